"""A fingerprint of the code behind a stage, so that the workflow notices when it changes."""

import ast
import functools
import hashlib
from pathlib import Path

_SOURCE_ROOT = Path(__file__).parents[2]


def _path(module: str) -> Path:
    return _SOURCE_ROOT.joinpath(*module.split(".")).with_suffix(".py")


@functools.cache
def _imports(module: str) -> frozenset[str]:
    """Return the cpkit modules that one imports. Packages only re-export, and do not count."""
    names = set()
    for node in ast.walk(ast.parse(_path(module).read_bytes())):
        if isinstance(node, ast.ImportFrom):
            names |= {f"{node.module}", *(f"{node.module}.{alias.name}" for alias in node.names)}
        elif isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
    return frozenset(name for name in names if name.startswith("cpkit.") and _path(name).is_file())


def modules_behind(module: str) -> list[str]:
    """Return a module and all that it imports from cpkit, directly or not."""
    found, waiting = set(), {module}
    while waiting:
        found.add(name := waiting.pop())
        waiting |= _imports(name) - found
    return sorted(found)


def digest(module: str) -> str:
    """Hash the source of `modules_behind`, and the templates if they fill one in."""
    paths = list(map(_path, modules := modules_behind(module)))
    if "cpkit.report.pages" in modules:
        paths += sorted(_path("cpkit.report.pages").with_name("templates").iterdir())
    sources = b"\0".join(path.read_bytes() for path in paths)
    return hashlib.sha256(sources).hexdigest()[:16]
