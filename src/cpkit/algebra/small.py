"""Compiled algebra on matrices whose size is about the rank.

Factors are *packed*: ``factors[mode, component, :length]`` holds one loading vector, and the
rest of that row is zero.
"""

import math

import numpy as np

from cpkit.array_types import Array
from cpkit.jit.blas import blocked_cholesky, eigh_in_place
from cpkit.jit.compiled import any_int, inner_kernel, kernel
from cpkit.jit.pointers import address, keep
from cpkit.jit.products import ADD, gemm, gemm_bt, gemm_thin
from cpkit.jit.tiles import THIN_ROWS

# Up to this size, a call of LAPACK costs more than it saves.
_BLOCKED_CHOLESKY_SIZE = 64
# Eigenvalues of a Gram matrix under this share of the largest are rounding error.
_SINGULAR = 1e-14


@inner_kernel
def copy_into(source: Array, target: Array) -> None:
    """Copy between arrays of one shape; slice assignment takes seconds to compile."""
    for index in range(source.size):
        target.flat[index] = source.flat[index]


@inner_kernel
def dot(a: Array, b: Array) -> float:
    """Return the inner product of two arrays of one shape."""
    total = 0.0
    for index in range(a.size):
        total += a.flat[index] * b.flat[index]
    return total


@inner_kernel
def combine(a: Array, weight: float, b: Array, out: Array) -> None:
    """Set ``out = a + weight * b``."""
    for index in range(a.size):
        out.flat[index] = a.flat[index] + weight * b.flat[index]


@inner_kernel
def row_products(a: Array, b: Array, length: int, out: Array) -> None:
    """Set ``out = a[:, :length] @ b[:, :length].T``."""
    gemm_bt(len(a), len(b), length, (a, 0, a.shape[1]), (b, 0, b.shape[1]), (out, 0, len(b)))


@inner_kernel
def mix_rows(weights: Array, rows: Array, length: int, out: Array) -> None:
    """Set ``out[:, :length] = weights @ rows[:, :length]`` for square weights."""
    rank = len(weights)
    gemm(rank, length, rank, (weights, 0, rank), (rows, 0, rows.shape[1]), (out, 0, out.shape[1]))


@inner_kernel(vectorize=False)
def gram_product(grams: Array, skip: int, also_skip: int, out: Array) -> None:
    """Multiply the modes' Gram matrices cell by cell, leaving out up to two."""
    for r in range(len(out)):
        for s in range(len(out)):
            product = 1.0
            for mode in range(len(grams)):
                if mode != skip and mode != also_skip:
                    product *= grams[mode, r, s]
            out[r, s] = product


@inner_kernel
def normalize_rows(rows: Array, length: int, norms: Array) -> None:
    """Scale each row to unit length and store its norm. A zero row stays zero."""
    for r in range(len(rows)):
        total = 0.0
        for i in range(length):
            total += rows[r, i] * rows[r, i]
        norms[r] = math.sqrt(total)
        if total > 0.0:
            scale = 1.0 / norms[r]
            for i in range(length):
                rows[r, i] *= scale


@inner_kernel(vectorize=False)
def cholesky(matrix: Array) -> bool:
    """Overwrite the lower triangle with its Cholesky factor; False if there is none."""
    size = len(matrix)
    if size > _BLOCKED_CHOLESKY_SIZE:
        return blocked_cholesky(matrix)
    for j in range(size):
        pivot = matrix[j, j]
        for k in range(j):
            pivot -= matrix[j, k] * matrix[j, k]
        if not pivot > 0.0:
            return False
        matrix[j, j] = math.sqrt(pivot)
        scale = 1.0 / matrix[j, j]
        for i in range(j + 1, size):
            total = matrix[i, j]
            for k in range(j):
                total -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = total * scale
    return True


