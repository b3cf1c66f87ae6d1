"""A core with a matrix for each mode, and its fit to a dense tensor."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from cpkit.algebra.dense import Dense, column_lengths, matmul, thin_qr
from cpkit.algebra.principal import NEGLIGIBLE, turn_to_principal
from cpkit.algebra.subspace import multiply_modes
from cpkit.algebra.weighted import Weighted
from cpkit.array_types import Array, Integers, Mask

Matrices = Sequence[Array | None]

# So many cells of a model are formed at a time, which keeps them in the cache.
_CHUNK_CELLS = 2**16


def unfolding(tensor: Array, mode: int) -> Array:
    """Return a row for each slab of ``mode``, with the last of the other modes running fastest."""
    return tensor.transpose(mode, *range(mode), *range(mode + 1, tensor.ndim)).reshape(
        tensor.shape[mode], -1
    )


def folding(rows: Array, mode: int, shape: Sequence[int]) -> Array:
    """Undo `unfolding`. ``mode`` takes its length from the rows."""
    slabs = rows.reshape(len(rows), *shape[:mode], *shape[mode + 1 :])
    return slabs.transpose(*range(1, mode + 1), 0, *range(mode + 1, len(shape)))


def with_mode_first(mode: int, order: int) -> list[int]:
    """Return the modes with this one first."""
    return sorted(range(order), key=lambda other: other != mode)


def replaced(matrices: Matrices, mode: int, matrix: Array | None) -> tuple[Array | None, ...]:
    """Return the matrices with another one in ``mode``."""
    return (*matrices[:mode], matrix, *matrices[mode + 1 :])


def expand(core: Array, matrices: Matrices) -> Array:
    """Multiply each mode by its matrix, and return a new array. None is the identity."""
    transposed = [None if matrix is None else matrix.T for matrix in matrices]
    product = multiply_modes(Dense(core), transposed).array
    if all(matrix is None for matrix in matrices):
        return product.copy()
    product.flags.writeable = True
    return product


def _pseudo_inverse(columns: Array) -> Array:
    """Invert in a way that does not depend on the columns' lengths."""
    lengths = column_lengths(columns)
    inverse: Array = np.linalg.pinv(columns / lengths, rtol=NEGLIGIBLE) / lengths[:, None]
    return inverse


def scored_projection(x: Dense, bases: Matrices, mode: int) -> "Tucker":
    """Return the projection onto orthonormal bases after `Tucker.regress`, from one pass."""
    rest = multiply_modes(x, replaced(bases, mode, None)).array
    if (basis := bases[mode]) is None:
        return Tucker(rest, tuple(bases))
    slabs = unfolding(rest, mode)
    columns, values, _, status = lapack.dgesvd(slabs.T @ basis, full_matrices=False)
    if status:
        raise np.linalg.LinAlgError("The singular values of a core did not converge.")
    axes, least = np.zeros((basis.shape[1], len(columns))), NEGLIGIBLE * values.item(0)
    used = sum(value > least for value in values.tolist())
    axes[:used] = columns.T[:used]
    return Tucker(folding(axes, mode, rest.shape), replaced(bases, mode, slabs @ axes.T))


