"""A tensor of counts, whose loss is Poisson's deviance in place of a sum of squares.

That is ``2 Σ (x log(x / m) - x + m)`` over the observed cells. A zero adds only its rate ``m``.

References
----------
Chi and Kolda (2012); McCullagh and Nelder (1989) for the deviance.
"""

import math
from functools import cache, cached_property

import numpy as np
from scipy.special import gammaln, xlogy

from cpkit.algebra.dense import pack, unpack
from cpkit.algebra.sparse import Places, Sparse, stacked
from cpkit.array_types import Array, Integers
from cpkit.jit.compiled import kernel

# No rate is lower, so that a count where the model expects none has a finite deviance.
LEAST_RATE = 1e-200
# A slab's expected deviance is summed over all its cells, or over about this many that are drawn.
_DRAWN_CELLS = 2000
# So many rates are formed at a time.
_CHUNK_CELLS = 2**18
# Counts that are all alike have no deviance to explain. This share of their sum stands for none.
_NO_DEVIANCE = 1e-9


@kernel
def _share_out(places: Places, counts: Array, rows: Array, firsts: Places, shares: Array) -> float:
    """Add each component's share of each count to the cell's rows. Returns ``Σ x log m``."""
    rank, order, logs, product = rows.shape[1], len(firsts), 0.0, 1.0
    # The first three modes are taken in one loop, which saves a fifth. This holds all others.
    further, term = np.ones(rank), np.empty(rank)
    for cell in range(len(counts)):
        i, j, k = places[cell, 0], firsts[1] + places[cell, 1], firsts[2] + places[cell, 2]
        for mode in range(3, order):
            at = firsts[mode] + places[cell, mode]
            for r in range(rank):
                further[r] = rows[at, r] * (further[r] if mode > 3 else 1.0)
        rate = LEAST_RATE
        for r in range(rank):
            term[r] = own = rows[i, r] * rows[j, r] * rows[k, r] * further[r]
            rate += own
        ratio = counts[cell] / rate
        for r in range(rank):
            own = ratio * term[r]
            shares[i, r] += own
            shares[j, r] += own
            shares[k, r] += own
        for mode in range(3, order):
            at = firsts[mode] + places[cell, mode]
            for r in range(rank):
                shares[at, r] += ratio * term[r]
        if counts[cell] != 1.0:
            logs += counts[cell] * math.log(rate)
        else:
            # Most counts are ones, and one logarithm serves many of them.
            product *= rate
            if not 1e-100 < product < 1e100:
                logs, product = logs + math.log(product), 1.0
    return logs + math.log(product)


def deviances(counts: Array, rates: Array) -> Array:
    """Return the deviance of each cell."""
    rates = np.maximum(rates, LEAST_RATE)
    found: Array = (2 * (xlogy(counts, counts / rates) - counts + rates)).clip(0)
    return found


@cache
def _deviance_table() -> tuple[Array, Array]:
    """Return the logarithms of some rates, and of the mean deviance of a cell at each."""
    logs = np.concatenate([-np.geomspace(460, 9, 40), np.linspace(-8.5, 5, 80)])
    rates, counts = np.exp(logs)[:, None], np.arange(400.0)
    chances = np.exp(counts * logs[:, None] - rates - gammaln(counts + 1))
    return logs, np.log(np.vecdot(chances, deviances(counts, rates)))


def _mean_deviances(rates: Array) -> Array:
    means: Array = np.exp(np.interp(np.log(np.maximum(rates, LEAST_RATE)), *_deviance_table()))
    return means


def _drawn_cells(matrices: list[Array]) -> tuple[Integers, Array]:
    """Return cells of a slab where its counts can lie, and how many cells each stands for."""
    shape, rank = [len(matrix) for matrix in matrices], matrices[0].shape[1]
    if math.prod(shape) <= _DRAWN_CELLS:
        cells = np.indices(shape).reshape(len(shape), -1).T
        return cells, np.ones(len(cells))
    # A fixed seed, so that the flags do not depend on the seed of the random starts.
    random, each = np.random.default_rng(0), math.ceil(_DRAWN_CELLS / rank)
    shares = [(m + LEAST_RATE) / (m + LEAST_RATE).sum(axis=0) for m in matrices]
    draws = [
        np.concatenate(
            [
                np.searchsorted(column, random.permutation(each) / each + 0.5 / each)
                for column in own.cumsum(axis=0).T
            ]
        )
        for own in shares
    ]
    cells, times = np.unique(np.transpose(draws), axis=0, return_counts=True)
    chances = np.prod([own[at] for own, at in zip(shares, cells.T, strict=True)], axis=0)
    return cells, times / (each * chances.sum(axis=1))


class Counts(Sparse):
    """Its "squares" are deviances. The ``total`` is that of one constant rate."""

    @cached_property
    def events(self) -> float:
        return float(self.flat.sum())

    @cached_property
    def _saturated(self) -> float:
        return float(self.flat @ np.log(self.flat)) - self.events

    def shared_out(self, rows: Array) -> tuple[Array, float]:
        """Return each entry's counts as the model shares them out, and the model's deviance."""
        shares = np.zeros(rows.shape)
        logs = _share_out(self.places, self.flat, rows, self.firsts, shares)
        expected = float((self.observed_sums(rows, 0) * rows[: self.shape[0]]).sum())
        return shares, max(0.0, 2 * (self._saturated - logs + expected))

    def losses(self, factors: Array, mode: int) -> tuple[Array, Array]:
        rows = stacked(factors, self.shape)
        rates = self.model_at(self.places, rows)
        everywhere = (self.observed_sums(rows, mode) * self.matrices(rows)[mode]).sum(axis=1)
        return deviances(self.flat, rates), 2 * (everywhere - self.slab_sums(rates, mode)).clip(0)

    def baseline(self) -> Array:
        rate = self.events / max(1.0, self.slab_counts(0).sum())
        return pack([np.full((n, 1), 1.0 if mode else rate) for mode, n in enumerate(self.shape)])

    def slab_squares(self, mode: int) -> Array:
        least = _NO_DEVIANCE * self.slab_sums(self.flat, mode)
        return np.maximum(self.residual_squares(self.baseline(), mode), least)

    def expected_deviances(self, factors: Array, mode: int) -> Array:
        """Return the deviance that each slab would have on average, if the model were true."""
        matrices = unpack(np.abs(factors), self.shape)
        scores = matrices.pop(mode)
        cells, weights = _drawn_cells(matrices)
        design = np.prod([m[at] for m, at in zip(matrices, cells.T, strict=True)], axis=0)
        chunks = np.array_split(scores, math.ceil(len(scores) * len(cells) / _CHUNK_CELLS))
        expected = np.concatenate([_mean_deviances(part @ design.T) @ weights for part in chunks])
        if len(self.gaps):
            both = np.vstack([cells, np.delete(self.gaps, mode, axis=1)])
            keys = np.unique(both, axis=0, return_inverse=True)[1].ravel()
            drawn = np.bincount(keys[: len(cells)], weights, keys.max() + 1)[keys[len(cells) :]]
            rates = self.model_at(self.gaps, stacked(np.abs(factors), self.shape))
            expected -= np.bincount(self.gaps[:, mode], drawn * _mean_deviances(rates), len(scores))
        return expected.clip(0)
