"""A fingerprint of the code behind a stage, so that the workflow notices when it changes."""

import contextlib
import functools
import hashlib
from importlib import metadata
from pathlib import Path

from cpkit.moved import new_home
from cpkit.notices.catalogue import FOLDER as SENTENCES
from cpkit.sources import files_behind, sources_digest

_PACKAGE = Path(__file__).parents[1]


@functools.cache
def installed(*packages: str) -> str:
    """List the versions of those of the packages that are installed, without importing any."""
    found = []
    for name in packages:
        with contextlib.suppress(metadata.PackageNotFoundError, ValueError):
            found.append(f"{name} {metadata.version(name)}")
    return ", ".join(found)


def with_libraries(code: str, *further: str) -> str:
    """Hash a digest of code with the versions of the libraries that do its arithmetic."""
    versions = installed("numpy", "scipy", "numba", "llvmlite", *further)
    return hashlib.sha256(f"{code} {versions}".encode()).hexdigest()[:10]


def digest(module: str) -> str:
    """Hash a module, all that it uses of cpkit, any templates, and the libraries that matter."""
    paths = [_PACKAGE.joinpath(*new_home(module).split(".")[1:]).with_suffix(".py")]
    behind = files_behind(*paths)
    if _PACKAGE / "report/pages.py" in behind:
        paths += (*(_PACKAGE / "report/templates").iterdir(), *SENTENCES.iterdir())
    drawing = ("matplotlib", "seaborn") if _PACKAGE / "plot/saving.py" in behind else ()
    return with_libraries(sources_digest(*map(str, paths)), *drawing)
