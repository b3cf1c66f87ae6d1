"""Reading the responses of a regression, and lining them up with the predictors."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from cpkit.array_types import Array
from cpkit.errors import refusal
from cpkit.models.inputs.alignment import given_vector
from cpkit.models.inputs.cells import prepare_cells
from cpkit.models.inputs.intake import (
    as_labelled,
    as_numbers,
    has_labels,
    is_collection,
    strip_labels,
)
from cpkit.models.inputs.labels import Labels, checked, refuse_unusable
from cpkit.models.inputs.matching import match_mode, offered_labels
from cpkit.models.inputs.preprocessing import Preprocessing, read_steps
from cpkit.notices.notice import Notice


class Responses(NamedTuple):
    """The preprocessed responses, with a row for each sample of the predictors."""

    values: Array
    steps: Preprocessing
    single: bool

    @property
    def labels(self) -> Labels:
        return self.steps._labels


def as_responses(y: object) -> object:
    """Return tables of several kinds as a DataArray."""
    if isinstance(y, xr.Dataset):
        return y.to_dataarray("response")
    if is_collection(y) and has_labels(y):
        values, labels = strip_labels(y, "y")
        rows = labels.attach(values)
        return rows.rename(dim_1="response") if "dim_1" in rows.indexes else rows
    return as_labelled(y, ("row", "response"))


def as_classes(y: Any, *, even_numbers: bool) -> tuple[object, list[Any] | None]:
    """Return a column of zeros and ones for each class, and the classes; or else ``y`` and None."""
    if isinstance(y, pd.DataFrame | xr.Dataset) and len(names := list(y)) == 1:
        y = y[names[0]]
    try:
        values = np.asarray(y) if not isinstance(y, xr.Dataset) else np.empty((0, 0))
    except (TypeError, ValueError):
        values = np.empty((0, 0))
    are_classes = even_numbers or isinstance(getattr(y, "dtype", None), pd.CategoricalDtype)
    if not are_classes:
        if values.ndim != 1 or not any(isinstance(value, str) for value in values.tolist()):
            return y, None
        # One stray word among measurements must not turn them into classes.
        if pd.to_numeric(pd.Series(values, dtype=object), errors="coerce").notna().mean() > 0.5:
            raise refusal("numbers_as_text")
    if values.ndim != 1:
        raise refusal("bad_classes")
    codes, classes = pd.factorize(values, sort=len(set(map(type, values.tolist()))) == 1)
    if len(classes) < 2 or codes.min() < 0:
        raise refusal("bad_classes")
    marks = (codes[:, None] == np.arange(len(classes))).astype(float)
    rows = as_labelled(y)
    samples = Labels.of(rows) if isinstance(rows, xr.DataArray) else Labels.unnamed(values.shape)
    columns = Labels.of(xr.DataArray(np.zeros(len(classes)), {"class": classes}))
    return replace(samples.times(columns), name=samples.name).attach(marks), classes.tolist()


def shared_mode(labels: Labels, y: object, sample_mode: object) -> int:
    """Return the predictors' mode that the responses share: by name, or else by its length."""
    if sample_mode is not None:
        return labels.position(sample_mode)
    named = [dim for dim in getattr(y, "dims", ()) if dim in labels.dims and dim != "dim_1"]
    if len(named) > 1:
        raise refusal("several_shared_modes", dims=named)
    if named and named != ["dim_0"]:
        return labels.position(named[0])
    count = (*strip_labels(y, "y")[0].shape, 0)[0]
    fitting = [mode for mode, length in enumerate(labels.shape) if length == count]
    if len(fitting) != 1:
        raise refusal("shared_mode_unclear", shape=labels.shape, count=count)
    return fitting[0]


def read_responses(y: object, labels: Labels, mode: int, preprocess: object) -> Responses:
    """Return the responses in the order of the predictors' samples."""
    dim = labels.dims[mode]
    if isinstance(y, xr.DataArray) and dim in y.dims and dim != "dim_1":
        y = y.transpose(dim, ...)
    values, own = strip_labels(y, "y")
    if values.ndim not in (1, 2):
        raise refusal("responses_order", order=values.ndim)
    single, offered = values.ndim == 1, offered_labels(own, 0, dim)
    values = match_mode(values.reshape(len(values), -1), 0, offered, labels, mode, "y")
    named = not single and own.dims[1] != "dim_1"
    columns = own.along(1) if named else Labels(("response",), values.shape[1:])
    if columns.dims[0] in (*labels.dims, "component"):
        raise refusal("response_name_taken", dim=columns.dims[0])
    own = replace(labels.along(mode).times(columns), name=own.name, attrs=own.attrs)
    refuse_unusable(values, own, "y", complete=Notice("responses_must_be_complete"))
    steps = read_steps(preprocess, own)
    if any(step.spans(0) for step in steps):
        raise refusal("bad_response_steps")
    cells = prepare_cells(values, own, steps, 0)
    return Responses(checked(cells.values, own, "y").array, cells.preprocessing, single)


def read_sample_weights(given: object, labels: Labels, mode: int) -> Array:
    """Return a weight for each sample."""
    if given is None:
        return np.ones(labels.shape[mode])
    if as_numbers(given, "weights").ndim != 1:
        raise refusal("bad_sample_weights_shape")
    values = given_vector(given, labels, mode, "weights")
    if not (np.isfinite(values).all() and (values >= 0).all() and values.any()):
        raise refusal("bad_sample_weights")
    return values
