import errno

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import assert_same_model, labelled, low_rank, refused

import cpkit

N = 24
FORMS = {
    "labelled": lambda x: x,
    "plain": lambda x: x.values,
    "awkward labels": lambda x: x.assign_coords(
        sample=["007", "NA", "", " é 中", *"abcdefghijklmnopqrst"]
    ),
    "repeated labels": lambda x: x.assign_coords(sample=[1, 2] * (N // 2)),
    "dates": lambda x: x.assign_coords(sample=pd.date_range("2020-01-01", periods=N, unit="ns")),
    "durations": lambda x: x.assign_coords(
        excitation=np.arange(6).astype("m8[s]").astype("m8[ns]")
    ),
    "time units": lambda x: x.assign_coords(
        emission=x["emission"].assign_attrs(units="days since 2000-01-01", _FillValue=300.1),
        excitation=x["excitation"].assign_attrs(units="seconds", scale_factor=2),
    ),
    "odd names": lambda x: x.rename(
        sample="m/z ", emission="sse", excitation="starts_start", batch="label_0"
    ),
    "near names": lambda x: x.rename(sample="start", emission="stage", excitation="größe (nm)"),
    "more coordinates": lambda x: x.assign_coords(
        lab="A", ok=x["batch"] > 0, shift=x["emission"] - x["excitation"]
    ),
    "stacked": lambda x: x.drop_vars(["sample", "batch"]).assign_coords(
        xr.Coordinates.from_pandas_multiindex(
            pd.MultiIndex.from_product([list("abcd"), range(6)], names=["site", "day"]), "sample"
        )
    ),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("robust", [False, True])
def test_a_model_comes_back_whole(tmp_path, form, robust):
    x = FORMS[form](labelled())
    model = cpkit.parafac(x, 2, robust=robust)
    model.save(tmp_path / "a b.nc")
    loaded = cpkit.load(str(tmp_path / "a b.nc"))
    assert_same_model(loaded, model)
    xr.testing.assert_allclose(loaded.project(x), model.project(x))
    loaded.save(tmp_path / "again.nc")
    assert_same_model(cpkit.load(tmp_path / "again.nc"), model)


def test_plain_xarray_reads_the_file(tmp_path):
    model = cpkit.parafac(labelled(), 2, solver=cpkit.Integrated(1e-3), compress=(4, None, 4))
    model.save(tmp_path / "m.nc")
    plain = xr.load_dataset(tmp_path / "m.nc", engine="h5netcdf")
    assert plain.attrs["format_version"] == 5
    assert '"interim_tol": 0.001' in plain.attrs["settings"]
    assert plain["emission"].attrs == {"units": "nm"}
    xr.testing.assert_equal(plain["factor_emission"], model.factors["emission"])
    assert plain["sse"] == model.sse
    assert cpkit.load(tmp_path / "m.nc").settings == model.settings


def disk_is_full(path, content):
    with path.open("wb") as file:
        file.write(content[:100])
    raise OSError(errno.ENOSPC, "No space left on device")


def test_a_save_that_fails_leaves_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "m.nc"
    cpkit.parafac(labelled(), 2).save(path)
    before = path.read_bytes()
    with monkeypatch.context() as patch:
        patch.setattr(type(path), "write_bytes", disk_is_full)
        with pytest.raises(OSError, match="No space"):
            cpkit.parafac(labelled(), 1).save(path)
    with refused("folder_missing"):
        cpkit.load(path).save(tmp_path / "absent" / "m.nc")
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


def test_files_that_are_not_models_are_named(tmp_path):
    path = tmp_path / "m.nc"

    def expect(code):
        with refused(code):
            cpkit.load(path)

    expect("no_file")
    cpkit.parafac(low_rank((5, 4, 3), 1), 1).save(path)
    whole = path.read_bytes()
    for content in (b"", b"a,b\n1,2\n", whole[: len(whole) // 2]):
        path.write_bytes(content)
        expect("other_format")
    labelled().to_netcdf(path, engine="h5netcdf")
    expect("not_from_cpkit")
    path.write_bytes(whole)
    with h5py.File(path, "r+") as file:
        del file["sse"]
    expect("incomplete_model")
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    expect("newer_format: format version 99.*Upgrade")
