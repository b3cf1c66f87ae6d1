"""Folders of scans, in the layouts of several instruments."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from support import refused

import cpkit

EMISSION, EXCITATION = np.arange(260.5, 500, 12), np.arange(240, 400, 20)


def landscape(emission=EMISSION, excitation=EXCITATION):
    return np.outer(
        np.exp(-(((emission - 420) / 60) ** 2)), np.exp(-(((excitation - 300) / 50) ** 2))
    )


COORDS = {"sample": ["s2", "s10", "s11"], "emission": EMISSION, "excitation": EXCITATION}
X = xr.DataArray(
    (np.array([100, 200, 50])[:, None, None] * landscape()).round(4), COORDS, list(COORDS)
)


def rows(scan, delimiter=",", end=""):
    return "".join(
        delimiter.join(map(str, [label, *row])) + end + "\n"
        for label, row in zip(scan[scan.dims[0]].values, scan.values, strict=True)
    )


def header(scan, delimiter=",", corner="", form="{}"):
    return delimiter.join([corner, *map(form.format, scan[scan.dims[1]].values)]) + "\n"


def pairs(scan):
    names = "".join(f"stn01_EX_{ex}.00,," for ex in EXCITATION)
    body = "".join(
        "".join(f"{em},{value}," for value in row) + "\n"
        for em, row in zip(EMISSION, scan.values, strict=True)
    )
    return (
        f"{names}\n{'Wavelength (nm),Intensity (a.u.),' * len(EXCITATION)}\n{body}\n"
        + "Start (nm)   230.00\n[Slit] , 5\n" * 200
    )


LAYOUTS = {
    "plain": lambda s: header(s) + rows(s),
    "name in the corner": lambda s: header(s, "\t", "F1") + rows(s, "\t"),
    "zero in the corner": lambda s: header(s, " ", "0") + rows(s, " "),
    "no corner": lambda s: header(s, "\t")[1:] + rows(s, "\t"),
    "units in the header": lambda s: header(s, ";", "Em", "{} nm") + rows(s, ";").replace(".", ","),
    "names from R": lambda s: header(s, ",", '""', '"X{}"') + rows(s),
    "remarks under the header": lambda s: (
        header(s[:, ::-1], "\t", "Sample - Blank")
        + "nm\t\t\nNormalized by 75.3\t\t\n"
        + rows(s[:, ::-1], "\t")
    ),
    "settings first": lambda s: (
        "Model:\tF-1\nEX Start:\t200.0 nm\nInterval:\t500.0\n\nData Points\n"
        + header(s, "\t")
        + rows(s, "\t")
    ),
    "rows are excitation": lambda s: (
        '"Range:",200,500\n"RawData"\n' + header(s.T, ",", '"Ex/Em"') + rows(s.T, ",", ",")
    ),
    "both descend": lambda s: header(s[::-1, ::-1]) + rows(s[::-1, ::-1]) + "End of data\n",
    "pairs of columns": pairs,
    "long": lambda s: (
        s.drop_vars("sample").to_dataframe("Intensity").rename_axis(["Em (nm)", "Ex (nm)"]).to_csv()
    ),
}


def folder_of(tmp_path, layout="plain", x=X):
    for scan in x:
        (tmp_path / f"{scan['sample'].item()}.txt").write_text(LAYOUTS[layout](scan))
    return tmp_path


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_tensor(tmp_path, layout):
    x = cpkit.read(folder_of(tmp_path, layout))
    xr.testing.assert_equal(x, X)
    assert x["emission"].attrs == x["excitation"].attrs == {"units": "nm"}
    xr.testing.assert_equal(cpkit.read(tmp_path / "s10.txt"), X.sel(sample="s10", drop=True))


def test_patterns_lists_and_stray_files(tmp_path):
    folder_of(tmp_path)
    for name in ("README.txt", ".DS_Store", "photo.png", "~$open.xlsx"):
        (tmp_path / name).write_text("Not data")
    xr.testing.assert_equal(cpkit.read(tmp_path), X)
    xr.testing.assert_equal(cpkit.read(f"{tmp_path}/s1*.txt"), X[1:])
    xr.testing.assert_equal(cpkit.read([tmp_path / "s2.txt"]), X[:1])
    (tmp_path / "s3.txt").write_text("")
    with refused(r"empty_file: s3\.txt is empty"):
        cpkit.read(tmp_path)


def test_the_users_word_on_the_axes_holds(tmp_path):
    x = cpkit.read(folder_of(tmp_path), modes=["excitation", "emission"])
    assert x["excitation"].values.tolist() == EMISSION.tolist()


def test_empty_cells_of_a_scan_are_missing(tmp_path):
    cut = X.where(X["emission"] > X["excitation"] + 25)
    for scan in cut:
        scan.to_pandas().rename_axis(None).to_csv(tmp_path / f"{scan['sample'].item()}.csv")
    xr.testing.assert_equal(cpkit.read(tmp_path), cut)


def test_scans_on_different_grids_are_refused_or_interpolated(tmp_path):
    ramp = X * 0 + X["emission"] + X["excitation"]
    folder_of(tmp_path, x=ramp)
    folder_of(tmp_path, x=(ramp[1:2] + 3).assign_coords(emission=EMISSION + 3))
    with refused(
        r"different_grids: s10\.txt and .*s2\.txt are on different grids.*interpolate=True"
    ):
        cpkit.read(tmp_path)
    xr.testing.assert_allclose(cpkit.read(tmp_path, interpolate=True), ramp[:, 1:])


def test_wavelengths_that_differ_by_rounding_are_the_same(tmp_path):
    folder_of(tmp_path)
    folder_of(tmp_path, x=X[1:2].assign_coords(emission=EMISSION + 1e-5))
    xr.testing.assert_equal(cpkit.read(tmp_path), X)


def test_files_of_unequal_length_are_ragged_on_request(tmp_path):
    for k, scan in enumerate(X):
        folder_of(tmp_path, x=scan[k:].expand_dims("sample"))
    slices = cpkit.read(tmp_path, ragged=True)
    assert [len(piece) for piece in slices.values()] == [20, 19, 18]
    assert_allclose(slices["s11"], X[2, 2:])


def test_bare_matrices(tmp_path):
    values = np.random.default_rng(0).normal(size=(3, 6, 5))
    for number, matrix in enumerate(values):
        np.savetxt(tmp_path / f"00{number}.txt", matrix)
    x = cpkit.read(tmp_path)
    assert_allclose(x, values)
    assert x["sample"].values.tolist() == ["000", "001", "002"]


def test_text_in_a_scan_is_named_with_its_place(tmp_path):
    path = folder_of(tmp_path) / "s10.txt"
    for line in (2, 9, 21):
        lines = LAYOUTS["plain"](X[1]).splitlines()
        lines[line - 1] = lines[line - 1].rsplit(",", 1)[0] + ",OVER"
        path.write_text("\n".join(lines))
        with refused(rf"not_a_number: s10\.txt, line {line}, column 9: 'OVER'"):
            cpkit.read(tmp_path)


@pytest.mark.parametrize("wavelength", ["240", "300", "380"])
def test_a_garbled_wavelength_does_not_cost_its_column(tmp_path, wavelength):
    (tmp_path / "a.csv").write_text(LAYOUTS["plain"](X[0]).replace(f",{wavelength}", ",n/a", 1))
    with refused("odd_header: the header 'n/a' is not a number"):
        cpkit.read(tmp_path / "a.csv")
