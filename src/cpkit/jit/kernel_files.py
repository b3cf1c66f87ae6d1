"""Where compiled kernels lie on disk, and how many jobs at once read and write them.

A file's name covers all that its code depends on, so there is no index to keep, and a file means
the same in every folder. It starts with a checksum, since damaged machine code could do anything.
"""

import contextlib
import functools
import hashlib
import sys
import time
import uuid
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import llvmlite
import numba
import numpy as np
import platformdirs

from cpkit.locking import FileLock

_NUMPY = ".".join(np.__version__.split(".")[:2])
VERSIONS = (
    f"py{sys.version_info.major}{sys.version_info.minor}{getattr(sys, 'abiflags', '')}"
    f"-numba{numba.__version__}-llvmlite{llvmlite.__version__}-numpy{_NUMPY}"
)
SHIPPED = Path(__file__).with_name("kernels") / VERSIONS
# In seconds. No kernel takes this long, so by then the other job has been stopped.
_PATIENCE, _PAUSE = 120.0, 0.1
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class Caches(NamedTuple):
    """The folders that may hold kernels, and the one that takes new ones."""

    readable: list[Path]
    writable: Path | None


@functools.cache
def caches() -> Caches:
    """Return the first folder that can be written to, and with it those that were passed over."""
    named = numba.config.CACHE_DIR
    first = Path(named, "cpkit").absolute() if named else Path(__file__).with_name("__pycache__")
    folders = [first]
    if _is_writable(first):
        return Caches(folders, first)
    # In a container, the user may have no home.
    if (own := Path(platformdirs.user_cache_dir("cpkit", appauthor=False))).is_absolute():
        folders.append(own / "kernels")
        if _is_writable(folders[-1]):
            return Caches(folders, folders[-1])
    return Caches(folders, None)


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (trial := folder / f"{uuid.uuid4().hex}.tmp").touch()
        trial.unlink()
    except OSError:
        return False
    return True


def read(name: str, folders: Iterable[Path]) -> bytes | None:
    """Return the content of the first sound file of this name."""
    for folder in folders:
        with contextlib.suppress(OSError):
            stored = (folder / name).read_bytes()
            checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if hashlib.sha256(content).digest() == checksum:
                return content
    return None


def write(path: Path, content: bytes) -> None:
    """Write a kernel's file under another name first, so that no job reads half of it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"{uuid.uuid4().hex}.tmp")
    try:
        partial.write_bytes(hashlib.sha256(content).digest() + content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def claim(path: Path) -> FileLock | None:
    """Wait while another job compiles this kernel, and return a lock that makes others wait."""
    with contextlib.suppress(OSError):
        for _ in range(round(_PATIENCE / _PAUSE)):
            with contextlib.suppress(BlockingIOError):
                return FileLock(path.with_suffix(".lock"))
            time.sleep(_PAUSE)
    return None
