"""A report's pictures of the chosen model, its samples, and the scan that chose it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cpkit.analysis import prediction
from cpkit.analysis.beside import sample_labels
from cpkit.analysis.description import p_text
from cpkit.analysis.page_tables import RANK_COLUMNS
from cpkit.analysis.pictures import Picture, apart, page_panel, page_panels, picture
from cpkit.analysis.steps import LEVEL, Decision
from cpkit.models.indscal.result import IndscalModel
from cpkit.models.regression.result import Regression
from cpkit.models.results.model import Model
from cpkit.models.tucker.result import TuckerModel
from cpkit.plot import validation
from cpkit.plot.components import component_names, draw_by_group, draw_scores_by, loadings
from cpkit.plot.outliers import cell_map, outlier_map
from cpkit.plot.planes import group_space
from cpkit.plot.regression import draw_predictions, predictions
from cpkit.plot.style import COLOURS, short
from cpkit.validate.fluorescence import fmax, has_spectra, scales_samples

_MOST_NAMED = 10
_BY_RANK = (
    "predicted_percent",
    "held_out_error",
    "core_consistency",
    "split_half",
    "starts_agreeing",
)
# The corrections add these, and they say nothing of what a sample is.
_OF_CORRECTIONS = ("absorbance_sum", "raman_area", "dilution")


def of_ranks(decision: Decision) -> Iterator[Picture]:
    """Yield each measure against the rank."""
    if "elbow" in decision.table:
        figure, ax = page_panel()
        validation.hull(decision.table, ax)
        yield picture(
            figure,
            "The best Tucker models of each size. The sharpest bend is ringed.",
            "hull",
            "ranks.csv",
        )
    for name in _BY_RANK:
        if name in decision.table and decision.table[name].notnull().any():
            figure, ax = page_panel()
            title = RANK_COLUMNS[name][0]
            validation.by_rank(decision.table[name], decision.rank, title, ax)
            yield picture(figure, f"{title} by rank. The chosen rank is ringed.", name, "ranks.csv")


def of_predictions(model: Regression, y: Any, table: xr.Dataset) -> Iterator[Picture]:
    """Yield a regression's predictions, in cross-validation and of the fitted samples."""
    for name, own in prediction.responses_of(table) if table else ():
        figure, ax = page_panel()
        points, samples = np.column_stack([own["observed"], own["predicted"]]), own["fold"].dims[0]
        draw_predictions(ax, points, own[samples].values, name or "response", "")
        what = name or "the response"
        yield picture(
            figure,
            f"Each sample's prediction of {what}, by a model without it.",
            f"cross_validated_{name}",
            "predictions.csv",
        )
    if "classes" in model.settings:
        return
    caption = "Predictions of the fitted samples. Those of new samples will be worse."
    yield from apart(
        lambda ax: predictions(model, y, ax=ax),
        [caption] * len(model.response_loadings),
        "fitted",
        "predictions.csv",
    )


def describing_column(scores: xr.DataArray) -> xr.DataArray | None:
    """Return the first column that parts the samples into a few groups, or else a measured one."""
    dim, measured = scores.dims[0], []
    for name in scores.coords:
        column = scores[name]
        if column.dims != (dim,) or name in (dim, *_OF_CORRECTIONS):
            continue
        count = pd.Series(column.values).nunique()
        if 1 < count <= len(COLOURS) and count < len(column):
            return column
        if count > len(COLOURS) and column.dtype.kind in "fiu":
            measured.append(column)
    return measured[0] if measured else None


def of_components(model: Model, intervals: xr.Dataset | None) -> Iterator[Picture]:
    """Yield the loadings of each mode, and last the scores."""
    for dim in sorted(model.loading_dims, key=lambda dim: dim == model.sample_dim):
        figure, ax = page_panel()
        of_samples = dim == model.sample_dim
        what, numbers = "Scores" if of_samples else "Loadings", "loadings.csv"
        caption = f"{what} of {dim}"
        if of_samples and (column := describing_column(model.factors[dim])) is not None:
            draw_scores_by(model.factors[dim], column, ax)
            if names := component_names(model, dim):
                ax.set_xticks(ax.get_xticks(), names)
            caption += f", coloured by {column.name}"
        elif intervals is not None and f"low_{dim}" in intervals:
            # The intervals are of loadings at unit length.
            loadings(model if isinstance(model, TuckerModel) else model.rescale(dim), dim, ax)
            validation.bands(intervals[f"low_{dim}"], intervals[f"high_{dim}"], ax)
            caption, numbers = f"{caption}, with {LEVEL:.0%} bootstrap intervals", "intervals.csv"
        else:
            loadings(model, dim, ax)
        if of_samples and has_spectra(model) and scales_samples(model):
            caption += ", as normalised. scores.csv and fmax.csv have that undone"
        yield picture(figure, f"{caption}.", f"{what}_{dim}", numbers)
    if isinstance(model, IndscalModel) and len(model.component_weights()) > 1:
        captions = ["The objects on the first two dimensions.", "The subjects' weights on them."]
        yield from apart(lambda ax: group_space(model, ax), captions, "group_space", "loadings.csv")


def of_groups(model: Model, by: str | None, tests: xr.Dataset) -> Iterator[Picture]:
    """Yield the scores that were tested by group, or Fmax where that is a multiple of them."""
    if by is None:
        return
    scores, what = model.factors[model.sample_dim], "Score"
    if has_spectra(model) and not scales_samples(model):
        scores, what = fmax(model), "Fmax"
    kept, groups = model.inliers.values, sample_labels(by, model.inliers)
    names = component_names(model, model.sample_dim) or [
        f"Component {r + 1}" for r in range(scores.shape[1])
    ]
    table = pd.DataFrame(scores.values[kept], columns=names)
    own = pd.Series(np.asarray(groups)[kept])
    figure, axes = page_panels(len(names), 4 if len(names) == 4 else 3, 2.4)
    for ax, name, p_value in zip(axes, names, tests["p_value"].values, strict=True):
        draw_by_group(table[name], own, ax)
        ax.set(
            title=f"{name}\np {p_text(p_value, '= ')}", xlabel=short(tests.attrs["by"]), ylabel=what
        )
    table.insert(0, "group", own)
    table.insert(0, "sample", scores[model.sample_dim].values[kept])
    caption = f"{what} by {tests.attrs['by']}, with each group's mean and the permutation test."
    yield picture(figure, caption, "groups", table)


def of_samples(model: Model, jackknife: xr.Dataset | None) -> Iterator[Picture]:
    """Yield the outlier map, and where they were found, the bad cells and the influences."""
    figure, ax = page_panel()
    outlier_map(model, ax, n_labels=_MOST_NAMED)
    yield picture(
        figure,
        "Samples that stand out are ringed. The lines are the published cutoffs: above the level "
        "one a sample is badly fitted, and right of the upright one it is extreme.",
        "outlier_map",
        "outliers.csv",
    )
    if model.outlying_cells is not None:
        captions = ["The outlying cells of each sample.", "Where in a sample those cells lie."]
        cells = model.outlying_cells.reset_coords(drop=True).to_series()
        numbers = cells[cells].index.to_frame(index=False)
        yield from apart(lambda ax: cell_map(model, ax), captions, "outlying_cells", numbers)
    if jackknife is not None:
        figure, ax = page_panel()
        validation.influence(jackknife["influence"], model.outliers["residual_distance"], ax)
        yield picture(
            figure,
            "How far the loadings move when one sample is left out.",
            "influence",
            "outliers.csv",
        )
