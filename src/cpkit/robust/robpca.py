"""The part of ROBPCA that ranks samples by orthogonal distance (Hubert et al. 2005)."""

import functools

import numpy as np
from scipy.linalg import blas, lapack

from cpkit.algebra.dense import Dense, matmul
from cpkit.algebra.subspace import LARGEST_GRAM, rough_basis
from cpkit.array_types import Array, Integers, Mask
from cpkit.robust.cutoffs import residual_cutoff
from cpkit.robust.mcd import univariate_mcd

# Hubert et al. (2005), as is the length of the scree.
_DIRECTIONS = 250
_SCREE_LENGTH = 10


def smallest(values: Array, h: int) -> Mask:
    """Mark the ``h`` least values; ties go to the first."""
    chosen = np.zeros(len(values), dtype=bool)
    chosen[values.argsort(kind="stable")[:h]] = True
    return chosen


def sample_rows(x: Dense) -> Array:
    """Return a complete row for each slab of the first mode. A gap gets its column's median."""
    rows = x.values().reshape(x.shape[0], -1)
    if x.is_weighted:
        weights = np.broadcast_to(x.weights.mean(axis=0), x.shape[1:]).ravel()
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
        self.points = _in_own_span(rows) if len(rows) < min(rows.shape[1], LARGEST_GRAM) else rows
        self.outlyingness = _outlyingness(self.points, h)
        self._by_rank: dict[int, tuple[Array, Array]] = {}

    def orthogonal_distances(self, rank: int) -> Array:
        """Run PCA on the least outlying rows, then on the rows within the cutoff."""
        return self._reweighted(rank)[0]

    def eigenvalues(self, rank: int) -> Array:
        """Return the leading variances of the rows that a PCA of this rank finds regular."""
        return self._reweighted(rank)[1]

    def _reweighted(self, rank: int) -> tuple[Array, Array]:
        if rank not in self._by_rank:
            distances, _ = self._pca(smallest(self.outlyingness, self.h), rank, rank)
            regular = distances <= residual_cutoff(distances, self.h, 0.975, self.floor)
            self._by_rank[rank] = self._pca(regular, rank, max(_SCREE_LENGTH, rank + 2))
        return self._by_rank[rank]

    def _pca(self, subset: Mask, rank: int, count: int) -> tuple[Array, Array]:
        """Return all rows' distances from the subset's subspace, and ``count`` of its variances."""
        centered, size = self.points - self.points[subset].mean(axis=0), int(subset.sum())
        basis = rough_basis(Dense(centered[subset]), 1, max(1, min(count, size - 1)))
        scores = matmul(centered, basis)
        # A subspace that holds every sample would leave nothing to rank them by.
        if (rank := min(rank, self.h - 2, centered.shape[1] - 1)) > 0:
            centered -= matmul(scores[:, :rank], basis[:, :rank].T)
        return np.sqrt(np.vecdot(centered, centered)), (scores[subset] ** 2).sum(axis=0) / (
            size - 1
        )


def _in_own_span(rows: Array) -> Array:
    """Return a square matrix whose rows have the same cross-products.

    Cholesky keeps each row's relative accuracy, so a huge outlier does not blur the rest.
    """
    gram = blas.dsyrk(1.0, rows.T, trans=True)
    np.fill_diagonal(gram, gram.diagonal() * (1 + 1e-11) + np.finfo(float).tiny)
    upper, status = lapack.dpotrf(gram, overwrite_a=True)
    if status:
        raise np.linalg.LinAlgError("The samples' cross-products are not positive definite.")
    return np.ascontiguousarray(upper.T)


@functools.lru_cache(maxsize=16)
def _pairs(n: int) -> tuple[Integers, ...]:
    if n * (n - 1) // 2 <= _DIRECTIONS:
        return np.triu_indices(n, 1)
    # A fixed seed, so that the first subset follows from the data alone.
    random = np.random.default_rng(0)
    first = random.integers(n, size=_DIRECTIONS)
    return first, (first + random.integers(1, n, size=_DIRECTIONS)) % n


def _outlyingness(points: Array, h: int) -> Array:
    """Return each row's largest standardised distance along directions through two rows."""
    first, second = _pairs(len(points))
    directions = points[first]
    directions -= points[second]
    lengths = np.sqrt(np.vecdot(directions, directions))
    if not lengths.all():
        directions, lengths = directions[lengths > 0], lengths[lengths > 0]
    directions /= lengths[:, None]
    projections = matmul(directions, points.T)
    location, scale = univariate_mcd(projections, h)
    # Where h rows coincide, any other row is as outlying as can be.
    scale = np.maximum(scale, 1e-12 * np.abs(projections).max(axis=1).clip(1e-290))
    outlyingness: Array = np.abs((projections.T - location) / scale).max(axis=1, initial=0.0)
    return outlyingness
