"""A notice is data: it is saved, pickled and worded anew, and its words decide nothing."""

import contextlib
import json
import pickle
import re
import shlex

import numpy as np
import pandas as pd
import pytest
import yaml
from support import ROOT, crossed, labelled, low_rank, planted_regression, quiet_fit, save_scans

import cpkit
from cpkit.analysis.wording import InConfig, InFlags
from cpkit.cli.arguments import build_parser
from cpkit.cli.main import main
from cpkit.cli.settings import spec_of
from cpkit.errors import collected_warnings
from cpkit.io.reading import read_with_notes
from cpkit.notices.catalogue import catalogue
from cpkit.notices.notice import Notice, decoded, encoded, followed_by, located, worded
from cpkit.notices.wording import PYTHON, SPELLINGS
from cpkit.study.config import check_config
from cpkit.study.keywords import keywords_of

X, Y = planted_regression(16)
REQUIRED = {"fit": "x -o out", "calibrate": "x -o out --concentrations c", "project": "model x"}


def words_of(command):
    return InFlags(build_parser().parse_args([command, *REQUIRED[command].split()]).known_flags)


def slow_fits():
    slow = {"max_iter": 2, "tol": 1e-15, "n_starts": 2}
    known = X.sum(["emission", "excitation"]).values
    return {
        "parafac": lambda: cpkit.parafac(X, 3, solver="als", keep_all=True, **slow),
        "tucker": lambda: cpkit.tucker(X, 4, solver="als", **slow),
        "parafac2": lambda: cpkit.parafac2(list(X.values), 3, **slow),
        "sca": lambda: cpkit.sca(list(X.values), 3, kind="pf2", **slow),
        "indscal": lambda: cpkit.indscal([s @ s.T for s in X.values], 3, kind="similarity", **slow),
        "mcr": lambda: cpkit.mcr(X, Y, 3, **slow),
        "npls": lambda: cpkit.npls(low_rank((9, 4, 3), 1), np.arange(9.0), 3, center=False),
        "calibrate": lambda: cpkit.calibrate(X, known - known.min(), rank=3, solver="als", **slow),
    }


@pytest.mark.parametrize("name", slow_fits())
def test_a_result_keeps_its_warnings_also_in_a_file(name, tmp_path):
    with pytest.warns(UserWarning) as raised:
        model = slow_fits()[name]()
    assert model.notices == tuple(warning.message.notice for warning in raised)
    assert model.notices[0].code == ("unused_components" if name == "npls" else "not_converged")
    assert [str(n) for n in model.notices] == [str(warning.message) for warning in raised]
    assert {warning.filename for warning in raised} == {__file__}
    model.save(tmp_path / "model.nc")
    assert cpkit.load(tmp_path / "model.nc").notices == model.notices
    assert pickle.loads(pickle.dumps(model)).notices == model.notices


def test_a_sound_fit_has_none_and_a_changed_model_keeps_those_of_its_fit():
    assert cpkit.parafac(X, 2).notices == ()
    model = quiet_fit(X, 3, solver="als", max_iter=2, n_starts=2, keep_all=True)
    assert model.reorder([2, 1, 3]).notices == model.solutions[0].notices == model.notices
    assert model.notices[0].values["max_iter"] == 2
    assert model.notices[0].remedies == ({"max_iter": None}, {"rank": None})


def test_an_error_keeps_its_notice_across_processes_and_not_the_user_s_object():
    with pytest.raises(cpkit.InputError) as raised:
        cpkit.parafac(X, lambda: 2)
    error = pickle.loads(pickle.dumps(raised.value))
    assert (error.notice, error.args) == (raised.value.notice, (str(error.notice),))
    assert "<function" in str(error)


def test_the_released_classes_still_take_words():
    for kind in (cpkit.InputError, cpkit.ConvergenceWarning):
        assert (kind("Mine {0}.").notice.code, str(kind("Mine {0}.").notice)) == (
            "other",
            "Mine {0}.",
        )


def test_a_value_that_holds_itself_is_named():
    rank = []
    rank.append(rank)
    with pytest.raises(cpkit.InputError) as raised:
        cpkit.parafac(X, rank)
    assert raised.value.notice.code == "not_a_whole_number"


def test_nested_notices_survive_a_file_and_one_of_another_release_keeps_its_sentence():
    inner = followed_by(located("a.csv", Notice("no_numbers", name="b")), Notice("or_uncorrected"))
    stored = json.loads(json.dumps(encoded(outer := Notice("not_validated", cause=inner))))
    assert decoded(stored) == outer
    for other in (stored | {"code": "of_a_later_release"}, stored | {"values": {}}):
        assert (decoded(other).code, str(decoded(other))) == ("other", str(outer))


@pytest.mark.parametrize("label", ["seed=1", "robust=True", "<modes>", "{place}", "Raise max_iter"])
def test_a_user_s_label_is_never_taken_for_an_option(label, tmp_path, capsys):
    x = crossed(site=[label, "B", "C"], metal=["iron", "zinc"], year=[2001, 2002])
    table = x.to_dataframe("level").reset_index()
    table.to_csv(sound := tmp_path / "sound.csv", index=False)
    pd.concat([table, table[:1]]).to_csv(twice := tmp_path / "twice.csv", index=False)
    assert (main(["inspect", str(sound)]), main(["inspect", str(twice)])) == (0, 2)
    printed = capsys.readouterr()
    assert f"site: {label}, B, C" in printed.out
    assert f"site {label!r}" in printed.err and "--duplicates mean" in printed.err


