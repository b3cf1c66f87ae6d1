"""Patterns in residuals that call for another model. A sample is a row."""

import functools

import numpy as np

from cpkit.algebra.dense import column_lengths, thin_qr
from cpkit.algebra.tucker import unfolding
from cpkit.array_types import Array, Mask
from cpkit.robust.cells import (
    MEDIAN_OF_NORMAL,
    CellRule,
    SampleRows,
    noise_at,
    ridges,
    row_quantiles,
)

# The share of a sample's misfit that the further component must explain.
_EXPLAINED = 0.7
# In standard deviations of the noise.
_FAR = 4.0
# Every fit of data with scatter is checked, so the noise is learnt from few cells.
_ENOUGH_CELLS = 7000
# The largest tenth of normal noise holds 44% of its squares, that of Student's t(5) 56%, and that
# of scatter or spikes more than the second of these.
HEAVY_TAILS, LOPSIDED = 0.53, 0.67
# So many cells are few, and they matter once they add this share to a sample's residuals.
_FEW_CELLS, _NOTABLE = 3, 0.1


def _nearest_outer_product(cells: Array, vectors: list[Array]) -> Array:
    """Improve one vector for each mode in place, and return their outer product."""
    for mode in range(cells.ndim):
        others = functools.reduce(np.multiply.outer, vectors[:mode] + vectors[mode + 1 :]).ravel()
        vectors[mode] = unfolding(cells, mode) @ others / (others @ others or 1.0)
    product: Array = functools.reduce(np.multiply.outer, vectors)
    return product


def further_component(residuals: Array, design: Array, shape: tuple[int, ...]) -> Array:
    """Return the unit pattern that one more component would leave in all these residuals.

    A component is an outer product, less the part that the model's own ``design`` can fit.
    """
    units = residuals / column_lengths(residuals.T)[:, None]
    common, seen = np.linalg.eigh(units @ units.T)[1][:, -1] @ units, np.asarray(units.any(axis=0))
    axes, cells = thin_qr(design * seen[:, None])[0], common.reshape(shape)
    peak = np.unravel_index(np.abs(cells).argmax(), shape)
    vectors = [cells[(*peak[:m], slice(None), *peak[m + 1 :])] for m in range(len(shape))]
    product = np.zeros(len(common))
    for _ in range(12):
        cells = np.where(seen, common + axes @ (product @ axes), product).reshape(shape)
        product = _nearest_outer_product(cells, vectors).ravel()
    left: Array = product * seen - axes @ (product @ axes)
    return left / (float(np.linalg.norm(left)) or 1.0)


def share_a_component(
    residuals: Array, design: Array, shape: tuple[int, ...], noise: float
) -> Mask:
    """Mark the rows whose misfit beyond the usual ``noise`` is one and the same component."""
    excess = np.vecdot(residuals, residuals) - noise
    sharing: Mask = (
        residuals @ further_component(residuals, design, shape)
    ) ** 2 > _EXPLAINED * excess
    return sharing if sharing.sum() > 1 else np.zeros_like(sharing)


def upper_share(residuals: Array) -> float:
    """Return the share of the squares that the largest tenth hold, or 0 if they are too few."""
    squares = np.sort(residuals[residuals != 0] ** 2)
    return (
        float(squares[-len(squares) // 10 :].sum() / squares.sum()) if len(squares) > 100 else 0.0
    )


def owe_to_few_cells(errors: Array, usual: Array) -> Mask:
    """Mark the rows that fit worse than the ``usual`` ones mostly through their few worst cells."""

    def split(rows: Array) -> tuple[Array, Array]:
        squares = np.partition(rows**2, -count, axis=1)
        return squares[:, -count:].sum(axis=1), squares[:, :-count].sum(axis=1)

    count = min(_FEW_CELLS, errors.shape[1] - 1)
    (peaks, rest), (usual_peaks, usual_rest) = split(errors), map(np.median, split(usual))
    return peaks - usual_peaks > np.maximum(rest - usual_rest, _NOTABLE * usual_rest)


def are_counts(rows: SampleRows) -> bool:
    """Tell counts, or peaks among zeros, whose large cells a cellwise fit may take for bad ones."""
    values = rows.values[rows.observed]
    return bool(((values >= 0) & (values % 1 == 0)).all() or np.mean(values == 0) > 0.5)


def bad_cells(rows: SampleRows, scores: Array, design: Array) -> tuple[float, float] | None:
    """Return the share of the cells that are far off, and of the residuals that they hold.

    That is None unless they hold most of those in most samples, and are no mere component.
    """
    fitted = scores @ design.T
    errors, used = rows.errors(fitted), rows.observed
    relative = errors / noise_at(CellRule.learn(rows, fitted, _ENOUGH_CELLS).curve, fitted)
    far = relative > _FAR * (row_quantiles(relative, used, 0.5) / MEDIAN_OF_NORMAL).clip(1.0)
    squares = np.vecdot(errors, errors).clip(1e-300)

    def share_in(cells: Mask) -> float:
        return float(np.median((errors**2).sum(axis=1, where=cells) / squares))

    if share_in(far) < 0.5:
        # A fit that scatter has bent is off everywhere, but the ridges still show in the data.
        marks, is_smooth = ridges(rows)
        far = marks & used
        if not is_smooth or share_in(far) < max(0.5, 2 * far.sum() / used.sum()):
            return None
    residuals = errors * np.sign(rows.values - fitted)
    if (
        np.median((residuals @ further_component(residuals, design, rows.shape)) ** 2 / squares)
        > 0.4
    ):
        return None
    return float(far.sum() / used.sum()), share_in(far)
