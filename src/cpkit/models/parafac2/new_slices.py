"""Lining new slices up with those that a model was fitted to."""

from typing import Any

import numpy as np
import xarray as xr

from cpkit.errors import refusal
from cpkit.models.inputs.intake import is_collection
from cpkit.models.inputs.labels import Labels
from cpkit.models.parafac2.ragged import Layout, read_slices
from cpkit.models.results.model import Model


def is_one_slice(fitted: Model, given: Any) -> bool:
    """Tell one slice from a collection or a tensor of them."""
    return not is_collection(given) and np.ndim(given) == len(fitted._labels.dims) - 1


def padded_slices(
    fitted: Model, row_mode: int, new: Any, what: str
) -> tuple[Any, Labels, Layout | None]:
    """Return a tensor, and its labels: with rows of its own, unless a step shares them."""
    model, mode = fitted._labels, fitted._sample_mode
    new, layout = [new] if is_one_slice(fitted, new) else new, None
    if is_collection(new):
        values, own, layout = read_slices(new, None, what)
        if values.ndim != len(model.dims):
            raise refusal(
                "other_slice_order", what=what, order=values.ndim - 1, wanted=len(model.dims) - 1
            )
        others = [dim for dim in model.dims if dim != model.dims[mode]]
        new = own.attach(values)
        if set(own.dims[:-1]) != set(others):
            new = new.rename(dict(zip(own.dims, [*others, model.dims[mode]], strict=True)))
    shared_rows = what == "x" or any(
        step.spans(row_mode) and not step.spans(mode) for step in fitted._preprocessing._operations
    )
    if not shared_rows:
        dim = model.dims[row_mode]
        if isinstance(new, xr.DataArray) and dim in new.dims:
            rows = Labels.of(new).along(new.dims.index(dim))
        else:
            rows = Labels((dim,), np.shape(new)[row_mode : row_mode + 1] or (0,))
        model = model.replaced(row_mode, rows)
    return new, model, layout
