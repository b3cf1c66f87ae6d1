"""From labelled values to the cells that a solver fits: weighted, preprocessed and checked."""

from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from cpkit.algebra.dense import Dense
from cpkit.algebra.types import Array
from cpkit.algebra.weighted import Weighted
from cpkit.errors import InputError
from cpkit.models.alignment import match_mode, offered_labels
from cpkit.models.labels import Labels, refuse_unusable, strip_labels
from cpkit.models.preprocessing import Preprocessing, in_clr_terms, parts_mode
from cpkit.preprocess import operations
from cpkit.preprocess.operations import Operation

CellValues = xr.DataArray | ArrayLike | None


class Cells(NamedTuple):
    """Preprocessed values with NaN in the gaps, weights that broadcast, and the fitted steps."""

    values: Array
    weights: Array | None
    preprocessing: Preprocessing


def _table_dims(table: pd.Series | pd.DataFrame, labels: Labels, what: str) -> tuple[Hashable, ...]:
    """Return the modes that a table's axes are named after, or else the last, as NumPy would."""
    pairs = zip(table.axes, labels.dims[-table.ndim :], strict=True)
    dims = tuple(axis.name if axis.name in labels.dims else last for axis, last in pairs)
    if len(set(dims)) < len(dims):
        raise InputError(
            f"Both axes of {what} would be mode {dims[0]!r}. Name each after its mode."
        )
    return dims


def broadcasting(given: object, labels: Labels, what: str) -> Array:
    """Return an array with the tensor's modes, of length 1 in those that it does not have."""
    values, own = strip_labels(given, what)
    order = len(labels.dims)
    if isinstance(given, xr.DataArray | pd.Series | pd.DataFrame):
        dims = own.dims if isinstance(given, xr.DataArray) else _table_dims(given, labels, what)
        modes = [labels.position(dim) for dim in dims]
        for axis, mode in enumerate(modes):
            offered = offered_labels(given, axis, labels.dims[mode])
            values = match_mode(values, axis, offered, labels, mode, what)
        absent = [mode for mode in range(order) if mode not in modes]
        return np.expand_dims(values.transpose(np.argsort(modes)), absent)
    shape = (1,) * (order - values.ndim) + values.shape
    if len(shape) > order or any(n not in (1, m) for n, m in zip(shape, labels.shape, strict=True)):
        raise InputError(
            f"{what} has shape {values.shape}, which does not broadcast to {labels.shape}."
        )
    return values.reshape(shape)


def _read_weights(
    values: Array, labels: Labels, weights: object, uncertainties: object
) -> Array | None:
    if weights is None and uncertainties is None:
        return None
    if weights is not None and uncertainties is not None:
        raise InputError("Give weights or uncertainties, not both: a weight is 1 / uncertainty².")
    what = "uncertainties" if weights is None else "weights"
    given = broadcasting(uncertainties if weights is None else weights, labels, what)
    usable = given > 1e-100 if weights is None else (given >= 0) & (given < 1e200)
    if (bad := ~usable & ~np.isnan(values)).any():
        cell = np.argwhere(bad)[0].tolist()
        raise InputError(
            f"{what} must be {'positive' if weights is None else 'finite, and zero or more'} at "
            f"every observed cell. At {labels.place(cell)} it is "
            f"{np.broadcast_to(given, bad.shape)[tuple(cell)]:g}."
        )
    return (
        np.where(usable, given, np.inf) ** -2.0 if weights is None else np.where(usable, given, 0)
    )


def prepare_cells(
    values: Array,
    labels: Labels,
    steps: Sequence[Operation],
    sample_mode: int,
    weights: object = None,
    uncertainties: object = None,
) -> Cells:
    """Run the steps, fitting those without a statistic. A cell without weight is missing.

    Weights belong to the preprocessed cells. Uncertainties are in the data's units, and are scaled
    along with them.
    """
    found, parts = _read_weights(values, labels, weights, uncertainties), parts_mode(steps)
    if found is not None and not found.all():
        values = np.where(found > 0, values, np.nan)
    if steps:
        refuse_unusable(values, labels, "x")
    if parts is not None and found is not None:
        varies = np.ptp(np.where(found > 0, found, found.max(parts, keepdims=True)), parts).any()
        if uncertainties is not None or varies:
            raise InputError(
                "Log-ratios mix the parts, so a composition has one weight for all of them. Give "
                "weights that do not vary along the parts."
            )
    values, fitted = operations.run(values, steps, labels.place)
    for operation in fitted:
        if operation.kind == "scale" and uncertainties is not None:
            assert found is not None and operation.statistic is not None
            found = found * operation.statistic**2
    preprocessing = Preprocessing(fitted, labels, sample_mode)
    return Cells(in_clr_terms(preprocessing, values), found, preprocessing)


def refuse_empty_slabs(x: Dense, labels: Labels, modes: Iterable[int], what: str) -> None:
    """Name the entries of which no cell is observed, since nothing can estimate their loadings."""
    for mode in modes if isinstance(x, Weighted) else ():
        if len(empty := np.flatnonzero(x.slab_counts(mode) == 0)):
            dim = labels.dims[mode]
            raise InputError(
                f"{what} has no observed cell at {labels.name_entries(mode, empty)}. "
                f"Drop what is wholly missing, as in {what.split()[0]}.dropna({dim!r}, how='all')."
            )
