"""A job's log."""

import contextlib
import logging
from collections.abc import Iterator

from cpkit import lazy
from cpkit.errors import InputError
from cpkit.io.atomic import PathLike


@contextlib.contextmanager
def logged(path: PathLike) -> Iterator[None]:
    """Send the library's log, and any error, to a job's log file."""
    handler, logger = logging.FileHandler(path, "w", encoding="utf-8"), logging.getLogger("cpkit")
    handler.setFormatter(logging.Formatter("%(levelname)s %(message)s"))
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    except Exception as error:
        logger.exception("The job failed.")
        if isinstance(error, InputError) and lazy.has_own_process:
            # The terminal gets the cause, and the log has the traceback.
            raise SystemExit(f"cpkit: {error}") from None
        raise
    finally:
        logger.removeHandler(handler)
        handler.close()
