"""The file layout that all models share."""

import json
from collections.abc import Hashable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from cpkit.io import store
from cpkit.io.atomic import PathLike
from cpkit.models import label_storage
from cpkit.models.labels import Labels
from cpkit.models.preprocessing import Preprocessing
from cpkit.models.trace import Table
from cpkit.preprocess.operations import Operation
from cpkit.robust.cutoffs import Limits
from cpkit.robust.mcd import Ellipsoid

if TYPE_CHECKING:
    from cpkit.models.result import Model

# Arrays by name, each with its dimensions.
Variables = dict[str, tuple[tuple[Hashable, ...], Any]]

# The names that `outliers` and `project` set beside the labels of the samples.
SAMPLE_VARIABLES = (
    "residual_distance",
    "score_distance",
    "kind",
    "residual_cutoff",
    "score_cutoff",
    "scores",
)
_SCALARS = ("sse", "fit_percent", "inlier_fit_percent", "converged", "n_iter", "total_iter")
_OWN_NAMES = {"component", "core", "counted_total", *SAMPLE_VARIABLES, *_SCALARS}
_OWN_PREFIXES = ("factor_", "starts_", "history_", "score_", "preprocess_", "pca_")


def _is_taken(name: str) -> bool:
    return name in _OWN_NAMES or name.startswith(_OWN_PREFIXES) or name.endswith("_component")


def write(model: "Model", path: PathLike) -> None:
    """Store a model."""
    dims, coords, description = label_storage.encode(model._labels, _is_taken)
    samples = Labels((dims[model._sample_mode],), ())
    variables = model._judge(model._scores, model._residual_distances, samples)
    variables |= {name: ((), getattr(model, name)) for name in _SCALARS}
    variables |= model._own_variables(dims)
    center, whitening = model._limits.ellipsoid
    variables["counted_total"] = ((), model._counted_total)
    variables["score_center"] = (("score_component",), center)
    variables["score_whitening"] = (("score_component", "score_axis"), whitening)
    if model._pca_eigenvalues is not None:
        variables["pca_eigenvalues"] = (("pca_component",), model._pca_eigenvalues)
    for prefix, table in (("starts_", model._starts), ("history_", model._history)):
        for name, (table_dims, values) in table.items():
            variables[prefix + name] = (tuple(prefix + dim for dim in table_dims), values)
    axes = list(dims)
    for number, operation in enumerate(model._preprocessing._operations):
        assert operation.statistic is not None
        spanned = [operation.spans(mode) for mode in range(len(dims))]
        values = operation.statistic[tuple(slice(None) if spans else 0 for spans in spanned)]
        variables[f"preprocess_{number}"] = (tuple(np.array(axes)[spanned].tolist()), values)
        if operation.kind == "ilr" and operation.mode is not None:
            axes[operation.mode] = "preprocess_ilr"
    dataset = xr.Dataset(variables, coords, {"labels": store.to_json(description)})
    numbered = {
        dim: np.arange(1, size + 1)
        for dim, size in dataset.sizes.items()
        if str(dim).split("_")[-1] == "component"
    }
    store.write(dataset.assign_coords(numbered), path, model._CONTENT, model._settings)


def read(dataset: xr.Dataset, settings: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """Return the members that all models share, and the stored names of the dimensions."""

    def table(prefix: str) -> Table:
        return {
            str(name).removeprefix(prefix): (
                tuple(str(dim).removeprefix(prefix) for dim in variable.dims),
                variable.values.astype(str) if variable.dtype.kind == "O" else variable.values,
            )
            for name, variable in dataset.variables.items()
            if str(name).startswith(prefix)
        }

    description = json.loads(dataset.attrs["labels"])
    labels = label_storage.decode(dataset, description)
    operations = []
    for number, described in enumerate(settings["preprocess"]):
        operation = Operation(**described)
        unspanned = [mode for mode in range(len(labels.dims)) if not operation.spans(mode)]
        statistic = np.expand_dims(dataset[f"preprocess_{number}"].values, unspanned)
        operations.append(replace(operation, statistic=statistic))
    ellipsoid = Ellipsoid(dataset["score_center"].values, dataset["score_whitening"].values)
    cutoffs = (dataset["residual_cutoff"].item(), dataset["score_cutoff"].item())
    members = {name: dataset[name].item() for name in _SCALARS} | {
        "_labels": labels,
        "_preprocessing": Preprocessing(tuple(operations), labels, settings["sample_mode"]),
        "_counted_total": dataset["counted_total"].item(),
        "_residual_distances": dataset["residual_distance"].values,
        "_limits": Limits(ellipsoid, *cutoffs),
        "_pca_eigenvalues": dataset["pca_eigenvalues"].values if settings["robust"] else None,
        "_starts": table("starts_"),
        "_history": table("history_"),
        "_settings": settings,
    }
    return members, [description["stored_as"][dim] for dim in labels.dims]
