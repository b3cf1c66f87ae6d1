"""The files of other programs, and the guards against harmful ones."""

import gzip
import pickle
import struct
import tracemalloc
import warnings
import zipfile

import h5py
import numpy as np
import pandas as pd
import pytest
import rdata
import xarray as xr
from numpy.testing import assert_array_equal
from scipy import sparse
from scipy.io import matlab, savemat
from support import dataset, labelled, refused

import cpkit
from cpkit.datasets.files import find
from cpkit.io.readers import matlab_objects

X = labelled(n=4)
AXES = {"EmAx": X["emission"].values, "ExAx": X["excitation"].values}
UNNAMED = X.drop_vars(["sample", "batch"])


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_netcdf_keeps_its_labels(tmp_path, engine):
    X.isel(excitation=slice(None, None, -1)).to_netcdf(tmp_path / "x.nc", engine=engine)
    xr.testing.assert_equal(cpkit.read(tmp_path / "x.nc"), X)


def test_groups_fill_values_and_samples_on_the_last_axis(tmp_path):
    gappy = X.where(X.min() < X)
    for group in ("a", "b"):
        both = xr.Dataset({"S1": gappy.T, "blank": 0 * X.T})
        both.to_netcdf(
            tmp_path / "x.nc",
            "a" if group == "b" else "w",
            group=group,
            engine="h5netcdf",
            encoding={"S1": {"_FillValue": -999}},
        )
    with refused(r"several_variables: a/S1 \(6 × 9 × 4\).*b/blank.*variable="):
        cpkit.read(tmp_path / "x.nc")
    xr.testing.assert_equal(cpkit.read(tmp_path / "x.nc", variable="b/S1"), gappy)


def test_plain_hdf5_and_numpy(tmp_path):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        for name, values in {"X": X.values, **AXES}.items():
            file[f"run/{name}"] = values
    np.savez_compressed(tmp_path / "x.npz", X=X, **AXES)
    for name in ("x.h5", "x.npz"):
        xr.testing.assert_equal(cpkit.read(tmp_path / name), UNNAMED)
    np.save(tmp_path / "x.npy", np.asfortranarray(X, dtype=">f8"))
    x = cpkit.read(tmp_path / "x.npy", modes=["a", "b", "c"])
    assert_array_equal(x, X)
    assert x.dims == ("a", "b", "c")


@pytest.mark.parametrize(
    "variables",
    [
        {"X": X.values, "evalme": "delete('*')", "y": np.ones((4, 3)), **AXES},
        {"X": X.values.reshape(4, -1, order="F"), "DimX": X.shape, **AXES},
        {"data": {"X": X.values, "Em": AXES["EmAx"], "Ex": AXES["ExAx"]}},
    ],
)
def test_matlab_5(tmp_path, variables):
    savemat(tmp_path / "x.mat", variables, do_compression=True)
    xr.testing.assert_equal(cpkit.read(tmp_path / "x.mat"), UNNAMED)


def test_a_dataset_of_pls_toolbox(tmp_path):
    def cells(*first):
        table = np.full((3, 2), "", dtype=object)
        for row, entry in enumerate(first):
            table[row, 0] = entry
        return table

    fields = {
        "data": X.values,
        "label": cells(X["sample"].values, "", ""),
        "axisscale": cells(np.array([9, 7, 8, 1]), *AXES.values()),
        "title": cells("Sample", "Emission", "Excitation"),
        "includ": cells(np.array([1, 3]), np.arange(2, 10), np.arange(1, 7)),
    }
    record = np.empty((1, 1), [(name, object) for name in fields])
    for name, value in fields.items():
        record[name][0, 0] = value
    savemat(tmp_path / "x.mat", {"EEM": matlab.MatlabObject(record, "dataset")})
    xr.testing.assert_equal(cpkit.read(tmp_path / "x.mat"), X.drop_vars("batch"))
    xr.testing.assert_equal(
        cpkit.read(tmp_path / "x.mat", included=True), X.drop_vars("batch")[[0, 2], 1:]
    )


