import io
import os
import re
import shlex
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.spatial.distance import squareform
from support import ROOT, labelled, planted_distances, planted_regression, planted_slices

import cpkit
from cpkit.analysis import folder
from cpkit.analysis.spec import ALWAYS
from cpkit.cli.arguments import build_parser
from cpkit.cli.main import main
from cpkit.cli.settings import spec_of

SURVEY, SCANS = ROOT / "examples/survey.csv", ROOT / "examples/scans"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def running(*words, fails=False):
        status = main(list(map(str, words)))
        out, err = capsys.readouterr()
        assert bool(status) == fails, err
        assert not fails or (err.count("\n") == 1 and not out)
        return err if fails else out

    return running


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data


def test_inspect_shows_how_a_file_was_read(run):
    shown = run("inspect", SCANS)
    assert "16 sample × 31 emission × 17 excitation, with no missing cells" in shown
    assert "emission: 300, 308, 316, …, 540 nm" in shown
    assert "--modes excitation,emission" in shown


@pytest.mark.parametrize(("missing", "percent"), [(25, "2.5"), (997, "99.7"), (1000, "100")])
def test_inspect_gives_the_share_of_missing_cells_as_a_plain_number(run, missing, percent):
    x = np.random.default_rng(0).random((10, 10, 10))
    x.flat[:missing] = np.nan
    np.save("x.npy", x)
    assert f"{missing:,} missing cells ({percent}%)" in run("inspect", "x.npy")


def test_from_a_folder_of_scans_to_a_report_and_new_scores(run, tmp_path):
    said = run("fit", SCANS, "--rank", "2-4", "--mask-scatter", "--nonneg", "--robust", "-o", "out")
    assert "Robust CP model of rank 3" in said
    steps = {"preprocess": cpkit.MaskScatter(), "constraints": "nonneg", "robust": True}
    model, direct = cpkit.load("out/model.nc"), cpkit.parafac(cpkit.read(SCANS), 3, **steps)
    assert model.sse == pytest.approx(direct.sse)
    loadings = pd.read_csv("out/loadings.csv").query("mode == 'emission'").filter(like="component")
    assert_allclose(loadings, model.factors["emission"])
    assert_allclose(
        pd.read_excel("out/loadings.xlsx", "emission", index_col=0), model.factors["emission"]
    )
    pd.testing.assert_frame_equal(
        pd.read_excel("out/outliers.xlsx"), pd.read_csv("out/outliers.csv")
    )

    page = Page(tmp_path / "out/report.html")
    heads = [
        "A model of 3 components",
        "Components",
        "Warnings",
        "The rank, and why",
        "How the data were read",
        "To repeat this",
    ]
    assert sorted(heads, key=page.text.index) == heads
    assert re.search(r"Badly fitted[^:]*: river_11", page.text)
    links = [
        attrs.get("src", attrs.get("href"))
        for _, attrs in page.tags
        if {"src", "href"} & set(attrs)
    ]
    assert len(links) > 5
    beside = [link for link in links if not link.startswith(("data:image/png", "#"))]
    assert all(Path("out", link).is_file() and not link.endswith("png") for link in beside)

    for source in (SCANS, SCANS / "river_01.csv"):
        new = pd.read_csv(io.StringIO(run("project", "out", source)), index_col=0)
        fitted = pd.read_csv("out/fmax.csv", index_col=0).loc[new.index]
        assert_allclose(new.filter(like="fmax"), fitted, rtol=1e-4)


def test_labels_stay_text_everywhere(run, tmp_path):
    names = ["<b>", "=1+1", "$x_$", "a & b_c", "007", "NA", "</td><script>", "$\\frac$", "é"]
    x = labelled(n=9).drop_vars("batch").assign_coords(sample=names, emission=names)
    x[0] += 3 * np.random.default_rng(0).normal(size=(9, 6))
    # Windows allows no brackets or double quotes in a file's name.
    data = "it's my $data.csv" if os.name == "nt" else 'it\'s <u> "my" $data.csv'
    x.rename(emission="<i>$_$").to_dataframe("value").to_csv(data)
    run(
        "fit",
        data,
        "--rank",
        "2",
        "--robust",
        "--bootstrap",
        "20",
        "--jackknife",
        "-o",
        "my 'results'",
    )
    out = tmp_path / "my 'results'"
    page = Page(out / "report.html")
    tags = [tag for tag, _ in page.tags]
    assert not {"i", "u"} & set(tags)
    # The page's own numbers, and the code that draws them.
    assert tags.count("script") == 2
    assert "sample: <b>, =1+1, $x_$" in page.text
    for sheet in (
        *openpyxl.load_workbook(out / "loadings.xlsx").worksheets[:2],
        openpyxl.load_workbook(out / "outliers.xlsx").active,
    ):
        assert [(cell.value, cell.data_type) for cell in sheet["A"][1:]] == [
            (name, "s") for name in names
        ]
    assert not any(
        re.search(r"(^|,)=", path.read_text("utf-8"), re.MULTILINE) for path in out.glob("*.csv")
    )


