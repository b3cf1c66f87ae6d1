"""A tensor that lists its non-zero cells. Time and memory grow with those, and not with its shape.

A cell that is not listed is an observed zero. A sum over all observed cells is therefore one over
the whole model, which factorises, less one over the gaps.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from cpkit.algebra.dense import Dense
from cpkit.algebra.weighted import pair_grams, pair_products
from cpkit.array_types import Array, Integers, Mask
from cpkit.jit.compiled import kernel

# A row for each cell, with its position in each mode.
Places = NDArray[np.uint32]

# The gaps' part of a sum is taken off, which leaves rounding error of this share of the whole.
_CANCELLED = 1e-13


def stacked(factors: Array, shape: Sequence[int]) -> Array:
    """Turn packed factors into the modes' matrices, one under another."""
    return np.ascontiguousarray(
        np.concatenate([rows[:, :n].T for rows, n in zip(factors, shape, strict=True)])
    )


@kernel
def _products(
    places: Places, cells: Array, rows: Array, firsts: Places, mode: int, out: Array
) -> None:
    """Add each cell times the other modes' rows to its own row of ``out``."""
    term = np.empty(rows.shape[1])
    for cell in range(len(cells)):
        for r in range(len(term)):
            term[r] = cells[cell]
        for other in range(len(firsts)):
            if other != mode:
                at = firsts[other] + places[cell, other]
                for r in range(len(term)):
                    term[r] *= rows[at, r]
        for r in range(len(term)):
            out[places[cell, mode], r] += term[r]


@kernel
def _model_at(places: Places, rows: Array, firsts: Places) -> Array:
    model, term = np.zeros(len(places)), np.empty(rows.shape[1])
    for cell in range(len(places)):
        for r in range(len(term)):
            term[r] = 1.0
        for mode in range(len(firsts)):
            at = firsts[mode] + places[cell, mode]
            for r in range(len(term)):
                term[r] *= rows[at, r]
        for r in range(len(term)):
            model[cell] += term[r]
    return model


class Lattice(NamedTuple):
    """A share of all cells, zeros too, over which sums factorise, so that it need not be listed.

    Each entry of each mode has a class. A cell is in the lattice if the sum of its entries'
    classes, modulo the length of ``kept``, has a 1 there. Any other cell counts as a zero of
    that weight, and so is missing at a weight of 0.
    """

    classes: tuple[Integers, ...]
    kept: Array

    @classmethod
    def dealt(cls, shape: Sequence[int], count: int, random: np.random.Generator) -> "Lattice":
        """Return all cells, in ``count`` random classes."""
        return cls(tuple(random.permutation(n) % count for n in shape), np.ones(count))

    def holds(self, places: Places) -> Mask:
        sums = sum(classes[at] for classes, at in zip(self.classes, places.T, strict=True))
        inside: Mask = self.kept[np.asarray(sums) % len(self.kept)] == 1
        return inside

    def sums(self, matrices: Sequence[Array], mode: int) -> Array:
        """Return for each entry the sum over its cells of the other modes' products."""
        count, steps = len(self.kept), np.arange(len(self.kept))
        by_class = np.zeros((count, matrices[0].shape[1]))
        by_class[0] = 1.0
        for other, (classes, matrix) in enumerate(zip(self.classes, matrices, strict=True)):
            if other != mode:
                own = (classes == steps[:, None]) @ matrix
                by_class = (own[(steps[:, None] - steps) % count] * by_class).sum(axis=1)
        sums: Array = (self.kept[(steps[:, None] + steps) % count] @ by_class)[self.classes[mode]]
        return sums


