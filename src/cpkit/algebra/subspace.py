"""Leading subspaces of a tensor's modes, and products with them."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack

from cpkit.algebra.blas import add_gram
from cpkit.algebra.compiled import kernel
from cpkit.algebra.contraction import extents
from cpkit.algebra.dense import Dense, matmul, thin_qr
from cpkit.algebra.products import gemm, gemm_bt
from cpkit.algebra.small import combine
from cpkit.algebra.types import Array, Integers

_GATHERED_COLUMNS = 256
# A larger Gram matrix costs more than a few passes of subspace iteration.
LARGEST_GRAM = 600
_SPARE_VECTORS, _SUBSPACE_STEPS = 8, 4


@kernel
def mode_gram(x: Array, shape: Integers, mode: int) -> Array:
    """Return the lower triangle of the unfolding's cross-products."""
    before, after = extents(shape, mode)
    length = shape[mode]
    gram = np.zeros((length, length))
    if after == 1:
        add_gram((x, 0, length), before, False, gram)
    elif before == 1 or after >= _GATHERED_COLUMNS:
        for slab in range(before):
            add_gram((x, slab * length * after, after), after, True, gram)
    else:
        # BLAS is slow on narrow slabs, so several are set side by side.
        batch = min(before, _GATHERED_COLUMNS // after)
        gathered = np.empty((length, batch * after))
        for first in range(0, before, batch):
            count = min(batch, before - first)
            for slab in range(count):
                for i in range(length):
                    source = ((first + slab) * length + i) * after
                    for t in range(after):
                        gathered[i, np.uint64(slab * after + t)] = x[np.uint64(source + t)]
            add_gram((gathered, 0, batch * after), count * after, True, gram)
    return gram


@kernel
def mode_product(x: Array, shape: Integers, mode: int, rows: Array) -> Array:
    """Return the flat tensor with one mode multiplied by ``rows[:, :length]``."""
    before, after = extents(shape, mode)
    (rank, width), length = rows.shape, shape[mode]
    out = np.empty(before * rank * after)
    if after == 1:
        gemm_bt(before, rank, length, (x, 0, length), (rows, 0, width), (out, 0, rank))
    else:
        for slab in range(before):
            source, target = (x, slab * length * after, after), (out, slab * rank * after, after)
            gemm(rank, after, length, (rows, 0, width), source, target)
    return out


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


def project_mode(x: Dense, mode: int, basis: Array) -> Dense:
    """Replace one mode by its coordinates in the columns of ``basis``."""
    flat = mode_product(x.flat, x.lengths, mode, np.array(basis.T, order="C"))
    return Dense(flat.reshape(*x.shape[:mode], -1, *x.shape[mode + 1 :]))


def multiply_modes(x: Dense, bases: Sequence[Array | None]) -> Dense:
    """Apply `project_mode` to every mode with a basis, first where that shrinks the tensor most."""
    given = {mode: basis for mode, basis in enumerate(bases) if basis is not None}
    for mode in sorted(given, key=lambda mode: given[mode].shape[1] / len(given[mode])):
        x = project_mode(x, mode, given[mode])
    return x


def _leading_eigenvectors(lower: Array, count: int) -> Array:
    size = len(lower)
    if size > 4 * count + 12:
        _, vectors, *_, status = lapack.dsyevr(lower.T, range="I", il=size - count + 1, iu=size)
    else:
        _, vectors, status = lapack.dsyevd(lower.T)
    if status:
        raise np.linalg.LinAlgError("The eigenvalues of a mode's cross-products did not converge.")
    leading: Array = vectors[:, ::-1][:, :count]
    return leading


def leading_basis(x: Dense, mode: int, rank: int) -> Array:
    """Return the leading left singular vectors of an unfolding, at most as many as it has.

    They come from the smaller of the two Gram matrices. A tall unfolding that is kept whole
    gets an exact basis, because the last step is a QR factorisation.
    """
    length = x.shape[mode]
    rest = x.flat.size // length
    if length <= rest:
        return _leading_eigenvectors(mode_gram(x.flat, x.lengths, mode), min(rank, length))
    tall = Dense(x.array.swapaxes(0, mode).reshape(length, rest))
    right = _leading_eigenvectors(mode_gram(tall.flat, tall.lengths, 1), min(rank, rest))
    return thin_qr(matmul(tall.array, right))[0]


def rough_basis(x: Dense, mode: int, rank: int) -> Array:
    """Return `leading_basis`, or if that is dear an estimate whose cost is linear in the cells.

    The estimate is by subspace iteration (Halko, Martinsson and Tropp 2011).
    """
    length, width = x.shape[mode], rank + _SPARE_VECTORS
    if min(length, x.flat.size // length) <= max(LARGEST_GRAM, 8 * width):
        return leading_basis(x, mode, rank)
    basis = np.random.default_rng(0).standard_normal((length, width))
    for _ in range(_SUBSPACE_STEPS):
        crossed = _mode_cross(x.flat, x.lengths, mode, project_mode(x, mode, basis).flat)
        basis = thin_qr(crossed.T)[0]
    return matmul(basis, leading_basis(project_mode(x, mode, basis), mode, rank))
