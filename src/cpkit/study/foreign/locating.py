"""Finding a user's code without running it, so that an edit reruns what depends on it."""

import ast
import functools
import hashlib
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from cpkit.errors import refusal
from cpkit.io.atomic import PathLike
from cpkit.io.checksums import checksum
from cpkit.study.digest import installed
from cpkit.study.foreign.reach import reached, text_of


class Behind(NamedTuple):
    """What an entry depends on. ``place`` says where to find it, and ``own`` is the user's text."""

    place: dict[str, Any]
    own: list[bytes]
    files: list[Path]
    packages: str = ""


def is_foreign(options: Mapping[str, Any]) -> bool:
    """Say whether a solver's entry names a function or a program to run."""
    return "call" in options or "command" in options


def is_users(entry: Mapping[str, Any]) -> bool:
    """Say whether an entry names code that is not cpkit's."""
    return is_foreign(entry) and not entry.get("call", "").startswith(("cpkit.", "cpkit:"))


def _from_here(path: Path) -> str:
    """Return a path from the working folder, so that moving a project reruns none of its fits."""
    try:
        return os.path.relpath(path)
    except ValueError:
        # On Windows, no relative path leads to another drive.
        return str(path)


def _file_of(module: str, folder: Path) -> Path | None:
    place = folder.joinpath(*module.split("."))
    files = (place / "__init__.py", Path(f"{place}.py"))
    return next((path for path in files if path.is_file()), None)


@functools.lru_cache(64)
def _parsed(source: bytes) -> ast.Module | None:
    try:
        return ast.parse(source)
    except (SyntaxError, ValueError):
        # Loading it will fail, and say why.
        return None


def _imported(statements: Iterable[ast.AST], path: Path, folder: Path) -> Iterator[str]:
    """Yield the name of everything that a file imports, and of the packages around each."""
    package, names = path.relative_to(folder).parts, []
    for node in (inner for statement in statements for inner in ast.walk(statement)):
        if isinstance(node, ast.Import):
            names += [alias.name.split(".") for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            start = [*package[: -node.level]] if node.level else []
            start += node.module.split(".") if node.module else []
            names += [[*start, alias.name] for alias in node.names]
    for parts in (*names, list(package[:-1])):
        yield from (".".join(parts[:end]) for end in range(1, len(parts) + 1))


def _walked(path: Path, folder: Path, function: str | None) -> Behind:
    """Follow a function, or a whole file, through the files that it imports from its folder."""
    texts: dict[Path, bytes] = {}
    waiting, packages = {path}, set()
    while waiting:
        source = (own := waiting.pop()).read_bytes()
        tree = _parsed(source)
        statements, lines = tree.body if tree else [], source.splitlines()
        if tree and function and own == path:
            statements = reached(tree, function)
            lines = list(text_of(source, statements))
        texts[own] = b"\n".join(lines)
        for name in _imported(statements, own, folder):
            if (found := _file_of(name, folder)) is None:
                packages.add(name.partition(".")[0])
            elif found not in texts:
                waiting.add(found)
    files = sorted(texts, key=Path.as_posix)
    return Behind({}, [texts[own] for own in files], files, installed(*sorted(packages)))


def _function(entry: Mapping[str, Any], folders: Sequence[Path]) -> Behind:
    module, _, function = entry["call"].partition(":")
    for folder in folders:
        if path := _file_of(module, folder):
            found = _walked(path, folder, function.partition(".")[0])
            # Loading the function needs all that its file imports.
            files = _walked(path, folder, None).files
            return found._replace(place={"folder": _from_here(folder)}, files=files)
    if "conda" in entry:
        return Behind({}, [], [])
    top = module.partition(".")[0]
    spec = find_spec(top)
    if spec and spec.origin and Path(spec.origin).is_file():
        origin = Path(spec.origin)
        root = origin.parents[1 if spec.submodule_search_locations else 0]
        found = _walked(_file_of(module, root) or origin, root, None)
        return Behind({}, [], [], _digest(found.own) + found.packages + installed(top))
    if spec and installed(top):
        return Behind({}, [], [], installed(top))
    raise refusal("module_not_found", call=entry["call"], file=module.replace(".", "/"))


def _named_file(word: str, folders: Sequence[Path]) -> Path | None:
    # Unlike Path.is_file, this takes a word that is too long to be a file's name.
    return next((f / word for f in folders if os.path.isfile(f / word)), None)  # noqa: PTH113


def _command(words: Sequence[Any], folders: Sequence[Path]) -> Behind:
    command, files = [], []
    for word in map(str, words):
        if found := _named_file(word, folders):
            files.append(found)
        command.append(word if not found or found == folders[0] / word else _from_here(found))
    # A program that is named by its whole path, such as Python, belongs to the machine.
    of_machine = files[:1] if files and Path(str(words[0])).is_absolute() else []
    own = [path for path in files if path not in of_machine]
    contents = [b"\n".join(path.read_bytes().splitlines()) for path in own]
    return Behind({"command": command}, contents, own, "".join(map(checksum, of_machine)))


def data_in_options(entry: Mapping[str, Any]) -> list[Path]:
    """List the files that an entry's options name."""
    words = (value for value in entry.get("options", {}).values() if isinstance(value, str))
    return [Path(word) for word in words if _named_file(word, [Path()])]


def behind(entry: Mapping[str, Any], home: PathLike) -> Behind:
    """Return the code of an entry. The working folder is searched first, and then ``home``."""
    folders = [Path.cwd(), Path(home).absolute()]
    return _function(entry, folders) if "call" in entry else _command(entry["command"], folders)


def _digest(contents: Iterable[bytes]) -> str:
    digests = b"".join(hashlib.sha256(content).digest() for content in contents)
    return hashlib.sha256(digests).hexdigest()[:16]


def located(options: Mapping[str, Any], home: PathLike) -> dict[str, Any]:
    """Return an entry, for a user's own with where its code is and two digests.

    ``own`` is of the user's code and the files that its options name. ``source`` adds the packages.
    """
    if not is_foreign(options):
        return dict(options)
    found = behind(options, home)
    own = _digest([*found.own, *(checksum(path).encode() for path in data_in_options(options))])
    software = [found.packages.encode()]
    if "conda" in options:
        if not (environment := Path(options["conda"]).expanduser()).is_file():
            raise refusal("no_file", path=environment)
        software = [environment.read_bytes()]
    return {**options, **found.place, "own": own, "source": _digest([own.encode(), *software])}
