"""Colours, markers and labels that all plots share."""

import xarray as xr

# Okabe and Ito's colours. Markers and dashes repeat what they say, for print.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
DASHES = ("-", "--", "-.", ":")


def literal(label: object) -> str:
    """Return a label that Matplotlib will not read as a formula."""
    return str(label).replace("$", r"\$")


def axis_title(coordinate: xr.DataArray) -> str:
    """Return a coordinate's name with its units."""
    name, units = coordinate.attrs.get("long_name", coordinate.name), coordinate.attrs.get("units")
    return literal(f"{name} ({units})" if units else name)
