"""Keeping two runs out of one folder."""

from pathlib import Path

from cpkit.errors import refusal
from cpkit.io.atomic import PathLike
from cpkit.locking import FileLock


def hold_folder(folder: PathLike, name: str = ".lock") -> FileLock:
    """Make a folder and claim it, until the lock is released or this process ends."""
    Path(folder).mkdir(parents=True, exist_ok=True)
    try:
        return FileLock(Path(folder, name))
    except BlockingIOError:
        raise refusal("folder_in_use", folder=folder) from None
