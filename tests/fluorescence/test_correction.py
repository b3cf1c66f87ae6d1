"""Corrections are checked by undoing a simulated instrument, whose truth is known."""

import runpy
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.interpolate import RegularGridInterpolator
from support import ROOT, refused, warned_of

import cpkit
from cpkit import MaskScatter, fluorescence

GENERATOR = runpy.run_path(str(ROOT / "tools/make_examples.py"))
SPECTRA, AMOUNTS, BAND = GENERATOR["fluorophores"](), GENERATOR["amounts"](), GENERATOR["band"]
PURE = np.einsum("ir,jr,kr->ijk", AMOUNTS, *SPECTRA)
RAW = ROOT / "examples/raw_project"
OPTIONS = {"path_length": 1, "absorbance_baseline": (680, 700)}
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(scope="module")
def project():
    return fluorescence.read_project(RAW)


@pytest.fixture(scope="module")
def x(project):
    return fluorescence.correct(project, **OPTIONS)


@pytest.fixture
def day(tmp_path):
    """Two samples of the example, to be changed."""
    for name in ("day_1/blank", "day_1/lake_01", "day_1/lake_02", "absorbance/lake_01",
                 "absorbance/lake_02", "emission_correction", "excitation_correction"):  # fmt: skip
        (tmp_path / name).parent.mkdir(exist_ok=True)
        shutil.copy(RAW / f"{name}.csv", tmp_path / f"{name}.csv")
    return tmp_path


def rewrite(path, change):
    change(pd.read_csv(path, index_col=0)).to_csv(path)


def corrected(folder, **options):
    return fluorescence.correct(fluorescence.read_project(folder), **OPTIONS | options)


def worst_error(x):
    masked = cpkit.prepare(x, MaskScatter())[0].values
    return np.nanmax(np.abs(masked - PURE) / PURE.max(axis=(1, 2), keepdims=True))


def test_the_true_fluorescence_comes_back_and_every_step_is_needed(project, x):
    assert worst_error(x) < 0.03
    for step in ("spectral", "inner_filter", "raman"):
        assert worst_error(fluorescence.correct(project, **OPTIONS, **{step: False})) > 0.2
    assert len(x.attrs["corrections"].splitlines()) == 5 and x.attrs["units"] == "R.U."
    assert_allclose(x["raman_area"], [9000] * 6 + [7000] * 6, rtol=0.02)
    assert x["depth"].values.tolist() == [1, 5, 10] * 4


@pytest.mark.parametrize("normalise", [[], [cpkit.Scale("sample")]])
def test_the_known_spectra_and_amounts_are_recovered(x, normalise):
    steps = [fluorescence.scatter_widths(x), *normalise]
    model = cpkit.parafac(x, 3, constraints="nonneg", preprocess=steps)
    order = np.argsort(model.factors["emission"].argmax("emission").values)
    for dim, truth in zip(("emission", "excitation"), SPECTRA, strict=True):
        found = model.factors[dim].values[:, order]
        assert ((found * truth).sum(axis=0) / np.linalg.norm(truth, axis=0) > 0.9999).all()
    heights = AMOUNTS * SPECTRA[0].max(axis=0) * SPECTRA[1].max(axis=0)
    fitted, new = fluorescence.intensities(model), fluorescence.intensities(model, 3 * x[:4])
    assert_allclose(fitted["fmax"][:, order], heights, rtol=0.03)
    assert_allclose(new["scores"], 3 * fitted["scores"][:4], rtol=1e-4)


def test_the_length_of_the_cell_is_never_guessed(project, day, x):
    with refused("path_length_needed"):
        fluorescence.correct(project)
    rewrite(day / "absorbance/lake_02.csv", lambda table: 5 * table)
    (day / "log.csv").write_text("sample;Path length (cm)\nlake_02;5,0\n")
    assert_allclose(corrected(day), x[:2])


def test_too_much_absorbance_is_named(day):
    rewrite(day / "absorbance/lake_02.csv", lambda table: 8 * table)
    with warned_of(r"absorbance_too_high: too high to correct the inner filter in lake_02 \(\d"):
        corrected(day)


def test_a_sample_without_its_absorbance_stops_the_step(day):
    (day / "absorbance/lake_02.csv").unlink()
    with warned_of("no_absorbance: No absorbance was found for lake_02"):
        project = fluorescence.read_project(day)
    with refused("step_lacks_file: no absorbance for lake_02"):
        fluorescence.correct(project, path_length=1)
    assert "inner" not in fluorescence.correct(project, inner_filter=False).attrs["corrections"]


def test_a_blank_is_not_subtracted_twice(day, x):
    blank = pd.read_csv(day / "day_1/blank.csv", index_col=0)
    rewrite(day / "day_1/lake_01.csv", lambda table: table - blank)
    with warned_of("blank_seems_subtracted: gone from lake_01, so"):
        assert_allclose(corrected(day), x[:2], atol=1e-12)


def test_other_grids_are_interpolated_and_cut(day, x):
    rewrite(day / "day_1/lake_02.csv", lambda table: table.drop(columns="380").iloc[:-2])
    with warned_of("grid_interpolated"), warned_of("range_cut: 290 to 550"):
        found = corrected(day)
    shared = found.drop_sel(excitation=380)
    assert_allclose(shared, x[:2, :-2].drop_sel(excitation=380))


