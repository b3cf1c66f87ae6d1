"""Colours, markers and labels that all plots share."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from cpkit.errors import refusal

Panels = Axes | Sequence[Axes] | None

# Okabe and Ito's colours. Markers and dashes repeat what they say, for print.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
DASHES = ("-", "--", "-.", ":")
COLUMN_WIDTH, PAGE_WIDTH = 3.5, 7.0  # Inches: one printed column, and two.
PRINT: Any = {
    "font.size": 9,
    "axes.titlesize": "medium",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.linewidth": 1.2,
    "hatch.linewidth": 0.4,
}
_LONGEST_NAME, _MOST_ON_A_LOG_AXIS = 20, 6


def literal(label: object) -> str:
    """Return a label that Matplotlib will not read as a formula."""
    return str(label).replace("$", r"\$")


def short(label: object) -> str:
    """Return a label that fits beside a point. Both ends stay, since either may tell it apart."""
    if isinstance(label, np.datetime64):
        label = np.datetime_as_string(label, unit="auto")
    if isinstance(label, tuple):
        label = " ".join(map(str, label))
    text = f"{label:g}" if isinstance(label, float | np.floating) else str(label)
    if len(text) > _LONGEST_NAME:
        text = f"{text[: _LONGEST_NAME // 2]}…{text[1 - _LONGEST_NAME // 2 :]}"
    return literal(text)


def one_panel(ax: Axes | None, size: tuple[float, float] = (6.0, 5.0)) -> Axes:
    """Return the given axes, or those of a new figure."""
    return panels(ax, 1, size)[1][0]


def panels(ax: Panels, count: int, size: tuple[float, float]) -> tuple[Figure, list[Axes]]:
    """Return the given axes with their figure, or a new row of panels of this size."""
    if ax is None:
        _, ax = plt.subplots(1, count, figsize=(size[0] * count, size[1]), layout="constrained")
    axes: list[Axes] = [ax] if isinstance(ax, Axes) else list(np.ravel(np.array(ax, dtype=object)))
    if not all(isinstance(panel, Axes) for panel in axes):
        raise refusal("bad_axes", ax=ax)
    if len(axes) != count:
        raise refusal("wrong_number_of_axes", given=len(axes), count=count)
    figure = axes[0].figure
    return figure if isinstance(figure, Figure) else figure.figure, axes


def axis_title(coordinate: xr.DataArray) -> str:
    """Return a coordinate's name with its units."""
    name, units = coordinate.attrs.get("long_name", coordinate.name), coordinate.attrs.get("units")
    return literal(f"{name} ({units})" if units else name)


class _FewPowers(LogLocator):
    """Round numbers, as many as have room. Matplotlib crowds an axis of under two decades."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        assert isinstance(self.axis, Axis)
        low, high = sorted((max(vmin, 1e-300), max(vmax, 1e-300)))
        most = int(np.clip(self.axis.get_tick_space(), 2, _MOST_ON_A_LOG_AXIS))
        powers = 10.0 ** np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
        for steps in ((1, 2, 5), (1, 3), (1,)):
            ticks = np.outer(powers, steps).ravel()
            if len(ticks := ticks[(ticks >= low) & (ticks <= high)]) <= most:
                break
        if len(ticks) < 2 and high < 10 * low:
            return MaxNLocator(2).tick_values(low, high)
        return ticks[:: -(-len(ticks) // most) or 1]


def line_style(number: int) -> dict[str, Any]:
    """Return a colour and dashes that together tell 28 curves apart."""
    return {"color": COLOURS[number % len(COLOURS)], "linestyle": DASHES[number % len(DASHES)]}


def logarithmic(axis: Axis) -> None:
    """Make an axis logarithmic, with plain numbers that are too few to collide."""
    (axis.axes.set_xscale if axis is axis.axes.xaxis else axis.axes.set_yscale)("log")
    axis.set_major_locator(_FewPowers())
    axis.set_major_formatter("{x:g}")
    axis.set_minor_locator(NullLocator())
