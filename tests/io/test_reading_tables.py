"""Long and wide tables, as people save them."""

import re
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from support import crossed, refused, warned_of

import cpkit
from cpkit.io.reading import read_with_notes

COORDS = {
    "site": ["007", "NA", "Zürich", "São Tomé"],
    "ion": ["Na", "NA2", "Cl"],
    "year": [2019, 2020, 2021],
}
X = xr.DataArray(
    np.random.default_rng(0).normal(50, 20, (4, 3, 3)).round(2), COORDS, list(COORDS), "value"
)
X[0, 0, 0] = X[2, 1, 1] = X[-1, -1, -1] = np.nan
LONG = X.to_dataframe().reset_index()
CLEAN = LONG.to_csv(index=False)


@pytest.fixture
def read(tmp_path):
    def reading(content, encoding_of_file="utf-8", **options):
        (tmp_path / "t.csv").write_bytes(content.encode(encoding_of_file))
        with warnings.catch_warnings(action="error"):
            warnings.filterwarnings("ignore", ".*was taken to be in")
            return cpkit.read(tmp_path / "t.csv", **options)

    return reading


def saved(**options):
    return LONG.to_csv(**{"index": False} | options)


@pytest.mark.parametrize(
    "encoding",
    [
        "utf-8",
        "utf-8-sig",
        "utf-16",
        "utf-16-le",
        "utf-16-be",
        "utf-32",
        "cp1252",
        "mac_roman",
        "cp850",
    ],
)
def test_any_encoding(read, encoding):
    xr.testing.assert_identical(read(CLEAN, encoding), X)


@pytest.mark.parametrize(
    ("encoding", "name"),
    [("cp1251", "Нижний Новгород"), ("cp932", "東京のサンプル"), ("cp1250", "Łódź")],
)
def test_other_alphabets(read, encoding, name):
    assert name in read(CLEAN.replace("São Tomé", name).replace("ü", "u"), encoding)["site"]


def test_a_guessed_code_page_is_owned_up_to(tmp_path):
    (tmp_path / "t.csv").write_bytes(CLEAN.encode("cp1252"))
    with warned_of("encoding_guessed: cp1252. If 'Zürich'"):
        cpkit.read(tmp_path / "t.csv")


VARIANTS = {
    "semicolons": saved(sep=";", decimal=","),
    "tabs": saved(sep="\t", decimal=","),
    "quoted commas": saved(decimal=","),
    "declared": "sep=;\n" + saved(sep=";"),
    "spaces": saved(sep=" ", na_rep="NA"),
    "all quoted": saved(quoting=1),
    "row numbers": saved(index=True),
    "old mac": CLEAN.replace("\n", "\r"),
    "title": "River chemistry, 2019 to 2021\nExported:,3 May\n\n" + CLEAN + "\nSource: ours\n",
    "padded title": "Rivers,,,\n,,,\n" + CLEAN + ",,,\n",
    "comments": "# a, b, c\n" + CLEAN.replace("\nNA,Na,2019", "\n# checked\nNA,Na,2019"),
    "units": CLEAN.replace("value\n", "value\n,,,(mg/L)\n"),
    "blank rows": CLEAN.replace("\n", "\n\n"),
    "stray spaces": CLEAN.replace(",", " , ").replace("\n", "\xa0\n"),
    "trailing commas": CLEAN.replace("\n", ",,\n"),
    "left margin": "," + CLEAN.replace("\n", "\n,"),
    "upper header": CLEAN.replace("site,ion,year,value", "SITE,Ion,YEAR,Value"),
    "repeated header": CLEAN.replace("\nNA,Na,2019", "\nsite,ion,year,value\nNA,Na,2019"),
    "descending": LONG.sort_values("year", ascending=False, kind="stable").to_csv(index=False),
    "absent rows": LONG.dropna().to_csv(index=False),
    "values first": LONG[["value", "site", "ion", "year"]].to_csv(index=False),
    "decomposed": CLEAN.replace("ü", "u\u0308"),
    "exponents": saved(float_format="%.3E"),
} | {
    f"missing {text}": saved(na_rep=text) for text in ("NA", "n/a", "NaN", "#N/A", "-", ".", "null")
}


@pytest.mark.parametrize("name", VARIANTS)
def test_a_table_as_people_save_it(read, name):
    xr.testing.assert_identical(read(VARIANTS[name]), X)


@pytest.mark.parametrize("shape", [(3, 4, 2, 3), (2, 3, 2, 2, 2), (9, 5, 4)])
@pytest.mark.parametrize("name", ["value", "rating"])
def test_numeric_labels_and_whole_values_in_any_order(read, shape, name):
    random, dims = np.random.default_rng(0), list("abcde"[: len(shape)])
    x = xr.DataArray(
        random.integers(1, 6, shape) * 1.0,
        {d: 10 * np.arange(1, n + 1) for d, n in zip(dims, shape, strict=True)},
        dims,
        name,
    )
    table = x.to_dataframe().reset_index().sample(frac=1, random_state=0)
    xr.testing.assert_identical(read(table.to_csv(index=False)), x)


