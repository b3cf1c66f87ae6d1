"""Holding cells out of a problem, and measuring how well they are predicted."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cpkit.algebra.counts import Counts
from cpkit.algebra.dense import pack, unpack
from cpkit.algebra.sparse import Lattice, Sparse
from cpkit.array_types import Array, Integers, Mask
from cpkit.models.problem import Problem, Solution

# A fit of counts gives a rate of zero wherever it has seen none. One such count among those held
# out would decide everything, so this share of each prediction goes by the margins alone.
_BACKGROUND = 0.01
# In sparse data a component may lie in few cells, and would run away where those are held out.
# Taking them for zeros of this weight stops that, and lowers every rank's predictions by 1 or 2%.
_HIDDEN_WEIGHT = 0.1


class Fold(NamedTuple):
    """What makes the problem without some cells, and what gives its errors on those, by part."""

    problem: Callable[[], Problem[Any]]
    errors: Callable[[Solution[Any]], Array]


def sparing(hidden: Mask, problem: Problem[Any]) -> Mask:
    """Hide nothing of an entry that would lose most of its cells, as one at a mask's edge may."""
    if not problem.cells.is_weighted:
        return hidden
    observed = np.broadcast_to(problem.cells.weights > 0, hidden.shape)
    for mode in problem.modes_with_loadings:
        others = tuple(other for other in range(hidden.ndim) if other != mode)
        lost, known = (cells.sum(others, keepdims=True) for cells in (hidden & observed, observed))
        if (thin := 2 * lost > known).any():
            hidden = hidden & ~thin
    return hidden


def dense_folds(problem: Problem[Any], parts: Integers, count: int) -> list[Fold]:
    """Deal the numbered ``parts`` of the cells to folds."""
    cells = problem.cells
    known, weights = cells.values(), np.broadcast_to(cells.weights, cells.shape)

    def fold(number: int) -> Fold:
        hidden = sparing(parts % count == number, problem) & (weights > 0)
        owners = np.unique(parts[hidden], return_inverse=True)[1]

        def errors(solution: Solution[Any]) -> Array:
            squares = weights[hidden] * (known[hidden] - solution.fitted()[hidden]) ** 2
            return np.bincount(owners, np.nan_to_num(squares)).astype(float)

        return Fold(lambda: problem.hiding(hidden), errors)

    return list(map(fold, range(count)))


def _with_background(x: Sparse, factors: Array) -> Array:
    if not isinstance(x, Counts):
        return factors
    margins = [x.slab_sums(x.flat, mode)[:, None] + 0.5 for mode in range(len(x.shape))]
    first, *others = unpack(factors, x.shape)
    shares = (margin / margin.sum() for margin in margins[1:])
    scores = np.hstack([(1 - _BACKGROUND) * first, _BACKGROUND * margins[0]])
    return pack([scores, *map(np.hstack, zip(others, shares, strict=True))])


def sparse_losses(held: Sparse, factors: Array) -> Array:
    """Return the loss in each non-zero, and in the zeros of each entry of the longest mode."""
    return np.concatenate(held.losses(factors, int(np.argmax(held.shape))))


def sparse_parts(
    x: Sparse, count: int, random: np.random.Generator
) -> list[Callable[[bool], Sparse]]:
    """Return for each fold what gives its held-out cells, for True, or else all the others."""
    lattice = Lattice.dealt(x.shape, count, random)

    def part(number: int) -> Callable[[bool], Sparse]:
        is_own = np.arange(count) == number
        kept = {True: is_own * 1.0, False: np.where(is_own, _HIDDEN_WEIGHT, 1.0)}
        return lambda held: x.within(lattice._replace(kept=kept[held]))

    return list(map(part, range(count)))


def sparse_fold(problem: Problem[Any], part: Callable[[bool], Sparse]) -> Fold:
    """Return the fold for one of `sparse_parts`."""
    return Fold(
        lambda: replace(problem, x=part(False)),
        lambda fit: sparse_losses(part(True), _with_background(fit.problem.x, fit.estimate)),
    )


def sparse_folds(problem: Problem[Any], count: int, random: np.random.Generator) -> list[Fold]:
    """Deal all cells of a sparse tensor, zeros too, to folds."""
    return [sparse_fold(problem, part) for part in sparse_parts(problem.x, count, random)]
