"""Orthogonal rotation to simple structure, of a Tucker core and its factors together.

References
----------
Kiers (1998), Joint orthomax rotation of the core and component matrices resulting from three-mode
principal components analysis.
"""

import itertools
import math
from collections.abc import Mapping

import numpy as np

from cpkit.algebra.tucker import unfolding
from cpkit.array_types import Array

# A rotation has local optima, and a sweep over a core costs next to nothing.
_STARTS, _MAX_SWEEPS, _SMALL_ANGLE = 20, 2000, 1e-9


def _slab_weight(shape: tuple[int, ...], mode: int) -> float:
    return shape[mode] ** 2 / (sum(shape) * math.prod(shape))


def factor_simplicity(matrix: Array) -> Array:
    """Return the varimax value of unit columns. Leading axes are a stack of matrices."""
    length, rank = matrix.shape[-2:]
    value: Array = length / rank * (matrix**4).sum(axis=(-2, -1)) - 1
    return value


def core_simplicity(core: Array) -> float:
    """Return the varimax value of a core, which does not depend on its scale."""
    squares = (core / (np.linalg.norm(core) or 1.0)) ** 2
    value = (squares**2).sum()
    for mode in range(core.ndim):
        slabs = unfolding(squares, mode).sum(axis=1)
        value -= _slab_weight(core.shape, mode) * (slabs**2).sum()
    return float(core.size * value)


def joint_orthomax(
    core: Array, factors: Mapping[int, Array], weights: Mapping[int, float]
) -> dict[int, Array]:
    """Return the rotation of each given orthonormal factor that maximises the weighted simplicity.

    A factor of infinite weight is rotated for its own sake. All starts are rotated side by side.
    """
    random = np.random.default_rng(0)
    core = core / (np.linalg.norm(core) or 1.0)
    cores = np.repeat(core[None], _STARTS, axis=0)
    turns, loadings = {}, {}
    for mode, factor in factors.items():
        rank = factor.shape[1]
        turn = np.linalg.qr(random.standard_normal((_STARTS, rank, rank)))[0]
        turn[0] = np.eye(rank)
        if math.isinf(weights[mode]):
            turn[:] = varimax(factor)
        turns[mode], loadings[mode] = turn, turn.mT @ factor.T
        turn[:] = turn.mT.copy()
        cores = np.moveaxis(
            np.einsum("spq,sq...->sp...", turn, np.moveaxis(cores, mode + 1, 1)), 1, mode + 1
        )
    moving = [mode for mode in factors if math.isfinite(weights[mode])]
    for _ in range(_MAX_SWEEPS):
        largest = 0.0
        for mode in moving:
            length, rank = factors[mode].shape
            terms = [
                (np.moveaxis(cores, mode + 1, 1), core.size, _slab_weight(core.shape, mode)),
                (loadings[mode], weights[mode] * length / rank, 0.0),
            ]
            largest = max(largest, _sweep(terms, turns[mode]))
        if largest < _SMALL_ANGLE:
            break
    values = np.array([core_simplicity(rotated) for rotated in cores])
    for mode in moving:
        values += weights[mode] * factor_simplicity(loadings[mode].mT)
    best = _first_best(values)
    return {mode: turn[best].T for mode, turn in turns.items()}


def varimax(matrix: Array) -> Array:
    """Return the rotation that maximises the variance of the squared loadings (Kaiser 1958)."""
    length, rank = matrix.shape
    turns = np.linalg.qr(np.random.default_rng(0).standard_normal((_STARTS, rank, rank)))[0]
    turns[0] = np.eye(rank)
    rows = turns @ matrix.T / np.linalg.norm(matrix)
    for _ in range(_MAX_SWEEPS):
        if _sweep([(rows, length, 1 / length)], turns) < _SMALL_ANGLE:
            break
    best: Array = turns[_first_best((rows**2).var(axis=2).sum(axis=1))].T
    return best


def simple_structure(loadings: Array, method: str) -> Array:
    """Return the matrix that turns loadings by varimax, with Kaiser's normalisation, or by promax.

    Promax regresses the fourth powers of the varimax loadings on them (Hendrickson and White 1964),
    and is scaled so that scores of unit variance keep it.
    """
    lengths = np.linalg.norm(loadings, axis=1, keepdims=True)
    turn = varimax(loadings / np.where(lengths > 1e-12 * lengths.max(), lengths, np.inf))
    if method == "varimax":
        return turn
    turned = loadings @ turn / lengths.max()
    slant = np.linalg.lstsq(turned, turned * np.abs(turned) ** 3)[0]
    mixing: Array = turn @ slant * np.linalg.norm(np.linalg.inv(slant), axis=1)
    return mixing


def _first_best(values: Array) -> int:
    return int(np.argmax(values >= values.max() - 1e-10 * abs(values.max())))


def _sweep(terms: list[tuple[Array, float, float]], turns: Array) -> float:
    """Turn every pair of components by its best angle, in place, and return the largest angle.

    A term is an array of (start, component, ...), its weight, and its orthomax parameter.
    """
    largest = 0.0
    for p, q in itertools.combinations(range(turns.shape[1]), 2):
        pull, scale = np.zeros(len(turns), complex), 0.0
        for array, weight, gamma in terms:
            doubled = ((array[:, p] + 1j * array[:, q]) ** 2).reshape(len(turns), -1)
            pull += weight * ((doubled**2).sum(axis=1) - gamma * doubled.sum(axis=1) ** 2)
            scale += weight
        # Where every angle is as good as any other, rounding error must not choose one.
        angles = np.where(np.abs(pull) > 1e-14 * scale, np.angle(pull) / 4, 0.0)
        largest = max(largest, float(np.abs(angles).max()))
        for array in (turns, *(term[0] for term in terms)):
            spin = np.exp(-1j * angles).reshape(-1, *[1] * (array.ndim - 2))
            turned = (array[:, p] + 1j * array[:, q]) * spin
            array[:, p], array[:, q] = turned.real, turned.imag
    return largest
