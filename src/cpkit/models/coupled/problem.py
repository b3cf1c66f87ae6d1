"""The problem of a coupled fit. Its first mode has the samples."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from cpkit.algebra.dense import Dense, column_lengths, khatri_rao, pack, unpack
from cpkit.algebra.tucker import folding, unfolding, with_mode_first
from cpkit.algebra.weighted import weigh, without_cells
from cpkit.array_types import Array, Integers, Mask
from cpkit.constraints.table import PATTERN
from cpkit.models.cp.solvers.steps import CPOptions
from cpkit.models.cp.solvers.sweeps import Block, Sweeps, random_starts
from cpkit.models.problem import Problem, Solution
from cpkit.search.runs import Run

# A score is noise if the sample's observed cells hold less than this share of the component.
_UNSEEN = 0.01


class CoupledFit(NamedTuple):
    """A matrix for each mode, and for each block its modes and a row of its components' sizes."""

    matrices: Sequence[Array]
    modes: Sequence[Sequence[int]]
    sizes: Array

    def of_block(self, block: int) -> list[Array]:
        """Return the matrices of one block's CP model."""
        first, *others = (self.matrices[mode] for mode in self.modes[block])
        return [first * self.sizes[block], *others]

    def design(self) -> Array:
        """Return what the cells of a sample in all blocks, side by side, are regressed on."""
        return np.vstack(
            [
                sizes * khatri_rao([self.matrices[mode] for mode in modes if mode])
                for modes, sizes in zip(self.modes, self.sizes, strict=True)
                if 0 in modes
            ]
        )


def side_by_side(blocks: Sequence[Array], modes: Sequence[Sequence[int]]) -> Dense:
    """Return a row for each sample, with its cells in all the blocks that have samples."""
    pairs = zip(blocks, modes, strict=True)
    return weigh(np.hstack([unfolding(cells, own.index(0)) for cells, own in pairs if 0 in own]))


def unseen(x: Dense, design: Array) -> Mask:
    """Mark the scores of samples that lack nearly all the cells in which the component lies."""
    squares = (design / column_lengths(design)) ** 2
    return np.asarray(
        (np.broadcast_to(x.weights, x.shape) @ squares < _UNSEEN) & design.any(axis=0)
    )


@dataclass(frozen=True)
class BlockProblem(Problem[CoupledFit]):
    """Each block is already multiplied by the root of its weight."""

    x: tuple[Block, ...]
    options: CPOptions
    shape: tuple[int, ...]

    def solve(self) -> Solution[CoupledFit]:
        sweeps = Sweeps(self.x, self.shape, self.options)

        def fit_of(run: Run) -> CoupledFit:
            units, sizes = sweeps.parts(run.factors)
            return CoupledFit(unpack(units, self.shape), [block.modes for block in self.x], sizes)

        runs = sweeps.search(random_starts(self.options, self.shape))
        for run in runs if self.cells.is_weighted and self.options.on(0).is_separable else ():
            if run.finished and (is_unseen := unseen(self.cells, fit_of(run).design())).any():
                self._without_scores(run, is_unseen)
        return Solution(self, runs, fit_of)

    def _without_scores(self, run: Run, is_unseen: Mask) -> None:
        """Hold these scores at zero. They would fit their sample's noise, and be of any size."""
        options, own = self.options, self.options.on(0)
        free = ~is_unseen if own.free is None else own.free & ~is_unseen
        constraints = (replace(own, code=own.code | PATTERN, free=free), *options.constraints[1:])
        run.factors = run.factors.copy()
        run.factors[0, :, : len(free)] *= free.T
        run.max_iter = max(run.max_iter, run.n_iter + 1)
        sweeps = Sweeps(self.x, self.shape, replace(options, constraints=constraints))
        sweeps.advance(run, run.stages[-1].name, options.tol, options.max_iter)

    def take(self, samples: Integers) -> Self:
        def taken(block: Block) -> Block:
            if 0 not in block.modes:
                return block
            order = with_mode_first(block.modes.index(0), len(block.modes))
            x = block.x.transposed(order).take(samples).transposed(np.argsort(order).tolist())
            return block._replace(x=x)

        options, shape = (
            self.options.for_samples(samples, self.shape),
            (len(samples), *self.shape[1:]),
        )
        return replace(self, x=tuple(map(taken, self.x)), options=options, shape=shape)

    @cached_property
    def cells(self) -> Dense:
        return side_by_side([b.x.values() for b in self.x], [b.modes for b in self.x])

    @property
    def modes_with_loadings(self) -> range:
        return range(1)

    def hiding(self, hidden: Mask) -> Self:
        blocks = list(self.x)
        for b, (x, modes, _) in enumerate(self.x):
            if 0 in modes:
                own, hidden = np.split(hidden, [x.flat.size // len(hidden)], axis=1)
                cells = folding(own, modes.index(0), x.shape)  # type: ignore[arg-type]
                blocks[b] = blocks[b]._replace(x=without_cells(x, cells.astype(bool)))
        return replace(self, x=tuple(blocks))

    def starting_from(self, matrices: Sequence[Array]) -> Self:
        return self.searched(init=pack(matrices), n_starts=1)

    def loadings(self, estimate: CoupledFit) -> Sequence[Array]:
        return estimate.matrices

    def fitted(self, estimate: CoupledFit) -> Array:
        return np.asarray(estimate.matrices[0] @ estimate.design().T)
