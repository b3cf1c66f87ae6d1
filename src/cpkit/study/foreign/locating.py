"""Finding the code of a user's solver without running it, so that an edit reruns its fits."""

import ast
import hashlib
import os
from collections.abc import Iterator, Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from cpkit.errors import refusal
from cpkit.io.atomic import PathLike
from cpkit.study.digest import installed


def is_foreign(options: Mapping[str, Any]) -> bool:
    """Say whether a solver's entry names code that is not cpkit's."""
    return "call" in options or "command" in options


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


def _imported(path: Path, folder: Path) -> Iterator[str]:
    """Yield the name of everything that a file imports, and of the packages around each."""
    try:
        tree = ast.parse(path.read_bytes())
    except (SyntaxError, ValueError):
        # Its fits will fail, and record why.
        return
    package, names = path.relative_to(folder).parts, []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name.split(".") for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            start = [*package[: -node.level]] if node.level else []
            start += node.module.split(".") if node.module else []
            names += [[*start, alias.name] for alias in node.names]
    for parts in (*names, list(package[:-1])):
        yield from (".".join(parts[:end]) for end in range(1, len(parts) + 1))


def _behind(path: Path, folder: Path) -> list[bytes]:
    """Return the files that a module imports from its folder, and the other packages' versions."""
    seen, waiting, packages = set(), {path}, set()
    while waiting:
        seen.add(path := waiting.pop())
        for name in _imported(path, folder):
            if (found := _file_of(name, folder)) is None:
                packages.add(name.partition(".")[0])
            elif found not in seen:
                waiting.add(found)
    return [*(path.read_bytes() for path in sorted(seen)), installed(*sorted(packages)).encode()]


def _function(call: str, folders: Sequence[Path]) -> tuple[dict[str, Any], list[bytes]]:
    module = call.partition(":")[0]
    for folder in folders:
        if path := _file_of(module, folder):
            return {"folder": _from_here(folder)}, _behind(path, folder)
    top = module.partition(".")[0]
    spec = find_spec(top)
    if spec and spec.origin and Path(spec.origin).is_file():
        origin = Path(spec.origin)
        root = origin.parents[1 if spec.submodule_search_locations else 0]
        return {}, [*_behind(_file_of(module, root) or origin, root), installed(top).encode()]
    if spec and installed(top):
        return {}, [installed(top).encode()]
    raise refusal("module_not_found", call=call, file=module.replace(".", "/"))


def _command(words: Sequence[Any], folders: Sequence[Path]) -> tuple[dict[str, Any], list[bytes]]:
    command, contents = [], []
    for word in map(str, words):
        # Unlike Path.is_file, this takes a word that is too long to be a file's name.
        found = next((f / word for f in folders if os.path.isfile(f / word)), None)  # noqa: PTH113
        if found:
            contents.append(found.read_bytes())
        command.append(word if not found or found == folders[0] / word else _from_here(found))
    return {"command": command}, contents


def located(options: Mapping[str, Any], home: PathLike) -> dict[str, Any]:
    """Return a solver's entry, for a user's own with where its code is and a digest of it.

    The working folder is searched first, and then the workflow's ``home``.
    """
    if not is_foreign(options):
        return dict(options)
    folders = [Path.cwd(), Path(home).absolute()]
    if "call" in options:
        place, contents = _function(options["call"], folders)
    else:
        place, contents = _command(options["command"], folders)
    digests = b"".join(hashlib.sha256(content).digest() for content in contents)
    return {**options, **place, "source": hashlib.sha256(digests).hexdigest()[:16]}
