"""Outlier maps, and the scree plot that helps to set up a robust fit."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cpkit.errors import InputError, whole_number
from cpkit.models.results.fitted import Fitted
from cpkit.models.results.model import Model
from cpkit.plot.names import keep_clear, name_points
from cpkit.plot.style import COLOURS, MARKERS, Panels, one_panel, panels

_KIND_COLOURS = {
    "regular": "0.55",
    "good_leverage": COLOURS[0],
    "residual": COLOURS[2],
    "bad_leverage": COLOURS[1],
}


def outlier_map(model: Fitted, ax: Axes | None = None, *, n_labels: int = 10) -> Axes:
    """Plot each sample's residual distance against its score distance, with both cutoffs.

    Parameters
    ----------
    model : Model
        A classical or robust fit.
    ax : Axes, optional
        Where to draw; by default a new figure.
    n_labels : int
        The most flagged samples to name, from the farthest. A name that would cover another, or
        a point, is left out.

    Returns
    -------
    Axes

    References
    ----------
    Engelen and Hubert (2011); Todorov et al. (2023), Figure 1.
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
    ax.legend(fontsize="small")

    names = outliers[model.sample_dim].values
    farthest = np.argsort(-(points / cutoffs).max(axis=1), kind="stable")
    flagged = farthest[kinds[farthest] != "regular"][:n_labels]
    keep_clear(ax, points)
    name_points(ax, points[flagged], list(names[flagged]), insist=True)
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
    """
    figure, axes = panels(ax, 2, (5.0, 4.5))
    for model, panel in zip((classical, robust), axes, strict=True):
        outlier_map(model, panel, n_labels=n_labels)
        panel.set_title("Robust" if model.settings["robust"] else "Classical")
    limits = np.max([(panel.get_xlim(), panel.get_ylim()) for panel in axes], axis=0)
    for panel in axes:
        panel.set(xlim=limits[0], ylim=limits[1])
    return figure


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
    """
    if (eigenvalues := model.pca_eigenvalues) is None:
        raise InputError("Only a robust fit runs ROBPCA. Fit with robust=True.")
    ax = one_panel(ax, (5.0, 3.6))
    numbers, used = eigenvalues["component"].values, model.settings["robust"]["pca_rank"]
    ax.plot(numbers, eigenvalues, "o-", color=COLOURS[0], markerfacecolor="white", clip_on=False)
    label = f"pca_rank = {used}"
    ax.plot(numbers[:used], eigenvalues[:used], "o", color=COLOURS[0], label=label, clip_on=False)
    ax.xaxis.set_major_locator(MaxNLocator(nbins=12, integer=True))
    ax.set(xlabel="ROBPCA component", ylabel="Eigenvalue", ylim=(0, None))
    ax.legend(fontsize="small")
    return ax
