"""The nearest point of a cone with few dimensions and many faces.

References
----------
Lawson and Hanson (1974), chapter 23: the dual is a non-negative least-squares problem.
"""

import math

import numpy as np

from cpkit.array_types import Array
from cpkit.jit.compiled import any_int, inner_kernel

# An inequality that is broken by less, relative to the data, is broken by rounding alone.
_VIOLATED = 1e-11


@inner_kernel
def _orthogonalize(normal: Array, place: int, axes: Array, triangle: Array) -> None:
    """Make ``normal`` the next row of a QR factorisation. Neighbouring faces need two passes."""
    size = axes.shape[1]
    for t in range(size):
        axes[place, t] = normal[t]
        triangle[t, place] = 0.0
    for _ in range(2):
        for k in range(place):
            overlap = 0.0
            for t in range(size):
                overlap += axes[k, t] * axes[place, t]
            triangle[k, place] += overlap
            for t in range(size):
                axes[place, t] -= overlap * axes[k, t]
    square = 0.0
    for t in range(size):
        square += axes[place, t] ** 2
    triangle[place, place] = math.sqrt(square)
    for t in range(size):
        axes[place, t] /= triangle[place, place]


@inner_kernel
def project_on_cone(normals: Array, target: Array, enough: float, out: Array) -> float:
    """Find the point nearest to ``target`` with ``normals @ out ≥ 0``, for rows of unit length.

    Returns its squared distance. That only grows, so the search stops once it passes ``enough``.
    """
    size, scale = len(target), 0.0
    axes, triangle = np.empty((size, size)), np.empty((size, size))
    active = np.empty(size, np.int64)
    multipliers, trial, along = np.empty(size), np.empty(size), np.empty(size)
    for t in range(size):
        out[t] = target[t]
        scale += target[t] ** 2
    count, distance = any_int(0), 0.0
    # The distance grows at every exchange, so only rounding error could reach this limit.
    for _ in range(100 * size):
        entering, worst = -1, -_VIOLATED * math.sqrt(scale)
        for face in range(len(normals)):
            slack = 0.0
            for t in range(size):
                slack += normals[face, t] * out[t]
            if slack < worst:
                entering, worst = face, slack
        if entering < 0 or count == size or distance >= enough:
            break
        active[count], multipliers[count] = entering, 0.0
        fresh, count = count, count + 1
        while True:
            for k in range(fresh, count):
                _orthogonalize(normals[active[k]], k, axes, triangle)
                along[k] = 0.0
                for t in range(size):
                    along[k] += axes[k, t] * target[t]
            share, leaving = 1.0, -1
            for k in range(count - 1, -1, -1):
                total = -along[k]
                for m in range(k + 1, count):
                    total -= triangle[k, m] * trial[m]
                trial[k] = total / triangle[k, k]
                if trial[k] < 0.0 and multipliers[k] <= share * (multipliers[k] - trial[k]):
                    share, leaving = multipliers[k] / (multipliers[k] - trial[k]), k
            for k in range(count):
                multipliers[k] = max(0.0, multipliers[k] + share * (trial[k] - multipliers[k]))
            if leaving < 0:
                break
            fresh, count = leaving, count - 1
            for k in range(leaving, count):
                active[k], multipliers[k] = active[k + 1], multipliers[k + 1]
        distance = 0.0
        for t in range(size):
            out[t] = target[t]
        for k in range(count):
            distance += along[k] ** 2
            for t in range(size):
                out[t] -= along[k] * axes[k, t]
    return distance
