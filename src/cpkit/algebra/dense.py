"""A dense tensor as the kernels take it, and operations on it and on packed factors."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

from cpkit.algebra.contraction import Weighting, mttkrp
from cpkit.algebra.residuals import slab_residuals, slab_squares, unfolded_residuals
from cpkit.array_types import Array, Integers, Mask


class Dense:
    """A row-major float64 tensor with its sum of squares. The data are shared when they can be."""

    weighting: Weighting | None = None
    is_in_memory, is_sparse = True, False
    # These are otherwise only in `cpkit.algebra.weighted.Weighted`.
    is_weighted, is_mask = False, True
    _squares: tuple[Array, float] | None = None

    def __init__(self, array: Array) -> None:
        if not array.flags.aligned:
            array = array.copy()
        # Always read-only: the input is safe, and each kernel compiles for one type only.
        self.array = np.ascontiguousarray(array, dtype=np.float64).view()
        self.array.setflags(write=False)
        self.flat, self.shape = self.array.ravel(), self.array.shape
        self.lengths = np.array(self.shape, np.int64)

    def __reduce__(self) -> tuple[Any, ...]:
        return Dense, (self.array,)

    @property
    def total(self) -> float:
        """The sum of squares."""
        return (self._squares or self._sum_squares(0))[1]

    def _scaled(self) -> "Dense":
        """Return the tensor whose plain squares are this one's."""
        return self

    def _sum_squares(self, mode: int) -> tuple[Array, float]:
        found = slab_squares(self._scaled().flat, self.lengths, mode)
        # The first mode usually has the samples, and one pass then serves both uses.
        self._squares = self._squares if mode else found
        return found

    @property
    def filled(self) -> "Dense":
        """The tensor without gaps, for starting values."""
        return self

    def fill_from(self, model: Callable[[], Array]) -> None:
        """Let `filled` take the gaps from a model, which is made only if there are any."""

    def drop_filled(self) -> None:
        """Free the memory of `filled`."""
        vars(self).pop("filled", None)

    @cached_property
    def weights(self) -> NDArray[Any]:
        """The cells' weights, with length 1 in every mode along which they do not vary."""
        return np.ones((1,) * len(self.shape), bool)

    @property
    def missing_share(self) -> float:
        """The share of the cells that have no weight."""
        return 1 - np.count_nonzero(self.weights) / self.weights.size

    @property
    def mean_weight(self) -> float:
        """The mean weight of all cells, in which a missing one counts as 0."""
        return float(self.weights.mean())

    def values(self) -> Array:
        """Return the values, with NaN where there is no weight."""
        return self.array

    def imputed(self, model: Array) -> Array:
        """Overwrite a model with the values, except in the gaps."""
        np.copyto(model, self.array, where=self.weights)
        return model

    def bounding(self, model: Array, *, overwrite: bool = False) -> "Dense":
        """Return the tensor whose plain loss bounds this one's, and touches it at ``model``.

        For missing cells that is imputation (Kiers 1997).
        """
        return Dense(self.imputed(model if overwrite else model.copy()))

    def with_cells(self, array: Array, weights: NDArray[Any]) -> "Dense":
        """Return a tensor of this kind, from a part or a multiple of `array` and its weights."""
        return Dense(array)

    def take(self, indices: Integers | Mask) -> "Dense":
        """Return the chosen slabs of the first mode."""
        return Dense(self.array[indices])

    def transposed(self, order: list[int]) -> "Dense":
        """Return the tensor with its modes in this order."""
        return self.with_cells(self.array.transpose(order), self.weights.transpose(order))

    def slab_counts(self, mode: int) -> Array:
        """Return how many cells of each slab are observed."""
        counts = np.empty(self.shape[mode])
        counts.fill(math.prod(self.shape) / self.shape[mode])
        return counts

    def slab_peaks(self, mode: int) -> Array:
        """Return the largest observed magnitude in each slab."""
        values = self.array if self.is_mask else self.imputed(np.zeros(self.shape))
        others = tuple(other for other in range(values.ndim) if other != mode)
        peaks: Array = np.maximum(values.max(others), -values.min(others))
        return peaks

    def residuals(self, model: Array, rows: slice = slice(None)) -> Array:
        """Overwrite a model of some rows with residuals whose squares add up to the loss."""
        return np.subtract(self.array[rows], model, out=model)

    def slab_squares(self, mode: int) -> Array:
        """Return each slab's sum of squares."""
        return (self._squares if self._squares and not mode else self._sum_squares(mode))[0].copy()

    def residual_squares(self, factors: Array, mode: int) -> Array:
        """Return each slab's residual sum of squares under the packed ``factors``."""
        return slab_residuals(self.flat, self.lengths, factors, mode, self.weighting)

    def unfolded_squares(self, left: Array, right: Array, mode: int) -> Array:
        """Return the same for a model whose first unfolding is ``left @ right.T``."""
        left, right = np.array(left.T, order="C"), np.ascontiguousarray(right.T)
        return unfolded_residuals(self.flat, self.lengths, left, right, mode, self.weighting)

    def times(self, right: Array) -> Array:
        """Return the product of a matrix with another."""
        return matmul(self.array, right)

    def crossed(self, left: Array) -> Array:
        """Return the product of a matrix's transpose with another."""
        return matmul(self.array.T, left)

    def products(self, factors: Array, mode: int) -> Array:
        """Return the right-hand sides of a mode's normal equations, as (component, index)."""
        return mttkrp(self.flat, self.lengths, mode, factors)

    def grams(self, factors: Array, mode: int) -> Array:
        """Return the matrix of a mode's normal equations: one, or one for each entry."""
        return gram_without(factors, mode)[None]


