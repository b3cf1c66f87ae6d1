"""Taking xarray's objects apart and putting them together, without its checks and alignment.

Those would take as long as a small fit does. The quick way needs private names, so it is tried once
on an example, and the public way takes over if anything differs.
"""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

Coords = Mapping[Hashable, xr.Variable]
Indexes = Mapping[Hashable, Any]


class PublicParts:
    """The documented way."""

    def coords(self, x: xr.DataArray) -> tuple[Coords, Indexes]:
        """Return an array's own coordinates and indexes."""
        return x.coords.variables, x.xindexes

    def variable(self, dims: Any, values: Any, attrs: Any = None) -> xr.Variable:
        """Return a variable that shares the values."""
        return xr.Variable(dims, values, attrs or None)

    def index_copy(self, coord: xr.Variable) -> xr.Variable:
        """Return a coordinate with attributes of its own. An index's values cannot change."""
        return coord.copy(deep=False)

    def array(
        self, variable: xr.Variable, coords: Coords, indexes: Indexes, name: Hashable
    ) -> xr.DataArray:
        """Return the labelled array."""
        return xr.DataArray(variable, xr.Coordinates(coords, indexes), name=name)

    def dataset(
        self, variables: Coords, coords: Coords, indexes: Indexes, sizes: dict[Hashable, int]
    ) -> xr.Dataset:
        """Return the labelled variables."""
        return xr.Dataset(variables, xr.Coordinates(coords, indexes))

    def held(self, x: xr.DataArray) -> Any:
        """Return the values as they are held, or None if that would read a file."""
        return x.data if x.chunks is not None or "source" not in x.encoding else None


class PrivateParts(PublicParts):
    """The quick way."""

    def coords(self, x: xr.DataArray) -> tuple[Coords, Indexes]:
        return x._coords, x._indexes

    def variable(self, dims: Any, values: Any, attrs: Any = None) -> xr.Variable:
        return self._made(xr.Variable, dims, values, attrs, None)

    def index_copy(self, coord: xr.Variable) -> xr.Variable:
        return self._made(type(coord), coord._dims, coord._data, coord._attrs, coord._encoding)

    @staticmethod
    def _made(kind: type, dims: Any, data: Any, attrs: Any, encoding: Any) -> xr.Variable:
        made: xr.Variable = object.__new__(kind)
        made._dims, made._data = dims, data
        made._attrs = dict(attrs) if attrs else None
        made._encoding = dict(encoding) if encoding else None
        return made

    def array(
        self, variable: xr.Variable, coords: Coords, indexes: Indexes, name: Hashable
    ) -> xr.DataArray:
        return xr.DataArray(variable, coords, name=name, indexes=dict(indexes), fastpath=True)

    def dataset(
        self, variables: Coords, coords: Coords, indexes: Indexes, sizes: dict[Hashable, int]
    ) -> xr.Dataset:
        everything = {**coords, **variables}
        return xr.Dataset._construct_direct(everything, set(coords), sizes, indexes=dict(indexes))

    def held(self, x: xr.DataArray) -> Any:
        return x.variable._data


def choose_parts() -> PublicParts:
    """Return the quick way if it works with this xarray."""
    quick, values = PrivateParts(), np.zeros(2)
    slots = {name for kind in xr.IndexVariable.__mro__ for name in vars(kind).get("__slots__", ())}
    example = xr.DataArray(values, {"a": ("a", [1, 2], {"units": "nm"})}, name="b")
    try:
        own, indexes = quick.coords(example)
        coords: Coords = {"a": quick.index_copy(own["a"])}
        variable = quick.variable(("a",), values)
        works = (
            slots == {"_dims", "_data", "_attrs", "_encoding"}
            and quick.held(example) is values
            and quick.array(variable, coords, indexes, "b").identical(example)
            and quick.dataset({"b": variable}, coords, indexes, {"a": 2})["b"].identical(example)
        )
    except Exception:  # A changed private name may fail in any way.
        works = False
    return quick if works else PublicParts()


parts = choose_parts()
