"""Counts, events, and the formats that leave their zeros out."""

import json

import h5py
import numpy as np
import pandas as pd
import pytest
import sparse
import xarray as xr
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csc_array, csr_array
from support import refused, warned_of

import cpkit
from cpkit.io.readers.listing import files_behind

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
MODES = ["sender", "receiver", "day"]


@pytest.fixture
def events():
    random = np.random.default_rng(0)
    people = [random.choice([f"{role}{n}" for n in range(12)], 400) for role in "sr"]
    return pd.DataFrame(dict(zip(MODES, [*people, random.integers(1, 9, 400)], strict=True)))


@pytest.fixture
def read(tmp_path):
    def written(table, **options):
        table.to_csv(tmp_path / "table.csv", index=False)
        return cpkit.read(tmp_path / "table.csv", **options)

    return written


def counted(events, name="count"):
    return events.value_counts(MODES).rename(name).reset_index()


def assert_counts(x, events):
    expected = events.value_counts(MODES).to_xarray().fillna(0)
    assert isinstance(x.data, sparse.COO)
    assert_array_equal(x.copy(data=x.data.todense()).reindex_like(expected), expected)


@pytest.mark.parametrize("name", ["count", "n", "messages"])
def test_a_table_of_counts(read, events, name):
    assert_counts(read(counted(events, name), absent="zero"), events)
    assert_counts(read(counted(events, name), absent="zero", modes=MODES), events)


def test_single_events_are_counted_and_keep_what_describes_them(read, events):
    table = events.assign(
        id=range(400), team="t" + (events["sender"].str[1:].astype(int) % 2).astype(str)
    )
    assert_counts(x := read(table[["id", *MODES, "team"]], absent="zero"), events)
    assert x["team"].sel(sender="s3") == "t1"


def test_a_further_number_beside_events_is_not_taken_in_silence(read, events):
    table = events.assign(minutes=np.random.default_rng(1).integers(1, 90, 400))
    with refused("several_readings"):
        read(table, absent="zero")
    with warned_of("rows_counted"):
        assert_counts(read(table, absent="zero", modes=MODES), events)
    assert_counts(read(table, absent="zero", modes=MODES, duplicates="count"), events)
    added = read(table, absent="zero", modes=MODES, values="minutes", duplicates="sum")
    assert added.data.data.sum() == table["minutes"].sum()
    with refused("duplicate_rows"):
        read(events.assign(count=2), absent="zero")


def test_counts_that_are_read_without_the_option_name_it(read, events):
    with warned_of("looks_like_counts"):
        read(counted(events))
    with refused("too_many_cells") as error:
        read(counted(events)[::2], max_cells=1000, ragged=False)
    assert {"absent": "zero"} in error.value.notice.remedies
    with pytest.raises(cpkit.InputError) as error:
        read(events)
    assert {"absent": "zero"} in error.value.notice.remedies
    assert read(counted(events), absent="missing", ragged=False).count() == len(counted(events))


def test_a_blank_count_is_missing_and_a_full_table_is_dense(read, events):
    table = counted(events).astype({"count": float})
    table.loc[0, "count"] = np.nan
    assert np.isnan(read(table, absent="zero").data.data).sum() == 1
    x = read(events.assign(day=events["day"] % 2), absent="zero")
    assert x.values.sum() == 400


def test_two_columns_are_joined_into_one_mode(read, events):
    x = read(events, absent="zero", modes=["sender+receiver", "day"])
    assert x.dims == ("sender+receiver", "day")
    pair = x.isel({"sender+receiver": 5})
    own = events[
        (events["sender"] == pair["sender"].item())
        & (events["receiver"] == pair["receiver"].item())
    ]
    assert_array_equal(pair.data.todense(), np.bincount(own["day"], minlength=9)[1:])
    with refused("unknown"):
        read(events, absent="zero", modes=["sender+nobody", "day"])


def test_new_events_need_not_have_every_label(read, events):
    model = cpkit.parafac(read(events, absent="zero"), 1, loss="poisson")
    few = events[(events["day"] > 2) & (events["receiver"] != "r1")]
    scores = model.project(read(few, absent="zero"))["scores"].to_pandas()[1]
    ratios = scores / few["sender"].value_counts()
    assert_allclose(ratios, ratios.iloc[0])


def test_files_of_events_are_stacked_with_zeros(tmp_path, events):
    for sender, own in events.groupby("sender"):
        own[MODES[1:]].to_csv(tmp_path / f"{sender}.csv", index=False)
    x = cpkit.read(tmp_path, absent="zero")
    assert x.shape == (12, 12, 8)
    assert x.values.sum() == 400


@pytest.mark.parametrize("head", ["", "# a remark\n", "3 3\n4 2 5\n"])
def test_frostt(tmp_path, head):
    (path := tmp_path / "a.tns").write_text(f"{head}1 1 1 0.5\n4 1 2 4.5\n2 2 5 -1\n")
    x = cpkit.read(path, modes=list("ijk"))
    assert (x.dims, x.shape, x.data.nnz) == (tuple("ijk"), (4, 2, 5), 3)
    assert x.data.todense()[3, 0, 1] == 4.5
    assert cpkit.read(path, absent="missing").count() == 3


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("1 1 1 2\n1 1 1 3\n", "repeated_cell"),
        ("1 1 1 2\n1 2 3\n", "bad_frostt"),
        ("1 1.5 1 2\n", "bad_frostt"),
        ("a b c d\n", "bad_frostt"),
        ("1 1 1 inf\n2 2 2 1\n", "infinite_value"),
    ],
)
def test_bad_frostt(tmp_path, text, code):
    (tmp_path / "a.tns").write_text(text)
    with refused(code):
        cpkit.read(tmp_path / "a.tns")


