"""Higher-order orthogonal iteration, for any order.

Bases are packed like factors: ``bases[mode, :rank, :length]`` holds orthonormal rows. A mode whose
rank is its length is left whole, and its rows are never read.

References
----------
Kroonenberg and De Leeuw (1980); De Lathauwer, De Moor and Vandewalle (2000).
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from cpkit.algebra.dense import Dense
from cpkit.algebra.small import append_record
from cpkit.algebra.subspace import leading_rows, mode_product
from cpkit.array_types import Array, Integers
from cpkit.jit.compiled import any_int, inner_kernel, kernel
from cpkit.search.halting import may_go_on, stoppable

# The loss is the total less the core's sum of squares, and is known to this share of the total.
_CORE_ROUNDING = 1e-14


def pack_bases(bases: Sequence[Array | None], shape: Sequence[int]) -> Array:
    """Stack (index, component) bases, with None for a whole mode."""
    given = {mode: basis for mode, basis in enumerate(bases) if basis is not None}
    packed = np.zeros((len(shape), *np.max([(0, 0), *(b.T.shape for b in given.values())], axis=0)))
    for mode, basis in given.items():
        packed[mode, : basis.shape[1], : len(basis)] = basis.T
    return packed


def unpack_bases(
    bases: Array, shape: Sequence[int], ranks: Sequence[int]
) -> tuple[Array | None, ...]:
    """Undo `pack_bases`."""
    return tuple(
        None if rank == length else rows[:rank, :length].T
        for rows, length, rank in zip(bases, shape, ranks, strict=True)
    )


@inner_kernel
def _update_basis(rest: Array, sizes: Integers, mode: int, basis: Array) -> float:
    """Set ``basis`` to the unfolding's leading left singular vectors; return what they keep."""
    rows, kept = leading_rows(rest, sizes, mode, len(basis))
    rank, length = rows.shape
    for r in range(rank):
        for i in range(length):
            basis[r, i] = rows[r, i]
    return kept


@kernel(vectorize=False)
def _iterate(
    x: Array,
    shape: Integers,
    total: float,
    bases: Array,
    ranks: Integers,
    modes: Integers,
    tol: float,
    max_iter: Integers,
) -> tuple[Array, bool]:
    """Return each sweep's loss, in the first column, and whether its change fell to ``tol``.

    A sweep reads the tensor twice, whatever its order.
    """
    order = len(shape)
    head_sizes, sizes = np.empty(order, np.int64), np.empty(order, np.int64)
    records, count = np.empty((32, 2)), any_int(0)
    previous, converged = math.inf, False
    while may_go_on(max_iter, count) and not converged:
        # The head is the tensor times the bases that this sweep has updated.
        head, kept = x, total
        for mode in range(order):
            head_sizes[mode] = shape[mode]
        for position in range(len(modes)):
            mode, rest = modes[position], head
            for other in range(order):
                sizes[other] = head_sizes[other]
            while True:
                # The mode that shrinks most goes first.
                chosen, least = any_int(-1), 1.0
                for other in range(order):
                    if other != mode and ranks[other] < least * sizes[other]:
                        chosen, least = other, ranks[other] / sizes[other]
                if chosen < 0:
                    break
                rest = mode_product(rest, sizes, chosen, bases[chosen, : ranks[chosen]])
                sizes[chosen] = ranks[chosen]
            kept = _update_basis(rest, sizes, mode, bases[mode, : ranks[mode]])
            if position + 1 < len(modes):
                head = mode_product(head, head_sizes, mode, bases[mode, : ranks[mode]])
                head_sizes[mode] = ranks[mode]
        loss = max(total - kept, 0.0)
        records = append_record(records, count, loss, 0.0)
        count += 1
        converged = len(modes) < 2 or previous - loss <= tol * loss + _CORE_ROUNDING * total
        previous = loss
    return records[:count], converged


def sweep_order(shape: Sequence[int], ranks: Sequence[int], *, quickest: bool) -> list[int]:
    """Return the modes that shrink: in their order, or first the one that leaves the least work."""
    modes = [mode for mode, length in enumerate(shape) if ranks[mode] < length]
    return sorted(modes, key=lambda mode: ranks[mode] / shape[mode]) if quickest else modes


def hooi(
    x: Dense,
    total: float,
    bases: Array,
    ranks: Sequence[int],
    tol: float,
    limit: int,
    *,
    quickest: bool = False,
) -> tuple[Array, bool]:
    """Improve the packed ``bases`` in place. Losses are what the core lacks of ``total``."""
    modes = np.array(sweep_order(x.shape, ranks, quickest=quickest), np.int64)
    sizes = np.array(ranks, np.int64)
    iterate = partial(_iterate, x.flat, x.lengths, total, bases, sizes, modes, tol)
    return stoppable(iterate, limit, 2e-10 * x.flat.size * (4 + bases.shape[1]))
