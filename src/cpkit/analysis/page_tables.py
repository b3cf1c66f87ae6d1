"""A report's tables, rounded for reading. The CSV files beside it keep every digit."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cpkit.analysis.description import p_text
from cpkit.io.tables import as_text
from cpkit.models.coupled.result import CoupledModel
from cpkit.models.cp.count_result import CountModel
from cpkit.models.results import summary
from cpkit.models.results.diagnosed import most_unusual, significance_of
from cpkit.models.results.model import Model

_MOST_UNUSUAL, _MOST_LEADING = 10, 4


def _three_digits(value: float) -> str:
    return as_text(float(value), 3)


def _or_negative(percent: float) -> str:
    return "below 0" if percent < 0 else f"{percent:.0f}"


def _elbow(ratio: float) -> str:
    return "nothing is left" if math.isinf(ratio) else f"{ratio:.1f}"


RANK_COLUMNS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "rank": ("Rank", str),
    "rmse": ("Cross-validated RMSE", _three_digits),
    "predicted_percent": ("Predicted in cross-validation (%)", _or_negative),
    "accuracy": ("Cross-validated accuracy", "{:.0%}".format),
    "auc": ("Cross-validated AUC", "{:.2f}".format),
    "fit_percent": ("Fit (%)", "{:.2f}".format),
    "held_out_error": (
        "Held-out error (%)",
        lambda v: "over 1000" if v > 1e3 else _three_digits(v),
    ),
    "core_consistency": ("Core consistency (%)", _or_negative),
    "split_half": ("Split-half congruence", "{:.3f}".format),
    "splits_agreeing": ("Splits that agree", "{:.0%}".format),
    "n_splits": ("Splits", "{:.0f}".format),
    "unstable_components": ("Unstable components", "{:.0f}".format),
    "fewest_samples": ("Samples behind the rarest component", "{:.0f}".format),
    "starts_agreeing": ("Starts that agree", "{:.0%}".format),
    "triple_cosine": ("Least triple cosine", "{:z.2f}".format),
    "parameters": ("Parameters", "{:.0f}".format),
    "elbow": ("Elbow", _elbow),
}


def rank_table(table: xr.Dataset) -> pd.DataFrame | None:
    """Return the measures of each rank of a scan."""
    if not table:
        return None
    frame = table.to_dataframe().dropna(axis=1, how="all").reset_index()
    return pd.DataFrame(
        {
            title: frame[name].map(rounded, na_action="ignore")
            for name, (title, rounded) in RANK_COLUMNS.items()
            if name in frame
        }
    )


def unusual_samples(model: Model) -> pd.DataFrame:
    """Return the samples with the least p-values."""
    outliers = model.outliers
    p_values, standing = significance_of(outliers)
    rows = most_unusual(outliers)[:_MOST_UNUSUAL]
    columns = {
        "Most unusual": outliers[model.sample_dim].values[rows].astype(str),
        "p-value": [p_text(p).replace(" ", "") for p in p_values[rows]],
        "Stands out": np.where(standing[rows], "yes", "no"),
        "Published kind": [kind.replace("_", " ") for kind in outliers["kind"].values[rows]],
    }
    return pd.DataFrame(columns)


def set_aside(model: Model) -> pd.DataFrame | None:
    """Return every sample that a robust fit does not count, with the reason."""
    outliers, rows = model.outliers, []
    cutoff, standing = float(outliers["residual_cutoff"]), significance_of(outliers)[1]
    for row in np.flatnonzero(~model.inliers.values):
        distance = float(outliers["residual_distance"][row])
        why = (
            f"Its residual distance of {_three_digits(distance)} is past the cutoff of "
            f"{_three_digits(cutoff)}."
            if distance > cutoff
            else "Its residual distance was past the cutoff before the last refit."
        )
        further = "It stands out too." if standing[row] else "That may be chance."
        rows.append((str(outliers[model.sample_dim].values[row]), f"{why} {further}"))
    return pd.DataFrame(rows, columns=["Set aside", "Why"]) if rows else None


def _leading(column: pd.Series) -> str:
    shares = (column / column.sum()).nlargest(_MOST_LEADING)
    return (
        ", ".join(f"{label} ({share:.0%})" for label, share in shares.items() if share >= 0.005)
        or "no entry has 1%"
    )


def contents_of(model: Model) -> pd.DataFrame | None:
    """Return where each component's counts lie, or how much of each block it holds."""
    columns: dict[str, Any] = {}
    if isinstance(model, CountModel):
        columns["Share of the counts"] = map("{:.1%}".format, model.component_weights().values)
        for dim, factor in model.factors.items():
            columns[f"Most in {dim}"] = [
                _leading(own) for _, own in pd.DataFrame(factor.values, factor[dim].values).items()
            ]
    elif isinstance(model, CoupledModel):
        for block in model.settings["blocks"]:
            weights = model.weights[block["name"]].values
            columns[f"Weight in {block['name']}"] = map(
                "{:z.3f}".format, weights / np.abs(weights).max()
            )
    table = pd.DataFrame({name: list(own) for name, own in columns.items()})
    return table.set_axis(table.index + 1).reset_index(names="Component") if columns else None


def model_facts(model: Model) -> pd.DataFrame:
    """Return the lines of the model's summary that the report has not given in words."""
    said = ("fit", "measures", "stand out", "samples")
    lines = [line for line in summary.facts(model) if line[0] not in said]
    lines += [
        (
            "deviance" if isinstance(model, CountModel) else "residual sum of squares",
            as_text(float(model.sse), 4),
        ),
        ("free parameters", f"{model.edf:,.0f}"),
        ("seed", model.settings["seed"]),
    ]
    return pd.DataFrame(lines, columns=["Model", ""])
