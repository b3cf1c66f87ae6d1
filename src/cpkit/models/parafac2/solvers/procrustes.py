"""The step that turns ragged slices into a tensor for CP.

With orthonormal ``P_k``, slice ``k`` is ``P_k H diag(c_k) B'``. Given the rest, ``P_k`` is a
Procrustes rotation, and the ``P_k' X_k`` form a tensor whose CP model is ``(C, H, B)``. Factors are
packed in that order, with further shared modes after ``B``.

References
----------
Kiers, Ten Berge and Bro (1999).
"""

import itertools
from collections.abc import Sequence

import numpy as np

from cpkit.algebra.contraction import mttkrp
from cpkit.algebra.dense import Dense, khatri_rao, matmul, unpack
from cpkit.algebra.slices import Slices, offsets_of, slice_sums
from cpkit.array_types import Array, Integers
from cpkit.jit.blas import polar_rows
from cpkit.jit.compiled import kernel
from cpkit.jit.products import gemm


@kernel
def _rotate(pulls: Array, offsets: Integers, factors: Array) -> None:
    """Replace each slice's products with the loadings by the rows of its best ``P'``."""
    rank = len(pulls)
    for k in range(len(offsets) - 1):
        first, length = offsets[k], offsets[k + 1] - offsets[k]
        block = np.zeros((rank, length))
        for q in range(rank):
            for r in range(rank):
                weight = factors[1, r, q] * factors[0, r, k]
                for i in range(length):
                    block[q, i] += weight * pulls[r, np.uint64(first + i)]
        polar_rows(block, length)
        for q in range(rank):
            for i in range(length):
                pulls[q, np.uint64(first + i)] = block[q, i]


@kernel
def _project(rows: Array, offsets: Integers, bases: Array) -> Array:
    """Return every ``P' X``, from the flat stacked rows."""
    rank, n_rows = bases.shape
    width = len(rows) // n_rows
    out = np.empty((len(offsets) - 1) * rank * width)
    for k in range(len(offsets) - 1):
        first, length = offsets[k], offsets[k + 1] - offsets[k]
        source, target = (rows, first * width, width), (out, k * rank * width, width)
        gemm(rank, width, length, (bases, first, n_rows), source, target)
    return out


def _assign(pulls: Array, squares: Array, lengths: Integers) -> Array:
    """Return non-negative orthonormal ``P'``: each row goes to the component that gains most."""
    gains = np.maximum(pulls, 0.0) ** 2 / squares.clip(np.finfo(float).tiny)[:, None]
    bases = np.where(np.arange(len(gains))[:, None] == gains.argmax(axis=0), pulls.clip(0), 0.0)
    offsets = offsets_of(lengths)
    for k, r in np.argwhere(slice_sums(bases.T, lengths) == 0):
        # A component that no row wants takes the row that is missed least, at a score near zero.
        block, worth = (array[:, offsets[k] : offsets[k + 1]] for array in (bases, gains))
        alone = block[np.count_nonzero(block, axis=1) == 1].any(axis=0)
        row = np.where(alone, np.inf, worth.max(axis=0)).argmin()
        block[:, row] = np.arange(len(block)) == r
    norms = np.sqrt(slice_sums(bases.T**2, lengths))
    unit: Array = np.ascontiguousarray(bases / np.repeat(norms, lengths, axis=0).T)
    return unit


def sign_patterns(rank: int) -> Array:
    """Return the ways to reverse some scores: all up to rank 4, and then one at a time."""
    if rank > 4:
        return 1 - 2 * np.eye(rank)
    bits = (np.arange(1, 2 ** (rank - 1))[:, None] >> np.arange(rank)) & 1
    return 1.0 - 2 * bits


class Projector:
    """Complete slices, in the coordinates that their profiles may use.

    ``bases`` says in which coordinates the shared modes are. With ``shorten``, each slice gives way
    to a short one with the same cross-products, which changes no result but the ``P_k``.
    """

    def __init__(
        self,
        x: Slices,
        rows: Dense,
        rank: int,
        *,
        nonneg: bool = False,
        shorten: bool = False,
        bases: Sequence[Array | None] = (),
    ) -> None:
        self.x, self.nonneg, self.bases = x, nonneg, bases
        self.shape = (len(x.lengths), rank, *rows.shape[1:])
        stacked, self.lengths = rows.array.reshape(rows.shape[0], -1), x.lengths
        if x.spans is not None or (shorten and not nonneg):
            blocks = [stacked[a:b] for a, b in itertools.pairwise(x.offsets)]
            if x.spans is not None:
                blocks = [span.T @ block for span, block in zip(x.spans, blocks, strict=True)]
            if shorten and stacked.shape[1] >= rank:
                blocks = [np.linalg.qr(b, "r") if len(b) > b.shape[1] else b for b in blocks]  # type: ignore[misc]
            stacked, self.lengths = np.vstack(blocks), np.array([len(b) for b in blocks], np.int64)
        self.rows, self.offsets = Dense(stacked), offsets_of(self.lengths)

    def reduced(self, factors: Array) -> Array:
        """Return packed factors with the shared modes in the coordinates of their bases."""
        for mode, basis in enumerate(self.bases, 2):
            if basis is not None:
                factors, rows = factors.copy(), factors[mode, :, : len(basis)] @ basis
                factors[mode] = np.pad(rows, ((0, 0), (0, factors.shape[2] - rows.shape[1])))
        return factors

    def products_by_signs(self, factors: Array) -> Array:
        """Return what the scores are regressed on, as they are and with each pattern of signs."""
        reduced, found = self.reduced(factors), []
        for signs in (np.ones(factors.shape[1]), *sign_patterns(factors.shape[1])):
            turned = factors.copy()
            turned[0] *= signs[:, None]
            y = self.tensor(self.rotations(turned))
            found.append(mttkrp(y.flat, y.lengths, 0, reduced))
        return np.array(found)

    def rotations(self, factors: Array) -> Array:
        """Return all ``P_k'`` side by side."""
        design = khatri_rao(unpack(self.reduced(factors)[2:], self.shape[2:]))
        pulls = np.ascontiguousarray(matmul(design.T, self.rows.array.T))
        if self.nonneg:
            return _assign(
                pulls * np.sign(factors[1].diagonal())[:, None],
                np.vecdot(design.T, design.T),
                self.lengths,
            )
        _rotate(pulls, self.offsets, factors)
        return pulls

    def tensor(self, rotations: Array) -> Dense:
        """Return the tensor of the ``P_k' X_k``."""
        return Dense(_project(self.rows.flat, self.offsets, rotations).reshape(self.shape))

    def profiles(self, rotations: Array, factors: Array) -> Array:
        """Return the stacked ``P_k H`` on the slices' own rows. They must not be shortened."""
        profiles: Array = rotations.T @ factors[1, :, : len(rotations)].T
        if self.x.spans is None:
            return profiles
        blocks = np.split(profiles, self.offsets[1:-1])
        return np.vstack([span @ block for span, block in zip(self.x.spans, blocks, strict=True)])
