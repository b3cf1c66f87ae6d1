"""The normal equations of weighted ALS.

Each entry of a mode has its own Gram matrix. All of them come from one MTTKRP of the weights, with
the products of every pair of components in place of the components.

References
----------
Tomasi and Bro (2005), PARAFAC and missing values.
"""

import numpy as np

from cpkit.array_types import Array
from cpkit.jit.compiled import inner_kernel


@inner_kernel
def set_pairs(rows: Array, gram: Array, length: int, pairs: Array) -> None:
    """Multiply every pair of rows; in a mode where the weights have length 1, sum the products."""
    pair = 0
    for r in range(len(rows)):
        for s in range(r + 1):
            for i in range(length):
                pairs[pair, i] = rows[r, i] * rows[s, i]
            if length == 1:
                pairs[pair, 0] = gram[r, s]
            pair += 1


@inner_kernel
def entry_grams(sums: Array, rank: int, ridge: float) -> Array:
    """Turn a row for each pair into a symmetric matrix for each column, and add the ridge."""
    grams = np.empty((sums.shape[1], rank, rank))
    for i in range(len(grams)):
        pair = 0
        for r in range(rank):
            for s in range(r + 1):
                grams[i, r, s] = grams[i, s, r] = sums[pair, i]
                pair += 1
            grams[i, r, r] += ridge
    return grams


@inner_kernel
def weighted_model_gram(grams: Array, units: Array, length: int, sizes: Array, out: Array) -> None:
    """Set the weighted inner products of the components' terms, from one mode's matrices."""
    for r in range(len(out)):
        for s in range(r + 1):
            total = 0.0
            for i in range(length):
                total += grams[min(i, len(grams) - 1), r, s] * units[r, i] * units[s, i]
            out[r, s] = out[s, r] = total * sizes[r] * sizes[s]
