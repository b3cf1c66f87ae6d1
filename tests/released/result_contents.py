"""Describing what a result holds, and finding what a later cpkit has lost of it."""

from collections.abc import Iterator, Mapping
from numbers import Number
from typing import Any

import numpy as np
import xarray as xr
from released.python_interface import describe as describe_class


def _leaves(value: Any, place: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, xr.DataArray):
        yield f"{place}.dims", list(value.dims)
        for name, coordinate in value.coords.items():
            yield f"{place}.{name}", coordinate.values.astype(str).ravel().tolist()
        yield place, value.values.ravel().tolist()
    elif isinstance(value, Mapping):
        for key, item in value.items():
            yield from _leaves(item, f"{place}[{key}]")
    elif isinstance(value, list | tuple):
        for index, item in enumerate(value):
            yield from _leaves(item, f"{place}[{index}]")
    elif value is None or isinstance(value, Number | str | np.generic):
        yield place, [value.item() if isinstance(value, np.generic) else value]
    elif hasattr(value, "statistics"):
        yield from _leaves(value.statistics, place)


def describe(result: Any) -> dict[str, list[Any]]:
    """Return every number and label in the public attributes, and the fitted values."""
    members = describe_class(type(result), called=False)["members"]
    held = {name: getattr(result, name, None) for name, taken in members.items() if taken is None}
    if hasattr(result, "reconstruct"):
        held["reconstruct"] = result.reconstruct()
    return dict(leaf for name, value in held.items() for leaf in _leaves(value, name))


def _same(old: list[Any], new: list[Any]) -> bool:
    if len(old) == len(new) and all(isinstance(item, float) for item in old + new):
        return bool(np.allclose(new, old, rtol=1e-7, atol=1e-9, equal_nan=True))
    return old == new


def breaks(old: dict[str, list[Any]], result: Any) -> Iterator[str]:
    new = describe(result)
    for place, values in old.items():
        if place not in new:
            yield f"{place} is gone"
        elif not _same(values, new[place]):
            yield f"{place} has changed"
