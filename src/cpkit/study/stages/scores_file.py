"""The file of scores: one row a fit, along the dimension ``fit``."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cpkit.io import store
from cpkit.io.atomic import PathLike
from cpkit.study.levels import as_label

Software = Mapping[str, str]


def _stored(column: pd.Series) -> np.ndarray[Any, Any]:
    """Return numbers or text. A level that only some solvers have is blank for the others."""
    if column.dtype.kind in "fib":
        return np.asarray(column)
    # Text of fixed width would give every row the room of the longest error.
    return np.array([cell if type(cell) is str else as_label(cell) for cell in column], object)


def joined_keys(each: Iterable[Iterable[str]]) -> list[str]:
    """Return the key columns of several tables. The solvers' own levels come last."""
    return list(dict.fromkeys(key for keys in each for key in keys))


def write_scores(
    table: pd.DataFrame,
    keys: list[str],
    path: PathLike,
    fitted_with: Iterable[Software] = (),
    **origin: Any,
) -> None:
    """Store a table whose ``keys`` columns name the condition, with the software of its fits."""
    table = table.reindex(columns=joined_keys([keys, table.columns]))
    columns = {name: ("fit", _stored(column)) for name, column in table.items()}
    dataset = xr.Dataset(columns).set_coords([*keys, "replicate"])
    distinct = list({store.to_json(software): software for software in fitted_with}.values())
    settings = {"keys": keys, "columns": list(table), "fitted_with": distinct, **origin}
    store.write(dataset, path, "scores", settings)


def read_with_settings(path: PathLike) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return the table, and its settings: ``keys``, ``fitted_with`` and what else was stored."""
    dataset, settings = store.read(path, "scores")
    table = pd.DataFrame({name: dataset.variables[name].values for name in settings["columns"]})
    return table, {"fitted_with": []} | settings


def read_scores(path: PathLike) -> tuple[pd.DataFrame, list[str]]:
    """Return the table and its key columns."""
    table, settings = read_with_settings(path)
    return table, settings["keys"]
