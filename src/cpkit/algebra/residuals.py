"""The residual sum of squares of a CP model, from Gram matrices or from the residuals."""

import numpy as np

from cpkit.algebra.compiled import any_int, inner_kernel, kernel
from cpkit.algebra.contraction import Weighting, extents
from cpkit.algebra.products import gemm
from cpkit.algebra.types import Array, Integers

# A loss under this share of the total sum of squares is a perfect fit.
PERFECT_FIT = 1e-26
_ROUNDING = 2e-15
_TILE_CELLS = 4096


@inner_kernel
def _weight_offsets(shape: Integers, lengths: Integers, first: int, stop: int) -> Integers:
    """Return how far each cell of modes ``first`` to ``stop - 1`` moves in the flat weights."""
    size = 1
    for mode in range(first, stop):
        size *= shape[mode]
    offsets, filled = np.zeros(size, np.int64), 1
    for mode in range(stop - 1, first - 1, -1):
        stride = extents(lengths, mode)[1] if lengths[mode] > 1 else 0
        for cell in range(filled, filled * shape[mode]):
            offsets[cell] = offsets[cell - filled] + stride
        filled *= shape[mode]
    return offsets


@inner_kernel
def _khatri_rao(shape: Integers, factors: Array, first: int, stop: int) -> Array:
    """Return the product of modes ``first`` to ``stop - 1``, as (component, cell)."""
    size = 1
    for mode in range(first, stop):
        size *= shape[mode]
    product = np.empty((factors.shape[1], size))
    for r in range(len(product)):
        product[r, 0] = 1.0
        filled = 1
        for mode in range(stop - 1, first - 1, -1):
            for i in range(shape[mode] - 1, -1, -1):
                weight, target = factors[mode, r, i], np.uint64(i * filled)
                for cell in range(filled):
                    product[r, target + np.uint64(cell)] = weight * product[r, cell]
            filled *= shape[mode]
    return product


@kernel
def slab_residuals(
    x: Array, shape: Integers, factors: Array, mode: int, weighting: Weighting | None
) -> Array:
    """Return the residual sum of squares of each slab of ``mode``, one cached tile at a time.

    With a ``weighting``, ``x`` holds the values times their weights.
    """
    split, rows = 1, shape[0]
    while split < len(shape) - 1 and rows * rows * shape[split] < len(x):
        rows *= shape[split]
        split += 1
    left = _khatri_rao(shape, factors, any_int(0), split)
    right = _khatri_rao(shape, factors, split, len(shape))
    rank, columns = right.shape
    tile_rows = min(rows, max(4, _TILE_CELLS // columns))
    weights, fitted = np.empty((tile_rows, rank)), np.empty((tile_rows, columns))
    by_row, by_column = np.zeros(rows), np.zeros(columns)
    if weighting is not None:
        down = _weight_offsets(shape, weighting.lengths, any_int(0), split)
        across = _weight_offsets(shape, weighting.lengths, split, len(shape))
    for first in range(0, rows, tile_rows):
        count = min(tile_rows, rows - first)
        for row in range(count):
            for r in range(rank):
                weights[row, r] = left[r, first + row]
        gemm(count, columns, rank, (weights, 0, rank), (right, 0, columns), (fitted, 0, columns))
        for row in range(count):
            start, total = np.uint64((first + row) * columns), 0.0
            for column in range(columns):
                value = x[start + np.uint64(column)]
                if weighting is None:
                    square = (value - fitted[row, column]) ** 2
                else:
                    cell = np.uint64(down[first + row] + across[column])
                    weight = weighting.flat[cell] if len(weighting.flat) else weighting.mask[cell]
                    square = (value - weight * fitted[row, column]) ** 2 / max(weight, 1e-300)
                total += square
                by_column[column] += square
            by_row[first + row] = total

    _, after = extents(shape, mode)
    sums, stride = (by_row, after // columns) if mode < split else (by_column, after)
    by_slab = np.zeros(shape[mode])
    for index in range(len(sums)):
        by_slab[index // stride % shape[mode]] += sums[index]
    return by_slab


@inner_kernel
def gram_loss(total: float, inner: float, model_gram: Array, tol: float) -> float:
    """Return ``total - 2 inner + |model|²``, or -1 when rounding would hide a change of ``tol``."""
    loss, magnitude = total - 2.0 * inner, total
    for r in range(len(model_gram)):
        magnitude += model_gram[r, r]
        for s in range(len(model_gram)):
            loss += model_gram[r, s]
    return loss if loss * min(max(tol, 1e-11), 1e-4) > _ROUNDING * magnitude else -1.0


@inner_kernel
def exact_loss(x: Array, shape: Integers, factors: Array, weighting: Weighting | None) -> float:
    """Return the residual sum of squares, from the residuals."""
    loss = 0.0
    for part in slab_residuals(x, shape, factors, any_int(0), weighting):
        loss += part
    return loss
