"""A fingerprint of the code behind a stage, so that the workflow notices when it changes."""

from pathlib import Path

from cpkit.moved import new_home
from cpkit.sources import files_behind, sources_digest

_PACKAGE = Path(__file__).parents[1]


def digest(module: str) -> str:
    """Hash a module and all that it uses of cpkit, with the templates if it fills one in."""
    paths = [_PACKAGE.joinpath(*new_home(module).split(".")[1:]).with_suffix(".py")]
    if _PACKAGE / "report/pages.py" in files_behind(*paths):
        paths += (_PACKAGE / "report/templates").iterdir()
    return sources_digest(*map(str, paths))
