"""The best approximation of a small tensor by one outer product."""

import functools

import numpy as np

from cpkit.array_types import Array

# The power method gains a digit in a few steps, unless two components are equally large.
_MAX_ITER, _TOL = 500, 1e-10


def _leading_pair(matrix: Array) -> tuple[float, list[Array]]:
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    return float(values[0]), [left[:, 0], right[0]]


def _contracted(tensor: Array, vectors: list[Array], kept: int) -> Array:
    others = [vector for mode, vector in enumerate(vectors) if mode != kept]
    return functools.reduce(np.matmul, others[::-1], np.moveaxis(tensor, kept, 0))


def best_rank_one(tensor: Array) -> tuple[float, list[Array]]:
    """Return the size of the product, and its unit vector in each mode.

    For a matrix that is exact. Otherwise the power method of De Lathauwer, De Moor and Vandewalle
    (2000) runs from one start for each mode, which is peeled off first.
    """
    if tensor.ndim == 2:
        return _leading_pair(tensor)
    results = []
    for first in range(tensor.ndim):
        moved = np.moveaxis(tensor, first, 0)
        size, (vector, rest) = _leading_pair(moved.reshape(len(moved), -1))
        vectors = best_rank_one(rest.reshape(moved.shape[1:]))[1]
        vectors.insert(first, vector)
        for _ in range(_MAX_ITER if size else 0):
            before = np.concatenate(vectors)
            for mode in range(tensor.ndim):
                product = _contracted(tensor, vectors, mode)
                vectors[mode] = product / (size := float(np.linalg.norm(product)))
            if np.linalg.norm(np.concatenate(vectors) - before) < _TOL:
                break
        results.append((size, vectors))
    return max(results, key=lambda result: result[0])
