"""The one interface between a solver and the constraints.

A solver reduces the update of a mode to ``min tr(F'GF) - 2 tr(P'F)``, with a row of ``F`` for each
component, and calls `constrained_step`. With missing cells or weights every entry of the mode has
its own ``G``, and it calls `weighted_step`. It holds ``F`` as unit rows and their sizes. Every step

- returns rows that meet the constraint, from any start;
- does not raise the loss, from a start that meets it;
- leaves a component that vanishes with size 0 and a feasible row, so that it can return.

A constraint's own ``step`` takes the arguments of `solve_freely`. Its ``ordered_step`` takes those
of `column_step`, and tells whether it has made the update. If none has, the update is made within
the span that the constraints leave.

``settings`` is None when no mode needs it, and the code that reads it is then not compiled.
"""

import functools
import math
from typing import Any

import numpy as np

from cpkit.algebra.small import inverse_root, normalize_rows
from cpkit.array_types import Array, Mask
from cpkit.constraints.columns import from_basis, to_basis
from cpkit.constraints.constraint import KINDS, ORDERED, TIES_ENTRIES
from cpkit.constraints.entries import solve_freely
from cpkit.constraints.packed import PackedConstraintSettings
from cpkit.constraints.table import FIXED, NONNEG, ORTHOGONAL, PATTERN, PERIODIC
from cpkit.jit.compiled import any_int, inlined, inner_kernel, kernel

# The other modes are about to change, so one mode's step need not settle further.
_MOST_BOUNDED_STEPS, _ENOUGH = 30, 1e-3


def _plain_or(otherwise: Any, kind: Any) -> Any:
    flag, own = kind.flag, kind.step

    def step(code: int, g: Array, p: Array, n: int, units: Array, sizes: Array, free: Mask) -> None:
        if code & flag:
            own(code, g, p, n, units, sizes, free)
        else:
            otherwise(code, g, p, n, units, sizes, free)

    return otherwise if own is None else inlined(step)


def _ordered_or(otherwise: Any, kind: Any) -> Any:
    flag, own = kind.flag, kind.ordered_step

    def step(code: int, g: Array, p: Array, units: Array, sizes: Array, at: Any) -> Any:
        if code & flag and own(code, g, p, units, sizes, at):
            return True
        return otherwise(code, g, p, units, sizes, at)

    return otherwise if own is None else inlined(step)


# Numba cannot index a table of kernels, so the table becomes a chain of branches.
_plain_step = functools.reduce(_plain_or, KINDS, solve_freely)
_own_ordered_step = functools.reduce(_ordered_or, KINDS, inlined(lambda c, g, p, u, s, at: False))


@inner_kernel
def _ordered_step(
    code: int,
    grams: Array,
    products: Array,
    units: Array,
    sizes: Array,
    settings: PackedConstraintSettings,
    mode: int,
) -> None:
    """Take the step on entries that are in order. ``products`` is overwritten."""
    (rank, length), free = units.shape, settings.free[mode]
    size, basis = settings.basis_sizes[mode, 0], settings.bases[mode, 0]
    done = _own_ordered_step(code, grams, products, units, sizes, (settings, mode))
    if not done and size > 0:
        small_products, small_units = np.empty((rank, size)), np.empty((rank, size))
        for r in range(rank):
            to_basis(basis, products[r], small_products[r])
            to_basis(basis, units[r], small_units[r])
        normalize_rows(small_units, size, np.empty(rank))
        _plain_step(code, grams, small_products, size, small_units, sizes, free)
        for r in range(rank):
            from_basis(basis, small_units[r], units[r])
    elif not done:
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
    settings: PackedConstraintSettings | None,
    mode: int,
) -> None:
    """Improve ``units`` and ``sizes`` in place, under the constraint with this code.

    ``grams`` holds one matrix, or one for each entry if no constraint ties them together.
    """
    if code == FIXED:
        return
    if settings is not None:  # noqa: SIM102  Numba prunes only a bare test.
        if code & (ORDERED | PATTERN) or code == ORTHOGONAL | NONNEG:
            rank, order = len(sizes), settings.orders[mode]
            in_order = np.empty((2, rank, length))
            for r in range(rank):
                for i in range(length):
                    in_order[0, r, i], in_order[1, r, i] = products[r, order[i]], units[r, order[i]]
            _ordered_step(code, grams, in_order[0], in_order[1], sizes, settings, mode)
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
    settings: PackedConstraintSettings | None,
    mode: int,
) -> None:
    """Do the same with a matrix for each entry, whatever the constraint.

    Where entries are tied together, this minimises a bound on the loss again and again
    (Kiers 1997).
    """
    rank = len(sizes)
    tied = len(grams) > 1 and code & TIES_ENTRIES != 0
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
        constrained_step(code, bound, shifted, length, units, sizes, settings, mode)
        change = 0.0
        for r in range(rank):
            for i in range(before.shape[1]):
                change += (sizes[r] * units[r, i] - before[r, i]) ** 2
        first_change = change if step == 0 else first_change
        if change <= _ENOUGH * first_change:
            break
