"""Weights and uncertainties, which belong to the cells that they are given beside.

Where they have labels, those decide. Where they have none, they follow the data as the user laid
them out, also when the data are then reordered by label.
"""

import contextlib
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from cpkit.array_types import Array
from cpkit.errors import InputError, refusal
from cpkit.models.inputs.alignment import arrange_samples, as_samples
from cpkit.models.inputs.intake import (
    as_labelled,
    axis_names,
    has_labels,
    is_collection,
    strip_labels,
)
from cpkit.models.inputs.labels import Labels
from cpkit.models.inputs.matching import match_mode, offered_labels

CellValues = xr.DataArray | ArrayLike | None


def _modes_of(given: object, labels: Labels, what: str) -> list[int]:
    """Return the modes that the axes are named after, or else the last, as NumPy would."""
    names = axis_names(given)
    if isinstance(given, xr.DataArray):
        return [labels.position(name) for name in names]
    if len(names) > len(labels.dims):
        raise refusal("cell_values_order", what=what, order=len(names), wanted=len(labels.dims))
    pairs = zip(names, labels.dims[-len(names) :], strict=True)
    dims: list[Hashable] = [name if name in labels.dims else last for name, last in pairs]
    if repeated := [dim for dim in dims if dims.count(dim) > 1]:
        raise refusal("axes_ambiguous", what=what, dim=repeated[0])
    return [labels.dims.index(dim) for dim in dims]


def broadcasting(given: object, labels: Labels, what: str) -> Array:
    """Return an array with the tensor's modes, of length 1 in those that it does not have."""
    values, own = strip_labels(given, what)
    order = len(labels.dims)
    if has_labels(given):
        modes = _modes_of(given, labels, what)
        for axis, mode in enumerate(modes):
            offered = offered_labels(own, axis, labels.dims[mode])
            values = match_mode(values, axis, offered, labels, mode, what)
        absent = [mode for mode in range(order) if mode not in modes]
        return np.expand_dims(values.transpose(np.argsort(modes)), absent)
    shape = (1,) * (order - values.ndim) + values.shape
    if len(shape) > order or any(n not in (1, m) for n, m in zip(shape, labels.shape, strict=True)):
        raise refusal("does_not_broadcast", what=what, shape=values.shape, wanted=labels.shape)
    return values.reshape(shape)


def labelled_like(given: object, piece: object, what: str) -> object:
    """Return the values for one slice with that slice's own labels, in its order."""
    if not has_labels(piece):
        return given
    labels = strip_labels(as_labelled(piece))[1]
    if isinstance(given, xr.DataArray) and not set(given.dims) <= set(labels.dims):
        given = given.to_pandas() if given.ndim < 3 else given.values
    values = np.broadcast_to(broadcasting(given, labels, what), labels.shape)
    if isinstance(piece, pd.DataFrame):
        return pd.DataFrame(values, piece.index, piece.columns)
    return labels.attach(values)


def piece_by_piece(given: Any, data: Any, what: str) -> object:
    """Label the values of each member of a list like that member, if they have no labels."""
    if given is None or isinstance(data, Mapping) or not (is_collection(data) and has_labels(data)):
        return given
    values, own = strip_labels(given, what)
    if own.indexes or values.ndim != len(axis_names(data)) or len(values) != len(data):
        return given
    pieces = given if is_collection(given) else values
    return [labelled_like(w, piece, what) for w, piece in zip(pieces, data, strict=True)]


def beside_samples(given: object, new: object, model: Labels, mode: int, what: str) -> Array | None:
    """Return the values for new samples, as `align_samples` lays those out."""
    if given is None:
        return None
    given = piece_by_piece(given, new, what)
    if not has_labels(new):
        return broadcasting(given, arrange_samples(new, model, mode, "new")[1], what)
    samples = as_samples(new, model, mode, "new")
    own, aligned = Labels.of(samples), arrange_samples(samples, model, mode, "new")[1]
    try:
        values = broadcasting(given, own, what)
    except InputError:
        return broadcasting(given, aligned, what)
    cells = own.attach(np.broadcast_to(values, own.shape))
    followed = arrange_samples(cells, model, mode, what)[0]
    if values.shape != own.shape:
        # What all samples share may as well be meant in the order of the fit.
        fitted = followed
        with contextlib.suppress(InputError):
            fitted = broadcasting(given, aligned, what)
        if not np.array_equal(np.broadcast_to(fitted, followed.shape), followed, equal_nan=True):
            raise refusal("cell_order_ambiguous", what=what)
    return followed
