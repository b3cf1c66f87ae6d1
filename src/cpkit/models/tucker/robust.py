"""Robust Tucker: HOOI inside the concentration loop. Samples are the first mode."""

from dataclasses import dataclass, field, replace

from cpkit.algebra.dense import Dense
from cpkit.algebra.tucker import Tucker, expand
from cpkit.algebra.weighted import Weighted
from cpkit.array_types import Mask
from cpkit.models.tucker.solvers.search import Bases, TuckerOptions, fit_tucker
from cpkit.robust.concentration import Concentration, Trial, comparable_distances
from cpkit.search.runs import Run, best_run

# The starts on a subset, and the best one's model with scores for all samples.
Solution = tuple[list[Run], Tucker]

_REFINE_TOL = 1e-6


def _restrict(matrices: Bases, subset: Mask) -> Bases:
    return (None if matrices[0] is None else matrices[0][subset], *matrices[1:])


@dataclass
class RobustTucker:
    """Fits subsets of ``x``, and counts the work."""

    x: Dense
    options: TuckerOptions
    n_iter: int = field(default=0, init=False)

    def solve(self, search: Concentration[Solution]) -> Trial[Solution]:
        """Return the reweighted fit."""
        if self.options.solver == "auto":
            return search.thorough(self._fit_auto, self._refine)
        # As published, every step starts afresh.
        return search.published(lambda subset, _: self._fit(subset, self.options))

    def _fit_auto(self, subset: Mask, earlier: Trial[Solution] | None) -> Trial[Solution]:
        warm = None if earlier is None else _restrict(earlier.model[1].matrices, subset)
        return self._fit(subset, self.options, earlier, warm)

    def _refine(self, subset: Mask, earlier: Trial[Solution] | None) -> Trial[Solution]:
        assert earlier is not None
        start = earlier.model[1].matrices
        options = replace(self.options, solver="als", n_starts=1, init=start, compress=False)
        return self._fit(subset, replace(options, tol=_REFINE_TOL), earlier)

    def _fit(
        self,
        subset: Mask,
        options: TuckerOptions,
        earlier: Trial[Solution] | None = None,
        warm: Bases | None = None,
    ) -> Trial[Solution]:
        init = options.init if isinstance(options.init, str) else _restrict(options.init, subset)
        options = replace(options, init=init, fixed=_restrict(options.fixed, subset))
        x = self.x.take(subset)
        if isinstance(x, Weighted) and earlier is not None:
            x.filled = x.bounding(expand(*earlier.model[1].take(0, subset)))
        runs, model_of = fit_tucker(x, options, warm=warm)
        model = model_of(best_run(runs))
        self.n_iter += sum(run.n_iter for run in runs)
        if (fixed := self.options.fixed[0]) is None:
            model = model.regress(self.x, 0)
        else:
            model = Tucker(model.core, (fixed, *model.matrices[1:]))
        squares, counts = model.residual_squares(self.x, 0), self.x.slab_counts(0)
        return Trial((runs, model), subset, comparable_distances(squares, counts))