def test_the_raman_area_on_a_grid_without_350(tmp_path):
    em, ex = np.arange(300.3, 500, 2.33), np.arange(303, 400, 6)
    water = 50 * BAND(em[:, None], 1 / (1 / ex - 3400e-7), 6)
    for name, values in {"blank": water, "a": water + 7}.items():
        pd.DataFrame(values, em, ex).to_csv(tmp_path / f"{name}.csv")
    # Steps of 2 nm over a band that is known at steps of 2.33 nm alias by up to 0.6%.
    with warned_of("no_absorbance"), warned_of("inner_filter_skipped"):
        assert_allclose(corrected(tmp_path), 7 / (50 * 6 * np.sqrt(np.pi)), rtol=6e-3)


@pytest.mark.parametrize(("convention", "pair"), [("current", (470, 520)), ("eemr", (450, 500))])
def test_indices_against_scipys_interpolation(x, convention, pair):
    table = fluorescence.indices(x, convention=convention).isel(sample=4)
    f = RegularGridInterpolator((x["excitation"].values, x["emission"].values), x[4].values.T)
    high, low = (f((254, np.arange(*ends))).sum() for ends in ((435, 481), (300, 346)))
    expected = {
        "bix": f((310, 380)) / f((310, 430)),
        "fi": f((370, pair[0])) / f((370, pair[1])),
        "hix": high / low,
        "hix_scaled": high / (high + low),
        "peak_t": f((275, 340)),
        "peak_m": f((312, np.arange(380, 421))).max(),
    }
    assert_allclose([table[name] for name in expected], list(expected.values()))


def test_an_index_out_of_range_is_nan_with_a_warning(x):
    with warned_of(r"fluorescence_indices_lacking: hix \(12 of 12\)"):
        table = fluorescence.indices(x.sel(excitation=slice(260, None)))
    assert table["hix"].isnull().all() and table["bix"].notnull().all()


def test_absorbance_slopes_and_coefficients(project):
    # The clearest lake absorbs nothing at 665 nm.
    with warned_of(r"absorbance_indices_lacking: e4_e6 \(1 of 12: lake_10\)"):
        table = fluorescence.absorbance_indices(project, **OPTIONS | {"path_length": 2})
    assert_allclose(table["s275_295"], 0.015, rtol=0.03)
    assert_allclose(table["slope_ratio"], 1, rtol=0.03)
    expected = 0.25 * AMOUNTS[:, 1:].sum(axis=1) * np.exp(-0.75) * np.log(10) / 0.02
    assert_allclose(table["a300"], expected, rtol=0.01)


def scattered(step, below, above):
    em, ex = np.arange(250, 620, step)[:, None], np.arange(250, 420, 5)
    random = np.random.default_rng(0)
    pure = random.uniform(1, 2, (5, 1, 1)) * BAND(em, 440, 55) * BAND(ex, 320, 50)
    ridge = 8 * BAND(em, ex, np.where(em < ex, below, above))
    values = pure + ridge + random.normal(0, 0.002, pure.shape)
    coords = {"sample": range(5), "emission": em[:, 0], "excitation": ex}
    return xr.DataArray(values, coords), pure, ridge


@pytest.mark.parametrize(("step", "below", "above"), [(1, 3, 3), (2, 3, 8), (5, 9, 4)])
def test_estimated_widths_cover_each_side_and_little_more(step, below, above):
    x, pure, ridge = scattered(step, below, above)
    widths = fluorescence.scatter_widths(x)
    kept = cpkit.prepare(x, widths)[0][0].notnull().values
    assert ridge[kept].max() < 0.01 * pure.max()
    assert (np.array(widths.rayleigh) <= 3 * np.array([below, above]) + 4).all()
    assert widths.raman == widths.rayleigh2 == (0, 0)
    assert np.abs(fluorescence.interpolate_scatter(x) - pure).max() < 0.02 * pure.max()


def test_each_band_and_side_has_its_own_width(x):
    step = MaskScatter((5, 20), 0, rayleigh2=(0, 10))
    column = cpkit.prepare(x, step)[0].sel(excitation=270)[0]
    assert column["emission"][column.isnull()].values.tolist() == [290, 540, 545, 550]


def test_openfluor_files_match_on_both_spectra(x, tmp_path):
    model = cpkit.parafac(x, 3, constraints="nonneg", preprocess=MaskScatter())
    em, ex = np.arange(300, 600, 2), np.arange(240, 450, 3)
    lines = ["# Fluorescence Model", "name\tsome lake"]
    # The first has the protein's emission only, and the second both of its spectra.
    lines += [f"Ex\t{w}\t{BAND(w, 330, 22)}\t{BAND(w, 278, 22)}" for w in ex]
    lines += [f"Em\t{w}\t{BAND(w, 345, 32)}\t{BAND(w, 345, 32)}" for w in em]
    (tmp_path / "lake.txt").write_text("\n".join(lines))
    (match,) = fluorescence.match_openfluor(model, tmp_path).itertuples()
    assert (match.model, match.model_component) == ("lake", 2) and match.combined > 0.999
    assert model.factors["emission"].idxmax("emission").sel(component=match.component) == 345
    cpkit.validate.export_openfluor(model, tmp_path / "own.txt")
    (tmp_path / "other.txt").write_text("a,b\n1,2\n")
    with warned_of(r"openfluor_files_left_out: other\.txt has no rows"):
        own = fluorescence.match_openfluor(model, tmp_path).query("model == 'own'")
    assert own["component"].tolist() == own["model_component"].tolist() == [1, 2, 3]
