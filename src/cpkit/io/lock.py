"""A lock that the system drops when its process ends, however it ends."""

import os
from pathlib import Path

from cpkit.errors import InputError
from cpkit.io.atomic import PathLike


def hold_folder(folder: PathLike) -> None:
    """Claim a folder for the rest of this process, where the system has advisory locks."""
    if os.name != "posix":
        return
    import fcntl

    Path(folder).mkdir(parents=True, exist_ok=True)
    descriptor = os.open(Path(folder) / ".lock", os.O_WRONLY | os.O_CREAT, 0o666)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        os.close(descriptor)
        # Any other error comes from a file system without locks.
        if isinstance(error, BlockingIOError):
            raise InputError(f"Another run is writing to {folder}. Wait for it to end.") from None