def write_inputs():
    slices = planted_slices((6,), 0.05)[0]
    frames = {
        f"b{k}": pd.DataFrame(piece, columns=list("uvwxyz")) for k, piece in enumerate(slices)
    }
    pd.concat(frames, names=["batch", "time"]).to_csv("batches.csv")
    squares = np.array([squareform(row) for row in planted_distances(0.02)[0]])
    np.save("distances.npy", squares)
    x, y = planted_regression(20)
    x.to_dataframe("value").to_csv("x.csv")
    y.to_pandas()[::-1].to_csv("y.csv")
    y[:, 0].drop_vars("response").to_dataframe("fat").to_csv("fat.csv")
    pd.DataFrame({"excitation": x["excitation"], "weight": np.linspace(1, 2, 6)}).to_csv(
        "w.csv", index=False
    )


@pytest.mark.parametrize(
    ("data", "flags", "expected"),
    [
        (SURVEY, "--model tucker --rank 1-4", "Tucker model of ranks 2 × 2 × 2"),
        (SURVEY, "--model tucker --rank 2,2,all --bootstrap 10", "ranks 2 × 2 × whole"),
        (
            SURVEY,
            "--rank 2 --center TEAM --scale item:rms --drop 'team=team 14' --select year=2021:2024",
            "(team: 29, item: 8, year: 4)",
        ),
        (SURVEY, "--model sca --kind pf2 --rank 2", "SCA"),
        (
            "batches.csv",
            "--rank 3 --constraint batch=nonneg --jackknife",
            "PARAFAC2 model of rank 3",
        ),
        ("batches.csv", "--model parafac --rank 1", "CP model of rank 1"),
        ("distances.npy", "--model indscal --rank 2-4", "INDSCAL model of rank 3"),
        (
            "x.csv",
            "--model mcr --responses y.csv --center 0 --center-responses --rank 1-3",
            "rank 2",
        ),
        ("x.csv", "--model mcr --responses fat.csv --rank 2", "rank 2"),
        ("x.csv", "--rank 2 --weights w.csv --solver int2 --option interim_tol=1e-3", "rank 2"),
        (SCANS, "--rank 3 --mask-scatter 12,0 --nonneg --constraint emission=unimodal", "rank 3"),
    ],
)
def test_every_model_reaches_a_report_and_projects_its_own_samples(
    run, tmp_path, data, flags, expected
):
    write_inputs()
    assert expected in run("fit", data, *shlex.split(flags), "-o", "out")
    assert set(ALWAYS) <= {path.name for path in (tmp_path / "out").iterdir()}
    new = pd.read_csv(io.StringIO(run("project", "out/model.nc", data)), index_col=0)
    fitted = pd.read_csv("out/outliers.csv", index_col=0)
    assert_allclose(new["residual_distance"][fitted.index], fitted["residual_distance"], rtol=0.05)


