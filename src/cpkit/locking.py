"""Locks on files, which the system drops when their process ends, however it ends."""

import contextlib
import os
import sys
import time
from pathlib import Path

# While a file is being removed, Windows refuses to open it as if the permission were lacking.
# A refusal that lasts this many seconds is a real one.
_REMOVAL_SECONDS = 2.0 if sys.platform == "win32" else 0.0

if sys.platform == "win32":
    import msvcrt

    def _take(descriptor: int) -> None:
        try:
            # Windows locks bytes, and those may lie past the end of the file.
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        except PermissionError:
            raise BlockingIOError from None

else:
    import fcntl

    def _take(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _open(path: Path) -> int:
    deadline = time.monotonic() + _REMOVAL_SECONDS
    while True:
        try:
            return os.open(path, os.O_WRONLY | os.O_CREAT, 0o666)
        except PermissionError:
            if time.monotonic() >= deadline:
                raise
            time.sleep(0.001)


class FileLock:
    """A lock that is held from its making until `release`, or until the process ends.

    Making one that another holds raises `BlockingIOError`. A file system that has no locks, as some
    clusters' do, grants every one.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        while not self._acquire():
            pass

    def _acquire(self) -> bool:
        """Return False if the last holder removed the file between our opening and locking it."""
        self._descriptor = _open(self._path)
        try:
            _take(self._descriptor)
        except BlockingIOError:
            os.close(self._descriptor)
            raise
        except OSError:
            return True
        with contextlib.suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(self._descriptor), self._path.stat()):
                return True
        os.close(self._descriptor)
        return False

    def release(self) -> None:
        """Drop the lock, and remove its file."""
        # Windows removes no open file, so there a new holder's file is safe. Elsewhere the file
        # must go while the lock still keeps others from it.
        if sys.platform == "win32":
            os.close(self._descriptor)
        with contextlib.suppress(OSError):
            self._path.unlink()
        if sys.platform != "win32":
            os.close(self._descriptor)
