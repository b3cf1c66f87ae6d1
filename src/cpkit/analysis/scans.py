"""Making sure that data whose scatter is to be masked are scans, with named axes."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from cpkit.errors import refusal
from cpkit.fluorescence.scatter import widths_with_doubts
from cpkit.io.readers.fluorescence import (
    could_be_scans,
    is_numbered,
    oriented,
    rows_excite,
    samples_first,
)
from cpkit.io.readers.labels import are_wavelengths
from cpkit.io.readers.request import Data, Request
from cpkit.io.reading import Reading
from cpkit.notices.notice import Notice
from cpkit.preprocess.scatter import BANDS, band_widths, describe, within

_AXES = ("emission", "excitation")
# Whoever cuts a band out takes at least this much on each side. The second Raman band is so faint
# that it is often left.
_MIDDLE_NM = 5.0


def masks_scatter(options: Mapping[str, Any]) -> bool:
    """Tell whether scatter is masked along the modes called emission and excitation."""
    steps = options.get("preprocess")
    return isinstance(steps, list) and any(
        isinstance(step, dict)
        and isinstance(step.get("mask_scatter"), dict | str)
        and not set(_AXES) & set(step["mask_scatter"])
        for step in steps
    )


def may_hold_scatter(data: Data) -> bool:
    """Tell whether scans have values in the middle of the bands, which may have been cut out."""
    if not isinstance(data, xr.DataArray) or not all(
        are_wavelengths(data[a].values) for a in _AXES
    ):
        return True
    others = [dim for dim in data.dims if dim not in _AXES]
    filled = (data.notnull() & (data != 0)).any(others).transpose(*_AXES).values
    middles = dict.fromkeys(BANDS[:3], (_MIDDLE_NM, _MIDDLE_NM))
    bands = within(middles, data["emission"].values[:, None], data["excitation"].values)
    return bool(filled[bands].any())


def with_widths(options: dict[str, Any], data: Data, reading: Reading) -> dict[str, Any]:
    """Return the options with the widths of scatter that are to be estimated from the data."""
    steps, auto = options.get("preprocess"), {"mask_scatter": "auto"}
    if not isinstance(steps, list) or auto not in steps:
        return options
    widths, doubts = widths_with_doubts(data)  # type: ignore[arg-type]
    reading.doubts.extend(doubts)
    reading.notes.append(f"Scatter is masked as widely as the scans show it: {describe(widths)}.")
    found = {"mask_scatter": band_widths(widths)}
    return options | {"preprocess": [found if step == auto else step for step in steps]}


def taken_as_scans(data: Data, doubts: list[Notice]) -> Data:
    """Name two modes of wavelengths as emission and excitation, whatever the file calls them."""
    if not isinstance(data, xr.DataArray):
        return data
    if "emission" in data.dims and is_numbered(
        data, "excitation" if "excitation" in data.dims else data.dims[-1]
    ):
        raise refusal("excitation_needed")
    if set(_AXES) <= set(data.dims):
        return data
    if not could_be_scans(data):
        raise refusal("not_scans", dims=list(data.dims), axes=_AXES)
    request = Request()
    scans = samples_first(oriented(data, request), request)
    (rows, columns), turned = data.dims[-2:], rows_excite(data)
    doubts.append(
        Notice(
            "axes_assumed",
            rows=rows,
            row_axis=_AXES[turned],
            columns=columns,
            column_axis=_AXES[not turned],
            modes=_AXES if turned else _AXES[::-1],
        )
    )
    return scans