def test_earlier_results_stay_unless_asked(run, tmp_path, monkeypatch):
    def files():
        return {p.name: p.read_bytes() for p in (tmp_path / "out").rglob("*") if p.is_file()}

    run("fit", SURVEY, "--rank", "1-2", "-o", "out")
    (tmp_path / "out/mine.txt").write_text("kept")
    before = files()
    assert "--overwrite" in run("fit", SURVEY, "--rank", "1", "-o", "out", fails=True)
    assert "--overwrite" in run("project", "out", SURVEY, "-o", "out/outliers.csv", fails=True)
    with monkeypatch.context() as patch:
        patch.setattr(folder, "page_of", lambda *_: (_ for _ in ()).throw(OSError("Disk full")))
        assert "Disk full" in run(
            "fit", SURVEY, "--rank", "1", "-o", "out", "--overwrite", fails=True
        )
    assert files() == before
    run("fit", SURVEY, "--rank", "1", "-o", "out", "--overwrite")
    of_the_scan = ("ranks", "held_out_error", "core_consistency", "split_half", "starts_agreeing")
    assert set(files()) == {name for name in before if not name.startswith(of_the_scan)}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("fit absent.csv -o out", "no file at absent.csv"),
        (
            "fit bad.csv -o out",
            "line 3, column 4: '<LOD' is not a number. It stands under 'rating'. Correct it, "
            "or set --missing '<LOD'",
        ),
        ("fit ok.csv", "-o/--output"),
        ("fit ok.csv -o out --rank 6-1", "ascends"),
        ("fit ok.csv -o out --rank four", "must be like 4"),
        ("fit ok.csv -o out --rank 3,3,2", "needs the model tucker"),
        ("fit ok.csv -o out --center tema", "'team'"),
        ("fit ok.csv -o out --modes team,item,yaer", "Did you mean 'year'"),
        ("fit ok.csv -o out --kind p", "Unknown option of parafac 'kind'"),
        ("fit ok.csv -o out --mask-scatter", "emission"),
        ("fit ok.csv -o out --drop team=nobody", "Cannot drop 'nobody'"),
        ("fit ok.csv -o out --option preprocess=5", "not as config"),
        ("fit ok.csv -o ok.csv", "is a file"),
        (f"fit {shlex.quote(str(SCANS / 'river_01.csv'))} -o out", "needs three modes"),
        ("project ok.csv ok.csv", "not a NetCDF-4 file"),
        ("plot", "invalid choice"),
    ],
)
def test_bad_input_gets_one_plain_line(run, tmp_path, words, message):
    lines = SURVEY.read_text().splitlines()
    (tmp_path / "ok.csv").write_text("\n".join(lines))
    (tmp_path / "bad.csv").write_text("\n".join([*lines[:2], "team 01,pay,2021,<LOD", *lines[3:]]))
    assert message in run(*shlex.split(words), fails=True)
    assert not (tmp_path / "out").exists()


def test_the_examples_in_the_help_are_valid():
    parser = build_parser()
    texts = [
        command.format_help() for command in parser._subparsers._group_actions[0].choices.values()
    ]
    found = re.findall(r"(?m)^ *cpkit ((?:fit|inspect|project) .*)", "\n".join(texts))
    assert len(found) > 10
    for line in found:
        flags = parser.parse_args(shlex.split(line, comments=True))
        assert flags.command != "fit" or spec_of(flags).candidates


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_only_a_terminal_gets_a_progress_bar(tmp_path):
    import termios

    command = [
        sys.executable,
        "-m",
        "cpkit",
        "fit",
        SURVEY,
        "--rank",
        "1",
        "--overwrite",
        "-o",
        tmp_path,
    ]
    ours, theirs = os.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    subprocess.run(command, stderr=theirs, stdout=subprocess.DEVNULL, check=True)
    assert b"Ranks" in os.read(ours, 10_000)
    assert subprocess.run(command, capture_output=True, check=True).stderr == b""


def test_an_entry_without_any_value_is_left_out_with_a_warning(run, tmp_path):
    x = labelled().drop_vars("batch")
    xr.where(x["excitation"] == 255, np.nan, x).transpose(*x.dims).to_dataframe("value").to_csv(
        "x.csv"
    )
    assert "excitation: 5" in run("fit", "x.csv", "--rank", "2", "-o", "out")
    assert "No value is given for excitation 255" in Page(tmp_path / "out/report.html").text


def test_unmasked_scatter_gets_advice_that_works(tmp_path, capsys):
    fit = ["fit", str(SCANS), "--rank", "3", "--nonneg", "-o"]
    assert main([*fit, str(tmp_path / "plain")]) == 0
    assert re.search("--robust-cells.* --mask-scatter", capsys.readouterr().err)
    assert main([*fit, str(tmp_path / "cells"), "--robust-cells"]) == 0
    said, warned = capsys.readouterr()
    assert re.search(r"many more bad cells than is usual: river_11 \(\d+%\)\.", said)
    assert "scatter" not in warned.lower()
    table = pd.read_csv(tmp_path / "cells/outliers.csv")
    assert table.set_index("sample")["outlying_share"].idxmax() == "river_11"
    assert "The outlying cells of each sample" in Page(tmp_path / "cells/report.html").text