def matlab_7_3(path, **variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, (values, attrs) in variables.items():
            file.create_dataset(name, data=np.atleast_2d(values).T).attrs.update(attrs)
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")
    return path


def test_matlab_7_3_stores_its_axes_reversed(tmp_path):
    variables = {
        name: (v, {"MATLAB_class": np.bytes_("double")})
        for name, v in {"X": X.values, **AXES}.items()
    }
    xr.testing.assert_equal(cpkit.read(matlab_7_3(tmp_path / "x.mat", **variables)), UNNAMED)


def test_an_object_of_a_matlab_class_is_refused_with_the_way_out(tmp_path):
    attrs = {"MATLAB_class": np.bytes_("drEEMdataset"), "MATLAB_object_decode": 3}
    with refused(r"matlab_object: samples: .* drEEMdataset.*save\("):
        cpkit.read(matlab_7_3(tmp_path / "x.mat", samples=(np.arange(6), attrs)))


def test_r_files(tmp_path):
    table = X.drop_vars("batch").to_dataframe().reset_index().astype({"sample": object})
    rdata.write_rds(tmp_path / "long.rds", table)
    xr.testing.assert_equal(cpkit.read(tmp_path / "long.rds"), X.drop_vars("batch"))
    rdata.write_rda(tmp_path / "x.rda", {"X": X.values, **AXES}, compression="xz")
    xr.testing.assert_equal(cpkit.read(tmp_path / "x.rda"), UNNAMED)


def test_files_that_r_wrote():
    amino, alcohol, helm = map(dataset, ("amino", "us_alcohol", "helm"))
    xr.testing.assert_equal(cpkit.read(find("amino.rda"), modes=amino.dims), amino)
    table = cpkit.read(find("USalcohol.rda"), values=alcohol["variable"].values)
    xr.testing.assert_equal(table.transpose(*alcohol.dims).reindex_like(alcohol), alcohol)
    assert_array_equal(cpkit.read(find("helm.rda")), helm.transpose("subject", ...))


class Payload:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_nothing_is_unpickled(tmp_path):
    harmful = np.full((2, 2, 2), Payload(tmp_path / "ran"))
    np.save(tmp_path / "x.npy", harmful)
    np.savez(tmp_path / "x.npz", x=harmful)
    (tmp_path / "x.csv").write_bytes(pickle.dumps(harmful))
    for name in ("x.npy", "x.npz", "x.csv"):
        with refused("format_pickle" if name == "x.csv" else "pickled_objects"):
            cpkit.read(tmp_path / name)
    assert not (tmp_path / "ran").exists()


def test_hdf5_does_not_reach_into_other_files(tmp_path):
    (tmp_path / "private").write_bytes(bytes(64))
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["x"] = X.values
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file.create_dataset("raw", (2, 2, 2), "f8", external=[(tmp_path / "private", 0, 64)])
        file["link"] = h5py.ExternalLink(tmp_path / "other.h5", "x")
    with refused("no_matrix"):
        cpkit.read(tmp_path / "x.h5")


ZEROS = np.zeros((100, 200, 250))


def _xlsx(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", ZEROS.tobytes())


def _hdf5(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("x", ZEROS.shape, "f8", chunks=True)


def _r_sequence(path):
    """R writes 1:n as three numbers."""

    def symbol(name):
        return struct.pack(">iii", 1, 0x40009, len(name)) + name

    pair = struct.pack(">i", 2)
    info = (
        pair
        + symbol(b"compact_intseq")
        + pair
        + symbol(b"base")
        + pair
        + struct.pack(">4i", 13, 1, 13, 254)
    )
    start = b"X\n" + struct.pack(">4i", 3, 0x40202, 0x30500, 5) + b"UTF-8" + struct.pack(">i", 238)
    path.write_bytes(start + info + struct.pack(">iidddi", 14, 3, 2e7, 1, 1, 254))


BOMBS = {
    "x.npz": lambda path: np.savez_compressed(path, x=ZEROS),
    "x.mat": lambda path: savemat(path, {"x": ZEROS}, do_compression=True),
    "x.rds": lambda path: path.write_bytes(gzip.compress(ZEROS.tobytes(), 1)),
    "sequence.rds": _r_sequence,
    "x.xlsx": _xlsx,
    "x.h5": _hdf5,
}


@pytest.mark.parametrize("name", BOMBS)
def test_a_file_that_unpacks_past_the_limit_is_refused_before_the_memory_is_taken(tmp_path, name):
    BOMBS[name](tmp_path / name)
    tracemalloc.start()
    try:
        with refused(r"too_many_bytes: limit of 1,000,000 bytes.*max_bytes="):
            cpkit.read(tmp_path / name, max_bytes=1e6)
        assert tracemalloc.get_traced_memory()[1] < ZEROS.nbytes / 2
    finally:
        tracemalloc.stop()
    if name in ("x.npz", "x.mat", "x.h5"):
        assert cpkit.read(tmp_path / name, max_bytes=1e8).shape == ZEROS.shape


def test_a_file_cut_short_is_refused(tmp_path):
    np.save(tmp_path / "x.npy", X)
    savemat(tmp_path / "x.mat", {"x": X.values}, do_compression=True)
    X.to_netcdf(tmp_path / "x.nc", engine="h5netcdf")
    X.to_netcdf(tmp_path / "classic.nc", engine="scipy")
    pd.DataFrame(X[0]).to_excel(tmp_path / "x.xlsx")
    for path in tmp_path.iterdir():
        path.write_bytes(path.read_bytes()[:-300])
        with pytest.raises(cpkit.InputError, match=path.name) as raised:
            cpkit.read(path)
        assert raised.value.notice.code in ("damaged_file", "cut_short")


def test_matlab_7_3_with_a_three_way_array_of_text(tmp_path):
    letters = np.full((2, 3, 4), ord("a"), np.uint16), {"MATLAB_class": np.bytes_("char")}
    path = matlab_7_3(tmp_path / "x.mat", X=(X.values, {}), notes=letters)
    assert_array_equal(cpkit.read(path), X)


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_a_data_set_of_dreem(tmp_path, version):
    with warnings.catch_warnings(action="ignore"):
        matio = matlab_objects._imported()
        fields = {"X": X.values, "XBlank": 0 * X.values, "filelist": np.empty((len(X), 1), object)}
        fields["filelist"][:, 0] = [np.array([name]) for name in X["sample"].values]
        fields |= {"Em": X["emission"].values[:, None], "Ex": X["excitation"].values[:, None]}
        samples = matio.utils.MatlabOpaque(properties=fields, classname="drEEMdataset")
        matio.save_to_mat(str(tmp_path / "x.mat"), {"samples": samples}, version=version)
    xr.testing.assert_equal(cpkit.read(tmp_path / "x.mat"), X.drop_vars("batch"))


def anndata(path, *, is_sparse):
    with h5py.File(path, "w") as file:
        file.attrs["encoding-type"] = "anndata"
        for part in ("data", "indices", "indptr") if is_sparse else ():
            file[f"X/{part}"] = getattr(sparse.csr_array(X[0].values), part)
            file["X"].attrs.update({"shape": X.shape[1:], "encoding-type": "csr_matrix"})
        if not is_sparse:
            file["X"] = X[0].values
        for axis, count in zip(("obs", "var"), X.shape[1:], strict=True):
            file[f"{axis}/names"] = np.array([f"{axis}{n}" for n in range(count)], "S")
            file[axis].attrs["_index"] = "names"
        file["obsm/X_pca"] = X[1].values[:, :2]
    return path


def test_anndata_is_never_read_as_its_embedding(tmp_path):
    x = cpkit.read(anndata(tmp_path / "dense.h5ad", is_sparse=False))
    assert_array_equal(x, X[0])
    assert [x[dim].values[1] for dim in x.dims] == ["obs1", "var1"]
    x = cpkit.read(anndata(tmp_path / "sparse.h5ad", is_sparse=True))
    assert_array_equal(x, X[0])
    assert_array_equal(cpkit.read(tmp_path / "sparse.h5ad", variable="X_pca"), X[1, :, :2])


def test_no_part_of_a_sparse_array_is_taken_for_the_data(tmp_path):
    matrix = sparse.csr_array(X[0].values)
    sparse.save_npz(tmp_path / "a.npz", matrix)
    np.savez(tmp_path / "b.npz", data=np.ones(4), coords=np.eye(3, 4, dtype=int), shape=[2, 2, 2])
    savemat(tmp_path / "c.mat", {"counts": matrix, "scores": np.eye(3)})
    with h5py.File(anndata(tmp_path / "d.h5", is_sparse=True), "a") as file:
        del file.attrs["encoding-type"]
    for path in sorted(tmp_path.iterdir()):
        with refused("sparse_array"):
            cpkit.read(path)
