import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares
from support import (
    least_congruence,
    low_rank,
    matrices,
    outer_sum,
    quiet_fit,
    random_factors,
    warned_of,
)

import cpkit


def test_a_general_optimiser_cannot_improve_on_it():
    x = cpkit.study.generate((10, 8, 7), 3, congruence=0.7, homoscedastic=0.02, heteroscedastic=0)
    x = x["x"].values
    model = cpkit.parafac(x, 3)

    def residuals(flat):
        return (x - outer_sum(np.split(flat.reshape(-1, 3), [10, 18]))).ravel()

    better = least_squares(residuals, np.vstack(matrices(model)).ravel(), ftol=1e-14, max_nfev=50)
    assert model.sse == pytest.approx(2 * better.cost, rel=1e-7)


@pytest.mark.parametrize("shape", [(30, 12, 10), (12, 9, 8, 7), (6, 7, 5, 6, 5)])
@pytest.mark.parametrize("seed", range(3))
def test_it_is_no_worse_than_many_long_runs_of_als(shape, seed):
    x = cpkit.study.generate(shape, 3, congruence=0.6, seed=seed)["x"]
    als = quiet_fit(x, 3, solver="als", n_starts=5, tol=1e-12)
    assert quiet_fit(x, 3).sse <= als.sse * (1 + 1e-7)


@pytest.mark.parametrize("compress", [1, 2, (3, 1, None), False])
def test_it_reaches_the_optimum_when_the_core_is_too_small(compress):
    x = low_rank((20, 15, 12), 4, 0.1)
    expected = cpkit.parafac(x, 4, solver="als", n_starts=5, tol=1e-12).sse
    assert cpkit.parafac(x, 4, compress=compress).sse == pytest.approx(expected, rel=1e-7)
    if compress:
        assert cpkit.parafac(cpkit.compress(x, compress), 4).sse == pytest.approx(
            expected, rel=1e-7
        )


def test_it_finds_a_component_that_compression_drops_altogether():
    # Each direction of the block holds 2, more than the lone cell's 1.69, but its best rank-one
    # part holds 1. The block fills the core, and polishing never leaves it.
    x = np.zeros((8, 8, 8))
    for order in itertools.permutations(range(3)):
        x[order] = np.linalg.det(np.eye(3)[list(order)])
    x[7, 7, 7] = 1.3
    assert cpkit.compress(x, 3).fit_percent == pytest.approx(100 * 6 / 7.69)
    assert cpkit.parafac(x, 1, n_starts=40).sse == pytest.approx(6)


@pytest.mark.parametrize("noise", [0, 1e-6, 1e-2, 0.3])
@pytest.mark.parametrize(
    ("shape", "surplus"), [((30, 12, 10), 1), ((30, 12, 10), 3), ((9, 8, 9, 8), 1)]
)
def test_surplus_components_leave_the_true_ones_whole(noise, shape, surplus):
    for seed in range(3):
        model = quiet_fit(low_rank(shape, 3, noise, seed), 3 + surplus)
        assert least_congruence(random_factors(shape, 3, seed), model) > 0.97


def test_a_rank_too_high_for_the_coupled_equations():
    x = low_rank((30, 28, 26), 23, 0.05)
    model = cpkit.parafac(x, 23, n_starts=2)
    assert model.sse <= cpkit.parafac(x, 23, solver="als", init=model, tol=1e-13).sse * (1 + 1e-7)
    assert least_congruence(random_factors(x.shape, 23), model) > 0.99


@pytest.mark.parametrize("n_starts", [1, 4])
def test_a_given_start_is_never_made_worse(n_starts):
    x = np.random.default_rng(3).standard_normal((14, 12, 10))
    best = quiet_fit(x, 2, n_starts=60)
    assert quiet_fit(x, 2, init=best, n_starts=n_starts).sse <= best.sse * (1 + 1e-12)


def test_the_record_of_the_starts_holds_together():
    x = np.random.default_rng(3).standard_normal((14, 12, 10))
    model = quiet_fit(x, 2, n_starts=20)
    starts, history = model.starts, model.history
    assert starts["sse"].min() == pytest.approx(model.sse)
    assert starts["n_iter"][starts["best"]].item() == model.n_iter == history.sizes["iteration"]
    assert_allclose(starts["stage_iter"].sum("stage"), starts["n_iter"])
    assert_allclose(starts["sse"], starts["sse"][starts["finished_by"].values])
    assert history["sse"][-1] == pytest.approx(model.sse, rel=1e-7)
    descent = history["sse"][~history["stage"].str.endswith("atld")].values
    assert (np.diff(descent) <= 1e-10 * model.sse).all()


def test_a_faint_component_is_not_taken_for_rounding_error():
    true = random_factors((12, 9, 8), 2)
    true[0][:, 1] *= 3e-8
    assert least_congruence(true, cpkit.parafac(outer_sum(true), 2)) > 0.999


def test_single_precision_error_is_not_given_a_component():
    with warned_of("unused_components: Only 2 of the 3", cpkit.DegeneracyWarning):
        cpkit.parafac(low_rank((12, 9, 8), 2).astype(np.float32), 3)
