"""Bringing any start close to the constraints, without spoiling it."""

from collections.abc import Sequence

import numpy as np

from cpkit.algebra.components import unit_components
from cpkit.array_types import Array, Integers
from cpkit.constraints.constraint import Constraint
from cpkit.constraints.packed import PackedConstraintSettings
from cpkit.constraints.step import constrained_step
from cpkit.constraints.table import FIXED, NONNEG, ORTHOGONAL, UNCORRELATED


def improve(
    code: int,
    gram: Array,
    products: Array,
    rows: Array,
    settings: PackedConstraintSettings | None,
    mode: int,
) -> Array:
    """Return `constrained_step`'s update of rows that are held at their own scale."""
    if code == FIXED:
        return rows
    sizes = np.sqrt(np.vecdot(rows, rows))
    units = np.ascontiguousarray(rows / np.where(sizes > 0, sizes, 1.0)[:, None])
    grams, products = np.array(gram[None], order="C"), np.array(products, order="C")
    constrained_step(code, grams, products, rows.shape[1], units, sizes, settings, mode)
    improved: Array = units * sizes[:, None]
    return improved


def _nearest(
    rows: Array, constraint: Constraint, settings: PackedConstraintSettings | None, mode: int
) -> tuple[Array, Array, Array]:
    """Return each row's projection with the better sign, that sign, and the share that is kept."""
    code = constraint.code & ~(ORTHOGONAL | UNCORRELATED)
    if constraint.matrix is not None:
        fixed = constraint.matrix.T
        overlaps = np.vecdot(rows, fixed)
        kept = overlaps**2 / np.vecdot(fixed, fixed).clip(np.finfo(float).tiny)
        return fixed, np.where(overlaps < 0, -1.0, 1.0), kept

    def project(signed: Array) -> Array:
        if code == NONNEG:
            return np.maximum(signed, 0.0)
        return improve(code, np.eye(len(rows)), signed, signed, settings, mode)

    upward = project(rows)
    downward = project(-rows) if constraint.binds_sign else upward
    flipped = np.vecdot(downward, downward) > np.vecdot(upward, upward)
    nearest = np.where(flipped[:, None], downward, upward)
    return nearest, np.where(flipped, -1.0, 1.0), np.vecdot(nearest, nearest)


def _best_places(
    units: Array,
    shape: Sequence[int],
    constraints: Sequence[Constraint],
    settings: PackedConstraintSettings | None,
) -> Integers:
    """Return the order of the components in which they suit their own constraints best."""
    # Importing it takes longer than most fits do.
    from scipy.optimize import linear_sum_assignment

    places = np.arange(units.shape[1])
    # A tie leaves them where they are.
    suitability = 1e-9 * np.eye(len(places))
    for mode, constraint in enumerate(constraints):
        for shift in places if constraint.binds_order else ():
            moved = np.roll(places, shift)
            rows = units[mode, moved, : shape[mode]]
            suitability[places, moved] += _nearest(rows, constraint, settings, mode)[2]
    order: Integers = linear_sum_assignment(suitability, maximize=True)[1]
    return order


def approach(
    factors: Array,
    shape: Sequence[int],
    constraints: Sequence[Constraint],
    settings: PackedConstraintSettings | None,
) -> Array:
    """Return packed factors in which each mode that binds signs or places is projected.

    A component's signs and its place are arbitrary, so those that lose least are chosen first.
    """
    units, sizes = unit_components(factors)
    sizes = np.where(sizes > 0, sizes, sizes.max() or 1.0)
    for rows, length in zip(units, shape, strict=True):
        rows[~rows.any(axis=1), :length] = length**-0.5
    if any(constraint.binds_order for constraint in constraints):
        order = _best_places(units, shape, constraints, settings)
        units, sizes = np.ascontiguousarray(units[:, order]), sizes[order]
    signs = np.ones(len(sizes))
    for mode, constraint in enumerate(constraints):
        if constraint.binds_sign or constraint.binds_order:
            rows = units[mode, :, : shape[mode]]
            nearest, turned, kept = _nearest(rows, constraint, settings, mode)
            usable = (kept > 0) | (constraint.matrix is not None)
            rows[usable], signs = nearest[usable], signs * turned
            if constraint.known is not None:
                rows[constraint.held] = constraint.known.T[constraint.held]
    units = unit_components(units)[0]
    free = [mode for mode, constraint in enumerate(constraints) if not constraint.binds_sign]
    if free:
        units[free[-1]] *= signs[:, None]
    units[-1] *= sizes[:, None]
    return units


def restore_fixed(factors: Array, constraints: Sequence[Constraint], carrier: int) -> Array:
    """Return packed factors whose fixed modes have their given scale, at ``carrier``'s expense."""
    restored = factors.copy()
    for mode, (rows, constraint) in enumerate(zip(restored, constraints, strict=False)):
        matrix, chosen = constraint.matrix, np.arange(len(rows))
        if constraint.known is not None and mode != carrier:
            matrix, chosen = constraint.known[:, constraint.held], constraint.held
        if matrix is not None:
            squares = np.vecdot(matrix.T, matrix.T)
            overlaps = np.vecdot(rows[chosen, : len(matrix)], matrix.T)
            restored[carrier, chosen] *= (overlaps / np.where(squares > 0, squares, 1.0))[:, None]
            rows[chosen, : len(matrix)] = matrix.T
    return restored