def gram_without(factors: Array, mode: int) -> Array:
    """Return the cross-products of the Khatri-Rao product of all packed modes but one."""
    grams = factors @ factors.transpose(0, 2, 1)
    grams[mode] = 1.0
    product: Array = grams.prod(axis=0)
    return product


def matmul(a: Array, b: Array) -> Array:
    """Return ``a @ b`` from the BLAS that the kernels use, without copying a transposed operand."""
    flip_a, flip_b = not a.flags.c_contiguous, not b.flags.c_contiguous
    product: Array = blas.dgemm(
        1.0, b if flip_b else b.T, a if flip_a else a.T, trans_a=flip_b, trans_b=flip_a
    )
    return product.T


def thin_qr(matrix: Array) -> tuple[Array, Array]:
    """Return what ``np.linalg.qr`` does, which on a small matrix takes five times as long."""
    size = min(matrix.shape)
    reflectors, scales, _, status = lapack.dgeqrf(matrix)
    triangle = reflectors[:size].copy()
    for row in range(1, size):
        triangle[row, :row] = 0.0
    basis, _, basis_status = lapack.dorgqr(reflectors[:, :size], scales)
    if status or basis_status:
        raise np.linalg.LinAlgError("The QR factorisation of a basis failed.")
    return basis, triangle


def pack(matrices: Sequence[Array]) -> Array:
    """Stack (index, component) matrices as (mode, component, index), padded with zeros."""
    factors = np.zeros((len(matrices), matrices[0].shape[1], max(map(len, matrices))))
    for rows, matrix in zip(factors, matrices, strict=True):
        rows[:, : len(matrix)] = matrix.T
    return factors


def unpack(factors: Array, shape: Sequence[int]) -> list[Array]:
    """Return one (index, component) view for each mode."""
    return [rows[:, :length].T for rows, length in zip(factors, shape, strict=True)]


def column_lengths(matrix: Array) -> Array:
    """Return each column's length, or 1 for a column of zeros."""
    lengths = np.linalg.norm(matrix, axis=0)
    return np.where(lengths > 0, lengths, 1.0)


def khatri_rao(matrices: Sequence[Array]) -> Array:
    """Return the column-wise Kronecker product, with the last matrix's rows running fastest."""
    return reduce(lambda a, b: (a[:, None] * b).reshape(-1, a.shape[1]), matrices)


def cp_to_tensor(matrices: Sequence[Array]) -> Array:
    """Return the sum of the outer products of the matrices' columns."""
    half = len(matrices) // 2
    flat = matmul(khatri_rao(matrices[:half]), khatri_rao(matrices[half:]).T)
    return flat.reshape([len(matrix) for matrix in matrices])
