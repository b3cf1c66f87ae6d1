"""Compiled location and scatter, which a robust fit needs hundreds of times."""

import math

import numpy as np

from cpkit.algebra.small import cholesky, invert_lower
from cpkit.array_types import Array
from cpkit.jit.compiled import kernel
from cpkit.robust.c_step import RIDGE


@kernel(vectorize=False)
def mean_and_whitening(points: Array) -> tuple[Array, Array]:
    """Return the rows' mean, and a matrix that gives their deviations unit covariance."""
    count, dimension = points.shape
    center, scales = np.zeros(dimension), np.zeros(dimension)
    white, whitening = np.empty((dimension, count)), np.empty((dimension, dimension))
    lower, inverse = np.empty((dimension, dimension)), np.empty((dimension, dimension))
    for p in range(dimension):
        total = squares = 0.0
        for i in range(count):
            total, squares = total + points[i, p], squares + points[i, p] * points[i, p]
        center[p], scales[p] = total / count, 1.0 / (math.sqrt(squares / count) or 1.0)
        for i in range(count):
            white[p, i] = (points[i, p] - center[p]) * scales[p]
    ridge, factored = RIDGE, False
    while not factored:
        if ridge > 1.0:
            raise np.linalg.LinAlgError("The scores have no finite covariance.")
        for p in range(dimension):
            for q in range(p + 1):
                product = 0.0
                for i in range(count):
                    product += white[p, i] * white[q, i]
                lower[p, q] = product / max(count - 1, 1)
            lower[p, p] += ridge
        ridge, factored = 10.0 * ridge, cholesky(lower)
    invert_lower(lower, inverse)
    for p in range(dimension):
        for q in range(dimension):
            whitening[p, q] = scales[p] * inverse[q, p]
    return center, whitening


@kernel
def reweighted_moments(ordered: Array, h: int, widening: float) -> Array:
    """Return a row of means and one of standard deviations, for rows in ascending order.

    They are of the values within ``widening`` times the squared reach of the tightest ``h``.
    """
    n = ordered.shape[1]
    moments, sums = np.empty((2, len(ordered))), np.empty((2, n))
    for row in range(len(ordered)):
        # Every window holds the middle value. Sums run outward, so outliers cannot swamp them.
        values, middle = ordered[row], ordered[row, n - h]
        for step in range(-1, 2, 2):
            total = squares = 0.0
            for i in range(n - h, -1 if step < 0 else n, step):
                value = values[i] - middle
                total, squares = total + value, squares + value * value
                sums[0, i], sums[1, i] = total, squares
        least, center = math.inf, 0.0
        for first in range(n - h + 1):
            total = sums[0, first] + sums[0, first + h - 1]
            spread = sums[1, first] + sums[1, first + h - 1] - total * total / h
            if spread < least:
                least, center = spread, total / h
        edge = math.inf
        for first in range(n - h + 1):
            below, above = values[first] - middle - center, values[first + h - 1] - middle - center
            edge = min(edge, max(below * below, above * above))
        # The margin keeps the value on the edge, however its square is rounded.
        low, high, edge = 0, n - 1, edge * widening * (1 + 1e-12)
        while low < n - h and (values[low] - middle - center) ** 2 > edge:
            low += 1
        while high >= low + h and (values[high] - middle - center) ** 2 > edge:
            high -= 1
        total = squares = 0.0
        for i in range(low, high + 1):
            total += values[i] - middle
        mean = total / (high + 1 - low)
        for i in range(low, high + 1):
            squares += (values[i] - middle - mean) ** 2
        moments[0, row], moments[1, row] = mean + middle, math.sqrt(squares / max(high - low, 1))
    return moments
