"""The file layout that all models share."""

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np
import xarray as xr

from cpkit.io import store
from cpkit.io.atomic import PathLike
from cpkit.models.inputs.labels import Labels, Variables
from cpkit.models.inputs.preprocessing import Preprocessing
from cpkit.models.results import label_storage
from cpkit.models.results.cell_findings import CellFindings
from cpkit.models.results.diagnosed import Diagnosed, ResultFields
from cpkit.models.results.trace import StoredTrace, Table
from cpkit.notices.notice import Notice, decoded, encoded
from cpkit.preprocess.operations import Operation
from cpkit.robust.cutoffs import Limits
from cpkit.robust.mcd import Ellipsoid

# The names that `outliers` and `project` set beside the labels of the samples.
SAMPLE_VARIABLES = (
    "residual_distance",
    "score_distance",
    "kind",
    "residual_cutoff",
    "score_cutoff",
    "scores",
)
_SCALARS = (
    *("sse", "fit_percent", "inlier_fit_percent", "edf", "gcv"),
    *("converged", "n_iter", "total_iter"),
)
_OWN_NAMES = {"component", "core", "counted_total", "most_cells", "cell_weights", "loss"}
_OWN_NAMES |= {"p_value", "stands_out", "outlying_share", "outlying_cells", "shares_component"}
_OWN_PREFIXES = (
    *("factor_", "starts_", "history_", "score_", "preprocess_", "pca_"),
    *("rows_", "response_", "cells_"),
)


def _is_taken(name: str) -> bool:
    own = name in {*_OWN_NAMES, *SAMPLE_VARIABLES, *_SCALARS}
    return own or name.startswith(_OWN_PREFIXES) or name.endswith("_component")


def store_labels(labels: Labels, prefix: str = "") -> tuple[list[str], xr.Dataset]:
    """Return the stored names of the dimensions, and a dataset that holds the labels."""
    dims, coords, description = label_storage.encode(labels, _is_taken, prefix)
    return dims, xr.Dataset(coords=coords, attrs={f"{prefix}labels": store.to_json(description)})


def read_labels(dataset: xr.Dataset, prefix: str = "") -> tuple[list[str], Labels]:
    """Undo `store_labels`."""
    description = json.loads(dataset.attrs[f"{prefix}labels"])
    labels = label_storage.decode(dataset, description)
    return [description["stored_as"][dim] for dim in description["dims"]], labels


def store_steps(fitted: Preprocessing, dims: Sequence[str], prefix: str = "") -> Variables:
    """Return the statistics of fitted steps."""
    variables, axes = {}, list(dims)
    for number, operation in enumerate(fitted._operations):
        assert operation.statistic is not None
        spanned = [operation.spans(mode) for mode in range(len(dims))]
        values = operation.statistic[tuple(slice(None) if spans else 0 for spans in spanned)]
        along = tuple(axis for axis, spans in zip(axes, spanned, strict=True) if spans)
        variables[f"{prefix}preprocess_{number}"] = (along, values)
        if operation.kind == "ilr" and operation.mode is not None:
            axes[operation.mode] = f"{prefix}preprocess_ilr"
    return dict(variables)


def read_steps(
    dataset: xr.Dataset,
    described: Sequence[Any],
    labels: Labels,
    sample_mode: int,
    prefix: str = "",
) -> Preprocessing:
    """Undo `store_steps`."""
    operations = []
    for number, settings in enumerate(described):
        operation = Operation(**settings)
        unspanned = [mode for mode in range(len(labels.dims)) if not operation.spans(mode)]
        statistic = np.expand_dims(dataset[f"{prefix}preprocess_{number}"].values, unspanned)
        operations.append(replace(operation, statistic=statistic))
    return Preprocessing(tuple(operations), labels, sample_mode)


def holding_notices(dataset: xr.Dataset, notices: Sequence[Notice]) -> xr.Dataset:
    """Return the content of a file with the warnings of its fit."""
    return dataset.assign_attrs(notices=store.to_json(encoded(notices)))


