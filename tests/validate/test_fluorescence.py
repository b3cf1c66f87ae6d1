import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from support import ROOT, assert_same_model, refused

import cpkit
from cpkit import MaskScatter, validate

EMISSION = xr.DataArray(grid := np.arange(260, 640, 4), {"emission": grid})
EXCITATION = xr.DataArray(grid := np.arange(250, 360, 10), {"excitation": grid})
HEIGHTS = xr.DataArray(
    np.random.default_rng(0).uniform(1, 9, (8, 2)) * [10, 1], dims=["sample", "component"]
)
CENTRES = xr.DataArray([[440, 300], [340, 270]], dims=["component", "axis"])
SPECTRA = np.exp(
    -(((EMISSION - CENTRES[:, 0]) / 40) ** 2) - ((EXCITATION - CENTRES[:, 1]) / 30) ** 2
)
PURE = xr.dot(HEIGHTS, SPECTRA, dim="component")
SCATTERED = (
    PURE + 500 * (abs(EMISSION - EXCITATION) < 10) + 99 * (abs(EMISSION - 2 * EXCITATION) < 10)
)


def test_the_masked_bands_are_where_the_light_is_scattered():
    masked = cpkit.prepare(PURE, MaskScatter(2, 2))[0].isnull().any("sample")

    def lines(excitation):
        return EMISSION[masked.sel(excitation=excitation)].values.tolist()

    # Water's Raman peak is at 397 nm for an excitation of 350 nm, and at 334 nm for 300 nm.
    assert lines(350) == [348, 352, 396]
    assert lines(300) == [300, 336, 600]
    for below, value in (("zero", 0), ("missing", np.nan)):
        assert_allclose(
            cpkit.prepare(PURE + 1, MaskScatter(below=below))[0].sel(emission=260, excitation=300),
            value,
        )


def test_a_model_masks_new_samples_and_survives_a_file(tmp_path):
    model = cpkit.parafac(SCATTERED.T, 2, preprocess=MaskScatter(), sample_mode="sample")
    xr.testing.assert_allclose(model.reconstruct(original=True), PURE.T, atol=1e-4)
    model.save(tmp_path / "m.nc")
    assert_same_model(loaded := cpkit.load(tmp_path / "m.nc"), model)
    assert_allclose(
        validate.fmax(loaded, loaded.project(SCATTERED[:3])["scores"]), HEIGHTS[:3], rtol=1e-5
    )


@pytest.mark.parametrize("steps", [None, cpkit.Scale("sample"), cpkit.Scale(None)])
def test_fmax_is_each_components_peak_in_the_datas_units(steps):
    model = cpkit.parafac(PURE, 2, preprocess=steps).reflect("emission", 1).rescale("excitation", 7)
    assert_allclose(validate.fmax(model), HEIGHTS, rtol=1e-6)


def test_the_file_for_openfluor(tmp_path):
    validate.export_openfluor(
        cpkit.parafac(PURE, 2, constraints="nonneg"), path := tmp_path / "m.txt", name="Two\nlines"
    )
    lines = path.read_text().splitlines()
    assert {"name\tTwo lines", "nSample\t8", "constraints\tnonneg"} <= set(lines)
    table = (
        pd.DataFrame([line.split("\t") for line in lines if line[:3] in ("Ex\t", "Em\t")])
        .set_index([0, 1])
        .astype(float)
    )
    assert table.loc["Em"].idxmax().tolist() == ["440", "340"]
    assert_allclose(table.loc["Ex"], SPECTRA.max("emission").T, atol=1e-5)


def test_what_is_no_spectrum_is_refused():
    with refused("spectra_preprocessed"):
        validate.fmax(cpkit.parafac(PURE, 2, preprocess=cpkit.Center(0)))
    with refused("scatter_needs_labels"):
        cpkit.prepare(PURE.drop_vars("emission"), MaskScatter())


def test_the_example_scans_give_their_three_fluorophores():
    x = cpkit.read(ROOT / "examples/scans")
    model = cpkit.parafac(x, 3, preprocess=MaskScatter(), robust=True)
    assert sorted(model.factors["emission"].idxmax("emission")) == pytest.approx(
        [345, 415, 470], abs=4
    )
    assert model.outliers["residual_distance"].idxmax() == "river_11"


def test_the_map_of_a_sample_leaves_out_the_masked_scatter():
    x = cpkit.read(ROOT / "examples/scans")
    model = cpkit.parafac(x, 3, preprocess=cpkit.MaskScatter())
    figure = cpkit.plot.landscape(x, model, sample="river_01")
    drawn = figure.axes[2].collections[0].get_array().filled(np.nan).T
    assert_allclose(drawn, model.residuals(x).sel(sample="river_01"), atol=1e-9)
    assert np.isnan(drawn).any()
    plt.close(figure)
