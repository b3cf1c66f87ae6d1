"""The file of scores: one row a fit, along the dimension ``fit``."""

import numpy as np
import pandas as pd
import xarray as xr

from cpkit.io import store
from cpkit.io.atomic import PathLike


def write_scores(table: pd.DataFrame, keys: list[str], path: PathLike) -> None:
    """Store a table whose ``keys`` columns name the condition."""
    columns = {
        name: ("fit", np.asarray(column, dtype=None if column.dtype.kind in "fi" else str))
        for name, column in table.items()
    }
    dataset = xr.Dataset(columns).set_coords([*keys, "replicate"])
    store.write(dataset, path, "scores", {"keys": keys, "columns": list(table)})


def read_scores(path: PathLike) -> tuple[pd.DataFrame, list[str]]:
    """Return the table and its key columns."""
    dataset, settings = store.read(path, "scores")
    return pd.DataFrame({c: dataset[c].values for c in settings["columns"]}), settings["keys"]
