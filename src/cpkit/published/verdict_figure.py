"""The published values against ours, with our intervals."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from cpkit.published.conclusions import UNDECIDED, outcomes
from cpkit.published.verdicts import DIFFERS, MISPRINT, PER_MILLE, REPRODUCED

_STYLES = {
    REPRODUCED: {"color": "#009e73", "marker": "o"},
    MISPRINT: {"color": "#0072b2", "marker": "s"},
    DIFFERS: {"color": "#d55e00", "marker": "^"},
    UNDECIDED: {"color": "#777777", "marker": "x"},
}
_PER_MILLE_PANEL = "Differences in fit (%)"


def _draw(rows: pd.DataFrame, title: str, ax: Axes) -> None:
    for outcome, own in rows.groupby(outcomes(rows)):
        style = _STYLES[str(outcome)]
        bounded = own[np.isfinite(own["low"]) & np.isfinite(own["high"])]
        ax.vlines(bounded["printed"], bounded["low"], bounded["high"], style["color"], lw=0.7)
        ax.plot(own["printed"], own["ours"], ls="", ms=4, alpha=0.8, **style)  # type: ignore[arg-type]
    values = rows[["printed", "ours"]].to_numpy()
    if values.min() > 0:
        ax.set(xscale="log", yscale="log")
    else:
        # Linear up to the power of ten below most values, since zero has no logarithm.
        least = 10 ** np.floor(np.log10(np.quantile(abs(values[values != 0]), 0.1)))
        ax.set_xscale("symlog", linthresh=least)
        ax.set_yscale("symlog", linthresh=least)
        for axis in (ax.xaxis, ax.yaxis):
            axis.get_major_locator().set_params(numticks=6)  # type: ignore[call-arg]
    line = np.unique(values)
    ax.plot(line, line, color="black", lw=0.7, zorder=0)
    if title == _PER_MILLE_PANEL:
        line = np.geomspace(line[line > 0][0], line[-1])
        ax.plot(line, line / PER_MILLE, color="black", lw=0.7, ls="--", zorder=0)
        title += "; dashed: as per mille"
    ax.set(title=title, xlabel="Published", ylabel="Ours, with the 95% interval")


def draw(verdicts: pd.DataFrame) -> Figure:
    """Draw a panel for each kind of published number. Statements have no number to draw."""
    rows = verdicts.dropna(subset=["printed", "ours"])
    chosen = {
        "Rates (%)": rows["rule"].isin(["rate", "rare"]),
        "Losses, fits and iterations": rows["rule"].isin(["loss", "digits", "iterations"])
        & (rows["as_per_mille"] == ""),
        _PER_MILLE_PANEL: rows["as_per_mille"] != "",
        "Ratios of times, which depend on the machine": rows["rule"] == "time",
    }
    panels = {title: rows[kept] for title, kept in chosen.items() if rows["printed"][kept].any()}
    lines = max(1, -(-len(panels) // 2))
    figure = Figure((9, 0.5 + 4 * lines), layout="constrained")
    for number, (title, own) in enumerate(panels.items(), 1):
        _draw(own, title, figure.add_subplot(lines, 2, number))
    handles = [Line2D([], [], ls="", label=name, **style) for name, style in _STYLES.items()]  # type: ignore[arg-type]
    figure.legend(handles=handles, loc="outside upper center", ncols=len(handles))
    return figure
