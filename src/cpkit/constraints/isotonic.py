"""Monotone and unimodal regression of one vector, by pooling adjacent violators.

References
----------
Barlow et al. (1972); Stout (2008) for the errors of all prefixes; Bro and Sidiropoulos (1998).
"""

import numpy as np

from cpkit.array_types import Array
from cpkit.jit.compiled import any_int, inner_kernel


@inner_kernel
def pool(
    values: Array, weights: Array, first: int, step: int, count: int, nonneg: bool, out: Array
) -> Array:
    """Fit a rising sequence to ``count`` values, taken from ``first`` in strides of ``step``.

    Returns the error of the same fit to each prefix, from the empty one on.
    """
    means, masses, ends = np.empty(count), np.empty(count), np.empty(count, np.int64)
    # What the blocks up to each one explain.
    explained, errors = np.empty(count + 1), np.empty(count + 1)
    blocks, squares = 0, 0.0
    explained[0] = errors[0] = 0.0
    for k in range(count):
        mean, mass = values[first + k * step], weights[first + k * step]
        squares += mass * mean * mean
        while blocks > 0 and means[blocks - 1] >= mean:
            blocks -= 1
            mean = (mean * mass + means[blocks] * masses[blocks]) / (mass + masses[blocks])
            mass += masses[blocks]
        means[blocks], masses[blocks], ends[blocks] = mean, mass, k + 1
        explained[blocks + 1] = explained[blocks] + (0.0 if nonneg and mean < 0 else mass * mean**2)
        blocks += 1
        errors[k + 1] = squares - explained[blocks]
    block = 0
    for k in range(count):
        block += k == ends[block]
        out[first + k * step] = max(means[block], 0.0) if nonneg else means[block]
    return errors


@inner_kernel
def peak_bounds(values: Array, weights: Array, nonneg: bool, scratch: Array) -> Array:
    """Return, for each place of the peak, an error that no unimodal fit goes under."""
    n = len(values)
    rising = pool(values, weights, any_int(0), any_int(1), n, nonneg, scratch)
    falling = pool(values, weights, n - 1, any_int(-1), n, nonneg, scratch)
    bounds = np.empty(n)
    for p in range(n):
        bounds[p] = max(rising[p] + falling[n - p], rising[p + 1] + falling[n - p - 1])
    return bounds


@inner_kernel
def fit_peak(
    values: Array, weights: Array, peak: int, periodic: bool, nonneg: bool, out: Array
) -> float:
    """Fit a sequence that rises to ``peak`` and then falls, and return its error."""
    n, unclipped = len(values), bool(any_int(0))
    edge = any_int(1 if periodic else 0)
    if periodic and not 0 < peak < n - 1:
        # Equal ends that are also the top leave only a constant.
        low, high = 0, n - 1
    else:
        pool(values, weights, edge, any_int(1), peak - edge, unclipped, out)
        pool(values, weights, n - 1 - edge, any_int(-1), n - 1 - edge - peak, unclipped, out)
        low = high = peak
    total = mass = 0.0
    for i in range(low, high + 1):
        total, mass = total + weights[i] * values[i], mass + weights[i]
    # The peak pools with its higher neighbour for as long as that one is above it.
    while low > edge or high < n - 1 - edge:
        leftward = high >= n - 1 - edge or (low > edge and out[low - 1] >= out[high + 1])
        i = low - 1 if leftward else high + 1
        if out[i] * mass <= total:
            break
        total, mass = total + weights[i] * out[i], mass + weights[i]
        low, high = min(low, i), max(high, i)
    for i in range(low, high + 1):
        out[i] = total / mass
    if periodic and low > 0:
        # Likewise the two ends, with their lower neighbour.
        total = weights[0] * values[0] + weights[n - 1] * values[n - 1]
        mass, low, high = weights[0] + weights[n - 1], 1, n - 2
        while low <= high:
            i = low if out[low] <= out[high] else high
            if out[i] * mass >= total:
                break
            total, mass = total + weights[i] * out[i], mass + weights[i]
            low, high = (low + 1, high) if i == low else (low, high - 1)
        for i in range(n):
            if i < low or i > high:
                out[i] = total / mass
    error = 0.0
    for i in range(n):
        out[i] = max(out[i], 0.0) if nonneg else out[i]
        error += weights[i] * (values[i] - out[i]) ** 2
    return error
