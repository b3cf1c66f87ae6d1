import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import SOLVERS, dataset, least_congruence, low_rank, quiet_fit, random_factors, refused

import cpkit
from cpkit.study import contaminate, generate, score


def fault_rate(kind, rank, replicates=12, **options):
    faults = []
    for seed in range(replicates):
        clean = generate((100, 20, 20), 3, congruence=(0.3, 0.5, 0.7)[seed % 3], seed=seed)
        data = contaminate(clean, kind, 0.2, seed=seed)
        faults.append(score(quiet_fit(data["x"], rank, **options), data)["fault_recovery"])
    return np.mean(faults)


def test_bad_leverage_breaks_classical_cp():
    assert fault_rate("bad_leverage", 3, solver="als") > 0.9


@pytest.mark.parametrize("solver", ["als", "int2", "auto"])
def test_bad_leverage_does_not_break_robust_cp(solver):
    assert fault_rate("bad_leverage", 3, solver=solver, robust=True) == 0


def test_good_leverage_and_a_surplus_component_mostly_break_r_als():
    assert fault_rate("good_leverage", 4, 24, solver="als", robust=True) > 0.5


@pytest.mark.parametrize("solver", ["int2", "auto"])
def test_good_leverage_and_a_surplus_component_do_not_break_the_others(solver):
    assert fault_rate("good_leverage", 4, solver=solver, robust=True) == 0


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("shape", [(60, 14, 12), (50, 8, 7, 6)])
@pytest.mark.parametrize("compress", [None, 4])
def test_every_solver_flags_planted_outliers(solver, shape, compress):
    data = generate(shape, 2, congruence=0.3, homoscedastic=0.05, heteroscedastic=0.01)
    data = contaminate(contaminate(data, "bad_leverage", 0.1), "residual", 0.1)
    model = cpkit.parafac(data["x"], 2, solver=solver, robust=True, compress=compress)
    planted = data["planted"] != "regular"
    assert (model.outliers["residual_distance"] > model.outliers["residual_cutoff"])[planted].all()
    assert score(model, data)["factor_congruence"] > 0.99


@pytest.mark.parametrize("kind", ["bad_leverage", "residual"])
def test_a_surplus_component_does_not_hide_a_cluster_of_outliers(kind):
    data = contaminate(generate((100, 20, 20), 3), kind, 0.2)
    outliers = quiet_fit(data["x"], 4, robust=True).outliers
    assert outliers["kind"][data["planted"] == kind].isin(["residual", "bad_leverage"]).all()


@pytest.mark.parametrize("solver", ["auto", "int2"])
@pytest.mark.parametrize("mode", range(3))
@pytest.mark.parametrize(("noise", "size"), [(0, 5), (0.05, 5), (0.05, 1e10)])
def test_outliers_of_any_size_in_any_mode(solver, mode, noise, size):
    shape = (20, 21, 22)
    x = low_rank(shape, 2, noise)
    slabs = np.moveaxis(x, mode, 0)
    slabs[:4] += size * np.random.default_rng(0).standard_normal(slabs[:4].shape)
    model = cpkit.parafac(x, 2, solver=solver, robust=cpkit.Robust(mode=mode))
    misfit = model.outliers["residual_distance"] > model.outliers["residual_cutoff"]
    assert misfit.dims == (f"dim_{mode}",)
    assert misfit[:4].all()
    assert misfit[4:].sum() <= (3 if noise else 0)
    clean = (slice(None),) * mode + (slice(4, None),)
    error = model.reconstruct().values[clean] - low_rank(shape, 2)[clean]
    assert np.abs(error).max() < 2 * noise + 1e-8


def test_the_published_and_the_inlier_fit():
    x = contaminate(generate((40, 10, 9), 2), "bad_leverage", 0.2)["x"]
    model = cpkit.parafac(x, 2, robust=True)
    squares = ((x - model.reconstruct()) ** 2).sum(["mode_1", "mode_2"])
    assert_allclose(model.outliers["residual_distance"] ** 2, squares)
    inside = model.outliers["kind"].isin(["regular", "good_leverage"])
    assert model.sse == pytest.approx(squares[inside].sum())
    assert model.fit_percent == pytest.approx(100 * (1 - model.sse / (x**2).sum()))
    assert model.inlier_fit_percent == pytest.approx(100 * (1 - model.sse / (x[inside] ** 2).sum()))


def test_coverage_sets_how_many_outliers_are_resisted():
    x = low_rank((40, 10, 9), 2, 0.05)
    x[:17] += 20 * np.random.default_rng(0).standard_normal(x[:17].shape)
    model = cpkit.parafac(x, 2, robust=cpkit.Robust(coverage=0.5))
    assert (model.outliers["kind"][:17] != "regular").all()
    assert_allclose(model.reconstruct()[17:], low_rank((40, 10, 9), 2)[17:], atol=0.2)


def test_full_coverage_and_a_given_start():
    x, true = low_rank((20, 10, 9), 2, 0.05), random_factors((20, 10, 9), 2)
    for solver in ("auto", "als"):
        model = cpkit.parafac(x, 2, solver=solver, init=true, robust=cpkit.Robust(2, coverage=1))
        assert least_congruence(true, model) > 0.999


def test_a_shared_compression_does_not_let_outliers_in():
    data = contaminate(generate((60, 14, 12), 3, homoscedastic=0.05), "bad_leverage", 0.2)
    model = cpkit.parafac(cpkit.compress(data["x"], 3), 3, solver="als", robust=True)
    assert score(model, data)["factor_congruence"] > 0.98


def test_mostly_zero_samples_are_refused():
    x = low_rank((20, 6, 5), 2)
    x[:16] = 0
    with refused("mostly_zero_samples"):
        cpkit.parafac(x, 2, robust=True)


def test_dorrit_s_flags_do_not_depend_on_the_seed():
    x = dataset("dorrit")
    kinds = [cpkit.parafac(x, 4, robust=True, seed=seed).outliers["kind"] for seed in range(10)]
    assert_array_equal(kinds, [kinds[0]] * 10)
