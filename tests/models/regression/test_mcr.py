import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize
from support import planted_regression, refused, unfold

import cpkit
from cpkit import Center, Scale

STRUCTURES = pytest.mark.parametrize("structure", ["parafac", "parafac2", "tucker"])


@STRUCTURES
def test_new_samples_are_predicted_in_the_units_of_y(structure):
    x, y = planted_regression(60)
    x, y = x + 3, 100 * y + 7
    steps = {"preprocess": Center("sample"), "preprocess_y": [Center(0), Scale(1)]}
    model = cpkit.mcr(
        x[:45].transpose(..., "sample"), y[::-1].T, 2, structure=structure, n_starts=3, **steps
    )
    predicted = model.predict(x[45:, ::-1])
    assert predicted.dims == y.dims
    assert abs(predicted - y).max() < 0.25 * y.std()
    xr.testing.assert_allclose(model.predict(), model.predict(x[:45]))


@STRUCTURES
def test_the_members_agree_with_each_other(structure):
    x, y = planted_regression(70, 0.3)
    model = cpkit.mcr(x, y, 2, structure=structure, alpha=0.3, n_starts=2)
    scores = model.factors["sample"]
    assert_allclose(xr.dot(x, model.score_coefficients), scores, atol=1e-9)
    assert_allclose(xr.dot(x, model.coefficients), model.predict(), atol=1e-9)
    assert_allclose(scores @ model.response_loadings, model.predict(), atol=1e-9)
    sse = ((x - model.reconstruct()) ** 2).values.sum(), ((y - model.predict()) ** 2).values.sum()
    assert (model.sse, model.response_sse) == pytest.approx(sse)
    assert model.loss == pytest.approx(0.3 * sse[0] / np.vdot(x, x) + 0.7 * sse[1] / np.vdot(y, y))
    assert model.loss == pytest.approx(model.history["sse"].values[-1], rel=1e-6)
    xr.testing.assert_allclose(model.project(x).drop_dims("component"), model.outliers)


def test_a_general_optimiser_agrees_when_the_scores_are_confined():
    x, y = planted_regression(20, 0.5)
    x, random = x[:, :3, :2], np.random.default_rng(0)
    rows, responses = unfold(x.values, 0), y.values

    def loss(flat):
        w, a, b, d = np.split(flat, [6, 9, 11])
        parts = ((rows, np.kron(a, b)), (responses, d))
        return sum(((m - np.outer(rows @ w, v)) ** 2).sum() / (m**2).sum() for m, v in parts) / 2

    best = min(minimize(loss, random.standard_normal(14)).fun for _ in range(5))
    assert cpkit.mcr(x, y, 1).loss == pytest.approx(best, rel=1e-6)


def test_alpha_runs_from_regression_to_a_model_of_x():
    x, y = planted_regression(70, 0.3)
    assert cpkit.mcr(x, y, 2, alpha=1).sse == pytest.approx(cpkit.parafac(x, 2).sse, 1e-6)
    assert cpkit.mcr(x, y, 2, alpha=1, structure="tucker").sse == pytest.approx(
        cpkit.tucker(x, 2).sse
    )
    rows, first = unfold(x.values, 0), y.values[:, 0]
    model = cpkit.mcr(x.values, first, 1, alpha=0)
    assert_allclose(model.coefficients.values.ravel(), np.linalg.lstsq(rows, first)[0], atol=1e-8)
    assert model.predict(x.values).shape == (70,)


@pytest.mark.parametrize("structure", ["parafac", "tucker"])
def test_a_weight_counts_a_sample_so_many_times(structure):
    x, y = (array.values for array in planted_regression(70, 0.3))
    counts = np.arange(70) % 3
    weighted = cpkit.mcr(x, y, 2, structure=structure, weights=counts, tol=1e-12)
    repeated = cpkit.mcr(
        x.repeat(counts, 0), y.repeat(counts, 0), 2, structure=structure, tol=1e-12
    )
    assert (weighted.loss, weighted.sse) == pytest.approx((repeated.loss, repeated.sse))
    assert_allclose(weighted.predict(), repeated.predict(x), atol=1e-4)


def test_constraints_and_fixed_factors_hold():
    x, y = planted_regression(40, 0.2)
    free = cpkit.mcr(x, y, 2)
    model = cpkit.mcr(x, y, 2, constraints={"response": "nonneg", "emission": "orthogonal"})
    assert (model.response_loadings >= 0).all()
    assert_allclose(cpkit.congruence(model, mode="emission"), np.eye(2), atol=1e-10)
    for name, matrix in (*free.factors.items(), ("response", free.response_loadings)):
        fixed = matrix * [-2.0, 0.5]
        model = cpkit.mcr(x, y, 2, constraints={name: cpkit.Fixed(fixed)})
        assert_array_equal(
            model.response_loadings if name == "response" else model.factors[name], fixed
        )
        assert model.loss == pytest.approx(free.loss, 1e-6)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda x, y: (x, y[1:]), {}, "labels_lacking: y lacks 1 of the labels"),
        (lambda x, y: (x.values[:9], y.values[:9]), {}, "shared_mode_unclear"),
        (lambda x, y: (x, x[..., 0]), {}, "several_shared_modes"),
        (lambda x, y: (x, y.where(y < 1)), {}, "missing_cells: y has .* missing"),
        (lambda x, y: (x, 0 * y), {}, "all_zeros: y is all zeros"),
        (lambda x, y: (x, y), {"alpha": 2}, "out_of_range: alpha must be"),
        (lambda x, y: (x, y), {"weights": -np.ones(30)}, "bad_sample_weights"),
        (
            lambda x, y: (x, y),
            {"constraints": {"sample": "nonneg"}},
            "constraint_on_regression_scores",
        ),
        (lambda x, y: (x, y), {"preprocess_y": Scale(0)}, "bad_response_steps"),
    ],
)
def test_bad_input_is_named(change, options, message):
    with refused(message):
        cpkit.mcr(*change(*planted_regression(30)), 2, **options)
