"""The outlier map."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from cpkit.algebra.types import Array
from cpkit.errors import whole_number
from cpkit.models.fitted import Fitted
from cpkit.plot.style import COLOURS, MARKERS, literal

_KIND_COLOURS = {
    "regular": "0.55",
    "good_leverage": COLOURS[0],
    "residual": COLOURS[2],
    "bad_leverage": COLOURS[1],
}
# The room that a character and half a marker take, as shares of the axes' size.
_CHARACTER_WIDTH, _LINE_HEIGHT, _MARKER = 0.024, 0.04, 0.011


def outlier_map(model: Fitted, ax: Axes | None = None, *, n_labels: int = 10) -> Axes:
    """Plot each sample's residual distance against its score distance, with both cutoffs.

    Parameters
    ----------
    model : CPModel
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
    if ax is None:
        _, ax = plt.subplots(figsize=(5.5, 4.5), layout="constrained")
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

    names = outliers[outliers["kind"].dims[0]].values
    farthest = np.argsort(-(points / cutoffs).max(axis=1), kind="stable")
    flagged = farthest[kinds[farthest] != "regular"]
    # Boxes in shares of the axes, as left, bottom, right and top.
    taken = [(*(spot - _MARKER), *(spot + _MARKER)) for spot in points / limits]
    for index in flagged[:n_labels]:
        _name_point(ax, literal(names[index]), points[index] / limits, taken)
    return ax


def _name_point(ax: Axes, name: str, spot: Array, taken: list[tuple[float, ...]]) -> None:
    """Write a name on the first side of its point that has room, if any has."""
    width, height, gap = _CHARACTER_WIDTH * len(name), _LINE_HEIGHT, 1.6 * _MARKER
    for align, left, bottom in (
        ("left", spot[0] + gap, spot[1] - height / 2),
        ("right", spot[0] - gap - width, spot[1] - height / 2),
        ("center", spot[0] - width / 2, spot[1] + gap),
        ("center", spot[0] - width / 2, spot[1] - gap - height),
    ):
        right, top = left + width, bottom + height
        covers = any(left < c and a < right and bottom < d and b < top for a, b, c, d in taken)
        if not covers and min(left, bottom) >= 0 and max(right, top) <= 1:
            taken.append((left, bottom, right, top))
            across = {"left": left, "right": right, "center": spot[0]}[align]
            place = ax.transLimits.inverted().transform((across, bottom + height / 2))
            ax.text(place[0], place[1], name, ha=align, va="center", fontsize="small")
            return
