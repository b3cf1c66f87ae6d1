"""A tensor's labels, and the checks of its values that name a cell by them."""

import copy
import functools
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr

from cpkit.algebra.dense import Dense
from cpkit.algebra.weighted import weigh
from cpkit.array_types import Array, Integers, Mask
from cpkit.errors import refusal, unknown
from cpkit.models.inputs import xarray_parts
from cpkit.notices.notice import Notice

Mode = Hashable

# Squares of values outside this range, and products of those, would overflow or vanish.
_LARGEST, _SMALLEST = 1e100, 1e-100
# SciPy's BLAS counts in 32 bits.
MOST_CELLS = 2**31


# Arrays by name, each with its dimensions.
Variables = dict[str, tuple[tuple[Hashable, ...], Any]]


def _copies(
    coords: Mapping[Hashable, xr.Variable], indexes: Mapping[Hashable, Any]
) -> dict[Hashable, xr.Variable]:
    # An index cannot change, but any other coordinate could be changed in place.
    return {
        name: xarray_parts.parts.index_copy(v) if name in indexes else v.copy()
        for name, v in coords.items()
    }


@dataclass(frozen=True)
class Labels:
    """All that a DataArray holds besides its values."""

    dims: tuple[Hashable, ...]
    shape: tuple[int, ...]
    coords: Mapping[Hashable, xr.Variable] = field(default_factory=dict)
    indexes: Mapping[Hashable, Any] = field(default_factory=dict)
    name: Hashable = None
    attrs: Mapping[Any, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, x: xr.DataArray) -> "Labels":
        """Return a copy of an array's labels."""
        own, found = xarray_parts.parts.coords(x)
        coords = _copies(own, indexes := dict(found))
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

    @property
    def is_unnamed(self) -> bool:
        """Whether the modes have only the names of a plain array's."""
        return self.dims == Labels.unnamed(self.shape).dims

    @property
    def lacks_only_zeros(self) -> bool:
        """Whether the data were read with absent rows as zeros."""
        return str(self.attrs.get("absent")) == "zero"

    def position(self, mode: object) -> int:
        """Return the position of a mode given by name or by position."""
        if not isinstance(mode, str | bool) and isinstance(mode, Integral):
            if not -len(self.dims) <= int(mode) < len(self.dims):
                raise refusal("no_such_mode", mode=mode, last=len(self.dims) - 1)
            return int(mode) % len(self.dims)
        # The names that a plain array's modes get serve for any.
        for dims in (self.dims, Labels.unnamed(self.shape).dims):
            if mode in dims:
                return dims.index(mode)
        raise unknown("mode", mode, self.dims)

    def by_position(self, given: Mapping[Any, Any], what: str) -> dict[int, Any]:
        """Return an option's entries under the positions of their modes."""
        found = {self.position(mode): value for mode, value in given.items()}
        if len(found) < len(given):
            raise refusal("mode_twice", modes=list(given), what=what)
        return found

    def along(self, mode: int) -> "Labels":
        """Return the labels of one mode."""
        dims = (self.dims[mode],)
        coords = {name: v for name, v in self.coords.items() if v.dims == dims}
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

    def reordered(self, modes: Sequence[int]) -> "Labels":
        """Return the labels of these modes, in this order."""
        return functools.reduce(Labels.times, map(self.along, modes))

    def without_units(self) -> "Labels":
        """Return the labels for values that preprocessing has changed."""
        return replace(self, attrs={k: v for k, v in self.attrs.items() if k != "units"})

    def index(self, mode: int) -> Any:
        """Return a mode's labels as a pandas index, or None if it has none."""
        index = self.indexes.get(self.dims[mode])
        return None if index is None else index.to_pandas_index()

    def attach(self, values: Array | Mask) -> xr.DataArray:
        """Label an array of this shape."""
        assert values.ndim == len(self.dims)
        parts = xarray_parts.parts
        variable = parts.variable(self.dims, values, self.attrs and copy.deepcopy(self.attrs))
        return parts.array(variable, _copies(self.coords, self.indexes), self.indexes, self.name)

    def dataset(self, arrays: Mapping[str, tuple[tuple[Hashable, ...], Any]]) -> xr.Dataset:
        """Label several arrays, each given with its dimensions."""
        parts, sizes = xarray_parts.parts, dict(zip(self.dims, self.shape, strict=True))
        variables: dict[Hashable, xr.Variable] = {
            name: parts.variable(dims, np.asarray(values))
            for name, (dims, values) in arrays.items()
        }
        return parts.dataset(variables, _copies(self.coords, self.indexes), self.indexes, sizes)

    def renamed(self, dims: Sequence[Hashable]) -> "Labels":
        """Return the modes' labels under other names."""
        modes = []
        for mode, (old, new) in enumerate(zip(self.dims, dims, strict=True)):
            entries = self.along(mode).attach(np.zeros(self.shape[mode]))
            if old != new:
                taken = [name for name in entries.coords if name != old and name in dims]
                entries = entries.drop_vars(taken).rename({old: new})
            modes.append(Labels.of(entries))
        return replace(functools.reduce(Labels.times, modes), name=self.name, attrs=self.attrs)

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


def refuse_unusable(
    values: Array, labels: Labels, what: str, *, complete: Notice | None = None
) -> None:
    """Name an empty mode or an infinite cell; with a reason to be ``complete``, a missing one."""
    if values.size == 0:
        raise refusal("empty_mode", what=what, dim=labels.dims[values.shape.index(0)])
    if (bad := np.isinf(values)).any():
        place = labels.place(np.argwhere(bad)[0].tolist())
        raise refusal("infinite_cells", what=what, count=bad.sum(), place=place)
    if complete and (bad := np.isnan(values)).any():
        place = labels.place(np.argwhere(bad)[0].tolist())
        raise refusal("missing_cells", what=what, count=bad.sum(), place=place, cure=complete)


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
    if values.size >= MOST_CELLS:
        raise refusal("too_large", what=what, cells=values.size, limit=MOST_CELLS - 1)
    if values.size and weights is None and has_usable_total(x := Dense(values)):
        return x
    refuse_unusable(values, labels, what)
    with np.errstate(over="ignore"):
        x = weigh(values, weights)
    if has_usable_total(x):
        return x
    if not x.slab_counts(0).any():
        raise refusal("all_missing", what=what)
    largest = np.abs(x.array).max()
    if allow_zero and largest < 1:
        return x
    if largest == 0:
        raise refusal("all_zeros", what=what)
    raise refusal("extreme_values", what=what, largest=largest)
