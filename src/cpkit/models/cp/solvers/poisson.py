"""Fitting CP to counts, by expectation and maximisation with momentum.

One pass shares each count out among the components, and that updates all modes at once. A start
has too many components, so that it finds the small ones too, and those that belong together are
then merged.

References
----------
Chi and Kolda (2012) for the model; Shashua and Hazan (2005) for the update.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.special import entr

from cpkit.algebra.counts import Counts
from cpkit.algebra.dense import pack, unpack
from cpkit.algebra.sparse import stacked
from cpkit.array_types import Array
from cpkit.models.cp.solvers.steps import CPOptions
from cpkit.search.acceleration import Point
from cpkit.search.runs import Run, finish_contenders

# A loading stays above this share of its column's sum. At zero it could never return, and close to
# zero arithmetic is many times slower.
_LEAST_SHARE = 1e-15
# A start has this many times the components, and some more. See `benchmarks/counts.py`.
_SURPLUS, _FURTHER = 2.0, 4
# The tolerances at which components are merged, and at which starts are compared.
_MERGING_TOL, _RANKING_TOL = 1e-4, 1e-6
# A change in the deviance under this share of the counts' sum is rounding error.
_ROUNDING = 1e-13


class _Rows(NamedTuple):
    """Stacked matrices. Momentum acts on their logarithms, which keeps them positive."""

    rows: Array

    def beyond(self, earlier: "_Rows", weight: float) -> "_Rows":
        return _Rows(self.rows * (self.rows / earlier.rows).clip(0.1, 10) ** weight)


def _lifted(matrix: Array) -> Array:
    lifted: Array = np.maximum(matrix, _LEAST_SHARE * np.maximum(matrix.sum(axis=0), _LEAST_SHARE))
    return lifted


def _step(x: Counts, state: _Rows, _: Point) -> Point:
    """Update every mode. The loss is that before the update, which bounds the one after it."""
    (shares, deviance), rows = x.shared_out(state.rows), state.rows.copy()
    matrices, shared = x.matrices(rows), x.matrices(shares)
    for mode in range(len(matrices)):
        sums = x.observed_sums(rows, mode)
        matrices[mode][:] = _lifted(shared[mode] / np.where(sums > 0, sums, np.inf))
    return Point(_Rows(rows), deviance)


def _descend(x: Counts, run: Run, name: str, tol: float, limit: int) -> None:
    # Later modes have columns that sum to one, and the first has the scale.
    first, *others = (_lifted(np.abs(matrix)) for matrix in unpack(run.factors, x.shape))
    first = first * np.prod([matrix.sum(axis=0) for matrix in others], axis=0)
    others = [matrix / matrix.sum(axis=0) for matrix in others]
    step, start = functools.partial(_step, x), Point(_Rows(np.vstack([first, *others]).copy("C")))
    end = run.accelerate(name, step, start, tol, _ROUNDING * x.events, limit)
    run.factors = pack(x.matrices(end.state.rows))


def merged(x: Counts, factors: Array, rank: int) -> Array:
    """Merge pairs of components until ``rank`` are left, each time the pair that costs least.

    Two that differ in only one mode are one component. So the cost is the information that merging
    loses in all modes but that in which they differ most.
    """
    sums = factors.sum(axis=2)
    sizes, firsts = sums.prod(axis=0), x.firsts.astype(int)
    # A row for each component, with its counts in each entry of each mode.
    margins = stacked(factors * (sizes / sums)[..., None], x.shape).T.copy()

    def information(counts: Array) -> Array:
        totals = counts.sum(axis=-1, keepdims=True) / len(firsts)
        found: Array = np.add.reduceat(entr(counts), firsts, axis=-1) - entr(totals)
        return found

    own, costs = information(margins), np.full((len(sizes), len(sizes)), np.inf)
    left = list(range(len(sizes)))

    def price(r: int, others: list[int]) -> None:
        lost = information(margins[others] + margins[r]) - own[others] - own[r]
        costs[r, others] = costs[others, r] = lost.sum(axis=1) - lost.max(axis=1)

    for r in left[1:]:
        price(r, left[:r])
    while len(left) > rank:
        r, gone = map(int, np.unravel_index(costs.argmin(), costs.shape))
        margins[r] += margins[gone]
        own[r], costs[gone], costs[:, gone] = information(margins[r]), np.inf, np.inf
        left.remove(gone)
        price(r, [other for other in left if other != r])
    first, *others = x.matrices(margins[left].T)
    return pack([first, *(matrix / matrix.sum(axis=0) for matrix in others)])


def _random_start(x: Counts, rank: int, random: np.random.Generator) -> Array:
    """Return components that scatter around the margins of the counts."""
    margins = (x.slab_sums(x.flat, mode)[:, None] for mode in range(len(x.shape)))
    first, *others = (own * random.exponential(size=(len(own), rank)) for own in margins)
    return pack([first / rank, *(matrix / matrix.sum(axis=0) for matrix in others)])


def fit_counts(x: Counts, options: CPOptions) -> list[Run]:
    """Return the starts. A given one is only carried on."""
    rank = options.rank
    runs = [Run(np.empty(0), options.max_iter) for _ in range(options.n_starts)]
    limit = max(1, options.max_iter // 3)

    def search(number: int) -> None:
        run, random = runs[number], np.random.default_rng([options.seed, number])
        if number == 0 and not isinstance(options.init, str):
            run.factors = options.init
        elif rank == 1 or options.max_iter < 3:
            run.factors = _random_start(x, rank, random)
        else:
            run.factors = _random_start(x, math.ceil(_SURPLUS * rank) + _FURTHER, random)
            _descend(x, run, "surplus", _MERGING_TOL, limit)
            run.factors = merged(x, run.factors, rank)
        if len(runs) > 1 or options.max_iter < 3:
            _descend(x, run, "momentum", max(options.tol, _RANKING_TOL), limit)

    def finish(run: Run) -> None:
        _descend(x, run, "momentum", options.tol, options.max_iter)

    options.workers.each(search, range(len(runs)), x.flat.size * rank)
    if len(runs) == 1:
        finish(runs[0])
        runs[0].finished = True
    else:
        finish_contenders(runs, finish, options, _ROUNDING * x.events, reach=10 * _RANKING_TOL)
    return runs
