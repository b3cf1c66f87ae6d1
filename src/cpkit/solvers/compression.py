"""Orthonormal bases for the modes, and the core that they leave (Bro and Andersson 1998).

A rank of None, or one that reaches the mode's length, leaves that mode whole.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from cpkit.algebra.dense import Dense, pack, unpack
from cpkit.algebra.subspace import leading_basis, project_mode
from cpkit.algebra.types import Array

Ranks = Sequence[int | None]


@dataclass(frozen=True)
class Compression:
    """A core, and for each mode its basis (None for a mode left whole)."""

    core: Dense
    bases: tuple[Array | None, ...]
    converged: bool = True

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
    """Map the modes that shrink to their ranks, cheapest first: the shortest, then the last."""
    order = sorted(range(len(shape)), key=lambda mode: (shape[mode], -mode))
    return {mode: rank for mode in order if (rank := ranks[mode]) and rank < shape[mode]}


def _project(x: Dense, bases: Sequence[Array | None], skip: int | None = None) -> Dense:
    for mode in np.argsort(-x.lengths, kind="stable").tolist():
        if mode != skip and (basis := bases[mode]) is not None:
            x = project_mode(x, mode, basis)
    return x


def sequential(x: Dense, ranks: Ranks) -> Compression:
    """Truncate the modes one after another, so that only the first reads the whole tensor."""
    bases: list[Array | None] = [None] * len(ranks)
    for mode, rank in _reduced_modes(x.shape, ranks).items():
        bases[mode] = basis = leading_basis(x, mode, rank)
        x = project_mode(x, mode, basis)
    return Compression(x, tuple(bases))


def tucker1(x: Dense, ranks: Ranks) -> Compression:
    """Take each basis from the SVD of that mode's unfolding."""
    bases: list[Array | None] = [None] * len(ranks)
    for mode, rank in _reduced_modes(x.shape, ranks).items():
        bases[mode] = leading_basis(x, mode, rank)
    return Compression(_project(x, bases), tuple(bases))


def tucker3(x: Dense, ranks: Ranks, tol: float = 1e-8, max_iter: int = 5000) -> Compression:
    """Find the least-squares bases by higher-order orthogonal iteration."""
    start = sequential(x, ranks)
    modes = _reduced_modes(x.shape, ranks)
    if len(modes) < 2:
        return start
    bases, core = list(start.bases), start.core
    for _ in range(max_iter):
        kept = core.total
        for mode, rank in modes.items():
            rest = _project(x, bases, skip=mode)
            bases[mode] = basis = leading_basis(rest, mode, rank)
        core = project_mode(rest, mode, basis)
        if core.total - kept <= tol * (x.total - core.total) + 1e-14 * x.total:
            return Compression(core, tuple(bases))
    return Compression(core, tuple(bases), converged=False)


def widened(x: Dense, compression: Compression, factors: Array) -> Compression:
    """Extend the bases so that they also hold the packed ``factors``."""
    bases = [
        None if basis is None else np.linalg.qr(np.hstack([basis, loadings]))[0]
        for basis, loadings in zip(compression.bases, unpack(factors, x.shape), strict=True)
    ]
    return Compression(_project(x, bases), tuple(bases))


METHODS: dict[str, Callable[[Dense, Ranks], Compression]] = {"tucker3": tucker3, "tucker1": tucker1}
