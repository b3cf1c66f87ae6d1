"""The scores of samples, given the other modes of a CP model."""

import numpy as np

from cpkit.algebra.components import unit_components
from cpkit.algebra.dense import Dense
from cpkit.array_types import Array, Mask
from cpkit.constraints.entries import solve_scores
from cpkit.constraints.penalties import Terms, shrunk

# Only nearly equal components need more to settle, and their scores mean little.
_MOST_LASSO_STEPS = 1000


def score_samples(
    x: Dense,
    factors: Array,
    mode: int,
    signs: Array | None = None,
    free: Mask | None = None,
    terms: Terms | None = None,
) -> Array:
    """Return packed factors with least-squares scores in ``mode``, and unit loadings elsewhere.

    ``mode`` may have had any length before. ``signs`` and ``free`` are those of `solve_scores`.
    The ``terms`` of a penalty shrink the scores as they did those in ``factors``.
    """
    order, rank, width = factors.shape
    fitted = np.zeros((order, rank, max(x.shape)))
    width = min(width, fitted.shape[2])
    units, sizes = unit_components(factors)
    fitted[:, :, :width] = units[:, :, :width]
    grams, products = x.grams(fitted, mode), x.products(fitted, mode)
    threshold = 0.0 if terms is None else terms.lasso[mode]
    if terms is not None:
        grams = grams + np.diag(terms.diagonal(units, sizes, mode))
    if threshold and signs is not None:
        products, threshold = products - threshold * signs[:, None], 0.0
    scores = solve_scores(grams, products, signs, free)
    for _ in range(_MOST_LASSO_STEPS if threshold else 0):
        before = scores.copy()
        if np.allclose(shrunk(grams, products, scores, threshold, free), before, 1e-12, 0):
            break
    fitted[mode] = 0.0
    fitted[mode, :, : x.shape[mode]] = scores
    return fitted
