"""The problem of a Tucker fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from cpkit.algebra.dense import Dense
from cpkit.algebra.tucker import Tucker, expand, with_mode_first
from cpkit.array_types import Array, Integers
from cpkit.models.problem import Problem, Solution
from cpkit.models.tucker.solvers import nonnegative
from cpkit.models.tucker.solvers.search import TuckerOptions, fit_tucker
from cpkit.search.compression import Compression


@dataclass(frozen=True)
class TuckerProblem(Problem[Tucker]):
    """``compression`` is one that several fits of these very data share."""

    x: Dense
    options: TuckerOptions
    sample_mode: int = 0
    compression: Compression | None = None

    def solve(self) -> Solution[Tucker]:
        if self.options.nonneg:
            return Solution(
                self, nonnegative.fit_nonnegative(self.x, self.options), nonnegative.model_of
            )
        runs, model_of = fit_tucker(self.x, self.options, self.compression)
        # This makes the scores exactly those that `project` gives for the same samples.
        return Solution(self, runs, lambda run: model_of(run, self.sample_mode))

    def with_samples_first(self) -> Self:
        order = with_mode_first(self.sample_mode, len(self.x.shape))
        x, options = self.x.transposed(order), self.options.transposed(order)
        return replace(self, x=x, options=options, sample_mode=0, compression=None)

    def take(self, samples: Integers) -> Self:
        return replace(self, x=self.x.take(samples), options=self.options.for_samples(samples))

    def loadings(self, estimate: Tucker) -> Sequence[Array | None]:
        return estimate.matrices

    def fitted(self, estimate: Tucker) -> Array:
        return expand(*estimate)
