"""Bringing any start close to the constraints, without spoiling it."""

from collections.abc import Sequence

import numpy as np

from cpkit.algebra.dense import unit_components
from cpkit.algebra.types import Array
from cpkit.constraints.step import NONNEG, Constraint


def approach(factors: Array, shape: Sequence[int], constraints: Sequence[Constraint]) -> Array:
    """Return packed factors with the fixed modes set, and the non-negative ones clipped.

    A component's signs are arbitrary, so those that lose least by this are chosen first.
    """
    units, sizes = unit_components(factors)
    sizes = np.where(sizes > 0, sizes, sizes.max() or 1.0)
    signs = np.ones(len(sizes))
    for rows, length, constraint in zip(units, shape, constraints, strict=True):
        rows[~rows.any(axis=1), :length] = length**-0.5
        if constraint.matrix is not None:
            fixed = constraint.matrix.T
            signs *= np.where(np.vecdot(rows[:, :length], fixed) < 0, -1, 1)
            rows[:, :length] = fixed
        elif constraint.code & NONNEG:
            upward = np.where(np.vecdot(rows, np.abs(rows)) < 0, -1, 1)
            signs *= upward
            rows[:] = np.maximum(rows * upward[:, None], 0.0)
    units = unit_components(units)[0]
    free = [mode for mode, constraint in enumerate(constraints) if not constraint.binds_sign]
    if free:
        units[free[-1]] *= signs[:, None]
    units[-1] *= sizes[:, None]
    return units


def restore_fixed(factors: Array, constraints: Sequence[Constraint], carrier: int) -> Array:
    """Return packed factors whose fixed modes have their given scale, at ``carrier``'s expense."""
    restored = factors.copy()
    for rows, constraint in zip(restored, constraints, strict=False):
        if (matrix := constraint.matrix) is not None:
            squares = np.vecdot(matrix.T, matrix.T)
            overlaps = np.vecdot(rows[:, : len(matrix)], matrix.T)
            restored[carrier] *= (overlaps / np.where(squares > 0, squares, 1.0))[:, None]
            rows[:, : len(matrix)] = matrix.T
    return restored
