"""The leading eigenvectors of a Gram matrix.

At these sizes LAPACK spends most of its time between its routines, so a small matrix is done here,
by Householder's reduction and implicit QR steps. The rotations are kept, and then applied to the
wanted vectors only.

References
----------
Golub and Van Loan (2013), section 8.3.
"""

import math

import numpy as np

from cpkit.array_types import Array
from cpkit.jit.blas import lapack_leading
from cpkit.jit.compiled import any_int, inner_kernel
from cpkit.jit.pointers import Pointer, address, keep
from cpkit.jit.products import ADD, SET, gemm_thin

# Up to this size, a call of LAPACK costs more than it saves.
_SMALL = 128
# The precision of a float, and a size whose square is still no underflow.
_EPSILON, _NEGLIGIBLE = 2.0**-53, 1e-30


@inner_kernel(vectorize=False)
def _reduce(matrix: Pointer, size: int, diagonal: Pointer, off: Pointer, work: Pointer) -> None:
    """Find the tridiagonal form. Each row is left with the ``v`` of a reflection ``I - v v'``."""
    one = any_int(1)
    for i in range(size - 1, 0, -1):
        v, tail = address(matrix, i * size), 0.0
        for j in range(i - 1):
            tail += v[j] * v[j]
        diagonal[i], off[i - 1] = v[i], v[i - 1]
        if tail <= _NEGLIGIBLE**2:
            for j in range(i):
                v[j] = 0.0
            continue
        norm = math.copysign(math.sqrt(tail + v[i - 1] ** 2), v[i - 1])
        off[i - 1], v[i - 1] = -norm, v[i - 1] + norm
        scale, half = 1.0 / math.sqrt(norm * v[i - 1]), 0.0
        for j in range(i):
            v[j] *= scale
        gemm_thin(one, i, i, (v, i), one, (matrix, size), (work, i), any_int(SET))
        for j in range(i):
            half += 0.5 * v[j] * work[j]
        # The rows w, v, w give the update v w' + w v' as one product.
        for j in range(i):
            work[j] = work[2 * i + j] = half * v[j] - work[j]
            work[i + j] = v[j]
        gemm_thin(
            i, i, any_int(2), (work, one), i, (address(work, i), i), (matrix, size), any_int(ADD)
        )
    diagonal[0] = matrix[0]


@inner_kernel(vectorize=False)
def _upper_bound(diagonal: Pointer, off: Pointer, size: int) -> float:
    """Return the largest eigenvalue, or a little more: Laguerre's steps come from above."""
    bound, above = -math.inf, 0.0
    for i in range(size):
        below = abs(off[i]) if i + 1 < size else 0.0
        bound, above = max(bound, diagonal[i] + above + below), below
    for _ in range(8):
        # These are the logarithmic derivatives of the determinant, pivot by pivot.
        first = second = slope = bend = coupling = 0.0
        for i in range(size):
            pivot = bound - diagonal[i] - coupling
            if not pivot > _NEGLIGIBLE:
                return bound
            inverse = 1.0 / pivot
            bend = coupling * (bend - 2.0 * slope * slope) * inverse
            slope, coupling = (1.0 + coupling * slope) * inverse, off[i] * off[i] * inverse
            first, second = first + slope, second + slope * slope - bend
        step = size / (first + math.sqrt(max(0.0, (size - 1) * (size * second - first * first))))
        if not step > 1e-5 * abs(bound):
            return bound - step if step > 0.0 else bound
        bound -= step
    return bound


