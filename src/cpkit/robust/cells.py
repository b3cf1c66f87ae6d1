"""Finding the outlying cells of samples whose loadings are known. A sample is a row.

A cell is outlying if its residual is large beside the noise at its level of signal. That noise is
pooled over all cells, so scatter that every sample shares is found too.

References
----------
Hubert and Hirari (2024) for cellwise outliers in PARAFAC.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cpkit.algebra.dense import Dense, column_lengths, matmul
from cpkit.algebra.tucker import unfolding
from cpkit.algebra.weighted import Weighted
from cpkit.array_types import Array, Integers, Mask

# In standard deviations of the noise. Normal noise passes it in one cell of 2,000.
CUTOFF = 3.5
MEDIAN_OF_NORMAL = 0.6745
# The noise is estimated between these quantiles of the fitted values.
_LEVELS = (0.0, 0.3, 0.5, 0.65, 0.77, 0.86, 0.92, 0.96, 0.985, 1.0)
# A median of fewer cells is too rough, and one of more is no better.
_CELLS_A_LEVEL, _MOST_CELLS = 60, 100_000
# A place that is outlying in this share of the samples is left out of all of them.
_SHARED = 0.35
# Smooth weights lead a sample's scores in, and only then are cells left out.
_SOFT_STEPS, _HARD_STEPS = 6, 2


@dataclass(frozen=True)
class SampleRows:
    """Each sample's values and weights, both zero in a gap, and the shape of one sample."""

    values: Array
    weights: Array
    shape: tuple[int, ...]

    @classmethod
    def of(cls, x: Dense) -> "SampleRows":
        """Unfold a tensor whose first mode has the samples."""
        weights = np.broadcast_to(x.weights, x.shape)
        values = np.nan_to_num(x.values())
        return cls(
            values.reshape(len(values), -1),
            weights.reshape(len(values), -1).astype(float),
            x.shape[1:],
        )

    @cached_property
    def observed(self) -> Mask:
        return self.weights > 0

    @cached_property
    def counts(self) -> Integers:
        counts: Integers = self.observed.sum(axis=1)
        return counts

    @cached_property
    def _roots(self) -> Array:
        return np.sqrt(self.weights)

    def take(self, chosen: Mask) -> "SampleRows":
        return SampleRows(self.values[chosen], self.weights[chosen], self.shape)

    def errors(self, fitted: Array | float) -> Array:
        """Return the sizes of the weighted residuals."""
        errors: Array = self.values - fitted
        errors *= self._roots
        return np.abs(errors, out=errors)

    def tensor(self, trust: Array | Mask) -> Weighted:
        """Return the tensor with each weight multiplied by the trust in its cell."""
        weights = (self.weights * trust).reshape(-1, *self.shape)
        return Weighted(self.values.reshape(weights.shape) * weights, weights)

    def whole(self) -> Dense:
        """Return the tensor as it was given."""
        if (self.weights == 1).all():
            return Dense(self.values.reshape(-1, *self.shape))
        return self.tensor(self.observed)

    def without(self, cells: Mask, *, for_loadings: bool = False) -> Weighted:
        """Return the tensor with these cells missing.

        If an entry of some mode would then have nearly none ``for_loadings``, they keep a trace.
        """
        kept, seen = (
            m.sum(axis=0).reshape(self.shape) for m in (self.observed & ~cells, self.observed)
        )
        for mode in range(len(self.shape)) if for_loadings else ():
            if (unfolding(kept, mode).sum(axis=1) < 0.1 * unfolding(seen, mode).sum(axis=1)).any():
                return self.tensor(np.where(cells, 1e-8, 1.0))
        return self.tensor(~cells)

    def regress(self, design: Array, trust: Array | Mask) -> Array:
        """Return each row's weighted least-squares fit by the orthonormal columns of ``design``."""
        weights, rank = self.weights * trust, design.shape[1]
        pairs = (design[:, :, None] * design[:, None]).reshape(len(design), -1)
        grams = matmul(weights, pairs).reshape(-1, rank, rank)
        grams += np.eye(rank) * (1e-12 * np.trace(grams, axis1=1, axis2=2) + 1e-300)[:, None, None]
        scores = np.linalg.solve(grams, matmul(weights * self.values, design)[..., None])
        return matmul(np.array(scores[..., 0], float), design.T)


def row_quantiles(values: Array, used: Mask, share: float) -> Array:
    """Return a column with a quantile of each row's ``used`` values, or 0 if it has none."""
    ordered, counts = np.sort(np.where(used, values, np.inf)), used.sum(axis=1, keepdims=True)
    found = np.take_along_axis(ordered, (share * (counts - 0.5)).astype(int).clip(0), 1)
    return np.where(counts > 0, found, 0.0)


