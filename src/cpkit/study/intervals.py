"""Estimates with their 95% Monte Carlo intervals.

They do without ``scipy.stats``, whose import would double the time of a job that makes tables.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from cpkit.array_types import Array

LEVEL = 0.95
# The percentiles of a bootstrap of fewer tensors are too close together to trust.
FEWEST_TO_RESAMPLE = 10
_RESAMPLES = 2000
# All resamples of a full grid at once would take gigabytes.
_DRAWN_AT_ONCE = 1_000_000


class Estimate(NamedTuple):
    """A value from ``n`` replicates. Where they say nothing of its error, the ends are infinite."""

    value: float
    low: float = -math.inf
    high: float = math.inf
    n: int = 0
    iterations: str = ""


def exact(value: float) -> Estimate:
    """Return a result that no random number enters."""
    return Estimate(float(value), float(value), float(value), 1)


def percent(hits: ArrayLike) -> Estimate:
    """Return the share of hits in percent, with Wilson's interval."""
    flags = np.asarray(hits, dtype=bool)
    n, share, z = len(flags), float(flags.mean()), special.ndtri((1 + LEVEL) / 2)
    middle = (share + z * z / (2 * n)) / (1 + z * z / n)
    reach = z * math.sqrt(share * (1 - share) / n + (z / (2 * n)) ** 2) / (1 + z * z / n)
    low, high = 0.0 if share == 0 else middle - reach, 1.0 if share == 1 else middle + reach
    return Estimate(100 * share, 100 * low, 100 * high, n)


def resampled(statistic: Callable[..., Array], *columns: ArrayLike) -> Estimate:
    """Return a statistic along the last axis, with the percentiles of resampling whole rows.

    The rows come from a fixed grid of conditions, so the interval errs on the wide side.
    """
    samples = [np.asarray(column, dtype=float) for column in columns]
    value, n = float(statistic(*samples)), len(samples[0])
    if n < FEWEST_TO_RESAMPLE:
        return Estimate(value, n=n)
    random = np.random.default_rng(0)
    step = max(1, _DRAWN_AT_ONCE // n)
    counts = (min(step, _RESAMPLES - done) for done in range(0, _RESAMPLES, step))
    draws = (random.integers(n, size=(count, n)) for count in counts)
    values = np.concatenate([statistic(*(sample[rows] for sample in samples)) for rows in draws])
    low, high = np.quantile(values, [(1 - LEVEL) / 2, (1 + LEVEL) / 2])
    return Estimate(value, float(low), float(high), n)


def mean_percent(shares: ArrayLike) -> Estimate:
    """Return the mean of shares, in percent."""
    return resampled(lambda a: 100 * a.mean(axis=-1), shares)


def median(values: ArrayLike) -> Estimate:
    """Return the median, between the order statistics that hold it. That takes six values."""
    ordered = np.sort(np.asarray(values, dtype=float))
    value, n = float(np.median(ordered)), len(ordered)
    outside = int(np.searchsorted(special.bdtr(np.arange(n + 1), n, 0.5), (1 - LEVEL) / 2))
    if not outside:
        return Estimate(value, n=n)
    return Estimate(value, float(ordered[outside - 1]), float(ordered[-outside]), n)


def ratio_of_medians(first: ArrayLike, second: ArrayLike) -> Estimate:
    """Compare paired measurements by their medians."""
    return resampled(lambda a, b: np.median(a, axis=-1) / np.median(b, axis=-1), first, second)


def percent_saved(first: ArrayLike, second: ArrayLike) -> Estimate:
    """Return how much less the mean of the first is than that of the second, in percent."""
    return resampled(lambda a, b: 100 * (1 - a.mean(axis=-1) / b.mean(axis=-1)), first, second)


def geometric_ratio(first: Array, second: Array, level: float) -> Estimate:
    """Return the geometric mean of paired ratios, with Student's interval."""
    logs, n = np.log(first / second), len(first)
    reach = (
        special.stdtrit(n - 1, (1 + level) / 2) * logs.std(ddof=1) / n**0.5 if n > 1 else math.inf
    )
    with np.errstate(over="ignore"):
        value, low, high = np.exp(logs.mean() + np.array([0, -reach, reach]))
    return Estimate(value, low, high, n)


def variance_ratio(first: Array, second: Array, level: float) -> Estimate:
    """Return the ratio of two variances, with the interval of the F test."""
    if (n := len(first)) < 2:
        return Estimate(math.nan, n=n)
    value = first.var() / second.var()
    reach = special.fdtri(n - 1, n - 1, (1 + level) / 2)
    return Estimate(value, value / reach, value * reach, n)


def largest(estimate: Callable[..., Estimate], groups: list[tuple[Array, Array]]) -> Estimate:
    """Return the largest of the groups' estimates.

    One group's chance excess could raise the lower end, so that end allows for their number.
    """
    alone = np.array([estimate(*group, LEVEL)[:4] for group in groups])
    together = [estimate(*group, 1 - (1 - LEVEL) / len(groups)).low for group in groups]
    return Estimate(alone[:, 0].max(), max(together), alone[:, 2].max(), int(alone[:, 3].sum()))
