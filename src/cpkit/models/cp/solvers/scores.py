"""The scores of samples, given the other modes of a CP model."""

import numpy as np

from cpkit.algebra.components import unit_components
from cpkit.algebra.dense import Dense
from cpkit.algebra.small import inverse_root
from cpkit.array_types import Array, Mask
from cpkit.constraints.entries import solve_entries


def solve_scores(
    grams: Array, products: Array, signs: Array | None = None, free: Mask | None = None
) -> Array:
    """Solve normal equations for each column of ``products``, with one matrix or one for each.

    With ``signs``, each component's scores have that sign or are zero. They are zero wherever
    ``free``, which has a row for each sample, is False.
    """
    if signs is None and free is None and len(grams) == 1:
        root = np.empty((2, *grams.shape[1:]))
        inverse_root(grams[0], root)
        rows: Array = root[1] @ (root[0] @ products)
        return rows
    flips = (np.ones(len(products)) if signs is None else signs)[:, None]
    rows = np.ones(products.shape)
    mask = np.empty((0, 0), bool) if free is None else np.array(free.T, order="C")
    grams, products = (np.ascontiguousarray(a) for a in (grams * flips * flips.T, products * flips))
    solve_entries(grams, products, len(rows.T), rows, mask, signs is not None)
    return rows * flips


def score_samples(
    x: Dense, factors: Array, mode: int, signs: Array | None = None, free: Mask | None = None
) -> Array:
    """Return packed factors with least-squares scores in ``mode``, and unit loadings elsewhere.

    ``mode`` may have had any length before. ``signs`` and ``free`` are those of `solve_scores`.
    """
    order, rank, width = factors.shape
    fitted = np.zeros((order, rank, max(x.shape)))
    width = min(width, fitted.shape[2])
    fitted[:, :, :width] = unit_components(factors)[0][:, :, :width]
    grams, products = x.grams(fitted, mode), x.products(fitted, mode)
    fitted[mode] = 0.0
    fitted[mode, :, : x.shape[mode]] = solve_scores(grams, products, signs, free)
    return fitted