@inner_kernel(vectorize=False)
def solve_definite(upper: Array, values: Array) -> bool:
    """Overwrite the flat ``values`` with a system's solution; False if it is not definite.

    ``upper`` holds the upper triangle, and is overwritten. Its last column is spare, and takes the
    right-hand side through the factorisation ``U' D U``. Below the diagonal goes ``-U'``.
    """
    (size, width), cells, vector = upper.shape, address(upper, 0), address(values, 0)
    for i in range(size):
        cells[i * width + size] = vector[i]
    for first in range(0, size, THIN_ROWS):
        stop, corner = min(first + THIN_ROWS, size), (address(cells, first * (width + 1)), width)
        weights, above = (address(cells, first * width), width), (address(cells, first), width)
        gemm_thin(
            stop - first, width - first, first, weights, any_int(1), above, corner, any_int(ADD)
        )
        for j in range(first, stop):
            row = address(cells, j * width)
            if not row[j] > 0.0:
                return False
            row[j] = scale = 1.0 / row[j]
            for i in range(j + 1, size):
                cells[i * width + j] = -scale * row[i]
            weights = (address(row, width + j), width)
            source, target = (address(row, j + 1), width), (address(row, width + j + 1), width)
            gemm_thin(
                stop - j - 1,
                size - j,
                any_int(1),
                weights,
                any_int(1),
                source,
                target,
                any_int(ADD),
            )
    for i in range(size):
        vector[i] = cells[i * width + size] * cells[i * width + i]
    for i in range(size - 1, 0, -1):
        solved = vector[i]
        for k in range(i):
            vector[k] += cells[i * width + k] * solved
    keep((upper, values))
    return True


@inner_kernel(vectorize=False)
def invert_lower(lower: Array, inverse: Array) -> None:
    """Set the inverse of a lower triangle."""
    for i in range(len(lower)):
        scale = 1.0 / lower[i, i]
        for j in range(len(lower)):
            total = 1.0 if i == j else 0.0
            for k in range(j, i):
                total -= lower[i, k] * inverse[k, j]
            inverse[i, j] = total * scale


@kernel(vectorize=False)
def inverse_root(gram: Array, root: Array) -> None:
    """Set ``root[1] @ root[0]`` to the pseudo-inverse of ``gram``, with ``root[1] = root[0].T``.

    Applied in turn, the two halves stay accurate where their product would not.
    """
    rank = len(gram)
    half, other = root[0], root[1]
    copy_into(gram, other)
    regular = cholesky(other)
    for j in range(rank):
        regular = regular and other[j, j] ** 2 > 1e4 * _SINGULAR * gram[j, j]
    if regular:
        invert_lower(other, half)
    else:
        copy_into(gram, half)
        values = eigh_in_place(half)
        for i in range(rank):
            scale = 1.0 / math.sqrt(values[i]) if values[i] > _SINGULAR * values[-1] else 0.0
            for j in range(rank):
                half[i, j] *= scale
    for i in range(rank):
        for j in range(rank):
            other[i, j] = half[j, i]


@inner_kernel
def solve_rows(root: Array, rows: Array, length: int, scratch: Array, out: Array) -> None:
    """Multiply ``rows`` by the pseudo-inverse that `inverse_root` factored."""
    mix_rows(root[0], rows, length, scratch)
    mix_rows(root[1], scratch, length, out)


@inner_kernel(vectorize=False)
def least_triple_cosine(model_gram: Array) -> float:
    """Return the lowest congruence between two components, or 1 when there is no pair."""
    least = 1.0
    for r in range(len(model_gram)):
        for s in range(r):
            scale = math.sqrt(model_gram[r, r]) * math.sqrt(model_gram[s, s])
            if scale > 0.0:
                least = min(least, model_gram[r, s] / scale)
    return least


@inner_kernel
def append_record(records: Array, count: int, loss: float, triple_cosine: float) -> Array:
    """Store one iteration, and return the records, which double in size when full."""
    if count == len(records):
        grown = np.empty((2 * count, 2))
        copy_into(records, grown)
        records = grown
    records[count, 0] = loss
    records[count, 1] = triple_cosine
    return records
