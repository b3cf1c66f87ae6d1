"""Leading subspaces of a tensor's modes, and products with them."""

from collections.abc import Sequence

import numpy as np

from cpkit.algebra.contraction import Sizes, extents, multiply_fibres, parts_of_product
from cpkit.algebra.dense import Dense, matmul, thin_qr
from cpkit.algebra.small import combine
from cpkit.array_types import Array, Integers
from cpkit.jit.blas import orthonormalize_rows
from cpkit.jit.compiled import any_int, inner_kernel, kernel
from cpkit.jit.eigen import leading_eigenvectors
from cpkit.jit.parallel import add_parts, count_parts, parallel_for, share
from cpkit.jit.pointers import Pointer, address, keep
from cpkit.jit.products import add_gram, gemm, gemm_bt

# Narrower slabs are copied side by side, since BLAS is slow on thin matrices.
_GATHERED_COLUMNS = 256
# A larger Gram matrix costs more than a few passes of subspace iteration.
LARGEST_GRAM = 600
# A few further vectors and steps bring a random subspace near the leading one (Halko et al. 2011).
_SPARE_VECTORS, _SUBSPACE_STEPS = 8, 4


@parallel_for
def _add_grams(part: int, parts: int, x: Pointer, sizes: Sizes, grams: Pointer) -> None:
    before, length, after = sizes
    (first, stop), gram = share(part, parts, before * after), address(grams, part * length**2)
    if after == 1:
        add_gram((address(x, first * length), length), length, stop - first, np.bool_(0), gram)
        return
    # Narrow slabs are slow, so several are set side by side.
    width = _GATHERED_COLUMNS if before > 1 and after < _GATHERED_COLUMNS else 0
    gathered, filled = np.empty(length * width), 0
    slab, t = first // after, first % after
    while first < stop:
        count, source = min(after - t, stop - first), address(x, slab * length * after + t)
        slab, t, first = slab + 1, 0, first + count
        if not width:
            add_gram((source, after), length, count, np.bool_(1), gram)
            continue
        for i in range(length):
            row = address(gathered, i * width + filled)
            for column in range(count):
                row[column] = source[i * after + column]
        filled += count
        if filled + after > width or first == stop:
            add_gram((address(gathered, 0), width), length, filled, np.bool_(1), gram)
            filled = 0
    keep((gathered,))


