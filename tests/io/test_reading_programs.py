"""The files of R, Stata, SPSS and Parquet, and the formats that are named but not read."""

import gzip
import struct
import sys
import zipfile
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from support import crossed, refused

import cpkit

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

X = crossed(sample=["a", "b", "c"], emission=[300, 310, 320, 330], excitation=[250, 260])
PANEL = crossed(person=["p1", "p2", "p3", "p4"], item=["pay", "rest"], year=[2001, 2002, 2003])
LONG = PANEL.to_dataframe("value").reset_index()


class R(NamedTuple):
    """A value with R's attributes."""

    value: Any
    attributes: dict


def ints(*numbers):
    return struct.pack(f">{len(numbers)}i", *numbers)


def r_text(text):
    return ints(0x40009, len(text)) + text.encode()


def r_pairs(entries):
    tagged = (ints(0x402, 1) + r_text(key) + r_bytes(value) for key, value in entries.items())
    return b"".join(tagged) + r_bytes(None)


def r_bytes(value, attributes=None):
    """Serialize as R does: a list or a dict is a list, and a tuple or an array is a vector."""
    attributes = attributes or {}
    if isinstance(value, R):
        return r_bytes(*value)
    if value is None:
        return ints(254)
    if callable(value):
        # function() NULL, in the global environment.
        return ints(0x403, 253, 254, 254)
    if isinstance(value, dict):
        return r_bytes(list(value.values()), {"names": tuple(value), **attributes})
    if isinstance(value, list):
        kind, size, body = 19, len(value), b"".join(map(r_bytes, value))
    else:
        array = np.asarray(value)
        kind, size = {"U": 16, "i": 13, "f": 14}[array.dtype.kind], array.size
        attributes = {"dim": array.shape, **attributes} if array.ndim > 1 else attributes
        if kind == 16:
            body = b"".join(map(r_text, array.ravel()))
        else:
            body = array.astype(">i4" if kind == 13 else ">f8").tobytes("F")
    flags = kind | 0x200 * bool(attributes) | 0x100 * ("class" in attributes)
    return ints(flags, size) + body + (r_pairs(attributes) if attributes else b"")


def r_frame(**columns):
    first = next(iter(columns.values()))
    rows = (-(2**31), -len(first.value if isinstance(first, R) else first))
    return R(columns, {"class": "data.frame", "row.names": rows})


@pytest.fixture
def read_r(tmp_path):
    def reading(single=None, options=None, **workspace):
        start = b"X\n" + ints(2, 0x40202, 0x20300)
        content = b"RDX2\n" + start + r_pairs(workspace) if workspace else start + r_bytes(single)
        (tmp_path / "data").write_bytes(gzip.compress(content))
        return cpkit.read(tmp_path / "data", **options or {})

    return reading


def texts(dim):
    return X[dim].values.astype(str)


def test_r_dimnames_may_lack_labels(read_r):
    dimnames = {"s": texts("sample"), "j": None, "k": texts("excitation")}
    expected = X.drop_vars("emission").rename(sample="s", emission="j", excitation="k")
    xr.testing.assert_equal(read_r(R(X.values, {"dimnames": dimnames})), expected)


def test_r_dimnames_may_lack_names(read_r):
    dimnames = R([texts(dim) for dim in X.dims], {"names": ("s", "", "")})
    expected = X.rename(sample="s", emission="dim_1", excitation="dim_2")
    xr.testing.assert_equal(read_r(R(X.values, {"dimnames": dimnames})), expected)


def test_a_function_in_an_r_workspace_is_passed_over(read_r):
    assert_array_equal(read_r(helper=print, x=X.values, more=[print]), X)


