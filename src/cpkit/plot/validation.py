"""Plots of a rank scan and of resampling, for an analysis's report."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from cpkit.plot.names import keep_clear, name_points
from cpkit.plot.style import COLOURS, logarithmic
from cpkit.validate.evidence import STABLE_HALVES
from cpkit.validate.weighing import CONSISTENT_CORE

_THRESHOLDS = {"core_consistency": CONSISTENT_CORE, "split_half": STABLE_HALVES}
_MOST_NAMED = 5


def _ring(ax: Axes, x: float, y: float) -> None:
    ax.plot(x, y, "o", markersize=13, markerfacecolor="none", color=COLOURS[1], clip_on=False)


def by_rank(measure: xr.DataArray, chosen: int, title: str, ax: Axes) -> None:
    """Draw one measure against the rank, with its threshold."""
    if measure.name == "core_consistency":
        measure, title = measure.clip(min=0), f"{title}, cut at 0"
    if measure.name == "starts_agreeing":
        measure, title = 100 * measure, f"{title} (%)"
        ax.set_ylim(0, 104)
    ax.plot(measure["rank"], measure, "o-", color=COLOURS[0], clip_on=False)
    _ring(ax, chosen, float(measure.sel(rank=chosen)))
    if measure.name in _THRESHOLDS:
        ax.axhline(_THRESHOLDS[str(measure.name)], color="0.3", linestyle="--", linewidth=0.8)
    elif measure.name != "starts_agreeing" and measure.max() > 10 * measure.min() > 0:
        logarithmic(ax.yaxis)
    ax.set(xlabel="Rank", ylabel=title, xticks=measure["rank"].values)


def hull(table: xr.Dataset, ax: Axes) -> None:
    """Draw the convex hull of Tucker models, and ring its sharpest elbow."""
    points = np.column_stack([table["parameters"], table["fit_percent"]])
    ax.plot(*points.T, "o-", color=COLOURS[0])
    order = np.argsort(-table["elbow"].fillna(0).values, kind="stable")
    _ring(ax, *points[order[0]])
    ax.set(xlabel="Free parameters", ylabel="Fit (%)")
    keep_clear(ax, points)
    name_points(ax, points[order], list(table["rank"].values[order]))


def bands(low: xr.DataArray, high: xr.DataArray, ax: Axes) -> None:
    """Add intervals to a plot of one mode's loadings."""
    labels = low[low.dims[0]].values
    numeric = labels.dtype.kind in "fiuM"
    positions = labels if numeric else np.arange(len(labels))
    order = np.argsort(positions, kind="stable")
    for r, ends in enumerate(zip(low.values[order].T, high.values[order].T, strict=True)):
        colour = COLOURS[r % len(COLOURS)]
        if numeric and len(labels) > 1:
            ax.fill_between(positions[order], *ends, color=colour, alpha=0.25, linewidth=0)
        else:
            ax.vlines(positions[order], *ends, color=colour, linewidth=1.2)


def influence(changes: xr.DataArray, distances: xr.DataArray, ax: Axes) -> None:
    """Draw each sample's influence on the loadings against its residual distance."""
    kept = changes.notnull().values
    points = np.column_stack([changes.values, distances.values])[kept]
    ax.scatter(points[:, 0], points[:, 1], s=22, color=COLOURS[0], clip_on=False)
    ax.set(xlabel="Squared change in the loadings", ylabel="Residual distance")
    ax.set(xlim=(0, 1.15 * points[:, 0].max() or 1), ylim=(0, 1.15 * points[:, 1].max() or 1))
    ax.locator_params(axis="x", nbins=5)
    farthest = np.argsort(-points[:, 0])[:_MOST_NAMED]
    keep_clear(ax, points)
    name_points(ax, points[farthest], list(changes[changes.dims[0]].values[kept][farthest]))
