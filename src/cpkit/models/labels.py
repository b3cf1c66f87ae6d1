"""Taking the labels off a user's tensor, checking its values, and putting the labels back."""

import copy
import functools
import math
import os
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr

from cpkit.algebra.dense import Dense
from cpkit.algebra.types import Array, Integers
from cpkit.algebra.weighted import weigh
from cpkit.errors import InputError, unknown

Mode = Hashable

# Squares of values outside this range, and products of those, would overflow or vanish.
_LARGEST, _SMALLEST = 1e100, 1e-100
# SciPy's BLAS counts in 32 bits.
_MOST_CELLS = 2**31


_SLOTS = {name for kind in xr.IndexVariable.__mro__ for name in vars(kind).get("__slots__", ())}
_KNOWN_LAYOUT = {"_dims", "_data", "_attrs", "_encoding"} == _SLOTS


def _variable(
    dims: Any, data: Any, attrs: Any = None, encoding: Any = None, kind: type = xr.Variable
) -> Any:
    """Make a variable without the checks that take most of that time."""
    if not _KNOWN_LAYOUT:
        return kind(dims, data, attrs, encoding, fastpath=True)
    made: Any = object.__new__(kind)
    made._dims, made._data = dims, data
    made._attrs = dict(attrs) if attrs else None
    made._encoding = dict(encoding) if encoding else None
    return made


def _copies(
    coords: Mapping[Hashable, xr.Variable], indexes: Mapping[Hashable, Any]
) -> dict[Hashable, xr.Variable]:
    # An index cannot change, but any other coordinate could be changed in place.
    return {
        name: _variable(v._dims, v._data, v._attrs, v._encoding, type(v))
        if name in indexes
        else v.copy()
        for name, v in coords.items()
    }


