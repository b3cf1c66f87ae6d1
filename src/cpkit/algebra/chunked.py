"""A tensor that stays in its Dask chunks, and is read in passes."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from cpkit.algebra.dense import Dense, pack, unpack
from cpkit.algebra.subspace import multiply_modes
from cpkit.array_types import Array

Place = tuple[slice, ...]

# Chunks go to the scheduler in batches whose results have about this many cells.
_BATCH_CELLS, _LEAST_BATCH = 2**22, 16


def _on_chunk(work: Callable[[Dense], Any], chunk: Any) -> Any:
    return work(Dense(np.asarray(chunk)))


def _halves(x: Dense, bases: Sequence[Array | None]) -> list[Array]:
    """Project all modes but one, for each mode. Only two of these products read the chunk."""

    def without(start: Dense, *modes: int) -> Dense:
        return multiply_modes(start, [None if m in modes else b for m, b in enumerate(bases)])

    order = len(bases)
    longest = max(range(order), key=x.shape.__getitem__)
    shared = without(x, *(mode for mode in range(order) if mode != longest))
    return [
        (without(x, mode) if mode == longest else without(shared, mode, longest)).array
        for mode in range(order)
    ]


class Chunked(Dense):
    """It has no ``array``: each method that needs the values is one pass, on Dask's scheduler."""

    is_in_memory = False

    def __init__(self, lazy: Any, sample_mode: int) -> None:
        self.shape, self.lengths = tuple(lazy.shape), np.array(lazy.shape, np.int64)
        edges = (itertools.pairwise(np.cumsum((0, *sizes)).tolist()) for sizes in lazy.chunks)
        places = itertools.product(*([slice(*ends) for ends in mode] for mode in edges))
        self._chunks = [
            (place, chunk)
            for place, chunk in zip(places, lazy.to_delayed().flat, strict=True)
            if all(part.stop > part.start for part in place)
        ]
        self._by_mode: dict[int, Array] = {}
        self._total = float(self.slab_squares(sample_mode).sum())

    @property
    def total(self) -> float:
        return self._total

    def _pass(
        self, work_at: Callable[[Place], Callable[[Dense], Any]], cells: int
    ) -> Iterator[tuple[Place, Any]]:
        """Yield each chunk's result, of at most ``cells``, in a fixed order."""
        import dask

        step = max(_LEAST_BATCH, _BATCH_CELLS // cells)
        for first in range(0, len(self._chunks), step):
            batch = self._chunks[first : first + step]
            tasks = (
                dask.delayed(functools.partial(_on_chunk, work_at(place)), pure=False)(chunk)
                for place, chunk in batch
            )
            yield from zip((place for place, _ in batch), dask.compute(*tasks), strict=True)

    def _by_slab(
        self, method: Callable[..., Array], mode: int, factors: Array | None, *leading: int
    ) -> Array:
        """Add up a method's results, whose last axis runs along ``mode``."""

        def work_at(place: Place) -> Callable[[Dense], Array]:
            if factors is None:
                return functools.partial(method, mode=mode)
            pieces = zip(unpack(factors, self.shape), place, strict=True)
            return functools.partial(method, factors=pack([m[at] for m, at in pieces]), mode=mode)

        sums = np.zeros((*leading, self.shape[mode]))
        for place, part in self._pass(work_at, sums.size):
            sums[..., place[mode]] += part
        return sums

    def slab_squares(self, mode: int) -> Array:
        if mode not in self._by_mode:
            self._by_mode[mode] = self._by_slab(Dense.slab_squares, mode, None)
        return self._by_mode[mode]

    def residual_squares(self, factors: Array, mode: int) -> Array:
        return self._by_slab(Dense.residual_squares, mode, factors)

    def products(self, factors: Array, mode: int) -> Array:
        return self._by_slab(Dense.products, mode, factors, factors.shape[1])

    def halves(self, bases: Sequence[Array]) -> list[Dense]:
        """Return for each mode the tensor with all other modes projected onto their bases."""

        def work_at(place: Place) -> Callable[[Dense], list[Array]]:
            pieces = [basis[at] for basis, at in zip(bases, place, strict=True)]
            return functools.partial(_halves, bases=pieces)

        ranks = [basis.shape[1] for basis in bases]
        sums = [np.zeros((*ranks[:m], n, *ranks[m + 1 :])) for m, n in enumerate(self.shape)]
        longest = (max(p[m].stop - p[m].start for p, _ in self._chunks) for m in range(len(ranks)))
        cells = sum(n * math.prod(ranks) // rank for n, rank in zip(longest, ranks, strict=True))
        for place, parts in self._pass(work_at, cells):
            for mode, part in enumerate(parts):
                sums[mode][(slice(None),) * mode + (place[mode],)] += part
        return list(map(Dense, sums))
