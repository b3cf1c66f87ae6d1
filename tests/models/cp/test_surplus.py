"""Fits past the true rank, against the same fits with every start run on the full tensor."""

import numpy as np
import pytest
from support import least_congruence, low_rank, outer_sum, quiet_fit, random_factors

from cpkit import study
from cpkit.models.cp.solvers import single_precision, surplus
from cpkit.models.cp.solvers.rank_one import strongest_components

SHAPE = (60, 50, 40)


def both_ways(monkeypatch, x, rank, **options):
    quick = quiet_fit(x, rank, **options)
    monkeypatch.setattr(surplus, "_FEWEST_CELLS", np.inf)
    return quick, quiet_fit(x, rank, **options)


def full_iterations(model):
    stages = model.starts["stage_iter"].sum("start").to_series()
    return stages[[not name.startswith("core") for name in stages.index]].sum()


@pytest.mark.parametrize("shape", [(9, 8, 7), (3, 12, 4, 5)])
@pytest.mark.parametrize("nonneg", [False, True])
def test_the_strongest_component_is_the_best_fit_of_rank_one(shape, nonneg):
    random = np.random.default_rng(0)
    x, starts = 1e40 * random.normal(size=shape), [random.normal(size=(64, n)) for n in shape]
    vectors, sizes = strongest_components(x, starts, [nonneg] * len(shape), 2)
    best = quiet_fit(x, 1, n_starts=60, compress=False, constraints="nonneg" if nonneg else None)
    found = sizes[0] * outer_sum([rows[:1].T for rows in vectors])
    assert ((x - found) ** 2).sum() == pytest.approx(best.sse, rel=1e-4)


@pytest.mark.parametrize("extra", [1, 3])
@pytest.mark.parametrize("kind", ["free", "nonneg", "shared gaps"])
def test_noise_is_fitted_as_well_in_far_fewer_passes(kind, extra, monkeypatch):
    factors = [np.abs(m) for m in random_factors(SHAPE, 3)]
    x = outer_sum(factors) + 0.5 * np.random.default_rng(1).normal(size=SHAPE)
    if kind == "shared gaps":
        x[:, np.random.default_rng(2).random(SHAPE[1:]) < 0.15] = np.nan
    options = {"constraints": None if kind == "free" else "nonneg"}
    quick, full = both_ways(monkeypatch, x, 3 + extra, **options)
    assert quick.converged
    assert quick.sse < full.sse * (1 + 3e-4)
    assert 3 * full_iterations(quick) < full_iterations(full)
    assert quick.starts.sizes["start"] == 10
    assert np.nansum(quick.residuals(x) ** 2) == pytest.approx(quick.sse)


@pytest.mark.parametrize("strength", [1.2, 2, 4])
def test_a_weak_real_component_is_not_taken_for_noise(strength, monkeypatch):
    # The strength is a multiple of what the noise's own strongest component takes.
    factors = [m / np.linalg.norm(m, axis=0) for m in random_factors(SHAPE, 3)]
    factors[0] *= [300, 200, strength**0.5 * np.sqrt(SHAPE).sum()]
    x = outer_sum(factors) + np.random.default_rng(1).normal(size=SHAPE)
    quick, full = both_ways(monkeypatch, x, 3)
    assert least_congruence(factors, full) > 0.7
    assert quick.sse < full.sse * (1 + 1e-6)


@pytest.mark.parametrize(("seed", "rank"), [(0, 8), (1, 8), (2, 10)])
def test_surplus_components_do_not_tear_a_weak_one_apart(seed, rank, monkeypatch):
    random = np.random.default_rng(seed)
    factors = [random.gamma(0.7, 1, (length, 6)) for length in SHAPE]
    factors = [m / np.linalg.norm(m, axis=0) for m in factors]
    factors[0] *= [900, 700, 500, 400, 250, 2.5**0.5 * np.sqrt(SHAPE).sum()]
    x = outer_sum(factors) + random.normal(size=SHAPE)
    quick, full = both_ways(monkeypatch, np.where(random.random(SHAPE) < 0.2, np.nan, x), rank)
    assert least_congruence(factors, quick) > 0.8
    assert quick.sse < full.sse * (1 + 3e-4)


def test_uneven_noise_is_known_by_its_residuals(monkeypatch, caplog):
    caplog.set_level("INFO", "cpkit")
    x = study.generate((100, 20, 20), 3, homoscedastic=0.2, heteroscedastic=0.15)["x"]
    quick, full = both_ways(monkeypatch, x, 4)
    assert quick.sse < full.sse * (1 + 3e-4)
    assert caplog.text.count("the search is repeated") == 1


def test_up_to_the_true_rank_nothing_changes(monkeypatch):
    quick, full = both_ways(monkeypatch, low_rank(SHAPE, 4, 1.0), 4)
    assert (quick.sse, quick.total_iter) == (full.sse, full.total_iter)


