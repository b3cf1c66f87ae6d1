"""The problem of INDSCAL: scalar products with the subjects first."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from cpkit.algebra.dense import Dense, cp_to_tensor, unpack
from cpkit.array_types import Array, Integers
from cpkit.models.cp.solvers.steps import CPOptions
from cpkit.models.indscal.solvers import fit_indscal
from cpkit.models.problem import Problem, Solution


@dataclass(frozen=True)
class IndscalProblem(Problem[Array]):
    """Its estimate is the subjects' weights and the group space, packed."""

    x: Dense
    options: CPOptions

    def solve(self) -> Solution[Array]:
        return Solution(self, fit_indscal(self.x, self.options), lambda run: run.factors)

    def take(self, samples: Integers) -> Self:
        options = self.options.for_samples(samples, self.x.shape[:2])
        return replace(self, x=self.x.take(samples), options=options)

    def loadings(self, estimate: Array) -> Sequence[Array]:
        weights, space = unpack(estimate, self.x.shape[:2])
        return weights, space, space

    def fitted(self, estimate: Array) -> Array:
        return cp_to_tensor(self.loadings(estimate))
