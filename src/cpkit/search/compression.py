"""Orthonormal bases for the modes, and the core that they leave (Bro and Andersson 1998).

A rank of None, or one that reaches the mode's length, leaves that mode whole.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from cpkit.algebra.contraction import LARGE_CELLS
from cpkit.algebra.dense import Dense, pack, unpack
from cpkit.algebra.subspace import (
    has_dear_basis,
    leading_basis,
    multiply_modes,
    project_mode,
    rough_basis,
    truncate_modes,
)
from cpkit.array_types import Array
from cpkit.search.hooi import hooi, pack_bases, unpack_bases

Ranks = Sequence[int | None]


@dataclass(frozen=True)
class Compression:
    """A core, and for each mode its basis (None for a mode left whole).

    ``lost`` is set where the core stands for imputed cells too, and so is no part of the total.
    """

    core: Dense
    bases: tuple[Array | None, ...]
    converged: bool = True
    lost: float | None = None

    def left_out(self, x: Dense) -> float:
        """Return the loss of the core as a model of ``x``."""
        return max(0.0, x.total - self.core.total) if self.lost is None else self.lost

    def spectra(self) -> dict[int, Array]:
        """Return the sum of squares along each direction, for the modes that have a basis."""
        reduced = (mode for mode, basis in enumerate(self.bases) if basis is not None)
        return {mode: self.core.slab_squares(mode) for mode in reduced}

    def leading(self, ranks: Sequence[int]) -> "Compression":
        """Keep at most this many directions of each basis."""
        pairs = list(zip(self.bases, ranks, strict=True))
        kept = tuple(slice(None if basis is None else rank) for basis, rank in pairs)
        bases = tuple(None if basis is None else basis[:, :rank] for basis, rank in pairs)
        return Compression(Dense(self.core.array[kept]), bases)

    def expand(self, factors: Array) -> Array:
        """Carry packed factors of the core to the original space."""
        pairs = zip(self.bases, unpack(factors, self.core.shape), strict=True)
        return pack([small if basis is None else basis @ small for basis, small in pairs])

    def reduce(self, factors: Array) -> Array:
        """Project packed factors of the original space onto the bases."""
        return pack(
            [
                rows[:, :length].T if basis is None else basis.T @ rows[:, : len(basis)].T
                for basis, rows, length in zip(self.bases, factors, self.core.shape, strict=True)
            ]
        )


def _reduced_modes(shape: Sequence[int], ranks: Ranks) -> dict[int, int]:
    """Map the modes that shrink to their ranks, cheapest first: the shortest, then the last.

    In a large tensor, those that would leave over a quarter of it come after the rest.
    """
    large = math.prod(shape) > LARGE_CELLS
    order = sorted(
        range(len(shape)), key=lambda m: (large and 4 * (ranks[m] or 0) > shape[m], shape[m], -m)
    )
    return {mode: rank for mode in order if (rank := ranks[mode]) and rank < shape[mode]}


def sequential(x: Dense, ranks: Ranks, *, rough: bool = False) -> Compression:
    """Truncate the modes one after another, so that only the first reads the whole tensor."""
    bases: list[Array | None] = [None] * len(ranks)
    sizes, cells, steps, dear = list(x.shape), x.flat.size, [], False
    for mode, wanted in _reduced_modes(x.shape, ranks).items():
        dear = dear or (rough and has_dear_basis(sizes[mode], cells, wanted))
        steps.append((mode, rank := min(wanted, cells // sizes[mode])))
        sizes[mode], cells = rank, cells // sizes[mode] * rank
    if dear or not steps:
        for mode, rank in steps:
            bases[mode] = basis = rough_basis(x, mode, rank)
            x = project_mode(x, mode, basis)
        return Compression(x, tuple(bases))
    packed, core = truncate_modes(x.flat, x.lengths, np.array(steps, np.int64), True)
    for mode, rank in steps:
        bases[mode] = packed[mode, :rank, : x.shape[mode]].T
    return Compression(Dense(core.reshape(sizes)), tuple(bases))


def tucker1(x: Dense, ranks: Ranks) -> Compression:
    """Take each basis from the SVD of that mode's unfolding."""
    bases: list[Array | None] = [None] * len(ranks)
    for mode, rank in _reduced_modes(x.shape, ranks).items():
        bases[mode] = leading_basis(x, mode, rank)
    return Compression(multiply_modes(x, bases), tuple(bases))


def tucker3(x: Dense, ranks: Ranks, tol: float = 1e-8, max_iter: int = 5000) -> Compression:
    """Find the least-squares bases by higher-order orthogonal iteration."""
    start = sequential(x, ranks)
    modes = _reduced_modes(x.shape, ranks)
    if len(modes) < 2:
        return start
    bases = pack_bases(start.bases, x.shape)
    _, converged = hooi(x, x.total, bases, start.core.shape, tol, max_iter)
    found = unpack_bases(bases, x.shape, start.core.shape)
    return Compression(multiply_modes(x, found), found, converged)


def widened(x: Dense, compression: Compression, factors: Array) -> Compression:
    """Extend the bases so that they also hold the packed ``factors``."""
    bases = [
        None if basis is None else np.linalg.qr(np.hstack([basis, loadings]))[0]
        for basis, loadings in zip(compression.bases, unpack(factors, x.shape), strict=True)
    ]
    return Compression(multiply_modes(x, bases), tuple(bases))


METHODS: dict[str, Callable[[Dense, Ranks], Compression]] = {"tucker3": tucker3, "tucker1": tucker1}
