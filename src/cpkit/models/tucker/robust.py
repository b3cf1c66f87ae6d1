"""Robust Tucker: HOOI inside the concentration loop. Samples are the first mode."""

from dataclasses import dataclass, field, replace

import numpy as np

from cpkit.algebra.dense import Dense
from cpkit.algebra.tucker import Tucker, expand
from cpkit.algebra.weighted import Weighted
from cpkit.array_types import Array, Mask
from cpkit.models.tucker.solvers.mostly_missing import WeightedSweeps
from cpkit.models.tucker.solvers.search import Bases, TuckerOptions, fit_tucker, orthonormal
from cpkit.robust.concentration import Concentration, Trial, comparable_distances
from cpkit.search.acceleration import Point, accelerate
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

    def finish(self, subset: Mask, model: Tucker) -> Trial[Solution]:
        """Carry a fit of these samples to its optimum."""
        x, fixed = self.x.take(subset), _restrict(self.options.fixed, subset)
        if isinstance(x, Weighted):
            x.filled = x.bounding(expand(*model))
        return self._solve(
            subset, x, replace(self.options, init=model.matrices, fixed=fixed, n_starts=1)
        )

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
        return self._solve(subset, x, options, warm)

    def _solve(
        self, subset: Mask, x: Dense, options: TuckerOptions, warm: Bases | None = None
    ) -> Trial[Solution]:
        runs, model_of = fit_tucker(x, options, warm=warm)
        model = model_of(best_run(runs))
        self.n_iter += sum(run.n_iter for run in runs)
        if (fixed := self.options.fixed[0]) is None:
            model = model.regress(self.x, 0)
        else:
            model = Tucker(model.core, (fixed, *model.matrices[1:]))
        squares, counts = model.residual_squares(self.x, 0), self.x.slab_counts(0)
        return Trial((runs, model), subset, comparable_distances(squares, counts))


@dataclass(frozen=True)
class CellwiseTucker:
    """The weighted sweeps of `cpkit.robust.cellwise`."""

    options: TuckerOptions

    def _sweeps(self, x: Weighted) -> WeightedSweeps:
        modes = enumerate(zip(self.options.ranks, self.options.fixed, strict=True))
        return WeightedSweeps(x, [mode for mode, (rank, fixed) in modes if rank and fixed is None])

    def start(self, x: Weighted, subset: Mask, number: int) -> Tucker:
        options, random = self.options, np.random.default_rng([self.options.seed, number])
        matrices = []
        for mode, (rank, fixed) in enumerate(
            zip(options.ranks, _restrict(options.fixed, subset), strict=True)
        ):
            if fixed is None and number == 0 and not isinstance(options.init, str):
                fixed = _restrict(options.init, subset)[mode]
            size = min(rank or 0, x.shape[mode])
            columns = (
                random.random((x.shape[mode], size)) - number % 2 / 2 if fixed is None else fixed
            )
            matrices.append(orthonormal(columns, size) if size else None)
        ranks = [n if m is None else m.shape[1] for n, m in zip(x.shape, matrices, strict=True)]
        return self._sweeps(x).with_core(Tucker(np.zeros(ranks), tuple(matrices)))

    def improve(self, state: Tucker, x: Weighted, subset: Mask, sweeps: int) -> Tucker:
        # Tucker has no swamps, so it needs few.
        point, sweeper = Point(state), self._sweeps(x)
        improved: Tucker = accelerate(
            sweeper.step, point, 1e-4, 0.0, max(1, sweeps // 4), momentum=False
        )[0].state
        return improved if improved.matrices[0] is not None else improved.regress(x, 0)

    def carry(self, state: Tucker, x: Weighted, subset: Mask) -> Tucker:
        if (fixed := self.options.fixed[0]) is None:
            return state.regress(x, 0)
        matrices = (orthonormal(fixed[subset], len(state.core)), *state.matrices[1:])
        return self._sweeps(x).with_core(Tucker(np.zeros_like(state.core), matrices))

    def parts(self, state: Tucker) -> tuple[Array, Array]:
        return state.scores(0), state.design(0)
