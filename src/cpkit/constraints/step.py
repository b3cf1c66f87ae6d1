"""The one interface between a solver and the constraints.

A solver reduces the update of a mode to ``min tr(F'GF) - 2 tr(P'F)``, with a row of ``F`` for each
component, and calls `constrained_step`. With missing cells or weights every entry of the mode has
its own ``G``, and it calls `weighted_step`. It holds ``F`` as unit rows and their sizes. Every step

- returns rows that meet the constraint, from any start;
- does not raise the loss, from a start that meets it;
- leaves a component that vanishes with size 0 and a feasible row, so that it can return.

``shapes`` is None when no mode needs it, and the code that reads it is then not compiled.
"""

import math

import numpy as np

from cpkit.algebra.compiled import any_int, inner_kernel, kernel
from cpkit.algebra.small import inverse_root, normalize_rows, solve_rows
from cpkit.algebra.types import Array, Mask
from cpkit.constraints.columns import from_basis, project_column, solve_columns, to_basis
from cpkit.constraints.constraint import (
    FIXED,
    MONOTONE,
    NONNEG,
    ORDERED,
    ORTHOGONAL,
    PATTERN,
    PERIODIC,
    SMOOTH,
    UNCORRELATED,
    UNIMODAL,
    Shapes,
)
from cpkit.constraints.entries import solve_entries
from cpkit.constraints.orthogonal import assign_entries, solve_orthogonal, solve_uncorrelated

_MOST_BOUNDED_STEPS, _ENOUGH = 30, 1e-3


@inner_kernel
def _plain_step(
    code: int, grams: Array, products: Array, length: int, units: Array, sizes: Array, free: Mask
) -> None:
    """Take the step for constraints that do not look at the order of the entries."""
    rank = len(sizes)
    if code & ORTHOGONAL:
        solve_orthogonal(grams[0], products, length, units, sizes)
        return
    if code & UNCORRELATED:
        solve_uncorrelated(grams[0], products, length, units, sizes)
        return
    rows = np.empty((rank, length))
    if code & (NONNEG | PATTERN) or len(grams) > 1:
        for r in range(rank):
            for i in range(length):
                rows[r, i] = sizes[r] * units[r, i]
        solve_entries(grams, products, length, rows, free, code & NONNEG != 0)
    else:
        root = np.empty((2, rank, rank))
        inverse_root(grams[0], root)
        solve_rows(root, products, length, np.empty((rank, length)), rows)
    normalize_rows(rows, length, sizes)
    for r in range(rank):
        if sizes[r] > 0.0:
            for i in range(length):
                units[r, i] = rows[r, i]
        elif code & (NONNEG | PATTERN):
            for i in range(length):
                kept = abs(units[r, i]) if code & NONNEG else units[r, i]
                units[r, i] = kept if free.size == 0 or free[r, i] else 0.0
            normalize_rows(units[r : r + 1], length, rows[r])


@inner_kernel
def _shaped_step(
    code: int, grams: Array, products: Array, units: Array, sizes: Array, shapes: Shapes, mode: int
) -> None:
    """Take the step on entries that are in order. ``products`` is overwritten."""
    (rank, length), free = units.shape, shapes.free[mode]
    size, basis = shapes.basis_sizes[mode, 0], shapes.bases[mode, 0]
    if code & ORTHOGONAL and code & NONNEG:
        assign_entries(grams[0], products, free, units)
        normalize_rows(units, length, sizes)
    elif code & (MONOTONE | UNIMODAL) or (code & SMOOTH and code & (NONNEG | PATTERN)):
        rows = np.empty((rank, length))
        for r in range(rank):
            for i in range(length):
                rows[r, i] = sizes[r] * units[r, i]
        solve_columns(code, grams[0], products, shapes, mode, rows)
        normalize_rows(rows, length, sizes)
        for r in range(rank):
            if sizes[r] == 0.0:
                project_column(code, units[r], shapes, mode, r, rows[r])
                normalize_rows(rows[r : r + 1], length, units[r])
            for i in range(length):
                units[r, i] = rows[r, i]
    elif size > 0:
        small_products, small_units = np.empty((rank, size)), np.empty((rank, size))
        for r in range(rank):
            to_basis(basis, products[r], small_products[r])
            to_basis(basis, units[r], small_units[r])
        normalize_rows(small_units, size, np.empty(rank))
        _plain_step(code, grams, small_products, size, small_units, sizes, free)
        for r in range(rank):
            from_basis(basis, small_units[r], units[r])
    else:
        if code & PERIODIC:
            # Entries with the same data and start get the same solution.
            for r in range(rank):
                mean = 0.5 * (products[r, 0] + products[r, length - 1])
                products[r, 0] = products[r, length - 1] = mean
                units[r, length - 1] = units[r, 0]
        _plain_step(code, grams, products, length, units, sizes, free)
    if code & PERIODIC:
        for r in range(rank):
            units[r, length - 1] = units[r, 0]


