"""The one interface between a solver and the constraints.

A solver reduces the update of a mode to ``min tr(F'GF) - 2 tr(P'F)``, with a row of ``F`` for each
component, and calls `constrained_step`. It holds ``F`` as unit rows and their sizes. Every step

- returns rows that meet the constraint, from any start;
- does not raise the loss, from a start that meets it;
- leaves a component that vanishes with size 0 and a feasible unit row, so that it can return.
"""

import math
from dataclasses import dataclass

import numpy as np

from cpkit.algebra.compiled import inner_kernel, kernel
from cpkit.algebra.small import inverse_root, solve_rows
from cpkit.algebra.types import Array
from cpkit.constraints.nonneg import solve_nonneg
from cpkit.constraints.orthogonal import solve_orthogonal, solve_uncorrelated

FREE, NONNEG, ORTHOGONAL, UNCORRELATED, FIXED = 0, 1, 2, 4, 8


@dataclass(frozen=True, eq=False)
class Constraint:
    """What one mode's loadings must meet. ``matrix`` holds them when they are fixed."""

    code: int = FREE
    matrix: Array | None = None

    @property
    def binds_sign(self) -> bool:
        """Whether reflecting a component would break the constraint."""
        return bool(self.code & (NONNEG | FIXED))

    @property
    def ties_entries(self) -> bool:
        """Whether one entry of the mode can be solved for only together with the others."""
        return bool(self.code & (ORTHOGONAL | UNCORRELATED))

    @property
    def is_separable(self) -> bool:
        """Whether each entry of the mode is solved for by itself."""
        return self.code in (FREE, NONNEG)

    def least_length(self, rank: int) -> int:
        """Return the length of the shortest mode that can meet the constraint."""
        return rank + (self.code == UNCORRELATED) if self.ties_entries else 1


@inner_kernel
def _take_rows(rows: Array, length: int, nonneg: bool, units: Array, sizes: Array) -> None:
    for r in range(len(sizes)):
        total = 0.0
        for i in range(length):
            total += rows[r, i] * rows[r, i]
        sizes[r] = math.sqrt(total)
        if total > 0.0:
            scale = 1.0 / sizes[r]
            for i in range(length):
                units[r, i] = scale * rows[r, i]
        elif nonneg:
            for i in range(length):
                units[r, i] = abs(units[r, i])


@kernel
def constrained_step(
    code: int, gram: Array, products: Array, length: int, units: Array, sizes: Array
) -> None:
    """Improve ``units`` and ``sizes`` in place, under the constraint with this code."""
    rank = len(sizes)
    if code == ORTHOGONAL:
        solve_orthogonal(gram, products, length, units, sizes)
    elif code == UNCORRELATED:
        solve_uncorrelated(gram, products, length, units, sizes)
    elif code != FIXED:
        rows = np.empty((rank, length))
        if code == NONNEG:
            for r in range(rank):
                for i in range(length):
                    rows[r, i] = sizes[r] * units[r, i]
            solve_nonneg(gram, products, length, rows)
        else:
            root = np.empty((2, rank, rank))
            inverse_root(gram, root)
            solve_rows(root, products, length, np.empty((rank, length)), rows)
        _take_rows(rows, length, code == NONNEG, units, sizes)
