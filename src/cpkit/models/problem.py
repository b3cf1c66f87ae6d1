"""What a solver is asked, and what it answers. Nothing here has labels.

A fitting function poses one `Problem`. Robust subsets, halves, folds and resamples are made from
that by `Problem.take` and `Problem.hiding`, so nothing is read or checked a second time.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Generic, Self, TypeVar

import numpy as np

from cpkit.algebra.contraction import LARGE_CELLS
from cpkit.algebra.dense import Dense
from cpkit.algebra.weighted import without_cells
from cpkit.array_types import Array, Integers, Mask
from cpkit.search.runs import Run, SearchOptions, best_run

# A model in arrays, in the form that suits its family.
Estimate = TypeVar("Estimate")
Item = TypeVar("Item")
Measure = TypeVar("Measure")


@dataclass(frozen=True)
class Problem(ABC, Generic[Estimate]):
    """Checked and preprocessed data, with the model and the search that are asked for.

    All methods but `solve` and `with_samples_first` need the samples in the first mode.
    """

    x: Any
    options: SearchOptions

    @abstractmethod
    def solve(self) -> "Solution[Estimate]":
        """Run the search."""

    @abstractmethod
    def take(self, samples: Integers) -> Self:
        """Return the problem for these samples. One may be taken several times."""

    @abstractmethod
    def loadings(self, estimate: Estimate) -> Sequence[Array | None]:
        """Return each mode's matrix at any scale, or None for a mode that has none."""

    @abstractmethod
    def fitted(self, estimate: Estimate) -> Array:
        """Return the model's value for each of the `cells`."""

    def with_samples_first(self) -> Self:
        """Return the problem with the samples first, and the other modes in their order."""
        return self

    def starting_from(self, matrices: Sequence[Array]) -> Self:
        """Return the problem with a model as its only start, where that is known to be safe."""
        return self

    def searched(self, **changes: Any) -> Self:
        """Return the problem with other options for its search."""
        return replace(self, options=replace(self.options, **changes))

    @property
    def cells(self) -> Dense:
        """The data as one tensor. Each entry of its first mode belongs to one sample."""
        cells: Dense = self.x
        return cells

    @property
    def owners(self) -> Integers:
        """The sample of each entry of that mode."""
        return np.arange(self.cells.shape[0])

    @property
    def modes_with_loadings(self) -> range:
        """The modes of the `cells` in which each entry needs observed cells."""
        return range(len(self.cells.shape))

    def hiding(self, hidden: Mask) -> Self:
        """Return the problem in which these of the `cells` are missing too."""
        return self._with_gappy(without_cells(self.cells, hidden))

    def _with_gappy(self, cells: Dense) -> Self:
        return replace(self, x=cells)


@dataclass(frozen=True)
class Solution(Generic[Estimate]):
    """Every start with its loss and its effort, and what gives the estimate of a finished one."""

    problem: Problem[Estimate]
    runs: list[Run]
    estimate_of: Callable[[Run], Estimate]

    @cached_property
    def estimate(self) -> Estimate:
        """That of the best start."""
        return self.estimate_of(best_run(self.runs))

    def loadings(self) -> Sequence[Array | None]:
        return self.problem.loadings(self.estimate)

    def fitted(self) -> Array:
        return self.problem.fitted(self.estimate)


def solve_many(
    whole: Problem[Estimate],
    part: Callable[[Item], Problem[Estimate] | None],
    items: Sequence[Item],
    measure: Callable[[Item, Solution[Estimate]], Measure],
) -> list[Measure | None]:
    """Solve the part of a problem that each item stands for, and keep only a measure of it.

    The parts share the threads, and each starts by itself. Without a part, the measure is None.
    """
    measures: list[Measure | None] = [None] * len(items)

    def solve(place: int) -> None:
        if (problem := part(items[place])) is not None:
            measures[place] = measure(items[place], problem.solve())

    # Each part is a copy, so those of a large tensor take turns. Its passes use the threads anyway.
    size, workers = whole.cells.flat.size, replace(whole.options.workers, title="Refits")
    workers = replace(workers, n_jobs=1) if size > LARGE_CELLS else workers
    workers.each(solve, range(len(items)), size)
    return measures