@pytest.mark.parametrize(
    ("attributes", "step", "labels"),
    [
        ({"class": "Date"}, 1, ["2020-01-02", "2020-01-03", "2020-01-04"]),
        (
            {"class": ("POSIXct", "POSIXt"), "tzone": "Europe/Oslo"},
            86400,
            ["2020-01-02 01:00:00", "2020-01-03 01:00:00", "2020-01-04 01:00:00"],
        ),
    ],
)
def test_r_s_dates_are_dates(read_r, attributes, step, labels):
    days = R((LONG["year"].to_numpy() - 2001 + 18263.0) * step, attributes)
    words = {name: tuple(LONG[name]) for name in ("person", "item")}
    x = read_r(r_frame(**words, day=days, value=LONG["value"].to_numpy()))
    xr.testing.assert_equal(x, PANEL.rename(year="day").assign_coords(day=labels))


def test_an_eemlist(read_r):
    axes = {"ex": X["excitation"].values, "em": X["emission"].values}
    scans = [
        R({"file": "x.csv", "sample": name, "x": scan, **axes}, {"class": "eem"})
        for name, scan in zip(texts("sample"), X.values, strict=True)
    ]
    xr.testing.assert_equal(read_r(eems=R(scans, {"class": "eemlist"})), X)


@pytest.mark.parametrize("options", [{}, {"variable": "ratings"}])
def test_a_table_in_an_unnamed_r_list(read_r, options):
    values = X.values[:, :, 0]
    table = r_frame(**{f"V{j + 1}": column for j, column in enumerate(values.T)})
    assert_array_equal(read_r(options=options, ratings=[table, ("a", "note")]), values)


def test_labels_beside_an_r_array(read_r):
    modes = {
        f"mode{i}": r_frame(**{d: tuple(PANEL[d].values)}) for i, d in enumerate(PANEL.dims, 1)
    }
    xr.testing.assert_equal(read_r(study={"data": PANEL.values, **modes}), PANEL)


def test_an_r_file_without_an_array_says_what_it_holds(read_r):
    with refused("no_arrays: no array of numbers, but only title"):
        read_r(title=("a", "b"))


CODED = LONG.assign(item=LONG["item"].map({"pay": 1, "rest": 2}))
WORDS = {"item": {1: "pay", 2: "rest"}}


@pytest.mark.parametrize("version", [114, 118])
def test_stata_with_its_value_labels(tmp_path, version):
    table = CODED.astype({"value": np.float32})
    table.to_stata(tmp_path / "t.dta", write_index=False, version=version, value_labels=WORDS)
    xr.testing.assert_equal(cpkit.read(tmp_path / "t.dta"), PANEL)


def test_spss_with_its_value_labels_and_declared_gaps(tmp_path):
    table, expected = CODED.copy(), PANEL.copy()
    table.loc[0, "value"], expected[0, 0, 0] = 999, np.nan
    pytest.importorskip("pyreadstat").write_sav(
        table, str(tmp_path / "t.sav"), variable_value_labels=WORDS, missing_ranges={"value": [999]}
    )
    xr.testing.assert_equal(cpkit.read(tmp_path / "t.sav"), expected)


@pytest.mark.parametrize("index", [None, ["person", "item"]])
def test_parquet_with_dates_and_an_index(tmp_path, index):
    pytest.importorskip("pyarrow")
    table = LONG.assign(year=pd.to_datetime(LONG["year"].astype(str)))
    (table.set_index(index) if index else table).to_parquet(tmp_path / "t.parquet")
    expected = PANEL.assign_coords(year=["2001-01-01", "2002-01-01", "2003-01-01"])
    xr.testing.assert_equal(cpkit.read(tmp_path / "t.parquet"), expected)


@pytest.mark.parametrize(
    ("start", "module"), [(b"$FL2", "pyreadstat"), (b"PAR1\x15", "pyarrow.parquet")]
)
def test_a_format_that_needs_the_extra_names_it(tmp_path, monkeypatch, start, module):
    monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / "t").write_bytes(start + bytes(200))
    with refused("package_needed"):
        cpkit.read(tmp_path / "t")


