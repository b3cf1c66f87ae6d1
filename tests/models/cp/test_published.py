"""The compiled loop against the papers' steps, written out with pseudo-inverses."""

import numpy as np
import pytest
from numpy.linalg import norm, pinv
from numpy.testing import assert_allclose
from support import khatri_rao, low_rank, outer_sum, quiet_fit, random_factors, unfold

import cpkit
from cpkit.search.runs import count_swamps


def als_sweep(x, factors):
    for mode in range(x.ndim):
        others = khatri_rao(factors[:mode] + factors[mode + 1 :])
        factors[mode] = unfold(x, mode) @ pinv(others).T


def slabwise_sweep(x, factors, estimate):
    for mode in range(3) if x.ndim == 3 else reversed(range(x.ndim)):
        partner, *rest = [(mode + step) % x.ndim for step in range(1, x.ndim)]
        factors[:] = [f / norm(f, axis=0) for f in factors]
        slabs = x.transpose(mode, partner, *rest).reshape(x.shape[mode], x.shape[partner], -1)
        left, right = factors[partner], khatri_rao([factors[m] for m in rest])
        factors[mode] = np.array([np.diag(estimate(slab, left, right)) for slab in slabs])


def atld_sweep(x, factors):
    slabwise_sweep(x, factors, lambda slab, a, b: pinv(a) @ slab @ pinv(b).T)


def swatld_sweep(x, factors):
    slabwise_sweep(x, factors, lambda slab, a, b: (pinv(a) @ slab @ b + pinv(b) @ slab.T @ a) / 2)


SWEEPS = {"als": als_sweep, "atld": atld_sweep, "swatld": swatld_sweep}


@pytest.mark.parametrize("solver", SWEEPS)
@pytest.mark.parametrize(
    "shape", [(9, 7, 5), (4, 60, 30), (40, 4, 50), (6, 5, 7, 4), (30, 4, 4, 25), (4, 5, 4, 6, 5)]
)
def test_every_sweep_is_the_published_one(solver, shape):
    x, factors = low_rank(shape, 3, 0.2), random_factors(shape, 3, seed=5)
    model = quiet_fit(x, 3, solver=solver, init=factors, max_iter=4, tol=0)
    losses, cosines = [], []
    for _ in range(4):
        SWEEPS[solver](x, factors)
        losses.append(norm(x - outer_sum(factors)) ** 2)
        components = khatri_rao([f / norm(f, axis=0) for f in factors])
        cosines.append((components.T @ components).min())
    assert_allclose(model.reconstruct(), outer_sum(factors), atol=1e-8)
    assert_allclose(model.history["sse"], losses, rtol=1e-9)
    assert_allclose(model.history["triple_cosine"], cosines, atol=1e-9)


@pytest.mark.parametrize("first", ["atld", "swatld"])
@pytest.mark.parametrize("shape", [(12, 9, 8), (7, 6, 5, 6)])
@pytest.mark.parametrize("interim_tol", [1e-2, 1e-9])
def test_integrated_solvers_switch_at_the_interim_tolerance(first, shape, interim_tol):
    x, factors = low_rank(shape, 3, 0.2), random_factors(shape, 3, seed=5)
    model = cpkit.parafac(x, 3, solver=cpkit.Integrated(interim_tol, first=first), init=factors)
    losses, stages = [np.inf], []
    for stage, tol, least in ((first, interim_tol, 1), ("als", 1e-8, 2)):
        while stages.count(stage) < least or abs(losses[-2] - losses[-1]) > tol * losses[-1]:
            SWEEPS[stage](x, factors)
            losses.append(norm(x - outer_sum(factors)) ** 2)
            stages.append(stage)
    assert model.history["stage"].values.tolist() == stages
    assert_allclose(model.history["sse"], losses[1:], rtol=1e-9)
    assert model.starts["stage_iter"].sel(start=0, stage="als") == stages.count("als")


def test_the_svd_start_is_the_leading_singular_vectors():
    x = low_rank((9, 7, 5), 3, 0.2)
    start = [np.linalg.svd(unfold(x, mode))[0][:, :3] for mode in range(3)]
    als_sweep(x, start)
    assert_allclose(quiet_fit(x, 3, solver="als", max_iter=1).reconstruct(), outer_sum(start))


def test_more_starts_keep_the_earlier_ones_and_return_the_best():
    x = np.random.default_rng(0).standard_normal((7, 6, 5))
    few, many = (quiet_fit(x, 2, solver="als", init="random", n_starts=n) for n in (3, 12))
    assert_allclose(many.starts["sse"][:3], few.starts["sse"])
    assert many.starts["sse"].max() > 1.001 * many.sse
    assert many.sse == pytest.approx(many.starts["sse"].min())
    assert many.total_iter == many.starts["n_iter"].sum()


def test_a_swamp_takes_ten_iterations_in_a_row():
    assert count_swamps(np.array([-0.9] * 9 + [0] + [-0.9] * 9)) == 0
    assert count_swamps(np.array([-0.9] * 10 + [-0.8] + [-0.81] * 30)) == 2


@pytest.mark.parametrize("solver", ["als", "auto"])
def test_a_tensor_with_no_best_approximation_is_called_degenerate(solver):
    w = np.zeros((2, 2, 2))
    w[0, 0, 1] = w[0, 1, 0] = w[1, 0, 0] = 1
    with pytest.warns((cpkit.DegeneracyWarning, cpkit.ConvergenceWarning)) as caught:
        model = cpkit.parafac(w, 2, solver=solver, init="random")
    assert any("cancel each other" in str(warning.message) for warning in caught)
    assert model.starts["swamps"].max() >= 1
