"""Kept for the folders that earlier releases of ``cpkit init`` wrote, whose rules call it.

Today's rules need no link: Snakemake hands its own ``sys.path`` to each job.
"""

import contextlib
import hashlib
from pathlib import Path

from cpkit.io.atomic import PathLike


def linked_alone(package: Path, under: PathLike) -> Path:
    """Return a folder that holds only a link to ``package``."""
    folder = Path(under, "links", hashlib.sha256(bytes(package)).hexdigest()[:12]).resolve()
    folder.mkdir(parents=True, exist_ok=True)
    with contextlib.suppress(FileExistsError):
        (folder / package.name).symlink_to(package, target_is_directory=True)
    return folder
