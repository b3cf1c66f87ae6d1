"""An analysis's report: the findings first, and then the plots."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
import yaml

from cpkit.analysis import prediction, scan_pictures
from cpkit.analysis.correction import axes_text
from cpkit.analysis.data import Prepared
from cpkit.analysis.findings import Findings
from cpkit.analysis.pictures import Picture, page_panels, page_style, picture
from cpkit.analysis.spec import Spec, file_settings
from cpkit.analysis.steps import LEVEL, Decision
from cpkit.io.provenance import software
from cpkit.models.indscal.result import IndscalModel
from cpkit.models.results import summary
from cpkit.models.results.diagnosed import significance_of
from cpkit.plot import validation
from cpkit.plot.components import loadings
from cpkit.plot.landscapes import landscape
from cpkit.plot.outliers import cell_map, outlier_map
from cpkit.plot.planes import group_space
from cpkit.plot.regression import draw_predictions, predictions
from cpkit.report.pages import render
from cpkit.validate.fluorescence import obstacle, scales_samples

_MOST_NAMED = 10
_COLUMNS = {
    "rank": "Rank",
    "rmse": "Cross-validated RMSE",
    "predicted_percent": "Predicted in cross-validation (%)",
    "fit_percent": "Fit (%)",
    "held_out_error": "Held-out error (%)",
    "core_consistency": "Core consistency (%)",
    "split_half": "Split-half congruence",
    "splits_agreeing": "Share of splits agreeing",
    "n_splits": "Splits",
    "fewest_samples": "Samples behind the rarest component",
    "starts_agreeing": "Share of starts agreeing",
    "triple_cosine": "Least triple cosine",
    "parameters": "Parameters",
    "elbow": "Elbow",
}


def _of_ranks(decision: Decision) -> Iterator[Picture]:
    if "elbow" in decision.table:
        figure, (ax,) = page_panels()
        validation.hull(decision.table, ax)
        yield picture(figure, "The best Tucker models of each size. The sharpest bend is ringed.")
    for name in ("predicted_percent", "held_out_error", "core_consistency", "split_half"):
        if name in decision.table and decision.table[name].notnull().any():
            figure, (ax,) = page_panels()
            validation.by_rank(decision.table[name], decision.rank, _COLUMNS[name], ax)
            yield picture(figure, f"{_COLUMNS[name]} by rank. The chosen rank is ringed.")


def _of_validation(table: xr.Dataset) -> Iterator[Picture]:
    for name, own in prediction.responses_of(table) if table else ():
        figure, (ax,) = page_panels()
        points, samples = np.column_stack([own["observed"], own["predicted"]]), own["fold"].dims[0]
        draw_predictions(ax, points, own[samples].values, name.removeprefix("the "), "")
        yield picture(figure, f"Each sample's prediction of {name}, by a model without it.")


def _of_components(
    model: Any, prepared: Prepared, intervals: xr.Dataset | None
) -> Iterator[Picture]:
    for dim in model.loading_dims:
        figure, (ax,) = page_panels()
        # The intervals are of loadings at unit length.
        banded = intervals is not None and f"low_{dim}" in intervals
        loadings(model.rescale(dim) if banded and not hasattr(model, "core") else model, dim, ax)
        caption = f"{'Scores' if dim == model.sample_dim else 'Loadings'} of {dim}"
        if intervals is not None and banded:
            validation.bands(intervals[f"low_{dim}"], intervals[f"high_{dim}"], ax)
            caption += f", with {LEVEL:.0%} bootstrap intervals"
        if dim == model.sample_dim and not obstacle(model) and scales_samples(model):
            caption += ", as normalised. scores.csv and fmax.csv have that undone"
        yield picture(figure, f"{caption}.")
    if isinstance(model, IndscalModel) and len(model.component_weights()) > 1:
        figure, axes = page_panels(2)
        group_space(model, axes)
        yield picture(figure, "The objects on the first two dimensions, and the subjects' weights.")
    if hasattr(model, "predict"):
        figure, axes = page_panels(len(model.response_loadings))
        predictions(model, prepared.task.options["y"], ax=axes)
        yield picture(
            figure, "Predictions of the fitted samples. Those of new samples will be worse."
        )


def _of_samples(model: Any, prepared: Prepared, jackknife: xr.Dataset | None) -> Iterator[Picture]:
    figure, (ax,) = page_panels()
    outlier_map(model, ax, n_labels=min(_MOST_NAMED, int(significance_of(model.outliers)[1].sum())))
    yield picture(
        figure,
        "Samples that stand out are ringed. The lines are the published cutoffs: above the level "
        "one a sample is badly fitted, and right of the upright one it is extreme.",
    )
    if model.outlying_cells is not None:
        figure, axes = page_panels(2)
        cell_map(model, axes)
        yield picture(figure, "The outlying cells of each sample, and where in a sample they lie.")
    if jackknife is not None:
        figure, (ax,) = page_panels()
        validation.influence(jackknife["influence"], model.outliers["residual_distance"], ax)
        yield picture(figure, "How far the loadings move when one sample is left out.")
    x = prepared.task.x
    # Where slices have their own rows, or two modes share their loadings, the fit is not of x.
    fits_x = model.row_dim is None and len(model.loading_dims + model.whole_dims) == 3
    if isinstance(x, xr.DataArray) and x.ndim == 3 and fits_x:
        figure, axes = page_panels(3)
        landscape(x, model, axes)
        yield picture(
            figure, "The sample that is fitted worst: its data, its fit, and what is left over."
        )


def page_of(
    spec: Spec,
    prepared: Prepared,
    decision: Decision,
    resampled: Mapping[str, xr.Dataset],
    findings: Findings,
    files: Sequence[str],
) -> bytes:
    """Return one HTML page that holds all its pictures."""
    model, table = decision.model, None
    if decision.table:
        table = decision.table.to_dataframe().dropna(axis=1, how="all").reset_index()
        table = table[[name for name in _COLUMNS if name in table]].rename(columns=_COLUMNS)
    with page_style():
        pictures = {
            "prediction": list(_of_validation(findings.validation)),
            "scans": [],
            "ranks": list(_of_ranks(decision)),
            "components": list(_of_components(model, prepared, resampled.get("bootstrap"))),
            "samples": list(_of_samples(model, prepared, resampled.get("jackknife"))),
        }
        if of_scans := scan_pictures.is_of_scans(model):
            maps = scan_pictures.of_components(model, prepared.task, spec.split)
            pictures["components"][:0] = maps
            pictures["scans"] = list(scan_pictures.of_every_sample(model, prepared.task.x))
    settings = {key: value for key, value in asdict(spec).items() if value not in (None, {}, 0)}
    if not prepared.task.family.takes_responses:
        del settings["folds"]
    path = file_settings(spec.data)["path"]
    return render(
        "analysis.html",
        title=f"Analysis of {path if isinstance(path, str) else f'{len(path)} files'}",
        findings=findings,
        ranks=table,
        pictures=pictures,
        axes=axes_text(prepared.task.x) if of_scans else "",
        facts=pd.DataFrame(
            [*summary.facts(model), ("seed", model.settings["seed"])], columns=["Model", ""]
        ),
        settings=yaml.safe_dump(
            settings, sort_keys=False, default_flow_style=None, allow_unicode=True
        ),
        software=pd.DataFrame([software()]),
        files=files,
    )
