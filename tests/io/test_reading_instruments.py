"""Scans and spectra as instruments export them: without headers, turned, staggered or stacked."""

import h5py
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from scipy.sparse import csr_array
from support import crossed, refused, save_scans, warned_of

import cpkit

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

EMISSION, EXCITATION = np.arange(360, 520, 20), np.arange(260, 360, 20)
X = crossed(sample=["s1", "s2", "s3"], emission=EMISSION, excitation=EXCITATION)


def test_scans_without_a_header_keep_their_wavelengths_out_of_the_data(tmp_path):
    save_scans(tmp_path, X, "{}.dat", sep="\t", header=False)
    with warned_of("columns_unlabelled: taken as emission wavelengths.*excitation="):
        x = cpkit.read(tmp_path)
    assert_array_equal(x, X)
    assert_array_equal(x["emission"], EMISSION)
    for given in ([260, 340], EXCITATION):
        xr.testing.assert_equal(cpkit.read(tmp_path, excitation=given), X)
    with refused("bad_excitation: needs 5 different wavelengths"):
        cpkit.read(tmp_path, excitation=[260, 280, 300])


def test_excitation_never_replaces_a_file_s_own_labels(tmp_path):
    with refused("excitation_given_twice"):
        cpkit.read(save_scans(tmp_path, X), excitation=[250, 330])


@pytest.mark.parametrize("named", [True, False])
def test_excitation_in_rows_is_seen_from_the_names_or_the_zeros(tmp_path, named):
    x = crossed(emission=np.arange(300, 315), excitation=np.arange(300, 330, 5))
    x = x.where(x["emission"] >= x["excitation"], 0)
    head, *rows = x.T.to_pandas().rename_axis(index=None).to_csv(sep="\t").splitlines()
    header = [f'"Emission"{head}', '"Excitation"'] if named else [head]
    (tmp_path / "scan.txt").write_text("\n".join([*header, *rows]))
    xr.testing.assert_equal(cpkit.read(tmp_path / "scan.txt"), x)


def test_staggered_scans_under_their_settings_lose_no_row(tmp_path):
    x = crossed(emission=np.arange(305, 345, 2.5), excitation=[300, 310])
    x[:4, 1] = np.nan
    settings = (
        "run A\n\nLabels;Scan 300.00nm;Scan 310.00nm;\nType;Emission Scan;Emission Scan;\n"
        "Start;305.00;315.00;\nStop;600.00;600.00;\nFixed/Offset;300.00;310.00;\n"
        "Xaxis;Wavelength;Wavelength;\nRepeats;2;2;\nDetector;PMT;PMT;\n\n"
    )
    body = x.to_pandas().to_csv(sep=";", header=False, na_rep=" ", lineterminator="\n")
    body = body.replace("\n", ";\n")
    (tmp_path / "scan.txt").write_text(settings + body)
    xr.testing.assert_equal(cpkit.read(tmp_path / "scan.txt"), x)


def test_spectra_of_two_columns(tmp_path):
    x = crossed(sample=["a", "b", "c"], wavelength=np.arange(250, 262))
    xr.testing.assert_equal(cpkit.read(save_scans(tmp_path, x, header=False)), x)


def test_scans_stacked_in_two_columns_are_not_averaged(tmp_path):
    np.savetxt(tmp_path / "scan.txt", np.c_[np.tile(EMISSION, 5), X[0].values.T.ravel()], "%.2f")
    with warned_of("columns_unlabelled: 5 scans of values have no labels"):
        assert_array_equal(cpkit.read(tmp_path / "scan.txt"), X[0])
    x = cpkit.read(tmp_path / "scan.txt", excitation=[260, 340])
    xr.testing.assert_equal(x, X[0].drop_vars("sample"))


def test_identical_samples_are_named(tmp_path):
    x = X.copy()
    x[2] = x[0]
    with warned_of(r"identical_samples: identical in every cell: \(s1, s3\)"):
        xr.testing.assert_equal(cpkit.read(save_scans(tmp_path, x)), x)


def test_andi_ms(tmp_path):
    variables = {
        "scan_acquisition_time": ("scan_number", [0.5, 1.5, 2.5]),
        "point_count": ("scan_number", np.array([2, 1, 2], dtype=np.int32)),
        "mass_values": ("point_number", [41.0, 57, 43, 41, 43]),
        "intensity_values": ("point_number", [10.0, 20, 30, 40, 50]),
    }
    xr.Dataset(variables).to_netcdf(tmp_path / "run.cdf", engine="scipy")
    axes = {"time": [0.5, 1.5, 2.5], "mz": [41, 43, 57]}
    expected = xr.DataArray([[10, 0, 20], [0, 30, 0], [40, 50, 0]], axes, list(axes))
    xr.testing.assert_equal(cpkit.read(tmp_path / "run.cdf"), expected)


def test_biom(tmp_path):
    axes = {"feature": ["t1", "t2", "t3"], "sample": ["s1", "s2"]}
    expected = xr.DataArray([[5.0, 0], [0, 3], [7, 1]], axes, list(axes))
    with h5py.File(tmp_path / "counts.biom", "w") as file:
        file["observation/ids"], file["sample/ids"] = axes.values()
        for part in ("data", "indices", "indptr"):
            file[f"observation/matrix/{part}"] = getattr(csr_array(expected.values), part)
    xr.testing.assert_equal(cpkit.read(tmp_path / "counts.biom"), expected)


