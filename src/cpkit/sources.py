"""A digest of all the source that a kernel, or a stage of the workflow, can see.

Numba compiles callees and constants in, but notices only edits to the kernel's own file.
"""

import functools
import hashlib
import re
from collections.abc import Iterator
from pathlib import Path

_PACKAGE = Path(__file__).parent
# Parsing every file would take ten times as long.
_IMPORT = re.compile(r"(?m)^[ \t]*(?:from +([\w.]+) +)?import +(\([^)]*\)|(?:.*\\\n)*.*)")
_IMPORTED = re.compile(r"([\w.]+)(?: +as +(\w+))?")
# How the tables of models, solvers and constraints name their code.
_NAMED = re.compile(r'"(cpkit\.[\w.]+):\w+"')
_COMMENT = re.compile("#.*")


@functools.cache
def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="replace")
    except OSError:
        # A kernel that was typed at a prompt has no file.
        return ""


@functools.cache
def _file_of(module: str, importer: Path) -> Path | None:
    """Return a module's file, if it is ours."""
    if dots := len(module) - len(module.lstrip(".")):
        place = importer.parents[dots - 1].joinpath(*module[dots:].split("."))
    elif module.partition(".")[0] == "cpkit":
        place = _PACKAGE.joinpath(*module.split(".")[1:])
    else:
        return None
    return next((p for p in (place.with_suffix(".py"), place / "__init__.py") if p.is_file()), None)


def _statements(path: Path) -> Iterator[tuple[str, str, str]]:
    """Yield the module, the name and the new name of everything that a file imports."""
    for module, listed in _IMPORT.findall(_COMMENT.sub("", _text(path))):
        for name, alias in _IMPORTED.findall(listed):
            yield module, name, alias or name


def _home(module: str, name: str, importer: Path) -> Path | None:
    """Return the file behind one imported name. Of a package, only what gives that name counts."""
    found = _file_of(module or name, importer)
    if not (module and found and found.name == "__init__.py"):
        return found
    if submodule := _file_of(f".{name}", found):
        return submodule
    given = (_home(inner, own, found) for inner, own, new in _statements(found) if new == name)
    return next(given, found)


@functools.cache
def _imports(path: Path) -> frozenset[Path]:
    homes = [_home(module, name, path) for module, name, _ in _statements(path)]
    return frozenset(filter(None, homes + [_file_of(m, path) for m in _NAMED.findall(_text(path))]))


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