def ridges(rows: SampleRows) -> tuple[Mask, bool]:
    """Mark where the usual sample rises far above its surroundings, and tell if the rest is smooth.

    Unless it is, as in spectra, neighbours say nothing of each other and the marks mean little.
    """
    from scipy import ndimage

    around = usual = row_quantiles(rows.errors(0.0).T, rows.observed.T, 0.5).reshape(rows.shape)
    for mode, length in enumerate(rows.shape):
        around = ndimage.median_filter(around, 2 * (length // 7) + 1, axes=[mode], mode="mirror")
    marks = ndimage.binary_dilation(usual > 2 * around + 0.1 * around.max())
    rough = ((usual - around)[~marks] ** 2).sum() > 0.1 * (around[~marks] ** 2).sum()
    return marks.ravel(), bool(min(rows.shape) >= 10 and not rough)


def cauchy(errors: Array, width: Array | float) -> Array:
    """Return weights that fall smoothly from 1, and are a half at ``width``."""
    trust: Array = errors / np.maximum(width, 1e-150)
    np.square(trust.clip(max=1e100, out=trust), out=trust)
    trust += 1.0
    return np.reciprocal(trust, out=trust)


def _middle(ordered: Array) -> float:
    """Return the median, for which NumPy takes several times as long."""
    return float(ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2


def noise_curve(fitted: Array, errors: Array, used: Mask, most: int = _MOST_CELLS) -> Array:
    """Return some sizes of fitted values, and in a second row the noise, which never falls."""
    step = 1 + int(used.sum()) // most
    levels, errors = np.abs(fitted[used][::step]), errors[used][::step]
    order = np.argsort(levels)
    cuts = [round(share * len(order)) for share in _LEVELS[1:-1]]
    least = max(_CELLS_A_LEVEL, 1)
    groups = np.split(order, [cut for cut in cuts if min(cut * 0.4, len(order) - cut) >= least])
    curve = np.array([(_middle(levels[g]), _middle(np.sort(errors[g]))) for g in groups]).T
    # Rounding error, and what a fit to noise-free data leaves, is no outlier.
    curve[1] = np.maximum.accumulate(curve[1] / MEDIAN_OF_NORMAL).clip(
        1e-5 * levels.mean() + 1e-150
    )
    return curve


def noise_at(curve: Array, fitted: Array) -> Array:
    """Return each cell's noise. Past the highest level, it grows in proportion to the signal."""
    (levels, noises), far = curve, 1e12
    found: Array = np.interp(
        np.abs(fitted), [*levels, far * levels[-1]], [*noises, far * noises[-1]]
    )
    return found


class Screening(NamedTuple):
    """Each row's fit, the cells that it leaves out, and those beyond the usual sample's noise.

    A sample that is bad throughout has many of the last, but is measured by all of its cells.
    """

    fitted: Array
    left_out: Mask
    beyond: Mask


class CellRule(NamedTuple):
    """The `noise_curve` of the regular samples, and the places that are bad in many of them."""

    curve: Array
    shared: Mask

    @classmethod
    def learn(cls, rows: SampleRows, fitted: Array, most: int = _MOST_CELLS) -> "CellRule":
        """Estimate both from a robust fit of regular samples, and the curve from ``most`` cells."""
        errors, used = rows.errors(fitted), rows.observed
        for _ in range(2):
            curve = noise_curve(fitted, errors, used, most)
            noise = noise_at(curve, fitted)
            own = (row_quantiles(errors / noise, used, 0.5) / MEDIAN_OF_NORMAL).clip(1.0)
            beyond = errors > CUTOFF * noise * own
            counts = beyond.sum(axis=0)
            shared = (counts > _SHARED * rows.observed.sum(axis=0)) & (
                counts > 3 + len(errors) ** 0.5 / 2
            )
            used = rows.observed & ~beyond & ~shared
        # Beside a ridge lies its foot, too low to show in one sample but alike in all.
        signed = np.copysign(errors / noise, rows.values - fitted).clip(-CUTOFF, CUTOFF)
        raised = np.abs(signed.sum(axis=0)) > 3 * np.sqrt(rows.observed.sum(axis=0))
        if shared.any():
            from scipy.ndimage import binary_dilation

            near = binary_dilation(shared.reshape(rows.shape), iterations=2).ravel()
            shared |= near & raised
        return cls(curve, shared)

    @classmethod
    def for_no_cells(cls, rows: SampleRows) -> "CellRule":
        """Return the rule under which no cell is outlying: its noise is far above all data."""
        noise = 1e6 * float(rows.errors(0.0).max())
        return cls(np.array([[noise], [noise]]), np.zeros(rows.values.shape[1], bool))

    def screen(self, rows: SampleRows, design: Array) -> Screening:
        """Regress each row on ``design`` robustly, and mark its outlying cells."""
        axes, sizes, _ = np.linalg.svd(design / column_lengths(design), full_matrices=False)
        axes, used = axes[:, sizes >= 1e-9 * sizes[0]], rows.observed & ~self.shared
        used |= rows.observed & ~used.any(axis=1, keepdims=True)
        errors = rows.errors(0.0)
        trust: Array | Mask = used * cauchy(errors, row_quantiles(errors, used & (errors > 0), 0.8))
        for step in range(_SOFT_STEPS + _HARD_STEPS + 1):
            errors = rows.errors(fitted := rows.regress(axes, trust))
            errors /= noise_at(self.curve, fitted)
            own = (row_quantiles(errors, used, 0.5) / MEDIAN_OF_NORMAL).clip(1.0)
            trust = (
                used * cauchy(errors, 2 * own)
                if step < _SOFT_STEPS
                else used & (errors <= CUTOFF * own)
            )
        left_out = rows.observed & (trust == 0)
        return Screening(fitted, left_out, left_out | (errors > CUTOFF))