@inner_kernel
def _mode_gram(x: Pointer, sizes: Sizes) -> Array:
    """Return the unfolding's cross-products, of which only the lower triangle holds."""
    length, fibres = sizes[1], sizes[0] * sizes[2]
    parts = count_parts(fibres * length * (1 + length // 16), fibres // (8 * length))
    grams = np.zeros((parts, length, length))
    _add_grams(parts, (x, sizes, address(grams, 0)))
    return add_parts(grams)


@inner_kernel
def mode_product(x: Array, shape: Integers, mode: int, rows: Array) -> Array:
    """Return the flat tensor with one mode multiplied by ``rows[:, :length]``."""
    before, after = extents(shape, mode)
    (rank, width), sizes = rows.shape, (before, shape[mode], after)
    out = np.empty(before * rank * after)
    matrices = (address(rows, 0), width), (address(out, 0), after), rank * after
    multiply_fibres(parts_of_product(sizes, rank), (address(x, 0), sizes, rank, *matrices))
    keep((x, rows))
    return out


@inner_kernel
def leading_rows(x: Array, shape: Integers, mode: int, rank: int) -> tuple[Array, float]:
    """Return an unfolding's leading left singular vectors as rows, and what they keep of it.

    They come from the smaller of the two Gram matrices. A tall unfolding that is kept whole
    gets an exact basis, because the last step is a QR factorisation.
    """
    before, after = extents(shape, mode)
    length, columns, tall = shape[mode], before * after, address(x, 0)
    rows = np.zeros((rank, length))
    if length <= columns:
        kept = leading_eigenvectors(_mode_gram(tall, (before, length, after)), rows)
        keep((x,))
        return rows, kept
    unfolded = np.empty(length * columns if before > 1 else 0)
    if before > 1:
        tall = address(unfolded, 0)
        for slab in range(before):
            for i in range(length):
                source, target = address(x, (slab * length + i) * after), i * columns + slab * after
                for t in range(after):
                    tall[target + t] = source[t]
    right = np.empty((min(rank, columns), columns))
    kept = leading_eigenvectors(_mode_gram(tall, (length, columns, any_int(1))), right)
    gemm_bt(len(right), length, columns, (right, 0, columns), (tall, 0, columns), (rows, 0, length))
    orthonormalize_rows(rows)
    keep((x, unfolded))
    return rows, kept


@kernel(vectorize=False)
def truncate_modes(
    x: Array, shape: Integers, steps: Integers, project: bool
) -> tuple[Array, Array]:
    """Project onto the `leading_rows` of one mode after another; return them packed, and the core.

    Each step is a mode and its rank. A lone step need not ``project``.
    """
    sizes, most, width = np.empty(len(shape), np.int64), 0, 0
    for mode in range(len(shape)):
        sizes[mode] = shape[mode]
    for step in range(len(steps)):
        most, width = max(most, steps[step, 1]), max(width, shape[steps[step, 0]])
    bases = np.zeros((len(shape), most, width))
    for step in range(len(steps)):
        mode, rank = steps[step, 0], steps[step, 1]
        rows, _ = leading_rows(x, sizes, mode, rank)
        for r in range(rank):
            for i in range(shape[mode]):
                bases[mode, r, i] = rows[r, i]
        if project:
            x, sizes[mode] = mode_product(x, sizes, mode, rows), rank
    return bases, x


@kernel
def _mode_cross(x: Array, shape: Integers, mode: int, other: Array) -> Array:
    """Multiply the unfolding of a tensor that is shorter in ``mode`` by the transposed of ``x``."""
    before, after = extents(shape, mode)
    length, rank = shape[mode], len(other) // (before * after)
    total, part = np.zeros((rank, length)), np.empty((rank, length))
    if after == 1:
        rows = np.empty((rank, before))
        for slab in range(before):
            for r in range(rank):
                rows[r, slab] = other[slab * rank + r]
        gemm(rank, length, before, (rows, 0, before), (x, 0, length), (total, 0, length))
        return total
    for slab in range(before):
        left, right = (other, slab * rank * after, after), (x, slab * length * after, after)
        gemm_bt(rank, length, after, left, right, (part, 0, length))
        combine(total, 1.0, part, total)
    return total


@kernel
def _project(x: Array, shape: Integers, mode: int, rows: Array) -> Array:
    return mode_product(x, shape, mode, rows)


def project_mode(x: Dense, mode: int, basis: Array) -> Dense:
    """Replace one mode by its coordinates in the columns of ``basis``."""
    flat = _project(x.flat, x.lengths, mode, np.array(basis.T, order="C"))
    return Dense(flat.reshape(*x.shape[:mode], -1, *x.shape[mode + 1 :]))


def multiply_modes(x: Dense, bases: Sequence[Array | None]) -> Dense:
    """Apply `project_mode` to every mode with a basis, first where that shrinks the tensor most."""
    given = {mode: basis for mode, basis in enumerate(bases) if basis is not None}
    for mode in sorted(given, key=lambda mode: given[mode].shape[1] / len(given[mode])):
        x = project_mode(x, mode, given[mode])
    return x


def leading_basis(x: Dense, mode: int, rank: int) -> Array:
    """Return the leading left singular vectors of an unfolding, at most as many as it has."""
    length = x.shape[mode]
    steps = np.array([(mode, min(rank, length, x.flat.size // length))], np.int64)
    basis: Array = truncate_modes(x.flat, x.lengths, steps, False)[0][mode].T
    return basis


def has_dear_basis(length: int, cells: int, rank: int) -> bool:
    """Tell whether `rough_basis` would estimate the basis of a mode of this length."""
    return min(length, cells // length) > max(LARGEST_GRAM, 8 * (rank + _SPARE_VECTORS))


def rough_basis(x: Dense, mode: int, rank: int) -> Array:
    """Return `leading_basis`, or if that is dear an estimate whose cost is linear in the cells.

    The estimate is by subspace iteration (Halko, Martinsson and Tropp 2011).
    """
    length, width = x.shape[mode], rank + _SPARE_VECTORS
    if not has_dear_basis(length, x.flat.size, rank):
        return leading_basis(x, mode, rank)
    basis = np.random.default_rng(0).standard_normal((length, width))
    for _ in range(_SUBSPACE_STEPS):
        crossed = _mode_cross(x.flat, x.lengths, mode, project_mode(x, mode, basis).flat)
        basis = thin_qr(crossed.T)[0]
    return matmul(basis, leading_basis(project_mode(x, mode, basis), mode, rank))
