"""Files that hold named variables: choosing the tensor, and finding the labels beside it."""

import math
from collections.abc import Iterable, Iterator, Mapping
from itertools import count
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from cpkit.errors import refusal
from cpkit.io.readers.beside import label_vector, with_labels_beside
from cpkit.io.readers.frames import frame_grid
from cpkit.io.readers.labels import mode_name, typed
from cpkit.io.readers.request import Data, Request, unknown_in
from cpkit.io.readers.sparse import are_sparse_parts
from cpkit.io.readers.stack import stack, stack_samples
from cpkit.io.readers.table import read_grid
from cpkit.notices.notice import Notice, located
from cpkit.notices.wording import few

_SCAN_FIELDS = ("x", "emission", "excitation")


class Unreadable(NamedTuple):
    """A variable that only its own program can open, and the way out."""

    why: Notice


SPARSE = Unreadable(Notice("sparse_array"))


def _likeliest(shapes: Mapping[str, tuple[int, ...]], tables: tuple[str, ...]) -> list[str]:
    found = [name for name, shape in shapes.items() if len(shape) > 2]
    found = found or [name for name in tables if name in shapes]
    return found or [name for name, shape in shapes.items() if sum(n > 1 for n in shape) == 2]


def _listed(shapes: Mapping[str, tuple[int, ...]], names: Iterable[str]) -> list[str]:
    return [f"{name} ({' × '.join(map(str, shapes[name])) or 1})" for name in names]


def choose(
    shapes: Mapping[str, tuple[int, ...]], file: str, request: Request, tables: tuple[str, ...] = ()
) -> str:
    """Return the variable that was asked for, or the only one that could be meant."""
    if request.variable is not None and shapes:
        wanted = request.variable.strip("/")
        for same in (str, str.casefold):
            found = [name for name in shapes if same(name) == same(wanted)]
            found = found or [name for name in shapes if same(name).endswith(f"/{same(wanted)}")]
            inside = {
                n: shape for n, shape in shapes.items() if same(n).startswith(f"{same(wanted)}/")
            }
            if found := found or _likeliest(inside, tables):
                break
        else:
            raise unknown_in(file, "variable", "variable", wanted, shapes)
    else:
        found = _likeliest(shapes, tables)
        # What has a name of its own comes before the members of a list.
        named = [name for name in found if not any(map(str.isdecimal, name.split("/")[1:]))]
        found = named or found
    if not found:
        raise refusal("no_matrix", file=file, variables=_listed(shapes, shapes) or None)
    if len(found) > 1:
        raise refusal(
            "several_variables", file=file, variables=_listed(shapes, found), first=found[0]
        )
    if len(shapes) > 1:
        request.note(f"The variable {found[0]} was read.")
    return found[0]


def real(values: Any, what: str) -> Any:
    """Return an array in float64, with NaN where it is masked."""
    if values.dtype.kind not in "fiub":
        raise refusal("not_real_numbers", what=what, dtype=values.dtype)
    values = values.data if isinstance(values, xr.DataArray) else values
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


class _Scans(list[tuple[str, xr.DataArray]]):
    """Scans by name, from a list of records such as an ``eemlist`` of eemR and staRdom."""


def _scans(value: Any, what: str) -> _Scans | None:
    members = list(value.values()) if isinstance(value, dict) else value
    if not isinstance(members, list) or not all(isinstance(m, dict) for m in members):
        return None
    scans = _Scans()
    for key, member in zip(value if isinstance(value, dict) else count(1), members, strict=False):
        fields = {mode_name(name)[0]: entry for name, entry in member.items()}
        x, *axes = (fields.get(name) for name in _SCAN_FIELDS)
        if not all(map(_is_numeric, (x, *axes))) or np.ndim(x) != 2:  # type: ignore[arg-type]
            return None
        scan = with_labels_beside(real(x, what), fields)
        if not set(_SCAN_FIELDS[1:]) <= set(scan.dims):
            return None
        name = fields.get("sample")
        names = [name] if isinstance(name, str) else label_vector(name)
        scans.append((str(key if names is None else names[0]), scan.sortby(list(scan.dims))))
    return scans or None


def _walk(
    tree: Mapping[str, Any], prefix: str = ""
) -> Iterator[tuple[str, Any, Mapping[str, Any]]]:
    """Yield each variable's path and value, and the variables beside it."""
    if are_sparse_parts(tree):
        yield prefix.rstrip("/") or "its array", SPARSE, tree
        return
    for key, value in tree.items():
        if scans := _scans(value, f"{prefix}{key}"):
            yield f"{prefix}{key}", scans, tree
        elif isinstance(value, dict) and not _is_slices(value):
            yield from _walk(value, f"{prefix}{key}/")
        elif isinstance(value, list) and not _is_slices(value):
            members = {str(n): m for n, m in enumerate(value, 1) if not isinstance(m, str)}
            yield from _walk(members, f"{prefix}{key}/")
        else:
            yield f"{prefix}{key}", value, tree


def _folded(value: Any, beside: Mapping[str, Any]) -> Any:
    """Fold a matrix by the N-way toolbox's DimX, with the second mode running fastest."""
    if _is_numeric(value) and value.ndim == 2 and _is_numeric(lengths := beside.get("DimX")):
        shape = np.asarray(lengths).ravel().astype(int).tolist()
        if math.prod(shape) == value.size and shape[0] == len(value):
            return np.asarray(value).reshape(shape, order="F")
    return value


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
        if isinstance(value, _Scans):
            shapes[path] = (len(value), *value[0][1].shape)
        elif _is_slices(value):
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
            raise refusal(located(f"{file}, {path}", value.why))
    if not shapes:
        raise refusal("no_arrays", file=file, names=few(tree) or "empty variables")
    name = choose(shapes, file, request, tuple(tables))
    (value, beside), what = found[name], f"{file}, {name}"
    request.check_cells(shapes[name], what)
    if isinstance(value, pd.DataFrame):
        return read_grid(frame_grid(value, what, request), request)
    if isinstance(value, _Scans):
        scans = {f"{what}[{n}]": scan for n, (_, scan) in enumerate(value, 1)}
        return stack_samples(scans, [label for label, _ in value], request)
    if not _is_slices(value):
        return _labelled(value, beside, what).rename(name.rsplit("/")[-1])
    members = value if isinstance(value, dict) else dict(enumerate(value, 1))
    pieces = {f"{what}[{key}]": _labelled(member, {}, what) for key, member in members.items()}
    if request.ragged is None and not request.interpolate:
        request.ragged = len({len(piece) for piece in pieces.values()}) > 1
    return stack(pieces, typed(list(map(str, members)))[0], request)
