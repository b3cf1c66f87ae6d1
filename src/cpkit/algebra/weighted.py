"""A tensor whose cells have weights. A missing cell has weight 0."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpkit.algebra.contraction import mttkrp
from cpkit.algebra.dense import Dense
from cpkit.algebra.residuals import Weighting, slab_residuals
from cpkit.algebra.types import Array, Integers, Mask


def _narrowed(weights: NDArray[Any]) -> NDArray[Any]:
    """Cut every axis along which nothing varies to length 1."""
    for axis in range(weights.ndim):
        first = weights.take([0], axis=axis)
        weights = first if (weights == first).all() else weights
    return weights


def weigh(values: Array, weights: Array | None = None) -> Dense:
    """Return the tensor for the kernels. NaN cells are missing, and ``weights`` broadcast."""
    observed = _narrowed(~np.isnan(values))
    if weights is None and observed.all():
        return Dense(values)
    combined = np.asarray(observed if weights is None else _narrowed(observed * weights), float)
    products = np.where(observed, values, 0.0)
    if weights is not None:
        products *= combined
    return Weighted(products, combined)


class Weighted(Dense):
    """``array`` holds each value times its weight, and ``total`` is the weighted sum of squares.

    ``weights`` has length 1 in every mode along which they do not vary. That makes the usual gaps
    of fluorescence data, the same bands in every sample, cost next to nothing.
    """

    def __init__(self, products: Array, weights: Array) -> None:
        super().__init__(products)
        self.weights = Dense(weights)
        self.is_mask = bool(((weights == 0) | (weights == 1)).all())
        if not self.is_mask:
            self.total = float(self.slab_squares(0).sum())

    def __reduce__(self) -> tuple[Any, ...]:
        return Weighted, (self.array, self.weights.array)

    @property
    def weighting(self) -> Weighting:
        """The weights as the kernels take them."""
        return Weighting(self.weights.flat, self.weights.lengths)

    @property
    def missing_share(self) -> float:
        """The share of the cells that have no weight."""
        return 1 - np.count_nonzero(self.weights.flat) / self.weights.flat.size

    def values(self) -> Array:
        """Return the values, with NaN where there is no weight."""
        weights = self.weights.array
        values = np.full(self.shape, np.nan)
        np.divide(self.array, weights, out=values, where=weights > 0)
        return values

    @cached_property
    def filled(self) -> Dense:
        """The values, with each gap set to its fibre's mean in the first mode that has one."""
        values = self.values()
        for mode in range(values.ndim):
            if not (gaps := np.isnan(values)).any():
                break
            counts = self.shape[mode] - np.count_nonzero(gaps, axis=mode, keepdims=True)
            sums = values.sum(axis=mode, keepdims=True, where=~gaps)
            np.copyto(values, sums / np.maximum(counts, 1), where=gaps & (counts > 0))
        return Dense(np.nan_to_num(values, copy=False))

    def bounding(self, model: Array) -> Dense:
        """Return the tensor whose plain loss bounds this one's, and touches it at ``model``.

        For missing cells that is imputation (Kiers 1997).
        """
        weights = self.weights.array
        return Dense(model + (self.array - weights * model) / weights.max())

    def take(self, indices: Integers | Mask) -> "Weighted":
        weights = self.weights.array
        return Weighted(
            self.array[indices], _narrowed(weights[indices]) if len(weights) > 1 else weights
        )

    def transposed(self, order: list[int]) -> "Weighted":
        return Weighted(self.array.transpose(order), self.weights.array.transpose(order))

    def slab_squares(self, mode: int) -> Array:
        if self.is_mask:
            return super().slab_squares(mode)
        return Dense(self.residuals(np.zeros(self.shape))).slab_squares(mode)

    def slab_counts(self, mode: int) -> Array:
        others = tuple(other for other in range(len(self.shape)) if other != mode)
        repeats = math.prod(self.shape[other] // self.weights.shape[other] for other in others)
        counts: Array = np.count_nonzero(self.weights.array, axis=others) * np.full(
            self.shape[mode], float(repeats)
        )
        return counts

    def residuals(self, model: Array, rows: slice = slice(None)) -> Array:
        weights = self.weights.array
        weights = weights[rows] if len(weights) > 1 else weights
        model *= weights
        np.subtract(self.array[rows], model, out=model)
        if not self.is_mask:
            model /= np.sqrt(np.where(weights > 0, weights, 1.0))
        return model

    def residual_squares(self, factors: Array, mode: int) -> Array:
        return slab_residuals(self.flat, self.lengths, factors, mode, self.weighting)

    def grams(self, factors: Array, mode: int) -> Array:
        rank, weights = factors.shape[1], self.weights
        first, second = np.tril_indices(rank)
        pairs = np.ascontiguousarray(factors[:, first] * factors[:, second])
        alike = weights.lengths == 1
        pairs[alike, :, 0] = pairs[alike].sum(axis=2)
        sums = mttkrp(weights.flat, weights.lengths, mode, pairs).T
        grams = np.empty((len(sums), rank, rank))
        grams[:, first, second] = grams[:, second, first] = sums
        return grams
