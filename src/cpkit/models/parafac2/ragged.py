"""Slices with rows of their own, held as one tensor that is padded with NaN."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cpkit.algebra.slices import Slices, offsets_of
from cpkit.array_types import Array, Integers, Mask
from cpkit.errors import refusal
from cpkit.models.inputs.cell_values import labelled_like
from cpkit.models.inputs.cells import Cells, refuse_empty_slabs
from cpkit.models.inputs.intake import (
    conform,
    has_labels,
    is_collection,
    leading_labels,
    read_pieces,
    strip_labels,
    strip_tensor,
)
from cpkit.models.inputs.labels import Labels, checked, refuse_unusable
from cpkit.models.inputs.matching import match_mode


@dataclass(frozen=True, eq=False)
class Layout:
    """How the slices came, as "tensor", "list" or "mapping", and the labels of all their rows."""

    form: str
    sample_mode: int
    lengths: Integers
    rows: Labels

    @property
    def row_mode(self) -> int:
        return int(self.sample_mode == 0)

    def order(self, n_modes: int) -> list[int]:
        """Return the modes as the solvers take them: slices, rows, and the shared ones."""
        own = [self.sample_mode, self.row_mode]
        return own + [mode for mode in range(n_modes) if mode not in own]

    def observed(self, present: Mask) -> Labels:
        """Return the labels of the rows that hold data."""
        given = present[np.arange(present.shape[1]) < self.lengths[:, None]]
        return self.rows if given.all() else self.rows.take(given)

    def split(self, values: Array, labels: Labels) -> Any:
        """Return a padded tensor in the form in which the slices were given."""
        if self.form == "tensor":
            return labels.attach(values)
        offsets, pieces = offsets_of(self.lengths), []
        shared = [labels.along(mode) for mode in range(1, values.ndim - 1)]
        for k, length in enumerate(self.lengths):
            rows = self.rows.take(slice(offsets[k], offsets[k + 1]))
            piece = functools.reduce(Labels.times, shared, rows).attach(
                values[:length, ..., k].copy()
            )
            name = piece[labels.dims[-1]].values[0]
            pieces.append(piece.assign_coords({labels.dims[-1]: name}).assign_attrs(labels.attrs))
        index = labels.index(values.ndim - 1)
        return pieces if self.form == "list" else dict(zip(index.tolist(), pieces, strict=True))


def _row_labels(rows: xr.DataArray, slices: Labels, lengths: Integers) -> Labels:
    """Add to the stacked rows' labels the slice that each belongs to."""
    index = slices.index(0)
    names = np.arange(len(lengths)) if index is None or index.nlevels > 1 else index.to_numpy()
    if names.dtype.kind == "O" and not all(isinstance(name, str) for name in names):
        names = np.array([str(name) for name in names])
    return Labels.of(
        rows.assign_coords({slices.dims[0]: (rows.dims[0], np.repeat(names, lengths))})
    )


def tensor_layout(labels: Labels, sample_mode: int) -> Layout:
    """Return the layout of a tensor, whose rows are its first mode besides the slices."""
    own, slices = labels.along(int(sample_mode == 0)), labels.along(sample_mode)
    lengths = np.full(slices.shape[0], own.shape[0])
    rows = own.attach(np.zeros(own.shape))
    rows = rows.assign_coords({own.dims[0]: rows[own.dims[0]]}) if own.index(0) is None else rows
    rows = rows[np.tile(np.arange(len(rows)), len(lengths))]
    return Layout("tensor", sample_mode, lengths, _row_labels(rows, slices, lengths))


