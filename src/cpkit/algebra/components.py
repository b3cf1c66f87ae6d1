"""Compiled measures of a model's components. In NumPy they would take longer than a small fit."""

import math

import numpy as np

from cpkit.algebra.small import cholesky, invert_lower
from cpkit.array_types import Array, Integers, Mask
from cpkit.jit.compiled import inner_kernel, kernel

# A loading that leans by less than this share of its sum of squares is symmetric.
_SYMMETRIC = 1e-4


@inner_kernel
def _inner(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@inner_kernel
def _units(factors: Array, units: Array, sizes: Array) -> None:
    order, rank, width = factors.shape
    for r in range(rank):
        sizes[r] = 1.0
        for mode in range(order):
            norm = math.sqrt(_inner(factors[mode, r], factors[mode, r]))
            sizes[r], divisor = sizes[r] * norm, norm or 1.0
            for i in range(width):
                units[mode, r, i] = factors[mode, r, i] / divisor


@kernel(vectorize=False)
def _unit_components(factors: Array) -> tuple[Array, Array]:
    units, sizes = np.empty(factors.shape), np.empty(factors.shape[1])
    _units(factors, units, sizes)
    return units, sizes


def unit_components(factors: Array) -> tuple[Array, Array]:
    """Return packed factors with unit loading vectors, and the size of each component."""
    return _unit_components(np.ascontiguousarray(factors))


@inner_kernel(vectorize=False)
def upward_sign(row: Array) -> float:
    """Return the sign that makes a vector point mostly upward."""
    upward = squares = largest = 0.0
    for i in range(len(row)):
        upward, squares = upward + row[i] * abs(row[i]), squares + row[i] * row[i]
    if abs(upward) < _SYMMETRIC * squares:
        # It points neither way, so its first large entry decides.
        for i in range(len(row)):
            largest = max(largest, abs(row[i]))
        for i in range(len(row) - 1, -1, -1):
            upward = row[i] if abs(row[i]) > 0.7 * largest else upward
    return -1.0 if upward < 0.0 else 1.0


@kernel(vectorize=False)
def _upward_signs(rows: Array, signs: Array) -> None:
    for r in range(len(rows)):
        signs[r] = upward_sign(rows[r])


def upward_signs(rows: Array) -> Array:
    """Return the `upward_sign` of the vectors along the last axis."""
    signs = np.empty(rows.shape[:-1])
    _upward_signs(np.array(rows, float, order="C").reshape(signs.size, -1), signs.ravel())
    return signs


@kernel(vectorize=False)
def standardized(
    factors: Array, signed: Mask, sign_mode: int, size_mode: int, by_size: bool
) -> tuple[Array, Integers]:
    """Return upward unit loadings, but for the modes that take sign and size, and their order.

    A ``signed`` mode keeps its signs. The components go from large to small if ``by_size``.
    """
    order, rank, width = factors.shape
    units, sizes = np.empty(factors.shape), np.empty(rank)
    standard, sources, scales = np.empty(factors.shape), np.empty(rank, np.int64), np.empty(order)
    _units(factors, units, sizes)
    for r in range(rank):
        place, sign = r, 1.0
        for s in range(rank if by_size else 0):
            place += int(s > r and sizes[s] > sizes[r]) - int(s < r and sizes[s] < sizes[r])
        for mode in range(order):
            scales[mode] = 1.0 if signed[mode] else upward_sign(units[mode, r])
            sign *= scales[mode]
        scales[sign_mode] *= sign
        scales[size_mode] *= sizes[r]
        sources[place] = r
        for mode in range(order):
            for i in range(width):
                standard[mode, place, i] = units[mode, r, i] * scales[mode]
    return standard, sources


@kernel(vectorize=False)
def congruences(stack: Array, reference: Array) -> Array:
    """Return two rows, on how each model in a stack agrees with ``reference``.

    Each has the least congruence of a component: with its best match, and with that in its place.
    """
    count, order, rank, _ = stack.shape
    units, theirs, sizes = np.empty(reference.shape), np.empty(reference.shape), np.empty(rank)
    least = np.empty((2, count))
    _units(reference, theirs, sizes)
    for model in range(count):
        _units(stack[model], units, sizes)
        least[0, model] = least[1, model] = 1.0
        for s in range(rank):
            best = -1.0
            for r in range(rank):
                congruence = 1.0
                for mode in range(order):
                    congruence *= _inner(units[mode, r], theirs[mode, s])
                best = max(best, congruence)
                least[1, model] = min(least[1, model], congruence if r == s else 1.0)
            least[0, model] = min(least[0, model], best)
    return least


@kernel(vectorize=False)
def weakest_component(factors: Array) -> float:
    """Return the least rise in the loss from dropping a component and refitting one mode."""
    order, rank, _ = factors.shape
    units, sizes, least = np.empty(factors.shape), np.empty(rank), math.inf
    gram, inverse = np.empty((rank, rank)), np.empty((rank, rank))
    _units(factors, units, sizes)
    for mode in range(order):
        for r in range(rank):
            for s in range(r + 1):
                gram[r, s] = 1.0
                for other in range(order):
                    if other != mode:
                        gram[r, s] *= _inner(units[other, r], units[other, s])
            gram[r, r] += 1e-12
        if not cholesky(gram):
            return 0.0
        invert_lower(gram, inverse)
        for r in range(rank):
            variance = 0.0
            for s in range(r, rank):
                variance += inverse[s, r] * inverse[s, r]
            least = min(least, sizes[r] * sizes[r] / variance)
    return least
