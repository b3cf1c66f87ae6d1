"""A digest of all the source that a kernel can see.

Numba compiles callees and constants in, but notices only edits to the kernel's own file.
"""

import functools
import hashlib
import re
from collections.abc import Iterator
from pathlib import Path

_NAME = __name__.partition(".")[0]
_PACKAGE = Path(__file__).parents[__name__.count(".") - 1]
# Parsing every file would take ten times as long.
_IMPORT = re.compile(r"(?m)^[ \t]*(?:from +([\w.]+) +)?import +(\([^)]*\)|(?:.*\\\n)*.*)")
_COMMENT = re.compile("#.*")


@functools.cache
def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="replace")
    except OSError:
        # A kernel that was typed at a prompt has no file.
        return ""


@functools.cache
def _file_of(place: Path) -> Path | None:
    return next((p for p in (place.with_suffix(".py"), place / "__init__.py") if p.is_file()), None)


def _places(module: str, importer: Path) -> Iterator[Path]:
    """Yield where a module lies, if it is ours."""
    if dots := len(module) - len(module.lstrip(".")):
        yield importer.parents[dots - 1].joinpath(*module[dots:].split("."))
    elif module.partition(".")[0] == _NAME:
        yield _PACKAGE.joinpath(*module.split(".")[1:])


@functools.cache
def _imports(path: Path) -> frozenset[Path]:
    places: list[Path] = []
    for module, listed in _IMPORT.findall(_COMMENT.sub("", _text(path))):
        names = re.findall(r"[\w.]+", listed)
        if not module:
            places += [place for name in names for place in _places(name, path)]
        for place in _places(module, path):
            is_package = (found := _file_of(place)) and found.name == "__init__.py"
            places += [place, *(place / name for name in names if is_package)]
    return frozenset(filter(None, map(_file_of, places)))


def files_behind(*paths: Path) -> list[Path]:
    """Return these files and all of cpkit's that they import, directly or not."""
    found, waiting = set(), set(paths)
    while waiting:
        found.add(path := waiting.pop())
        waiting |= _imports(path) - found
    return sorted(found)


@functools.cache
def _file_digest(path: Path) -> bytes:
    return hashlib.sha256(_text(path).encode()).digest()


@functools.cache
def sources_digest(*files: str) -> str:
    """Hash `files_behind`, wherever the package is installed."""
    digests = sorted(map(_file_digest, files_behind(*map(Path, files))))
    return hashlib.sha256(b"".join(digests)).hexdigest()[:10]
