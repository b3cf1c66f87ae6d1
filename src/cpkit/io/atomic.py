"""Writing a file whole or not at all."""

import os
import uuid
from pathlib import Path

from cpkit.errors import refusal

PathLike = str | os.PathLike[str]


def write_bytes(path: PathLike, content: bytes | memoryview) -> None:
    """Write under a temporary name and rename, so that a reader never sees half a file."""
    target = Path(path).expanduser()
    if not target.parent.is_dir():
        raise refusal("folder_missing", path=target, folder=target.parent)
    if target.is_dir():
        raise refusal("path_is_a_folder", path=target)
    temporary = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        temporary.write_bytes(content)
        temporary.replace(target)
    except OSError as error:
        # The system would name the temporary file, or none at all.
        raise OSError(error.errno, error.strerror, str(target)) from None
    finally:
        temporary.unlink(missing_ok=True)