@dataclass(frozen=True)
class Labels:
    """All that a DataArray holds besides its values.

    Labelled results are put together without xarray's checks and alignment, which would take as
    long as a small fit does.
    """

    dims: tuple[Hashable, ...]
    shape: tuple[int, ...]
    coords: Mapping[Hashable, xr.Variable] = field(default_factory=dict)
    indexes: Mapping[Hashable, Any] = field(default_factory=dict)
    name: Hashable = None
    attrs: Mapping[Any, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, x: xr.DataArray) -> "Labels":
        """Return a copy of an array's labels."""
        indexes = dict(x._indexes)
        coords = _copies(x._coords, indexes)
        for name in coords.keys() - indexes.keys():
            # A model must outlive the file that these may still be in.
            coords[name].load()
        return cls(x.dims, x.shape, coords, indexes, x.name, dict(x.attrs))

    @classmethod
    def unnamed(cls, shape: tuple[int, ...]) -> "Labels":
        """Return the labels of a plain array."""
        return cls(tuple(f"dim_{mode}" for mode in range(len(shape))), shape)

    @staticmethod
    @functools.lru_cache(maxsize=256)
    def numbered(dim: Hashable, length: int) -> "Labels":
        """Return one mode whose entries count from 1."""
        return Labels.of(xr.Coordinates({dim: np.arange(1, length + 1)})[dim]).along(0)

    def position(self, mode: object) -> int:
        """Return the position of a mode given by name or by position."""
        if not isinstance(mode, str | bool) and isinstance(mode, Integral):
            if not -len(self.dims) <= int(mode) < len(self.dims):
                raise InputError(
                    f"There is no mode {mode}: the modes count from 0 to {len(self.dims) - 1}."
                )
            return int(mode) % len(self.dims)
        if mode not in self.dims:
            raise unknown("mode", mode, self.dims)
        return self.dims.index(mode)

    def by_position(self, given: Mapping[Any, Any], what: str) -> dict[int, Any]:
        """Return an option's entries under the positions of their modes."""
        found = {self.position(mode): value for mode, value in given.items()}
        if len(found) < len(given):
            raise InputError(f"The modes {list(given)} of {what} name one mode twice.")
        return found

    def along(self, mode: int) -> "Labels":
        """Return the labels of one mode."""
        dims = (self.dims[mode],)
        coords = {name: v for name, v in self.coords.items() if v._dims == dims}
        indexes = {name: index for name, index in self.indexes.items() if name in coords}
        return Labels(dims, (self.shape[mode],), coords, indexes)

    def times(self, other: "Labels") -> "Labels":
        """Return these modes followed by the other's."""
        coords, indexes = {**self.coords, **other.coords}, {**self.indexes, **other.indexes}
        return Labels(self.dims + other.dims, self.shape + other.shape, coords, indexes)

    def replaced(self, mode: int, other: "Labels") -> "Labels":
        """Return the modes' labels, with another's in one of them."""
        modes = (other if m == mode else self.along(m) for m in range(len(self.dims)))
        return functools.reduce(Labels.times, modes)

    def without_units(self) -> "Labels":
        """Return the labels for values that preprocessing has changed."""
        return replace(self, attrs={k: v for k, v in self.attrs.items() if k != "units"})

    def index(self, mode: int) -> Any:
        """Return a mode's labels as a pandas index, or None if it has none."""
        index = self.indexes.get(self.dims[mode])
        return None if index is None else index.to_pandas_index()

    def attach(self, values: Array) -> xr.DataArray:
        """Label an array of this shape."""
        assert values.ndim == len(self.dims)
        variable = _variable(self.dims, values, self.attrs and copy.deepcopy(self.attrs))
        coords, indexes = _copies(self.coords, self.indexes), dict(self.indexes)
        return xr.DataArray(variable, coords, name=self.name, indexes=indexes, fastpath=True)

    def dataset(self, arrays: Mapping[str, tuple[tuple[Hashable, ...], Any]]) -> xr.Dataset:
        """Label several arrays, each given with its dimensions."""
        variables = _copies(self.coords, self.indexes)
        for name, (dims, values) in arrays.items():
            variables[name] = _variable(dims, np.asarray(values))
        sizes = dict(zip(self.dims, self.shape, strict=True))
        return xr.Dataset._construct_direct(
            variables, set(self.coords), sizes, indexes=dict(self.indexes)
        )

    def take(self, entries: Any) -> "Labels":
        """Return some entries of a single mode."""
        return Labels.of(self.attach(np.zeros(self.shape))[entries])

    def name_entries(self, mode: int, entries: Integers) -> str:
        """List some entries of a mode by their labels."""
        index = self.index(mode)
        names = [str(at if index is None else index[at]) for at in entries[:5]]
        more = f" and {len(entries) - 5} more" if len(entries) > 5 else ""
        return f"{self.dims[mode]}={', '.join(names)}{more}"

    def place(self, cell: Sequence[int | None]) -> str:
        """Describe a cell by its labels, leaving out a mode given as None."""
        indexes = [self.index(mode) for mode in range(len(self.dims))]
        parts = [
            f"{dim}={at if index is None else index[at]}"
            for dim, index, at in zip(self.dims, indexes, cell, strict=True)
            if at is not None
        ]
        return ", ".join(parts)


def dask_array(x: object) -> Any:
    """Return the Dask array that ``x`` is or holds, or None."""
    # ``x.data`` would read a file that is not in chunks, and ``x.chunks`` is slow.
    data = x.variable._data if isinstance(x, xr.DataArray) else x
    return data if hasattr(data, "to_delayed") and hasattr(data, "chunks") else None


def _refuse_to_load(cells: int, what: str) -> None:
    memory = (
        os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if os.name == "posix" else math.inf
    )
    if cells >= min(_MOST_CELLS, memory / 8):
        raise InputError(
            f"{what} takes {8e-9 * cells:,.0f} GB, too much to load. Only cpkit.parafac works on "
            "chunks: with solver='auto', finite cells, and no constraints, weights, "
            "preprocessing or robust fit."
        )


