"""Ridge and lasso, against their objective written out in NumPy."""

import numpy as np
import pytest
import workloads
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.sparse import coo_array
from support import refused, warned_of

import cpkit
from cpkit import Lasso, Ridge


def data(gaps=0.0, noise=0.3, seed=0):
    random = np.random.default_rng(seed)
    factors = [random.random((n, 2)) + 0.1 * (n != 10) for n in (8, 10, 6)]
    factors[1][:4, 0] = factors[1][6:, 1] = 0
    x = np.einsum("ir,jr,kr->ijk", *factors)
    x += noise * x.std() * random.normal(size=x.shape)
    return np.where(random.random(x.shape) < gaps, np.nan, x), factors


def objective(x, factors, ridge=0.0, lasso=0.0):
    """The lasso is on the second mode."""
    lengths = [np.linalg.norm(f, axis=0) for f in factors]
    sizes, seen = np.prod(lengths, axis=0), np.mean(~np.isnan(x))
    threshold = lasso * np.sqrt(seen * np.nansum(x**2) / x.shape[1])
    absolute = np.abs(factors[1]).sum(axis=0) / lengths[1]
    misfit = np.nansum((x - np.einsum("ir,jr,kr->ijk", *factors)) ** 2)
    return misfit + ridge * seen * sizes @ sizes + 2 * threshold * sizes @ absolute


def matrices(model):
    return [factor.values for factor in model.factors.values()]


@pytest.mark.parametrize("gaps", [0, 0.3])
@pytest.mark.parametrize(
    ("ridge", "lasso", "constraints"), [(0.1, 0, None), (0.02, 0.1, "nonneg"), (0, 0.1, None)]
)
def test_a_general_optimiser_finds_nothing_better(gaps, ridge, lasso, constraints):
    x, truth = data(gaps)
    penalty = {1: [Ridge(ridge), Lasso(lasso)]}
    model = cpkit.parafac(x, 2, penalty=penalty, constraints=constraints, tol=1e-12)
    ours = objective(x, matrices(model), ridge, lasso)
    assert_allclose(model.starts["sse"].min(), ours)
    assert_allclose(model.sse, objective(x, matrices(model)))

    def loss(flat):
        return objective(x, np.split(flat.reshape(-1, 2), [8, 18]), ridge, lasso)

    # Bounds at zero make the lasso smooth.
    bounds = [(0, None)] * 48 if lasso else None
    best = minimize(loss, np.vstack(truth).ravel(), method="L-BFGS-B", bounds=bounds, tol=1e-14)
    assert best.fun * 0.999 < ours <= best.fun * (1 + 1e-7)


def test_a_ridge_shrinks_a_lone_component_as_documented():
    x = data()[0]
    plain, shrunk = cpkit.parafac(x, 1), cpkit.parafac(x, 1, penalty=Ridge(0.25))
    assert_allclose(shrunk.reconstruct(), plain.reconstruct() / 1.25, atol=1e-4)


@pytest.mark.parametrize(
    "penalty", [Ridge(0.1), {1: Lasso(0.15)}, {0: Lasso(0.1)}, [Ridge(0.01), Lasso(0.1)]]
)
def test_units_weights_and_storage_do_not_change_the_fit(penalty, tmp_path):
    x = data(0.1)[0]
    model = cpkit.parafac(x, 2, penalty=penalty, tol=1e-13)
    for other, unit in (
        (cpkit.parafac(1e6 * x, 2, penalty=penalty, tol=1e-13), 1e6),
        (cpkit.parafac(x, 2, penalty=penalty, weights=np.full(6, 40.0), tol=1e-13), 1),
        (cpkit.parafac(coo_array(x), 2, penalty=penalty, tol=1e-13), 1),
    ):
        assert_allclose(other.reconstruct() / unit, model.reconstruct(), atol=1e-4)
    model.rescale(1, [2, 5]).reorder([2, 1]).save(tmp_path / "model.nc")
    loaded = cpkit.load(tmp_path / "model.nc")
    assert_allclose(loaded.project(x)["scores"], loaded.factors[0], atol=1e-5)


