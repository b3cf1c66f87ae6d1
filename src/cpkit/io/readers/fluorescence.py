"""Recognising scans of fluorescence, and which of their axes is the emission."""

import re
from collections.abc import Hashable

import numpy as np
import xarray as xr

from cpkit.errors import refusal
from cpkit.io.readers.labels import are_wavelengths, tidy_numbers
from cpkit.io.readers.request import Request
from cpkit.notices.notice import Notice

_AXES = ("emission", "excitation")
# Scatter is alike on both sides of the diagonal, so cells this near to it say nothing.
_SCATTER_NM = 25
# A corner may hold any name, such as the sample's, so only these rule a scan out.
_OTHER_AXIS = re.compile(
    r"((retention|ret|elution|elapsed|migration|drift) ?)?time( .*)?|rt( (s|sec|min))?"
    r"|seconds|minutes|m ?z|mass|temperature|potential|wavenumbers?( .*)?|raman shift( .*)?"
)
_OTHER_UNITS = {"s", "sec", "seconds", "ms", "min", "h", "cm-1", "1/cm", "ppm", "hz", "m/z", "da"}
_OTHER_UNITS |= {"amu", "°c", "k", "mv"}


def _columns_emit(x: xr.DataArray) -> bool:
    """Light is emitted at longer wavelengths than it was taken up, so see where the signal is."""
    rows, columns = x[x.dims[-2]].values[:, None], x[x.dims[-1]].values
    sheet = np.nan_to_num(x.values).reshape(-1, *x.shape[-2:]).mean(axis=0)
    # Instruments store nothing, or zero, where the emission would lie below the excitation.
    longer, shorter = sheet[columns > rows], sheet[columns < rows]
    if len(shorter) > 2 and not shorter.any() and longer.any():
        return True
    clear = (abs(columns - 2 * rows) > _SCATTER_NM) & (abs(rows - 2 * columns) > _SCATTER_NM)
    above, below = (sheet[clear & (gap > _SCATTER_NM)] for gap in (columns - rows, rows - columns))
    if len(above) < 2 or above.mean() < 3 * above.std() / np.sqrt(len(above)):
        return False
    return not len(below) or bool(above.mean() > 2 * below.mean())


def _could_be_light(axis: xr.DataArray) -> bool:
    """Numbers of the right size are no wavelengths if their name or their unit says otherwise."""
    words = re.sub(r"[\W_]+", " ", f"{axis.name}").strip()
    is_other = _OTHER_AXIS.fullmatch(words) or str(axis.attrs.get("units")).lower() in _OTHER_UNITS
    return are_wavelengths(axis.values) and not is_other


def could_be_scans(x: xr.DataArray) -> bool:
    """Tell whether the last two modes are labelled with wavelengths."""
    return x.ndim > 1 and all(map(_could_be_light, (x[dim] for dim in x.dims[-2:])))


def rows_excite(x: xr.DataArray) -> bool:
    """Tell whether the rows of scans are the excitation, by a mode's name or else by the signal."""
    rows, columns = x.dims[-2:]
    if rows in _AXES or columns in _AXES:
        return rows == "excitation" or columns == "emission"
    return _columns_emit(x)


def oriented(x: xr.DataArray, request: Request) -> xr.DataArray:
    """Name and order the last two modes as emission and excitation."""
    last = x.dims[-2:]
    turned = rows_excite(x)
    # A name in the corner may be that of the rows or that of the columns.
    if last[0] in _AXES and _columns_emit(x.transpose(..., *last[::-1]) if turned else x):
        raise refusal(
            "axes_contradict",
            headed=last[0],
            other=_AXES[not turned],
            swapped=_AXES if turned else _AXES[::-1],
            as_headed=_AXES[::-1] if turned else _AXES,
        )
    names = _AXES[::-1] if turned else _AXES
    request.note(Notice("scan_orientation", rows=names[0], columns=names[1], modes=names[::-1]))
    return x.rename(dict(zip(last, names, strict=True))).transpose(..., *_AXES)


def is_numbered(x: xr.DataArray, dim: Hashable) -> bool:
    """Tell whether a mode has no labels but its positions."""
    return dim not in x.coords or np.array_equal(x[dim].values, np.arange(1, x.sizes[dim] + 1))


def as_scans(x: xr.DataArray, request: Request) -> xr.DataArray:
    """Take a matrix as a scan, if its rows and columns are labelled with wavelengths."""
    if x.ndim < 2 or x.dims[-1] not in ("column", "scan"):
        return x
    if x.dims[-2] == "emission" and is_numbered(x, x.dims[-1]):
        request.doubt(Notice("columns_unlabelled", count=x.shape[-1], dim=x.dims[-1]))
    return oriented(x, request) if could_be_scans(x) else x


def with_excitation(x: xr.DataArray, place: str, request: Request) -> xr.DataArray:
    """Label the last mode with the wavelengths of ``excitation``."""
    if not (given := request.excitation):
        return x
    dim = "excitation" if "excitation" in x.dims else x.dims[-1]
    if x.ndim < 2 or not is_numbered(x, dim):
        raise refusal("excitation_given_twice", place=place, dim=dim)
    if len(given) not in (2, count := x.sizes[dim]) or len(set(given)) < len(given):
        raise refusal("bad_excitation", place=place, count=count, given=[f"{w:g}" for w in given])
    labels = np.array(given) if len(given) == count else np.linspace(given[0], given[1], count)
    names = {dim: "excitation"} | ({} if "emission" in x.dims else {x.dims[-2]: "emission"})
    x = x.assign_coords({dim: tidy_numbers(labels.astype(float).round(6))})
    return x.rename({old: new for old, new in names.items() if old != new})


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
