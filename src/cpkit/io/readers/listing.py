"""Which files a name stands for."""

import contextlib
import fnmatch
import glob
import itertools
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from cpkit.errors import InputError, refusal
from cpkit.io.atomic import PathLike
from cpkit.notices.notice import Notice, followed_by

_DATA_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".asc", ".prn", ".tab", ".xlsx", ".xlsm", ".xls"}
_DATA_SUFFIXES |= {".npy", ".npz", ".mat", ".nc", ".h5", ".hdf5", ".rda", ".rds", ".gz"}
_MOST_NAMED = 6
# No laboratory nests its folders deeper. Links that lead to each other do.
_DEEPEST = 32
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


def own_files(folder: Path) -> list[Path]:
    """List the files in a folder itself, but for hidden ones and notes."""
    visible = _visible(folder.iterdir())
    return [path for path in visible if path.is_file() and not _PROSE.fullmatch(path.name)]


def data_files(folder: Path) -> list[Path]:
    """List a folder's own files of data. Any suffix will do if none has a usual one."""
    files = own_files(folder)
    return list(filter(_is_data, files)) or files


def holds_results(folder: Path) -> bool:
    """Tell whether cpkit wrote a folder."""
    # Unlike Path.exists, this does not fail on a folder that is closed to us.
    if not any(os.path.exists(folder / name) for name in _RESULTS):  # noqa: PTH110
        return False
    # A model that was saved among a day's scans makes no results of those.
    return (folder / "report.html").exists() or {p.suffix for p in data_files(folder)} == {".nc"}


def is_parquet_dataset(folder: Path) -> bool:
    """Tell whether a folder is one table in parts, as Spark, Arrow and pandas write it."""
    entries = [path for path in folder.iterdir() if not path.name.startswith((".", "_"))]
    are_parts = all(
        "=" in path.name if path.is_dir() else re.match(r"part[-.]\d", path.name)
        for path in entries
    )
    return are_parts and any(folder.rglob("*.parquet"))


def is_zarr_store(folder: Path) -> bool:
    """Tell whether a folder is one array, or a group of them."""
    return any((folder / name).exists() for name in (".zgroup", ".zarray", "zarr.json"))


def _inner_folders(folder: Path) -> list[Path]:
    """List the subfolders that may hold data. Results of cpkit are no data."""
    found = []
    for inner in _visible(folder.iterdir()):
        is_loop = inner.is_symlink() and folder.resolve().is_relative_to(inner.resolve())
        if inner.is_dir() and inner.name != "__MACOSX" and not (is_loop or holds_results(inner)):
            found.append(inner)
    return found


def _files_below(top: Path) -> Iterator[Path]:
    """Yield a folder's own files, and then those of each subfolder."""
    waiting = [top]
    while waiting:
        folder = waiting.pop()
        if len(folder.parts) - len(top.parts) > _DEEPEST:
            raise _too_deep(top)
        yield from (path for path in _visible(folder.iterdir()) if path.is_file())
        waiting += reversed(_inner_folders(folder))


def _too_deep(top: Path) -> InputError:
    return refusal("folders_too_deep", path=top, most=_DEEPEST)


def subfolders(folder: Path) -> dict[Path, list[Path]]:
    """Return the subfolders that hold data, with their files."""
    found: dict[Path, list[Path]] = {inner: [] for inner in _inner_folders(folder)}
    for inner, files in found.items():
        # These are only offered to the user, so one that is closed to us is no obstacle.
        with contextlib.suppress(PermissionError):
            files.extend(filter(_is_data, _files_below(inner)))
    return {inner: _visible(files) for inner, files in found.items() if files}


def project_files(folder: Path) -> tuple[list[Path], list[Path]]:
    """List the files of data in a folder and all below it, and then the other files."""
    files = list(_files_below(folder))
    return list(filter(_is_data, files)), [path for path in files if not _is_data(path)]


def name_subfolders(folder: Path, inner: dict[Path, list[Path]], *, together: bool) -> Notice:
    """Say which subfolders are not read, and give patterns that read them."""

    def pattern(top: Path, files: list[Path], *between: str) -> str:
        suffix = Counter(path.suffix for path in files).most_common(1)[0][0]
        return str(Path(glob.escape(str(top)), *between, "**", f"*{suffix}"))

    offers = [
        Notice("pattern_for_folder", name=path.name, pattern=pattern(path, files))
        for path, files in inner.items()
    ]
    if together and len(inner) > 1:
        files = [path for own in inner.values() for path in own]
        offers = [Notice("pattern_for_all", count=len(files), pattern=pattern(folder, files, "*"))]
    unread = Notice("subfolders_unread", folder=folder, names=[path.name for path in inner])
    return followed_by(unread, *offers[:_MOST_NAMED])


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
        try:
            found = _visible(map(Path, glob.glob(str(given), recursive=True)))  # noqa: PTH207
        except RecursionError:
            raise _too_deep(given) from None
        if files := [path for path in found if path.is_file()]:
            return files
        raise refusal("no_file", path=given)
    if is_parquet_dataset(given):
        return sorted(given.rglob("*.parquet"))
    if is_zarr_store(given):
        return sorted(path for path in given.rglob("*") if path.is_file())
    if not (files := data_files(given)):
        if inner := subfolders(given):
            raise refusal(name_subfolders(given, inner, together=True))
        raise refusal("empty_folder", path=given)
    kept = set(files)
    others = [
        path.name for path in _visible(given.iterdir()) if path.is_file() and path not in kept
    ]
    if note and others:
        note(f"These files were left out: {', '.join(others)}.")
    return files


def _matches(parts: Sequence[str], pattern: Sequence[str]) -> bool:
    if not pattern:
        return not parts
    if pattern[0] == "**":
        return any(_matches(parts[skipped:], pattern[1:]) for skipped in range(len(parts) + 1))
    return (
        bool(parts) and fnmatch.fnmatch(parts[0], pattern[0]) and _matches(parts[1:], pattern[1:])
    )


def _is_all_of_its_kind(names: Sequence[PathLike], path: Path) -> bool:
    """Tell whether a shell may have made these names from ``*`` and the suffix of ``path``."""
    kind = _visible(path.parent.glob(f"*{path.suffix}"))
    if len(kind) < 2:
        return False
    return set(map(Path.resolve, kind)) <= {Path(name).expanduser().resolve() for name in names}


def would_list(source: PathLike | Sequence[PathLike], path: Path) -> bool:
    """Tell whether `files_behind` would list a file that is yet to be written."""
    if not isinstance(source, str) and isinstance(source, Sequence):
        return _is_all_of_its_kind(source, path) or any(would_list(one, path) for one in source)
    given, folder = Path(source).expanduser(), path.parent
    if given.exists():
        return given.is_dir() and folder.exists() and given.samefile(folder)
    plain = list(itertools.takewhile(lambda part: glob.escape(part) == part, given.parts))
    pattern = [*map(glob.escape, Path(*plain).resolve().parts), *given.parts[len(plain) :]]
    return len(plain) < len(given.parts) and _matches((*folder.resolve().parts, path.name), pattern)
