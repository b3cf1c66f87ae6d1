"""Starts for CP when most cells are missing.

From a random start, a component then tends to settle on a few large cells, and to grow without
bound in the gaps around them. So each start is first led in:

1. on the signed fourth roots of the data, in which no cell stands out;
2. under a ridge on each component's size, gaps included, which fades out;
3. for every other start with a spare component, which gives a way round a poor optimum.

The ridge can hide a weak component from all starts alike. So the leader's components are then
sought anew, one at a time, in what the others leave.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cpkit.algebra.components import unit_components
from cpkit.algebra.dense import Dense, cp_to_tensor, unpack
from cpkit.algebra.weighted import Weighted
from cpkit.array_types import Array
from cpkit.constraints.constraint import Constraint
from cpkit.models.cp.solvers.starts import constrain, make_starts, make_target, random_factors
from cpkit.models.cp.solvers.steps import RANKING_TOL, CPOptions, Target
from cpkit.search.mostly_missing import ON_ROOTS, RIDGES, fourth_roots
from cpkit.search.runs import Run

# After a start has been changed, only the last ridges are needed.
_AFTER_CHANGE = -3
# Each ridge only has to bring a start near the optimum of the next.
_RIDGE_TOL, _RIDGE_STEPS = 1e-4, 4
# Every start runs on all cells here, so it gets fewer steps than on a core.
_GAPPY_STEPS = 30
# Unless this many starts end this close to the leader, each component gets so many tries.
_AGREEING, _AGREEMENT, _TRIES_EACH = 3, 1e-3, 3


def _fade(factors: Array, target: Target, ridges: Sequence[float]) -> Array:
    """Return the factors after some sweeps under each ridge."""
    assert target.constraints is not None
    run, mean_weight = Run(np.array(factors, order="C"), 2**62), float(target.x.weights.mean())
    for ridge in ridges:
        ridged = target.constraints._replace(ridge=ridge * mean_weight)
        target._replace(constraints=ridged).descend(run, 0.0, _RIDGE_TOL, _RIDGE_STEPS)
    return run.factors


class GapSearch:
    """Leads starts in on one tensor."""

    def __init__(self, x: Dense, options: CPOptions) -> None:
        self.x, self.options, self.target = x, options, make_target(x, options)
        self.on_roots = self.target._replace(x=fourth_roots(x))
        self.is_free = not options.is_constrained

    def lead_in(self, factors: Array) -> Array:
        """Return a start that has been led in, at the rank of ``factors``."""
        factors = _fade(self._feasible(factors), self.on_roots, RIDGES[:ON_ROOTS])
        return _fade(factors, self.target, RIDGES[1:])

    def starts(self) -> list[Run]:
        """Return the starts, each near its optimum. A given one is taken as it is."""
        x, options = self.x, self.options
        runs = make_starts(x, options, None, overwritten=-1, signed=True)
        x.drop_filled()
        wider = random_factors(replace(options, rank=options.rank + 1), x.shape, -1.0)

        def search(index: int) -> None:
            run = runs[index]
            if index == 0 and not isinstance(options.init, str):
                run.factors = self._feasible(run.factors)
            elif index % 2 and self.is_free:
                factors = self.lead_in(wider[index])
                kept = np.argsort(-unit_components(factors)[1])[: options.rank]
                run.factors = _fade(factors[:, kept], self.target, RIDGES[_AFTER_CHANGE:])
            else:
                run.factors = self.lead_in(run.factors)
            self._try(run)

        options.workers.each(search, range(len(runs)), x.flat.size * options.rank)
        self._improve_leader(runs)
        return runs

    def _feasible(self, factors: Array) -> Array:
        run = Run(factors, 0)
        if not self.is_free:
            constrain(run, self.x, self.options, None, self.target)
        return run.factors

    def _try(self, run: Run) -> None:
        steps = max(1, min(_GAPPY_STEPS, self.options.max_iter // 20))
        self.target.descend(run, 0.0, max(self.options.tol, RANKING_TOL), steps)

    def _improve_leader(self, runs: list[Run]) -> None:
        """Replace the best start for as long as seeking one of its components anew gains."""
        options, floor = self.options, 1e-12 * self.x.total
        place = min(range(len(runs)), key=lambda index: runs[index].loss)
        reach = runs[place].loss * (1 + _AGREEMENT) + floor
        agreed = sum(run.loss <= reach for run in runs) >= _AGREEING
        random, failures = np.random.default_rng([options.seed, 1]), 0
        patience = options.rank * (1 if agreed else _TRIES_EACH)
        for attempt in range(3 * patience):
            seed = int(random.integers(2**31))
            rival = Run(
                self._renewed(runs[place].factors, attempt % options.rank, seed), options.max_iter
            )
            self._try(rival)
            gains = rival.loss < runs[place].loss * (1 - 10 * _AGREEMENT) - floor
            runs[place] = min(runs[place], rival, key=lambda run: run.loss)
            if (failures := 0 if gains else failures + 1) == patience:
                return

    def _renewed(self, factors: Array, component: int, seed: int) -> Array:
        """Replace one component by one that is fitted to what the others leave."""
        x, renewed, others = self.x, factors.copy(), np.arange(self.options.rank) != component
        free = replace(self.options, rank=1, seed=seed, constraints=(Constraint(),) * len(x.shape))
        left = x.values()
        if others.any():
            renewed[:, others] = _fade(factors[:, others], make_target(x, free), RIDGES[-2:])
            left -= cp_to_tensor(unpack(renewed[:, others], x.shape))
        rest = Weighted(np.nan_to_num(left, copy=False) * x.weights, x.weights)
        single = random_factors(replace(free, n_starts=1), x.shape, -1.0)[0]
        renewed[:, [component]] = GapSearch(rest, free).lead_in(single)
        return _fade(self._feasible(renewed), self.target, RIDGES[-1:])
