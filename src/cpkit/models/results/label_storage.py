"""Labels in a NetCDF file, which allows fewer names and types than xarray does.

Labels of another type are stored twice: as text for any reader, and exactly in the description.
"""

import re
import warnings
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cpkit.errors import warn
from cpkit.models.inputs.label_values import TEXT_ONLY, decoded, encoded
from cpkit.models.inputs.labels import Labels
from cpkit.notices.notice import Notice

_VALID_NAME = re.compile(r"[^\W\d_]([\w.+@ -]*\w)?")
# NetCDF allows 256 bytes, and some are needed for a prefix.
_LONGEST_NAME = 200
# HDF5 ends a text at the first, and UTF-8 has no code for the rest.
_UNSTORABLE = re.compile("[\0\ud800-\udfff]")


def _native(variable: xr.Variable) -> Any:
    """Return the labels in a type of NetCDF's, or None if none holds them."""
    if getattr(variable.dtype, "tz", None):
        return None
    values = np.asarray(variable.values)
    if variable.dtype.kind in "iub" and values.dtype.kind != variable.dtype.kind:
        # Whole numbers with a blank among them would come back as fractions.
        return None
    if values.dtype.kind in "OUT" and all(isinstance(label, str) for label in values.flat):
        texts = values.tolist()
        return None if any(map(_UNSTORABLE.search, values.flat)) else np.array(texts, str)
    if values.dtype.kind == "O" and all(isinstance(label, int | float) for label in values.flat):
        numbers = np.array(values.tolist())
        exact = numbers.dtype.kind != "O" and (numbers.astype(object) == values).all()
        return numbers if exact else None
    if values.dtype.kind == "f":
        return values if values.itemsize in (4, 8) else values.astype(float)
    if values.dtype.kind in "Mm":
        return values if _survives(values) else None
    return values if values.dtype.kind in "iubS" else None


def _survives(times: Any) -> bool:
    """Tell whether dates or durations come back the same from NetCDF's numbers and units."""
    try:
        with warnings.catch_warnings(action="ignore"):
            stored = xr.conventions.encode_cf_variable(xr.Variable("label", times.ravel()))
            back = xr.decode_cf(xr.Dataset({"times": stored}))["times"].values
        return bool(np.array_equal(back, times.ravel(), equal_nan=True))
    except (ValueError, TypeError, OverflowError, ImportError):
        return False


def _exact(name: Hashable, variable: xr.Variable) -> tuple[Any, dict[str, Any]]:
    """Return the labels as text, and their exact description."""
    is_pandas = not isinstance(variable.dtype, np.dtype)
    labels = list(pd.Index(variable.data) if is_pandas else variable.values.flat)
    values = [encoded(label) for label in labels]
    if any(isinstance(value, list) and value[0] == TEXT_ONLY for value in values):
        warn([Notice("labels_stored_as_text", name=name)])
    texts = np.array([_UNSTORABLE.sub("?", str(label)) for label in labels], str)
    dtype = "pandas" if is_pandas else variable.dtype.str if variable.dtype.kind in "Mmc" else "O"
    return texts.reshape(variable.shape), {"dtype": dtype, "values": values}


def _from_exact(exact: dict[str, Any], shape: tuple[int, ...]) -> Any:
    labels = [decoded(value) for value in exact["values"]]
    if exact["dtype"] == "pandas":
        return pd.Index(labels, tupleize_cols=False)
    return np.fromiter(labels, object).astype(exact["dtype"]).reshape(shape)


def _shown_attrs(variable: xr.Variable) -> dict[str, str]:
    # xarray would read units such as "days since ..." as dates.
    keys = ("long_name",) if variable.dtype.kind in "Mm" else ("units", "long_name")
    shown = {key: str(variable.attrs.get(key, "since")) for key in keys}
    return {key: _UNSTORABLE.sub("?", text) for key, text in shown.items() if "since" not in text}


def encode(
    labels: Labels, is_taken: Callable[[str], bool], prefix: str
) -> tuple[list[str], dict[str, xr.Variable], dict[str, Any]]:
    """Return the dimensions and coordinates to store, and a description that restores them."""
    keys, stored, names, values = {}, {}, {}, {}
    for number, name in enumerate(dict.fromkeys([*labels.dims, *labels.coords])):
        keys[name] = key = name if isinstance(name, str) else f"{name!r} (label {number})"
        usable = _VALID_NAME.fullmatch(key) and len(key) <= _LONGEST_NAME
        usable = usable and not key.startswith("label_") and not is_taken(key)
        stored[key] = prefix + (key if usable else f"label_{number}")
        if key is not name:
            names[key] = encoded(name)
    stacked = {
        keys[dim]: [keys[level] for level in index.names]
        for mode, dim in enumerate(labels.dims)
        if isinstance(index := labels.index(mode), pd.MultiIndex)
    }
    coords, attrs = {}, {}
    for name, variable in labels.coords.items():
        if (key := keys[name]) not in stacked:
            if (shown := _native(variable)) is None:
                shown, values[key] = _exact(name, variable)
            dims = [stored[keys[dim]] for dim in variable.dims]
            coords[stored[key]] = xr.Variable(dims, shown, _shown_attrs(variable))
            attrs[key] = variable.attrs
    description = {
        "dims": [keys[dim] for dim in labels.dims],
        "shape": labels.shape,
        "stored_as": stored,
        "coords": attrs,
        "stacked": stacked,
        "name": encoded(labels.name),
        "attrs": labels.attrs,
    }
    if names or values or isinstance(description["name"], list):
        description["exact"] = {"names": names, "values": values}
    return [stored[keys[dim]] for dim in labels.dims], coords, description


def decode(dataset: xr.Dataset, description: dict[str, Any]) -> Labels:
    """Undo `encode`."""
    stored, exact = description["stored_as"], description.get("exact", {"names": {}, "values": {}})
    names = {key: decoded(exact["names"].get(key, key)) for key in stored}
    original = {in_file: names[key] for key, in_file in stored.items()}
    variables = {}
    for key, attrs in description["coords"].items():
        variable = dataset[stored[key]].variable
        values = variable.values
        if key in exact["values"]:
            values = _from_exact(exact["values"][key], variable.shape)
        variables[names[key]] = xr.Variable([original[d] for d in variable.dims], values, attrs)
    stacked = {names[dim]: [names[k] for k in keys] for dim, keys in description["stacked"].items()}
    coords = xr.Dataset(coords=variables).set_index(stacked).coords
    dims, shape = tuple(names[key] for key in description["dims"]), tuple(description["shape"])
    name = decoded(description["name"]) if "exact" in description else description["name"]
    attrs = description["attrs"]
    return Labels(dims, shape, dict(coords.variables), dict(coords.xindexes), name, attrs)
