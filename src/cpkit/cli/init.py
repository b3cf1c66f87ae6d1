"""``cpkit init``: a copy of the workflow and the examples, to run and to edit."""

import shutil
from pathlib import Path

from cpkit.bundle import software
from cpkit.errors import refusal
from cpkit.io.atomic import PathLike


def init(folder: PathLike, *, overwrite: bool = False) -> Path:
    """Copy the workflow into a folder. No file there changes unless ``overwrite`` is set."""
    template, target = software.template(), Path(folder).expanduser()
    names = [name for name, _ in software.files_in(template, *software.PARTS)]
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
