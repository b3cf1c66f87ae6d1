"""Plots of a model's loadings."""

import math
from collections.abc import Hashable, Sequence
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cpkit.models.results.components import pick_components
from cpkit.models.results.fitted import Fitted, Sliced
from cpkit.models.results.model import Model
from cpkit.models.tucker.result import TuckerModel
from cpkit.plot.names import name_column
from cpkit.plot.selection import mode_with_components
from cpkit.plot.style import (
    COLOURS,
    DASHES,
    MARKERS,
    Panels,
    axis_title,
    line_style,
    one_panel,
    panels,
    short,
)

_MOST_TICKS = 30
# The points that an upright name takes along its axis, and the share of a panel that the axis is.
_NAME_WIDTH, _AXIS_SHARE = 8.5, 0.9


def tick_names(coordinate: xr.DataArray, most: int = _MOST_TICKS) -> tuple[list[int], list[str]]:
    """Return as many positions along a mode as can be named legibly, and their names."""
    ticks = list(range(0, len(coordinate), math.ceil(len(coordinate) / most)))
    return ticks, [short(name) for name in coordinate.values[ticks]]


def _draw_profiles(model: Sliced, ax: Axes) -> None:
    """Draw every slice's profiles along its own labels, or its positions if those are names."""
    profiles = list(model.profiles.values())
    coordinate = profiles[0][profiles[0].dims[0]]
    numeric = coordinate.dtype.kind in "fiuM"
    faint = {"linewidth": 0.6, "alpha": max(0.25, len(profiles) ** -0.4)}
    for profile in profiles:
        positions = profile[profile.dims[0]].values if numeric else np.arange(len(profile))
        order = np.argsort(positions, kind="stable")
        for r, column in enumerate(profile.values[order].T):
            ax.plot(positions[order], column, **line_style(r), **faint)
    ax.axhline(0, color="0.8", linewidth=0.8, zorder=0)
    ax.set(xlabel=axis_title(coordinate), ylabel=f"Profiles of {len(profiles)} slices")


def draw_mode(
    factor: xr.DataArray, ax: Axes, *, of_samples: bool, names: Sequence[str] = ()
) -> None:
    """Draw curves along a numeric coordinate, and points for names and samples."""
    coordinate = factor[factor.dims[0]]
    numeric = coordinate.dtype.kind in "fiuM"
    positions = coordinate.values if numeric else np.arange(len(coordinate))
    order = np.argsort(positions, kind="stable")
    curves = numeric and not of_samples and len(positions) > 1
    for r, column in enumerate(factor.values.T):
        ax.plot(
            positions[order],
            column[order],
            color=COLOURS[r % len(COLOURS)],
            linestyle=DASHES[r % len(DASHES)] if curves else "none",
            marker=MARKERS[r % len(MARKERS)] if not curves or len(order) <= _MOST_TICKS else "",
            markersize=3.5,
            label=names[r] if names else f"Component {r + 1}",
        )
    if not numeric:
        room = _AXIS_SHARE * ax.bbox.width * 72 / ax.figure.dpi / _NAME_WIDTH
        most = int(np.clip(room, 2, _MOST_TICKS))
        ax.set_xticks(*tick_names(coordinate, most), rotation=90, fontsize="x-small")
    elif coordinate.dtype.kind in "iu":
        ax.xaxis.set_major_locator(MaxNLocator(nbins=6, integer=True))
    ax.axhline(0, color="0.8", linewidth=0.8, zorder=0)
    ax.set(xlabel=axis_title(coordinate), ylabel="Score" if of_samples else "Loading")


def component_names(model: Fitted, dim: Hashable) -> list[str]:
    """Name Tucker's components A1, B1 and so on, since one mode's first is not another's."""
    if not isinstance(model, TuckerModel):
        return []
    letter = chr(ord("A") + list(model.factors).index(dim))
    return [f"{letter}{r + 1}" for r in range(model.factors[dim].shape[1])]


def loadings(model: Fitted, mode: Hashable | None = None, ax: Panels = None) -> Figure:
    """Plot all components of every mode, or of one, against the data's own labels.

    Parameters
    ----------
    model : Model
        A fitted model. Modes that were left whole are not drawn, and ragged ones slice by slice.
    mode : int or str, optional
        The only mode to draw.
    ax : Axes or sequence of Axes, optional
        Where to draw, one for each mode; by default a new figure.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import cpkit
    >>> x = cpkit.datasets.load("amino")
    >>> model = cpkit.parafac(x, 3, constraints="nonneg")
    >>> figure = cpkit.plot.loadings(model, "emission")
    """
    factors = model.factors
    # The stored part of a fit is a CP model's, which has loadings in every mode.
    dims, row_dim = (
        (model.loading_dims, model.row_dim) if isinstance(model, Model) else (tuple(factors), None)
    )
    if mode is not None:
        dims = (tuple(factors)[mode_with_components(model, mode)],)
    figure, axes = panels(ax, len(dims), (4.0, 3.6))
    for dim, panel in zip(dims, axes, strict=True):
        if dim == row_dim:
            _draw_profiles(cast(Sliced, model), panel)
        else:
            names = component_names(model, dim)
            draw_mode(factors[dim], panel, of_samples=dim == model.sample_dim, names=names)
            if names:
                panel.legend(fontsize="x-small")
    # The panel with most components has the legend.
    last = max(reversed(axes), key=lambda panel: len(panel.get_legend_handles_labels()[0]))
    if last.get_legend_handles_labels()[0]:
        last.legend(fontsize="x-small")
    else:
        rank = factors[dims[0]].shape[1]
        last.legend([f"Component {r + 1}" for r in range(rank)], fontsize="x-small")
    return figure


