"""Robust Tucker: HOOI inside the concentration loop. Samples are the first mode."""

from dataclasses import dataclass, field, replace

import numpy as np

from cpkit.algebra.dense import Dense
from cpkit.algebra.tucker import Tucker, expand
from cpkit.array_types import Array, Mask
from cpkit.models.tucker.problem import TuckerProblem
from cpkit.models.tucker.solvers.mostly_missing import WeightedSweeps
from cpkit.models.tucker.solvers.search import (
    Bases,
    TuckerOptions,
    fit_tucker,
    of_samples,
    orthonormal,
)
from cpkit.robust.concentration import Concentration, Trial, comparable_distances
from cpkit.search.acceleration import Point, accelerate
from cpkit.search.runs import Run, best_run

# The starts on a subset, and the best one's model with scores for all samples.
Scored = tuple[list[Run], Tucker]

# This is close enough to compare the subsets, of which only the best is finished.
_REFINE_TOL = 1e-6


@dataclass
class RobustTucker:
    """Fits subsets of a problem's samples, and counts the work."""

    problem: TuckerProblem
    n_iter: int = field(default=0, init=False)

    def __post_init__(self) -> None:
        self.x, self.options = self.problem.x, self.problem.options

    def solve(self, search: Concentration[Scored]) -> Trial[Scored]:
        """Return the reweighted fit."""
        if self.options.solver == "auto":
            return search.thorough(self._fit_auto, self._refine)
        # As published, every step starts afresh.
        return search.published(lambda subset, _: self._fit(subset, self.problem))

    def finish(self, subset: Mask, model: Tucker) -> Trial[Scored]:
        """Carry a fit of these samples to its optimum."""
        part = self.problem.take(np.flatnonzero(subset))
        part.x.fill_from(lambda: expand(*model))
        return self._solve(subset, part.searched(init=model.matrices, n_starts=1))

    def _fit_auto(self, subset: Mask, earlier: Trial[Scored] | None) -> Trial[Scored]:
        warm = None if earlier is None else of_samples(earlier.model[1].matrices, subset)
        return self._fit(subset, self.problem, earlier, warm)

    def _refine(self, subset: Mask, earlier: Trial[Scored] | None) -> Trial[Scored]:
        assert earlier is not None
        start = earlier.model[1].matrices
        quick = self.problem.searched(solver="als", n_starts=1, compress=False, tol=_REFINE_TOL)
        return self._fit(subset, quick.searched(init=start), earlier)

    def _fit(
        self,
        subset: Mask,
        problem: TuckerProblem,
        earlier: Trial[Scored] | None = None,
        warm: Bases | None = None,
    ) -> Trial[Scored]:
        part = problem.take(np.flatnonzero(subset))
        if earlier is not None:
            part.x.fill_from(lambda: expand(*earlier.model[1].take(0, subset)))
        return self._solve(subset, part, warm)

    def _solve(self, subset: Mask, part: TuckerProblem, warm: Bases | None = None) -> Trial[Scored]:
        runs, model_of = fit_tucker(part.x, part.options, warm=warm)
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

    def _sweeps(self, x: Dense) -> WeightedSweeps:
        modes = enumerate(zip(self.options.ranks, self.options.fixed, strict=True))
        return WeightedSweeps(x, [mode for mode, (rank, fixed) in modes if rank and fixed is None])

    def start(self, x: Dense, subset: Mask, number: int) -> Tucker:
        options, random = self.options, np.random.default_rng([self.options.seed, number])
        matrices = []
        for mode, (rank, fixed) in enumerate(
            zip(options.ranks, of_samples(options.fixed, subset), strict=True)
        ):
            if fixed is None and number == 0 and not isinstance(options.init, str):
                fixed = of_samples(options.init, subset)[mode]
            size = min(rank or 0, x.shape[mode])
            columns = (
                random.random((x.shape[mode], size)) - number % 2 / 2 if fixed is None else fixed
            )
            matrices.append(orthonormal(columns, size) if size else None)
        ranks = [n if m is None else m.shape[1] for n, m in zip(x.shape, matrices, strict=True)]
        return self._sweeps(x).with_core(Tucker(np.zeros(ranks), tuple(matrices)))

    def improve(self, state: Tucker, x: Dense, subset: Mask, sweeps: int) -> Tucker:
        # Tucker has no swamps, so it needs few.
        point, sweeper = Point(state), self._sweeps(x)
        improved: Tucker = accelerate(
            sweeper.step, point, 1e-4, 0.0, max(1, sweeps // 4), momentum=False
        )[0].state
        return improved if improved.matrices[0] is not None else improved.regress(x, 0)

    def carry(self, state: Tucker, x: Dense, subset: Mask) -> Tucker:
        if (fixed := self.options.fixed[0]) is None:
            return state.regress(x, 0)
        matrices = (orthonormal(fixed[subset], len(state.core)), *state.matrices[1:])
        return self._sweeps(x).with_core(Tucker(np.zeros_like(state.core), matrices))

    def least_squares(self, x: Dense, subset: Mask) -> Tucker:
        options = self.options.for_samples(np.flatnonzero(subset))
        ranks = (options.ranks[0] and min(options.ranks[0], x.shape[0]), *options.ranks[1:])
        quick = replace(
            options, ranks=ranks, init="svd", n_starts=1, compress=False, tol=_REFINE_TOL
        )
        runs, model_of = fit_tucker(x, quick)
        return model_of(best_run(runs))

    def parts(self, state: Tucker) -> tuple[Array, Array]:
        return state.scores(0), state.design(0)
