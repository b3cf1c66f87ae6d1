"""The part of ROBPCA that ranks samples by orthogonal distance (Hubert et al. 2005)."""

import numpy as np
from scipy.linalg import cholesky

from cpkit.algebra.dense import Dense, matmul
from cpkit.algebra.subspace import leading_basis
from cpkit.algebra.types import Array, Mask
from cpkit.algebra.weighted import Weighted
from cpkit.robust.cutoffs import residual_cutoff
from cpkit.robust.mcd import univariate_mcd

_DIRECTIONS = 250
_SCREE_LENGTH = 10


def smallest(values: Array, h: int) -> Mask:
    """Mark the ``h`` least values; ties go to the first."""
    chosen = np.zeros(len(values), dtype=bool)
    chosen[np.argsort(values, kind="stable")[:h]] = True
    return chosen


def sample_rows(x: Dense) -> Array:
    """Return a complete row for each slab of the first mode. A gap gets its column's median."""
    rows = x.values().reshape(x.shape[0], -1)
    if isinstance(x, Weighted):
        weights = np.broadcast_to(x.weights.array.mean(axis=0), x.shape[1:]).ravel()
        rows = rows[:, weights > 0] * np.sqrt(weights[weights > 0])
        gappy = np.flatnonzero(np.isnan(rows).any(axis=0))
        columns = rows[:, gappy]
        if columns.size:
            rows[:, gappy] = np.where(np.isnan(columns), np.nanmedian(columns, axis=0), columns)
    return rows


class Robpca:
    """The outlyingness of the rows of a matrix, from which PCA of any rank can follow."""

    def __init__(self, rows: Array, h: int, floor: float) -> None:
        self.h, self.floor = h, floor
        self.points = _in_own_span(rows) if rows.shape[1] > len(rows) else rows
        self.outlyingness = _outlyingness(self.points, h)
        self._regular_by_rank: dict[int, Mask] = {}

    def orthogonal_distances(self, rank: int) -> Array:
        """Run PCA on the least outlying rows, then on the rows within the cutoff."""
        return self._distances(self._regular(rank), rank)

    def eigenvalues(self, rank: int) -> Array:
        """Return the leading variances of the rows that a PCA of this rank finds regular."""
        rows = self.points[self._regular(rank)]
        centered = Dense(rows - rows.mean(axis=0))
        count = min(max(_SCREE_LENGTH, rank + 2), len(rows) - 1)
        scores = matmul(centered.array, leading_basis(centered, 1, count))
        variances: Array = np.vecdot(scores.T, scores.T) / (len(rows) - 1)
        return variances

    def _regular(self, rank: int) -> Mask:
        if rank not in self._regular_by_rank:
            distances = self._distances(smallest(self.outlyingness, self.h), rank)
            cutoff = residual_cutoff(distances, self.h, 0.975, self.floor)
            self._regular_by_rank[rank] = distances <= cutoff
        return self._regular_by_rank[rank]

    def _distances(self, subset: Mask, rank: int) -> Array:
        centered = self.points - self.points[subset].mean(axis=0)
        # A subspace that holds every sample would leave nothing to rank them by.
        rank = min(rank, self.h - 2, centered.shape[1] - 1)
        if rank > 0:
            basis = leading_basis(Dense(centered[subset]), 1, rank)
            centered -= matmul(matmul(centered, basis), basis.T)
        distances: Array = np.linalg.norm(centered, axis=1)
        return distances


def _in_own_span(rows: Array) -> Array:
    """Return a square matrix whose rows have the same cross-products.

    Cholesky keeps each row's relative accuracy, so a huge outlier does not blur the rest.
    """
    gram = matmul(rows, rows.T)
    diagonal = np.diag_indices(len(gram))
    gram[diagonal] = gram[diagonal] * (1 + 1e-11) + np.finfo(float).tiny
    return np.ascontiguousarray(cholesky(gram, lower=True, check_finite=False))


def _outlyingness(points: Array, h: int) -> Array:
    """Return each row's largest standardised distance along directions through two rows."""
    n = len(points)
    if n * (n - 1) // 2 <= _DIRECTIONS:
        first, second = np.triu_indices(n, 1)
    else:
        # A fixed seed, so that the first subset follows from the data alone.
        random = np.random.default_rng(0)
        first = random.integers(n, size=_DIRECTIONS)
        second = (first + random.integers(1, n, size=_DIRECTIONS)) % n
    directions = points[first] - points[second]
    lengths = np.linalg.norm(directions, axis=1)
    projections = matmul(directions[lengths > 0] / lengths[lengths > 0, None], points.T)
    location, scale = univariate_mcd(projections, h)
    # Where h rows coincide, any other row is as outlying as can be.
    scale = np.maximum(scale, 1e-12 * np.abs(projections).max(axis=1).clip(1e-290))
    outlyingness: Array = np.abs((projections.T - location) / scale).max(axis=1, initial=0.0)
    return outlyingness
