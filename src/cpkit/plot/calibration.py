"""The lines of a calibration."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cpkit.errors import refusal
from cpkit.models.calibration.result import Calibration
from cpkit.plot.style import COLOURS, Panels, panels, short


def draw_line(calibration: Calibration, column: int, found: xr.Dataset | None, ax: Axes) -> None:
    """Draw one analyte's line."""
    standards, line = (d.isel(analyte=column) for d in (calibration.standards, calibration.figures))
    slope, intercept = line["slope"].item(), line["intercept"].item()
    ax.axline((0, intercept), slope=slope, color="0.6", linewidth=0.8)
    ax.scatter(standards["concentration"], standards["score"], 16, COLOURS[0], label="Standards")
    if found is not None:
        own = found.isel(analyte=column)
        read, reach = np.ravel(own["concentration"]), np.ravel(own["high"] - own["concentration"])
        style = {"marker": "s", "color": COLOURS[1], "markersize": 4, "label": "Unknowns"}
        ax.errorbar(read, intercept + slope * read, xerr=reach, linestyle="", **style)  # type: ignore[arg-type]
        ax.legend(frameon=False, fontsize="small")
    ax.set(xlabel="Concentration", ylabel="Score")
    title = f"{short(line['analyte'].item())}: R² {line['r_squared'].item():.4f}"
    ax.set_title(title, fontsize="medium")


def calibration_lines(
    calibration: Calibration, found: xr.Dataset | None = None, ax: Panels = None
) -> Figure:
    """Plot each analyte's scores against the standards' concentrations, with its line.

    Parameters
    ----------
    calibration : Calibration
        From `cpkit.calibrate`.
    found : Dataset, optional
        From its ``predict``. The unknowns are set on the lines, with their intervals.
    ax : Axes or sequence of Axes, optional
        Where to draw, one for each analyte; by default a new figure.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import pandas as pd
    >>> import cpkit
    >>> scans = cpkit.read("examples/scans")
    >>> known = pd.read_csv("examples/standards.csv")
    >>> line = cpkit.calibrate(scans[:10], known, preprocess=cpkit.MaskScatter())
    >>> figure = cpkit.plot.calibration_lines(line, line.predict(scans[10:12]))
    """
    if not isinstance(calibration, Calibration):
        raise refusal("plot_needs_calibration")
    figure, axes = panels(ax, calibration.standards.sizes["analyte"], (3.8, 3.4))
    for column, panel in enumerate(axes):
        draw_line(calibration, column, found, panel)
    return figure
