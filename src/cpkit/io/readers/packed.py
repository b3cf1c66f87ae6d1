"""NumPy's and R's own files."""

import math
import warnings
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np

from cpkit.errors import InputError
from cpkit.io.r_classes import r_distances
from cpkit.io.readers.request import Request
from cpkit.io.readers.variables import Unreadable


def _array(stream: IO[bytes], what: str, size: int, request: Request) -> Any:
    """Read an array of the .npy format, after checking what its header asks for."""
    version = np.lib.format.read_magic(stream)
    header = (
        np.lib.format.read_array_header_1_0
        if version == (1, 0)
        else np.lib.format.read_array_header_2_0
    )
    shape, _, dtype = header(stream)
    if dtype.hasobject:
        return Unreadable(
            "holds pickled objects, which are never opened. Save an array of numbers."
        )
    request.check_cells(shape, what)
    if math.prod(shape) * dtype.itemsize > size:
        raise InputError(f"{what} is cut short: it cannot hold the shape {shape}.")
    stream.seek(0)
    return np.lib.format.read_array(stream, allow_pickle=False)


def npy(path: Path, request: Request) -> dict[str, Any]:
    """Return the one array of a .npy file."""
    with path.open("rb") as stream:
        return {"array": _array(stream, str(path), path.stat().st_size, request)}


def npz(path: Path, request: Request) -> dict[str, Any]:
    """Return the arrays of a .npz file."""
    tree = {}
    with zipfile.ZipFile(path) as archive:
        for entry in archive.infolist():
            if entry.filename.endswith(".npy"):
                name = entry.filename.removesuffix(".npy")
                with archive.open(entry) as stream:
                    tree[name] = _array(stream, f"{path}, {name}", entry.file_size, request)
    return tree


def _named(value: Any) -> Any:
    return (
        {str(key): _named(item) for key, item in value.items()}
        if isinstance(value, dict)
        else value
    )


def r_objects(content: bytes, path: Path, request: Request) -> dict[str, Any]:
    """Return the objects of an unpacked .rda or .rds file. Functions among them stay inert."""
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
        classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "dist": r_distances}
        objects = _named(
            rdata.conversion.convert(parsed, constructor_dict=classes, default_encoding="utf-8")
        )
    return {path.stem: objects} if single else objects