class Tucker(NamedTuple):
    """A Tucker tensor. A mode without a matrix is whole."""

    core: Array
    matrices: tuple[Array | None, ...]

    def scores(self, mode: int) -> Array:
        """Return a row for each sample: of its matrix, or of the core if the mode is whole."""
        matrix = self.matrices[mode]
        return unfolding(self.core, mode) if matrix is None else matrix

    def design(self, mode: int) -> Array:
        """Return what the cells of a slab of ``mode`` are regressed on, to give its `scores`."""
        core = self.core
        if self.matrices[mode] is None:
            core = folding(np.eye(core.size // core.shape[mode]), mode, core.shape)
        return unfolding(expand(core, replaced(self.matrices, mode, None)), mode).T

    def with_scores(self, mode: int, scores: Array) -> "Tucker":
        """Return the tensor of other samples, which have these `scores`."""
        if self.matrices[mode] is None:
            return Tucker(folding(scores, mode, self.core.shape), self.matrices)
        return Tucker(self.core, replaced(self.matrices, mode, scores))

    def regress(self, x: Dense, mode: int) -> "Tucker":
        """Return the tensor with least-squares `scores` for the samples of ``x``."""
        others = replaced(self.matrices, mode, None)
        if x.is_weighted:
            return self._regress_weighted(x, mode)
        if self.matrices[mode] is None:
            inverses = [None if matrix is None else _pseudo_inverse(matrix).T for matrix in others]
            return Tucker(multiply_modes(x, inverses).array, self.matrices)
        pairs = [(None, None) if matrix is None else thin_qr(matrix) for matrix in others]
        bases, triangles = zip(*pairs, strict=True)
        design = unfolding(expand(self.core, triangles), mode)
        scores = matmul(
            unfolding(multiply_modes(x, bases).array, mode), _pseudo_inverse(design.T).T
        )
        return Tucker(self.core, replaced(self.matrices, mode, scores))

    def _regress_weighted(self, x: Dense, mode: int) -> "Tucker":
        whole_modes = [m for m, matrix in enumerate(self.matrices) if matrix is None]
        if mode in whole_modes and len(whole_modes) > 1:
            return self._regress_jointly(x, whole_modes)
        design = self.design(mode).T
        # Orthonormal rows keep the normal equations as well conditioned as the gaps allow.
        lengths = np.linalg.norm(design, axis=1).clip(np.finfo(float).tiny)
        left, values, axes = np.linalg.svd(design / lengths[:, None], full_matrices=False)
        used = values > NEGLIGIBLE * values[0]
        axes, back = axes[used], (left[:, used] / values[used]).T * (lengths > 1e-300) / lengths
        shape = (*x.shape[:mode], x.weights.shape[mode], *x.shape[mode + 1 :])
        weights = unfolding(np.broadcast_to(x.weights, shape), mode)
        inverses = np.linalg.pinv(np.array([(axes * w) @ axes.T for w in weights]), 1e-13, True)
        scores = (inverses @ (unfolding(x.array, mode) @ axes.T)[..., None])[..., 0] @ back
        return self.with_scores(mode, scores)

    def _regress_jointly(self, x: Dense, whole: list[int]) -> "Tucker":
        """Take the whole modes as one: each of their cells has a small regression of its own."""
        order = whole + [mode for mode in range(len(x.shape)) if mode not in whole]
        turned, count = self.transposed(order), len(whole)

        def joined(array: Array) -> Array:
            return array.reshape(-1, *array.shape[count:])

        weights = x.weights.transpose(order)
        if math.prod(weights.shape[:count]) > 1:
            weights = np.broadcast_to(weights, turned.core.shape[:count] + weights.shape[count:])
        rows = Weighted(joined(x.array.transpose(order)), joined(weights))
        fitted = Tucker(joined(turned.core), turned.matrices[count - 1 :]).regress(rows, 0)
        core = fitted.core.reshape(turned.core.shape).transpose(np.argsort(order))
        return Tucker(core, self.matrices)

    def residual_squares(self, x: Dense, mode: int) -> Array:
        """Return each slab's residual sum of squares, without forming the whole model."""
        core, (first, *others) = self
        if first is not None and (4 * len(core) <= len(first) or x.flat.size <= _CHUNK_CELLS):
            slabs = expand(core, (None, *others)).reshape(len(core), -1)
            return x.unfolded_squares(first, slabs.T, mode)
        step = max(1, _CHUNK_CELLS // math.prod(x.shape[1:]))
        squares = np.zeros(x.shape[mode])
        for start in range(0, x.shape[0], step):
            rows = slice(start, start + step)
            if first is None:
                model = expand(core[rows], self.matrices)
            else:
                model = expand(core, (first[rows], *others))
            residuals = Dense(x.residuals(model, rows))
            squares[rows if mode == 0 else slice(None)] += residuals.slab_squares(mode)
        return squares

    def take(self, mode: int, chosen: Mask | Integers) -> "Tucker":
        """Return the chosen slabs of one mode."""
        if (matrix := self.matrices[mode]) is None:
            return Tucker(
                self.core.take(np.arange(self.core.shape[mode])[chosen], mode), self.matrices
            )
        return Tucker(self.core, replaced(self.matrices, mode, matrix[chosen]))

    def weighted_slabs(self, mode: int) -> Array:
        """Return the core's slabs as rows, as they would be if the other modes were orthonormal."""
        others = replaced(self.matrices, mode, None)
        triangles = [None if matrix is None else thin_qr(matrix)[1] for matrix in others]
        return unfolding(expand(self.core, triangles), mode)

    def principal(self, modes: Sequence[int]) -> "Tucker":
        """Return the same tensor with orthonormal principal axes in these modes, largest first.

        They point mostly upward. An axis that holds only rounding error gets zeros in the core.
        """
        sizes, given = self.core.shape, {n: m for n, m in enumerate(self.matrices) if m is not None}
        lengths = [max(given[n].shape) if n in given else 0 for n in range(len(sizes))]
        packed = np.zeros((len(sizes), max((sizes[n] for n in given), default=0), max(lengths)))
        for mode, matrix in given.items():
            packed[mode, : sizes[mode], : len(matrix)] = matrix.T
        turning = np.array([mode in modes for mode in range(len(sizes))])
        layout = np.array([sizes, lengths], np.int64)
        core = turn_to_principal(self.core.flatten(), layout[0], packed, layout[1], turning)
        matrices = list(self.matrices)
        for mode in modes:
            matrices[mode] = packed[mode, : sizes[mode], : len(given[mode])].T.copy()
        return Tucker(core.reshape(sizes), tuple(matrices))

    def transformed(self, mode: int, mixing: Array) -> "Tucker":
        """Return the same tensor with one matrix multiplied by the invertible ``mixing``."""
        matrix = self.matrices[mode]
        assert matrix is not None
        core = folding(np.linalg.inv(mixing) @ unfolding(self.core, mode), mode, self.core.shape)
        return Tucker(core, replaced(self.matrices, mode, matrix @ mixing))

    def beyond(self, earlier: "Tucker", weight: float) -> "Tucker":
        """Return ``self + weight * (self - earlier)``, with the components of both."""
        pairs = list(zip(self.matrices, earlier.matrices, strict=True))
        shifts = [0 if ours is None else ours.shape[1] for ours, _ in pairs]
        core = np.zeros(np.add(shifts, earlier.core.shape))
        core[tuple(map(slice, self.core.shape))] = (1 + weight) * self.core
        core[tuple(slice(shift, None) for shift in shifts)] -= weight * earlier.core
        both = (None if a is None or b is None else np.hstack([a, b]) for a, b in pairs)
        return Tucker(core, tuple(both))

    def transposed(self, order: Sequence[int]) -> "Tucker":
        """Return the tensor with its modes in this order."""
        return Tucker(self.core.transpose(order), tuple(self.matrices[mode] for mode in order))
