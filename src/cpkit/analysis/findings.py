"""What an analysis found, in plain sentences."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from cpkit.analysis import groups, prediction
from cpkit.analysis.answer import answer_of, weaknesses_of, with_cures
from cpkit.analysis.data import Prepared
from cpkit.analysis.description import describe, p_text
from cpkit.analysis.scans import may_hold_scatter
from cpkit.analysis.spec import Spec
from cpkit.analysis.steps import Decision
from cpkit.errors import collected_warnings
from cpkit.models.coupled.result import CoupledModel
from cpkit.models.results import summary
from cpkit.models.results.diagnosed import most_unusual, significance_of
from cpkit.models.results.model import Model
from cpkit.models.tucker.result import TuckerModel
from cpkit.notices.notice import Line, Notice, without_remedies

_KINDS = {
    "bad_leverage": "Extreme and badly fitted (bad leverage)",
    "residual": "Badly fitted (residual outliers)",
    "good_leverage": "Extreme but well fitted (good leverage)",
    "regular": "Unusual for their size, though within the published cutoffs",
}
_INFLUENTIAL = _MANY_MORE = 10


class Findings(NamedTuple):
    """What a report says in words."""

    answer: list[Line]
    data: list[Line]
    rank: list[Line]
    outliers: list[Line]
    warnings: list[Notice]
    validation: xr.Dataset
    tests: xr.Dataset

    @property
    def of_groups(self) -> list[str]:
        return groups.summary(self.tests)

    @property
    def prediction(self) -> list[str]:
        return prediction.summary(self.validation)


def _standing_out(model: Model) -> list[str]:
    outliers = model.outliers
    kinds, labels = outliers["kind"].values, outliers[model.sample_dim].values
    p_values, standing = significance_of(outliers)
    order, count = most_unusual(outliers), int(standing.sum())
    lines = [
        f"{count or 'None'} of the {len(kinds)} samples {'stands' if count < 2 else 'stand'} out."
    ]
    for kind, words in _KINDS.items():
        if len(rows := order[(standing & (kinds == kind))[order]]):
            named = [f"{labels[row]} (p {p_text(p_values[row], '= ')})" for row in rows]
            lines.append(f"{words}: {summary.named(named)}.")
    if len(others := order[(~standing & (kinds != "regular"))[order]]):
        lines.append(
            f"Past the published cutoffs, but no further than chance allows among {len(kinds)} "
            f"samples: {summary.named(labels[others])}."
        )
    if "shares_component" in outliers.data_vars:
        lines.append(
            "These samples were set aside, but share one further component, which may be a finding "
            f"and no fault: {summary.named(labels[outliers['shares_component'].values])}."
        )
    return lines


def _of_cells(model: Model, cells: xr.DataArray) -> list[str]:
    shares = cells.mean([dim for dim in cells.dims if dim != model.sample_dim])
    lines = [
        "The fit is cellwise robust: it sets bad cells aside, and samples that fit badly even "
        f"without those. In the usual sample, {100 * float(shares.median()):.2g}% of the cells are "
        "outlying."
    ]
    labels, kept, usual = shares[model.sample_dim].values, model.inliers.values, shares.median()
    if not kept.all():
        lines.append(f"Bad throughout, and left out: {summary.named(labels[~kept])}.")
    # Less than a hundredth of the cells is too little to speak of.
    spread = max(_MANY_MORE * float(abs(shares - usual).median()), 0.01)
    if len(rows := np.flatnonzero(kept & (shares > usual + spread).values)):
        named = [f"{labels[row]} ({float(shares[row]):.0%})" for row in rows]
        lines.append(f"Fitted, but with many more bad cells than is usual: {summary.named(named)}.")
    return lines


def _outliers(model: Model, jackknife: xr.Dataset | None) -> list[Line]:
    lines: list[Line] = [*_standing_out(model)]
    labels = model.inliers[model.sample_dim].values
    if model.outlying_cells is not None:
        lines += _of_cells(model, model.outlying_cells)
    elif model.settings["robust"]:
        lines.append("The fit is robust: it sets badly fitted samples aside.")
    else:
        is_barred = (
            any(map(model.settings.get, ("loss", "penalty", "sparse", "blocks")))
            or "nonneg_core" in model.settings
        )
        lines.append(without_remedies(Notice("classical_fit"), *["robust"] * is_barred))
    if jackknife is not None:
        influence = jackknife["influence"].values
        if len(rows := np.flatnonzero(influence > _INFLUENTIAL * np.nanmedian(influence))):
            lines.append(
                f"Leaving out one of these moves the loadings {_INFLUENTIAL} times as much "
                f"as is usual, or more: {summary.named(labels[rows])}."
            )
    return lines


def _advice(x: Any, model: Model) -> list[Notice]:
    steps = (
        next(iter(model.preprocessing.values()))
        if isinstance(model, CoupledModel)
        else model.preprocessing
    )
    masked = any(step.name == "mask" for step in steps.statistics)
    if (
        {"emission", "excitation"} <= set(getattr(x, "dims", model.factors))
        and not model.settings.get("sparse")
        and not masked
        and getattr(x, "attrs", {}).get("scatter") != "interpolated"
        and model.outlying_cells is None
        and not isinstance(model, TuckerModel)
        and may_hold_scatter(x)
    ):
        return [Notice("scatter_not_masked")]
    return []


def findings_of(
    spec: Spec, prepared: Prepared, decision: Decision, resampled: Mapping[str, xr.Dataset]
) -> Findings:
    """Collect the findings."""
    reading, model = prepared.reading, decision.model
    reasons = [reason for reason in decision.reasons if reason not in weaknesses_of(decision)]
    weaknesses = with_cures(decision)
    warnings = [*reading.doubts, *weaknesses, *decision.doubts, *_advice(reading.data, model)]
    if (done := resampled.get("bootstrap")) is not None and (
        lost := spec.bootstrap - done.attrs["n_resamples"]
    ):
        warnings.append(Notice("resamples_lost", lost=lost, count=spec.bootstrap))
    validation = xr.Dataset()
    if prepared.task.family.takes_responses:
        validation, doubts = prediction.of_model(spec, prepared.task, model, decision.rank)
        warnings += doubts
    with collected_warnings() as raised:
        tests = groups.compared(spec, model)
    warnings += raised
    return Findings(
        [
            *answer_of(spec, decision, prediction.summary(validation)[:1]),
            *groups.summary(tests)[:1],
        ],
        [*describe(reading.data), *reading.notes],
        [f"{summary.heading(model)}.", *reasons],
        _outliers(model, resampled.get("jackknife")),
        warnings,
        validation,
        tests,
    )
