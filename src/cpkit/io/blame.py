"""Telling a damaged file from a fault in the software that reads it.

The libraries of so many formats have no common error for a damaged file. What they share is where
it is raised: in the code that parses the bytes. An error from anywhere else says nothing about
the file.
"""

import contextlib
import sys
import traceback
import zlib
from collections.abc import Iterator
from pathlib import Path

from cpkit.errors import InputError, SoftwareError, carrying, refusal
from cpkit.notices.notice import Notice

_PARSERS = (
    *("bz2", "csv", "gzip", "lzma", "zipfile", "defusedxml", "openpyxl", "rdata.parser"),
    *("h5netcdf", "h5py", "scipy.io", "xarray.coding", "xarray.conventions"),
    *("numpy.lib.format", "numpy.lib._format_impl", "pandas.io.stata", "pyarrow", "pyreadstat"),
    *("numcodecs", "scipy.sparse", "zarr"),
)
# These come from code that does not fit together, also within a parser.
_OF_CODE = (ImportError, AttributeError, NameError)


def _culprit(error: Exception) -> tuple[str, bool]:
    """Return the package that raised an error, and whether it was parsing.

    A parser that calls NumPy or the standard library answers for their errors.
    """
    for frame, _ in reversed(list(traceback.walk_tb(error.__traceback__))):
        module = str(frame.f_globals.get("__name__"))
        package = module.partition(".")[0]
        if any(f"{module}.".startswith(f"{parser}.") for parser in _PARSERS):
            return package, True
        if package != "numpy" and package not in sys.stdlib_module_names:
            return package, isinstance(error, zlib.error)
    return "cpkit", False


def damaged(path: Path, expected: str | None, cause: str) -> InputError:
    """Return the error for a file on which its parser gave up."""
    if expected is None:
        return refusal("damaged_file", path=path, cause=cause)
    return refusal("other_format", path=path, expected=expected, cause=cause)


@contextlib.contextmanager
def reading_file(path: Path, expected: str | None = None) -> Iterator[None]:
    """Give any error in reading a file its true cause.

    ``expected`` names the format that the file must have, if only one will do.
    """
    try:
        yield
    except (InputError, SoftwareError, MemoryError):
        raise
    except PermissionError:
        raise refusal("no_permission", path=path) from None
    except Exception as error:
        package, was_parsing = _culprit(error)
        cause = f"{type(error).__name__}: {error}"
        if was_parsing and not isinstance(error, _OF_CODE):
            raise damaged(path, expected, cause) from error
        if isinstance(error, OSError) and error.errno:
            raise refusal("read_failed", path=path, cause=error.strerror) from error
        version = getattr(sys.modules.get(package), "__version__", "")
        raise carrying(
            SoftwareError,
            Notice(
                "software_failed", software=f"{package} {version}".strip(), path=path, cause=cause
            ),
        ) from error
