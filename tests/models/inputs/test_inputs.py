"""Awkward input gets a right answer, and bad input an error that names the cause."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from support import (
    LEAST_SQUARES_SOLVERS,
    SOLVERS,
    labelled,
    low_rank,
    matrices,
    quiet_fit,
    refused,
    warned_of,
)

import cpkit

COUNTS = np.round(20 * low_rank((16, 7, 6), 2, 0.1))


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize(
    "form",
    [
        lambda x: x.astype(np.int16),
        lambda x: x.astype(np.float32),
        lambda x: x.astype(">f8"),
        lambda x: x.astype(object),
        lambda x: np.broadcast_to(x, x.shape),
        lambda x: np.repeat(x, 2, axis=1)[:, ::2],
        np.asfortranarray,
        np.ndarray.tolist,
        np.ma.array,
        xr.DataArray,
    ],
)
def test_the_same_numbers_give_the_same_model(form, robust):
    data = form(COUNTS.copy())
    model, expected = (cpkit.parafac(x, 2, robust=robust) for x in (data, COUNTS))
    assert_array_equal(model.reconstruct(), expected.reconstruct())
    assert_array_equal(data, COUNTS)


def test_the_input_stays_writable_and_apart_from_the_model():
    x = labelled()
    model = cpkit.parafac(x, 2)
    before = model.outliers.copy(deep=True)
    x.values[:] = 0
    x["batch"].values[:] = 9
    xr.testing.assert_identical(model.outliers, before)


@pytest.mark.parametrize("robust", [False, True])
def test_the_order_of_the_dimensions_does_not_matter(robust):
    x = labelled()
    expected = cpkit.parafac(x, 2, robust=robust, tol=1e-13)
    turned = x.transpose("excitation", "sample", "emission")
    model = cpkit.parafac(turned, 2, robust=robust, sample_mode="sample", tol=1e-13)
    assert tuple(model.factors) == turned.dims
    for dim in x.dims:
        xr.testing.assert_allclose(model.factors[dim], expected.factors[dim], atol=1e-6)
    xr.testing.assert_allclose(model.outliers, expected.outliers, atol=1e-5)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize("scale", [1e-80, 1e-12, 1e12, 1e80])
def test_the_scale_of_the_data_does_not_matter(solver, robust, scale):
    model, unit = (cpkit.parafac(COUNTS * s, 2, solver=solver, robust=robust) for s in (scale, 1))
    assert model.sse / scale**2 == pytest.approx(unit.sse, rel=1e-6)
    assert_allclose(model.factors[0] / scale, unit.factors[0], atol=0.01)
    assert_allclose(model.outliers["score_distance"], unit.outliers["score_distance"], rtol=1e-3)
    assert_array_equal(model.outliers["kind"], unit.outliers["kind"])


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize("rank", [1, 3])
def test_a_constant_tensor_is_fitted_exactly_with_no_outlier(solver, robust, rank):
    model = quiet_fit(np.full((12, 7, 6), 3.0), rank, solver=solver, robust=robust)
    assert_allclose(model.reconstruct(), 3.0)
    assert (model.outliers["kind"] == "regular").all()


@pytest.mark.parametrize("solver", LEAST_SQUARES_SOLVERS)
@pytest.mark.parametrize("mode", range(3))
def test_a_zero_slab_gets_zero_loadings(solver, mode):
    model = cpkit.parafac(np.insert(COUNTS, 2, 0, axis=mode), 2, solver=solver)
    assert model.sse == pytest.approx(cpkit.parafac(COUNTS, 2).sse, rel=1e-6)
    assert_allclose(model.factors[mode][2], 0, atol=1e-9)
    assert np.isfinite(model.outliers["score_distance"]).all()


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("mode", range(3))
@pytest.mark.parametrize("noise", [0, 0.1])
def test_a_mode_of_length_one_gives_the_svd(solver, mode, noise):
    matrix = low_rank((12, 7), 2, noise)
    model = quiet_fit(np.expand_dims(matrix, mode), 2, solver=solver, tol=1e-12)
    u, s, vt = np.linalg.svd(matrix)
    assert_allclose(model.reconstruct().squeeze(), u[:, :2] * s[:2] @ vt[:2], atol=1e-5)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("shape", "true_rank", "rank"),
    [
        ((12, 2, 6), 2, 2),
        ((12, 2, 6), 3, 3),
        ((3, 9, 8), 5, 5),
        ((12, 7, 6), 2, 4),
        ((3, 3, 2), 9, 9),
        ((8, 1, 6, 5), 2, 2),
        ((9, 1, 1), 1, 2),
        ((1, 1, 1), 1, 1),
    ],
)
def test_short_modes_and_high_ranks_reach_the_exact_fit(solver, shape, true_rank, rank):
    x = np.ones(shape) if shape == (1, 1, 1) else low_rank(shape, true_rank)
    model = quiet_fit(x, rank, solver=solver, n_starts=10)
    assert_allclose(model.reconstruct(), x, atol=1e-6)
    assert [m.shape for m in matrices(model)] == [(length, rank) for length in shape]
    assert np.isfinite(model.outliers.drop_vars("kind").to_dataarray()).all()


def test_surplus_components_of_exact_data_are_zero_and_said_to_be():
    with warned_of("unused_components: Only 2 of the 4", cpkit.DegeneracyWarning):
        model = cpkit.parafac(low_rank((12, 7, 6), 2), 4)
    assert not model.factors[0][:, 2:].any()


def test_atld_says_when_it_could_not_finish():
    with warned_of("finished_by_als", cpkit.ConvergenceWarning):
        cpkit.parafac(low_rank((12, 2, 6), 3), 3, solver="atld")


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("max_iter", [1, 2, 3])
def test_the_iteration_limit_holds_and_warns(solver, max_iter):
    with pytest.warns((cpkit.ConvergenceWarning, cpkit.DegeneracyWarning)) as caught:
        model = cpkit.parafac(COUNTS, 2, solver=solver, max_iter=max_iter, tol=1e-14)
    assert f"max_iter={max_iter}" in str(caught[0].message)
    assert caught[0].filename == __file__
    assert not model.converged
    assert model.starts["n_iter"].max() <= max_iter
    assert model.sse == pytest.approx(((COUNTS - model.reconstruct()) ** 2).sum())
    assert model.history["sse"][-1] >= model.sse * (1 - 1e-9)


def with_cell(value):
    x = labelled()
    x[3, 0, 1] = value
    return x


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (
            with_cell(np.inf),
            "infinite_cells: 1 infinite cell.* sample=s3, emission=300.1, excitation=255",
        ),
        (with_cell(-np.inf), "infinite_cells"),
        (labelled() * np.nan, "all_missing"),
        (
            np.ma.masked_array(COUNTS, np.indices(COUNTS.shape)[1] == 2),
            "empty_slab: no observed cell at dim_1=2",
        ),
        (np.zeros((4, 3, 2)), "all_zeros"),
        (COUNTS * 1e200, "extreme_values"),
        (COUNTS * 1e-200, "extreme_values"),
        (COUNTS[0], "too_few_modes"),
        (COUNTS[:, :0], "empty_mode: 'dim_1' has length 0"),
        (COUNTS * 1j, "not_real"),
        (COUNTS.astype(str), "not_real"),
        (COUNTS.astype(str).astype(object), "not_real"),
        ([[[1, 2], [3]]], "not_rectangular"),
        (labelled().to_dataset(), "dataset_given"),
        (labelled().rename(emission="component"), "name_taken"),
        (labelled().rename(batch="kind"), "name_taken"),
    ],
)
def test_bad_data_are_named(x, message):
    with refused(message):
        cpkit.parafac(x, 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rank": 0}, "not_a_whole_number: rank must be a whole number of at least 1"),
        ({"rank": 2.5}, "not_a_whole_number: rank must be"),
        ({"rank": True}, "not_a_whole_number: rank must be"),
        ({"solver": "INT-2"}, "unknown: Did you mean 'int2'"),
        ({"init": "randon"}, "unknown: Did you mean 'random'"),
        ({"init": [np.ones((24, 2))]}, "bad_init: 3 matrices"),
        ({"init": [np.ones((n, 3)) for n in (24, 9, 6)]}, r"wrong_shape: shape \(24, 3\)"),
        (
            {"init": [np.ones((n, 2)) for n in (24, 8, 6)]},
            "other_length: length 8 in mode 'emission'",
        ),
        ({"init": [np.zeros((n, 2)) for n in (24, 9, 6)]}, "init_has_zeros"),
        ({"init": [np.full((n, 2), np.nan) for n in (24, 9, 6)]}, "not_finite"),
        ({"n_starts": 0}, "not_a_whole_number: n_starts"),
        ({"seed": -1}, "not_a_whole_number: seed"),
        ({"tol": "1e-8"}, "out_of_range: tol must be a number"),
        ({"tol": np.nan}, "out_of_range: tol must be a number"),
        ({"max_iter": 0}, "not_a_whole_number: max_iter"),
        ({"robust": "yes"}, "bad_robust"),
        ({"robust": cpkit.Robust(mode="samples")}, "unknown: Did you mean 'sample'"),
        ({"robust": cpkit.Robust(mode=1), "sample_mode": 2}, "sample_modes_disagree"),
        (
            {"robust": cpkit.Robust(mode=2), "rank": 3},
            "few_samples_for_robust: 'excitation' has 6.* at least 7",
        ),
        ({"sample_mode": 3}, "no_such_mode: no mode 3"),
        ({"compress": "yes"}, "not_a_whole_number: compression rank"),
    ],
)
def test_bad_options_are_named(options, message):
    with refused(message):
        cpkit.parafac(labelled(), **{"rank": 2} | options)


def test_a_mistyped_keyword_is_named():
    with pytest.raises(TypeError, match="n_start"):
        cpkit.parafac(labelled(), 2, n_start=3)


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [
        (cpkit.Robust, "coverage", 75),
        (cpkit.Robust, "coverage", 0.4),
        (cpkit.Robust, "quantile", 1),
        (cpkit.Robust, "pca_rank", 0),
        (cpkit.Integrated, "interim_tol", 0),
        (cpkit.Integrated, "first", "als"),
    ],
)
def test_bad_settings_are_named(kind, name, value):
    with pytest.raises(cpkit.InputError, match=name):
        kind(**{name: value})
