"""The NetCDF-4 store. Every file says what it holds, in which format, and with which settings.

Files pass through Python file objects, so HDF5 takes no locks, which cluster file systems refuse.
"""

import io
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import H5NetCDFStore

from cpkit.errors import refusal
from cpkit.io.atomic import PathLike, write_bytes
from cpkit.io.blame import damaged, reading_file
from cpkit.io.provenance import software
from cpkit.version import __version__

# The newest format of each kind of file, or for a further model that of "parafac".
# Unless a new one only adds, it needs a migration in `read`.
FORMAT_VERSIONS = {
    "parafac": 5,
    "tucker": 5,
    "parafac2": 5,
    "coupled": 1,
    "sca": 4,
    "indscal": 4,
    "mcr": 5,
    "npls": 3,
    "calibration": 2,
    "corrected": 1,
    "tensors": 3,
    "cores": 2,
    "fits": 3,
    "scores": 1,
    "evidence": 2,
    "decision": 2,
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


def _as_netcdf(dataset: xr.Dataset) -> bytes:
    """Do what ``to_netcdf`` does, but ask Dask for no lock, which costs a job 0.2 s of imports."""
    content = io.BytesIO()
    with H5NetCDFStore.open(content, mode="w", lock=False) as store:
        dataset.compute().dump_to_store(store)
    return content.getvalue()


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
    write_bytes(path, _as_netcdf(stamped))


def read(path: PathLike, *contents: str) -> tuple[xr.Dataset, dict[str, Any]]:
    """Load a stored dataset of one of these kinds whole, with its settings."""
    source = Path(path).expanduser()
    if not source.is_file():
        raise refusal("no_file", path=source)
    with reading_file(source, "a NetCDF-4 file"), source.open("rb") as stream:
        if stream.read(len(_HDF5_MARK)) != _HDF5_MARK:
            raise damaged(source, "a NetCDF-4 file", "it does not begin as one")
        stream.seek(0)
        dataset = xr.load_dataset(stream, engine="h5netcdf")
    found, version = dataset.attrs.get("cpkit_content"), dataset.attrs.get("format_version")
    if found is None or not isinstance(version, int | np.integer):
        raise refusal("not_from_cpkit", path=source)
    if found not in contents:
        raise refusal("other_content", path=source, found=found, wanted=list(map(repr, contents)))
    if version > (newest := _newest(found)):
        raise refusal("newer_format", path=source, version=version, newest=newest)
    settings = json.loads(dataset.attrs.get("settings", "{}"))
    return dataset.drop_encoding(), settings
