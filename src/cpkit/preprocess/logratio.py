"""Log-ratio coordinates of compositions, and the replacement of their zeros."""

from collections.abc import Callable, Sequence

import numpy as np

from cpkit.array_types import Array
from cpkit.errors import refusal

# Describes a cell, or with None in one mode a fibre, by its labels.
Place = Callable[[Sequence[int | None]], str]

BASES = ("default", "pivot")
# Martín-Fernández, Barceló-Vidal and Pawlowsky-Glahn (2003).
_SHARE_OF_LEAST = 0.65


def ilr_basis(n_parts: int, name: str) -> Array:
    """Return orthonormal columns that sum to zero. They turn ilr coordinates into clr ones."""
    i = np.arange(1, n_parts)
    basis: Array = (
        np.tri(n_parts - 1, n_parts).T - i * np.eye(n_parts, n_parts - 1, -1)
    ) / np.sqrt(i * (i + 1))
    return basis if name == "default" else basis[::-1, ::-1] * -1


def times(values: Array, mode: int, matrix: Array) -> Array:
    """Multiply every fibre of a mode, as a row, by the matrix."""
    return np.moveaxis(np.moveaxis(values, mode, -1) @ matrix, -1, mode)


def refuse_negatives(values: Array, place: Place) -> None:
    """Name the first part under zero."""
    if (negative := values < 0).any():
        raise refusal(
            "negative_parts", count=negative.sum(), place=place(np.argwhere(negative)[0].tolist())
        )


def clr(values: Array, mode: int, place: Place) -> Array:
    """Return centred log-ratios. A composition with a missing part is missing as a whole."""
    refuse_negatives(values, place)
    if (zero := values == 0).any():
        raise refusal("zero_parts", count=zero.sum(), place=place(np.argwhere(zero)[0].tolist()))
    logs = np.log(values)
    centered: Array = logs - logs.mean(axis=mode, keepdims=True)
    return centered


def from_clr(logs: Array, mode: int, totals: Array) -> Array:
    """Return the compositions with these log-ratios and totals."""
    parts = np.exp(logs - logs.max(axis=mode, keepdims=True))
    closed: Array = parts * (totals / parts.sum(axis=mode, keepdims=True))
    return closed


def default_replacements(values: Array, mode: int) -> Array:
    """Return a share of each part's least positive value, or of any part's if it has none."""
    others = tuple(other for other in range(values.ndim) if other != mode)
    least = np.min(values, axis=others, keepdims=True, where=values > 0, initial=np.inf)
    amounts: Array = _SHARE_OF_LEAST * np.where(np.isfinite(least), least, least.min())
    return amounts


def replace_zeros(values: Array, mode: int, amounts: Array, place: Place) -> Array:
    """Set zeros to their amounts, and keep each total and the ratios between the other parts."""
    zero = values == 0
    totals = values.sum(axis=mode, keepdims=True)
    left = totals - np.where(zero, amounts, 0.0).sum(axis=mode, keepdims=True)
    if (spent := left <= 0).any():
        cell: list[int | None] = np.argwhere(spent)[0].tolist()
        cell[mode] = None
        raise refusal("replacements_too_large", place=place(cell))
    return np.where(zero, amounts, values * (left / totals))