def test_labels_that_differ_in_case_are_joined_unless_they_meet(read, tmp_path):
    (tmp_path / "case.csv").write_bytes(CLEAN.replace("Zürich,Na,2019", "ZÜRICH,Na,2019").encode())
    with warned_of("labels_joined: 'site' that differ only in case"):
        xr.testing.assert_identical(cpkit.read(tmp_path / "case.csv"), X)
    assert read(CLEAN.replace("NA2", "NA"))["ion"].values.tolist() == ["Na", "NA", "Cl"]


def test_a_column_that_describes_a_mode_becomes_its_coordinate(read):
    x = read(
        LONG.assign(basin=np.repeat(list("xxyy"), 9), depth=np.repeat([1.5, 2, 3, 2], 9)).to_csv(
            index=False
        )
    )
    assert_array_equal(x, X)
    assert (x["basin"].values.tolist(), x["depth"].values.tolist()) == (
        list("xxyy"),
        [1.5, 2, 3, 2],
    )


def wide(columns):
    return X.to_series().unstack(columns, sort=False)


def test_wide_tables(read):
    by_ion = X.transpose("site", "year", "ion").rename(ion="variable")
    xr.testing.assert_equal(read(wide("ion").to_csv()), by_ion)
    xr.testing.assert_equal(read(wide("year").to_csv()), X.rename(year="column"))
    xr.testing.assert_equal(read(wide("year").to_csv(), modes=["site", "ion", "year"]), X)
    xr.testing.assert_equal(read(wide(["ion", "year"]).to_csv()), X)
    joined = wide(["ion", "year"]).set_axis(
        [f"{i}_{y}" for i in COORDS["ion"] for y in COORDS["year"]], axis=1
    )
    xr.testing.assert_equal(read(joined.to_csv(), modes=["site", "ion", "year"]), X)


@pytest.mark.parametrize(
    "table", [X.to_dataframe(), wide("year"), wide(["ion", "year"])], ids=["long", "wide", "levels"]
)
def test_a_sheet_with_merged_cells(tmp_path, table):
    table.to_excel(tmp_path / "t.xlsx", startrow=2, startcol=1)
    x = cpkit.read(tmp_path / "t.xlsx")
    assert_array_equal(x, X)
    assert x["site"].values.tolist() == COORDS["site"]


def test_a_workbook_with_a_sheet_a_slice(tmp_path):
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        pd.DataFrame({"Notes": ["Measured in spring"]}).to_excel(
            book, sheet_name="About", index=False
        )
        for year in COORDS["year"]:
            X.sel(year=year).to_pandas()[:: 1 if year < 2021 else -1].to_excel(
                book, sheet_name=str(year)
            )
    x = cpkit.read(tmp_path / "t.xlsx", modes=["year", "site", "ion"])
    xr.testing.assert_equal(x, X.transpose("year", ...))
    assert_array_equal(cpkit.read(tmp_path / "t.xlsx", sheet="2020"), X.sel(year=2020))


def test_a_formula_is_text_and_a_padded_number_a_code(tmp_path):
    book = openpyxl.Workbook()
    for row in [
        LONG.columns,
        *LONG.fillna(0).replace({"NA": "=1+1", "007": 7}).itertuples(index=False),
    ]:
        book.active.append(list(row))
    for cell in book.active["A"]:
        cell.number_format = "000"
    book.save(tmp_path / "t.xlsx")
    assert cpkit.read(tmp_path / "t.xlsx")["site"].values.tolist()[:2] == ["007", "=1+1"]
    book.active["D5"] = "=D4*2"
    book.save(tmp_path / "t.xlsx")
    with refused(r"not_a_number: sheet 'Sheet', row 5, column 4: '=D4\*2'"):
        cpkit.read(tmp_path / "t.xlsx")


@pytest.mark.parametrize("form", ["time last", "time first", "own times", "no times", "long"])
def test_ragged_batches(read, form):
    random = np.random.default_rng(0)
    batches = {k: random.normal(size=(n, 4)).round(3) for k, n in enumerate([12, 9, 15, 10], 1)}
    times = {
        k: np.arange(len(b)) + (k / 7 if form == "own times" else 0) for k, b in batches.items()
    }
    table = pd.concat(
        pd.DataFrame(b, columns=list("pqrs")).assign(batch=k, time=times[k])
        for k, b in batches.items()
    )
    table = table[["batch", *"pqrs", "time"][: 5 if form == "no times" else 6]]
    table = table[["time", "batch", *"pqrs"]] if form == "time first" else table
    table = table.melt(["batch", "time"]) if form == "long" else table
    slices = read(table.to_csv(index=False))
    assert list(slices) == list(batches)
    for key, batch in batches.items():
        assert_allclose(slices[key], batch)
    assert cpkit.sca(slices, 1).outliers["kind"].dims == ("batch",)
    if form == "time last":
        assert read(table.to_csv(index=False), ragged=False).shape == (4, 15, 4)


