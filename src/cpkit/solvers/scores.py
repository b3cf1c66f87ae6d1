"""The scores of samples, given the other modes of a CP model."""

import numpy as np

from cpkit.algebra.dense import Dense
from cpkit.algebra.types import Array
from cpkit.constraints.nonneg import solve_nonneg


def score_samples(x: Dense, factors: Array, mode: int, signs: Array | None = None) -> Array:
    """Return packed factors with least-squares scores in ``mode``, and unit loadings elsewhere.

    With ``signs``, each component's scores have that sign or are zero.
    """
    if signs is None:
        return x.regress(factors, mode)

    def solve(gram: Array, products: Array) -> Array:
        scores = np.ones(products.shape)
        signed = products * signs[:, None]
        solve_nonneg(gram * np.outer(signs, signs), signed, x.shape[mode], scores)
        return scores * signs[:, None]

    return x.regress(factors, mode, solve)
