"""drEEM's data sets, which are objects of a MATLAB class. The package mat-io decodes them."""

import contextlib
import importlib
import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cpkit.io.readers.labels import tidy_numbers
from cpkit.io.readers.variables import Unreadable
from cpkit.notices.notice import Notice

_OF_DREEM = "drEEMdataset"
_OPTION_SET = "future.infer_string"


def _as_scans(properties: dict[str, Any]) -> xr.DataArray:
    names = [str(np.ravel(cell)[0]) for cell in properties["filelist"].ravel()]
    coords: dict[str, Any] = {"sample": names}
    for dim, name in (("emission", "Em"), ("excitation", "Ex")):
        coords[dim] = tidy_numbers(properties[name].ravel().astype(float))
    x = xr.DataArray(properties["X"], coords, list(coords))
    details = properties.get("metadata")
    if not isinstance(details, pd.DataFrame) or len(details) != len(names):
        return x
    for title, column in details.drop(columns=["i", "filelist", *coords], errors="ignore").items():
        labels = column.to_numpy(float) if column.dtype.kind in "fiub" else column.to_numpy(str)
        x = x.assign_coords({str(title).replace(" ", "_"): ("sample", labels)})
    return x


def _imported() -> Any:
    """Import mat-io, and undo what it sets in pandas as it loads."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(KeyError):
            stack.enter_context(pd.option_context(_OPTION_SET, pd.get_option(_OPTION_SET)))
        return importlib.import_module("matio")


def matlab_object(path: Path, name: str, kind: str, *, may_open: bool = True) -> Any:
    """Return the scans of a data set of drEEM, and of any other object the way to export it."""
    is_known = kind == _OF_DREEM and may_open
    lacks_package = is_known and find_spec("matio") is None
    if is_known and not lacks_package:
        # The format of objects is not published. Whatever fails, MATLAB can still export this one.
        with warnings.catch_warnings(action="ignore"), contextlib.suppress(Exception):
            stored = _imported().load_from_mat(str(path), variable_names=[name])
            return _as_scans(stored[name].properties)
    return Unreadable(Notice("matlab_object", kind=kind, lacks_package=lacks_package))
