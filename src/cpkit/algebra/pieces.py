"""A tall matrix that stays in the pieces in which it came, dense or sparse and of any precision."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from cpkit.algebra.dense import Dense
from cpkit.array_types import Array

# So many cells are converted at a time, which keeps them in the cache.
_CHUNK_CELLS = 2**17


class Pieces(Dense):
    """It has no ``array``. ``centres`` has a row for each piece, which is taken off its rows."""

    is_in_memory = False

    def __init__(self, pieces: Sequence[Any], centres: Array | None = None) -> None:
        self.pieces, self.shape = pieces, (sum(p.shape[0] for p in pieces), pieces[0].shape[1])
        self.centres = np.zeros((len(pieces), self.shape[1])) if centres is None else centres

    def _blocks(self) -> Iterator[tuple[slice, Any, Array]]:
        """Yield where some rows lie, those rows in double precision, and their centre."""
        first = 0
        for piece, centre in zip(self.pieces, self.centres, strict=True):
            is_dense = isinstance(piece, np.ndarray)
            step = max(1, _CHUNK_CELLS // self.shape[1]) if is_dense else piece.shape[0]
            for start in range(0, piece.shape[0], step):
                block = (piece[start : start + step] if is_dense else piece).astype(
                    float, copy=False
                )
                yield slice(first, first := first + block.shape[0]), block, centre

    def times(self, right: Array) -> Array:
        """Return the product with a matrix."""
        product = np.empty((self.shape[0], right.shape[1]))
        for at, block, centre in self._blocks():
            product[at] = block @ right - centre @ right
        return product

    def crossed(self, left: Array) -> Array:
        """Return the product of the transpose with a matrix."""
        product = np.zeros((self.shape[1], left.shape[1]))
        for at, block, centre in self._blocks():
            product += block.T @ left[at]
            if centre.any():
                product -= np.outer(centre, left[at].sum(axis=0))
        return product

    @cached_property
    def _row_squares(self) -> Array:
        squares = np.empty(self.shape[0])
        for at, block, centre in self._blocks():
            if isinstance(block, np.ndarray):
                squares[at] = np.vecdot(own := block - centre, own)
            else:
                squares[at] = block.power(2).sum(axis=1) - 2 * block @ centre + centre @ centre
        return squares.clip(0)

    @property
    def total(self) -> float:
        return float(self._row_squares.sum())

    def slab_squares(self, mode: int) -> Array:
        assert mode == 0
        return self._row_squares

    def unfolded_squares(self, left: Array, right: Array, mode: int) -> Array:
        fitted = np.vecdot(left, left @ (right.T @ right) - 2 * self.times(right))
        return np.asarray(self.slab_squares(mode) + fitted).clip(0)
