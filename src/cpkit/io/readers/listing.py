"""Which files a name stands for."""

import glob
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from cpkit.errors import InputError
from cpkit.io.atomic import PathLike

_DATA_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".asc", ".prn", ".tab", ".xlsx", ".xlsm", ".xls"}
_DATA_SUFFIXES |= {".npy", ".npz", ".mat", ".nc", ".h5", ".hdf5", ".rda", ".rds", ".gz"}
_PROSE = re.compile(r"(read[ _]?me|notes?|licen[cs]e)\b.*", re.IGNORECASE)


def _natural(path: Path) -> list[Any]:
    return [
        int(part) if index % 2 else part
        for index, part in enumerate(re.split(r"(\d+)", str(path).casefold()))
    ]


def files_behind(
    source: PathLike | Sequence[PathLike], note: Callable[[str], None] | None = None
) -> list[Path]:
    """List the files of a name, a folder, a pattern or a list. Sample 2 comes before sample 10."""
    if not isinstance(source, str) and isinstance(source, Sequence):
        return [path for entry in source for path in files_behind(entry, note)]
    given = Path(source).expanduser()
    if given.is_file():
        return [given]
    found = given.iterdir() if given.is_dir() else map(Path, glob.glob(str(given), recursive=True))  # noqa: PTH207
    files = sorted(
        (path for path in found if path.is_file() and not path.name.startswith((".", "~$"))),
        key=_natural,
    )
    if given.is_dir():
        data = [
            path
            for path in files
            if path.suffix.lower() in _DATA_SUFFIXES and not _PROSE.fullmatch(path.name)
        ]
        data = data or [path for path in files if not _PROSE.fullmatch(path.name)]
        kept = set(data)
        if note and (others := [path.name for path in files if path not in kept]):
            note(f"These files were left out: {', '.join(others)}.")
        files = data
    if not files:
        raise InputError(
            f"The folder {given} holds no files."
            if given.is_dir()
            else f"There is no file at {given}."
        )
    return files
