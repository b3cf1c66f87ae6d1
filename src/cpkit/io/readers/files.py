"""Reading one file of any format, or many, known by their content and not by their names."""

import bz2
import gzip
import lzma
import re
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from cpkit.errors import InputError
from cpkit.io.atomic import PathLike
from cpkit.io.readers import matlab, packed
from cpkit.io.readers.labels import typed
from cpkit.io.readers.listing import files_behind
from cpkit.io.readers.request import Data, NoNumbersError, Request
from cpkit.io.readers.stack import stack
from cpkit.io.readers.table import read_grid
from cpkit.io.readers.text import text_grid
from cpkit.io.readers.variables import from_variables
from cpkit.io.readers.workbook import sheet_grids

_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}
_R_STARTS = re.compile(rb"RD[XAB][23]\n|[XB]\n\0\0\0[\2\3]|A\n[23]\n\d{6}\n")
_REFUSED = {
    rb"\xd0\xcf\x11\xe0": "is an old or encrypted Excel file. Save it as .xlsx without a password.",
    rb"\x80[\2-\5]": "is a pickle, which is never opened. Save the array as .npy or NetCDF.",
    rb"\x28\xb5\x2f\xfd": "is packed with zstd. In R, save it with compress = TRUE.",
}


def _stacked(pieces: Mapping[str, Data], labels: Sequence[str], request: Request) -> Data:
    for name, piece in pieces.items():
        if not isinstance(piece, xr.DataArray):
            raise InputError(
                f"{name} holds ragged slices, so it cannot be one sample. Read it alone."
            )
    return stack(pieces, typed(labels)[0], request)  # type: ignore[arg-type]


def _workbook(path: Path, request: Request, one_of_many: bool) -> Data:
    grids, pieces, titles = sheet_grids(path, request), {}, []
    for title, grid in grids.items():
        try:
            pieces[grid.name] = read_grid(grid, request, one_of_many=one_of_many or len(grids) > 1)
            titles.append(title)
        except NoNumbersError:
            if request.sheet:
                raise
            request.note(f"The sheet {title!r} holds no block of numbers, and was left out.")
    if not pieces:
        raise NoNumbersError(f"{path} holds no block of numbers.")
    if len(pieces) == 1:
        return (
            read_grid(grids[titles[0]], request, one_of_many=one_of_many)
            if len(grids) > 1
            else pieces.popitem()[1]
        )
    request.note(f"Each of {len(pieces)} sheets is a sample. To read some, set sheet=.")
    return _stacked(pieces, titles, request)


def _archive(path: Path, request: Request, one_of_many: bool) -> Data:
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
        request.check_bytes(sum(entry.file_size for entry in archive.infolist()), path)
    if "xl/workbook.xml" in names:
        return _workbook(path, request, one_of_many)
    if any(name.endswith(".npy") for name in names):
        return from_variables(packed.npz(path, request), str(path), request)
    raise InputError(
        f"{path} is an archive, but not .xlsx or .npz. Unpack it, or save it as .xlsx."
    )


def _unpacked(path: Path, start: bytes, request: Request) -> bytes:
    for mark, opener in _UNPACKERS.items():
        if start.startswith(mark) or (opener is bz2.open and re.match(rb"BZh\d1AY", start)):
            with opener(path) as stream:
                request.measure(stream, path)
            with opener(path) as stream:
                return bytes(stream.read())
    return path.read_bytes()


def _dispatch(path: Path, request: Request, one_of_many: bool) -> Data:
    with path.open("rb") as stream:
        start = stream.read(16)
    for pattern, problem in _REFUSED.items():
        if re.match(pattern, start):
            raise InputError(f"{path} {problem}")
    if start.startswith(b"PK\3\4"):
        return _archive(path, request, one_of_many)
    if start.startswith((b"\x89HDF", b"CDF\1", b"CDF\2")):
        from cpkit.io.readers import hdf

        return (hdf.netcdf_3 if start.startswith(b"CDF") else hdf.hdf_5)(path, request)
    readers = {
        b"\x93NUMPY": packed.npy,
        b"MATLAB 5.0": matlab.version_5,
        b"MATLAB 7.3": matlab.version_7_3,
    }
    for mark, reader in readers.items():
        if start.startswith(mark):
            return from_variables(reader(path, request), str(path), request)
    content = _unpacked(path, start, request)
    if _R_STARTS.match(content):
        return from_variables(packed.r_objects(content, path, request), str(path), request)
    return read_grid(text_grid(content, str(path), request), request, one_of_many=one_of_many)


def _read_file(path: Path, request: Request, one_of_many: bool) -> Data:
    try:
        return _dispatch(path, request, one_of_many)
    except InputError:
        raise
    except PermissionError:
        raise InputError(
            f"{path} cannot be opened: no permission, or it is open elsewhere."
        ) from None
    except Exception as error:
        # The libraries of seven formats have no common error for a damaged file.
        raise InputError(
            f"{path} is damaged, or laid out in a way that cpkit cannot read "
            f"({type(error).__name__}: {error})."
        ) from error


def read_files(source: PathLike | Sequence[PathLike], request: Request) -> Data:
    """Read a file as it is, and the files of a folder or a pattern as one sample each."""
    files = files_behind(source, request.note)
    if not files:
        raise InputError("The list of files is empty.")
    if len(files) == 1:
        data = _read_file(files[0], request, False)
        alone = (isinstance(source, Sequence) and not isinstance(source, str)) or not Path(
            source
        ).expanduser().is_file()
        if not (alone and isinstance(data, xr.DataArray) and data.ndim == 2):
            return data
    labels = [Path(path.name.removesuffix(".gz")).stem for path in files]
    if len(set(labels)) < len(labels):
        labels = [f"{path.parent.name}/{label}" for path, label in zip(files, labels, strict=True)]
    if len(set(labels)) < len(labels):
        twins = [
            str(path) for path, label in zip(files, labels, strict=True) if labels.count(label) > 1
        ]
        raise InputError(
            f"{twins[0]} and {twins[1]} would be the same sample. Choose with a pattern such "
            "as *.csv."
        )
    request.note(f"Each of {len(files)} files is a sample, named after the file.")
    pieces = {}
    for path in files:
        pieces[str(path)] = piece = _read_file(path, request, True)
        request.check_cells([len(files), *getattr(piece, "shape", ())], f"{path} and the rest")
    return _stacked(pieces, labels, request)