@pytest.mark.parametrize("line", [2, 3, 20, 37])
def test_text_among_numbers_is_named_with_its_place(read, line):
    lines = CLEAN.splitlines()
    lines[line - 1] = lines[line - 1].rsplit(",", 1)[0] + ",<LOD"
    with refused(rf"not_a_number: t.csv, line {line}, column 4: '<LOD'.*missing="):
        read("\n".join(lines))
    assert np.isnan(read("\n".join(lines), missing="<lod").values.flat[line - 2])


@pytest.mark.parametrize("again", [1, 36])
def test_duplicates_are_named_or_joined(read, again):
    content = pd.concat([LONG, LONG[:again].assign(value=lambda t: t["value"] + 2)]).to_csv(
        index=False
    )
    with refused(
        r"duplicate_rows: line 38 is a duplicate of line \d+: both are site .*duplicates="
    ):
        read(content)
    assert_allclose(
        read(content, duplicates="mean").values.ravel(), X.values.ravel() + (np.arange(36) < again)
    )


@pytest.mark.parametrize(
    ("content", "message", "cure"),
    [
        (
            LONG.assign(sd=LONG["value"] / 9).to_csv(index=False),
            "several_value_columns: several columns of values: value, sd.*values=",
            {"values": "VALUE"},
        ),
        (
            LONG.assign(value=1234).to_csv(index=False, sep="\t").replace("1234", "1,234"),
            "decimal_unclear: line 2: '1,234'.*decimal=",
            {"decimal": "."},
        ),
        (
            CLEAN + "\nSecond visit\nsite,ion,year,again\n" + "a,b,2019,1\n" * 3,
            "several_blocks: another at line 41.*lines=",
            {"lines": (1, 37)},
        ),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(read, content, message, cure):
    with refused(message):
        read(content)
    assert read(content, **cure).shape == X.shape


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty_file"),
        ("site,ion,year,value\n", "no_numbers"),
        (
            CLEAN.replace("Zürich,Na,2020", ",Na,2020"),
            "blank_label: line 21, column 1: the label for 'site' is blank",
        ),
        (CLEAN.replace("Zürich,Na,2020", "Zürich,CH,Na,2020"), "row_too_long: line 21"),
        (
            CLEAN.replace("Zürich,Na,2020", '"Zürich,Na,2020'),
            "unclosed_quote: line 21: a quotation mark",
        ),
        (
            re.sub(r"(Zürich,Na,2020),.*", r"\1,inf", CLEAN),
            "not_a_number: line 21, column 4: 'inf'",
        ),
    ],
)
def test_a_broken_table(read, content, message):
    with refused(message):
        read(content)


def test_a_stray_byte_does_not_turn_utf_8_into_a_code_page(tmp_path):
    (tmp_path / "t.csv").write_bytes(CLEAN.encode().replace(b"007,Cl,2020", b"007\xff,Cl,2020"))
    with refused("bad_byte: line 9: a byte is not utf-8"):
        cpkit.read(tmp_path / "t.csv")


@pytest.mark.parametrize("label", ["s{}", "{}"])
def test_labels_that_imply_too_many_cells_are_refused(read, label):
    content = "a,b,c,value\n" + "".join(
        f"{','.join([label.format(n)] * 3)},1.5\n" for n in range(3000)
    )
    with refused(r"too_many_cells: 3000 × 3000 × 3000 = 27,000,000,000 cells.*max_cells="):
        read(content)


def test_the_limit_can_be_raised(read):
    sparse = "a,b,c,value\n" + "".join(f"a{n},b{n},c{n},1\n" for n in range(10))
    with refused("too_many_cells: limit of 999"):
        read(sparse, max_cells=999)
    assert read(sparse, max_cells=1e3, absent="missing").count() == 10


def test_a_part_of_a_compound_header_may_hold_a_space(tmp_path):
    x = crossed(person=list("abcde"), kind=["IgG", "IgA"], target=["S", "N", "S1 Trimer"])
    names = [f"{kind}_{target}" for kind in x["kind"].values for target in x["target"].values]
    table = pd.DataFrame(x.values.reshape(5, 6), x["person"].to_index(), names)
    table.to_csv(tmp_path / "assays.csv")
    assert np.array_equal(cpkit.read(tmp_path / "assays.csv"), x)
    table.assign(age=[31.5, 40.5, 22.5, 58.5, 47.5]).to_csv(tmp_path / "assays.csv")
    offers = [
        n.remedies for n in read_with_notes(tmp_path / "assays.csv").notes if not isinstance(n, str)
    ]
    assert np.array_equal(cpkit.read(tmp_path / "assays.csv", **offers[0][0]), x)
