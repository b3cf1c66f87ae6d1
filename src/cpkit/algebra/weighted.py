"""A tensor whose cells have weights. A missing cell has weight 0."""

import math
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpkit.algebra.contraction import LARGE_CELLS, Weighting, weights_mttkrp
from cpkit.algebra.dense import Dense
from cpkit.array_types import Array, Integers, Mask


def _narrowed(weights: NDArray[Any]) -> NDArray[Any]:
    """Cut every axis along which nothing varies to length 1."""
    for axis in range(weights.ndim):
        first = weights.take([0], axis=axis)
        weights = first if (weights == first).all() else weights
    return weights


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    view = array.view()
    view.flags.writeable = False
    return view


_NO_NUMBERS, _NO_MASK = _read_only(np.empty(0)), _read_only(np.empty(0, bool))


def weigh(values: Array, weights: Array | None = None) -> Dense:
    """Return the tensor for the kernels. NaN cells are missing, and ``weights`` broadcast."""
    observed = _narrowed(~np.isnan(values))
    if weights is None and observed.all():
        return Dense(values)
    combined = observed if weights is None else _narrowed(observed * weights)
    products = np.where(observed, values, 0.0)
    if weights is not None:
        products *= combined
    return Weighted(products, combined)


def without_cells(x: Dense, hidden: Mask) -> "Weighted":
    """Return a tensor in which these cells are missing too."""
    kept = _narrowed(~hidden)
    return Weighted(np.where(kept, x.array, 0.0), _narrowed(x.weights * kept))


@cache
def _pairs(rank: int) -> tuple[Integers, Integers, Integers]:
    """Return the members of each pair of components, and the number of each pair."""
    first, second = np.tril_indices(rank)
    places = np.empty((rank, rank), np.intp)
    places[first, second] = places[second, first] = range(len(first))
    return first, second, places


def pair_products(rows: Any) -> Any:
    """Turn a row for each component into the product of each pair's rows."""
    first, second, _ = _pairs(rows.shape[-2])
    products = rows.take(first, axis=-2)
    products *= rows.take(second, axis=-2)
    return products


def pair_grams(sums: Any, rank: int) -> Array:
    """Turn a row for each pair of components into a symmetric matrix for each column."""
    return np.ascontiguousarray(sums.T, float).take(_pairs(rank)[2], axis=1)


class Weighted(Dense):
    """``array`` holds each value times its weight, and ``total`` is the weighted sum of squares.

    ``weights`` has length 1 in every mode along which they do not vary. That makes the usual gaps
    of fluorescence data, the same bands in every sample, cost next to nothing. Weights
    that are all 0 or 1 are booleans.
    """

    weighting: Weighting
    is_weighted = True

    def __init__(self, products: Array, weights: NDArray[Any]) -> None:
        super().__init__(products)
        self.is_mask = bool(weights.dtype == bool or ((weights == 0) | (weights == 1)).all())
        self.weights = _read_only(np.ascontiguousarray(weights, bool if self.is_mask else float))
        flat, lengths = self.weights.reshape(-1), np.array(weights.shape, np.int64)
        numbers, mask = (_NO_NUMBERS, flat) if self.is_mask else (flat, _NO_MASK)
        self.weighting = Weighting(numbers, mask, lengths)

    def __reduce__(self) -> tuple[Any, ...]:
        return Weighted, (self.array, self.weights)

    def with_cells(self, array: Array, weights: NDArray[Any]) -> "Weighted":
        return Weighted(array, weights)

    def values(self) -> Array:
        return self.imputed(np.full(self.shape, np.nan))

    def imputed(self, model: Array) -> Array:
        if self.is_mask:
            return super().imputed(model)
        np.divide(self.array, self.weights, out=model, where=self.weights > 0)
        return model

    @cached_property
    def filled(self) -> Dense:
        """The values, with each gap set to its fibre's mean in the first mode that has one."""
        values, gaps = self.imputed(np.zeros(self.shape)), self.weights == 0
        for mode, length in enumerate(self.shape):
            if not gaps.any():
                break
            counts = length - gaps.sum(mode, np.int32, keepdims=True) * (length // gaps.shape[mode])
            means = values.sum(axis=mode, keepdims=True)
            np.divide(means, counts, out=means, where=counts > 0)
            np.copyto(values, means, where=gaps)
            gaps = counts == 0
        return Dense(values)

    def fill_from(self, model: Callable[[], Array]) -> None:
        self.filled = self.bounding(model(), overwrite=True)

    def bounding(self, model: Array, *, overwrite: bool = False) -> Dense:
        if self.is_mask:
            return super().bounding(model, overwrite=overwrite)
        bound, largest = model if overwrite else model.copy(), self.weights.max()
        weights = np.broadcast_to(self.weights, self.shape)
        step = max(1, LARGE_CELLS // bound[0].size)
        for at in (slice(first, first + step) for first in range(0, len(bound), step)):
            bound[at] += (self.array[at] - weights[at] * bound[at]) / largest
        return Dense(bound)

    def take(self, indices: Integers | Mask) -> "Weighted":
        weights = self.weights
        return Weighted(
            self.array[indices], _narrowed(weights[indices]) if len(weights) > 1 else weights
        )

    def _scaled(self) -> Dense:
        return self if self.is_mask else Dense(self.residuals(np.zeros(self.shape)))

    def slab_counts(self, mode: int) -> Array:
        others = tuple(other for other in range(len(self.shape)) if other != mode)
        repeats = math.prod(self.shape[other] // self.weights.shape[other] for other in others)
        counts: Array = np.count_nonzero(self.weights, axis=others) * np.full(
            self.shape[mode], float(repeats)
        )
        return counts

    def residuals(self, model: Array, rows: slice = slice(None)) -> Array:
        weights = self.weights
        weights = weights[rows] if len(weights) > 1 else weights
        model *= weights
        np.subtract(self.array[rows], model, out=model)
        if not self.is_mask:
            model /= np.sqrt(np.where(weights > 0, weights, 1.0))
        return model

    def grams(self, factors: Array, mode: int) -> Array:
        rank, weights, pairs = factors.shape[1], self.weighting, pair_products(factors)
        alike = weights.lengths == 1
        pairs[alike, :, 0] = pairs[alike].sum(axis=2)
        return pair_grams(weights_mttkrp(weights, mode, pairs), rank)
