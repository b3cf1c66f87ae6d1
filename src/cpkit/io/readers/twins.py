"""Samples that are copies of one another, as a blank saved beside every scan is."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from cpkit.io.readers.request import Data, Request
from cpkit.io.sparse_arrays import is_listed
from cpkit.notices.notice import Notice
from cpkit.notices.wording import few

# Fewer cells, or fewer levels such as yes and no, can agree by chance.
_LEAST_CELLS, _LEAST_LEVELS = 8, 3
_CELLS_COMPARED_FIRST = 64


def _samples(data: Data) -> tuple[Hashable, list[tuple[Any, Any]]]:
    if not isinstance(data, xr.DataArray):
        return "slice", [(label, piece.values) for label, piece in data.items()]
    dim = "sample" if "sample" in data.dims else data.dims[0]
    if data.ndim < 3 and dim != "sample":
        return dim, []
    labels = data[dim].values + 1 if dim not in data.coords else data[dim].values
    return dim, list(zip(labels, data.transpose(dim, ...).values, strict=True))


def warn_of_copies(data: Data, request: Request) -> None:
    """Name the samples whose values are all the same as another's."""
    if any(map(is_listed, [data] if isinstance(data, xr.DataArray) else data.values())):
        return
    dim, samples = _samples(data)
    alike: dict[bytes, list[tuple[Any, Any]]] = {}
    for label, values in samples:
        some = values.flat[:: max(1, values.size // _CELLS_COMPARED_FIRST)]
        alike.setdefault(some.tobytes(), []).append((label, values))
    groups: dict[int, list[Any]] = {}
    for label, values in (member for group in alike.values() if len(group) > 1 for member in group):
        known = values[~np.isnan(values)]
        if len(known) >= _LEAST_CELLS and len(np.unique(known)) >= _LEAST_LEVELS:
            groups.setdefault(hash(values.tobytes()), []).append(label)
    if copies := [f"({few(labels)})" for labels in groups.values() if len(labels) > 1]:
        request.doubt(Notice("identical_samples", dim=dim, copies=copies))
