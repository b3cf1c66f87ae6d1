"""The least-squares core of given loadings, for core consistency (Bro and Kiers 2003)."""

from collections.abc import Sequence

import numpy as np

from cpkit.algebra.dense import Dense
from cpkit.algebra.subspace import multiply_modes
from cpkit.algebra.tucker import expand
from cpkit.array_types import Array


def least_squares_core(x: Dense, matrices: Sequence[Array], ideal: Array) -> Array:
    """Return the core that fits the observed cells best; the smallest, if loadings lack rank.

    What the gaps alone leave open stays as it is in ``ideal``.
    """
    bases, forward, backward = [], [], []
    for matrix in matrices:
        left, values, right = np.linalg.svd(matrix, full_matrices=False)
        used = slice(max(1, np.count_nonzero(values > 1e-12 * values[0])))
        bases.append(left[:, used])
        forward.append(values[used, None] * right[used])
        backward.append(np.linalg.pinv(forward[-1]))
    small = multiply_modes(x, bases).array
    if x.is_weighted:
        from scipy.sparse.linalg import LinearOperator, cg

        def normal(flat: Array) -> Array:
            weighted = expand(flat.reshape(small.shape), bases) * x.weights
            return multiply_modes(Dense(weighted), bases).flat.copy()

        operator = LinearOperator((small.size, small.size), normal, dtype=float)
        start = expand(ideal, forward).ravel()
        small = cg(operator, small.ravel(), start, rtol=1e-12)[0].reshape(small.shape)
    return expand(small, backward)


def core_consistency(core: Array, ideal: Array, divisor: str) -> float:
    """Return ``100 (1 - |core - ideal|² / d)``, with ``d`` the ideal's or the core's squares."""
    reference = ideal if divisor == "rank" or not core.any() else core
    return float(100 * (1 - ((core - ideal) ** 2).sum() / (reference**2).sum()))


def superdiagonal(rank: int, order: int) -> Array:
    """Return the core of a CP model."""
    core = np.zeros((rank,) * order)
    np.fill_diagonal(core, 1.0)
    return core
