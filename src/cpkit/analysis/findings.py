"""What an analysis found, in plain sentences."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from cpkit.analysis.data import Prepared
from cpkit.analysis.description import describe
from cpkit.analysis.spec import Spec
from cpkit.analysis.steps import Decision
from cpkit.models.results import summary

_KINDS = {
    "bad_leverage": "Extreme and badly fitted (bad leverage)",
    "residual": "Badly fitted (residual outliers)",
    "good_leverage": "Extreme but well fitted (good leverage)",
}
_MOST_NAMED = 15
_INFLUENTIAL = 10


class Findings(NamedTuple):
    """The four things that a report leads with."""

    data: list[str]
    rank: list[str]
    outliers: list[str]
    warnings: list[str]


def _named(labels: Any) -> str:
    more = f" and {len(labels) - _MOST_NAMED} more" * (len(labels) > _MOST_NAMED)
    return ", ".join(map(str, labels[:_MOST_NAMED])) + more


def _outliers(model: Any, jackknife: xr.Dataset | None) -> list[str]:
    outliers = model.outliers
    kinds, labels = outliers["kind"].values, outliers[model.sample_dim].values
    reach = np.maximum(
        *(
            outliers[f"{n}_distance"].values / outliers[f"{n}_cutoff"].item()
            for n in ("residual", "score")
        )
    )
    order, flagged = np.argsort(-reach, kind="stable"), int((kinds != "regular").sum())
    lines = [
        f"{flagged or 'None'} of the {len(kinds)} samples "
        f"{'stands' if flagged < 2 else 'stand'} out."
    ]
    for kind, words in _KINDS.items():
        if len(rows := order[kinds[order] == kind]):
            named = [f"{labels[row]} ({reach[row]:.1f})" for row in rows]
            lines.append(f"{words}: {_named(named)}.")
    if flagged:
        lines.append(
            "In brackets is the distance over its cutoff. Chance puts a few samples just past 1."
        )
    if model.settings["robust"]:
        lines.append("The fit is robust: it sets badly fitted samples aside.")
    else:
        lines.append(
            "The fit is classical, so outliers can bend it and hide. A robust fit would show them."
        )
    if jackknife is not None:
        influence = jackknife["influence"].values
        if len(rows := np.flatnonzero(influence > _INFLUENTIAL * np.nanmedian(influence))):
            lines.append(
                f"Leaving out one of these moves the loadings {_INFLUENTIAL} times as much "
                f"as is usual, or more: {_named(labels[rows])}."
            )
    return lines


def _advice(spec: Spec, model: Any) -> list[str]:
    masked = any("mask_scatter" in step for step in spec.options.get("preprocess", ()))
    if (
        {"emission", "excitation"} <= set(model.factors)
        and not masked
        and not hasattr(model, "core")
    ):
        return [
            "Scatter was not masked. If these scans hold Rayleigh or Raman scatter, it "
            "bends the spectra."
        ]
    return []


def findings_of(
    spec: Spec, prepared: Prepared, decision: Decision, resampled: Mapping[str, xr.Dataset]
) -> Findings:
    """Collect the findings."""
    reading, model = prepared.reading, decision.model
    reasons = [
        reason for reason in decision.reasons if not reason.startswith("The evidence is weak")
    ]
    weaknesses = [reason for reason in decision.reasons if reason not in reasons]
    warnings = [*reading.doubts, *weaknesses, *decision.doubts, *_advice(spec, model)]
    if (done := resampled.get("bootstrap")) is not None and (
        lost := spec.bootstrap - done.attrs["n_resamples"]
    ):
        warnings.append(
            f"{lost} of the {spec.bootstrap} resamples could not be fitted, and are left out."
        )
    return Findings(
        [*describe(reading.data), *reading.notes],
        [f"{summary.heading(model)}.", *reasons],
        _outliers(model, resampled.get("jackknife")),
        warnings,
    )
