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

from cpkit.errors import InputError, SoftwareError

_PARSERS = (
    *("bz2", "csv", "gzip", "lzma", "zipfile", "defusedxml", "openpyxl", "rdata.parser"),
    *("h5netcdf", "h5py", "scipy.io", "xarray.coding", "xarray.conventions"),
    *("numpy.lib.format", "numpy.lib._format_impl", "pandas.io.stata", "pyarrow", "pyreadstat"),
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


@contextlib.contextmanager
def reading_file(path: Path, otherwise: str) -> Iterator[None]:
    """Give any error in reading a file its true cause.

    ``otherwise`` ends the sentence "The file is damaged, or", for when a parser gives up.
    """
    try:
        yield
    except (InputError, SoftwareError, MemoryError):
        raise
    except PermissionError:
        raise InputError(
            f"{path} cannot be opened: no permission, or it is open elsewhere."
        ) from None
    except Exception as error:
        package, was_parsing = _culprit(error)
        cause = f"{type(error).__name__}: {error}"
        if was_parsing and not isinstance(error, _OF_CODE):
            raise InputError(f"{path} is damaged, or {otherwise} ({cause}).") from error
        if isinstance(error, OSError) and error.errno:
            raise InputError(f"The system could not read {path}: {error.strerror}.") from error
        version = getattr(sys.modules.get(package), "__version__", "")
        raise SoftwareError(
            f"{f'{package} {version}'.strip()} failed while {path} was being read ({cause}). "
            "The file may well be sound. Install the versions in cpkit's requirements.lock, and "
            "if this happens with them too, report it as a fault of cpkit."
        ) from error
