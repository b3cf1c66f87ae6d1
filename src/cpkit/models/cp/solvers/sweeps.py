"""Alternating least squares that asks a tensor only for its normal equations.

It is slower on small problems than the compiled sweeps, and takes what they cannot: sparse tensors,
penalties, and several blocks that share some modes.

A state is packed unit loadings, followed by one more mode that has each block's sizes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cpkit.algebra.components import unit_components
from cpkit.algebra.dense import Dense
from cpkit.algebra.residuals import LOSS_ROUNDING
from cpkit.array_types import Array, Mask
from cpkit.constraints.constraint import pack_settings
from cpkit.constraints.entries import solve_scores
from cpkit.constraints.feasible import approach
from cpkit.constraints.penalties import Terms, shrunk
from cpkit.constraints.step import weighted_step
from cpkit.constraints.table import FIXED, NONNEG
from cpkit.models.cp.solvers.starts import make_starts, random_factors
from cpkit.models.cp.solvers.steps import CPOptions
from cpkit.search.acceleration import Point
from cpkit.search.runs import Run, search_and_finish

# Much of a sweep is Python, which threads cannot share. It must be this many times larger to gain.
_PYTHON_SHARE = 30


class Block(NamedTuple):
    """A tensor, the model's mode for each of its own, and which components it may have."""

    x: Dense
    modes: tuple[int, ...]
    components: Mask | None = None


