"""A regression in an analysis, where its cross-validated error comes first."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from cpkit.analysis.results import prediction_table
from cpkit.analysis.spec import Spec
from cpkit.errors import InputError, collected_warnings
from cpkit.models.calling import FitCall
from cpkit.models.regression.result import Regression
from cpkit.models.results.model import Model
from cpkit.notices.notice import Notice
from cpkit.validate.prediction import cross_validate


class Validation(NamedTuple):
    """The result of `cross_validate`, and its warnings."""

    table: xr.Dataset
    doubts: list[Notice]


def validated(spec: Spec, task: FitCall, ranks: Sequence[Any], alpha: Any) -> Validation:
    """Cross-validate these ranks."""
    options = {name: value for name, value in task.options.items() if name != "alpha"}
    how = {"model": task.kind, "folds": spec.folds, "groups": spec.groups, "alpha": alpha}
    with collected_warnings() as raised:
        table = cross_validate(task.x, ranks=ranks, **how, **options)
    return Validation(table, raised)


def of_model(spec: Spec, task: FitCall, model: Model, rank: Any) -> Validation:
    """Cross-validate the chosen model. Too few samples are a doubt, and no reason to stop."""
    try:
        table, doubts = validated(spec, task, [rank], model.settings.get("alpha"))
    except InputError as error:
        if spec.groups is not None or isinstance(spec.folds, str):
            raise
        return Validation(xr.Dataset(), [Notice("not_validated", cause=error.notice)])
    return Validation(table.isel(rank=0, drop=True), doubts)


def by_rank(table: xr.Dataset) -> xr.Dataset:
    """Return the errors by rank at the chosen alpha. Several responses share one measure."""
    chosen = table.sel(alpha=table["best_alpha"], drop=True) if "alpha" in table.dims else table
    others = [dim for dim in chosen["q2"].dims if dim != "rank"]
    result = xr.Dataset({"predicted_percent": 100 * chosen["q2"].mean(others)})
    if "accuracy" in chosen:
        return result.assign(accuracy=chosen["accuracy"], auc=chosen["auc"])
    return result if others else result.assign(rmse=chosen["rmse"])


def responses_of(table: xr.Dataset) -> Iterator[tuple[str, xr.Dataset]]:
    """Yield each response's name, which a single one lacks, and its part of the table."""
    if table["observed"].ndim == 1:
        yield "", table
    for dim in table["observed"].dims[1:]:
        yield from ((str(own.values), table.isel({dim: i})) for i, own in enumerate(table[dim]))


def summary(table: xr.Dataset) -> list[str]:
    """Say how well the samples are predicted when they are left out."""
    if not table:
        return []
    errors = [
        f"{own['rmse'].item():.3g} for {name or 'the response'} "
        f"(the mean errs by {own['baseline_rmse']:.3g})"
        for name, own in responses_of(table)
    ]
    verdict = f"The cross-validated error (RMSE) is {'; '.join(errors)}."
    if "accuracy" in table:
        verdict = (
            f"In cross-validation, {table['accuracy']:.0%} of the samples get their own class "
            f"(always naming the largest gives {table['baseline_accuracy']:.0%}), and the AUC is "
            f"{table['auc']:.2f}."
        )
    return [
        verdict,
        f"Each of {table['fold'].max().item()} folds of the samples was predicted by a model of "
        "the others, with its own preprocessing. Replicates must share a fold, or the error is too "
        "small.",
    ]


def predictions_table(model: Regression, table: xr.Dataset) -> pd.DataFrame:
    """Return the fitted responses, and beside them those of cross-validation."""
    fitted = prediction_table(model.predict())
    if not table:
        return fitted
    names = [name.replace("predicted", "cross_validated", 1) for name in fitted.columns[1:]]
    held_out = np.reshape(
        table.get("predicted_class", table["predicted"]).values, (len(fitted), -1)
    )
    return pd.concat([fitted, pd.DataFrame(held_out, columns=names)], axis=1)
