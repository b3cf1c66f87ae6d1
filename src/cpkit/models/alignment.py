"""Lining up new samples, and given loadings, with a model's labels."""

import math
from collections.abc import Hashable
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from cpkit.algebra.types import Array, Integers
from cpkit.errors import InputError
from cpkit.models.labels import Labels, as_numbers, refuse_unusable, strip_labels

Values = TypeVar("Values", bound=NDArray[Any])


def _find(wanted: Any, offered: Any) -> Integers:
    """Return where each wanted label is among the offered ones, or -1."""
    found: Integers = offered.get_indexer(wanted)
    if (found < 0).any() and wanted.dtype.kind in "fi" and offered.dtype.kind in "fi":
        # A wavelength that passed through single precision is still the same wavelength.
        wanted, offered = wanted.to_numpy(), offered.to_numpy()
        if "f" in (wanted.dtype.kind, offered.dtype.kind):
            close = wanted.astype(np.float32)[:, None] == offered
            close |= wanted[:, None] == offered.astype(np.float32)
            found = np.where((found < 0) & (close.sum(axis=1) == 1), close.argmax(axis=1), found)
    return found


def match_mode(
    values: Values, axis: int, offered: Any, model: Labels, mode: int, what: str
) -> Values:
    """Order one axis as the model's ``mode``: by label if both have labels, else by position."""
    wanted, dim, length = model.index(mode), model.dims[mode], model.shape[mode]
    if wanted is None or offered is None or wanted.equals(offered):
        if values.shape[axis] != length:
            raise InputError(
                f"{what} has length {values.shape[axis]} in mode {dim!r}, not {length}."
            )
        return values
    if not (wanted.is_unique and offered.is_unique):
        raise InputError(
            f"Labels repeat in mode {dim!r}, so {what} must list them in the same order."
        )
    found = _find(wanted, offered)
    if (found < 0).any():
        absent = wanted[found < 0]
        raise InputError(
            f"{what} lacks {len(absent)} of the labels of mode {dim!r}, such as {list(absent[:3])}."
        )
    matched: Values = values.take(found, axis=axis)  # type: ignore[assignment]
    return matched


def offered_labels(given: object, axis: int, dim: Hashable) -> Any:
    """Return the labels that an axis of a table or a DataArray offers for ``dim``, or None."""
    if isinstance(given, pd.Series | pd.DataFrame):
        name, index = given.axes[axis].name, given.axes[axis].to_flat_index()
    elif isinstance(given, xr.DataArray) and (name := given.dims[axis]) in given.indexes:
        index = given.indexes[name]
    else:
        return None
    # A table's default row numbers are no labels.
    return None if name != dim and index.equals(pd.RangeIndex(len(index))) else index


def given_matrix(given: object, labels: Labels, mode: int, rank: int, option: str) -> Array:
    """Return a copy of loadings that the user gave for a mode, in the data's order."""
    dim, index = labels.dims[mode], None
    what = f"{option} for mode {dim!r}"
    if isinstance(given, xr.DataArray) and dim in given.dims:
        given = given.transpose(dim, ...)
        index = given.indexes.get(dim)
    elif isinstance(given, pd.Series | pd.DataFrame):
        index = offered_labels(given, 0, dim)
    matrix = as_numbers(given, what)
    if matrix.ndim == rank == 1:
        matrix = matrix[:, None]
    if matrix.ndim != 2 or matrix.shape[1] != rank:
        raise InputError(f"{what} has shape {matrix.shape}, not {(labels.shape[mode], rank)}.")
    if not math.isfinite((matrix * matrix).sum()):
        raise InputError(f"{what} holds NaN or infinity.")
    return match_mode(matrix, 0, index, labels, mode, option).copy()


def align_samples(
    new: object, model: Labels, sample_mode: int, what: str = "new"
) -> tuple[Array, Labels]:
    """Return new samples in the model's layout, and labels whose sample mode is theirs."""
    sample_dim = model.dims[sample_mode]
    others = [dim for dim in model.dims if dim != sample_dim]
    unnamed = not model.coords and model.dims[0] == "dim_0"
    by_name = isinstance(new, xr.DataArray) and not (unnamed and "dim_0" not in new.dims)
    if isinstance(new, xr.DataArray) and by_name:
        extra = [dim for dim in new.dims if dim not in others]
        if len(extra) > 1 or not set(others) <= set(new.dims):
            raise InputError(
                f"{what} has the dimensions {new.dims}. It needs {tuple(others)}, and at most one "
                "more for the samples."
            )
        if not extra:
            new, extra = new.expand_dims([sample_dim]), [sample_dim]
        new = new.transpose(*others[:sample_mode], *extra, *others[sample_mode:])
    values, labels = strip_labels(new, what)
    if values.ndim == len(others):
        values = np.expand_dims(values, sample_mode)
        labels = Labels(model.dims, values.shape)
    elif values.ndim != len(model.dims):
        raise InputError(f"{what} has {values.ndim} modes, and the model has {len(model.dims)}.")
    elif not isinstance(new, xr.DataArray):
        labels = Labels(model.dims, values.shape)
    for mode in range(values.ndim):
        if mode != sample_mode:
            values = match_mode(values, mode, labels.index(mode), model, mode, what)
    labels = model.replaced(sample_mode, labels.along(sample_mode))
    refuse_unusable(values, labels, what)
    return values, labels
