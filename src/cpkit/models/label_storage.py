"""Labels in a NetCDF file, which allows fewer names and types than xarray does."""

import re
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cpkit.errors import InputError
from cpkit.models.labels import Labels

_VALID_NAME = re.compile(r"[^\W\d_]([\w.+@ -]*\w)?")


def _storable(name: Hashable, variable: xr.Variable) -> Any:
    values = np.asarray(variable.values)
    if values.dtype.kind == "O" and all(isinstance(label, str) for label in values.flat):
        return values.astype(str)
    if values.dtype.kind == "O" and all(isinstance(label, int | float) for label in values.flat):
        return np.array(values.tolist())
    if values.dtype.kind not in "fiubUSMm" or getattr(variable.dtype, "tz", None):
        raise InputError(
            f"The labels in {name!r} cannot be stored in NetCDF. Make them all text, all numbers "
            "or dates without a time zone, and fit again."
        )
    return values


def encode(
    labels: Labels, is_taken: Callable[[str], bool], prefix: str
) -> tuple[list[str], dict[str, xr.Variable], dict[str, Any]]:
    """Return the dimensions and coordinates to store, and a description that restores them."""
    variables = labels.coords
    stored = {}
    for number, name in enumerate(dict.fromkeys([*labels.dims, *variables])):
        if not isinstance(name, str):
            raise InputError(f"Only text can name a stored dimension or coordinate, not {name!r}.")
        usable = _VALID_NAME.fullmatch(name) and not name.startswith("label_")
        stored[name] = prefix + (name if usable and not is_taken(name) else f"label_{number}")
    stacked = {
        dim: list(index.names)
        for mode, dim in enumerate(labels.dims)
        if isinstance(index := labels.index(mode), pd.MultiIndex)
    }
    coords = {}
    for name, variable in variables.items():
        if name not in stacked:
            # xarray would read units such as "days since ..." as dates.
            shown = {key: str(variable.attrs.get(key, "since")) for key in ("units", "long_name")}
            attrs = {key: text for key, text in shown.items() if "since" not in text}
            if variable.dtype.kind in "Mm":
                attrs.pop("units", None)
            dims = [stored[str(dim)] for dim in variable.dims]
            coords[stored[str(name)]] = xr.Variable(dims, _storable(name, variable), attrs)
    description = {
        "dims": labels.dims,
        "shape": labels.shape,
        "stored_as": stored,
        "coords": {name: v.attrs for name, v in variables.items() if name not in stacked},
        "stacked": stacked,
        "name": labels.name,
        "attrs": {str(key): value for key, value in labels.attrs.items()},
    }
    return [stored[str(dim)] for dim in labels.dims], coords, description


def decode(dataset: xr.Dataset, description: dict[str, Any]) -> Labels:
    """Undo `encode`."""
    stored = description["stored_as"]
    original = {in_file: name for name, in_file in stored.items()}
    variables = {}
    for name, attrs in description["coords"].items():
        variable = dataset[stored[name]].variable
        variables[name] = xr.Variable([original[d] for d in variable.dims], variable.values, attrs)
    coords = xr.Dataset(coords=variables).set_index(description["stacked"]).coords
    dims = tuple(description["dims"])
    shape = tuple(description["shape"])
    name, attrs = description["name"], description["attrs"]
    return Labels(dims, shape, dict(coords.variables), dict(coords.xindexes), name, attrs)
