"""MATLAB files of versions 5 to 7.3, with the DataSet objects of PLS_Toolbox."""

import struct
import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from cpkit.io.readers.beside import label_vector
from cpkit.io.readers.labels import mode_name
from cpkit.io.readers.matlab_objects import matlab_object
from cpkit.io.readers.request import Request
from cpkit.io.readers.variables import SPARSE
from cpkit.notices.notice import Notice

_COMPRESSED, _HEADER_BYTES = 15, 128


def _dataset(fields: dict[str, Any], request: Request) -> xr.DataArray:
    """Label a DataSet. Its tables have a row a mode, whose first entry is in use."""
    values = fields["data"]

    def entry(table: str, mode: int) -> Any:
        cells = fields.get(table)
        return cells[mode] if isinstance(cells, list) and mode < len(cells) else None

    dims, coords, included = [], {}, {}
    for mode, length in enumerate(values.shape):
        title = entry("title", mode)
        dim = mode_name(title)[0] if isinstance(title, str) and title else f"dim_{mode}"
        dims.append(dim := f"dim_{mode}" if dim in dims else dim)
        offers = (label_vector(entry(table, mode)) for table in ("label", "axisscale"))
        if usable := [labels for labels in offers if labels is not None and len(labels) == length]:
            coords[dim] = next(
                (labels for labels in usable if len(set(labels)) == length), usable[0]
            )
        kept = label_vector(entry("include" if "include" in fields else "includ", mode))
        included[dim] = slice(None) if kept is None else kept - 1
    x = xr.DataArray(values, coords, dims)
    if (part := x.isel(included)).shape != x.shape and x.ndim > 2:
        request.note(
            Notice(
                "marked_as_included",
                shape=part.shape,
                is_heeded=request.included,
                is_ignored=not request.included,
            )
        )
    return part if request.included else x


def _structure(fields: dict[str, Any], request: Request) -> Any:
    is_dataset = {"data", "axisscale", "label"} <= set(fields) and isinstance(
        fields["data"], np.ndarray
    )
    return _dataset(fields, request) if is_dataset else fields


def _plain(value: Any, request: Request) -> Any:
    """Turn SciPy's arrays into dicts for structures, lists for cells, and text."""
    if not isinstance(value, np.ndarray):
        return SPARSE if type(value).__module__.startswith("scipy.sparse") else None
    if value.dtype.names:
        records = [
            _structure({name: _plain(record[name], request) for name in value.dtype.names}, request)
            for record in np.asarray(value).ravel(order="F")
        ]
        return records[0] if len(records) == 1 else records
    if value.dtype.kind == "O":
        return [_plain(cell, request) for cell in value.ravel(order="F")]
    if value.dtype.kind == "U":
        texts = [str(text).strip() for text in value.ravel()]
        return texts[0] if len(texts) == 1 else texts
    return np.asarray(value)


def _measure(path: Path, request: Request) -> None:
    """Unpack each compressed variable without keeping it, up to the limit."""
    with path.open("rb") as stream:
        order, size = "<" if stream.read(_HEADER_BYTES).endswith(b"IM") else ">", 0
        while len(tag := stream.read(8)) == 8:
            kind, length = struct.unpack(f"{order}II", tag)
            if kind != _COMPRESSED:
                stream.seek(length, 1)
                continue
            unpacker, rest = zlib.decompressobj(), stream.read(min(length, path.stat().st_size))
            while chunk := unpacker.decompress(rest, 1 << 22):
                request.check_bytes(size := size + len(chunk), path)
                rest = unpacker.unconsumed_tail


def version_5(path: Path, request: Request) -> dict[str, Any]:
    """Return the variables of a file of version 5, 6 or 7."""
    from scipy.io import loadmat, matlab

    _measure(path, request)
    # SciPy announces another type for sparse arrays, which are refused in any type.
    quietly = warnings.catch_warnings(action="ignore", category=DeprecationWarning)
    with path.open("rb") as stream, quietly:
        stored = loadmat(stream)
    tree = {}
    for name, value in stored.items():
        if isinstance(value, matlab.MatlabOpaque):
            texts = [
                item.decode() if isinstance(item, bytes) else item
                for item in value.flat[0]
                if isinstance(item, bytes | str)
            ]
            own = texts[0] if name == "None" else name
            tree[own] = matlab_object(path, own, texts[-1])
        elif not name.startswith("__"):
            tree[name] = _plain(value, request)
    return tree


def _is_self_contained(file: Any, path: Path, request: Request) -> bool:
    """Tell whether a library may read all of a file: none of it lies elsewhere, or is too large."""
    import h5py

    from cpkit.io.readers.hdf import is_plain_dataset

    links: dict[str, Any] = {}
    file.visititems_links(lambda name, link: links.update({name: link}))
    if not all(isinstance(link, h5py.HardLink) for link in links.values()):
        return False
    arrays = [node for name in links if isinstance(node := file[name], h5py.Dataset) and node.shape]
    request.check_bytes(sum(node.nbytes for node in arrays), path)
    return all(map(is_plain_dataset, arrays))


def version_7_3(path: Path, request: Request) -> dict[str, Any]:
    """Return the variables of a file of version 7.3, which is HDF5 with every array reversed."""
    import h5py

    from cpkit.io.readers.hdf import is_plain_dataset, members

    size = 0

    def plain(node: Any) -> Any:
        nonlocal size
        kind = np.bytes_(node.attrs.get("MATLAB_class", b"")).decode()
        if isinstance(node, h5py.Group):
            return _structure({name: plain(member) for name, member in members(node)}, request)
        if node.attrs.get("MATLAB_object_decode") == 3:
            may_open = node.parent == node.file and _is_self_contained(node.file, path, request)
            return matlab_object(path, node.name.lstrip("/"), kind, may_open=may_open)
        if node.attrs.get("MATLAB_empty") or not is_plain_dataset(node):
            return None
        # Counted at every visit, since cells can refer to one array again and again.
        request.check_bytes(size := size + max(node.nbytes, 100), path)
        values = node[()].T
        if h5py.check_ref_dtype(node.dtype):
            return [plain(node.file[cell]) if cell else None for cell in values.ravel(order="F")]
        if kind == "char":
            # The letters of a text run along the second mode, however many there are.
            rows = np.moveaxis(np.atleast_2d(values), 1, -1)
            texts = [
                "".join(map(chr, row)).strip()
                for row in rows.reshape(-1, rows.shape[-1], order="F")
            ]
            return texts[0] if len(texts) == 1 else texts
        return values["real"] + 1j * values["imag"] if values.dtype.names else values

    with path.open("rb") as stream, h5py.File(stream, "r") as file:
        return {name: plain(node) for name, node in members(file) if not name.startswith("#")}