CELLS = np.random.default_rng(0).poisson(0.3, (7, 5)).astype(float)
SUBJECT, VISIT = [0, 0, 1, 1, 1, 2, 2], [1, 2, 1, 2, 3, 1, 3]


def write_anndata(root, kind):
    """The layout of the format's specification, version 0.1.0."""
    root.attrs["encoding-type"] = "anndata"

    def put(name, values):
        values = np.asarray(values)
        if isinstance(root, zarr.Group):
            root.create_array(
                name, shape=values.shape, dtype=str if values.dtype.kind == "U" else values.dtype
            )[:] = values
        else:
            root[name] = values.astype("S") if values.dtype.kind == "U" else values

    for name, cells in {"X": CELLS, "layers/twice": 2 * CELLS}.items():
        for part in ("data", "indices", "indptr"):
            put(f"{name}/{part}", getattr(kind(cells), part))
        root[name].attrs.update({"shape": [7, 5], "encoding-type": f"{kind(cells).format}_matrix"})
    put("obs/cell", [f"c{n}" for n in range(7)])
    put("obs/donor/codes", SUBJECT)
    put("obs/donor/categories", ["x", "y", "z"])
    put("obs/visit", VISIT)
    put("var/gene", list("abcde"))
    root["obs"].attrs.update({"_index": "cell", "column-order": ["donor", "visit"]})
    root["var"].attrs["_index"] = "gene"


@pytest.mark.filterwarnings("ignore:The data type")
@pytest.mark.parametrize(
    ("name", "kind"), [("a.h5ad", csr_array), ("a.h5ad", csc_array), ("a.zarr", csr_array)]
)
def test_anndata(tmp_path, name, kind):
    if name.endswith("zarr"):
        write_anndata(zarr.open_group(path := tmp_path / name, mode="w"), kind)
    else:
        with h5py.File(path := tmp_path / name, "w") as file:
            write_anndata(file, kind)
    assert_array_equal(cpkit.read(path).data.todense(), CELLS)
    slices = cpkit.read(path, modes="donor", variable="twice")
    assert_array_equal(sparse.as_coo(slices["y"].data).todense(), 2 * CELLS[2:5])
    assert slices["y"]["obs"].values.tolist() == ["c2", "c3", "c4"]
    assert cpkit.parafac2(slices, 1).factors["var"]["var"].values.tolist() == list("abcde")
    x = cpkit.read(path, modes=["donor", "visit"])
    assert_array_equal(x.sel(donor="z"), [CELLS[5], np.full(5, np.nan), CELLS[6]])
    with refused("unknown"):
        cpkit.read(path, modes="patient")


@pytest.mark.parametrize("is_sparse", [True, False])
def test_biom_in_json_with_the_samples_metadata(tmp_path, is_sparse):
    listed = [[int(i), int(j), CELLS[j, i]] for i, j in np.argwhere(CELLS.T)]
    table = {
        "format": "Biological Observation Matrix 1.0.0",
        "matrix_type": "sparse" if is_sparse else "dense",
        "data": listed if is_sparse else CELLS.T.tolist(),
        "rows": [{"id": name, "metadata": None} for name in "abcde"],
        "columns": [
            {"id": f"s{n}", "metadata": {"subject": f"p{s}", "day": str(v), "arm": "ab"[s % 2]}}
            for n, (s, v) in enumerate(zip(SUBJECT, VISIT, strict=True))
        ],
    }
    (path := tmp_path / "a.biom").write_text(json.dumps(table))
    assert_array_equal(cpkit.read(path), CELLS.T)
    x = cpkit.read(path, modes=["subject", "day"])
    assert_array_equal(x.sel(subject="p1", day=3), CELLS[4])
    assert x["arm"].values.tolist() == ["a", "b", "a"]
    with refused("rows_share_labels"):
        cpkit.read(path, modes=["arm", "day"])
    assert_array_equal(
        cpkit.read(path, modes=["arm", "day"], duplicates="sum")[0, 0], CELLS[0] + CELLS[5]
    )


@pytest.mark.parametrize("version", [2, 3])
def test_zarr(tmp_path, version):
    x = xr.DataArray(np.arange(24.0).reshape(2, 3, 4), {"b": [1, 5, 7]}, list("abc"), "signal")
    x.to_zarr(store := tmp_path / "x.zarr", zarr_format=version, consolidated=False)
    xr.testing.assert_equal(cpkit.read(store), x)
    # The workflow must see a change in any chunk.
    assert any("signal" in path.parts for path in files_behind(store))
    zarr.save_array(tmp_path / "plain", x.values)
    assert_array_equal(cpkit.read(tmp_path / "plain"), x)