def draw_scores_by(scores: xr.DataArray, column: xr.DataArray, ax: Axes) -> None:
    """Draw each component's scores as a strip, coloured by a column that describes the samples."""
    n, rank = scores.shape
    places = np.arange(1, rank + 1)
    spread = np.random.default_rng(0).permutation(np.linspace(-0.5, 0.5, n))[:, None]
    dots: Any = {"s": 16 if n < 200 else 5, "linewidths": 0}
    groups, names = pd.factorize(column.values)
    if len(names) > len(COLOURS):
        shades = np.repeat(column.values, rank)
        drawn = ax.scatter(places + 0.6 * spread, scores.values, c=shades, **dots)
        ax.figure.colorbar(drawn, ax=ax, label=axis_title(column))
    else:
        names = [*names, *["not given"] * (-1 in groups)]
        groups, width = groups % len(names), 0.8 / len(names)
        for g in range(len(names)):
            across = places + width * (g - (len(names) - 1) / 2 + 0.6 * spread[groups == g])
            style: Any = {"color": (*COLOURS, "0.6")[g], "marker": MARKERS[g]}
            ax.scatter(across, scores.values[groups == g], **style, **dots)
        ax.legend(ax.collections, list(map(short, names)), title=axis_title(column))
    ax.axhline(0, color="0.8", linewidth=0.8, zorder=0)
    ax.set(xlabel="Component", ylabel="Score", xticks=places, xlim=(0.5, rank + 0.5))


def draw_by_group(values: pd.Series, groups: pd.Series, ax: Axes) -> None:
    """Draw one component's scores as a strip for each group, with a bar at its mean."""
    codes, names = pd.factorize(groups, sort=True)
    spread = np.random.default_rng(0).uniform(-0.25, 0.25, len(values))
    ax.scatter(codes + spread, values, 10 if len(values) < 200 else 3, COLOURS[0], linewidths=0)
    places = np.arange(len(names))
    ax.hlines(values.groupby(codes).mean(), places - 0.35, places + 0.35, "black", linewidth=1.2)
    ticks, labels = tick_names(xr.DataArray(np.asarray(names)), 12)
    is_crowded = len(labels) * max(map(len, labels)) > 18
    ax.set_xticks(ticks, labels, rotation=90 * is_crowded, fontsize="small")


def per_component(model: Model, component: int = 1, ax: Axes | None = None) -> Axes:
    """Plot one component in all modes side by side, each at a mean square of 1.

    Parameters
    ----------
    model : Model
        A fitted model. For Tucker, modes without such a component are not drawn.
    component : int
        Counted from 1.
    ax : Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    Axes

    References
    ----------
    Kroonenberg (2008), chapter 11.

    Examples
    --------
    >>> import cpkit
    >>> x = cpkit.read("examples/survey.csv")
    >>> model = cpkit.parafac(x, 2, robust=True)
    >>> ax = cpkit.plot.per_component(model, 2)
    """
    units = [model.coordinates(dim, "unit") for dim in model.loading_dims]
    (column,) = pick_components([component], max(unit.shape[1] for unit in units))
    columns = [unit[:, column] for unit in units if unit.shape[1] > column]
    ax = one_panel(ax, (1.0 + 2.0 * len(columns), 6.0))
    everything = np.concatenate([[0.0], *columns])
    low, high = everything.min(), everything.max()
    margin = 0.06 * (high - low) or 1.0
    ax.set(xlim=(-0.25, len(columns) - 0.05), ylim=(low - margin, high + margin))
    for place, values in enumerate(columns):
        points = np.column_stack([np.full(len(values), place), values])
        ax.axvline(place, color="0.85", linewidth=0.8, zorder=0)
        colour, marker = COLOURS[place % len(COLOURS)], MARKERS[place % len(MARKERS)]
        ax.plot(*points.T, linestyle="none", markersize=4, color=colour, marker=marker)
        name_column(ax, place, values.values, list(values[values.dims[0]].values))
    ax.axhline(0, color="0.8", linewidth=0.8, zorder=0)
    ax.set_xticks(range(len(columns)), [axis_title(values[values.dims[0]]) for values in columns])
    ax.set(ylabel=f"Component {component}, unit mean square")
    return ax
