"""The minimum covariance determinant estimators, in one dimension and in several.

References
----------
Rousseeuw (1984); Rousseeuw and Van Driessen (1999) for the search; Pison, Van Aelst and Willems
(2002) for the idea of the small-sample correction.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy.special import chdtr, chdtri

from cpkit.array_types import Array, Integers, Mask
from cpkit.robust.c_step import concentrate
from cpkit.robust.moments import mean_and_whitening, reweighted_moments

# Rousseeuw and Van Driessen (1999), as are the starts and the samples that are searched.
_REWEIGHT_TAIL = 0.025
_STARTS, _SEARCH_SAMPLES = 500, 300
# How many starts go on after each of the first C-steps.
_SURVIVORS = (100, 30, 10)
# In small samples the MCD is too tight. These fit -log E[det(scatter) ** (1 / p)] for standard
# normal data, simulated at p = 1 to 12, n = 2p + 4 to 160 and h / n = 0.5 to 0.9.
_RAW_BIAS, _REWEIGHTED_BIAS = (1.07, 1.11, 1.28, 3.57), (1.44, 1.13, 1.28, 3.40)


class Ellipsoid(NamedTuple):
    """A centre, and a matrix that turns deviations from it into uncorrelated unit ones."""

    center: Array
    whitening: Array

    def distances(self, points: Array) -> Array:
        """Return the Mahalanobis distance of each row."""
        white = (points - self.center) @ self.whitening
        distances: Array = np.sqrt(np.vecdot(white, white))
        return distances


@functools.lru_cache(maxsize=64)
def _widening(share: float) -> float:
    # The tightest values are always kept, also when their share is past the reweighting quantile.
    return max(1.0, float(chdtri(1, _REWEIGHT_TAIL) / chdtri(1, 1 - share)))


def univariate_mcd(values: Array, h: int) -> tuple[Array, Array]:
    """Return the reweighted location and scale along the last axis. ``h`` is over half."""
    n, ordered = values.shape[-1], np.array(values, order="C")
    ordered.sort()
    moments = reweighted_moments(ordered.reshape(-1, n), h, _widening(h / n))
    location, scale = moments.reshape(2, *values.shape[:-1])
    return location, scale


def classical_ellipsoid(points: Array) -> Ellipsoid:
    """Return the mean and the covariance's inverse root."""
    return Ellipsoid(*mean_and_whitening(np.array(points, float, order="C")))


@functools.lru_cache(maxsize=16)
def _first_subsets(n: int, dimension: int) -> tuple[Integers, Mask]:
    """Return the rows that are searched, and the least subsets of those to start from."""
    # A fixed seed, so that the flags follow from the scores alone.
    random = np.random.default_rng(0)
    searched = min(n, max(_SEARCH_SAMPLES, 10 * dimension))
    pool = np.arange(n) if searched == n else random.choice(n, searched, replace=False)
    starts = np.zeros((_STARTS, searched), bool)
    # Sorted draws become distinct when each is raised by its place.
    draws = np.sort(random.integers(searched - dimension, size=(_STARTS, dimension + 1)))
    np.put_along_axis(starts, draws + np.arange(dimension + 1), True, axis=1)
    return pool, starts


def mcd_subset(points: Array, h: int) -> Integers:
    """Return the ``h`` rows whose covariance has the least determinant that FAST-MCD finds."""
    n, dimension = points.shape
    size, middle = np.sort(np.abs(points), axis=0)[h - 1], np.sort(points, axis=0)[n // 2]
    points = (points - middle) / np.where(size > 0, size, 1.0)
    pool, starts = _first_subsets(n, dimension)
    columns, starts, searched = np.array(points[pool].T, order="C"), starts.copy(), len(pool)
    for survivors in _SURVIVORS:
        volumes = concentrate(columns, starts, h * searched // n)
        starts = starts[np.argsort(volumes, kind="stable")[:survivors]]
    subsets, columns = np.zeros((len(starts), n), bool), np.array(points.T, order="C")
    subsets[:, pool], least = starts, np.full(len(starts), np.inf)
    while True:
        volumes = concentrate(columns, subsets, h)
        if not (volumes < least - 1e-9).any():
            return np.flatnonzero(subsets[np.argmin(volumes)])
        least = np.minimum(least, volumes)


def _unbiased(points: Array, share: float, n: int, h: int, bias: tuple[float, ...]) -> Ellipsoid:
    """Return the scatter of the central ``share`` of ``n`` points, widened to fit normal data."""
    dimension = points.shape[1]
    trimming = chdtr(dimension + 2, chdtri(dimension, 1 - share)) / share
    a, b, c, d = bias
    small_sample = np.exp(-a * dimension**b / n**c * np.exp(d * (1 - h / n)))
    center, whitening = classical_ellipsoid(points)
    return Ellipsoid(center, whitening * np.sqrt(trimming * small_sample))


def mcd_ellipsoid(points: Array, h: int) -> Ellipsoid:
    """Return the reweighted MCD estimate of the rows' centre and scatter."""
    n, dimension = points.shape
    h = max(h, (n + dimension + 1) // 2)
    raw = _unbiased(points[mcd_subset(points, h)], h / n, n, h, _RAW_BIAS)
    kept = raw.distances(points) ** 2 <= chdtri(dimension, _REWEIGHT_TAIL)
    return _unbiased(points[kept], 1 - _REWEIGHT_TAIL, n, h, _REWEIGHTED_BIAS)
