"""NumPy's own files."""

import math
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np

from cpkit.errors import refusal
from cpkit.io.readers.request import Request
from cpkit.io.readers.variables import Unreadable
from cpkit.notices.notice import Notice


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
        return Unreadable(Notice("pickled_objects"))
    request.check_cells(shape, what)
    if math.prod(shape) * dtype.itemsize > size:
        raise refusal("cut_short", what=what, shape=shape)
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
