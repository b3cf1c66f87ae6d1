"""Robust PARAFAC2 and SCA: their solvers inside the concentration loop. Slices are the samples."""

from dataclasses import dataclass, field

import numpy as np

from cpkit.algebra.components import upward_signs
from cpkit.algebra.dense import Dense
from cpkit.algebra.slices import Slices
from cpkit.algebra.subspace import leading_basis
from cpkit.array_types import Array, Mask
from cpkit.constraints.constraint import Constraint
from cpkit.constraints.table import NONNEG
from cpkit.models.parafac2.problem import SliceProblem
from cpkit.models.parafac2.solvers.descent import SEARCH_TOL, SliceFit, fit_of
from cpkit.models.parafac2.solvers.pooled import score_rows
from cpkit.models.parafac2.solvers.scores import score_slices
from cpkit.models.parafac2.solvers.search import fit_slices, refine_slices
from cpkit.robust.concentration import Concentration, Fit, Trial, comparable_distances
from cpkit.robust.robpca import sample_rows
from cpkit.search.runs import Run, best_run

# The starts on a subset, and the best one's model with profiles and scores for all slices.
Scored = tuple[list[Run], SliceFit]

# A slice's summary has the square of this many numbers.
_MOST_AXES = 12


def slice_rows(x: Slices) -> Array:
    """Return a row for each slice, for ROBPCA: the root of its cross-products.

    That is all that these models see of a slice, and it has the same size for all of them. Many
    variables give way to the leading axes of the rows' directions, and the norm of what is left.
    """
    rows = sample_rows(x.rows)
    rest = np.zeros(len(rows))
    if rows.shape[1] > _MOST_AXES:
        squares = np.vecdot(rows, rows)
        directions = rows / np.sqrt(squares).clip(np.finfo(float).tiny)[:, None]
        axes = leading_basis(Dense(directions), 1, _MOST_AXES)
        # The axes' signs would otherwise depend on the order of the slices.
        rows = rows @ (axes * upward_signs(axes.T))
        rest = (squares - np.vecdot(rows, rows)).clip(0)
    summaries = []
    for block, beyond in zip(*(np.split(a, x.offsets[1:-1]) for a in (rows, rest)), strict=True):
        _, values, axes = np.linalg.svd(block, full_matrices=False)
        root = ((axes.T * values) @ axes).ravel()
        summaries.append(
            np.append(root, np.sqrt(beyond.sum())) * np.sqrt(x.lengths.max() / len(block))
        )
    return np.array(summaries)


@dataclass
class RobustSlices:
    """Fits subsets of a problem's slices, and counts the work."""

    problem: SliceProblem
    n_iter: int = field(default=0, init=False)

    def __post_init__(self) -> None:
        self.x, self.options, self.pooled = (
            self.problem.x,
            self.problem.options,
            self.problem.pooled,
        )

    def solve(self, search: Concentration[Scored]) -> Trial[Scored]:
        """Return the reweighted fit. A constraint that ties slices holds among those it counts."""
        fit: Fit[Scored] = self._fit
        auto = self.options.solver == "auto"
        trial = search.thorough(fit, self._refine) if auto else search.published(fit)
        return search.settle(fit, trial) if self.options.on(0).ties_entries else trial

    def _fit(self, subset: Mask, earlier: Trial[Scored] | None) -> Trial[Scored]:
        part = self.problem.take(np.flatnonzero(subset))
        if earlier is None or self.pooled or self.options.solver != "auto":
            return self._score(subset, part.solve().runs)
        warm = self._restrict(earlier, subset)
        return self._score(subset, fit_slices(part.x, part.options, warm))

    def _refine(self, subset: Mask, earlier: Trial[Scored] | None) -> Trial[Scored]:
        if self.pooled or earlier is None:
            return self._fit(subset, earlier)
        start, tol = self._restrict(earlier, subset), 10 * SEARCH_TOL
        part = self.problem.take(np.flatnonzero(subset))
        return self._score(subset, [refine_slices(part.x, part.options, start, tol)], tol)

    def _restrict(self, trial: Trial[Scored], subset: Mask) -> SliceFit:
        return trial.model[1].take(self.x, np.flatnonzero(subset))

    def _score(self, subset: Mask, runs: list[Run], tol: float = 1e-13) -> Trial[Scored]:
        self.n_iter += sum(run.n_iter for run in runs)
        x, fit, constraint = self.x, fit_of(best_run(runs)), self.options.on(0)
        if not subset.all():
            if constraint.ties_entries:
                constraint = Constraint(constraint.code & NONNEG)
            rest, nonneg = x.take(np.flatnonzero(~subset)), self.options.nonneg_profiles
            if self.pooled:
                others = score_rows(rest, fit.loadings[0])
            else:
                others = score_slices(
                    rest, fit, constraint.take(~subset), nonneg_profiles=nonneg, tol=tol
                )
            scores, profiles = (
                np.empty((n, self.options.rank)) for n in (len(subset), len(x.owners))
            )
            scores[subset], scores[~subset] = fit.scores, others.scores
            profiles[subset[x.owners]], profiles[~subset[x.owners]] = fit.profiles, others.profiles
            fit = fit._replace(scores=scores, profiles=profiles)
        distances = comparable_distances(fit.residual_squares(x), x.slab_counts())
        return Trial((runs, fit), subset, distances)
