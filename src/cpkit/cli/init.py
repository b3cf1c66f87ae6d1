"""``cpkit init``: a copy of the workflow and the examples, to run and to edit."""

import shutil
from pathlib import Path

from cpkit.errors import refusal
from cpkit.io.atomic import PathLike

_PACKAGE = Path(__file__).parents[1]
_PARTS = ("Snakefile", "config", "examples", "profiles", "workflow")


def _template() -> Path:
    """A wheel carries the workflow inside the package; a checkout has it at the top."""
    for folder in (_PACKAGE / "template", _PACKAGE.parents[1]):
        if all((folder / part).exists() for part in _PARTS):
            return folder
    raise refusal("workflow_missing")


def init(folder: PathLike, *, overwrite: bool = False) -> Path:
    """Copy the workflow into a folder. No file there changes unless ``overwrite`` is set."""
    template, target = _template(), Path(folder).expanduser()
    found = (path for part in _PARTS for path in (template / part, *(template / part).rglob("*")))
    names = [p.relative_to(template) for p in found if p.is_file() and "__pycache__" not in p.parts]
    if target.exists() and not target.is_dir():
        raise refusal("init_target_is_a_file", target=target)
    missing = [name for name in names if not (target / name).exists()]
    changed = [
        name
        for name in names
        if name not in missing and (target / name).read_bytes() != (template / name).read_bytes()
    ]
    if changed and not overwrite:
        raise refusal("init_would_replace", path=target / changed[0], count=len(changed))
    for name in missing + changed:
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        # Only the content: the installed files may be read-only.
        shutil.copyfile(template / name, target / name)
    return target
