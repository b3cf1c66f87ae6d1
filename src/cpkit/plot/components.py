"""Plots of a model's loadings."""

import math
from collections.abc import Hashable, Sequence

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cpkit.errors import InputError
from cpkit.models.fitted import Fitted
from cpkit.models.labels import Labels
from cpkit.plot.style import COLOURS, DASHES, MARKERS, axis_title, literal

_MOST_TICKS, _LONGEST_TICK = 30, 18


def _draw_mode(factor: xr.DataArray, ax: Axes, *, of_samples: bool) -> None:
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
            label=f"Component {r + 1}",
        )
    if not numeric:
        ticks = positions[:: math.ceil(len(positions) / _MOST_TICKS)]
        names = [str(name) for name in coordinate.values[ticks]]
        names = [n if len(n) <= _LONGEST_TICK else f"{n[: _LONGEST_TICK - 1]}…" for n in names]
        ax.set_xticks(ticks, list(map(literal, names)), rotation=90, fontsize="x-small")
    elif coordinate.dtype.kind in "iu":
        ax.xaxis.set_major_locator(MaxNLocator(nbins=6, integer=True))
    ax.axhline(0, color="0.8", linewidth=0.8, zorder=0)
    ax.set(xlabel=axis_title(coordinate), ylabel="Score" if of_samples else "Loading")


def loadings(
    model: Fitted, mode: Hashable | None = None, ax: Axes | Sequence[Axes] | None = None
) -> Figure:
    """Plot the components of every mode, or of one, against the data's own labels.

    Parameters
    ----------
    model : CPModel
        A fitted model.
    mode : int or str, optional
        The only mode to draw.
    ax : Axes or sequence of Axes, optional
        Where to draw, one for each mode; by default a new figure.

    Returns
    -------
    Figure
    """
    factors = model.factors
    dims = tuple(factors)
    if mode is not None:
        dims = (dims[Labels(dims, ()).position(mode)],)
    if ax is None:
        _, ax = plt.subplots(1, len(dims), figsize=(4 * len(dims), 3.4), layout="constrained")
    axes: list[Axes] = [ax] if isinstance(ax, Axes) else list(np.ravel(np.array(ax, dtype=object)))
    if len(axes) != len(dims):
        raise InputError(
            f"Got {len(axes)} axes for {len(dims)} modes. Give one each, or name a mode."
        )
    sample_dim = model.outliers["kind"].dims[0]
    for dim, panel in zip(dims, axes, strict=True):
        _draw_mode(factors[dim], panel, of_samples=dim == sample_dim)
    axes[-1].legend(fontsize="x-small")
    figure = axes[0].figure
    return figure if isinstance(figure, Figure) else figure.figure
