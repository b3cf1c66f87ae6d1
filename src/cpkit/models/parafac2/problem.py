"""The problem of PARAFAC2 and SCA. Its modes are the slices, their rows, and the shared ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cpkit.algebra.dense import Dense, matmul
from cpkit.algebra.slices import Slices
from cpkit.array_types import Array, Integers
from cpkit.constraints.penalties import Terms
from cpkit.models.parafac2.solvers import wide
from cpkit.models.parafac2.solvers.descent import SliceFit, SliceOptions, fit_of
from cpkit.models.parafac2.solvers.peaks import fit_peaks
from cpkit.models.parafac2.solvers.pooled import fit_pooled
from cpkit.models.parafac2.solvers.search import fit_penalised, fit_slices
from cpkit.models.problem import Problem, Solution


@dataclass(frozen=True)
class SliceProblem(Problem[SliceFit]):
    """``pooled`` is SCA with an invariant pattern."""

    x: Slices
    options: SliceOptions
    pooled: bool = False

    def solve(self) -> Solution[SliceFit]:
        if self.terms is not None:
            return Solution(
                self, fit_penalised(self.x, replace(self.options, added=self.terms)), fit_of
            )
        fit = fit_pooled if self.pooled else fit_peaks if self.options.peaks else fit_slices
        if fit is fit_slices and wide.suits(self.x, self.options):
            return Solution(self, wide.fit_wide(self.x, self.options), fit_of)
        return Solution(self, fit(self.x, self.options), fit_of)

    @property
    def terms(self) -> Terms | None:
        """What the penalty adds to the loss."""
        rows, penalty = self.x.rows, self.options.penalty
        return penalty and penalty.terms(rows.total, rows.mean_weight, (1, *rows.shape))

    def take(self, samples: Integers) -> Self:
        shape = (len(self.x.lengths), self.options.rank, *self.x.rows.shape[1:])
        options = self.options.for_samples(samples, shape)
        return replace(self, x=self.x.take(samples), options=options)

    @property
    def cells(self) -> Dense:
        return self.x.rows

    @property
    def owners(self) -> Integers:
        return self.x.owners

    @property
    def modes_with_loadings(self) -> range:
        return range(1, len(self.cells.shape))

    def _with_gappy(self, cells: Dense) -> Self:
        return replace(self, x=replace(self.x, rows=cells))

    def loadings(self, estimate: SliceFit) -> Sequence[Array]:
        return (estimate.scores, estimate.profiles, *estimate.loadings)

    def fitted(self, estimate: SliceFit) -> Array:
        by_row, by_column = estimate.halves(self.x)
        rows = matmul(by_row, by_column.T).reshape(self.cells.shape)
        # Nothing tells the profiles of a row without any data.
        rows[self.cells.slab_counts(0) == 0] = np.nan
        return rows
