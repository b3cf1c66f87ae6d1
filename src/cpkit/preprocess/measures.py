"""Measures of location and spread along the last axis. NaN is missing, and no data give 0."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from cpkit.array_types import Array

_MAD_TO_SD = 1 / ndtri(0.75)
_QN_TO_SD = 1 / (math.sqrt(2) * ndtri(5 / 8))
# Qn's bias at n = 2 to 12, as robustbase corrects it (Maechler et al.).
_QN_SMALL = (
    *(0.399356, 0.99365, 0.51321, 0.84401, 0.6122, 0.85877),
    *(0.66993, 0.87344, 0.72014, 0.88906, 0.75743),
)


def _count(values: Array) -> Array:
    counts: Array = np.maximum(np.count_nonzero(~np.isnan(values), axis=-1), 1)
    return counts


def _mean(values: Array) -> Array:
    # The second pass makes the mean of equal values exact.
    count = _count(values)
    rough = np.nansum(values, axis=-1) / count
    mean: Array = rough + np.nansum(values - rough[..., None], axis=-1) / count
    return mean


def _median(values: Array) -> Array:
    ordered, count = np.sort(values, axis=-1), _count(values).astype(int)[..., None]
    middle = np.take_along_axis(ordered, np.concatenate([count - 1, count], axis=-1) // 2, axis=-1)
    median: Array = np.nan_to_num(middle.mean(axis=-1))
    return median


def _norm(values: Array) -> Array:
    # A slab in tiny or huge units is just what scaling is for, so its squares must not vanish.
    largest = np.fmax.reduce(np.abs(values), axis=-1, initial=np.finfo(float).tiny)
    norm: Array = largest * np.sqrt(np.nansum((values / largest[..., None]) ** 2, axis=-1))
    return norm


def _rms(values: Array) -> Array:
    return _norm(values) / np.sqrt(_count(values))


def _sd(values: Array) -> Array:
    sd: Array = _norm(values - _mean(values)[..., None]) / np.sqrt(
        np.maximum(_count(values) - 1, 1)
    )
    return sd


def _mad(values: Array) -> Array:
    mad: Array = _MAD_TO_SD * _median(np.abs(values - _median(values)[..., None]))
    return mad


def mean_deviation(values: Array) -> Array:
    """Return the mean distance from the median, scaled to estimate a standard deviation."""
    return math.sqrt(math.pi / 2) * _mean(np.abs(values - _median(values)[..., None]))


def _qn_of(values: Array) -> float:
    """Find the quartile of the gaps between pairs by bisection, without listing the pairs."""
    n = len(values)
    if n < 2:
        return 0.0
    ordered = np.sort(values) - np.median(values)
    wanted, own = math.comb(n // 2 + 1, 2), math.comb(n + 1, 2)
    # Positive floats are ordered as their bit patterns are.
    low, high = -1, int(np.float64(2 * (ordered[-1] - ordered[0])).view(np.int64))
    while high - low > 1:
        middle = (low + high) // 2
        reach = ordered + np.int64(middle).view(np.float64)
        enough = np.searchsorted(ordered, reach, side="right").sum() - own >= wanted
        low, high = (low, middle) if enough else (middle, high)
    if n <= 12:
        bias = _QN_SMALL[n - 2]
    elif n % 2:
        bias = 1 / (1 + 1.60188 / n - 2.1284 / n**2 - 5.172 / n**3)
    else:
        bias = 1 / (1 + 3.67561 / n + 1.9654 / n**2 + 6.987 / n**3 - 77 / n**4)
    return float(_QN_TO_SD * bias * np.int64(high).view(np.float64))


def along_last_axis(measure: Callable[[Array], float]) -> Callable[[Array], Array]:
    """Extend a function of one vector, which gets a copy of the observed values."""

    def extended(values: Array) -> Array:
        rows = (row[~np.isnan(row)] for row in values.reshape(-1, values.shape[-1]))
        results = [measure(row) if len(row) else 0.0 for row in rows]
        return np.array(results, dtype=float).reshape(values.shape[:-1])

    return extended


LOCATIONS = {"mean": _mean, "median": _median}
SPREADS = {"norm": _norm, "rms": _rms, "sd": _sd, "mad": _mad, "qn": along_last_axis(_qn_of)}