def spiky_with_gaps(weakest):
    """A few cells hold most of the signal, so a core fills the gaps with patterns of its own."""
    random, shape = np.random.default_rng(0), (8, 250, 8, 8)
    factors = [random.gamma(0.5, 1, (length, 4)) for length in shape]
    factors = [m / np.linalg.norm(m, axis=0) for m in factors]
    factors[0] *= [900, 600, 400, weakest**0.5 * np.sqrt(shape).sum()]
    x = outer_sum(factors) + random.normal(size=shape)
    return np.where(random.random(shape) < 0.2, np.nan, x), factors


@pytest.mark.parametrize("weakest", [3, 100])
def test_scattered_gaps_do_not_hide_that_the_rest_is_noise(weakest, monkeypatch):
    x, factors = spiky_with_gaps(weakest)
    quick, full = both_ways(monkeypatch, x, 6, constraints="nonneg", n_starts=6)
    assert quick.converged
    assert quick.sse < full.sse * (1 + 3e-4)
    assert least_congruence(factors, quick) > 0.8
    # All starts but the best ended with the components that stand above the noise.
    assert not quick.starts["converged"][1:].any()


@pytest.mark.parametrize("seed", range(3))
def test_noise_that_split_components_fit_best_is_fitted_as_well(seed, monkeypatch):
    random, shape = np.random.default_rng(seed), (8, 250, 8, 8)
    factors = [random.gamma(0.5, 1, (length, 4)) for length in shape]
    x = 10 * outer_sum(factors) + random.normal(size=shape)
    quick, full = both_ways(monkeypatch, x, 6, constraints="nonneg")
    assert quick.sse < full.sse * (1 + 3e-4)


@pytest.mark.parametrize("constraints", [None, "nonneg"])
def test_signal_that_fades_slowly_is_searched_on_a_larger_core(constraints):
    random = np.random.default_rng(0)
    factors = [random.random((length, 25)) ** 6 for length in SHAPE]
    factors[0] *= 0.88 ** np.arange(25)
    x = outer_sum(factors) + 1e-3 * random.normal(size=SHAPE)
    quick = quiet_fit(x, 6, constraints=constraints)
    full = quiet_fit(x, 6, constraints=constraints, compress=False)
    assert quick.sse < full.sse * (1 + 1e-6)
    assert 4 * full_iterations(quick) < full_iterations(full)


def test_many_components_of_noise_are_placed_as_well_by_a_race(monkeypatch):
    random, shape = np.random.default_rng(0), (8, 250, 8, 8)
    x = 10 * outer_sum([random.gamma(0.5, 1, (n, 4)) for n in shape]) + random.normal(size=shape)
    for limit in ("_FEWEST_CELLS", "_LEAST_RANK"):
        monkeypatch.setattr(single_precision, limit, 1)
    monkeypatch.delattr(surplus.Surplus, "_varied")
    quick, full = both_ways(monkeypatch, x, 10, constraints="nonneg")
    assert quick.converged
    assert quick.sse < full.sse * (1 + 3e-4)
    assert np.sum(quick.residuals(x) ** 2) == pytest.approx(quick.sse)


@pytest.mark.parametrize("max_iter", [3, 12, 2000])
def test_a_race_with_gaps_reports_the_loss_of_the_observed_cells(max_iter, monkeypatch):
    x, raced, race = spiky_with_gaps(100)[0], [], surplus.Surplus._raced
    monkeypatch.setattr(single_precision, "_FEWEST_CELLS", 1)
    monkeypatch.setattr(surplus.Surplus, "_raced", lambda *args: raced.append(1) or race(*args))
    ends, extend = [], surplus.Surplus._extended

    def extended(self, *args):
        run = extend(self, *args)
        ends.append((run.loss, self.x.residual_squares(run.factors, 0).sum()))
        return run

    monkeypatch.setattr(surplus.Surplus, "_extended", extended)
    model = quiet_fit(x, 9, constraints="nonneg", n_starts=4, max_iter=max_iter)
    # A model's sse is computed anew, so only the search's own loss could be the core's estimate.
    ((loss, true_loss),) = ends
    assert raced and loss > true_loss * (1 - 1e-9)
    assert max_iter == 3 or loss == pytest.approx(true_loss, rel=1e-9)
    assert np.nansum(model.residuals(x) ** 2) == pytest.approx(model.sse, rel=1e-9)
    if max_iter == 2000:
        assert raced and model.converged
        monkeypatch.setattr(surplus, "_FEWEST_CELLS", np.inf)
        assert model.sse < quiet_fit(x, 9, constraints="nonneg", n_starts=4).sse * (1 + 3e-4)
