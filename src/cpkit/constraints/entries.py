"""Least squares for each entry of a mode by itself, with zeros or non-negative, by active sets.

References
----------
Lawson and Hanson (1974), chapter 23; Bro and De Jong (1997) for the cross-products and the warm
start.
"""

import math

import numpy as np

from cpkit.algebra.small import inverse_root, normalize_rows, solve_rows
from cpkit.array_types import Array, Integers, Mask
from cpkit.constraints.side_by_side import ROUNDING, solve_most
from cpkit.constraints.table import FREE, NONNEG, PATTERN, Kind
from cpkit.jit.compiled import any_int, inner_kernel, kernel

# What a variable is doing. A barred one may not enter until the solution has moved.
_ZERO, _PASSIVE, _BARRED, _FORBIDDEN = 0, 1, 2, 3


@inner_kernel
def _factorize(gram: Array, state: Integers, lower: Array, members: Integers) -> int:
    """Factor the passive block, keeping the rows that the last call shares with it.

    ``members`` lists the block's variables, and ends at -1. The diagonal of ``lower`` is stored
    inverted. A variable that depends on the earlier ones is barred. Returns the block's size.
    """
    size = 0
    for j in range(len(gram)):
        if state[j] != _PASSIVE:
            continue
        if members[size] != j:
            pivot = gram[j, j]
            for k in range(size):
                total = gram[j, members[k]]
                for m in range(k):
                    total -= lower[size, m] * lower[k, m]
                lower[size, k] = total * lower[k, k]
                pivot -= lower[size, k] ** 2
            if not pivot > ROUNDING * gram[j, j]:
                state[j], members[size] = _BARRED, -1
                continue
            lower[size, size] = 1.0 / math.sqrt(pivot)
            members[size], members[size + 1] = j, -1
        size += 1
    return size


@inner_kernel
def _entering(gram: Array, products: Array, solutions: Array, i: int, state: Integers) -> int:
    """Return the zero variable that promises most, or -1 at the optimum."""
    best, most = -1, 0.0
    for j in range(len(gram)):
        if state[j] == _ZERO:
            slope, magnitude = products[j, i], abs(products[j, i])
            for k in range(len(gram)):
                term = gram[j, k] * solutions[k, i]
                slope -= term
                magnitude += abs(term)
            gain = slope * (slope / gram[j, j])
            if slope > ROUNDING * magnitude and gain > most:
                best, most = j, gain
    return best


@kernel
def solve_entries(
    grams: Array, products: Array, length: int, solutions: Array, free: Mask, nonneg: bool
) -> None:
    """Minimise ``b'Gb - 2 b'p`` exactly, for each of the first ``length`` columns ``p``.

    ``grams`` holds one matrix, or one for each column. ``b`` is zero where ``free`` is False,
    unless that is empty. ``solutions`` holds the starts, whose signs are a guess at the zeros of a
    non-negative solution, and then the results.
    """
    rank, gram = len(products), grams[0]
    lower, trial = np.empty((rank, rank)), np.empty(rank)
    state, members = np.empty(rank, np.int64), np.empty(rank + 1, np.int64)
    members[0], entries = -1, np.empty(length, np.int64)
    for i in range(length):
        entries[i] = i
    left = length if free.size else solve_most(grams, products, solutions, nonneg, entries)
    for place in range(left):
        i = entries[place]
        if len(grams) > 1:
            gram, members[0] = grams[i], -1
        for j in range(rank):
            state[j] = _PASSIVE if solutions[j, i] > 0.0 or not nonneg else _ZERO
            state[j] = state[j] if free.size == 0 or free[j, i] else _FORBIDDEN
        entered = any_int(-1)
        # The loss falls at every exchange, so only rounding error could reach this limit.
        for _ in range(50 * rank + 50):
            size = _factorize(gram, state, lower, members)
            for k in range(size):
                total = products[members[k], i]
                for m in range(k):
                    total -= lower[k, m] * trial[m]
                trial[k] = total * lower[k, k]
            for k in range(size - 1, -1, -1):
                trial[k] *= lower[k, k]
                for m in range(k):
                    trial[m] -= lower[k, m] * trial[k]

            # Move towards the trial solution as far as the first variable to reach zero.
            share, leaving = 1.0, -1
            for k in range(size):
                now = solutions[members[k], i]
                if trial[k] <= 0.0 and nonneg:
                    reach = now / (now - trial[k]) if now > 0.0 else 0.0
                    if reach <= share:
                        share, leaving = reach, members[k]
            for k in range(size):
                now = solutions[members[k], i]
                moved = trial[k] if leaving < 0 else now + share * (trial[k] - now)
                solutions[members[k], i] = max(moved, 0.0) if nonneg else moved
            if leaving >= 0:
                state[leaving] = _BARRED if leaving == entered and share == 0.0 else _ZERO
            progress = share > 0.0 and (entered < 0 or state[entered] != _BARRED)
            for j in range(rank):
                if state[j] != _PASSIVE:
                    solutions[j, i] = 0.0
                    state[j] = _ZERO if progress and state[j] == _BARRED else state[j]
            if leaving < 0:
                entered = _entering(gram, products, solutions, i, state) if nonneg else -1
                if entered < 0:
                    break
                state[entered] = _PASSIVE


def solve_scores(
    grams: Array, products: Array, signs: Array | None = None, free: Mask | None = None
) -> Array:
    """Solve normal equations for each column of ``products``, with one matrix or one for each.

    With ``signs``, each component's scores have that sign or are zero. They are zero wherever
    ``free``, which has a row for each sample, is False.
    """
    if signs is None and free is None and len(grams) == 1:
        root = np.empty((2, *grams.shape[1:]))
        inverse_root(grams[0], root)
        rows: Array = root[1] @ (root[0] @ products)
        return rows
    flips = (np.ones(len(products)) if signs is None else signs)[:, None]
    rows = np.ones(products.shape)
    mask = np.empty((0, 0), bool) if free is None else np.array(free.T, order="C")
    grams, products = (np.ascontiguousarray(a) for a in (grams * flips * flips.T, products * flips))
    solve_entries(grams, products, len(rows.T), rows, mask, signs is not None)
    return rows * flips


@inner_kernel
def solve_freely(
    code: int, grams: Array, products: Array, length: int, units: Array, sizes: Array, free: Mask
) -> None:
    """Update independent entries: unconstrained, non-negative, or zero where not ``free``."""
    rank = len(sizes)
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


# `solve_freely` is the step of every mode that has no other, so these need not name it.
NONNEG_KIND = Kind("nonneg", binds_sign=True, conflicts=())
PATTERN_KIND = Kind("pattern", binds_order=True, conflicts=())
FIXED_KIND = Kind(
    "fixed",
    binds_sign=True,
    binds_order=True,
    conflicts=[(FREE, -1, "fixed loadings are not fitted")],
)
