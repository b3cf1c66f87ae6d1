"""Saying how to part files that do not belong in one tensor."""

import glob
import re
from collections.abc import Callable, Hashable, Mapping
from pathlib import Path
from typing import Any

from cpkit.io.readers.request import Data
from cpkit.notices.notice import Notice, followed_by
from cpkit.notices.wording import few

_MOST_KINDS = 6
# What tells kinds of file apart: a suffix, the end of the name, or its start.
_MARKS = (
    (r".*(\.[^.]+)", "*{}"),
    (r".*\d(\D+\.[^.]+)", "*{}"),
    (r".*([_ -][^_ -]+\.[^.]+)", "*{}"),
    (r"([^_ -]+[_ -]).*", "{}*"),
    (r"(\D+?)(?:\d.*|\.[^.]+)", "{}*"),
)


def shape_of(data: Data | None) -> str:
    """Describe what a file or a sheet was read as."""
    if data is None or isinstance(data, dict):
        return "unreadable" if data is None else "ragged"
    return " × ".join(map(str, data.shape)) + " values"


def grouped(items: Any, key: Callable[[Any], Hashable]) -> dict[Any, list[Any]]:
    """Return the items by their keys, in order."""
    groups: dict[Any, list[Any]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def _patterns(files: list[Path], mark: str, form: str) -> dict[str, list[Path]] | None:
    """Group files by a mark in their names, if a pattern finds each group and nothing else."""
    matches = {path: re.fullmatch(mark, path.name) for path in files}

    def pattern(path: Path) -> str:
        match = matches[path]
        name = form.format(glob.escape(match[1])) if match else glob.escape(path.name)
        return str(Path(glob.escape(str(path.parent)), name))

    groups = grouped(files, pattern)
    exact = 1 < len(groups) <= _MOST_KINDS and all(
        set(map(Path, glob.glob(key))) == set(members)  # noqa: PTH207
        for key, members in groups.items()
    )
    return groups if exact else None


def kinds_of_files(pieces: Mapping[Path, Data | None]) -> Notice | None:
    """Name the kinds of file and a pattern for each, or else the files of each shape."""
    shapes = {path: shape_of(piece) for path, piece in pieces.items()}
    if len(set(shapes.values())) < 2:
        return None
    for mark, form in _MARKS:
        groups = _patterns(list(pieces), mark, form) or {}
        alike = all(len({shapes[path] for path in members}) == 1 for members in groups.values())
        if alike and 0 < len(groups) < len(pieces):
            offers = [
                Notice(
                    "pattern_for_kind",
                    shape=shapes[members[0]],
                    example=members[0].name,
                    pattern=pattern,
                )
                for pattern, members in groups.items()
                if pieces[members[0]] is not None
            ]
            return followed_by(Notice("kinds_of_file", count=len(groups)), *offers)
    by_shape = grouped(pieces, shapes.get).items()
    listed = (f"{shape} in {few((p.name for p in paths), 3)}" for shape, paths in by_shape)
    return Notice("files_differ", kinds=list(listed)[:_MOST_KINDS])
