"""Choosing the part of a tensor that a plot shows."""

import warnings
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from cpkit.array_types import Integers
from cpkit.errors import DegeneracyWarning, refusal
from cpkit.models.inputs.labels import Labels
from cpkit.models.results.fitted import Fitted
from cpkit.models.results.model import Model


def modes_of(model: Fitted) -> Labels:
    """Return a model's dimensions, to look up a mode that is given by name or by position."""
    return Labels(tuple(model.factors), (0,) * len(model.factors))


def mode_with_components(model: Fitted, mode: object) -> int:
    """Return the position of a mode, unless it was left whole."""
    position = (modes := modes_of(model)).position(mode)
    if isinstance(model, Model) and (dim := modes.dims[position]) in model.whole_dims:
        raise refusal("whole_mode", dim=dim)
    return position


def fitted_tensor(model: Model, *, original: bool = False) -> xr.DataArray:
    """Return a model's fit, if its samples share all other modes."""
    with warnings.catch_warnings(action="ignore", category=DegeneracyWarning):
        # A cell without a centre is blank in the picture, which says enough.
        fitted = model.reconstruct(original=original)
    if not isinstance(fitted, xr.DataArray):
        raise refusal("plot_needs_tensor")
    return fitted


def find_entries(x: xr.DataArray, dim: Hashable, wanted: object) -> Integers:
    """Return the positions of entries given by label, or by position if the mode has no labels."""
    index = x.get_index(dim)
    found: list[int] = []
    for label in wanted if isinstance(wanted, list | range | np.ndarray) else [wanted]:
        if label not in index:
            raise refusal("no_such_entry", dim=dim, label=label, first=list(index[:3]))
        found.extend(np.atleast_1d(np.arange(len(index))[index.get_loc(label)]))
    return np.array(found, dtype=np.int64)


def hold_others(
    x: xr.DataArray, shown: Sequence[Hashable], at: Mapping[Any, Any] | None
) -> xr.DataArray:
    """Keep one entry of each mode that is not shown."""
    held = Labels(x.dims, x.shape).by_position(at or {}, "at")
    chosen = {}
    for mode, dim in enumerate(x.dims):
        if dim in shown:
            if mode in held:
                raise refusal("drawn_mode_held", dim=dim)
        elif mode in held:
            chosen[dim] = find_entries(x, dim, held[mode])[0]
        elif x.sizes[dim] == 1:
            chosen[dim] = 0
        else:
            example = {dim: x.get_index(dim).tolist()[0]}
            raise refusal("entry_needed", dim=dim, example=example)
    return x.isel(chosen).transpose(*shown)
