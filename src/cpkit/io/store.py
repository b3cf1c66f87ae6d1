"""The NetCDF-4 store. Every file says what it holds, in which format, and with which settings.

Files pass through Python file objects, so HDF5 takes no locks, which cluster file systems refuse.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from cpkit.errors import InputError
from cpkit.io.atomic import PathLike, write_bytes
from cpkit.io.blame import reading_file
from cpkit.io.provenance import software
from cpkit.version import __version__

# The newest format of each kind of file, or for a further model that of "parafac".
# Unless a new one only adds, it needs a migration in `read`.
FORMAT_VERSIONS = {
    "parafac": 3,
    "tucker": 3,
    "parafac2": 3,
    "sca": 3,
    "indscal": 3,
    "mcr": 4,
    "npls": 1,
    "calibration": 1,
    "corrected": 1,
    "tensors": 2,
    "cores": 1,
    "fits": 2,
    "scores": 1,
    "evidence": 1,
    "decision": 1,
    "resamples": 1,
}
_HDF5_MARK = b"\x89HDF"


def _newest(content: str) -> int:
    return FORMAT_VERSIONS.get(content, FORMAT_VERSIONS["parafac"])


def to_json(value: object) -> str:
    """Encode settings or attributes; NumPy values become plain ones, and other objects text."""

    def plain(item: object) -> object:
        if isinstance(item, np.ndarray | np.generic) and item.dtype != np.longdouble:
            item = item.tolist()
        if isinstance(item, Mapping):
            return {str(key): plain(member) for key, member in item.items()}
        return list(map(plain, item)) if isinstance(item, list | tuple) else item

    return json.dumps(plain(value), default=str)


def write(dataset: xr.Dataset, path: PathLike, content: str, settings: Mapping[str, Any]) -> None:
    """Store a dataset, stamped with its kind of ``content``, software and format version."""
    # A stale encoding would cut labels short.
    stamped = dataset.drop_encoding().assign_attrs(
        cpkit_content=content,
        format_version=_newest(content),
        cpkit_version=__version__,
        software=to_json(software()),
        settings=to_json(settings),
    )
    write_bytes(path, stamped.to_netcdf(engine="h5netcdf"))


def read(path: PathLike, *contents: str) -> tuple[xr.Dataset, dict[str, Any]]:
    """Load a stored dataset of one of these kinds whole, with its settings."""
    source = Path(path).expanduser()
    if not source.is_file():
        raise InputError(f"There is no file at {source}.")
    with reading_file(source, "is not a NetCDF-4 file"), source.open("rb") as stream:
        if stream.read(len(_HDF5_MARK)) != _HDF5_MARK:
            raise InputError(f"{source} is damaged, or is not a NetCDF-4 file.")
        stream.seek(0)
        dataset = xr.load_dataset(stream, engine="h5netcdf")
    found, version = dataset.attrs.get("cpkit_content"), dataset.attrs.get("format_version")
    if found is None or not isinstance(version, int | np.integer):
        raise InputError(f"{source} was not saved by cpkit. Open it with xarray instead.")
    if found not in contents:
        raise InputError(f"{source} holds {found!r}, not {' or '.join(map(repr, contents))}.")
    if version > (newest := _newest(found)):
        raise InputError(
            f"{source} has format version {version}, and this cpkit reads up to {newest}. "
            "Upgrade cpkit."
        )
    settings = json.loads(dataset.attrs.get("settings", "{}"))
    return dataset.drop_encoding(), settings