def read_slices(given: object, sample_mode: object, what: str) -> tuple[Array, Labels, Layout]:
    """Return the padded values and their labels. A list's or mapping's slices come last."""
    if not is_collection(given):
        values, labels = strip_tensor(given)
        return (
            values,
            labels,
            tensor_layout(labels, labels.position(-1 if sample_mode is None else sample_mode)),
        )
    pieces, slices = read_pieces(given, what)
    first = leading_labels(pieces)
    if len(first.dims) < 2:
        raise refusal("slice_not_a_matrix", shape=first.shape)
    shared = range(1, len(first.dims))
    arrays = conform(pieces, slices, 1)
    lengths = np.array([len(array) for array in arrays], np.int64)
    values = np.full((lengths.max(), *first.shape[1:], len(arrays)), np.nan)
    for k, array in enumerate(arrays):
        values[: len(array), ..., k] = array
    dim = first.dims[0]
    modes = [Labels((dim,), values.shape[:1]), *map(first.along, shared), slices]
    labels = functools.reduce(Labels.times, modes)
    if sample_mode is not None and labels.position(sample_mode) != len(modes) - 1:
        raise refusal("samples_are_slices", mode=len(modes) - 1)
    indexes = [
        pd.RangeIndex(len(v)) if (i := own.index(0)) is None else i.to_flat_index()
        for v, own in pieces
    ]
    attrs = first.coords[dim].attrs if dim in first.coords else {}
    rows = xr.DataArray(
        np.zeros(lengths.sum()),
        {dim: (dim, indexes[0].append(indexes[1:]).rename(dim), attrs)},
        [dim],
    )
    form = "mapping" if isinstance(given, Mapping) else "list"
    layout = Layout(form, len(modes) - 1, lengths, _row_labels(rows, slices, lengths))
    return (
        values,
        Labels(labels.dims, labels.shape, labels.coords, labels.indexes, None, first.attrs),
        layout,
    )


def _slices_of(data: Any) -> tuple[list[Any], Labels]:
    """Return each slice, also of a tensor that has them last, and the slices' labels."""
    if is_collection(data):
        return list(data.values() if isinstance(data, Mapping) else data), read_pieces(data, "x")[1]
    values, labels = strip_labels(data)
    tensor = labels.attach(values) if has_labels(data) else values
    return [tensor[..., k] for k in range(values.shape[-1])], labels.along(values.ndim - 1)


def padded_like(given: Any, data: Any, what: str) -> object:
    """Pad weights that come slice by slice, as `read_slices` pads the data. Others broadcast."""
    if given is None or not (is_collection(given) or is_collection(data)):
        return given
    slices, along = _slices_of(data)
    if is_collection(given):
        pieces = list(given.values() if isinstance(given, Mapping) else given)
        if not pieces or np.ndim(pieces[0]) < 2:
            return given
        offered = read_pieces(given, what)[1].index(0)
        pieces = [pieces[k] for k in match_mode(np.arange(len(pieces)), 0, offered, along, 0, what)]
    elif not has_labels(given) and np.shape(given) == read_slices(data, None, "x")[0].shape:
        pieces = [given[: len(piece), ..., k] for k, piece in enumerate(slices)]
    else:
        return given
    labelled = [labelled_like(w, piece, what) for w, piece in zip(pieces, slices, strict=True)]
    return read_slices(labelled, None, what)[0]


def stack(
    cells: Cells, weights: Array | None, layout: Layout, least: int, what: str
) -> tuple[Slices, Mask]:
    """Return the rows that hold data, and which those are. A slice needs ``least`` of them."""
    labels = cells.preprocessing._labels
    refuse_unusable(cells.values, labels, what)
    order = layout.order(cells.values.ndim)
    values = cells.values.transpose(order)
    present = np.count_nonzero(~np.isnan(values).reshape(*values.shape[:2], -1), axis=2) > 0
    lengths = present.sum(axis=1)
    if len(short := np.flatnonzero(lengths < least)):
        raise refusal(
            "few_rows",
            entries=labels.name_entries(layout.sample_mode, short),
            rows=lengths[short[0]],
            least=least,
        )
    if weights is not None:
        weights = weights.transpose(order)
        weights = np.broadcast_to(weights, (*present.shape, *weights.shape[2:]))[present]
    rows = Labels(("",), (int(lengths.sum()),))
    stacked = functools.reduce(Labels.times, map(labels.along, order[2:]), rows)
    x = checked(values[present], stacked, what, weights, allow_zero=what == "new")
    if what != "new":
        refuse_empty_slabs(x, stacked, range(1, len(order) - 1), what)
    return Slices(x, lengths.astype(np.int64)), present
