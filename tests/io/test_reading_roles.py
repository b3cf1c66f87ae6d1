"""Which columns of a table are labels and which are values, and what is said of the rest."""

import itertools
import runpy

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from support import ROOT, crossed, refused, warned_of

import cpkit
from cpkit.io.reading import read_with_notes

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

X = crossed(site=["A", "B", "C"], metal=["iron", "zinc", "lead"], year=[2001, 2002])
LONG = X.to_dataframe("level").reset_index()
OFFICIAL = crossed(sex=["F", "M"], geo=["XA", "XB", "XC"], year=[2001, 2002, 2003, 2004])
LAYOUTS = runpy.run_path(str(ROOT / "benchmarks/layouts.py"))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "t.csv"


def saved(table, path):
    table.to_csv(path, index=False)
    return path


@pytest.mark.parametrize(
    "x", [X, (10 * X).round(), X.round() % 5 + 1], ids=["real", "count", "few"]
)
def test_every_order_of_a_long_table_s_columns_gives_one_tensor(path, x):
    table = x.to_dataframe("level").reset_index()
    for order in itertools.permutations(table.columns):
        found = cpkit.read(saved(table[list(order)], path))
        assert found.dims == tuple(name for name in order if name != "level")
        xr.testing.assert_equal(found.transpose(*x.dims), x)


@pytest.mark.parametrize("seed", range(4))
def test_shuffled_columns_of_awkward_tables_are_never_misread_in_silence(path, seed):
    rng, outcomes = np.random.default_rng(seed), []
    for _, _, (table, names, measures) in LAYOUTS["tables"](seed, 12):
        for _ in range(2):
            shuffled = table[rng.permutation(table.columns)]
            order = [title for title in shuffled if title in measures]
            # Years ascend in the result, and analytes keep the file's order.
            order = measures if measures[0].isdigit() else order
            outcomes.append(LAYOUTS["outcome"](path, shuffled, names, order))
    assert "wrong, silently" not in outcomes
    assert outcomes.count("right") >= 20


@pytest.mark.parametrize("position", range(5))
def test_a_serving_order_is_left_out_with_a_warning(path, position):
    x = crossed(taster=[1, 2, 3, 4, 5], session=[1, 2], product=["a", "b", "c", "d"])
    table, rng = x.to_dataframe("score").reset_index(), np.random.default_rng(0)
    table.insert(position, "Order", np.concatenate([rng.permutation(4) + 1 for _ in range(10)]))
    with warned_of("column_left_out: the column 'Order' was left out"):
        xr.testing.assert_equal(cpkit.read(saved(table, path)), x)


@pytest.mark.parametrize("row", [0, 8])
def test_a_label_used_once_is_named_with_its_twin_and_makes_nothing_ragged(path, row):
    table = LONG.copy()
    meant = table.loc[row, "metal"]
    table.loc[row, "metal"] += "."
    with warned_of(rf"rare_label: line {row + 2}: .*'{meant}\.'.*only once.*'{meant}'"):
        x = cpkit.read(saved(table, path))
    assert x.shape == (3, 4, 2)
    assert x.sel(metal=f"{meant}.").sum() == table.loc[row, "level"]


def test_a_few_gaps_at_the_ends_do_not_make_a_table_ragged_in_silence(path):
    x = crossed(batch=["a", "b", "c"], time=[1, 2, 3, 4, 5, 6], probe=["p", "q"])
    x[0, -1] = x[1, 0] = np.nan
    table = x.to_dataframe("value").reset_index().dropna()
    with warned_of("read_as_ragged: read as ragged slices.*ragged=False"):
        assert [len(piece) for piece in cpkit.read(saved(table, path)).values()] == [5, 5, 6]
    turned = cpkit.read(saved(table[["time", "batch", "probe", "value"]], path))
    xr.testing.assert_equal(turned.transpose(*x.dims), x)


@pytest.mark.parametrize(
    "dates",
    [
        ["2019-12-31", "2020-01-02", "2020-11-01"],
        ["31/12/2019", "02/01/2020", "01/11/2020"],
        ["12/31/2019", "1/2/2020", "11/1/2020"],
        ["31.12.19", "2.1.20", "1.11.20"],
        ["31 Dec 2019", "2 Jan 2020", "1 Apr 2020"],
        ["Dec 2019", "Jan 2020", "Apr 2020"],
        ["2019Q4", "2020Q1", "2020Q3"],
        ["2020M2", "2020M10", "2021M1"],
        ["1/13/2020 12:30 AM", "1/13/2020 9:00 AM", "1/13/2020 1:00 PM"],
    ],
    ids=lambda dates: dates[0],
)
def test_dates_in_text_are_put_in_order(path, dates):
    x = crossed(site=["A", "B"], metal=["iron", "zinc"], date=dates)
    table = x.isel(date=[2, 0, 1]).to_dataframe("level").reset_index()
    xr.testing.assert_equal(cpkit.read(saved(table, path)), x)