@pytest.mark.parametrize(
    ("name", "start", "said"),
    [
        ("t.xls", b"\xd0\xcf\x11\xe0\0", "format_old_excel"),
        ("t.jws", b"\xd0\xcf\x11\xe0\0", "format_jasco"),
        ("t.spc", b"\0K\1\0", "format_spc"),
        ("t.csv", b"ARROW1\0\0", "format_feather"),
        ("t.xpt", b"HEADER RECORD*******LIBRARY", "format_sas"),
        ("t.db", b"SQLite format 3\0", "format_sqlite"),
        ("t.jdx", b"##TITLE=a\n##JCAMP-DX=4.24\n1 2 3\n4 5 6\n", "format_jcamp"),
        ("t.mzML", b'<?xml version="1.0"?>\n<mzML>', "format_mzml"),
        ("t.xls", b"<html><table>", "format_web_page"),
        ("t.json", b"[[1, 2, 3],\n[4, 5, 6]]", "format_json"),
        ("t.csv", b"version https://git-lfs.github.com/spec/v1", "format_git_lfs"),
    ],
)
def test_a_known_format_that_is_not_read_is_named_with_a_way_out(tmp_path, name, start, said):
    (tmp_path / name).write_bytes(start)
    with refused(said):
        cpkit.read(tmp_path / name)


@pytest.mark.parametrize(
    ("member", "said"), [("content.xml", "format_open_document"), ("a.csv", "format_zip")]
)
def test_a_zip_file_is_named_by_what_it_holds(tmp_path, member, said):
    with zipfile.ZipFile(tmp_path / "t", "w") as archive:
        archive.writestr(member, "")
    with refused(said):
        cpkit.read(tmp_path / "t")


def test_r_s_labels_may_have_names_of_their_own(read_r):
    named = {dim: R(texts(dim), {"names": tuple("wxyz"[: X.sizes[dim]])}) for dim in X.dims}
    lengths = R(X.shape, {"names": X.dims})
    found = read_r(R(X.values, {"dimnames": named, "dim": lengths}))
    xr.testing.assert_equal(found.reset_coords(drop=True), X)
    assert found["sample_name"].values.tolist() == ["w", "x", "y"]


@pytest.mark.parametrize("columns", [["year"], ["year", "item"]])
def test_parquet_in_partitions(tmp_path, columns):
    LONG.to_parquet(tmp_path / "panel", partition_cols=columns)
    (tmp_path / "panel/_SUCCESS").touch()
    xr.testing.assert_equal(cpkit.read(tmp_path / "panel").transpose(*PANEL.dims), PANEL)


@pytest.mark.parametrize(
    ("name", "text", "code"),
    [
        ("a.txt", "tensor\n3 \n2 1 2 \n1.5\n2.5\n0.5\n4.5\n", "format_tensor_toolbox"),
        ("a.txt", "sptensor\n3\n2 2 2\n2\n1 1 1 0.5\n2 1 2 4.5\n", "format_tensor_toolbox"),
        (
            "a",
            "%%MatrixMarket matrix coordinate real general\n2 2 1\n1 1 0.5",
            "format_matrix_market",
        ),
    ],
)
def test_formats_of_tensors_are_refused_by_name(tmp_path, name, text, code):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text(text)
    with refused(code):
        cpkit.read(tmp_path / name.split("/")[0])


def test_runs_beside_their_log_are_not_passed_over(tmp_path):
    for name, scan in zip("abc", X, strict=True):
        scan.to_pandas().rename(columns=str).to_parquet(tmp_path / f"{name}.parquet")
        (tmp_path / f"{name}.png").write_bytes(b"\x89PNG\r\n")
    (tmp_path / "log.csv").write_text("file,dose,mass\na,1,2.5\nb,2,2.7\nc,4,2.2\n")
    with refused(r"rival_files: kinds \.parquet and \.csv.*\*\.parquet"):
        cpkit.read(tmp_path)
    xr.testing.assert_equal(cpkit.read(tmp_path / "*.parquet"), X)
