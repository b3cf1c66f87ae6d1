"""Orthogonal and uncorrelated loadings, by Procrustes rotation.

References
----------
Harshman and Lundy (1984); Kiers and Krijnen (1991).
"""

import math

import numpy as np

from cpkit.algebra.small import inverse_root, normalize_rows, solve_rows
from cpkit.array_types import Array, Mask
from cpkit.constraints.packed import ModeSettings
from cpkit.constraints.table import (
    FREE,
    MONOTONE,
    NONNEG,
    PATTERN,
    PERIODIC,
    SMOOTH,
    UNCORRELATED,
    UNIMODAL,
    Kind,
)
from cpkit.jit.blas import polar_rows
from cpkit.jit.compiled import any_int, inner_kernel


@inner_kernel
def solve_orthogonal(
    code: int, grams: Array, products: Array, length: int, units: Array, sizes: Array, free: Mask
) -> None:
    """Find the best orthonormal rows for the given sizes, and then their best sizes."""
    largest = 0.0
    for r in range(len(sizes)):
        largest = max(largest, sizes[r])
    for r in range(len(sizes)):
        # A component that has vanished still gets the best direction that is left.
        share = max(sizes[r] / largest, 1e-9) if largest > 0.0 else 1.0
        for i in range(length):
            units[r, i] = share * products[r, i]
    polar_rows(units, length)
    for r in range(len(sizes)):
        overlap = 0.0
        for i in range(length):
            overlap += units[r, i] * products[r, i]
        sizes[r] = overlap / grams[0, r, r] if overlap > 0.0 else 0.0


@inner_kernel
def _mirror(rows: Array, length: int, out: Array) -> None:
    """Swap the constant direction with the last axis, by a reflection."""
    level = 1.0 / math.sqrt(length)
    for r in range(len(rows)):
        along = -rows[r, length - 1]
        for i in range(length):
            along += level * rows[r, i]
        along /= 1.0 - level
        for i in range(length):
            out[r, i] = rows[r, i] - along * level
        out[r, length - 1] += along


@inner_kernel
def solve_uncorrelated(
    code: int, grams: Array, products: Array, length: int, units: Array, sizes: Array, free: Mask
) -> None:
    """Solve for the rows' means freely, and for their deviations as orthogonal rows."""
    rank, last = len(sizes), length - 1
    mirrored, means = np.empty((rank, length)), np.empty((rank, 1))
    _mirror(products, length, mirrored)
    _mirror(units, length, units)
    for r in range(rank):
        sizes[r] *= math.sqrt(max(0.0, 1.0 - units[r, last] ** 2))
        means[r, 0] = mirrored[r, last]
    solve_orthogonal(code, grams, mirrored, last, units, sizes, free)
    root = np.empty((2, rank, rank))
    inverse_root(grams[0], root)
    solve_rows(root, means, any_int(1), np.empty((rank, 1)), means)
    for r in range(rank):
        size = math.hypot(sizes[r], means[r, 0])
        for i in range(last):
            units[r, i] *= sizes[r] / size if size > 0.0 else 1.0
        units[r, last] = means[r, 0] / size if size > 0.0 else 0.0
        sizes[r] = size
    _mirror(units, length, units)


@inner_kernel
def _assign_entries(
    code: int, grams: Array, products: Array, rows: Array, sizes: Array, at: ModeSettings
) -> bool:
    """Give each entry to the one component that gains most: orthogonal and non-negative rows."""
    if not code & NONNEG:
        return False
    (rank, length), gram, free = rows.shape, grams[0], at[0].free[at[1]]
    for i in range(length):
        best, most = -1, 0.0
        for r in range(rank):
            rows[r, i] = 0.0
            if free[r, i] and products[r, i] > 0.0 and products[r, i] ** 2 > most * gram[r, r]:
                best, most = r, products[r, i] ** 2 / gram[r, r]
        if best >= 0:
            rows[best, i] = products[best, i] / gram[best, best]
    normalize_rows(rows, length, sizes)
    return True


_KEEPS_NO_SHAPE = (FREE, MONOTONE | UNIMODAL, "no step keeps a shape while it turns the columns")
ORTHOGONAL_KIND = Kind(
    "orthogonal",
    step=solve_orthogonal,
    ordered_step=_assign_entries,
    ties_entries=True,
    equalities=lambda length, rank: math.comb(rank, 2),
    conflicts=[
        (FREE, UNCORRELATED, "both hold only if all columns but one have mean zero"),
        _KEEPS_NO_SHAPE,
        (NONNEG, SMOOTH | PERIODIC, "the first two leave one loading in each row"),
    ],
)
UNCORRELATED_KIND = Kind(
    "uncorrelated",
    step=solve_uncorrelated,
    ties_entries=True,
    equalities=ORTHOGONAL_KIND.equalities,
    conflicts=[
        _KEEPS_NO_SHAPE,
        (FREE, NONNEG | PATTERN, "no step keeps signs or zeros while it turns the columns"),
    ],
)
