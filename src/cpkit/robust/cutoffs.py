"""Cutoffs for both distances, and the four kinds of sample (Engelen and Hubert 2011)."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri, ndtri

from cpkit.algebra.types import Array
from cpkit.robust.mcd import Ellipsoid, classical_ellipsoid, mcd_ellipsoid, univariate_mcd

KINDS = ("regular", "good_leverage", "residual", "bad_leverage")
_KIND_NAMES = np.array(KINDS)


def rounding_floor(slab_squares: Array) -> float:
    """Return the residual distance up to which a sample of typical size is fitted exactly."""
    squares = np.sort(slab_squares[slab_squares > 0])
    return 1e-6 * math.sqrt(squares[len(squares) // 2])


@functools.lru_cache(maxsize=64)
def _normal_quantile(quantile: float) -> float:
    return float(ndtri(quantile))


@functools.lru_cache(maxsize=64)
def _score_cutoff(dimension: int, quantile: float) -> float:
    return math.sqrt(chdtri(dimension, 1 - quantile))


def residual_cutoff(distances: Array, h: int | None, quantile: float, floor: float) -> float:
    """Return the quantile of the distances, whose 2/3 power is taken to be normal.

    Location and scale come from the univariate MCD of ``h`` values, or are classical for None.
    """
    roots = distances ** (2 / 3)
    if h is None:
        roots -= (location := float(roots.sum()) / len(roots))
        scale = math.sqrt(roots.dot(roots) / max(len(roots) - 1, 1))
    else:
        location, scale = map(float, univariate_mcd(roots, h))
    # Equal distances must all stay inside, whichever way the powers round.
    return max((location + scale * _normal_quantile(quantile)) ** 1.5 * (1 + 1e-12), floor)


class Limits(NamedTuple):
    """All that is needed to judge a sample by its scores and its residual distance."""

    ellipsoid: Ellipsoid
    residual_cutoff: float
    score_cutoff: float

    def kinds(self, residual_distances: Array, score_distances: Array) -> NDArray[np.str_]:
        """Name each sample's kind."""
        far, misfit = score_distances > self.score_cutoff, residual_distances > self.residual_cutoff
        names: NDArray[np.str_] = _KIND_NAMES[far + 2 * misfit]
        return names


def score_limits(
    scores: Array, h: int | None, quantile: float, axes: Array | None = None
) -> tuple[Ellipsoid, float]:
    """Return the scores' ellipsoid and cutoff: robust from ``h`` samples, or classical for None.

    With orthonormal ``axes``, only the scores along those count.
    """
    points = scores if axes is None else scores @ axes
    ellipsoid = classical_ellipsoid(points) if h is None else mcd_ellipsoid(points, h)
    if axes is not None:
        ellipsoid = Ellipsoid(axes @ ellipsoid.center, axes @ ellipsoid.whitening)
    return ellipsoid, _score_cutoff(points.shape[1], quantile)
