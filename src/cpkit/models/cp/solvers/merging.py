"""The search for many components that fade into the noise, as in spike trains or images.

No core holds such components, and a start of the right rank seldom finds them all. One with too
many does, since a spare component can leave a poor place for a better one. So the search fits too
many, merges them down, and then adds fresh ones to the best fit and does the same again.
"""

import math
from dataclasses import replace

import numpy as np

from cpkit.algebra.components import unit_components
from cpkit.algebra.dense import Dense, gram_without, pack
from cpkit.array_types import Array
from cpkit.models.cp.solvers.starts import make_target
from cpkit.models.cp.solvers.steps import RANKING_TOL, WARM_DAMPING, CPOptions
from cpkit.search.progress import counting
from cpkit.search.runs import Run

# Half as many components again, and at least this many, found the most in `benchmarks/jobs.py`.
_SURPLUS, _LEAST_SURPLUS = 0.5, 12
# The search ends once no round has gained this share of the loss for so many rounds a component.
_GAIN, _PATIENCE_EACH = 2e-5, 0.2
# The surplus only has to find its places, and no stage before the last needs more sweeps.
_PLACING_TOL, _MOST_SWEEPS = 1e-4, 100
# Fresh components start at this share of the weakest one, so that they displace nothing by size.
_FRESH_SIZE = 0.3
# Uniform numbers to this power give fresh loadings that are local, as the missed ones mostly are.
_SKEW = 16
# This makes it possible to invert the cosines of components that are the same.
_SINGULAR = 1e-9


def merged_down(factors: Array, rank: int, nonneg: list[bool]) -> Array:
    """Drop one by one the component that the others can best take over, by one mode's loadings."""
    units, sizes = unit_components(factors)
    while len(sizes) > rank:
        grams = np.array([gram_without(units, mode) for mode in range(len(units))])
        inverses = np.linalg.inv(grams + _SINGULAR * np.eye(len(sizes)))
        costs = sizes**2 / inverses.diagonal(axis1=1, axis2=2)
        mode, r = map(int, np.unravel_index(costs.argmin(), costs.shape))
        rows = units[mode] * sizes[:, None]
        rows -= np.outer(inverses[mode, r] / inverses[mode, r, r], rows[r])
        rows = rows.clip(0) if nonneg[mode] else rows
        sizes = np.linalg.norm(rows, axis=1)
        units[mode, sizes > 0] = rows[sizes > 0] / sizes[sizes > 0, None]
        units, sizes = np.delete(units, r, axis=1), np.delete(sizes, r)
    units[-1] *= sizes[:, None]
    return np.ascontiguousarray(units)


def search_by_merging(x: Dense, options: CPOptions) -> list[Run]:
    """Return a run for each round, of which there are at most ``n_starts``.

    The modes are free or non-negative.
    """
    rank, random = options.rank, np.random.default_rng(options.seed)
    options = replace(options, constraints=tuple(map(options.on, range(len(x.shape)))))
    nonneg, target = (
        [bool(c.code) for c in options.constraints],
        make_target(x, options, for_noise=True),
    )
    surplus = max(_LEAST_SURPLUS, math.ceil(_SURPLUS * rank))
    limit = max(1, min(_MOST_SWEEPS, options.max_iter // 4))

    def fresh(count: int, size: float) -> Array:
        drawn = [random.random((n, count)) ** _SKEW for n in x.shape]
        factors = unit_components(pack(drawn))[0]
        factors[-1] *= size
        return factors

    def descended(factors: Array, tol: float) -> Run:
        run = Run(factors, options.max_iter)
        target.sweep(run, max(options.tol, tol), limit)
        return run

    runs: list[Run] = []
    factors = fresh(rank, math.sqrt(x.total / rank))
    least, failures = math.inf, 0
    with counting("Rounds", options.n_starts, may_stop=True) as count:
        while len(runs) < options.n_starts and failures < _PATIENCE_EACH * rank:
            sizes = unit_components(factors)[1]
            further = fresh(surplus, _FRESH_SIZE * float(sizes[sizes > 0].min()))
            wide = descended(np.concatenate([factors, further], axis=1), _PLACING_TOL)
            runs.append(descended(merged_down(wide.factors, rank, nonneg), RANKING_TOL))
            runs[-1].stages.insert(0, wide.stages[-1]._replace(name="surplus"))
            runs[-1].n_iter += wide.n_iter
            failures = 0 if runs[-1].loss < least * (1 - _GAIN) else failures + 1
            least = min(least, runs[-1].loss)
            factors = (best := min(runs, key=lambda run: run.loss)).factors
            count.done += 1
    target.descend(best, WARM_DAMPING, options.tol, options.max_iter)
    best.finished = True
    return runs
