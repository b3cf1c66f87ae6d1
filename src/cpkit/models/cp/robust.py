"""Robust CP: any solver inside the concentration loop. Samples are the first mode."""

from dataclasses import dataclass, field, replace

import numpy as np

from cpkit.algebra.components import unit_components
from cpkit.algebra.dense import Dense, khatri_rao, pack, unpack
from cpkit.array_types import Array, Mask
from cpkit.constraints.constraint import Constraint
from cpkit.constraints.feasible import restore_fixed
from cpkit.constraints.table import NONNEG
from cpkit.models.cp.problem import CPProblem
from cpkit.models.cp.solvers.auto import fit_auto
from cpkit.models.cp.solvers.polish import refine
from cpkit.models.cp.solvers.scores import score_samples
from cpkit.models.cp.solvers.starts import constrain, make_target, random_factors
from cpkit.models.cp.solvers.steps import RANKING_TOL, CPOptions
from cpkit.robust.concentration import Concentration, Fit, Trial, comparable_distances
from cpkit.search.runs import Run, best_run

# The starts on a subset, and the best one's packed factors with scores for all samples.
Scored = tuple[list[Run], Array]
State = tuple[Array, tuple[int, ...]]

# The first fit only has to tell the samples apart. The last one searches afresh.
_FIRST_STARTS = 3


@dataclass
class RobustCP:
    """Fits subsets of a problem's samples, and counts the work."""

    problem: CPProblem
    search: Concentration[Scored]
    n_iter: int = field(default=0, init=False)

    def __post_init__(self) -> None:
        self.x, self.options = self.problem.x, self.problem.options

    def solve(self) -> Trial[Scored]:
        """Return the reweighted fit.

        A constraint that ties the samples together holds among those fitted last, which are then
        exactly the samples within the cutoff.
        """
        fit: Fit[Scored]
        search = self.search
        if self.options.solver == "auto":
            fit, trial = self._fit_auto, search.thorough(self._fit_auto, self._refine)
        else:
            fit, trial = self._fit_published, search.published(self._fit_published)
        if not self.options.on(0).ties_entries:
            return trial
        return search.settle(lambda *step: self._tie(fit(*step)), self._tie(trial))

    def finish(self, subset: Mask, factors: Array) -> Trial[Scored]:
        """Carry a fit of these samples to its optimum."""
        part = self._part(subset).searched(init=factors, n_starts=1)
        return self.scored(subset, part.solve().runs)

    def scored(self, subset: Mask, runs: list[Run]) -> Trial[Scored]:
        """Return the best of these fits of a subset, with scores for all samples."""
        trial = self._score(subset, runs)
        return self._tie(trial) if self.options.on(0).ties_entries else trial

    def _fit_published(self, subset: Mask, _: Trial[Scored] | None) -> Trial[Scored]:
        # As published, every step starts afresh.
        return self._score(subset, self._part(subset).solve().runs)

    def _fit_auto(self, subset: Mask, earlier: Trial[Scored] | None) -> Trial[Scored]:
        part, options = self._part(subset), self.options
        warm = None if earlier is None else self._restrict(earlier.model[1], subset)
        if earlier is None:
            starts, tol = min(options.n_starts, _FIRST_STARTS), max(options.tol, RANKING_TOL)
            part = part.searched(n_starts=starts, tol=tol, is_rough=True)
        return self._score(subset, fit_auto(part.x, part.options, warm=warm))

    def _refine(self, subset: Mask, earlier: Trial[Scored] | None) -> Trial[Scored]:
        assert earlier is not None
        part, start = self._part(subset), self._restrict(earlier.model[1], subset)
        # A subset of fewer samples only leads to the first one of full size.
        leading = int(np.count_nonzero(subset)) < self.search.robpca.h
        return self._score(subset, [refine(part.x, part.options, start, roughly=leading)])

    def _part(self, subset: Mask) -> CPProblem:
        return self.problem.take(np.flatnonzero(subset))

    def _restrict(self, factors: Array, subset: Mask) -> Array:
        scores, *loadings = unpack(factors, self.x.shape)
        return pack([scores[subset], *loadings])

    def _score(self, subset: Mask, runs: list[Run]) -> Trial[Scored]:
        self.n_iter += sum(run.n_iter for run in runs)
        factors, on_samples = best_run(runs).factors, self.options.on(0)
        if on_samples.matrix is None:
            factors = score_samples(
                self.x, factors, 0, self.options.score_signs(0), on_samples.free
            )
        else:
            constraints = self.options.for_samples(np.flatnonzero(subset), self.x.shape).constraints
            carrier = next(mode for mode, c in enumerate(constraints) if c.matrix is None)
            _, *loadings = unpack(restore_fixed(factors, constraints, carrier), self.x.shape)
            factors = pack([on_samples.matrix, *loadings])
        return self._trial(runs, factors, subset)

    def _tie(self, trial: Trial[Scored]) -> Trial[Scored]:
        """Give the fitted samples their constrained scores, in place of least-squares ones."""
        runs, factors = trial.model
        units, sizes = unit_components(best_run(runs).factors)
        members, factors = np.flatnonzero(trial.subset), factors.copy()
        factors[0][:, members] = units[0, :, : len(members)] * sizes[:, None]
        return self._trial(runs, factors, trial.subset)

    def _trial(self, runs: list[Run], factors: Array, subset: Mask) -> Trial[Scored]:
        squares, counts = self.x.residual_squares(factors, 0), self.x.slab_counts(0)
        return Trial((runs, factors), subset, comparable_distances(squares, counts))


@dataclass(frozen=True)
class CellwiseCP:
    """The weighted sweeps of `cpkit.robust.cellwise`. A state is packed factors and their shape."""

    options: CPOptions

    def _options(self, subset: Mask) -> CPOptions:
        # Other constraints on the scores wait for the last fit, when the samples are settled.
        first = self.options.on(0)
        first = Constraint(first.code & NONNEG) if first.ties_entries else first.take(subset)
        return replace(self.options, constraints=(first, *self.options.constraints[1:]))

    def start(self, x: Dense, subset: Mask, number: int) -> State:
        options = self._options(subset)
        if number == 0 and not isinstance(options.init, str):
            return self.carry((options.init, x.shape), x, subset)
        factors = random_factors(
            replace(options, n_starts=number + 1), x.shape, -1.0 * (number % 2)
        )[-1]
        return self._feasible(factors, x, subset)

    def _feasible(self, factors: Array, x: Dense, subset: Mask) -> State:
        run, options = Run(factors, 0), self._options(subset)
        constrain(run, x, options, None, make_target(x, options))
        return run.factors, x.shape

    def improve(self, state: State, x: Dense, subset: Mask, sweeps: int) -> State:
        run = Run(state[0].copy(), sweeps)
        make_target(x, self._options(subset)).descend(run, 0.0, RANKING_TOL, sweeps)
        return run.factors, x.shape

    def carry(self, state: State, x: Dense, subset: Mask) -> State:
        return self._feasible(score_samples(x, state[0], 0, self.options.score_signs(0)), x, subset)

    def least_squares(self, x: Dense, subset: Mask) -> State:
        options = replace(self._options(subset), init="svd", compress=None, is_rough=True)
        quick = replace(options, n_starts=_FIRST_STARTS, tol=max(options.tol, RANKING_TOL))
        return best_run(fit_auto(x, quick)).factors, x.shape

    def parts(self, state: State) -> tuple[Array, Array]:
        scores, *loadings = unpack(*state)
        return scores, khatri_rao(loadings)
