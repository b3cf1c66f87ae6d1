"""Cutoffs for both distances, and the four kinds of sample (Engelen and Hubert 2011)."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri, fdtrc, ndtri

from cpkit.algebra.dense import column_lengths
from cpkit.array_types import Array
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


def false_alarm_rate(n_samples: int, dimension: int, score_cutoff: float) -> float:
    """Return the share of new normal scores beyond the cutoff of an ellipsoid of so few samples.

    Their squared distance is a multiple of an F variable.
    """
    if (spare := n_samples - dimension) <= 0:
        return 1.0
    ratio = score_cutoff**2 * n_samples * spare / (dimension * (n_samples**2 - 1))
    return float(fdtrc(dimension, spare, ratio))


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


def _spanned_axes(scores: Array) -> Array:
    """Return the directions in which the samples differ, whatever the components' scales."""
    lengths = column_lengths(scores)
    _, values, axes = np.linalg.svd((scores - scores.mean(axis=0)) / lengths, full_matrices=False)
    used = values > 1e-8
    return (axes[used] / lengths).T if used.any() else np.zeros((len(lengths), 1))


def score_limits(
    scores: Array, h: int | None, quantile: float, axes: Array | None = None
) -> tuple[Ellipsoid, float]:
    """Return the scores' ellipsoid and cutoff: robust from ``h`` samples, or classical for None.

    With ``axes``, only the scores along those count. So it is with too few samples to vary in every
    direction: nothing is known of the others.
    """
    if axes is None and len(scores) <= scores.shape[1]:
        axes = _spanned_axes(scores)
    points = scores if axes is None else scores @ axes
    ellipsoid = classical_ellipsoid(points) if h is None else mcd_ellipsoid(points, h)
    if axes is not None:
        center = np.linalg.pinv(axes.T) @ ellipsoid.center
        ellipsoid = Ellipsoid(center, axes @ ellipsoid.whitening)
    return ellipsoid, _score_cutoff(points.shape[1], quantile)
