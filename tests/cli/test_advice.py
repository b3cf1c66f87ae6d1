"""What a message suggests is parsed from it and followed, in Python and on the command line."""

import ast
import html
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from support import crossed, save_scans

import cpkit
from cpkit.cli.arguments import build_parser
from cpkit.cli.main import main
from cpkit.cli.settings import reading_of
from cpkit.io.reading import read_with_notes

X = crossed(site=["A", "B", "C"], metal=["iron", "zinc", "lead"], year=[2001, 2002])
LONG = X.to_dataframe("level").reset_index()
SCANS = crossed(
    sample=["s1", "s2", "s3", "s4"],
    emission=np.arange(360, 520, 20),
    excitation=np.arange(260, 360, 20),
)
OFFER = re.compile(r"(?:set|give the pattern) ((?:--|\w+=|').*?)(?: if | or the like|\.(?: |$))")


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def in_python(path, capsys):
    try:
        message = " ".join(map(str, read_with_notes(path).doubts))
    except cpkit.InputError as error:
        message = str(error)
    for offer in OFFER.findall(message):
        call = ast.parse(f"read({re.sub(r' and (?=[a-z_]+=)', ', ', offer)})", mode="eval").body
        options = {word.arg: ast.literal_eval(word.value) for word in call.keywords}
        yield read_with_notes(ast.literal_eval(call.args[0]) if call.args else path, **options).data


def in_a_shell(path, capsys):
    main(["inspect", path, "--no-correct"])
    for offer in OFFER.findall(capsys.readouterr().err.replace("\n", " ")):
        words = ["inspect", *[path] * offer.startswith("--"), *shlex.split(offer)]
        yield read_with_notes(**reading_of(build_parser().parse_args(words))).data


def saved(table):
    table.to_csv("t.csv", index=False)
    return "t.csv"


def with_cell(cell):
    table, expected = LONG.astype({"level": object}), X.copy()
    table.loc[0, "level"], expected[0, 0, 0] = cell, np.nan
    return saved(table), [expected]


# Each case saves its files, and returns their path and what each suggestion must give, in order.


def below_the_limit():
    return with_cell("<LOD, diluted")


def a_code_for_no_value():
    return with_cell(-999)


def one_row_twice():
    expected = X.copy()
    expected[0, 0, 0] = (X[0, 0, 0] + 2) / 2
    return saved(pd.concat([LONG, LONG[:1].assign(level=2.0)])), [expected]


def every_row_twice():
    table = pd.concat([LONG, LONG.assign(level=-LONG["level"])])
    return saved(table), [np.stack([X, -X], axis=-1)]


def two_columns_of_values():
    table = LONG.rename(columns={"level": "value, dry"}).assign(wet=-LONG["level"])
    return saved(table), [X, np.stack([X, -X], axis=-1)]


def two_designs():
    x = crossed(taster=list("abcde"), session=["am", "pm"], product=list("PQRS"))
    table, rng = x.to_dataframe("score").reset_index(), np.random.default_rng(0)
    cups = np.concatenate([np.arange(4), *(rng.permutation(4) for _ in range(9))])
    table.insert(3, "cup", np.array(["red", "blue", "green", "white"])[cups])
    by_cup = np.take_along_axis(x.values, cups.reshape(x.shape).argsort(), axis=-1)
    return saved(table), [x, by_cup]


def two_blocks():
    blocks = (scan.to_pandas().rename_axis(index="nm").to_csv() for scan in SCANS[:2])
    Path("t.csv").write_text("Second scan follows,see log\n".join(blocks))
    return "t.csv", SCANS[:2]


def a_word_among_the_wavelengths():
    SCANS[0].to_pandas().rename(columns={340: "blank"}).to_csv("t.csv")
    return "t.csv", [SCANS[0, :, :-1]]


def a_corner_that_names_the_columns():
    x = crossed(excitation=np.arange(300, 330, 5), emission=np.arange(300, 315))
    x = x.where(x["emission"] >= x["excitation"], 0)
    x.to_pandas().rename_axis(index="Emission").to_csv("t.csv")
    return "t.csv", [x.T, x]


def gaps_at_the_ends():
    x = crossed(batch=["a", "b", "c"], time=[1, 2, 3, 4, 5, 6], probe=["p", "q"])
    x[0, -1] = x[1, 0] = np.nan
    return saved(x.to_dataframe("value").reset_index().dropna()), [x]


def a_variable_that_is_constant_within_samples():
    table = X.to_series().unstack().rename(columns={2001: "dry", 2002: "wet"}).reset_index()
    table["depth"] = table["site"].map({"A": 1.5, "B": 2.25, "C": 0.5})
    expected = table.set_index(["site", "metal"]).to_numpy().reshape(3, 3, 3)
    return saved(table), [expected]


def a_setting_among_the_measurements():
    x = crossed(heat=[20, 25, 30, 35, 40, 45], metal=["Fe", "Zn", "Cu"])
    return saved(x.to_pandas().reset_index()[["Fe", "Zn", "heat", "Cu"]]), [x]


def unlike_sheets():
    with pd.ExcelWriter("t.xlsx") as book:
        for name, scan in {"a, 1": SCANS[0], "a, 2": SCANS[1], "b": SCANS[2, :4, :3]}.items():
            scan.to_pandas().to_excel(book, sheet_name=name)
    common = np.stack([scan[:4, :3] for scan in SCANS[:3]])
    return "t.xlsx", [common, SCANS[:2], SCANS[2, :4, :3]]


def two_variables():
    np.savez("t.npz", first=X, second=-X)
    return "t.npz", [X]


def scans_of_unequal_length():
    save_scans(Path("scans"), SCANS[:1])
    save_scans(Path("scans"), SCANS[1:2, :6])
    return "scans", [SCANS[:2, :6], {"s1": SCANS[0], "s2": SCANS[1, :6]}]


