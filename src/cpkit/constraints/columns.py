"""Constraints on the shape of a loading, met exactly for one component at a time.

References
----------
Bro and Sidiropoulos (1998) for the column-wise update; Helwig (2017) for smooth shapes.
"""

import math
from functools import partial

import numpy as np

from cpkit.algebra.small import normalize_rows
from cpkit.array_types import Array
from cpkit.constraints.cone import project_on_cone
from cpkit.constraints.isotonic import fit_peak, peak_bounds, pool
from cpkit.constraints.packed import ModeSettings, PackedConstraintSettings
from cpkit.constraints.table import (
    FREE,
    MONOTONE,
    NONNEG,
    ORTHOGONAL,
    PARTLY_FIXED,
    PATTERN,
    PERIODIC,
    SMOOTH,
    UNCORRELATED,
    UNIMODAL,
    Kind,
)
from cpkit.jit.compiled import any_int, inner_kernel

# The weight of a prescribed zero, and the share of the largest entry that is then still zero.
_ANCHOR, _ZERO = 1e24, 1e-13
# The other modes are about to change, so one mode's columns need not settle further.
_MOST_SWEEPS, _ENOUGH = 8, 1e-2


@inner_kernel
def to_basis(basis: Array, values: Array, coefficients: Array) -> None:
    """Set the coordinates of ``values`` in the leading rows of ``basis``."""
    for k in range(len(coefficients)):
        total = 0.0
        for i in range(len(values)):
            total += basis[k, i] * values[i]
        coefficients[k] = total


@inner_kernel
def from_basis(basis: Array, coefficients: Array, values: Array) -> None:
    """Undo `to_basis`."""
    for i in range(len(values)):
        values[i] = 0.0
    for k in range(len(coefficients)):
        for i in range(len(values)):
            values[i] += coefficients[k] * basis[k, i]


@inner_kernel
def _faces(code: int, basis: Array, size: int, n: int, low: int, high: int) -> Array:
    """Return the unit normals of the inequalities that all peaks from low to high share."""
    sloped = code & (MONOTONE | UNIMODAL) != 0
    slopes = n - 1 if sloped else 0
    # A sloped curve is lowest at an end.
    levels = (2 if sloped else n) if code & NONNEG else 0
    normals = np.empty((slopes + levels, size))
    for face in range(len(normals)):
        square = 0.0
        for k in range(size):
            if face < slopes:
                value = (basis[k, face + 1] - basis[k, face]) * (
                    1.0 if face < low else -1.0 if face >= high else 0.0
                )
            else:
                value = basis[k, (face - slopes) * (n - 1 if sloped else 1)]
            normals[face, k] = value
            square += value * value
        scale = 1.0 / math.sqrt(square) if square > 1e-26 else 0.0
        for k in range(size):
            normals[face, k] *= scale
    return normals


@inner_kernel
def _smooth_peak(
    code: int, basis: Array, target: Array, bounds: Array, first: int, last: int, out: Array
) -> int:
    """Set ``out`` to the nearest spline with its peak in a range, by branch and bound.

    A range is tried with no inequalities inside it. That either gives a single peak, or shows that
    the range cannot win, or else the range is halved. Returns the peak.
    """
    n, size = len(out), len(target)
    nearest, trial, ranges = np.empty(size), np.empty(n), np.empty((66, 2), np.int64)
    peak, least, slack = first, math.inf, 0.0
    for p in range(first, last + 1):
        peak = p if bounds[p] < bounds[peak] else peak
    for k in range(size):
        slack += _ZERO * target[k] ** 2
    ranges[0, 0], ranges[0, 1], ranges[1, 0], ranges[1, 1] = first, last, peak, peak
    waiting = 2 if first < last else 1
    while waiting:
        waiting -= 1
        low, high = ranges[waiting, 0], ranges[waiting, 1]
        while low <= high and bounds[low] >= least - slack:
            low += 1
        while low <= high and bounds[high] >= least - slack:
            high -= 1
        if low > high:
            continue
        error = project_on_cone(
            _faces(code, basis, size, n, low, high), target, least - slack, nearest
        )
        if error >= least - slack:
            continue
        from_basis(basis, nearest, trial)
        top = low
        while top < high and trial[top + 1] >= trial[top]:
            top += 1
        end = top
        while end < high and trial[end + 1] <= trial[end]:
            end += 1
        if end == high:
            least, peak = error, top
            for i in range(n):
                out[i] = trial[i]
        else:
            ranges[waiting, 0], ranges[waiting, 1] = low, (low + high) // 2
            ranges[waiting + 1, 0], ranges[waiting + 1, 1] = (low + high) // 2 + 1, high
            waiting += 2
    return peak


@inner_kernel
def _rough_peak(
    code: int, values: Array, weights: Array, bounds: Array, first: int, last: int, out: Array
) -> int:
    """Do the same without splines: try places in the order of their bounds, until none can win."""
    trial, peak, least = np.empty(len(out)), first, math.inf
    for _ in range(first, last + 1):
        place = first
        for p in range(first, last + 1):
            place = p if bounds[p] < bounds[place] else place
        if bounds[place] >= least * (1 - 10 * _ZERO):
            break
        bounds[place] = math.inf
        error = fit_peak(values, weights, place, code & PERIODIC != 0, code & NONNEG != 0, trial)
        if error < least:
            least, peak = error, place
            for i in range(len(out)):
                out[i] = trial[i]
    return peak


