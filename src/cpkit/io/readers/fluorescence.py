"""Recognising scans of fluorescence, and which of their axes is the emission."""

import numpy as np
import xarray as xr

from cpkit.io.readers.labels import are_wavelengths
from cpkit.io.readers.request import Request

_AXES = ("emission", "excitation")
_SCATTER_NM = 25


def _columns_emit(x: xr.DataArray) -> bool:
    """Light is emitted at longer wavelengths than it was taken up, so see where the signal is."""
    rows, columns = x[x.dims[-2]].values[:, None], x[x.dims[-1]].values
    sheet = np.nan_to_num(x.values).reshape(-1, *x.shape[-2:]).mean(axis=0)
    clear = (abs(columns - 2 * rows) > _SCATTER_NM) & (abs(rows - 2 * columns) > _SCATTER_NM)
    above, below = (sheet[clear & (gap > _SCATTER_NM)] for gap in (columns - rows, rows - columns))
    if len(above) < 2 or above.mean() < 3 * above.std() / np.sqrt(len(above)):
        return False
    return not len(below) or bool(above.mean() > 2 * below.mean())


def as_scans(x: xr.DataArray, request: Request) -> xr.DataArray:
    """Name and order the last two modes as emission and excitation, if they are wavelengths."""
    last = x.dims[-2:]
    if x.ndim < 2 or last[1] != "column" or not all(are_wavelengths(x[dim].values) for dim in last):
        return x
    turned = last[0] == "excitation" or (last[0] != "emission" and _columns_emit(x))
    names = _AXES[::-1] if turned else _AXES
    request.note(
        f"Rows were taken as {names[0]} and columns as {names[1]} wavelengths. To swap them, set "
        f"modes={names[::-1]!r}."
    )
    return x.rename(dict(zip(last, names, strict=True))).transpose(..., *_AXES)


def samples_first(x: xr.DataArray, request: Request) -> xr.DataArray:
    """Mark wavelengths as nanometres, and bring the samples of a stack of scans to the front."""
    if not set(_AXES) <= set(x.dims):
        return x
    for dim in _AXES:
        if dim in x.coords and are_wavelengths(x[dim].values):
            x = x.assign_coords({dim: x[dim].assign_attrs({"units": "nm"} | x[dim].attrs)})
    if x.ndim == 3 and x.dims[0] in _AXES:
        x = x.transpose(..., *_AXES)
        request.note(f"The samples, {x.dims[0]}, were brought to the front.")
    return x.transpose(*_AXES) if x.ndim == 2 else x
