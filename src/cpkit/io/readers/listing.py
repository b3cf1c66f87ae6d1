"""Which files a name stands for."""

import glob
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from cpkit.errors import InputError
from cpkit.io.atomic import PathLike

_DATA_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".asc", ".prn", ".tab", ".xlsx", ".xlsm", ".xls"}
_DATA_SUFFIXES |= {".npy", ".npz", ".mat", ".nc", ".h5", ".hdf5", ".rda", ".rds", ".gz"}
_MOST_NAMED = 6
# A folder that holds one of these was written by cpkit.
_RESULTS = ("model.nc", "corrected.nc", "calibration.nc")
_PROSE = re.compile(r"(read[ _]?me|notes?|licen[cs]e)\b.*", re.IGNORECASE)


def _natural(path: Path) -> list[Any]:
    return [
        int(part) if index % 2 else part
        for index, part in enumerate(re.split(r"(\d+)", str(path).casefold()))
    ]


def _visible(paths: Iterable[Path]) -> list[Path]:
    return sorted((path for path in paths if not path.name.startswith((".", "~$"))), key=_natural)


def _is_data(path: Path) -> bool:
    return path.suffix.lower() in _DATA_SUFFIXES and not _PROSE.fullmatch(path.name)


def data_files(folder: Path) -> list[Path]:
    """List a folder's own files of data. Any suffix will do if none has a usual one."""
    files = [path for path in _visible(folder.iterdir()) if path.is_file()]
    usual = list(filter(_is_data, files))
    return usual or [path for path in files if not _PROSE.fullmatch(path.name)]


def subfolders(folder: Path) -> dict[Path, list[Path]]:
    """Return the subfolders that hold data, with their files. Results of cpkit are no data."""
    found = {
        inner: [p for p in _visible(inner.rglob("*.*")) if _is_data(p) and p.is_file()]
        for inner in _visible(folder.iterdir())
        if inner.is_dir() and inner.name != "__MACOSX" and not os.path.exists(inner / "model.nc")  # noqa: PTH110
    }
    return {inner: files for inner, files in found.items() if files}


def project_files(folder: Path) -> tuple[list[Path], list[Path]]:
    """List the files of data in a folder and all below it, and then the other files."""
    entries = _visible(folder.iterdir())
    data = [path for path in entries if path.is_file() and _is_data(path)]
    others = [path for path in entries if path.is_file() and not _is_data(path)]
    for inner in entries:
        is_ours = any(os.path.exists(inner / name) for name in _RESULTS)  # noqa: PTH110
        is_loop = inner.is_symlink() and folder.resolve().is_relative_to(inner.resolve())
        if inner.is_dir() and inner.name != "__MACOSX" and not is_ours and not is_loop:
            more, rest = project_files(inner)
            data, others = data + more, others + rest
    return data, others


def name_subfolders(folder: Path, inner: dict[Path, list[Path]], *, together: bool) -> str:
    """Say which subfolders are not read, and give patterns that read them."""

    def pattern(top: Path, files: list[Path], *between: str) -> str:
        suffix = Counter(path.suffix for path in files).most_common(1)[0][0]
        return repr(str(Path(glob.escape(str(top)), *between, "**", f"*{suffix}")))

    offers = [
        f"For {path.name}, give the pattern {pattern(path, files)}."
        for path, files in inner.items()
    ]
    if together and len(inner) > 1:
        files = [path for own in inner.values() for path in own]
        offers = [f"For their {len(files)} files, give the pattern {pattern(folder, files, '*')}."]
    names = ", ".join(path.name for path in list(inner)[:_MOST_NAMED]) + ", …" * (
        len(inner) > _MOST_NAMED
    )
    return f"The subfolders of {folder} ({names}) are not read. {' '.join(offers[:_MOST_NAMED])}"


def files_behind(
    source: PathLike | Sequence[PathLike], note: Callable[[str], None] | None = None
) -> list[Path]:
    """List the files of a name, a folder, a pattern or a list. Sample 2 comes before sample 10."""
    if not isinstance(source, str) and isinstance(source, Sequence):
        return [path for entry in source for path in files_behind(entry, note)]
    given = Path(source).expanduser()
    if given.is_file():
        return [given]
    if not given.is_dir():
        found = _visible(map(Path, glob.glob(str(given), recursive=True)))  # noqa: PTH207
        if files := [path for path in found if path.is_file()]:
            return files
        raise InputError(f"There is no file at {given}.")
    if not (files := data_files(given)):
        if inner := subfolders(given):
            raise InputError(name_subfolders(given, inner, together=True))
        raise InputError(f"The folder {given} holds no files.")
    kept = set(files)
    others = [
        path.name for path in _visible(given.iterdir()) if path.is_file() and path not in kept
    ]
    if note and others:
        note(f"These files were left out: {', '.join(others)}.")
    return files
