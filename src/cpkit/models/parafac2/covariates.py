"""Reading the covariates that settle the signs of PARAFAC2's slices."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cpkit.array_types import Array
from cpkit.errors import refusal
from cpkit.models.inputs.alignment import given_vector
from cpkit.models.inputs.intake import as_labelled, is_collection, read_pieces
from cpkit.models.inputs.labels import Labels
from cpkit.models.inputs.matching import match_mode, offered_labels


def _by_slice(given: Any, slices: Labels, rows: Labels) -> tuple[list[Any], Any]:
    """Return a vector for each slice that is given, and those slices' labels or None."""
    dim = slices.dims[0]
    if isinstance(given, pd.Series) and given.dtype.kind == "O":
        return list(given), None if isinstance(given.index, pd.RangeIndex) else given.index
    if is_collection(given):
        pieces = list(given.values() if isinstance(given, Mapping) else given)
        return pieces, read_pieces(given, "covariates")[1].index(0)
    if np.ndim(given) != 2:
        raise refusal("bad_covariates", count=slices.shape[0])
    if not isinstance(table := as_labelled(given, ("dim_0", "dim_1")), xr.DataArray):
        return list(given), None
    # A table has a column for each slice, and an array a row, unless the names say otherwise.
    axis = int(isinstance(given, pd.DataFrame))
    if dim in table.dims:
        axis = table.dims.index(dim)
    elif rows.dims[0] in table.dims and not str(dim).startswith("dim_"):
        axis = 1 - table.dims.index(rows.dims[0])
    offered = offered_labels(Labels.of(table), axis, dim)
    return list(table.transpose(table.dims[axis], ...)), offered


def read_covariates(given: Any, slices: Labels, rows: Sequence[Labels]) -> list[Array]:
    """Return each slice's covariate, in the order of its ``rows``."""
    pieces, offered = _by_slice(given, slices, rows[0])
    if isinstance(given, Mapping) and slices.index(0) is None:
        slices = Labels.of(xr.DataArray(np.zeros(len(rows)), {"slice": range(len(rows))}))
    order = match_mode(np.arange(len(pieces)), 0, offered, slices, 0, "covariates")
    found = []
    for k, (place, own) in enumerate(zip(order, rows, strict=True)):
        what = f"The covariate of {slices.place([k])}"
        values = given_vector(pieces[place], own, 0, what)
        if not 0 < np.ptp(values) < np.inf:
            raise refusal("bad_covariate", what=what, count=len(values))
        found.append(values)
    return found
