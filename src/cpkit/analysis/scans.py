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
from cpkit.io.readers.request import Data, Request
from cpkit.io.reading import Reading
from cpkit.notices.notice import Notice
from cpkit.preprocess.scatter import band_widths, describe

_AXES = ("emission", "excitation")


def masks_scatter(options: Mapping[str, Any]) -> bool:
    """Tell whether scatter is masked along the modes called emission and excitation."""
    steps = options.get("preprocess")
    return isinstance(steps, list) and any(
        isinstance(step, dict)
        and isinstance(step.get("mask_scatter"), dict | str)
        and not set(_AXES) & set(step["mask_scatter"])
        for step in steps
    )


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
