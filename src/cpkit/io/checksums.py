"""Checksums of files' contents."""

import hashlib
import os
from collections.abc import Iterable
from pathlib import Path

from cpkit.io.atomic import PathLike


def checksum(path: PathLike) -> str:
    """Return a file's SHA-256."""
    with Path(path).open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def digest_of(files: Iterable[PathLike]) -> str:
    """Hash the files' names and contents, whatever their dates."""
    digest = hashlib.sha256()
    for path in files:
        digest.update(os.fsencode(Path(path).as_posix()) + bytes.fromhex(checksum(path)))
    return digest.hexdigest()[:16]
