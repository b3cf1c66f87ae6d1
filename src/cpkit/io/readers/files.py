"""Reading one file of any format, or many, known by their content and not by their names."""

import bz2
import gzip
import lzma
import re
import zipfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from cpkit.errors import InputError, refusal
from cpkit.io.atomic import PathLike
from cpkit.io.blame import reading_file
from cpkit.io.readers import annotated, formats, frames, matlab, packed
from cpkit.io.readers.folders import refuse_rival_files
from cpkit.io.readers.frostt import frostt
from cpkit.io.readers.kinds import kinds_of_files
from cpkit.io.readers.large import large_table
from cpkit.io.readers.listing import (
    data_files,
    files_behind,
    is_parquet_dataset,
    is_zarr_store,
    name_subfolders,
    subfolders,
)
from cpkit.io.readers.r_files import r_objects
from cpkit.io.readers.request import Data, Request
from cpkit.io.readers.sheets import read_workbook
from cpkit.io.readers.stack import stack_samples
from cpkit.io.readers.table import read_grid
from cpkit.io.readers.text import text_grid
from cpkit.io.readers.variables import from_variables
from cpkit.io.sparse_arrays import dense
from cpkit.notices.notice import Notice, followed_by

_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}
_R_STARTS = re.compile(rb"RD[XAB][23]\n|[XB]\n\0\0\0[\2\3]|A\n[23]\n\d{6}\n")
_BIOM_JSON = re.compile(rb"\s*\{.*Biological Observation Matrix", re.DOTALL)
_TABLES = {
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01": frames.stata,
    rb"\$FL[23]": frames.spss,
    rb"PAR1[\x15\x19]": frames.parquet,
}
_MOST_FOLDERS_TRIED = 20


def _archive(path: Path, request: Request, one_of_many: bool) -> Data:
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
        request.check_bytes(sum(entry.file_size for entry in archive.infolist()), path)
    if "xl/workbook.xml" in names:
        return read_workbook(path, request, one_of_many)
    if any(name.endswith(".npy") for name in names):
        return from_variables(packed.npz(path, request), str(path), request)
    raise formats.unread_archive(path, names)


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
        start = stream.read(128)
    for pattern, table in _TABLES.items():
        if re.match(pattern, start):
            return table(path, request)
    if start.startswith(b"PK\3\4"):
        return _archive(path, request, one_of_many)
    if start.startswith((b"\x89HDF", b"CDF\1", b"CDF\2")):
        from cpkit.io.readers import hdf

        return (hdf.netcdf_3 if start.startswith(b"CDF") else hdf.hdf_5)(path, request)
    if start.startswith(b"MATLAB") and start[124:] in (b"\0\2IM", b"\2\0MI"):
        # These bytes tell the version, and the words before them may be anything.
        start = b"MATLAB 7.3"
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
        return from_variables(r_objects(content, path, request), str(path), request)
    if _BIOM_JSON.match(content[:2048]):
        return annotated.biom_json(content, str(path), request)
    formats.refuse_known(path, content)
    if ".tns" in path.suffixes:
        return frostt(content, str(path), request)
    formats.refuse_binary(path, content)
    if (large := large_table(content, str(path), request, one_of_many)) is not None:
        return large
    return read_grid(text_grid(content, str(path), request), request, one_of_many=one_of_many)


def _read_file(path: Path, request: Request, one_of_many: bool) -> Data:
    with reading_file(path):
        return _dispatch(path, request, one_of_many)


def _samples(files: list[Path], labels: list[str], request: Request) -> Data:
    pieces: dict[Path, Data | None] = dict.fromkeys(files)
    faults = []
    for path in files:
        try:
            piece = _read_file(path, request, True)
            pieces[path] = piece = (
                dense(piece, str(path)) if isinstance(piece, xr.DataArray) else piece
            )
        except InputError as error:
            faults.append(error)
        else:
            request.check_cells([len(files), *getattr(piece, "shape", ())], f"{path} and the rest")
    try:
        if faults:
            raise faults[0]
        read = {str(path): piece for path, piece in pieces.items() if piece is not None}
        return stack_samples(read, labels, request)
    except InputError as error:
        raise refusal(followed_by(error.notice, kinds_of_files(pieces))) from error.__cause__


def _read_listed(source: PathLike | Sequence[PathLike], request: Request) -> Data:
    files = files_behind(source, request.note)
    if not files:
        raise refusal("no_files_listed")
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
        raise refusal(
            "same_sample_name",
            first=twins[0],
            second=twins[1],
            pattern=str(Path(twins[0]).with_name("*" + Path(twins[0]).suffix)),
        )
    request.note(f"Each of {len(files)} files is a sample, named after the file.")
    return _samples(files, labels, request)


def _are_alike(inner: dict[Path, list[Path]], request: Request) -> bool:
    """Tell from a file of each whether subfolders hold samples of one kind."""
    try:
        firsts = [files[0] for files in inner.values()][:_MOST_FOLDERS_TRIED]
        pieces = [_read_file(path, request.trial(), True) for path in firsts]
    except InputError:
        return False
    # Runs differ in their lengths.
    return len({getattr(piece, "shape", ())[1:] for piece in pieces}) == 1


def _is_readable(request: Request, path: Path) -> bool:
    try:
        _read_file(path, request.trial(), True)
    except InputError:
        return False
    return True


def read_files(source: PathLike | Sequence[PathLike], request: Request) -> Data:
    """Read a file as it is, and the files of a folder or a pattern as one sample each."""
    entries = source if isinstance(source, Sequence) and not isinstance(source, str) else [source]
    folders = [path for entry in entries if (path := Path(entry).expanduser()).is_dir()]
    if len(entries) == len(folders) == 1 and is_parquet_dataset(folders[0]):
        with reading_file(folders[0]):
            return frames.parquet(folders[0], request)
    if len(entries) == len(folders) == 1 and is_zarr_store(folders[0]):
        from cpkit.io.readers.hdf import zarr_store

        with reading_file(folders[0]):
            return zarr_store(folders[0], request)
    for folder in folders:
        if is_zarr_store(folder):
            raise refusal("format_zarr", path=folder)
        refuse_rival_files(folder, partial(_is_readable, request))
    inner = {folder: found for folder in folders if (found := subfolders(folder))}
    unread = [
        name_subfolders(folder, found, together=_are_alike(found, request))
        for folder, found in inner.items()
    ]
    if not unread:
        return _read_listed(source, request)
    tops = [path for folder in inner for path in data_files(folder)]
    if not tops:
        raise refusal(followed_by(*unread))
    try:
        data = _read_listed(source, request)
    except InputError as error:
        raise refusal(followed_by(error.notice, *unread)) from error.__cause__
    if len(tops) == 1 and isinstance(data, xr.DataArray) and data.ndim == 1:
        raise refusal(followed_by(Notice("only_a_log", path=tops[0]), *unread))
    request.doubt(followed_by(*unread))
    return data
