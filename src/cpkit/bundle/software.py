"""The cpkit that is installed: its workflow, its source, and the packages beside it."""

import json
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path

from cpkit.errors import refusal
from cpkit.version import __version__

_PACKAGE = Path(__file__).parents[1]
PARTS = ("Snakefile", "config", "examples", "profiles", "workflow")
# Where a bundle has cpkit, in a form that pip installs.
FOLDER = "software"
_PROJECT = """[build-system]
requires = ["setuptools>=77"]

[project]
name = "cpkit"
version = "{version}"
dependencies = {needs}
scripts = {{ cpkit = "cpkit.cli.main:main" }}

[tool.setuptools.package-data]
cpkit = ["**/*"]
"""


def template() -> Path:
    """A wheel carries the workflow inside the package; a checkout has it at the top."""
    for folder in (_PACKAGE / "template", _PACKAGE.parents[1]):
        if all((folder / part).exists() for part in PARTS):
            return folder
    raise refusal("workflow_missing")


def files_in(folder: Path, *parts: str) -> Iterator[tuple[str, Path]]:
    """Yield the files of these parts by their paths, but no hidden one and no cache."""
    for part in parts:
        for path in (folder / part, *sorted((folder / part).rglob("*"))):
            name = path.relative_to(folder)
            is_hidden = any(own.startswith(".") or own == "__pycache__" for own in name.parts)
            if path.is_file() and not is_hidden:
                yield name.as_posix(), path


def source() -> dict[str, Path]:
    """Return cpkit's own files by their names in a bundle. Compiled kernels are left out."""
    own = files_in(_PACKAGE.parent, _PACKAGE.name)
    skipped = ("cpkit/jit/kernels/", "cpkit/template/")
    return {f"{FOLDER}/src/{name}": path for name, path in own if not name.startswith(skipped)}


def members() -> dict[str, Path | bytes]:
    """Return all that makes this very cpkit again, and the versions of all that is installed."""
    try:
        needs = [need for need in metadata.requires("cpkit") or () if "extra ==" not in need]
    except metadata.PackageNotFoundError:
        needs = []
    found = {
        f"{own.name}=={own.version}" for own in metadata.distributions() if own.name != "cpkit"
    }
    workflow = files_in(template(), *PARTS)
    return {
        **source(),
        **{f"{FOLDER}/src/cpkit/template/{name}": path for name, path in workflow},
        f"{FOLDER}/pyproject.toml": _PROJECT.format(
            version=__version__, needs=json.dumps(needs)
        ).encode(),
        f"{FOLDER}/constraints.txt": "".join(f"{line}\n" for line in sorted(found)).encode(),
    }