@pytest.mark.parametrize("constraints", [None, "nonneg", {1: ["nonneg", "smooth"], 2: "unimodal"}])
def test_a_lasso_makes_zeros_where_the_truth_has_them(constraints):
    x, truth = data(noise=0.05)
    model = cpkit.parafac(x, 2, penalty={1: Lasso(0.05)}, constraints=constraints)
    small = np.abs(model.factors[1].values) < (0.1 if isinstance(constraints, dict) else 1e-300)
    assert max(small[:, order][truth[1] == 0].mean() for order in ([0, 1], [1, 0])) > 0.7


@pytest.mark.parametrize("seed", range(2))
def test_the_chosen_ridge_predicts_missed_visits(seed):
    x, signal, _ = workloads.missed_visits(seed=seed)
    model, gaps = cpkit.parafac(x, 3, penalty=Ridge()), np.isnan(x)
    errors = (model.reconstruct().values - signal)[gaps]
    assert 1 - errors @ errors / (signal[gaps] ** 2).sum() > 0.5
    given = cpkit.parafac(x, 3, penalty=Ridge(model.settings["chosen_strengths"]["ridge"]))
    assert given.sse == model.sse


def test_clean_data_get_a_weak_penalty_and_the_scan_takes_one():
    x = data(noise=0.01)[0]
    assert cpkit.parafac(x, 2, penalty=Ridge()).settings["chosen_strengths"]["ridge"] <= 1e-3
    assert cpkit.validate.scan_ranks(data(noise=0.1)[0], 3, penalty=Lasso(), n_starts=2).rank == 2


def test_degeneracy_offers_the_ridge_which_cures_it():
    a, b = np.eye(4)[:2]
    x = sum(np.einsum("i,j,k->ijk", *own) for own in ((a, a, b), (a, b, a), (b, a, a)))
    with warned_of("components_cancel"):
        model = cpkit.parafac(x, 2, tol=1e-4)
    assert {"ridge": True} in model.notices[-1].remedies
    assert not cpkit.parafac(x, 2, penalty=Ridge(0.1)).notices


@pytest.mark.parametrize("gaps", [0, 0.1])
def test_parafac2_takes_penalties_on_its_shared_mode(gaps):
    random = np.random.default_rng(0)
    loadings = data()[1][1]
    slices = [
        np.linalg.qr(random.normal(size=(n, 2)))[0] * random.uniform(1, 3, 2) @ loadings.T
        for n in range(9, 21)
    ]
    slices = [
        np.where(random.random(s.shape) < gaps, np.nan, s + 0.02 * random.normal(size=s.shape))
        for s in slices
    ]
    plain, model = (
        cpkit.parafac2(slices, 2),
        cpkit.parafac2(slices, 2, penalty=Lasso(0.05), tol=1e-12),
    )
    assert (model.factors[1] == 0).sum() >= 6 > (plain.factors[1] == 0).sum()
    assert_allclose(model.project(slices)["scores"], model.factors[2], rtol=1e-3)
    if not gaps:
        one, shrunk = (cpkit.parafac2(slices, 1, penalty=p) for p in (None, Ridge(0.25)))
        assert_allclose(shrunk.factors[2], one.factors[2] / 1.25, rtol=1e-3)
        assert (
            cpkit.parafac2(slices, 2, penalty=Ridge()).settings["chosen_strengths"]["ridge"] < 0.1
        )
    with refused("penalty_on_slices"):
        cpkit.parafac2(slices, 2, penalty={2: Lasso(0.1)})


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ({"penalty": 0.1}, "bad_penalty"),
        ({"penalty": Ridge}, "bad_penalty"),
        ({"penalty": Ridge(), "robust": True}, "not_with_penalty"),
        ({"penalty": Ridge(), "solver": "int2"}, "solver_lacks_support"),
        ({"penalty": Lasso(), "constraints": {1: "orthogonal"}}, "lasso_with_constraint"),
    ],
)
def test_what_a_penalty_cannot_take_is_refused(options, code):
    with refused(code):
        cpkit.parafac(data()[0], 2, **options)


def test_a_lasso_that_leaves_nothing_says_so():
    with warned_of("unused_components"):
        assert cpkit.parafac(data()[0], 2, penalty=Lasso(100)).fit_percent == pytest.approx(
            0, abs=1e-9
        )
