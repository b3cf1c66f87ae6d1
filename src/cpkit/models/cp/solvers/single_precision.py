"""Sweeps in single precision, which carry a start of a large tensor most of the way.

The tensor is copied once, with a row for each entry of its longest mode. A sweep is then two plain
matrix products with the values, and two with any weights. Exact sweeps always follow.

References
----------
Gillis and Glineur (2012) for descent by coordinates.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cpkit.algebra.components import unit_components
from cpkit.algebra.dense import Dense, gram_without
from cpkit.algebra.weighted import Weighted, pair_grams
from cpkit.array_types import Array, Integers
from cpkit.constraints.entries import solve_entries
from cpkit.constraints.table import NONNEG
from cpkit.jit.compiled import kernel
from cpkit.models.cp.solvers.rank_one import contract_others, outer_rows
from cpkit.search.acceleration import Point, accelerate
from cpkit.search.runs import Run

# For smaller tensors, ranks and longest modes, the exact sweeps are as quick.
_FEWEST_CELLS, _LEAST_RANK, _LEAST_WEIGHTED_RANK, _LONG = 500_000, 12, 6, 200
# Rounding blurs the loss by about this share of the sum of squares.
_BLUR = 3e-8
# Descent by coordinates ends when a round gains this share of the first.
_SETTLED, _MOST_ROUNDS = 1e-2, 12
_ALL_FREE = np.empty((0, 0), bool)


@kernel
def _descend_by_rows(gram: Array, products: Array, rows: Array) -> None:
    """Improve one non-negative row at a time. Unlike active sets, that vectorises."""
    rank, length = rows.shape
    slopes, first = np.empty(length), 0.0
    for turn in range(_MOST_ROUNDS):
        gain = 0.0
        for r in range(rank):
            for i in range(length):
                slopes[i] = products[r, i]
            for s in range(rank):
                weight = gram[r, s]
                for i in range(length):
                    slopes[i] -= weight * rows[s, i]
            scale = 1.0 / gram[r, r] if gram[r, r] > 0.0 else 0.0
            for i in range(length):
                new = rows[r, i] + slopes[i] * scale
                new = new if new > 0.0 else 0.0
                gain += gram[r, r] * (new - rows[r, i]) ** 2
                rows[r, i] = new
        first = first if turn else gain
        if gain <= _SETTLED * first:
            break


def _pairs(rows: Array) -> Array:
    first, second = np.tril_indices(len(rows))
    products: Array = rows[first] * rows[second]
    return products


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

        Without weights their steps stop short, which leads more starts to poor optima. So they then
        serve only ``for_noise`` components, whose optima are all alike.
        """
        if x.flat.size < _FEWEST_CELLS or (codes & ~NONNEG).any():
            return None
        if isinstance(x, Weighted):
            # A short mode would leave more than the tensor holds, with a row for each pair.
            is_long = max(x.shape) >= max(_LONG, rank * (rank + 1) // 2)
            pays = rank >= _LEAST_WEIGHTED_RANK and is_long and x.weights.size == x.flat.size
        else:
            pays = for_noise and rank >= _LEAST_RANK
        return cls(x, codes) if pays else None

    @cached_property
    def _order(self) -> list[int]:
        return sorted(range(len(self.x.shape)), key=lambda mode: -self.x.shape[mode])

    def _unfolded(self, cells: Any, scale: float) -> Any:
        cells = cells.transpose(self._order)
        return np.divide(cells, scale, np.empty(cells.shape, np.float32)).reshape(len(cells), -1)

    @cached_property
    def _scaled(self) -> tuple[Any, Any, float, float]:
        """The values and any weights, and what the model and the loss were divided by."""
        x, mean_square = self.x, self.x.total / self.x.flat.size or 1.0
        heaviest = float(x.weights.max()) if isinstance(x, Weighted) else 1.0
        unit = math.sqrt(mean_square / heaviest)
        weights = self._unfolded(x.weights, heaviest) if isinstance(x, Weighted) else None
        return self._unfolded(x.array, unit * heaviest), weights, unit, mean_square

    def _solve(self, mode: int, grams: Array, products: Array, units: Array, sizes: Array) -> None:
        """Update one mode's unit rows, and the components' sizes, in place."""
        rows, nonneg = units * sizes[:, None], bool(self.codes[mode])
        if nonneg and not isinstance(self.x, Weighted):
            _descend_by_rows(grams[0], products, rows)
        else:
            solve_entries(grams, products, rows.shape[1], rows, _ALL_FREE, nonneg)
        sizes[:] = np.sqrt(np.vecdot(rows, rows))
        # A component that vanishes keeps a feasible row, so that it can return.
        np.abs(units, out=units)
        np.divide(rows, sizes[:, None], out=units, where=sizes[:, None] > 0)

    def _sweep(self, start: Array) -> Point:
        """Return the factors, their loss and their least triple cosine."""
        (values, weights, unit, mean_square), shape = self._scaled, self.x.shape
        factors, sizes = unit_components(start)
        sizes /= unit
        first, *others = vectors = [factors[mode, :, : shape[mode]] for mode in self._order]
        for place, mode in enumerate(self._order):
            if place == 1:
                partial = _times(first, values)
                weighed = None if weights is None else _times(_pairs(first), weights)
            if place:
                products = contract_others(partial, others, place - 1)
            else:
                products = _times(outer_rows(others), values.T)
            if weights is None:
                grams = gram_without(factors, mode)[None]
            elif place:
                sums = contract_others(weighed, [_pairs(rows) for rows in others], place - 1)
                grams = pair_grams(sums, len(sizes))
            else:
                sums = _times(outer_rows([_pairs(rows) for rows in others]), weights.T)
                grams = pair_grams(sums, len(sizes))
            self._solve(mode, grams, np.ascontiguousarray(products), vectors[place], sizes)
        entries = vectors[-1].T * sizes
        loss = values.size + np.vdot((grams @ entries[..., None])[..., 0] - 2 * products.T, entries)
        cosine = (factors @ factors.transpose(0, 2, 1)).prod(axis=0).min()
        factors[self._order[-1]] *= unit * sizes[:, None]
        return Point(factors, max(float(loss), 0.0) * mean_square, cosine)

    def descend(self, run: Run, tol: float, limit: int) -> None:
        """Run at most ``limit`` sweeps with momentum."""
        cosines = []

        def step(state: Array, _: Point) -> Point:
            cosines.append((point := self._sweep(state)).extra)
            return point

        blur = _BLUR * self.x.total
        end, losses, settled = accelerate(step, Point(run.factors), tol, blur, limit)
        settled = settled and blur <= tol * end.loss
        run.factors = end.state
        run.record("momentum", np.column_stack([losses, cosines]), settled, None)
