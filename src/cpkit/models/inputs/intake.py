"""The one way in: any container becomes values in float64, with its labels and its gaps.

That is a DataArray, a pandas table, a masked or a plain array, or a list of any of these.
"""

import functools
import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cpkit.array_types import Array
from cpkit.errors import refusal
from cpkit.models.inputs import xarray_parts
from cpkit.models.inputs.labels import MOST_CELLS, Labels
from cpkit.models.inputs.matching import match_mode
from cpkit.models.inputs.sparse import filled_in, sparse_array

Piece = tuple[Array, Labels]

_LABELLED = (xr.DataArray, xr.Variable, pd.DataFrame, pd.Series)
_NESTED = (list, tuple, np.ndarray)


def dask_array(x: object) -> Any:
    """Return the Dask array that ``x`` is or holds, or None."""
    data = xarray_parts.parts.held(x) if isinstance(x, xr.DataArray) else x
    return data if hasattr(data, "to_delayed") and hasattr(data, "chunks") else None


def _refuse_to_load(cells: int, what: str) -> None:
    import psutil

    if cells >= min(MOST_CELLS, psutil.virtual_memory().total / 8):
        raise refusal("too_large_to_load", what=what, gigabytes=8e-09 * cells)


def _numbers(x: object, what: str) -> Array:
    """Return one array's real numbers as float64, with masked cells as NaN."""
    if isinstance(x, xr.Dataset):
        raise refusal("dataset_given", what=what, variables=list(x.data_vars))
    if (lazy := dask_array(x)) is not None:
        _refuse_to_load(lazy.size, what)
    if (listed := sparse_array(x)) is not None:
        x = filled_in(listed, what)
    try:
        values = np.asarray(x.values if isinstance(x, xr.DataArray) else x)
    except (TypeError, ValueError) as error:
        raise refusal("not_rectangular", what=what, cause=str(error)) from error
    if values.dtype.kind == "O":
        # Plain numbers, and None for a missing cell, settle into a numeric type; text does not.
        cells = [math.nan if cell is None or cell is pd.NA else cell for cell in values.flat]
        if all(isinstance(cell, int | float | np.number | np.bool_) for cell in cells):
            values = np.array(cells).reshape(values.shape)
    if values.dtype.kind not in "fiub":
        raise refusal("not_real", what=what, dtype=values.dtype)
    if isinstance(x, np.ma.MaskedArray):
        values = np.where(np.ma.getmaskarray(x), np.nan, values)
    return np.asarray(values, np.float64, "C")


def is_collection(given: object) -> bool:
    """Tell a list or a mapping of slices from a tensor."""
    if isinstance(given, np.ndarray):
        return given.dtype.kind == "O" and given.ndim == 1
    return isinstance(given, list | tuple | Mapping) and not isinstance(given, xr.Dataset)


def _holds(given: Any, kinds: tuple[type, ...]) -> bool:
    """Tell whether a list holds any of these at some depth."""
    if not is_collection(given) or isinstance(given, Mapping):
        return False
    found = set(map(type, given))
    if any(issubclass(kind, kinds) for kind in found):
        return True
    nested = any(issubclass(kind, _NESTED) for kind in found)
    return nested and any(_holds(piece, kinds) for piece in given)


def has_labels(given: object) -> bool:
    """Tell whether a container may name its axes or their entries."""
    return isinstance(given, _LABELLED) or _holds(given, _LABELLED)


def as_labelled(given: object, names: Sequence[Hashable] = ("row", "variable")) -> object:
    """Turn a pandas table into a DataArray, with these names for axes that have none."""
    if isinstance(given, xr.Variable):
        return xr.DataArray(given)
    if not isinstance(given, pd.DataFrame | pd.Series):
        return given
    dims = [axis.name or name for axis, name in zip(given.axes, names, strict=False)]
    # A table of distances has the same name on both axes.
    dims = [dims[0], names[1]] if dims[1:] == dims[:1] else dims
    coords = {
        dim: axis.to_flat_index().rename(dim) for dim, axis in zip(dims, given.axes, strict=True)
    }
    values = given.to_numpy()
    if values.dtype.kind == "O":
        values = given.astype(object).where(given.notna(), None).to_numpy()
    return xr.DataArray(values, coords, dims)


def axis_names(given: Any) -> tuple[Hashable, ...]:
    """Return the name that the user gave each axis, or None."""
    if isinstance(given, xr.DataArray | xr.Variable):
        return tuple(given.dims)
    if isinstance(given, pd.DataFrame | pd.Series):
        return tuple(axis.name for axis in given.axes)
    if _holds(given, _LABELLED):
        return (_marks(given)[0], *axis_names(next(filter(has_labels, given))))
    return (None,) * strip_labels(given)[0].ndim


def _marks(pieces: Sequence[Any]) -> tuple[Hashable, list[Any] | None]:
    """A slice that was selected from a larger array remembers where from: the name, and labels."""
    if all(isinstance(piece, xr.DataArray) for piece in pieces):
        for name in pieces[0].coords:
            marks = [piece.coords.get(name) for piece in pieces]
            if all(mark is not None and mark.ndim == 0 for mark in marks):
                own = [mark.values[()] for mark in marks]
                if len(set(map(str, own))) == len(own):
                    return name, own
    return None, None