@kernel
def constrained_step(
    code: int,
    grams: Array,
    products: Array,
    length: int,
    units: Array,
    sizes: Array,
    shapes: Shapes | None,
    mode: int,
) -> None:
    """Improve ``units`` and ``sizes`` in place, under the constraint with this code.

    ``grams`` holds one matrix, or one for each entry if no constraint ties them together.
    """
    if code == FIXED:
        return
    if shapes is not None:  # noqa: SIM102  Numba prunes only a bare test.
        if code & (ORDERED | PATTERN) or code == ORTHOGONAL | NONNEG:
            rank, order = len(sizes), shapes.orders[mode]
            in_order = np.empty((2, rank, length))
            for r in range(rank):
                for i in range(length):
                    in_order[0, r, i], in_order[1, r, i] = products[r, order[i]], units[r, order[i]]
            _shaped_step(code, grams, in_order[0], in_order[1], sizes, shapes, mode)
            for r in range(rank):
                for i in range(length):
                    units[r, order[i]] = in_order[1, r, i]
            return
    _plain_step(code, grams, products, length, units, sizes, np.empty((0, 0), np.bool_))


@inner_kernel
def _bound(grams: Array) -> Array:
    """Return a multiple of the mean matrix that no entry's matrix exceeds, by Gershgorin."""
    rank = grams.shape[1]
    bound, root, half = np.zeros((1, rank, rank)), np.empty((2, rank, rank)), np.empty(rank)
    for i in range(len(grams)):
        for r in range(rank):
            for s in range(rank):
                bound[0, r, s] += grams[i, r, s]
    inverse_root(bound[0], root)
    largest = 0.0
    for i in range(len(grams)):
        for r in range(rank):
            reach = 0.0
            for s in range(rank):
                half[s] = 0.0
                for t in range(rank):
                    half[s] += root[0, r, t] * grams[i, s, t]
            for s in range(rank):
                entry = 0.0
                for t in range(rank):
                    entry += half[t] * root[0, s, t]
                reach += math.fabs(entry)
            largest = max(largest, reach)
    for r in range(rank):
        for s in range(rank):
            bound[0, r, s] *= largest
    return bound


@kernel
def weighted_step(
    code: int,
    grams: Array,
    products: Array,
    length: int,
    units: Array,
    sizes: Array,
    shapes: Shapes | None,
    mode: int,
) -> None:
    """Do the same with a matrix for each entry, whatever the constraint.

    Where entries are tied together, this minimises a bound on the loss again and again
    (Kiers 1997).
    """
    rank = len(sizes)
    tied = len(grams) > 1 and code & (ORTHOGONAL | UNCORRELATED | ORDERED) != 0
    bound, shifted = (_bound(grams), np.empty((rank, length))) if tied else (grams, products)
    before, first_change = np.empty((rank, length if tied else 0)), 0.0
    for step in range(_MOST_BOUNDED_STEPS if tied else any_int(1)):
        for i in range(before.shape[1]):
            for r in range(rank):
                before[r, i] = sizes[r] * units[r, i]
            for r in range(rank):
                shifted[r, i] = products[r, i]
                for s in range(rank):
                    shifted[r, i] += (bound[0, r, s] - grams[i, r, s]) * before[s, i]
        constrained_step(code, bound, shifted, length, units, sizes, shapes, mode)
        change = 0.0
        for r in range(rank):
            for i in range(before.shape[1]):
                change += (sizes[r] * units[r, i] - before[r, i]) ** 2
        first_change = change if step == 0 else first_change
        if change <= _ENOUGH * first_change:
            break