def test_each_reader_is_offered_only_what_it_has():
    notice = Notice("bad_cells", percent=1.0, share=0.5)
    assert notice.remedies == ({"robust_cells": True}, {"mask_scatter": True})
    assert re.findall(r"--[\w-]+", worded(notice, words_of("fit"))) == [
        "--robust-cells",
        "--mask-scatter",
    ]
    assert re.findall(r"--[\w-]+", worded(notice, words_of("calibrate"))) == ["--mask-scatter"]
    assert "robust" not in worded(notice, words_of("calibrate")) + worded(
        notice, words_of("project")
    )
    assert "robust: {cells: true}" in worded(notice, InConfig())
    assert "robust=cpkit.Robust(cells=True)" in str(notice)


def test_a_calibration_advises_only_its_own_options(tmp_path, capsys):
    scans, known = ROOT / "examples/scans", ROOT / "examples/standards.csv"
    assert main(["calibrate", str(scans), "--concentrations", str(known), "-o", str(tmp_path)]) == 0
    offered = set(re.findall(r"--[\w-]+", capsys.readouterr().err))
    assert "--mask-scatter" in offered and offered <= words_of("calibrate").flags
    notices = cpkit.load(tmp_path / "calibration.nc").notices
    assert {"mask_scatter": True} in (remedies := [r for n in notices for r in n.remedies])
    assert {"robust_cells": True} not in remedies


@pytest.mark.parametrize(
    "option", ["robust_cells", "mask_scatter", "center", "nonneg", "orthogonal"]
)
def test_the_spellings_of_an_option_mean_the_same(option):
    value = "my mode" if "VALUE" in SPELLINGS[option].python else True
    in_python = eval(f"dict({PYTHON.setting(option, value)})")
    flags = ["fit", "x", "-o", "out", *shlex.split(words_of("fit").setting(option, value))]
    entry = {"data": "x", "options": yaml.safe_load(InConfig().setting(option, value))}
    config = yaml.safe_load((ROOT / "config/config.yaml").read_bytes()) | {"analyses": {"a": entry}}
    check_config(config, ROOT / "workflow/schemas/config.schema.yaml")
    x = labelled().rename(sample="my mode") ** 2
    fits = [
        quiet_fit(x, 1, **options)
        for options in (
            in_python,
            keywords_of(spec_of(build_parser().parse_args(flags)).options),
            keywords_of(entry["options"]),
        )
    ]
    assert fits[0].settings == fits[1].settings == fits[2].settings != quiet_fit(x, 1).settings


def outcomes(folder):
    """Return what is decided wherever one notice leads to another, or to a number."""
    found = {}
    scans = cpkit.read(ROOT / "examples/scans")
    # A component that lives only where a sample is not observed.
    gappy = low_rank((12, 10, 8), 2, 0.01)
    gappy[:6, :5] = np.nan
    for name, x, ranks in (("scatter", scans[:, ::2, ::2], [3, 4]), ("gaps", gappy, [2, 4])):
        choice = cpkit.validate.scan_ranks(x, ranks, split=None, max_iter=200)
        found[name] = choice.rank, choice.plausible, choice.weak, choice.notices
        found[f"{name} fits"] = [(m.sse, m.notices) for m in choice.models.values()]
    with collected_warnings() as found["folds"]:
        errors = cpkit.validate.cross_validate(
            X, Y, [3], model="mcr", folds=2, alpha=0.01, max_iter=9
        )
    found["errors"] = errors["rmse"].values.tolist()

    with pd.ExcelWriter(folder / "book.xlsx") as book:
        for sheet in "ab":
            X[ord(sheet) % 2].to_pandas().to_excel(book, sheet_name=sheet)
        pd.DataFrame({2001: [], 2002: [], 2003: []}).to_excel(book, sheet_name="c", index=False)
    found["sheets"] = read_with_notes(folder / "book.xlsx").data.values.tolist()
    save_scans(folder / "grids", scans[:2])
    save_scans(folder / "grids", scans[2:3, 1:])
    with contextlib.chdir(folder), pytest.raises(cpkit.InputError) as raised:
        cpkit.read("grids")
    found["grids"] = raised.value.notice.code, raised.value.notice.remedies != ()

    survey = str(ROOT / "examples/survey.csv")
    flags = ["--rank", "1-2", "--split", "none", "--max-iter", "2", "-o", str(folder / "out")]
    assert main(["fit", survey, *flags]) == 0
    found["tables"] = {p.name: p.read_bytes() for p in (folder / "out").glob("*.csv")}
    page = (folder / "out/report.html").read_text(encoding="utf-8")
    found["warnings"] = page.count('class="warning"')
    return found


def test_no_decision_and_no_number_rests_on_the_words(tmp_path_factory, monkeypatch, capsys):
    expected = outcomes(tmp_path_factory.mktemp("sense"))
    codes = {notice.code for notice in (*expected["scatter"][3], *expected["folds"])}
    assert {"spent_on_cells", "weak_evidence", "not_converged"} <= codes
    assert expected["warnings"] > 1
    capsys.readouterr()

    def garbled(sentence):
        """Keep the values and the options, and turn every letter around them into another."""
        parts = re.split(r"(\{[^{}]*\}|<[^<>]*>)", sentence)
        parts[::2] = [re.sub("[a-zA-Z]", "q", part) for part in parts[::2]]
        return "".join(parts)

    for code, entry in catalogue().items():
        words = {
            "statement": garbled(entry.statement),
            "further": tuple(map(garbled, entry.further)),
        }
        monkeypatch.setitem(catalogue(), code, entry._replace(**words))
    assert outcomes(tmp_path_factory.mktemp("nonsense")) == expected
    assert "Warning: qqq qqqq qq qqq qqqq" in capsys.readouterr().err