class Sparse(Dense):
    """``flat`` holds the non-zeros at ``places``, and there is no ``array``.

    The ``gaps`` are missing, and so is every cell outside a ``lattice``.
    """

    is_sparse = True

    def __init__(
        self,
        places: Places,
        cells: Array,
        shape: Sequence[int],
        gaps: Places,
        lattice: Lattice | None = None,
    ) -> None:
        self.places, self.gaps = (np.require(p, np.uint32, ["C", "W"]) for p in (places, gaps))
        self.flat, self.lattice = np.require(cells, float, ["C", "W"]), lattice
        self.shape = tuple(map(int, shape))
        self.lengths = np.array(self.shape, np.int64)
        self.firsts = (np.cumsum(self.lengths) - self.lengths).astype(np.uint32)
        self.is_weighted = len(gaps) > 0 or lattice is not None

    @classmethod
    def listed(cls, places: NDArray[Any], cells: Array, shape: Sequence[int]) -> Self:
        """Return the tensor of distinct cells, of which some may be NaN or zero."""
        is_gap = np.isnan(cells)
        if (is_kept := (cells != 0) & ~is_gap).all():
            return cls(places, cells, shape, places[:0])
        return cls(places[is_kept], cells[is_kept], shape, places[is_gap])

    @classmethod
    def of(cls, values: Array) -> Self:
        """Return the tensor of a dense array."""
        at = np.nonzero(values)
        return cls.listed(
            np.stack(at, axis=1, dtype=np.uint32, casting="unsafe"), values[at], values.shape
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.places, self.flat, self.shape, self.gaps, self.lattice)

    def matrices(self, rows: Array) -> list[Array]:
        """Undo `stacked`, as views."""
        return [
            rows[first : first + n]
            for first, n in zip(self.firsts.tolist(), self.shape, strict=True)
        ]

    def _slab_products(self, places: Places, cells: Array, rows: Array, mode: int) -> Array:
        out = np.zeros((self.shape[mode], rows.shape[1]))
        _products(places, cells, rows, self.firsts, mode, out)
        return out

    def observed_sums(self, rows: Array, mode: int) -> Array:
        """Return the sums over each slab's observed cells of the other modes' products.

        If no cell is missing, one row stands for all slabs.
        """
        matrices = self.matrices(rows)
        if self.lattice is None:
            others = [m.sum(axis=0) for other, m in enumerate(matrices) if other != mode]
            sums: Array = np.prod(others, axis=0)[None]
        else:
            sums = self.lattice.sums(matrices, mode)
        if len(self.gaps):
            left = sums - self._slab_products(self.gaps, np.ones(len(self.gaps)), rows, mode)
            return np.where(np.abs(left) > _CANCELLED * np.abs(sums), left, 0.0)
        return sums

    def model_at(self, places: Places, rows: Array) -> Array:
        """Return a model's values in these cells."""
        return _model_at(places, rows, self.firsts)

    def slab_sums(self, of_cells: Array, mode: int) -> Array:
        """Add up a number for each non-zero, by slab."""
        return np.bincount(self.places[:, mode], of_cells, self.shape[mode]).astype(float)

    def losses(self, factors: Array, mode: int) -> tuple[Array, Array]:
        """Return the loss in each non-zero, and in all the zeros of each slab."""
        model = self.model_at(self.places, stacked(factors, self.shape))
        own = factors[mode, :, : self.shape[mode]].T
        everywhere = np.vecdot(own, (self.grams(factors, mode) @ own[..., None])[..., 0])
        return (self.flat - model) ** 2, (everywhere - self.slab_sums(model**2, mode)).clip(0)

    def residual_squares(self, factors: Array, mode: int) -> Array:
        of_cells, of_zeros = self.losses(factors, mode)
        return self.slab_sums(of_cells, mode) + of_zeros

    def baseline(self) -> Array:
        """Return the packed factors of the model that a fit is measured against."""
        return np.zeros((len(self.shape), 1, max(self.shape)))

    def slab_squares(self, mode: int) -> Array:
        return self.slab_sums(self.flat**2, mode)

    @cached_property
    def total(self) -> float:
        return float(self.slab_squares(0).sum())

    def slab_counts(self, mode: int) -> Array:
        counts = self.observed_sums(np.ones((sum(self.shape), 1)), mode)[:, 0]
        return np.broadcast_to(counts, self.shape[mode]).copy()

    def slab_peaks(self, mode: int) -> Array:
        peaks = np.zeros(self.shape[mode])
        np.maximum.at(peaks, self.places[:, mode], np.abs(self.flat))
        return peaks

    @property
    def mean_weight(self) -> float:
        return float(self.slab_counts(0).sum()) / math.prod(self.shape)

    def products(self, factors: Array, mode: int) -> Array:
        return self._slab_products(self.places, self.flat, stacked(factors, self.shape), mode).T

    def grams(self, factors: Array, mode: int) -> Array:
        if not self.is_weighted:
            return super().grams(factors, mode)
        sums = self.observed_sums(stacked(pair_products(factors), self.shape), mode)
        return pair_grams(sums.T, factors.shape[1])

    def within(self, lattice: Lattice) -> Self:
        """Return the tensor in which every cell outside the lattice is missing."""
        inside, gaps = lattice.holds(self.places), self.gaps[lattice.holds(self.gaps)]
        return type(self)(self.places[inside], self.flat[inside], self.shape, gaps, lattice)

    def select(self, mode: int, entries: Integers) -> Self:
        """Return these slabs. One may be taken several times, and -1 is a slab of zeros."""
        assert self.lattice is None
        order = np.argsort(entries, kind="stable")
        bounds = np.searchsorted(entries[order], np.arange(self.shape[mode] + 1))

        def moved(places: Places) -> tuple[Places, Integers]:
            copies = np.diff(bounds)[places[:, mode]]
            source = np.repeat(np.arange(len(places)), copies)
            copy = np.arange(len(source)) - (np.cumsum(copies) - copies)[source]
            chosen = places[source]
            chosen[:, mode] = order[bounds[chosen[:, mode]] + copy]
            return chosen, source

        places, source = moved(self.places)
        shape = (*self.shape[:mode], len(entries), *self.shape[mode + 1 :])
        return type(self)(places, self.flat[source], shape, moved(self.gaps)[0])

    def take(self, indices: Integers | Mask) -> Self:
        return self.select(0, np.arange(self.shape[0])[indices])

    def transposed(self, order: list[int]) -> Self:
        assert self.lattice is None
        shape = [self.shape[mode] for mode in order]
        return type(self)(self.places[:, order], self.flat, shape, self.gaps[:, order])

    def values(self) -> Array:
        assert self.lattice is None
        values = np.zeros(self.shape)
        values[tuple(self.places.T)], values[tuple(self.gaps.T)] = self.flat, np.nan
        return values