@inner_kernel
def project_column(
    code: int, values: Array, settings: PackedConstraintSettings, mode: int, r: int, out: Array
) -> None:
    """Set ``out`` to the nearest loading of component ``r``. ``values`` is overwritten."""
    n, basis, free = len(values), settings.bases[mode, r], settings.free[mode, r]
    if code & PARTLY_FIXED and settings.peaks[mode, r, 0] < 0:
        # Only the size of a known loading is free, since the modes share their scale.
        size = 0.0
        for i in range(n):
            size += basis[0, i] * values[i]
        for i in range(n):
            out[i] = max(size, 0.0) * basis[0, i]
        return
    nonneg, smooth = code & NONNEG != 0, code & SMOOTH != 0
    weights, target, largest = np.empty(n), np.empty(settings.basis_sizes[mode, r]), 0.0
    for i in range(n):
        values[i], weights[i] = (values[i], 1.0) if free[i] else (0.0, _ANCHOR)
        largest = max(largest, abs(values[i]))
    if smooth:
        to_basis(basis, values, target)
        from_basis(basis, target, values)
    first = last = peak = n - 1
    bounds = np.zeros(n)
    if code & UNIMODAL:
        first, last = settings.peaks[mode, r, 0], settings.peaks[mode, r, 1]
        bounds = peak_bounds(values, weights, nonneg, out)
    if smooth:
        peak = _smooth_peak(code, basis, target, bounds, first, last, out)
    elif code & UNIMODAL:
        peak = _rough_peak(code, values, weights, bounds, first, last, out)
    elif code & MONOTONE:
        pool(values, weights, any_int(0), any_int(1), n, nonneg, out)
    else:
        for i in range(n):
            out[i] = values[i]

    # Rounding error must neither break an inequality nor pass for a component.
    small, highest = (1e3 if smooth else 1.0) * _ZERO * largest, 0.0
    for i in range(n):
        highest = max(highest, abs(out[i]))
    for i in range(n):
        vanishes = highest <= small or abs(out[i]) <= _ZERO * highest
        out[i] = 0.0 if vanishes or (nonneg and out[i] < 0.0) else out[i]
    if code & (MONOTONE | UNIMODAL):
        for i in range(1, peak + 1):
            out[i] = max(out[i], out[i - 1])
        for i in range(n - 2, peak - 1, -1):
            out[i] = max(out[i], out[i + 1])
    for i in range(n):
        out[i] = out[i] if free[i] else 0.0


@inner_kernel
def solve_columns(
    code: int,
    gram: Array,
    products: Array,
    settings: PackedConstraintSettings,
    mode: int,
    rows: Array,
) -> None:
    """Improve each row in turn, until a round gains little beside the first."""
    rank, n = rows.shape
    values, out = np.empty(n), np.empty(n)
    first_change = 0.0
    for sweep in range(_MOST_SWEEPS if rank > 1 else 1):
        change = 0.0
        for r in range(rank):
            scale = 1.0 / gram[r, r] if gram[r, r] > 0.0 else 0.0
            for i in range(n):
                values[i] = scale * products[r, i]
            for s in range(rank):
                share = scale * gram[r, s] if s != r else 0.0
                for i in range(n):
                    values[i] -= share * rows[s, i]
            project_column(code, values, settings, mode, r, out)
            for i in range(n):
                change += gram[r, r] * (out[i] - rows[r, i]) ** 2
                rows[r, i] = out[i]
        first_change = change if sweep == 0 else first_change
        if change <= _ENOUGH * first_change:
            break


@inner_kernel
def column_step(
    code: int, grams: Array, products: Array, units: Array, sizes: Array, at: ModeSettings
) -> bool:
    """Update a mode under inequalities. Splines without any are left to their span."""
    if not code & (MONOTONE | UNIMODAL | NONNEG | PATTERN | PARTLY_FIXED):
        return False
    (rank, length), (settings, mode) = units.shape, at
    rows = np.empty((rank, length))
    for r in range(rank):
        for i in range(length):
            rows[r, i] = sizes[r] * units[r, i]
    solve_columns(code, grams[0], products, settings, mode, rows)
    normalize_rows(rows, length, sizes)
    for r in range(rank):
        if sizes[r] == 0.0:
            project_column(code, units[r], settings, mode, r, rows[r])
            normalize_rows(rows[r : r + 1], length, units[r])
        for i in range(length):
            units[r, i] = rows[r, i]
    return True


@inner_kernel
def _join_ends(
    code: int, grams: Array, products: Array, units: Array, sizes: Array, at: ModeSettings
) -> bool:
    """Give both ends the same data and start, so that the usual step gives them one solution."""
    for r in range(len(units) if at[0].basis_sizes[at[1], 0] == 0 else 0):
        products[r, 0] = products[r, -1] = 0.5 * (products[r, 0] + products[r, -1])
        units[r, -1] = units[r, 0]
    return False


_shape = partial(
    Kind, ordered_step=column_step, ties_entries=True, follows_labels=True, conflicts=()
)
SMOOTH_KIND = _shape("smooth")
PERIODIC_KIND = _shape("periodic", ordered_step=_join_ends)
UNIMODAL_KIND = _shape("unimodal", binds_sign=True)
PARTLY_FIXED_KIND = _shape(
    "partly_fixed",
    binds_sign=True,
    binds_order=True,
    conflicts=[(FREE, ORTHOGONAL | UNCORRELATED | PERIODIC | PATTERN, "no step meets both")],
)
MONOTONE_KIND = _shape(
    "monotone",
    binds_sign=True,
    conflicts=[
        (FREE, PERIODIC, "a rising loading with equal ends is constant"),
        (FREE, UNIMODAL, "a monotone loading is unimodal already"),
    ],
)
