"""An analysis's results as tables."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cpkit.models.regression.result import Regression
from cpkit.models.results.model import Model


def _label_columns(array: xr.DataArray, dim: Hashable) -> list[tuple[str, Any]]:
    """Return a mode's labels, and all that stands beside them."""
    beside = [
        name
        for name, coordinate in array.coords.items()
        if coordinate.dims == (dim,) and name != dim
    ]
    return [(str(name), array[name].values) for name in (dim, *beside)]


def _frame(columns: list[tuple[str, Any]]) -> pd.DataFrame:
    # A user's column may have the name of one of ours, and neither may be lost.
    return pd.concat([pd.Series(values, name=name) for name, values in columns], axis=1)


def by_component(matrix: xr.DataArray) -> pd.DataFrame:
    """Return a matrix with its labels, and a column for each component."""
    columns = [(f"component_{number}", column) for number, column in enumerate(matrix.values.T, 1)]
    return _frame(_label_columns(matrix, matrix.dims[0]) + columns)


def factor_tables(model: Model) -> dict[str, pd.DataFrame]:
    """Return each mode's loadings. A whole mode has none, and INDSCAL's objects come once."""
    tables = {str(dim): by_component(model.factors[dim]) for dim in model.loading_dims}
    if isinstance(model, Regression):
        tables["responses"] = by_component(model.response_loadings)
    return tables


def long_loadings(tables: dict[str, pd.DataFrame], slice_dim: Hashable) -> pd.DataFrame:
    """Stack the modes' tables. The rows of ragged slices also name their slice."""
    parts = []
    for mode, table in tables.items():
        part = pd.DataFrame({"mode": mode, "label": table.iloc[:, 0].astype(object)})
        if slice_dim in table.columns[1:]:
            part["slice"] = table[slice_dim].astype(object)
        parts.append(part.join(table.filter(regex=r"^component_\d+$")))
    stacked = pd.concat(parts, ignore_index=True)
    return stacked[sorted(stacked, key=lambda name: name.startswith("component_"))]


def outlier_table(outliers: xr.Dataset, influence: xr.DataArray | None = None) -> pd.DataFrame:
    """Return a row for each sample, with its scores if the dataset has them."""
    kinds = outliers["kind"]
    published = ["kind", "residual_distance", "residual_cutoff", "score_distance", "score_cutoff"]
    own = [str(n) for n, v in outliers.data_vars.items() if v.dims == kinds.dims]
    columns = _label_columns(kinds, kinds.dims[0])
    columns += [(name, np.broadcast_to(outliers[name].values, kinds.shape)) for name in published]
    if influence is not None:
        columns.append(("influence", influence.values))
    if "scores" in outliers:
        columns += [
            (f"score_{n}", column) for n, column in enumerate(outliers["scores"].values.T, 1)
        ]
    return _frame(
        columns + [(name, outliers[name].values) for name in own if name not in published]
    )


def interval_table(intervals: xr.Dataset) -> pd.DataFrame:
    """Return a row for each loading, with the ends of its interval."""
    parts = []
    for mode in (
        str(name).removeprefix("loading_") for name in intervals if str(name).startswith("loading_")
    ):
        loading = intervals[f"loading_{mode}"]
        labels, rank = loading[loading.dims[0]].values, loading.shape[1]
        columns = {
            "mode": mode,
            "label": np.repeat(labels, rank).astype(object),
            "component": np.tile(np.arange(1, rank + 1), len(labels)),
        }
        parts.append(
            pd.DataFrame(
                columns
                | {
                    name: intervals[f"{name}_{mode}"].values.ravel()
                    for name in ("loading", "low", "high")
                }
            )
        )
    return pd.concat(parts, ignore_index=True)


def prediction_table(predicted: xr.DataArray) -> pd.DataFrame:
    """Return a row for each sample, and a column for each response."""
    labels = (
        predicted[predicted.dims[1]].values
        if predicted.ndim > 1
        else [predicted.name or "response"]
    )
    columns = zip(labels, predicted.values.reshape(len(predicted), -1).T, strict=True)
    return _frame(
        _label_columns(predicted, predicted.dims[0])[:1]
        + [(f"predicted_{name}", c) for name, c in columns]
    )