def as_numbers(x: object, what: str) -> Array:
    """Return real numbers as float64, with masked cells as NaN."""
    if isinstance(x, xr.Dataset):
        raise InputError(f"{what} is a Dataset. Pick one of its variables: {list(x.data_vars)}.")
    if (lazy := dask_array(x)) is not None:
        _refuse_to_load(lazy.size, what)
    try:
        values = np.asarray(x.values if isinstance(x, xr.DataArray) else x)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} is not a rectangular array of numbers: {error}") from error
    if values.dtype.kind == "O":
        # Plain numbers, and None for a missing cell, settle into a numeric type; text does not.
        cells = [math.nan if cell is None else cell for cell in values.flat]
        if all(isinstance(cell, int | float | np.number) for cell in cells):
            values = np.array(cells).reshape(values.shape)
    if values.dtype.kind not in "fiub":
        raise InputError(f"{what} must hold real numbers, but its type is {values.dtype}.")
    if isinstance(x, np.ma.MaskedArray):
        values = np.where(np.ma.getmaskarray(x), np.nan, values)
    return np.asarray(values, np.float64, "C")


def strip_labels(x: object, what: str = "x") -> tuple[Array, Labels]:
    """Split a tensor into its values and a copy of its labels."""
    values = as_numbers(x, what)
    if not isinstance(x, xr.DataArray):
        return values, Labels.unnamed(values.shape)
    if len(set(x.dims)) < x.ndim:
        raise InputError(f"{what} repeats a dimension name in {x.dims}. Rename one of them.")
    return values, Labels.of(x)


def refuse_unusable(values: Array, labels: Labels, what: str, *, complete: str = "") -> None:
    """Name an empty mode or an infinite cell; with a reason to be ``complete``, a missing one."""
    if values.size == 0:
        raise InputError(
            f"{what} is empty: mode {labels.dims[values.shape.index(0)]!r} has length 0."
        )
    faults = [(np.isinf, "infinite", "Correct them, or set them to NaN.")]
    for find, name, cure in faults + [(np.isnan, "missing (NaN)", complete)] * bool(complete):
        if (bad := find(values)).any():
            place = labels.place(np.argwhere(bad)[0].tolist())
            raise InputError(f"{what} has {bad.sum()} {name} cells, the first at {place}. {cure}")


def has_usable_total(x: Dense) -> bool:
    """Tell whether all cells are finite, and their squares neither overflow nor vanish."""
    return _SMALLEST**2 < x.total < _LARGEST**2


def checked(
    values: Array,
    labels: Labels,
    what: str = "x",
    weights: Array | None = None,
    *,
    allow_zero: bool = False,
) -> Dense:
    """Return the values for the kernels, or name the cells that cannot be fitted."""
    if values.size >= _MOST_CELLS:
        raise InputError(f"{what} has {values.size:,} cells, and the limit is {_MOST_CELLS - 1:,}.")
    if values.size and weights is None and has_usable_total(x := Dense(values)):
        return x
    refuse_unusable(values, labels, what)
    with np.errstate(over="ignore"):
        x = weigh(values, weights)
    if has_usable_total(x):
        return x
    if not x.slab_counts(0).any():
        raise InputError(f"{what} has no observed cell: all are missing (NaN), or have weight 0.")
    largest = np.abs(x.array).max()
    if allow_zero and largest < 1:
        return x
    if largest == 0:
        raise InputError(f"{what} is all zeros, so there is nothing to fit.")
    raise InputError(
        f"The values of {what} reach {largest:.1e}, too extreme for their squares to be computed. "
        "Multiply the data by a constant."
    )


def strip_tensor(x: object) -> tuple[Array, Labels]:
    """Split a tensor that has enough modes for a model."""
    values, labels = strip_labels(x)
    if values.ndim < 3:
        raise InputError(
            f"x has {values.ndim} modes, and a multiway model needs at least three. "
            "For a matrix, use PCA."
        )
    return values, labels