def _in_one_layout(pieces: list[Any]) -> list[Any]:
    """Give the DataArrays their dimensions in the first one's order."""
    dims = next((piece.dims for piece in pieces if isinstance(piece, xr.DataArray)), ())
    return [
        p.transpose(*dims) if isinstance(p, xr.DataArray) and set(p.dims) == set(dims) else p
        for p in pieces
    ]


def _along_pieces(dim: Hashable, keys: Sequence[Any] | None, count: int) -> Labels:
    coords = {} if keys is None else {dim: pd.Index(keys, tupleize_cols=False)}
    return Labels.of(xr.DataArray(np.zeros(count), coords, [dim]))


def read_pieces(given: Any, what: str) -> tuple[list[Piece], Labels]:
    """Return each slice with its dimensions in the first one's order, and the slices' labels."""
    keys = list(given) if isinstance(given, Mapping) else None
    pieces = [as_labelled(piece) for piece in (given if keys is None else given.values())]
    if not pieces:
        raise refusal("no_slices", what=what)
    first, (name, marks) = pieces[0], _marks(pieces)
    dim: Hashable = "slice" if isinstance(first, xr.DataArray) else f"dim_{max(2, np.ndim(first))}"  # type: ignore[arg-type]
    slices = _along_pieces(dim if marks is None else name, keys or marks, len(pieces))
    found = [
        strip_labels(piece, f"The slice {slices.place([k])}")
        for k, piece in enumerate(_in_one_layout(pieces))
    ]
    if slices.dims[0] in found[0][1].dims:
        raise refusal("slice_name_taken", dim=slices.dims[0])
    return found, slices


def conform(pieces: Sequence[Piece], along: Labels, first_mode: int = 0) -> list[Array]:
    """Return the slices in the order of `leading_labels`, in all modes from ``first_mode``."""
    first, arrays = leading_labels(pieces), []
    for k, (values, own) in enumerate(pieces):
        what = f"The slice {along.place([k])}"
        if values.ndim != len(first.dims):
            raise refusal(
                "slices_differ_in_order", what=what, order=values.ndim, wanted=len(first.dims)
            )
        crossed = set(own.dims) == set(first.dims)
        if (crossed or (own.coords and first.coords)) and own.dims != first.dims:
            raise refusal(
                "slices_differ_in_dimensions", what=what, dims=own.dims, wanted=first.dims
            )
        for mode in range(first_mode, values.ndim):
            if values.shape[mode] != first.shape[mode]:
                raise refusal(
                    "slices_differ_in_length",
                    what=what,
                    length=values.shape[mode],
                    dim=first.dims[mode],
                    wanted=first.shape[mode],
                    may_be_ragged=bool(first_mode),
                )
            values = match_mode(values, mode, own.index(mode), first, mode, what)
        arrays.append(values)
    return arrays


def leading_labels(pieces: Sequence[Piece]) -> Labels:
    """Return the labels of the first slice that has any. One without follows its order."""
    return next((own for _, own in pieces if own.indexes), pieces[0][1])


def _stripped(given: Any, what: str, depth: int) -> Piece:
    """Axes without a name are numbered from ``depth``."""
    if isinstance(given, _LABELLED):
        x: Any = as_labelled(given, (f"dim_{depth}", f"dim_{depth + 1}"))
        values = _numbers(x, what)
        if len(set(x.dims)) < x.ndim:
            raise refusal("repeated_dimension", what=what, dims=x.dims)
        return values, Labels.of(x)
    if not _holds(given, (*_LABELLED, np.ma.MaskedArray)):
        values = _numbers(given, what)
        return values, Labels(tuple(f"dim_{depth + m}" for m in range(values.ndim)), values.shape)
    pieces = [_stripped(piece, what, depth + 1) for piece in _in_one_layout(list(given))]
    first, (name, marks) = leading_labels(pieces), _marks(given)
    unused = (f"dim_{k}" for k in range(depth, depth + len(first.dims) + 1))
    dim = name if marks else next(dim for dim in unused if dim not in first.dims)
    along = _along_pieces(dim, marks, len(pieces))
    labels = functools.reduce(Labels.times, map(first.along, range(len(first.dims))), along)
    return np.stack(conform(pieces, along)), replace(labels, name=first.name, attrs=first.attrs)


def strip_labels(x: object, what: str = "x") -> Piece:
    """Split any container into its values and a copy of its labels.

    The members of a list become the first mode, and are lined up with each other by label.
    """
    return _stripped(x, what, 0)


def as_numbers(x: object, what: str) -> Array:
    """Return the values alone, where there is nothing to match labels with."""
    return strip_labels(x, what)[0]


def strip_tensor(x: object) -> Piece:
    """Split a tensor that has enough modes for a model."""
    values, labels = strip_labels(x)
    if values.ndim < 3:
        raise refusal("too_few_modes", order=values.ndim)
    return values, labels