def test_dates_that_have_two_orders_keep_the_file_s_with_a_warning(path):
    x = crossed(site=["A", "B"], metal=["i", "z"], date=["03/02/2020", "01/04/2020", "02/03/2020"])
    with warned_of("dates_ambiguous"):
        xr.testing.assert_equal(cpkit.read(saved(x.to_dataframe("level").reset_index(), path)), x)


@pytest.mark.parametrize("flags", [[""], ["p", "", "b", "", "ep"], ["p"]])
def test_eurostat_s_keys_are_split_and_its_flags_noted(path, flags):
    x, marks = OFFICIAL.copy(), itertools.cycle(flags)
    x[0, 1, :2] = np.nan
    lines = ["freq,unit,sex,geo\\TIME_PERIOD\t2001 \t2002 \t2003 \t2004 "]
    for (sex, geo), row in x.to_series().unstack().iterrows():
        cells = [f"{':' if np.isnan(value) else value} {next(marks)}" for value in row]
        lines.append("\t".join([f"A,PC,{sex},{geo}", *cells]))
    path.write_text("\n".join(lines))
    found, notes, doubts = read_with_notes(path)
    xr.testing.assert_equal(found.reset_coords(drop=True), x)
    assert any("carry flags" in str(note) for note in notes) == any(flags)
    assert not doubts


def test_a_world_bank_workbook_is_read_from_its_sheet_of_data(tmp_path):
    book = openpyxl.Workbook()
    book.active.title = "Data"
    years = [f"{year} [YR{year}]" for year in OFFICIAL["year"].values]
    book.active.append(["Sex", "Sex Code", "Geo", "Geo Code", *years])
    x = OFFICIAL.where(OFFICIAL.max() > OFFICIAL)
    for (sex, geo), row in x.to_series().unstack().iterrows():
        book.active.append([sex, f"S.{sex}", geo, f"G.{geo}", *row.astype(object).fillna("..")])
    for line in ([], ["Data from database: Indicators"], ["Last Updated: 01/01/2020"]):
        book.active.append(line)
    about = book.create_sheet("Series - Metadata")
    for line in (["Code", "Name", "Source", "Base"], *[[c, "Goats", "Census", 2010] for c in "FM"]):
        about.append(line)
    book.save(tmp_path / "t.xlsx")
    found = cpkit.read(tmp_path / "t.xlsx")
    xr.testing.assert_equal(found.reset_coords(drop=True), x)
    assert_array_equal(found["geo code"], ["G.XA", "G.XB", "G.XC"])


@pytest.mark.parametrize("cell", ["12 mg", "about 12.5", "ca. 12", "~12", "(12.5)"])
def test_a_measurement_with_a_remark_is_never_offered_as_missing(path, cell):
    table = LONG.astype({"level": object})
    table.loc[4, "level"] = cell
    with refused(r"not_a_number: line 6, column 4.*Write plain numbers") as error:
        cpkit.read(saved(table, path))
    assert "missing=" not in str(error.value)


def test_a_stray_nul_is_placed(path):
    path.write_text(LONG.to_csv(index=False).replace("zinc", "zinc\0", 1))
    with refused("nul_character: line 4: the text holds a NUL"):
        cpkit.read(path)


def test_years_under_a_named_column_never_become_values(path):
    table = pd.DataFrame({"gdp": [3.5, 1.25, 2.5, 4.0], "year": range(2001, 2005), "tax": 0.5})
    x = cpkit.read(saved(table.assign(tax=table["gdp"] / 4), path))
    assert_array_equal(x["year"], table["year"])
    assert_array_equal(x, np.outer(table["gdp"], [1, 0.25]))


def test_a_column_of_labels_that_was_left_empty_is_named(path):
    table = X.to_series().unstack().reset_index().assign(site="")
    with warned_of("column_left_out: the column 'site' was left out"):
        assert cpkit.read(saved(table, path)).dims[:2] == ("metal", "row")


@pytest.mark.parametrize("people", [[f"p{i}" for i in range(8)], [14, 12, 17, 11, 15, 18, 13, 16]])
@pytest.mark.parametrize("items", [[1, 2, 3, 4, 5], list("abcde")])
def test_small_numbers_that_label_ratings_are_not_ratings(path, people, items):
    ratings = np.random.default_rng(1).integers(1, 8, (8, 5))
    ratings[1, 0] = 1
    pd.DataFrame(ratings, people, items).to_csv(path, index_label="who")
    x = cpkit.read(path)
    assert x.shape == ratings.shape
    assert_array_equal(x.loc[people, items], ratings)


@pytest.mark.parametrize("rows", [list("abcde"), [0.5, 1, 2, 4, 8], [101, 102, 103, 104, 105]])
@pytest.mark.parametrize("titles", [[1, 2, 3, 4], [2011, 2012, 2013]])
def test_labels_may_stand_to_the_right_of_numbered_columns(path, rows, titles):
    x = crossed(trial=rows, column=titles)
    xr.testing.assert_equal(cpkit.read(saved(x.to_pandas().assign(trial=rows), path)), x)