def a_folder_for_each_day():
    save_scans(Path("scans/day1"), SCANS[:2])
    save_scans(Path("scans/day2"), SCANS[2:])
    return "scans", [SCANS]


def a_log_above_the_scans():
    save_scans(Path("my [raw] project/scans/day1"), SCANS)
    Path("my [raw] project/log.csv").write_text("sample,dilution\ns1,1\ns2,2\ns3,1\ns4,1\n")
    return "my [raw] project", [SCANS]


def three_kinds_of_file():
    save_scans(Path("raw"), SCANS[:, 0], "{}ABS.dat", sep="\t", header=False)
    save_scans(Path("raw"), SCANS / 4, "{}BEM.dat", sep="\t")
    save_scans(Path("raw"), SCANS, "{}SEM.dat", sep="\t")
    return "raw", [SCANS[:, 0], SCANS / 4, SCANS]


@pytest.mark.parametrize("follow", [in_python, in_a_shell])
@pytest.mark.parametrize(
    "case",
    [
        below_the_limit,
        a_code_for_no_value,
        one_row_twice,
        every_row_twice,
        two_columns_of_values,
        two_designs,
        two_blocks,
        a_word_among_the_wavelengths,
        a_corner_that_names_the_columns,
        gaps_at_the_ends,
        a_variable_that_is_constant_within_samples,
        a_setting_among_the_measurements,
        unlike_sheets,
        two_variables,
        scans_of_unequal_length,
        a_folder_for_each_day,
        a_log_above_the_scans,
        three_kinds_of_file,
    ],
)
def test_every_suggestion_leads_to_the_reading_that_it_promises(case, follow, capsys):
    path, promised = case()
    for found, expected in zip(follow(path, capsys), promised, strict=True):
        if isinstance(expected, dict):
            assert list(found) == list(expected)
            found, expected = (np.concatenate(list(x.values())) for x in (found, expected))
        np.testing.assert_allclose(found, np.asarray(expected), strict=True)


@pytest.mark.parametrize("corner", ["", "Wavelength", "Em"])
def test_the_offer_to_swap_a_scan_s_axes_swaps_them(corner, capsys):
    SCANS[0].to_pandas().to_csv("t.csv", index_label=corner)
    main(["inspect", "t.csv"])
    (offer,) = OFFER.findall(capsys.readouterr().out.replace("\n", " "))
    x = cpkit.read(**reading_of(build_parser().parse_args(["inspect", "t.csv", *offer.split()])))
    assert_array_equal(x, SCANS[0].T)
    assert_array_equal(x["emission"], SCANS["excitation"])


def fit(path, *flags):
    return main(["fit", path, "--rank", "1", "--split", "none", "-o", "out", *flags])


def warnings_in_the_report():
    page = Path("out/report.html").read_text(encoding="utf-8")
    return html.unescape(page.partition(">Warnings<")[2].partition("<h2")[0])


def slips_in_a_table():
    table = LONG.assign(remark=[f"note {i % 5}" for i in range(len(LONG))])
    table.loc[8, "metal"] = "zinc."
    return saved(table), [
        "the column 'remark' was left out",
        "'zinc.' of 'metal' is used only once",
    ]


def slips_in_a_folder():
    save_scans(Path("scans"), SCANS.copy(data=SCANS[[0, 1, 2, 0]]))
    save_scans(Path("scans/day2"), SCANS)
    return "scans", ["identical in every cell: (s1, s4)", "subfolders of scans (day2) are not read"]


@pytest.mark.parametrize("case", [slips_in_a_table, slips_in_a_folder])
def test_doubts_show_in_the_terminal_and_among_the_report_s_warnings(case, capsys):
    path, doubts = case()
    assert main(["inspect", path]) == 0
    inspected = capsys.readouterr().err
    assert fit(path) == 0
    for said in (inspected, capsys.readouterr().err, warnings_in_the_report()):
        assert [doubt for doubt in doubts if doubt not in said] == []


def test_scatter_is_masked_in_scans_whose_axes_have_other_names(capsys):
    Path("scans").mkdir()
    for name, scan in zip(SCANS["sample"].values, SCANS, strict=True):
        rows = scan.T.to_series().to_csv(sep="\t", header=False)
        Path(f"scans/{name}.dat").write_text(f"Long Name\tNet scan\tA/B\nnm\tnm\t\n{rows}")
    assert fit("scans", "--mask-scatter") == 0
    assert "'long name' was taken as excitation" in capsys.readouterr().err
    factors = cpkit.load("out/model.nc").factors
    for dim in SCANS.dims:
        assert_array_equal(factors[dim][dim], SCANS[dim])
    assert main(["project", "out", "scans/s2.dat"]) == 0
    assert capsys.readouterr().out.splitlines()[1].startswith("s2,")


def test_scatter_needs_the_excitations_of_scans_without_a_header(capsys):
    save_scans(Path("scans"), SCANS, header=False)
    assert fit("scans", "--mask-scatter") == 2
    assert "Give them with --excitation" in capsys.readouterr().err
    for given in ("260-340", "260,280,300,320,340"):
        flags = build_parser().parse_args(["inspect", "scans", "--excitation", given])
        xr.testing.assert_equal(cpkit.read(**reading_of(flags)), SCANS)


def test_a_space_in_a_header_leaks_no_warning(capsys, recwarn):
    table = LONG.assign(**{"Unit Code": LONG["metal"].map({"iron": "g", "zinc": "g", "lead": "t"})})
    assert fit(saved(table)) == 0
    assert "Unit Code" not in capsys.readouterr().err
    assert [str(w.message) for w in recwarn if "space" in str(w.message)] == []
