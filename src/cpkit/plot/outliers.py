"""Outlier maps, cell maps, and the scree plot that helps to set up a robust fit."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cpkit.errors import refusal, whole_number
from cpkit.models.results.diagnosed import significance_of
from cpkit.models.results.fitted import Fitted
from cpkit.models.results.model import Model
from cpkit.plot.names import keep_clear, name_points
from cpkit.plot.style import COLOURS, MARKERS, Panels, axis_title, literal, one_panel, panels, short

_KIND_COLOURS = {
    "regular": "0.55",
    "good_leverage": COLOURS[0],
    "residual": COLOURS[2],
    "bad_leverage": COLOURS[1],
}
_MOST_TICKS = 20
# Six names of more letters than this would collide side by side, in a journal's column.
_LONGEST_LEVEL = 3


def outlier_map(model: Fitted, ax: Axes | None = None, *, n_labels: int = 10) -> Axes:
    """Plot each sample's residual distance against its score distance, with both cutoffs.

    The samples that stand out are ringed.

    Parameters
    ----------
    model : Model
        A classical or robust fit.
    ax : Axes, optional
        Where to draw; by default a new figure.
    n_labels : int
        The most samples to name: those that stand out, and then in grey the others past a cutoff.
        A name that would cover another, or a point, is left out.

    Returns
    -------
    Axes

    References
    ----------
    Engelen and Hubert (2011); Todorov et al. (2023), Figure 1.

    Examples
    --------
    >>> import cpkit
    >>> x = cpkit.read("examples/survey.csv")
    >>> model = cpkit.parafac(x, 2, robust=True)
    >>> ax = cpkit.plot.outlier_map(model)
    """
    whole_number("n_labels", n_labels, 0)
    ax = one_panel(ax, (5.5, 4.5))
    outliers = model.outliers
    kinds = outliers["kind"].values
    points = np.column_stack([outliers["score_distance"], outliers["residual_distance"]])
    cutoffs = np.array([outliers["score_cutoff"], outliers["residual_cutoff"]])
    for (kind, colour), marker in zip(_KIND_COLOURS.items(), MARKERS, strict=False):
        if (chosen := kinds == kind).any():
            label = kind.replace("_", " ")
            ax.scatter(
                points[chosen, 0],
                points[chosen, 1],
                s=26,
                color=colour,
                marker=marker,
                label=label,
                zorder=3,
                clip_on=False,
            )
    ax.axvline(cutoffs[0], color="0.3", linestyle="--", linewidth=0.8)
    ax.axhline(cutoffs[1], color="0.3", linestyle="--", linewidth=0.8)
    limits = 1.12 * np.maximum(points.max(axis=0), cutoffs)
    ax.set(xlim=(0, limits[0]), ylim=(0, limits[1]))
    ax.set(xlabel="Score distance", ylabel="Residual distance")

    # The fits that a study stores have only the published diagnostics.
    p_values, standing = np.ones(len(kinds)), np.zeros(len(kinds), bool)
    if outliers.data_vars.keys() & {"p_value", "p_value_"}:
        p_values, standing = significance_of(outliers)
    if standing.any():
        ring: dict[str, Any] = {
            "markersize": 11,
            "markerfacecolor": "none",
            "markeredgecolor": "0.1",
        }
        ax.plot(*points[standing].T, "o", label="stands out", clip_on=False, **ring)
    ax.legend(fontsize="small")

    names = outliers[model.sample_dim].values
    order = np.lexsort((-(points / cutoffs).max(axis=1), np.where(standing, p_values, 1.0)))
    flagged = order[(standing | (kinds != "regular"))[order]][:n_labels]
    keep_clear(ax, points)
    earlier = len(ax.texts)
    name_points(ax, points[flagged], list(names[flagged]), insist=True)
    for text in ax.texts[earlier + int(standing.sum()) :]:
        text.set_color("0.4")
    return ax


def outlier_maps(
    classical: Model, robust: Model, ax: Panels = None, *, n_labels: int = 10
) -> Figure:
    """Draw two fits' outlier maps side by side, on the same scales.

    Parameters
    ----------
    classical, robust : Model
        Fits of the same data. Each panel's title says which kind it is.
    ax : sequence of two Axes, optional
        Where to draw; by default a new figure.
    n_labels : int
        As for `outlier_map`.

    Returns
    -------
    Figure

    References
    ----------
    Engelen and Hubert (2011).

    Examples
    --------
    >>> import cpkit
    >>> x = cpkit.read("examples/survey.csv")
    >>> model = cpkit.parafac(x, 2, robust=True)
    >>> figure = cpkit.plot.outlier_maps(cpkit.parafac(x, 2), model)
    """
    figure, axes = panels(ax, 2, (5.0, 4.5))
    for model, panel in zip((classical, robust), axes, strict=True):
        outlier_map(model, panel, n_labels=n_labels)
        panel.set_title("Robust" if model.settings["robust"] else "Classical")
    limits = np.max([(panel.get_xlim(), panel.get_ylim()) for panel in axes], axis=0)
    for panel in axes:
        panel.set(xlim=limits[0], ylim=limits[1])
    return figure


def cell_map(model: Model, ax: Panels = None) -> Figure:
    """Show the outlying cells of a cellwise fit: in which samples, and at which places.

    The first panel has a row for each sample, shaded by the share of outlying cells along the next
    mode. A sample that is bad throughout is a dark row, and one that stands out has a red name. The
    second shows in what share of the samples each place is outlying, where scatter forms a ridge.

    Parameters
    ----------
    model : Model
        A fit with ``Robust(cells=True)``. Past three modes, the second panel averages the rest.
    ax : sequence of two Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    Figure

    References
    ----------
    Rousseeuw and Van den Bossche (2018); Hubert and Hirari (2024).

    Examples
    --------
    >>> import cpkit
    >>> scans = cpkit.read("examples/scans")
    >>> model = cpkit.parafac(scans, 3, constraints="nonneg", robust=cpkit.Robust(cells=True))
    >>> figure = cpkit.plot.cell_map(model)
    """
    if (cells := model.outlying_cells) is None:
        raise refusal("plot_needs_cellwise_fit")
    figure, (by_sample, by_place) = panels(ax, 2, (5.0, 4.2))
    cells = cells.transpose(model.sample_dim, ...)
    cells = cells.sortby([dim for dim in cells.dims[1:] if cells[dim].dtype.kind in "fiu"])
    shading: dict[str, Any] = {"cmap": "Greys", "vmin": 0, "vmax": 100, "aspect": "auto"}
    shading["interpolation"] = "nearest"
    by_sample.imshow(100 * cells.mean(cells.dims[2:]).values, **shading)
    _label_entries(by_sample.xaxis, cells[cells.dims[1]])
    standing = significance_of(model.outliers)[1]
    named = np.flatnonzero(standing | (len(cells) <= _MOST_TICKS))[:_MOST_TICKS]
    by_sample.set_yticks(named, map(short, cells[model.sample_dim].values[named]), size="small")
    for text, stands_out in zip(by_sample.get_yticklabels(), standing[named], strict=True):
        text.set_color(COLOURS[1] if stands_out else "0.1")
    by_sample.set(ylabel=literal(model.sample_dim))

    places = 100 * cells.mean([model.sample_dim, *cells.dims[3:]])
    image = by_place.imshow(places.values, origin="lower", **shading)
    for axis, dim in zip((by_place.yaxis, by_place.xaxis), places.dims, strict=True):
        _label_entries(axis, places[dim])
    by_place.figure.colorbar(image, ax=by_place, label="Outlying (%)")
    return figure


def _label_entries(axis: Axis, labels: xr.DataArray) -> None:
    shown = np.unique(np.linspace(0, len(labels) - 1, 6).round().astype(int))
    names = list(map(short, labels.values[shown]))
    turned = axis is axis.axes.xaxis and max(map(len, names)) > _LONGEST_LEVEL
    axis.set_ticks(shown, names, size="x-small", rotation=90 * turned)
    axis.set_label_text(axis_title(labels))


def scree(model: Model, ax: Axes | None = None) -> Axes:
    """Plot the eigenvalues of a robust fit's ROBPCA, from which ``pca_rank`` can be chosen.

    Parameters
    ----------
    model : Model
        A robust fit. The components that it used are filled in.
    ax : Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    Axes

    References
    ----------
    Hubert, Rousseeuw and Vanden Branden (2005).

    Examples
    --------
    >>> import cpkit
    >>> x = cpkit.read("examples/survey.csv")
    >>> model = cpkit.parafac(x, 2, robust=True)
    >>> ax = cpkit.plot.scree(model)
    """
    if (eigenvalues := model.pca_eigenvalues) is None:
        raise refusal("plot_needs_robust_fit")
    ax = one_panel(ax, (5.0, 3.6))
    numbers, used = eigenvalues["component"].values, model.settings["robust"]["pca_rank"]
    ax.plot(numbers, eigenvalues, "o-", color=COLOURS[0], markerfacecolor="white", clip_on=False)
    label = f"pca_rank = {used}"
    ax.plot(numbers[:used], eigenvalues[:used], "o", color=COLOURS[0], label=label, clip_on=False)
    ax.xaxis.set_major_locator(MaxNLocator(nbins=12, integer=True))
    ax.set(xlabel="ROBPCA component", ylabel="Eigenvalue", ylim=(0, None))
    ax.legend(fontsize="small")
    return ax
