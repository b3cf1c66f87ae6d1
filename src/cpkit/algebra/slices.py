"""Slices that differ in their number of rows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cpkit.algebra.dense import Dense
from cpkit.array_types import Array, Integers


def offsets_of(lengths: Integers) -> Integers:
    """Return where each slice begins among the stacked rows, and where the last one ends."""
    return np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64)


def slice_sums(by_row: Array, lengths: Integers) -> Array:
    """Add up the rows of each slice."""
    return np.add.reduceat(by_row, offsets_of(lengths)[:-1], axis=0)


@dataclass(frozen=True, eq=False)
class Slices:
    """All slices' rows, one under another. ``spans`` confines each slice's profiles, if given."""

    rows: Dense
    lengths: Integers
    spans: tuple[Array, ...] | None = None

    @property
    def total(self) -> float:
        return self.rows.total

    @cached_property
    def offsets(self) -> Integers:
        return offsets_of(self.lengths)

    @cached_property
    def owners(self) -> Integers:
        """The slice of each row."""
        return np.repeat(np.arange(len(self.lengths)), self.lengths)

    def slab_squares(self, _: int = 0) -> Array:
        """Return each slice's sum of squares."""
        return slice_sums(self.rows.slab_squares(0), self.lengths)

    def slab_counts(self, _: int = 0) -> Array:
        """Return how many cells of each slice are observed."""
        return slice_sums(self.rows.slab_counts(0), self.lengths)

    def take(self, chosen: Integers) -> "Slices":
        """Return these slices. One may be taken several times."""
        spans, offsets = self.spans and tuple(self.spans[k] for k in chosen), self.offsets
        rows = np.concatenate([np.arange(offsets[k], offsets[k + 1]) for k in chosen])
        return Slices(self.rows.take(rows), self.lengths[chosen], spans)

    def scaled(self, multipliers: Array) -> "Slices":
        """Return the slices, each multiplied by its own number."""
        array = (self.rows.array.T * multipliers[self.owners]).T
        return Slices(self.rows.with_cells(array, self.rows.weights), self.lengths, self.spans)
