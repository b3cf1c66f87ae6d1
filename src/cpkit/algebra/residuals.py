"""The residual sum of squares of a CP model, from Gram matrices or from the residuals."""

import numpy as np

from cpkit.algebra.contraction import Sizes, Weighting, extents, middle, span_product
from cpkit.array_types import Array, Integers
from cpkit.jit.compiled import any_int, inner_kernel, kernel
from cpkit.jit.parallel import add_parts, count_parts, parallel_for, share
from cpkit.jit.pointers import Pointer, address, keep
from cpkit.jit.products import SET, gemm_thin

# A loss under this share of the total sum of squares is a perfect fit.
PERFECT_FIT = 1e-26
# A loss that is a difference of sums of squares is known to this share of their total.
LOSS_ROUNDING = 4e-15
# A tile of the model stays in the cache while it is compared with the data.
_TILE_COLUMNS = 512
# A part has a sum for each slab, which should stand for at least this many cells.
_SLAB_CELLS = 32


@inner_kernel(vectorize=False)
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


@inner_kernel(vectorize=False)
def _add_by_slab(sums: Array, first: int, stride: int, by_slab: Array) -> None:
    """Add sums that count from ``first`` to their slabs, which change at every ``stride``."""
    slab, place = first // stride % len(by_slab), first % stride
    for value in sums:
        by_slab[slab] += value
        place += 1
        if place == stride:
            slab, place = slab + 1 if slab + 1 < len(by_slab) else 0, 0


@parallel_for
def _add_residuals(
    part: int,
    parts: int,
    x: Pointer,
    left: Array,
    right: Array,
    after: int,
    by_slab: Array,
    weighting: Weighting | None,
    down: Integers,
    across: Integers,
) -> None:
    (rank, rows), columns = left.shape, right.shape[1]
    top, bottom = share(part, parts, rows) if 4 * rows > columns else (0, rows)
    low, high = (0, columns) if 4 * rows > columns else share(part, parts, columns)
    width = min(high - low, _TILE_COLUMNS)
    height, by_rows = 4 * (_TILE_COLUMNS // max(width, 1)), after >= columns
    fitted, sums = np.empty(height * width), np.zeros(bottom - top if by_rows else high - low)
    for first in range(top, bottom, height):
        count = min(height, bottom - first)
        for start in range(low, high, _TILE_COLUMNS):
            size, weights = min(width, high - start), (address(left, first), any_int(1))
            source, target = (address(right, start), columns), (address(fitted, 0), size)
            gemm_thin(count, size, rank, weights, rows, source, target, any_int(SET))
            for row in range(first, first + count):
                values, errors = (
                    address(x, row * columns + start),
                    address(fitted, (row - first) * size),
                )
                total = 0.0
                for t in range(size):
                    if weighting is None:
                        square = (values[t] - errors[t]) ** 2
                    else:
                        cell, flat = np.uint64(down[row] + across[start + t]), weighting.flat
                        weight = flat[cell] if len(flat) else weighting.mask[cell]
                        square = (values[t] - weight * errors[t]) ** 2 / max(weight, 1e-300)
                    total, errors[t] = total + square, square
                if by_rows:
                    sums[row - top] += total
                else:
                    for t in range(size):
                        sums[np.uint64(start - low + t)] += errors[t]
    _add_by_slab(
        sums, top if by_rows else low, after // columns if by_rows else after, by_slab[part]
    )
    keep((fitted, left, right))


@inner_kernel
def _split_residuals(
    x: Array,
    shape: Integers,
    split: int,
    left: Array,
    right: Array,
    mode: int,
    weighting: Weighting | None,
) -> Array:
    """Return the residual sum of squares of each slab of ``mode``, one cached tile at a time.

    The model is ``left.T @ right``, whose rows span the modes before ``split``. With a
    ``weighting``, ``x`` holds the values times their weights.
    """
    down = across = shape
    if weighting is not None:
        down = _weight_offsets(shape, weighting.lengths, any_int(0), split)
        across = _weight_offsets(shape, weighting.lengths, split, len(shape))
    parts = count_parts(len(x) * (2 + len(left) // 8), len(x) // (_SLAB_CELLS * shape[mode]))
    by_slab, after = np.zeros((parts, shape[mode])), extents(shape, mode)[1]
    _add_residuals(parts, (address(x, 0), left, right, after, by_slab, weighting, down, across))
    keep((x,))
    return add_parts(by_slab)


@kernel
def slab_residuals(
    x: Array, shape: Integers, factors: Array, mode: int, weighting: Weighting | None
) -> Array:
    """Return each slab's residual sum of squares under packed factors."""
    split = middle(shape)
    left = span_product(shape, factors, any_int(0), split)
    right = span_product(shape, factors, split, len(shape))
    return _split_residuals(x, shape, split, left, right, mode, weighting)


@kernel
def unfolded_residuals(
    x: Array, shape: Integers, left: Array, right: Array, mode: int, weighting: Weighting | None
) -> Array:
    """Do the same for a model whose first unfolding is ``left.T @ right``."""
    return _split_residuals(x, shape, any_int(1), left, right, mode, weighting)


@parallel_for
def _add_squares(part: int, parts: int, x: Pointer, sizes: Sizes, by_slab: Array) -> None:
    before, length, after = sizes
    if after < _SLAB_CELLS and before > 1:
        (first, stop), sums = share(part, parts, before), np.zeros(length * after)
        for slab in range(first, stop):
            values = address(x, slab * len(sums))
            for t in range(len(sums)):
                sums[t] += values[t] ** 2
        _add_by_slab(sums, any_int(0), after, by_slab[part])
        return
    first, stop = share(part, parts, before * length)
    for row in range(first, stop):
        values, total = address(x, row * after), 0.0
        for t in range(after):
            total += values[t] ** 2
        by_slab[part, row % length] += total


@kernel
def slab_squares(x: Array, shape: Integers, mode: int) -> tuple[Array, float]:
    """Return each slab's sum of squares, and their total."""
    (before, after), total = extents(shape, mode), 0.0
    parts = count_parts(len(x), before * after // _SLAB_CELLS)
    by_slab = np.zeros((parts, shape[mode]))
    _add_squares(parts, (address(x, 0), (before, shape[mode], after), by_slab))
    keep((x,))
    squares = add_parts(by_slab)
    for i in range(len(squares)):
        total += squares[i]
    return squares, total


@inner_kernel(vectorize=False)
def gram_loss(total: float, inner: float, model_gram: Array, tol: float) -> float:
    """Return ``total - 2 inner + |model|²``, or -1 when rounding would hide a change of ``tol``."""
    loss, magnitude = total - 2.0 * inner, total
    for r in range(len(model_gram)):
        magnitude += model_gram[r, r]
        for s in range(len(model_gram)):
            loss += model_gram[r, s]
    return loss if loss * min(max(tol, 1e-11), 1e-4) > LOSS_ROUNDING / 2 * magnitude else -1.0


@inner_kernel(vectorize=False)
def exact_loss(x: Array, shape: Integers, factors: Array, weighting: Weighting | None) -> float:
    """Return the residual sum of squares, from the residuals."""
    loss = 0.0
    for part in slab_residuals(x, shape, factors, any_int(0), weighting):
        loss += part
    return loss