def save_run(path, ions, engine):
    variables = {
        "scan_acquisition_time": ("scan_number", [60.0, 60.5]),
        "point_count": ("scan_number", np.full(2, len(ions), np.int32)),
        "mass_values": ("point_number", np.tile(list(ions), 2).astype(float)),
        "intensity_values": ("point_number", np.tile(list(ions.values()), 2).astype(float)),
    }
    xr.Dataset(variables).to_netcdf(path, engine=engine)


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
@pytest.mark.parametrize("options", [{}, {"interpolate": True}, {"ragged": True}])
def test_runs_get_the_masses_of_all_and_no_ion_that_they_lacked(tmp_path, engine, options):
    save_run(tmp_path / "a.cdf", {41: 10, 43: 50, 91: 5}, engine)
    save_run(tmp_path / "b.cdf", {41: 20, 71: 400, 91: 5}, engine)
    runs = cpkit.read(tmp_path, **options)
    second = runs["b"] if isinstance(runs, dict) else runs[1]
    assert second[0].to_series().to_dict() == {41: 20, 43: 0, 71: 400, 91: 5}


def test_masses_are_never_interpolated(tmp_path):
    for name, masses in {"a": (41, 43, 91), "b": (41, 71, 91)}.items():
        rows = "".join(f"{mass},{mass / 7:.2f}\n" for mass in masses)
        (tmp_path / f"{name}.csv").write_text(f"m/z,intensity\n{rows}")
    with refused("different_grids"):
        cpkit.read(tmp_path, interpolate=True)


@pytest.mark.parametrize("corner", ["Time (s)", "RT", "retention time", "t [s]", "m/z"])
def test_a_chromatogram_is_no_scan_of_fluorescence(tmp_path, corner):
    x = crossed(time=np.arange(180, 240, 4), column=np.arange(200, 400, 20))
    x.to_pandas().rename_axis(corner).to_csv(tmp_path / "run.csv")
    found = cpkit.read(tmp_path / "run.csv")
    assert "emission" not in found.dims
    assert_array_equal(found, x)


def test_runs_of_different_lengths_in_a_folder_each_get_one_pattern(tmp_path):
    for name, count in {"a": 20, "b": 21}.items():
        (tmp_path / f"{name}.D").mkdir()
        run = crossed(time=np.arange(count) / 20, column=np.arange(210, 226, 2))
        run.to_pandas().to_csv(tmp_path / f"{name}.D/DAD1.CSV")
    with refused("subfolders_unread: For their 2 files"):
        cpkit.read(tmp_path, ragged=True)


def test_a_cary_s_file_may_hold_several_samples(tmp_path):
    for file, scans in {"first": X[:2], "s3": X[2:]}.items():
        columns = [(scan, ex) for ex in X["excitation"].values for scan in scans]
        lines = ["".join(f"{scan['sample'].item()}_EX_{ex:.2f},," for scan, ex in columns)]
        lines.append("Wavelength (nm),Intensity (a.u.)," * len(columns))
        for em in EMISSION:
            lines.append("".join(f"{em},{scan.loc[em, ex].item()}," for scan, ex in columns))
        (tmp_path / f"{file}.csv").write_text("\n".join(lines))
    xr.testing.assert_equal(cpkit.read(tmp_path / "first.csv"), X[:2])
    xr.testing.assert_equal(cpkit.read(tmp_path), X)


SPECTRUM = crossed(wavelength=np.arange(300, 360, 2))
SCAN = crossed(emission=np.arange(300, 360, 2), excitation=np.arange(250, 300, 10))


@pytest.mark.parametrize(
    ("settings", "x"),
    [
        ("SPECTRUM\nNM\n0.001\n300.0\n2.0\n30\n#DATA\n", SPECTRUM),
        ("Points\n30\n", SPECTRUM),
        ("300\t358\n", SPECTRUM),
        ("Start\tEnd\n300\t358\n30\t2\n", SPECTRUM),
        ("Size\n30\n5\n#DATA\n", SCAN),
        ("30\t5\n", SCAN),
        ("300\t358\t2\t250\t290\t10\n", SCAN),
        ("0.5\t700\n2.5\t2.5\n", SCAN),
    ],
)
def test_settings_above_the_data_never_become_data(tmp_path, settings, x):
    body = x.to_pandas().rename_axis(None).to_csv(sep="\t", header=x.ndim > 1, lineterminator="\n")
    (tmp_path / "file.txt").write_text(settings + body)
    found = cpkit.read(tmp_path / "file.txt")
    assert_array_equal(found, x)
    assert_array_equal(found[found.dims[0]], x[x.dims[0]])


def test_a_first_row_far_from_the_others_stays_under_its_header(tmp_path):
    x = crossed(year=[1950, *range(2000, 2012)], column=["oats", "rye"])
    x.to_pandas().to_csv(tmp_path / "crops.csv")
    assert_array_equal(cpkit.read(tmp_path / "crops.csv"), x)