class Sweeps:
    """The steps of one problem. ``terms`` are for a single block."""

    def __init__(
        self,
        blocks: Sequence[Block],
        shape: Sequence[int],
        options: CPOptions,
        terms: Terms | None = None,
    ) -> None:
        self.blocks, self.shape, self.options, self.terms = blocks, shape, options, terms
        self.constraints = tuple(map(options.on, range(len(shape))))
        self.settings = pack_settings(self.constraints, shape, options.rank)
        self.floor = LOSS_ROUNDING * sum(block.x.total for block in blocks)

    def state_of(self, factors: Array) -> Array:
        """Return the state in which each block has these factors, and the components it may."""
        order, rank, width = factors.shape
        state = np.zeros((order + 1, rank, max(width, len(self.blocks))))
        state[:order, :, :width] = factors
        for b, block in enumerate(self.blocks):
            state[-1, :, b] = 1.0 if block.components is None else block.components
        return state

    def parts(self, state: Array) -> tuple[Array, Array]:
        """Return packed unit loadings, and a row of sizes for each block."""
        lengths = np.sqrt(np.vecdot(state[:-1], state[:-1]))
        scales = [lengths[list(block.modes)].prod(axis=0) for block in self.blocks]
        units = state[:-1] / np.where(lengths > 0, lengths, 1.0)[..., None]
        return units, state[-1].T[: len(self.blocks)] * scales

    def factors_of(self, state: Array) -> Array:
        """Return the packed factors of a single block."""
        units, sizes = self.parts(state)
        units[-1] *= sizes[0, :, None]
        return units

    def _update(self, mode: int, grams: Array, products: Array, units: Array, sizes: Array) -> None:
        """Improve one mode's ``units`` and the ``sizes`` in place."""
        constraint, length, threshold = self.constraints[mode], self.shape[mode], 0.0
        if constraint.code == FIXED:
            return
        if self.terms is not None:
            grams = grams + np.diag(self.terms.diagonal(units, sizes, mode))
            threshold = self.terms.lasso[mode]
        if threshold and not constraint.code & NONNEG:
            own = units[mode, :, :length]
            rows = shrunk(grams, products, own * sizes[:, None], threshold, constraint.free)
            sizes[:] = np.linalg.norm(rows, axis=1)
            own[sizes > 0] = rows[sizes > 0] / sizes[sizes > 0, None]
            return
        grams, products = np.ascontiguousarray(grams), np.ascontiguousarray(products - threshold)
        weighted_step(
            constraint.code, grams, products, length, units[mode], sizes, self.settings, mode
        )

    def _resized(self, block: Block, gram: Array, pulls: Array) -> Array:
        """Return a block's best sizes. They take a sign only if none of its modes can."""
        binds = all(self.constraints[mode].binds_sign for mode in block.modes)
        free = None if block.components is None else block.components[None]
        signs = np.ones(len(pulls)) if binds else None
        return solve_scores(gram[None], pulls[:, None], signs, free)[:, 0]

    def step(self, state: Array, _: Point | None = None) -> Point:
        """Update each mode in turn, and each block's sizes after its last mode."""
        (units, sizes), loss = self.parts(state), 0.0
        # Momentum may have carried a size past zero. Only a block among others has its own signs.
        sizes = sizes if len(self.blocks) > 1 else sizes.clip(0)
        for mode, length in enumerate(self.shape):
            users = [b for b, block in enumerate(self.blocks) if mode in block.modes]
            joint = np.linalg.norm(sizes[users], axis=0)
            # A component that has vanished may return in any block that can have it.
            allowed = self.state_of(units[:, :, :0])[-1].T[users] if not joint.all() else 0.0
            shares = np.where(joint > 0, sizes[users] / np.where(joint > 0, joint, 1.0), allowed)
            equations = []
            for x, modes, _components in (self.blocks[b] for b in users):
                own = np.ascontiguousarray(units[list(modes), :, : max(x.shape)])
                place = modes.index(mode)
                equations.append((x.grams(own, place), x.products(own, place)[:, :length]))
            pairs = list(zip(shares[..., None], equations, strict=True))
            grams = sum(share * share.T * own for share, (own, _p) in pairs)
            products = sum(share * own for share, (_g, own) in pairs)
            self._update(mode, np.asarray(grams), np.asarray(products), units, joint)
            sizes[users], rows = shares * joint, units[mode, :, :length]
            for b, (own_grams, own_products) in zip(users, equations, strict=True):
                if mode == max(self.blocks[b].modes):
                    gram, pulls = _of_sizes(own_grams, rows), np.vecdot(rows, own_products)
                    if len(self.blocks) > 1:
                        sizes[b] = self._resized(self.blocks[b], gram, pulls)
                    loss += self.blocks[b].x.total + sizes[b] @ (gram @ sizes[b] - 2 * pulls)
        if self.terms is not None:
            loss = max(loss, 0.0) + self.terms.value(units, sizes[0])
        reached = np.zeros(state.shape)
        reached[:-1], reached[-1, :, : len(sizes)] = units, sizes.T
        return Point(reached, max(float(loss), 0.0), cosine=self._least_cosine(units, sizes))

    def _least_cosine(self, units: Array, sizes: Array) -> float:
        """Return the least cosine between the terms of two components, over all blocks."""
        cosines = units @ units.transpose(0, 2, 1)
        terms = sum(
            own[:, None] * own * cosines[list(block.modes)].prod(axis=0)
            for block, own in zip(self.blocks, sizes, strict=True)
        )
        norms = np.linalg.norm(sizes, axis=0)
        norms[norms == 0] = np.inf
        return float((terms / norms / norms[:, None]).min())

    def advance(self, run: Run, name: str, tol: float, limit: int) -> None:
        """Move a start on by at most ``limit`` steps."""
        start = Point(run.factors)
        run.factors = run.accelerate(name, self.step, start, tol, self.floor, limit).state

    def search(self, starts: Sequence[Array]) -> list[Run]:
        """Return a run from each of these packed factors. Its ``factors`` are a state."""
        options = self.options
        feasible = (approach(own, self.shape, self.constraints, self.settings) for own in starts)
        runs = [Run(self.state_of(self._sized(factors)), options.max_iter) for factors in feasible]

        cost = sum(block.x.flat.size for block in self.blocks) * options.rank
        search_and_finish(runs, options, self.advance, self.floor, cost / _PYTHON_SHARE)
        return runs

    def _sized(self, factors: Array) -> Array:
        """Give a start the size of the data. A lasso would take far smaller components for none."""
        units = unit_components(factors)[0]
        units[-1] *= np.sqrt(self.blocks[0].x.total / self.options.rank)
        return units


def _of_sizes(grams: Array, rows: Array) -> Array:
    """Turn a mode's normal equations into those of the components' sizes."""
    if len(grams) == 1:
        return np.asarray(grams[0] * (rows @ rows.T))
    return np.asarray(np.einsum("irs,ri,si->rs", grams, rows, rows))


def random_starts(options: CPOptions, shape: Sequence[int]) -> list[Array]:
    """Return packed factors, of which every second start is signed. A given one is the first."""
    positive, signed = (random_factors(options, shape, low) for low in (0.0, -1.0))
    starts = [(signed if number % 2 else positive)[number] for number in range(options.n_starts)]
    return starts if isinstance(options.init, str) else [options.init, *starts[1:]]


def fit_by_sweeps(x: Dense, options: CPOptions) -> list[Run]:
    """Return the starts of a sparse or a penalised fit."""
    sweeps = Sweeps([Block(x, tuple(range(len(x.shape))))], x.shape, options, options.terms(x))
    starts = random_starts(options, x.shape)
    if not x.is_sparse:
        starts[0] = make_starts(x, options, None, overwritten=0, signed=False)[0].factors
    runs = sweeps.search(starts)
    for run in runs:
        run.factors = sweeps.factors_of(run.factors)
    return runs
