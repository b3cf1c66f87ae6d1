"""Linear interpolation between grids of wavelengths, which never extrapolates."""

from typing import Any

import numpy as np
import xarray as xr

from cpkit.array_types import Array, Mask
from cpkit.errors import refusal
from cpkit.io.readers.labels import are_wavelengths

AXES = ("emission", "excitation")
# Instruments store 232 nm as 232.03, so nearer wavelengths than this are the same.
_SAME_NM = 0.11


def covered(known: Array, wanted: Array) -> Mask:
    """Mark the wanted wavelengths that lie within the known ones, which ascend."""
    inside: Mask = (wanted >= known[0] - _SAME_NM) & (wanted <= known[-1] + _SAME_NM)
    return inside


def is_same(first: Array, second: Array) -> bool:
    """Tell whether two axes differ only by rounding."""
    return len(first) == len(second) and bool(np.abs(first - second).max() <= _SAME_NM)


def along(values: Array, known: Array, wanted: Array, axis: int = -1) -> Array:
    """Interpolate one axis. The result is NaN outside it, and between a gap and its neighbours."""
    if is_same(known, wanted):
        return values
    place = np.interp(wanted, known, np.arange(len(known)))
    nearest = place.round().astype(int)
    # A wavelength that is on the grid keeps its value, even beside a gap.
    place = np.where(np.abs(known[nearest] - wanted) < 1e-6, nearest, place)
    low, high = np.floor(place).astype(int), np.ceil(place).astype(int)
    rows = np.moveaxis(values, axis, -1)
    result = rows[..., low] + (place - low) * (rows[..., high] - rows[..., low])
    return np.moveaxis(np.where(covered(known, wanted), result, np.nan), -1, axis)


def wavelengths(x: xr.DataArray, dim: str) -> Array:
    """Return an axis in floats."""
    return np.asarray(x[dim].values, dtype=float)


def on_grid(scans: xr.DataArray, emission: Any, excitation: Any) -> Array:
    """Interpolate bilinearly. The last two modes are the emission and the excitation."""
    values = along(scans.values, wavelengths(scans, "excitation"), np.asarray(excitation, float))
    return along(values, wavelengths(scans, "emission"), np.asarray(emission, float), -2)


def as_scans(x: object) -> xr.DataArray:
    """Return scans with the emission and the excitation last, both ascending."""
    if not isinstance(x, xr.DataArray) or not set(AXES) <= set(x.dims):
        raise refusal("scans_needed")
    for dim in AXES:
        if not are_wavelengths(x[dim].values) or not x.get_index(dim).is_unique or x[dim].size < 2:
            raise refusal("bad_wavelengths", dim=dim)
    if np.isinf(x.values).any():
        raise refusal("infinite_scans")
    return x.transpose(..., *AXES).sortby(list(AXES)).astype(float)
