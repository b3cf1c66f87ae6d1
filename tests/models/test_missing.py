"""Missing cells, cell weights and uncertainties."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from support import (
    assert_same_model,
    compositions,
    dataset,
    khatri_rao,
    labelled,
    least_congruence,
    low_rank,
    matrices,
    mode_products,
    outer_sum,
    quiet_fit,
    random_factors,
    refused,
    unfold,
    warned_of,
)

import cpkit
from cpkit import Center, Ilr, Scale

FITS = [cpkit.parafac, cpkit.tucker, cpkit.parafac2]
SHAPE = (20, 14, 12)
RANDOM = np.random.default_rng(0)
GAPS = {
    "few": RANDOM.random(SHAPE) < 0.02,
    "many": RANDOM.random(SHAPE) < 0.4,
    "bands": np.broadcast_to(abs(np.arange(14)[:, None] - np.arange(12)) < 2, SHAPE),
}


def gappy(x, share=0.15):
    return x.where(np.random.default_rng(1).random(x.shape) > share)


def assert_stationary(model, x, weights):
    """No loading of a CP or Tucker model can lower the weighted loss."""
    residuals = np.nan_to_num(weights * (x - model.reconstruct().values))
    factors = matrices(model)
    for mode in range(x.ndim):
        if hasattr(model, "core"):
            others = [np.eye(f.shape[1]) if m == mode else f for m, f in enumerate(factors)]
            design = unfold(mode_products(model.core.values, others), mode).T
        else:
            design = khatri_rao(factors[:mode] + factors[mode + 1 :])
        slopes = unfold(residuals, mode) @ design / np.linalg.norm(design, axis=0)
        assert np.linalg.norm(slopes) < 1e-4 * np.linalg.norm(residuals)


@pytest.mark.parametrize("options", [{}, {"solver": "als", "n_starts": 3}, {"compress": 5}])
@pytest.mark.parametrize("fit", FITS[:2])
@pytest.mark.parametrize("gaps", GAPS)
def test_the_fit_is_the_optimum_of_the_observed_cells(gaps, fit, options):
    x = np.where(GAPS[gaps], np.nan, low_rank(SHAPE, 3, 0.1))
    given = x.copy()
    model = fit(x, 3, tol=1e-12, **options)
    assert_array_equal(x, given)
    assert_stationary(model, x, 1.0)
    assert model.sse == pytest.approx(np.nansum((x - model.reconstruct()) ** 2))
    assert model.fit_percent == pytest.approx(100 * (1 - model.sse / np.nansum(x**2)))
    errors = (model.reconstruct().values - low_rank(SHAPE, 3))[GAPS[gaps]]
    assert errors.std() < 0.1 * np.nanstd(x)


@pytest.mark.parametrize("gaps", GAPS)
def test_exact_data_are_completed_exactly(gaps):
    x = low_rank(SHAPE, 3)
    assert_allclose(cpkit.parafac(np.where(GAPS[gaps], np.nan, x), 3).reconstruct(), x, atol=1e-8)


@pytest.mark.parametrize("solver", ["als", "int2", "auto"])
def test_a_compressed_tensor_has_a_complete_core(solver):
    x = np.where(GAPS["bands"], np.nan, low_rank(SHAPE, 3, 0.1))
    small = cpkit.compress(x, 3)
    assert small.fit_percent == pytest.approx(cpkit.tucker(x, 3).fit_percent, rel=1e-6)
    model = cpkit.parafac(small, 3, solver=solver)
    assert model.sse == pytest.approx(np.nansum((x - model.reconstruct()) ** 2))
    assert model.sse == pytest.approx(
        cpkit.parafac(x, 3).sse, rel=1e-6 if solver == "auto" else 1e-2
    )


@pytest.mark.parametrize("fit", FITS[:2])
@pytest.mark.parametrize("shape", [SHAPE, (20, 1, 1), (14, 12), (12,)])
def test_weights_give_the_weighted_optimum(fit, shape):
    x, sigma = low_rank(SHAPE, 2, 0.2), np.random.default_rng(0).uniform(0.3, 2, shape)
    x[GAPS["few"]] = np.nan
    model = fit(x, 2, weights=sigma**-2, tol=1e-13)
    assert_stationary(model, x, sigma**-2)
    assert model.sse == pytest.approx(np.nansum(((x - model.reconstruct()) / sigma) ** 2))
    assert fit(x, 2, uncertainties=sigma).sse == pytest.approx(model.sse, rel=1e-6)


@pytest.mark.parametrize("fit", FITS)
def test_a_weight_of_zero_is_a_missing_cell(fit):
    x, steps = gappy(labelled()), [Center(0), Scale(1)]
    weighted = fit(
        x.fillna(1e6), 2, weights=x.notnull().transpose(..., "sample")[::-1], preprocess=steps
    )
    assert weighted.sse == pytest.approx(fit(x, 2, preprocess=steps).sse)


def test_uncertainties_are_scaled_with_the_data():
    x = labelled()
    sigma = xr.DataArray(np.linspace(0.5, 3, 9), {"emission": x["emission"]})
    plain, scaled = (
        cpkit.parafac(x, 2, uncertainties=sigma, preprocess=s) for s in (None, Scale(1))
    )
    assert scaled.sse == pytest.approx(plain.sse)
    assert_allclose(scaled.reconstruct(original=True), plain.reconstruct(), atol=1e-4)


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize("fit", FITS)
def test_projecting_and_storing_keep_gaps_steps_and_weights(fit, robust, tmp_path):
    x = gappy(labelled(n=30))
    weights = xr.DataArray(np.linspace(1, 2, 6), dims="excitation")
    options = {"preprocess": [Center(0, "median"), Scale(2, "mad")], "sample_mode": "sample"}
    model = fit(x, 2, weights=weights, robust=robust, **options)
    model.save(tmp_path / "model.nc")
    loaded = cpkit.load(tmp_path / "model.nc")
    assert_same_model(loaded, model)
    assert_allclose(
        loaded.project(x)["residual_distance"], model.outliers["residual_distance"], rtol=1e-3
    )
    assert_array_equal(model.residuals(x).isnull(), x.isnull())


def test_weights_that_differ_between_samples_are_asked_for_again():
    x, weights = labelled(), np.random.default_rng(0).uniform(1, 2, (24, 9, 6))
    model = cpkit.parafac(x, 2, weights=weights)
    xr.testing.assert_allclose(
        model.project(x, weights=weights).drop_dims("component"), model.outliers
    )
    with refused("new_weights_needed"):
        model.project(x)


@pytest.mark.parametrize("fit", FITS[:2])
def test_samples_with_many_gaps_are_no_nearer_than_the_others(fit):
    x = low_rank((60, 20, 15), 2, 0.2)
    x[:30][np.random.default_rng(0).random((30, 20, 15)) < 0.6] = np.nan
    distances = fit(x, 2).outliers["residual_distance"].values
    assert distances[:30].mean() == pytest.approx(distances[30:].mean(), rel=0.04)


@pytest.mark.parametrize("solver", ["auto", "als", "int2"])
@pytest.mark.parametrize("gaps", GAPS)
def test_robust_non_negative_fits_find_outliers_among_gaps(gaps, solver):
    true = [abs(factor) for factor in random_factors((40, 14, 12), 3)]
    x = outer_sum(true)
    x += 0.05 * x.std() * np.random.default_rng(1).standard_normal(x.shape)
    x[:6] = 6 * x.std() * np.random.default_rng(2).random((6, 14, 12))
    x[np.concatenate([GAPS[gaps]] * 2)] = np.nan
    model = cpkit.parafac(x, 3, constraints="nonneg", robust=True, solver=solver)
    assert model.outliers["kind"][:6].isin(["residual", "bad_leverage"]).all()
    factors = matrices(model)
    clean = cpkit.from_tensorly((None, [factors[0][6:], *factors[1:]]))
    assert least_congruence([true[0][6:], *true[1:]], clean) > 0.99


def test_statistics_leave_out_missing_cells():
    x = gappy(labelled() + 3)
    z, fitted = cpkit.prepare(x, [Center(0), Scale(1, "sd")])
    assert_array_equal(z.isnull(), x.isnull())
    assert_allclose(z.mean("sample"), 0, atol=1e-12)
    assert_allclose(z.std(["sample", "excitation"], ddof=1), 1)
    assert_allclose(cpkit.prepare(x, Center(0, "median"))[1].statistics[0], x.median("sample"))
    xr.testing.assert_allclose(fitted.invert(z), x)


def test_a_composition_with_a_missing_part_is_missing_as_a_whole():
    x = compositions()
    x[3, 2, 1] = np.nan
    model = cpkit.parafac(x, 2, preprocess=Ilr(1))
    assert model.residuals(x).isnull().sum() == 9
    assert np.isfinite(model.reconstruct(original=True)).all()
    assert_allclose(model.factors[1].sum("part"), 0, atol=1e-8)


def test_all_of_kinetic_is_fitted():
    x = dataset("kinetic")
    assert_stationary(cpkit.parafac(x, 3, tol=1e-12), x.values, 1.0)


@pytest.mark.parametrize("fit", FITS)
@pytest.mark.parametrize(
    ("dim", "name"), [("emission", "emission=300.1"), ("excitation", "excitation=250")]
)
def test_a_wholly_missing_slice_is_named(fit, dim, name):
    x = labelled()
    x[{dim: 0}] = np.nan
    with pytest.raises(cpkit.InputError, match=name):
        fit(x, 2)


def test_an_entry_with_fewer_cells_than_components_is_named():
    x = labelled()
    model = cpkit.parafac(x, 2)
    x.values[4].flat[1:] = np.nan
    calls = {
        "few_observed_cells": lambda: cpkit.parafac(x, 2),
        "new_sample_too_sparse": lambda: model.project(x),
    }
    for code, call in calls.items():
        with warned_of(f"{code}: sample=s4", cpkit.DegeneracyWarning):
            call()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": -np.ones(6)}, "bad_cell_weight: zero or more"),
        ({"weights": np.ones(5)}, "does_not_broadcast"),
        ({"weights": np.zeros(6)}, "all_missing"),
        ({"uncertainties": np.arange(6)}, "bad_cell_weight: excitation=250 it is 0"),
        ({"weights": np.full(6, np.nan)}, "bad_cell_weight: it is nan"),
        ({"weights": 1, "uncertainties": 1}, "weights_and_uncertainties"),
        ({"weights": np.ones(6), "solver": "atld"}, "solver_lacks_support: solver='int2'"),
        ({"uncertainties": 1, "preprocess": Ilr(1)}, "weights_vary_by_part"),
    ],
)
def test_bad_weights_are_named(options, message):
    with refused(message):
        cpkit.parafac(compositions(), 2, **options)


@pytest.mark.parametrize("gaps", [0, 0.1])
def test_weighted_tucker_regresses_each_fibre_when_two_modes_are_whole(gaps):
    random = np.random.default_rng(0)
    x = random.standard_normal((6, 7, 40))
    x[random.random(x.shape) < gaps] = np.nan
    weights = random.random((1, 7, 1)) + 0.5
    model = quiet_fit(x, (None, 2, None), cpkit.tucker, weights=weights, sample_mode=2, n_starts=1)
    basis, roots = model.factors[1].values, np.sqrt(weights.ravel())
    for i, k in np.ndindex(6, 40):
        seen = ~np.isnan(fibre := x[i, :, k])
        expected = np.linalg.lstsq((basis * roots[:, None])[seen], (fibre * roots)[seen])[0]
        assert_allclose(model.core[i, :, k], expected, atol=1e-8)
