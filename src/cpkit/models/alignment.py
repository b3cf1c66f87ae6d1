"""Lining up new samples, and given loadings, with a model's labels."""

import functools
from typing import Any

import numpy as np
import xarray as xr

from cpkit.algebra.dense import Dense
from cpkit.algebra.types import Array, Integers
from cpkit.errors import InputError
from cpkit.models.labels import Labels, checked, strip_labels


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
    values: Array, axis: int, offered: Any, model: Labels, mode: int, what: str
) -> Array:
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
    return values.take(found, axis=axis)


def align_samples(new: object, model: Labels, sample_mode: int) -> tuple[Dense, Labels]:
    """Return new samples in the model's layout, and labels whose sample mode is theirs."""
    sample_dim = model.dims[sample_mode]
    others = [dim for dim in model.dims if dim != sample_dim]
    unnamed = not model.coords and model.dims[0] == "dim_0"
    by_name = isinstance(new, xr.DataArray) and not (unnamed and "dim_0" not in new.dims)
    if isinstance(new, xr.DataArray) and by_name:
        extra = [dim for dim in new.dims if dim not in others]
        if len(extra) > 1 or not set(others) <= set(new.dims):
            raise InputError(
                f"new has the dimensions {new.dims}. It needs {tuple(others)}, and at most one "
                "more for the samples."
            )
        if not extra:
            new, extra = new.expand_dims([sample_dim]), [sample_dim]
        new = new.transpose(*others[:sample_mode], *extra, *others[sample_mode:])
    values, labels = strip_labels(new, "new")
    if values.ndim == len(others):
        values = np.expand_dims(values, sample_mode)
        labels = Labels(model.dims, values.shape)
    elif values.ndim != len(model.dims):
        raise InputError(f"new has {values.ndim} modes, and the model has {len(model.dims)}.")
    elif not isinstance(new, xr.DataArray):
        labels = Labels(model.dims, values.shape)
    for mode in range(values.ndim):
        if mode != sample_mode:
            values = match_mode(values, mode, labels.index(mode), model, mode, "new")
    modes = [(labels if m == sample_mode else model).along(m) for m in range(values.ndim)]
    labels = functools.reduce(Labels.times, modes)
    return checked(values, labels, "new", allow_zero=True), labels
