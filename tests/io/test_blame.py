"""Damage is blamed on the file, and a fault in the software never is."""

import bz2
import contextlib
import gzip
import lzma

import h5py
import numpy as np
import openpyxl
import pytest
import xarray as xr
from scipy.io import savemat
from support import TESTS, labelled

import cpkit
from cpkit.cli.main import main
from cpkit.errors import SoftwareError
from cpkit.io.readers import files
from cpkit.io.records import read_records

X = labelled(n=3).drop_vars("batch").rename("value")
TABLE = X.to_dataframe().reset_index()
WRITERS = {
    "x.nc": lambda path: X.to_netcdf(path, engine="h5netcdf"),
    "classic.nc": lambda path: X.to_netcdf(path, engine="scipy"),
    "x.npy": lambda path: np.save(path, X),
    "x.npz": lambda path: np.savez_compressed(path, x=X),
    "x.mat": lambda path: savemat(path, {"x": X.values}, do_compression=True),
    "x.xlsx": lambda path: TABLE.to_excel(path, index=False),
    "x.parquet": TABLE.to_parquet,
    "x.dta": lambda path: TABLE.to_stata(path, write_index=False),
} | {
    f"x.{packer.__name__}": lambda path, packer=packer: path.write_bytes(
        packer.compress(TABLE.to_csv(index=False).encode())
    )
    for packer in (gzip, bz2, lzma)
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_damaged_file_is_never_blamed_on_the_software(name, tmp_path):
    WRITERS[name](path := tmp_path / name)
    assert cpkit.read(path).size == X.size
    whole = path.read_bytes()
    for end in np.linspace(20, len(whole) - 100, 8, dtype=int):
        path.write_bytes(whole[:end])
        with pytest.raises(cpkit.InputError, match=name):
            cpkit.read(path)
        # Zeros among the values can go unseen, but must not give any other error.
        path.write_bytes(whole[:end] + bytes(50) + whole[end + 50 :])
        with contextlib.suppress(cpkit.InputError):
            cpkit.read(path)


def failing(kind):
    def call(*_, **__):
        raise kind("It broke.")

    return call


@pytest.mark.parametrize("kind", [ModuleNotFoundError, TypeError, ValueError, KeyError, OSError])
@pytest.mark.parametrize(
    ("owner", "function", "read", "name"),
    [
        (xr, "open_dataset", cpkit.read, "x.nc"),
        (h5py, "File", cpkit.read, "x.nc"),
        (files, "read_workbook", cpkit.read, "x.xlsx"),
        (xr, "load_dataset", cpkit.load, "x.nc"),
        (openpyxl, "load_workbook", read_records, "x.xlsx"),
    ],
)
def test_a_fault_in_the_software_is_not_blamed_on_the_file(
    kind, owner, function, read, name, tmp_path, monkeypatch
):
    WRITERS[name](path := tmp_path / name)
    monkeypatch.setattr(owner, function, failing(kind))
    with pytest.raises(SoftwareError, match=f"{kind.__name__}: .?It broke") as raised:
        read(path)
    assert "damaged" not in str(raised.value).replace(str(path), "")


def test_nor_is_a_name_that_a_parser_misses_in_another_library(tmp_path, monkeypatch):
    WRITERS["classic.nc"](path := tmp_path / "classic.nc")
    monkeypatch.delattr("scipy.io._netcdf.frombuffer")
    with pytest.raises(SoftwareError, match=r"scipy \d.* failed"):
        cpkit.read(path)


def test_a_command_tells_it_in_one_line_and_by_its_status(monkeypatch, capsys):
    monkeypatch.setattr(xr, "open_dataset", failing(ImportError))
    assert main(["inspect", str(TESTS / "formats/corrected-1.nc")]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "may well be sound" in line