def read_notices(dataset: xr.Dataset) -> tuple[Notice, ...]:
    """Undo `with_notices`. The earlier formats kept none."""
    return tuple(map(decoded, json.loads(dataset.attrs.get("notices", "[]"))))


def joined(first: xr.Dataset, second: xr.Dataset) -> xr.Dataset:
    """Return the variables and attributes of both parts of a file."""
    return xr.merge([first, second], compat="equals", join="exact", combine_attrs="no_conflicts")


def write(model: Diagnosed, path: PathLike) -> None:
    """Store a model."""
    dims, dataset = store_labels(model._labels)
    variables = model._judge_fitted(Labels((dims[model._sample_mode],), ()))
    variables |= {name: ((), getattr(model, name)) for name in _SCALARS}
    variables |= store_steps(model._preprocessing, dims)
    center, whitening = model._limits.ellipsoid
    variables["counted_total"] = ((), model._counted_total)
    variables["most_cells"] = ((), model._most_cells)
    variables["score_center"] = (("score_component",), center)
    variables["score_whitening"] = (("score_component", "score_axis"), whitening)
    if (weights := model._weights) is not None:
        along = tuple(dim for dim, length in zip(dims, weights.shape, strict=True) if length > 1)
        variables["cell_weights"] = (along, weights.squeeze())
    if model._pca_eigenvalues is not None:
        variables["pca_eigenvalues"] = (("pca_component",), model._pca_eigenvalues)
    if model._cells is not None:
        variables |= model._cells.variables(dims, model._sample_mode)
    for prefix, table in (("starts_", model._trace.starts), ("history_", model._trace.history)):
        for name, (table_dims, values) in table.items():
            variables[prefix + name] = (tuple(prefix + dim for dim in table_dims), values)
    dataset = joined(dataset.assign(variables), model._own_variables(dims))
    numbered = {
        dim: np.arange(1, size + 1)
        for dim, size in dataset.sizes.items()
        if str(dim).split("_")[-1] == "component"
    }
    dataset = holding_notices(dataset.assign_coords(numbered), model.notices)
    store.write(dataset, path, model._CONTENT, model._settings)


def read(dataset: xr.Dataset, settings: dict[str, Any]) -> tuple[ResultFields, list[str]]:
    """Return the fields that all models share, and the stored names of the dimensions."""

    def table(prefix: str) -> Table:
        return {
            str(name).removeprefix(prefix): (
                tuple(str(dim).removeprefix(prefix) for dim in variable.dims),
                variable.values.astype(str) if variable.dtype.kind == "O" else variable.values,
            )
            for name, variable in dataset.variables.items()
            if str(name).startswith(prefix)
        }

    dims, labels = read_labels(dataset)
    weights = dataset.variables.get("cell_weights")
    ellipsoid = Ellipsoid(dataset["score_center"].values, dataset["score_whitening"].values)
    cutoffs = (dataset["residual_cutoff"].item(), dataset["score_cutoff"].item())
    fields = {name: dataset[name].item() for name in _SCALARS} | {
        "notices": read_notices(dataset),
        "_labels": labels,
        "_preprocessing": read_steps(
            dataset, settings["preprocess"], labels, settings["sample_mode"]
        ),
        "_weights": None if weights is None else weights.set_dims(dims).values,
        "_counted_total": dataset["counted_total"].item(),
        "_most_cells": dataset["most_cells"].item(),
        "_residual_distances": dataset["residual_distance"].values,
        "_limits": Limits(ellipsoid, *cutoffs),
        "_pca_eigenvalues": dataset["pca_eigenvalues"].values if settings["robust"] else None,
        "_trace": StoredTrace(table("starts_"), table("history_")),
        "_settings": settings,
    }
    # Before version 3 a file had no p-values, which follow from the rest, and none of these.
    if dataset.attrs["format_version"] >= 3:
        fields["_cells"] = CellFindings.read(dataset) if "outlying_cells" in dataset else None
        fields["_sharing"] = (
            dataset["shares_component"].values if "shares_component" in dataset else None
        )
    return cast(ResultFields, fields), dims
