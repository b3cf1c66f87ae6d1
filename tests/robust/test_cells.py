import functools

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from outliers import CELLS, DAMAGE, congruences
from problems import planted
from scipy.linalg import subspace_angles
from support import (
    assert_same_model,
    least_congruence,
    low_multilinear_rank,
    low_rank,
    planted_slices,
    quiet_fit,
    random_factors,
    refused,
    warned_of,
)
from workloads import river_scans, with_ridges, with_spikes

import cpkit

SCANS, TRUE = river_scans(30, 3, 0, 2)


@functools.cache
def fitted(damage):
    x = DAMAGE[damage](SCANS, 0)
    return x, cpkit.parafac(x, 3, constraints="nonneg", robust=CELLS)


def spiked(x, share=0.05, seed=0):
    random = np.random.default_rng(seed)
    spikes = random.random(x.shape) < share
    return x + spikes * x.std() * random.choice([-1, 1], x.shape) * random.uniform(
        3, 20, x.shape
    ), spikes


@pytest.mark.parametrize("damage", DAMAGE)
def test_the_true_spectra_are_recovered(damage):
    assert congruences(fitted(damage)[1], TRUE).min() > 0.99


def test_clean_data_lose_little():
    plain = cpkit.parafac(SCANS, 3, constraints="nonneg")
    ours, theirs = (np.mean(1 - congruences(m, TRUE)) ** 0.5 for m in (fitted("none")[1], plain))
    assert ours < 1.1 * theirs
    assert fitted("none")[1].outlying_cells.mean() < 0.01


def test_the_outlying_cells_are_the_spikes_in_fitted_and_in_new_samples():
    scans = river_scans(40, 3, 1, 2)[0]
    (x, model), new = fitted("spikes"), with_spikes(scans, 1)[:5]
    for cells, spikes in (
        (model.outlying_cells, x != SCANS),
        (model.project(new)["outlying_cells"], new != scans[:5]),
    ):
        assert cells.dims == x.dims
        assert cells.values[spikes.values].all()
        assert cells.values[~spikes.values].mean() < 0.01
    np.testing.assert_allclose(
        model.project(new)["scores"], model.project(scans[:5])["scores"], rtol=0.05
    )


def test_a_sample_that_is_bad_throughout_is_told_from_one_with_bad_cells():
    x, model = fitted("spikes, bad samples and gaps")
    assert np.flatnonzero(model.outliers["stands_out"]).tolist() == list(range(6))
    shares = model.outliers["outlying_share"].values
    assert shares[:6].min() > 2 * shares[6:].max()
    assert not model.outlying_cells.values[x.isnull().values].any()


@pytest.mark.parametrize("sample_mode", [0, 2])
def test_four_modes_of_either_sign(sample_mode):
    shape = (16, 7, 15, 6)
    x, spikes = spiked(low_rank(shape, 2, 0.05))
    model = cpkit.parafac(x, 2, robust=CELLS, sample_mode=sample_mode)
    assert least_congruence(random_factors(shape, 2), model) > 0.999
    assert model.outlying_cells.values[spikes].all()


def test_tucker_with_gaps_and_new_samples():
    pure = low_multilinear_rank((45, 12, 10), (3, 3, 2))
    x, spikes = spiked(low_multilinear_rank((45, 12, 10), (3, 3, 2), 0.05))
    x[gaps := np.random.default_rng(1).random(x.shape) < 0.1] = np.nan
    model, plain = cpkit.tucker(x[:40], (3, 3, 2), robust=CELLS), cpkit.tucker(pure, (3, 3, 2))
    for mode in (1, 2):
        assert subspace_angles(model.factors[mode], plain.factors[mode]).max() < 0.02
    assert model.outlying_cells.values[(spikes & ~gaps)[:40]].all()
    assert model.project(x[40:])["outlying_cells"].values[(spikes & ~gaps)[40:]].all()


def test_a_cellwise_model_is_stored_whole(tmp_path):
    x, model = fitted("ridges, bad samples and gaps")
    model.save(tmp_path / "model.nc")
    assert_same_model(loaded := cpkit.load(tmp_path / "model.nc"), model)
    xr.testing.assert_identical(loaded.outlying_cells, model.outlying_cells)
    xr.testing.assert_identical(loaded.project(x[:3]), model.project(x[:3]))


def test_a_cellwise_scan_finds_the_rank():
    x = spiked(low_rank((24, 10, 9), 2, 0.1))[0]
    assert cpkit.validate.scan_ranks(x, 3, robust=CELLS).rank == 2


@pytest.mark.parametrize("damage", [with_ridges, with_spikes])
@pytest.mark.parametrize("options", [{}, {"robust": True}, {"fit": cpkit.tucker}])
def test_other_fits_warn_and_name_both_cures(damage, options):
    with warned_of(r"bad_cells: Robust\(cells=True\).*MaskScatter", cpkit.OutlierWarning):
        quiet_fit(damage(SCANS), 3, **options)


@pytest.mark.parametrize("damage", [with_ridges, with_spikes])
def test_fine_scans_warn_too_though_only_some_wavelengths_are_looked_at(damage):
    x = damage(river_scans(12, 3, 0, 0.5)[0]).transpose("emission", "sample", "excitation")
    with warned_of("bad_cells", cpkit.OutlierWarning):
        quiet_fit(x.where(x["emission"] > x["excitation"] - 30), 3, sample_mode="sample")


def test_masked_scatter_and_too_few_components_draw_no_warning(recwarn):
    cpkit.parafac(with_ridges(SCANS, width=3), 3, preprocess=cpkit.MaskScatter())
    assert cpkit.parafac(SCANS, 1).outlying_cells is None
    assert not recwarn.list


def test_the_cell_map_shows_the_ridge():
    model = fitted("Rayleigh ridges")[1]
    figure = cpkit.plot.cell_map(model)
    figure.canvas.draw()
    shown = figure.axes[1].images[0].get_array()
    assert shown[(abs(SCANS["emission"] - SCANS["excitation"]) < 5).values].min() > 95
    assert shown[(SCANS["emission"] - SCANS["excitation"] < -40).values].max() < 20
    plt.close(figure)
    with refused("plot_needs_cellwise_fit"):
        cpkit.plot.cell_map(cpkit.parafac(SCANS, 3))


def test_models_and_solvers_without_a_cellwise_fit_say_so():
    with refused("cellwise_slices"):
        cpkit.parafac2(planted_slices((8,), 0.05)[0], 2, robust=CELLS)
    with refused("solver_lacks_support"):
        cpkit.parafac(SCANS, 2, robust=CELLS, solver="atld")


@pytest.mark.parametrize("seed", range(10))
def test_a_few_samples_with_one_offset_capture_no_component(seed):
    data = planted(seed, (50, 20, 20), 3, 0.5, kind="residual", share=0.1)
    model = cpkit.parafac(data["x"], 3, robust=CELLS)
    assert not model.inliers.values[data["planted"].values == "residual"].any()