@inner_kernel(vectorize=False)
def _diagonalize(diagonal: Pointer, off: Pointer, size: int, count: int, turns: Array) -> int:
    """Record each rotation's place, cosine and sine; return their number, or -1 if too many.

    If few values are wanted, the shifts aim at the largest, and the rest are set to minus infinity.
    """
    last, used, sweeps, bound = size - 1, 0, 0, 0.0
    while last > 0:
        first = last
        while first > 0 and abs(off[first - 1]) > _NEGLIGIBLE + _EPSILON * (
            abs(diagonal[first - 1]) + abs(diagonal[first])
        ):
            first -= 1
        if first == last:
            last, sweeps = last - 1, 0
            continue
        aimed = size > 4 * count and size - last <= 2 * count + 2
        if aimed and not sweeps:
            bound, missing = _upper_bound(diagonal, off, last + 1), count
            for i in range(last + 1, size):
                missing -= diagonal[i] > bound
            if missing <= 0:
                for i in range(last + 1):
                    diagonal[i] = -math.inf
                break
        if used + size > len(turns):
            return -1
        gap, square = 0.5 * (diagonal[last - 1] - diagonal[last]), off[last - 1] ** 2
        shift = diagonal[last] - square / (gap + math.copysign(math.sqrt(gap * gap + square), gap))
        shift, sweeps = bound if aimed and sweeps < 2 else shift, sweeps + 1
        top, link = diagonal[first], off[first]
        x, z = top - shift, link
        for k in range(first, last):
            length = math.sqrt(x * x + z * z)
            c, s = (x / length, z / length) if length > 1e-150 else (1.0, 0.0)
            if k > first:
                off[k - 1] = length
            bottom = diagonal[k + 1]
            change = s * (bottom - top) + 2.0 * c * link
            diagonal[k], top, x = top + s * change, bottom - s * change, c * change - link
            z, link = s * off[k + 1], c * off[k + 1]
            turns[used, 0], turns[used, 1], turns[used, 2] = k, c, s
            used += 1
        diagonal[last], off[last - 1] = top, x
    return used


@inner_kernel(vectorize=False)
def _small_leading(lower: Array, rows: Array) -> float:
    (count, size), one = rows.shape, any_int(1)
    space, turns = np.zeros(size * (size + count + 5)), np.empty((2 * size * (size + 4), 3))
    diagonal, off, work = address(space, 0), address(space, size), address(space, 2 * size)
    matrix, vectors = address(space, 5 * size), address(space, size * (size + 5))
    for i in range(size):
        for j in range(i + 1):
            matrix[i * size + j] = matrix[j * size + i] = lower[i, j]
    _reduce(matrix, size, diagonal, off, work)
    used, kept = _diagonalize(diagonal, off, size, count, turns), 0.0
    for r in range(count):
        best = size - 1
        for i in range(size - 2, -1, -1):
            best = i if diagonal[i] > diagonal[best] else best
        kept, diagonal[best], vectors[best * count + r] = kept + diagonal[best], -math.inf, 1.0
    for turn in range(used - 1, -1, -1):
        pair, c, s = address(vectors, int(turns[turn, 0]) * count), turns[turn, 1], turns[turn, 2]
        for r in range(count):
            upper, under = pair[r], pair[count + r]
            pair[r], pair[count + r] = c * upper - s * under, s * upper + c * under
    for i in range(2, size):
        v = address(matrix, i * size)
        gemm_thin(one, count, i, (v, i), one, (vectors, count), (work, count), any_int(SET))
        for r in range(count):
            work[r] = -work[r]
        gemm_thin(i, count, one, (v, one), one, (work, count), (vectors, count), any_int(ADD))
    for r in range(count):
        for i in range(size):
            rows[r, i] = vectors[i * count + r]
    keep((space,))
    return kept if used >= 0 else math.nan


@inner_kernel(vectorize=False)
def leading_eigenvectors(lower: Array, rows: Array) -> float:
    """Set ``rows`` to the leading eigenvectors, and return the sum of their values.

    Only the lower triangle is read, and it is overwritten.
    """
    size, largest = len(lower), 1e-300
    for i in range(size):
        if not math.isfinite(lower[i, i]):
            raise np.linalg.LinAlgError("A mode's cross-products are not finite.")
        largest = max(largest, lower[i, i])
    # Both methods square the entries, which at the data's own scale could vanish.
    scale = 1.0 / largest
    for i in range(size):
        for j in range(i + 1):
            lower[i, j] *= scale
    kept = _small_leading(lower, rows) if size <= _SMALL else math.nan
    return largest * (lapack_leading(lower, rows) if math.isnan(kept) else kept)
