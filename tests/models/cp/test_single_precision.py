"""The sweeps in single precision, against the exact ones. Small tensors are made to take them."""

import numpy as np
import pytest
from support import outer_sum, quiet_fit, random_factors

from cpkit.algebra.dense import pack, unpack
from cpkit.algebra.weighted import weigh
from cpkit.models.cp.solvers import single_precision
from cpkit.models.cp.solvers.single_precision import SinglePrecision
from cpkit.search.runs import Run


def planted(shape, kind):
    random = np.random.default_rng(0)
    factors = [np.abs(m) for m in random_factors(shape, 3)]
    x = outer_sum(factors) + 0.3 * random.normal(size=shape)
    if kind != "complete":
        x[random.random(shape) < 0.2] = np.nan
    return x, 1e3 * random.uniform(0.1, 1, shape) if kind == "weights" else None, factors


@pytest.mark.parametrize("shape", [(9, 30, 8), (5, 6, 25, 4)])
@pytest.mark.parametrize("kind", ["complete", "gaps", "weights"])
@pytest.mark.parametrize(("nonneg", "scale"), [(False, 1e-60), (True, 1e60)])
def test_the_sweeps_end_at_an_optimum_of_the_exact_ones(shape, kind, nonneg, scale):
    values, weights, factors = planted(shape, kind)
    x, start = weigh(scale * values, weights), pack([m + 0.3 for m in factors])
    start[0] *= scale
    # A component that has vanished must be able to return.
    start[int(np.argmax(shape)), 2] = 0.0
    SinglePrecision(x, np.full(len(shape), int(nonneg))).descend(run := Run(start, 500), 1e-9, 500)
    options = {"weights": weights, "constraints": "nonneg" if nonneg else None, "n_starts": 1}
    exact = quiet_fit(scale * values, 3, init=unpack(run.factors, shape), solver="als", **options)
    optimum = pytest.approx(exact.sse, rel=0, abs=4 * 2.0**-23 * x.total)
    assert x.residual_squares(run.factors, 0).sum() == optimum
    assert run.loss == optimum
    assert run.factors[:, 2].any(axis=1).all()
    assert run.factors.min() >= 0 or not nonneg


@pytest.mark.parametrize("noise", [0.3, 1e-6])
def test_a_fit_that_takes_them_is_exact_all_the_same(noise, monkeypatch):
    random = np.random.default_rng(0)
    x = outer_sum(random_factors(shape := (12, 40, 10), 3)) + noise * random.normal(size=shape)
    x[random.random(shape) < 0.2] = np.nan
    exact, calls, descend = quiet_fit(x, 3), [], SinglePrecision.descend
    for limit in ("_FEWEST_CELLS", "_LEAST_WEIGHTED_RANK", "_LONG"):
        monkeypatch.setattr(single_precision, limit, 1)
    monkeypatch.setattr(SinglePrecision, "descend", lambda *a: calls.append(descend(*a)))
    quick = quiet_fit(x, 3)
    assert calls
    assert quick.converged
    assert quick.sse == pytest.approx(exact.sse, rel=1e-6)
    assert quiet_fit(x, 3, max_iter=12).n_iter <= 12
