"""Sweeps in single precision, which carry a start of a large tensor most of the way.

The tensor is copied once, with a row for each entry of its longest mode. A sweep is then two plain
matrix products with the values, and two with any weights. Exact sweeps always follow.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cpkit.algebra.dense import Dense, pack
from cpkit.algebra.weighted import pair_grams, pair_products
from cpkit.array_types import Array, Integers
from cpkit.constraints.entries import solve_entries
from cpkit.constraints.table import NONNEG
from cpkit.models.cp.solvers.rank_one import contract_others, outer_rows
from cpkit.search.acceleration import Point, accelerate
from cpkit.search.runs import Run

# For smaller tensors, ranks and longest modes, the exact sweeps are as quick.
_FEWEST_CELLS, _LEAST_RANK, _LEAST_WEIGHTED_RANK, _LONG = 500_000, 12, 6, 200
# Rounding blurs the loss by about this share of the sum of squares.
_BLUR = 3e-8
_ALL_FREE = np.empty((0, 0), bool)


def _times(rows: Array, matrix: Any) -> Array:
    product: Array = rows.astype(np.float32) @ matrix
    return product.astype(float)


@dataclass
class SinglePrecision:
    """The sweeps of one tensor, whose modes are free or non-negative."""

    x: Dense
    codes: Integers

    @classmethod
    def if_quicker(
        cls, x: Dense, codes: Integers, rank: int, for_noise: bool
    ) -> "SinglePrecision | None":
        """Return the sweeps where they pay.

        Without weights, a start from the core needs too few sweeps to repay the copy, unless it has
        components ``for_noise``.
        """
        if x.flat.size < _FEWEST_CELLS or (codes & ~NONNEG).any():
            return None
        if x.is_weighted:
            # A short mode would leave more than the tensor holds, with a row for each pair.
            is_long = max(x.shape) >= max(_LONG, rank * (rank + 1) // 2)
            pays = rank >= _LEAST_WEIGHTED_RANK and is_long and x.weights.size == x.flat.size
        else:
            pays = for_noise and rank >= _LEAST_RANK
        return cls(x, codes) if pays else None

    @cached_property
    def _order(self) -> list[int]:
        return sorted(range(len(self.x.shape)), key=lambda mode: -self.x.shape[mode])

    @cached_property
    def _spans(self) -> list[slice]:
        ends = itertools.accumulate((self.x.shape[mode] for mode in self._order), initial=0)
        return [slice(*span) for span in itertools.pairwise(ends)]

    def _unfolded(self, cells: Any, scale: float) -> Any:
        cells = cells.transpose(self._order)
        return np.divide(cells, scale, np.empty(cells.shape, np.float32)).reshape(len(cells), -1)

    @cached_property
    def _scaled(self) -> tuple[Any, Any, float, float]:
        """The values and any weights, and what the model and the loss were divided by."""
        x, mean_square = self.x, self.x.total / self.x.flat.size or 1.0
        heaviest = float(x.weights.max())
        unit = math.sqrt(mean_square / heaviest)
        weights = self._unfolded(x.weights, heaviest) if x.is_weighted else None
        return self._unfolded(x.array, unit * heaviest), weights, unit, mean_square

    def _solve(self, mode: int, grams: Array, products: Array, units: Array, sizes: Array) -> None:
        """Update one mode's unit rows, and the components' sizes, in place."""
        rows, nonneg = units * sizes[:, None], bool(self.codes[mode])
        solve_entries(grams, products, rows.shape[1], rows, _ALL_FREE, nonneg)
        sizes[:] = np.sqrt(np.vecdot(rows, rows))
        # A component that vanishes keeps a feasible row, so that it can return.
        kept = np.abs(units[vanished := sizes == 0])
        np.multiply(rows, 1 / (sizes + vanished)[:, None], out=units)
        units[vanished] = kept

    def _sweep(self, start: Array) -> Point:
        """Return the factors, their loss and their least triple cosine.

        The modes' rows lie end to end, the longest first.
        """
        values, weights, unit, mean_square = self._scaled
        first, *others = vectors = [start[:, span].copy() for span in self._spans]
        sizes = np.full(len(start), 1 / unit)
        for rows in vectors:
            sizes *= (norms := np.sqrt(np.vecdot(rows, rows)))
            rows /= np.where(norms > 0, norms, 1.0)[:, None]
        crossed = np.array([rows @ rows.T for rows in vectors])
        pairs = [] if weights is None else [pair_products(np.float32(rows)) for rows in others]
        for place, mode in enumerate(self._order):
            if place == 1:
                partial = _times(first, values)
                weighed = None if weights is None else pair_products(np.float32(first)) @ weights
            if place:
                products = contract_others(partial, others, place - 1)
            else:
                products = _times(outer_rows(others), values.T)
            if weights is None:
                crossed[place] = 1.0
                grams = crossed.prod(axis=0)[None]
            elif place:
                grams = pair_grams(contract_others(weighed, pairs, place - 1), len(sizes))
            else:
                grams = pair_grams(outer_rows(pairs) @ weights.T, len(sizes))
            self._solve(mode, grams, np.ascontiguousarray(products), rows := vectors[place], sizes)
            crossed[place] = rows @ rows.T
            if pairs and place:
                pairs[place - 1] = pair_products(np.float32(rows))
        entries = vectors[-1].T * sizes
        loss = values.size + np.vdot((grams @ entries[..., None])[..., 0] - 2 * products.T, entries)
        vectors[-1] *= unit * sizes[:, None]
        cosine = crossed.prod(axis=0).min()
        return Point(np.hstack(vectors), max(float(loss), 0.0) * mean_square, cosine)

    def descend(self, run: Run, tol: float, limit: int) -> None:
        """Run at most ``limit`` sweeps with momentum."""
        cosines = []

        def step(state: Array, _: Point) -> Point:
            cosines.append((point := self._sweep(state)).extra)
            return point

        blur, shape = _BLUR * self.x.total, self.x.shape
        start = np.hstack([run.factors[mode, :, : shape[mode]] for mode in self._order])
        end, losses, settled = accelerate(step, Point(start), tol, blur, limit)
        settled = settled and blur <= tol * end.loss
        run.factors = pack([end.state[:, self._spans[at]].T for at in np.argsort(self._order)])
        run.record("momentum", np.column_stack([losses, cosines]), settled, None)
