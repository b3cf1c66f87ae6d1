"""Files that hold named variables: choosing the tensor, and finding the labels beside it."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from cpkit.errors import InputError, unknown
from cpkit.io.readers.grid import frame_grid
from cpkit.io.readers.labels import mode_name, tidy_numbers, typed
from cpkit.io.readers.request import Data, Request
from cpkit.io.readers.stack import stack
from cpkit.io.readers.table import read_grid

_SAMPLE_NAMES = ("sample", "samples", "filelist", "names")


class Unreadable(NamedTuple):
    """A variable that only its own program can open, and the way out."""

    cure: str


def choose(
    shapes: Mapping[str, tuple[int, ...]], file: str, request: Request, tables: tuple[str, ...] = ()
) -> str:
    """Return the variable that was asked for, or the only one that could be meant."""
    if request.variable is not None:
        wanted = request.variable.strip("/")
        for same in (str, str.casefold):
            found = [name for name in shapes if same(name) == same(wanted)]
            found = found or [name for name in shapes if same(name).endswith(f"/{same(wanted)}")]
            if found:
                break
        else:
            raise InputError(f"{file}, variable=: {unknown('variable', wanted, shapes)}")
    else:
        found = [name for name, shape in shapes.items() if len(shape) > 2] or list(tables)
        found = found or [name for name, shape in shapes.items() if sum(n > 1 for n in shape) == 2]
    if not found:
        raise InputError(f"{file} holds no array of numbers with two or more modes.")
    if len(found) > 1:
        listed = ", ".join(f"{name} ({' × '.join(map(str, shapes[name]))})" for name in found)
        raise InputError(f"{file} holds several candidates: {listed}. Choose one with variable=.")
    if len(shapes) > 1:
        request.note(f"The variable {found[0]} was read.")
    return found[0]


def real(values: Any, what: str) -> Any:
    """Return an array in float64, with NaN where it is masked."""
    if values.dtype.kind not in "fiub":
        raise InputError(f"{what} holds {values.dtype} and not real numbers.")
    return np.ma.filled(values.astype(np.float64, copy=False), np.nan)


def _is_numeric(value: Any) -> bool:
    return isinstance(value, np.ndarray | xr.DataArray) and value.dtype.kind in "fiubc"


def _is_slices(value: Any) -> bool:
    """Tell a list of matrices with the same columns from a bundle of unlike things."""
    members = list(value.values()) if isinstance(value, dict) else value
    matrices = isinstance(members, list) and all(
        _is_numeric(m) and m.ndim == 2 and min(m.shape) > 1 for m in members
    )
    return matrices and len(members) > 2 and len({m.shape[1] for m in members}) == 1


def _walk(
    tree: Mapping[str, Any], prefix: str = ""
) -> Iterator[tuple[str, Any, Mapping[str, Any]]]:
    """Yield each variable's path and value, and the variables beside it."""
    for key, value in tree.items():
        if isinstance(value, dict) and not _is_slices(value):
            yield from _walk(value, f"{prefix}{key}/")
        else:
            yield f"{prefix}{key}", value, tree


def _folded(value: Any, beside: Mapping[str, Any]) -> Any:
    """Fold a matrix by the N-way toolbox's DimX, with the second mode running fastest."""
    if _is_numeric(value) and value.ndim == 2 and _is_numeric(lengths := beside.get("DimX")):
        shape = np.asarray(lengths).ravel().astype(int).tolist()
        if math.prod(shape) == value.size and shape[0] == len(value):
            return np.asarray(value).reshape(shape, order="F")
    return value


def label_vector(value: Any) -> Any:
    """Return a row, a column or a list of texts as labels, and anything else as None."""
    if isinstance(value, list) and value and all(isinstance(item, str) for item in value):
        return np.array(value, dtype=str)
    if (
        not isinstance(value, np.ndarray | xr.DataArray)
        or value.size != max(value.shape, default=0)
        or not value.size
    ):
        return None
    flat = np.asarray(value).ravel()
    if flat.dtype.kind in "fiu":
        return tidy_numbers(flat.astype(float))
    return flat.astype(str) if flat.dtype.kind in "US" else None


def with_labels_beside(values: Any, beside: Mapping[str, Any]) -> xr.DataArray:
    """Label the modes by vectors such as EmAx and ExAx, where their lengths leave no doubt."""
    dims, coords = [f"dim_{mode}" for mode in range(values.ndim)], {}
    vectors = {mode_name(key)[0]: label_vector(value) for key, value in beside.items()}
    for name, usual in (("emission", values.ndim - 2), ("excitation", values.ndim - 1)):
        if (labels := vectors.get(name)) is not None:
            free = [
                m for m, n in enumerate(values.shape) if n == len(labels) and dims[m] not in coords
            ]
            if len(free) == 1 or usual in free:
                dims[usual if usual in free else free[0]], coords[name] = name, labels
    if len(coords) == 2 and values.ndim == 3:
        mode = next(mode for mode, dim in enumerate(dims) if dim not in coords)
        dims[mode] = "sample"
        for name in _SAMPLE_NAMES:
            if (labels := vectors.get(name)) is not None and len(labels) == values.shape[mode]:
                coords["sample"] = labels
    return xr.DataArray(values, coords, dims)


def _labelled(value: Any, beside: Mapping[str, Any], what: str) -> xr.DataArray:
    if not isinstance(value, xr.DataArray):
        return with_labels_beside(real(value, what), beside)
    texts = [dim for dim in value.dims if dim in value.coords and value[dim].dtype.kind in "UO"]
    labels = {dim: typed(value[dim].values.astype(str).tolist())[0] for dim in texts}
    return (
        value.copy(data=real(value.data, what))
        .assign_coords(labels)
        .rename({dim: str(dim) for dim in value.dims if type(dim) is not str})
    )


def from_variables(tree: Mapping[str, Any], file: str, request: Request) -> Data:
    """Read the one tensor, table or list of slices among a file's variables."""
    found = {path: (_folded(value, beside), beside) for path, value, beside in _walk(tree)}
    shapes, tables = {}, []
    for path, (value, _) in found.items():
        if _is_slices(value):
            members = list(value.values()) if isinstance(value, dict) else value
            shapes[path] = (len(members), *members[0].shape)
        elif _is_numeric(value) or isinstance(value, pd.DataFrame):
            shapes[path] = value.shape
            tables += [path] * isinstance(value, pd.DataFrame)
    closed = {path: value for path, (value, _) in found.items() if isinstance(value, Unreadable)}
    for path, value in closed.items():
        if request.variable == path or not (
            request.variable or any(len(s) > 2 for s in shapes.values())
        ):
            raise InputError(f"{file}: {path} {value.cure}")
    name = choose(shapes, file, request, tuple(tables))
    (value, beside), what = found[name], f"{file}, {name}"
    request.check_cells(shapes[name], what)
    if isinstance(value, pd.DataFrame):
        return read_grid(frame_grid(value, what, request), request)
    if not _is_slices(value):
        return _labelled(value, beside, what).rename(name.rsplit("/")[-1])
    members = value if isinstance(value, dict) else dict(enumerate(value, 1))
    pieces = {f"{what}[{key}]": _labelled(member, {}, what) for key, member in members.items()}
    if request.ragged is None and not request.interpolate:
        request.ragged = len({len(piece) for piece in pieces.values()}) > 1
    return stack(pieces, typed(list(map(str, members)))[0], request)
