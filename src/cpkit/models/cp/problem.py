"""The problem of a CP fit. Its estimate is packed factors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pkgutil import resolve_name
from typing import Self

from cpkit.algebra.counts import Counts
from cpkit.algebra.dense import Dense, cp_to_tensor, pack, unpack
from cpkit.algebra.tucker import with_mode_first
from cpkit.array_types import Array, Integers
from cpkit.models.cp.solvers.poisson import fit_counts
from cpkit.models.cp.solvers.scores import score_samples
from cpkit.models.cp.solvers.steps import CPOptions
from cpkit.models.cp.solvers.sweeps import fit_by_sweeps
from cpkit.models.problem import Problem, Solution
from cpkit.models.registry import SOLVERS
from cpkit.search.compression import Compression
from cpkit.search.runs import Run


@dataclass(frozen=True)
class CPProblem(Problem[Array]):
    """``compression`` is one that several fits of these very data share."""

    x: Dense
    options: CPOptions
    sample_mode: int = 0
    compression: Compression | None = None

    def solve(self) -> Solution[Array]:
        x, options, solver = self.x, self.options, SOLVERS[self.options.solver]
        if isinstance(x, Counts):
            return Solution(self, fit_counts(x, options), lambda run: run.factors)
        if x.is_sparse or options.penalty:
            runs = fit_by_sweeps(x, options)
        elif x.is_in_memory:
            runs = resolve_name(solver.function)(x, options, self.compression)
        else:
            runs = resolve_name(str(solver.in_passes))(x, options)
        return Solution(self, runs, self._factors_of)

    def _factors_of(self, run: Run) -> Array:
        options, mode = self.options, self.sample_mode
        if options.solver != "auto" or not options.on(mode).is_separable:
            return run.factors
        # This makes the scores exactly those that `project` gives for the same samples.
        signs, free = options.score_signs(mode), options.on(mode).free
        return score_samples(self.x, run.factors, mode, signs, free, options.terms(self.x))

    def with_samples_first(self) -> Self:
        order = with_mode_first(self.sample_mode, len(self.x.shape))
        x, options = self.x.transposed(order), self.options.transposed(order)
        return replace(self, x=x, options=options, sample_mode=0, compression=None)

    def take(self, samples: Integers) -> Self:
        options = self.options.for_samples(samples, self.x.shape)
        return replace(self, x=self.x.take(samples), options=options)

    def _with_gappy(self, cells: Dense) -> Self:
        constraints = tuple(map(self.options.on, range(len(cells.shape))))
        return replace(self, x=cells).searched(constraints=constraints)

    def starting_from(self, matrices: Sequence[Array]) -> Self:
        # A component of zeros would stay one.
        is_whole = all(matrix.any(axis=0).all() for matrix in matrices)
        return self.searched(init=pack(matrices), n_starts=1) if is_whole else self

    def loadings(self, estimate: Array) -> Sequence[Array]:
        return unpack(estimate, self.x.shape)

    def fitted(self, estimate: Array) -> Array:
        return cp_to_tensor(self.loadings(estimate))
