"""R's own files, .rda and .rds."""

import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cpkit.io.r_classes import r_distances
from cpkit.io.readers.dates import date_texts
from cpkit.io.readers.request import Request

# Functions, formulas and environments hold no data, and rdata fails on many of them.
_CODE = ("CLO", "ENV", "LANG", "BCODE", "EXPR", "EXTPTR", "PROM", "WEAKREF", "DOT")
# ASCII's separator of units, which no label holds.
_JOINT = "\x1f"


def _kind(node: Any) -> str:
    return str((node.referenced_object or node).info.type.name)


def _entries(pairs: Any) -> Iterator[tuple[bytes | None, Any]]:
    """Yield the tags and values of a list of pairs, which is how R holds attributes."""
    while pairs is not None and pairs.info.type.name == "LIST":
        tag = pairs.tag and (pairs.tag.referenced_object or pairs.tag)
        yield (tag.value.value if tag else None), pairs.value[0]
        pairs = pairs.value[1]


def _name_all(node: Any, form: bytes, start: int) -> None:
    """Give a list's blank and repeated names others, since a dict would lose their entries."""
    names, seen = dict(_entries(node.attributes)).get(b"names"), set()
    for position, name in enumerate(names.value if names else (), start):
        if not name.value or name.value in seen:
            name.value = b"%s_%d" % (name.value, position) if name.value else form % position
        seen.add(name.value)


def _join_names(labels: Any) -> None:
    """Write the name of each label behind it, since rdata drops the names of texts."""
    names = dict(_entries(labels.attributes)).get(b"names")
    if names is None or _kind(labels) != "STR":
        return
    for label, name in zip(labels.value, names.value, strict=True):
        label.value = (label.value or b"NA") + _JOINT.encode() + (name.value or b"")
    labels.attributes, labels.info.attributes = None, False


def _with_names_apart(x: xr.DataArray) -> xr.DataArray:
    """Undo `_join_names`. The names become a coordinate beside the labels."""
    for dim in x.dims:
        if x[dim].dtype.kind == "U" and x.size and _JOINT in x[dim].values[0]:
            labels, _, names = np.char.partition(x[dim].values, _JOINT).T
            x = x.assign_coords({dim: labels, f"{dim}_name": (dim, names)})
    return x


def _prepare(node: Any, nothing: Any) -> None:
    """Change a parsed tree so that rdata converts all the data in it."""
    if _kind(node) in _CODE:
        node.info.type, node.info.object = nothing, False
        node.value = node.attributes = node.tag = node.referenced_object = None
        return
    for tag, value in _entries(node.attributes):
        if tag == b"dimnames":
            _name_all(value, b"dim_%d", 0)
            for labels in value.value:
                _join_names(labels)
        if tag == b"dim":
            # rdata fails on lengths that have names.
            value.attributes, value.info.attributes = None, False
        _prepare(value, nothing)
    if node.info.type.name == "VEC":
        _name_all(node, b"%d", 1)
    members = node.value if node.info.type.name == "VEC" else [v for _, v in _entries(node)]
    for member in members:
        _prepare(member, nothing)


def _floats(values: Any) -> Any:
    return np.ma.filled(np.ma.asarray(values).astype(float), np.nan).ravel()


def _dates(days: Any, _: Any) -> Any:
    return date_texts(pd.to_datetime(np.floor(_floats(days)), unit="D"))


def _moments(request: Request) -> Callable[[Any, Any], Any]:
    def constructor(seconds: Any, attributes: Any) -> Any:
        moments = pd.to_datetime(_floats(seconds), unit="s", utc=True).round("us")
        try:
            return date_texts(moments.tz_convert(str(attributes["tzone"][0])))
        except (KeyError, ValueError, IndexError):
            request.note("The file names no known time zone, so its times are in UTC.")
            return date_texts(moments)

    return constructor


def _long_integers(bits: Any, _: Any) -> Any:
    """The package bit64 keeps integers in the bits of floats."""
    values = np.asarray(bits, dtype=np.float64).view(np.int64)
    return np.where(values == np.iinfo(np.int64).min, np.nan, values)


def _or_nothing(constructor: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """Keep one odd table, such as one with a matrix for a column, from costing the whole file."""

    def guarded(value: Any, attributes: Any) -> Any:
        try:
            return constructor(value, attributes)
        except (ValueError, TypeError, AssertionError):
            return value

    return guarded


def _plain(value: Any) -> Any:
    if isinstance(value, SimpleNamespace):
        value = vars(value)
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, xr.DataArray):
        # A mode that has a name but no labels.
        coords = {str(name): c.values for name, c in value.coords.items() if c.ndim}
        return _with_names_apart(xr.DataArray(value.data, coords, list(map(str, value.dims))))
    return value


def r_objects(content: bytes, path: Path, request: Request) -> dict[str, Any]:
    """Return the objects of an unpacked .rda or .rds file. Functions among them are left out."""
    import rdata

    size = 0

    def limited(expand: Any) -> Any:
        def constructor(state: Any) -> Any:
            # R stores 1:n as three numbers.
            nonlocal size
            request.check_bytes(size := size + 8 * int(state.value[0]), path)
            return expand(state)

        return constructor

    compact = {
        key: limited(expand) if b"compact" in key else expand
        for key, expand in rdata.parser.DEFAULT_ALTREP_MAP.items()
    }
    single = not content.startswith(b"RD")
    with warnings.catch_warnings(action="ignore"):
        parsed = rdata.parser.parse_data(
            content, altrep_constructor_dict=compact, extension=".rds" if single else ".rda"
        )
        _prepare(parsed.object, rdata.parser.RObjectType.NILVALUE)
        classes = {
            **{key: _or_nothing(make) for key, make in rdata.conversion.DEFAULT_CLASS_MAP.items()},
            "dist": r_distances,
            "Date": _dates,
            "POSIXct": _moments(request),
            "integer64": _long_integers,
        }
        objects = _plain(
            rdata.conversion.convert(parsed, constructor_dict=classes, default_encoding="utf-8")
        )
    return {path.stem: objects} if single else objects
