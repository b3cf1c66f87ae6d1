"""The least-squares problems of many entries at once, one in each lane of the vector registers.

Each lane guesses which variables are zero, solves for the others, and checks that this is the
optimum. If not, all variables that break a condition change sides. That nearly always ends in a few
turns, but it may cycle, so what is left goes to the active sets of `cpkit.constraints.entries`.

References
----------
Kim and Park (2011) for block principal pivoting.
"""

import math

import numpy as np

from cpkit.array_types import Array, Integers
from cpkit.jit.compiled import inner_kernel
from cpkit.jit.pointers import Pointer, address, keep
from cpkit.jit.tiles import SIDE_BY_SIDE, remainder_tile

_WIDE, _MOST_TURNS = SIDE_BY_SIDE, 5
# Fewer entries are quicker one by one, and with more variables the lanes outgrow the cache.
_FEWEST_ENTRIES, _MOST_VARIABLES = 6, 64
# Nearer than this to dependent variables, rounding error needs the care of active sets.
_DEPENDENT = 1e-10
# A slope under the first, relative to its terms, is rounding error. The second marks a free entry.
ROUNDING, _BARELY = 4e-15, 1e-290


@inner_kernel
def _turn(rank: int, system: Pointer, nonneg: bool, wrong: Pointer) -> None:
    """Replace each lane's guess by a better one, and count in ``wrong`` what it had to change.

    ``system`` holds the matrices, the right-hand sides and the guesses, and then room to work in.
    The count is NaN if a variable depends on the earlier ones.
    """
    row = rank * _WIDE
    products, guess = address(system, rank * row), address(system, (rank + 1) * row)
    scales, trial, lower = address(guess, row), address(guess, 2 * row), address(guess, 3 * row)
    for lane in range(_WIDE):
        wrong[lane] = 1.0
    for j in range(rank):
        column = j * _WIDE
        here, scale = address(lower, j * row), address(scales, column)
        diagonal = address(system, j * row + column)
        remainder_tile((j, diagonal, here, _WIDE, here, wrong, scale))
        # A scale of zero takes a variable out of Cholesky's factor.
        for lane in range(_WIDE):
            pivot = scale[lane] if scale[lane] > _DEPENDENT * diagonal[lane] else math.nan
            is_free = (guess[column + lane] > 0.0) | (not nonneg)
            scale[lane] = 1 / math.sqrt(pivot) if is_free else 0.0
        # The right-hand sides are the last row.
        for at in range((j + 1) * row, (rank + 1) * row, row):
            start, out = address(system, at + column), address(lower, at + column)
            remainder_tile((j, start, address(lower, at), _WIDE, here, scale, out))
    for j in range(rank - 1, -1, -1):
        column = j * _WIDE
        start, below = address(lower, rank * row + column), address(lower, (j + 1) * row + column)
        scale, out = address(scales, column), address(trial, column)
        remainder_tile((rank - 1 - j, start, below, row, address(out, _WIDE), scale, out))
    for j in range(rank):
        start, out = address(products, j * _WIDE), address(lower, j * _WIDE)
        remainder_tile((rank, start, address(system, j * row), _WIDE, trial, wrong, out))
    for k in range(row):
        value, slope, is_zero = trial[k], lower[k], scales[k] == 0.0
        enters = is_zero & (slope > ROUNDING * (abs(products[k]) + abs(products[k] - slope)))
        leaves = (value < 0.0) & nonneg
        # A wrong solution still serves as a start, whose signs are the next guess.
        guess[k] = _BARELY if enters else 0.0 if leaves | is_zero else value
        lower[k] = 1.0 if enters | leaves else 0.0 * slope
    for lane in range(_WIDE):
        changes = 0.0
        for j in range(rank):
            changes += lower[j * _WIDE + lane]
        wrong[lane] = changes


@inner_kernel(vectorize=False)
def solve_most(
    grams: Array, products: Array, solutions: Array, nonneg: bool, entries: Integers
) -> int:
    """Solve these entries in place. Move those that are left to the front, and count them."""
    rank, waiting, is_shared = len(products), len(entries), len(grams) == 1
    if waiting < _FEWEST_ENTRIES or rank > _MOST_VARIABLES:
        return waiting
    row = rank * _WIDE
    memory = np.empty((2 * rank + 5, row))
    system, guess, wrong = address(memory, 0), address(memory, (rank + 1) * row), np.empty(_WIDE)
    for turn in range(_MOST_TURNS if nonneg else 1):
        if waiting < _FEWEST_ENTRIES:
            break
        count, waiting = waiting, 0
        for first in range(0, count, _WIDE):
            for lane in range(_WIDE):
                # Unsigned indices need no check for wrapping around.
                i = np.uint64(entries[min(first + lane, count - 1)])
                if turn + first == 0 or not is_shared:
                    own = np.uint64(0) if is_shared else i
                    for j in range(rank):
                        for k in range(rank):
                            system[j * row + k * _WIDE + lane] = grams[own, j, k]
                for j in range(rank):
                    system[rank * row + j * _WIDE + lane] = products[j, i]
                    guess[j * _WIDE + lane] = solutions[j, i]
            _turn(rank, system, nonneg, address(wrong, 0))
            for lane in range(min(_WIDE, count - first)):
                entries[waiting] = i = np.uint64(entries[first + lane])
                waiting += wrong[lane] != 0.0
                for j in range(0 if math.isnan(wrong[lane]) else rank):
                    solutions[j, i] = guess[j * _WIDE + lane]
    keep((memory, wrong))
    return waiting
