"""Labels that a file keeps in variables of their own, beside an array."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cpkit.io.readers.labels import mode_name, tidy_numbers, typed

_SAMPLE_NAMES = ("sample", "samples", "filelist", "names")


def label_vector(value: Any) -> Any:
    """Return a row, a column or a list of texts as labels, and anything else as None."""
    if isinstance(value, list) and value and all(isinstance(item, str) for item in value):
        return np.array(value, dtype=str)
    if (
        not isinstance(value, np.ndarray | xr.DataArray)
        or value.size != max(value.shape, default=0)
        or not value.size
    ):
        return None
    flat = np.asarray(value).ravel()
    if flat.dtype.kind in "fiu":
        return tidy_numbers(flat.astype(float))
    return flat.astype(str) if flat.dtype.kind in "US" else None


def _column(table: pd.DataFrame, title: Any) -> Any:
    return typed([str(cell) for cell in table[title]])[0]


def _with_numbered_modes(x: xr.DataArray, beside: Mapping[str, Any]) -> xr.DataArray:
    """Label the modes by mode1, mode2 and so on: vectors, or tables with a row for each entry."""
    given = {key.lower().replace("_", ""): value for key, value in beside.items()}
    for position, dim in enumerate(x.dims, int("mode0" not in given)):
        entry, name = given.get(f"mode{position}"), dim
        columns = {}
        if isinstance(entry, pd.DataFrame):
            columns = {mode_name(str(title))[0]: _column(entry, title) for title in entry.columns}
        elif (labels := label_vector(entry)) is not None:
            columns = {str(dim): labels}
        columns = {k: v for k, v in columns.items() if len(v) == x.sizes[dim]}
        for title, labels in columns.items():
            if title == dim or title not in (*x.dims, *x.coords):
                if name not in x.coords and len(set(labels)) == len(labels):
                    x, name = x.rename({name: title}), title
                x = x.assign_coords({title: (name, labels)})
    return x


def with_labels_beside(values: Any, beside: Mapping[str, Any]) -> xr.DataArray:
    """Label the modes by vectors such as EmAx and ExAx, where their lengths leave no doubt."""
    dims, coords = [f"dim_{mode}" for mode in range(values.ndim)], {}
    vectors = {mode_name(key)[0]: label_vector(value) for key, value in beside.items()}
    for name, usual in (("emission", values.ndim - 2), ("excitation", values.ndim - 1)):
        if (labels := vectors.get(name)) is not None:
            free = [
                m for m, n in enumerate(values.shape) if n == len(labels) and dims[m] not in coords
            ]
            if len(free) == 1 or usual in free:
                dims[usual if usual in free else free[0]], coords[name] = name, labels
    if len(coords) == 2 and values.ndim == 3:
        mode = next(mode for mode, dim in enumerate(dims) if dim not in coords)
        dims[mode] = "sample"
        for name in _SAMPLE_NAMES:
            if (labels := vectors.get(name)) is not None and len(labels) == values.shape[mode]:
                coords["sample"] = labels
    x = xr.DataArray(values, coords, dims)
    return x if coords else _with_numbered_modes(x, beside)
