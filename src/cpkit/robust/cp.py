"""Robust CP: any solver inside the concentration loop. Samples are the first mode."""

from dataclasses import dataclass, field, replace

import numpy as np

from cpkit.algebra.dense import Dense, pack, unpack
from cpkit.algebra.types import Array, Mask
from cpkit.robust.concentration import Concentration, Trial
from cpkit.solvers.auto import fit_auto
from cpkit.solvers.polish import refine
from cpkit.solvers.published import fit_published
from cpkit.solvers.runs import Plan, Run, best_run

# The starts on a subset, and the best one's packed factors with scores for all samples.
Solution = tuple[list[Run], Array]


@dataclass
class RobustCp:
    """Fits subsets of ``x``, and counts the work."""

    x: Dense
    plan: Plan
    n_iter: int = field(default=0, init=False)

    def solve(self, search: Concentration[Solution]) -> Trial[Solution]:
        """Return the reweighted fit."""
        if self.plan.solver == "auto":
            return search.thorough(self._fit_auto, self._refine)
        return search.published(self._fit_published)

    def _fit_published(self, subset: Mask, _: Trial[Solution] | None) -> Trial[Solution]:
        # As published, every step starts afresh.
        return self._score(subset, fit_published(self.x.take(subset), self._plan_for(subset)))

    def _fit_auto(self, subset: Mask, earlier: Trial[Solution] | None) -> Trial[Solution]:
        plan = self._plan_for(subset)
        warm = None if earlier is None else self._restrict(earlier.model[1], subset)
        return self._score(subset, fit_auto(self.x.take(subset), plan, warm=warm))

    def _refine(self, subset: Mask, earlier: Trial[Solution] | None) -> Trial[Solution]:
        assert earlier is not None
        start = self._restrict(earlier.model[1], subset)
        return self._score(subset, [refine(self.x.take(subset), start, self.plan.max_iter)])

    def _plan_for(self, subset: Mask) -> Plan:
        init = self.plan.init
        return replace(
            self.plan, init=init if isinstance(init, str) else self._restrict(init, subset)
        )

    def _restrict(self, factors: Array, subset: Mask) -> Array:
        scores, *loadings = unpack(factors, self.x.shape)
        return pack([scores[subset], *loadings])

    def _score(self, subset: Mask, runs: list[Run]) -> Trial[Solution]:
        self.n_iter += sum(run.n_iter for run in runs)
        factors = self.x.regress(best_run(runs).factors, 0)
        return Trial((runs, factors), subset, np.sqrt(self.x.residual_squares(factors, 0)))
