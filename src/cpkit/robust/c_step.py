"""The concentration step of FAST-MCD, for many starts (Rousseeuw and Van Driessen 1999)."""

import math

import numpy as np

from cpkit.algebra.small import cholesky
from cpkit.array_types import Array, Integers, Mask
from cpkit.jit.compiled import inner_kernel, kernel

# Added to the scatter of standardised scores. A sample off an exact hyperplane is then far
# away, and rounding error within it counts for nothing.
RIDGE = 1e-13


@inner_kernel
def _mark_least(keys: Integers, h: int, members: Mask) -> None:
    """Mark the ``h`` least keys; ties go to the first. Bisection by counting has no branches."""
    low = high = keys[0]
    for i in range(len(keys)):
        low, high = min(low, keys[i]), max(high, keys[i])
    while low < high:
        middle, count = low + (high - low) // 2, 0
        for i in range(len(keys)):
            count += keys[i] <= middle
        low, high = (middle + 1, high) if count < h else (middle if count == h else low, middle)
    ties = h
    for i in range(len(keys)):
        members[i] = keys[i] < high
        ties -= keys[i] < high
    for i in range(len(keys) if ties else 0):
        if keys[i] == high and ties > 0:
            members[i], ties = True, ties - 1


@inner_kernel
def _scatter(points: Array, members: Mask, deviations: Array, lower: Array) -> float:
    """Set the deviations from the members' mean and their scatter's root; return its log volume."""
    (dimension, n), size = points.shape, 0.0
    for i in range(n):
        size += members[i]
    for p in range(dimension):
        total = 0.0
        for i in range(n):
            total += members[i] * points[p, i]
        mean = total / size
        for i in range(n):
            deviations[p, i] = points[p, i] - mean
        for q in range(p + 1):
            product = 0.0
            for i in range(n):
                product += members[i] * deviations[p, i] * deviations[q, i]
            lower[p, q] = product / size
        lower[p, p] += RIDGE * (1.0 + lower[p, p])
    if not cholesky(lower):
        return math.inf
    volume = 0.0
    for p in range(dimension):
        volume += math.log(lower[p, p])
    return volume


@kernel
def concentrate(points: Array, subsets: Mask, h: int) -> Array:
    """Replace each subset by the ``h`` points nearest to it, and return their log volumes.

    ``points`` has a row for each dimension, and ``subsets`` one for each start.
    """
    dimension, n = points.shape
    white, lower = np.empty((dimension, n)), np.empty((dimension, dimension))
    squares, volumes = np.empty(n), np.empty(len(subsets))
    # Non-negative numbers are in the order of their bits.
    keys = squares.view(np.int64)
    for start in range(len(subsets)):
        members = subsets[start]
        volumes[start] = _scatter(points, members, white, lower)
        if volumes[start] == math.inf:
            continue
        for i in range(n):
            squares[i] = 0.0
        for p in range(dimension):
            for q in range(p):
                share = lower[p, q]
                for i in range(n):
                    white[p, i] -= share * white[q, i]
            scale = 1.0 / lower[p, p]
            for i in range(n):
                white[p, i] *= scale
                squares[i] += white[p, i] * white[p, i]
        _mark_least(keys, h, members)
        volumes[start] = _scatter(points, members, white, lower)
    return volumes
