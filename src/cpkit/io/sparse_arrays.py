"""Labelled arrays that list their non-zeros, by the package ``sparse``, which is an extra."""

import math
from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any

import numpy as np
import xarray as xr

from cpkit.array_types import Array, Integers
from cpkit.errors import refusal
from cpkit.io.memory import refuse_to_fill


def is_listed(x: xr.DataArray) -> bool:
    """Tell whether an array holds only its non-zeros."""
    return type(x.data).__module__.startswith("sparse.")


def listed_values(x: xr.DataArray) -> Array:
    """Return the cells that an array holds, in any order."""
    return np.ravel(x.data.data if is_listed(x) else x.values)


def dense(x: xr.DataArray, what: str) -> xr.DataArray:
    """Return the array with all its cells, unless that would fill the memory."""
    if not is_listed(x):
        return x
    refuse_to_fill(x.size, what)
    return x.copy(data=x.data.todense())


def with_zeros(
    places: Sequence[Integers], cells: Array, shape: Sequence[int], what: str, most: int
) -> Any:
    """Return distinct cells among zeros: sparse if most are zero, and else up to ``most`` dense."""
    size, kept = math.prod(shape), np.flatnonzero(cells)
    if 2 * len(kept) < size < 2**63 and find_spec("sparse"):
        import sparse

        kept = kept[
            np.argsort(np.ravel_multi_index([at[kept] for at in places], shape), kind="stable")
        ]
        coords = np.array([at[kept] for at in places], np.intp)
        return sparse.COO(coords, cells[kept], tuple(shape), has_duplicates=False, sorted=True)
    if size > most:
        lacks_package = not find_spec("sparse")
        raise refusal("too_many_zeros", what=what, shape=list(shape), lacks_package=lacks_package)
    values = np.zeros(shape)
    values[tuple(places)] = cells
    return values
