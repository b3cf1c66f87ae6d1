"""Loss against time, for the solvers of a study that report it."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cpkit.io.atomic import PathLike
from cpkit.plot.races import palette
from cpkit.plot.saving import save
from cpkit.plot.style import MARKERS, literal, logarithmic
from cpkit.study.levels import as_label
from cpkit.study.pairs import contenders, with_total_time
from cpkit.study.stages.scores_file import read_scores
from cpkit.study.summary import varied

_MOST_PANELS, _ACROSS = 9, 3
# The best loss itself is drawn at this excess, and no time is drawn below a microsecond.
_LEAST_EXCESS, _LEAST_SECONDS = 1e-10, 1e-6


def _draw_problem(fits: pd.DataFrame, solvers: list[str], ax: Axes) -> None:
    best, colours = max(fits["sse"].min(), np.finfo(float).tiny), palette(len(solvers))
    for fit in fits.itertuples():
        number = solvers.index(fit.contender)
        points = np.array([*json.loads(fit.losses or "[]"), (fit.total_seconds, fit.sse)])
        seconds = points[:, 0].clip(_LEAST_SECONDS)
        excess = (points[:, 1] / best - 1).clip(_LEAST_EXCESS)
        ax.plot(seconds[:-1], excess[:-1], color=colours[number])
        marker, label = MARKERS[number % len(MARKERS)], literal(fit.contender)
        ax.plot(seconds[-1], excess[-1], marker, color=colours[number], label=label)
    logarithmic(ax.xaxis)
    logarithmic(ax.yaxis)


def draw_losses(scores: PathLike, title: str, outputs: Sequence[PathLike]) -> None:
    """Draw the first replicate of a few conditions. A marker is the end of a fit."""
    table, keys = read_scores(scores)
    factors, names = varied(table, keys), contenders(table, keys)
    table = with_total_time(table).assign(contender=names, losses=table.get("losses", ""))
    first = table[(table["replicate"] == 1) & (table["error"] == "")]
    problems = list(first.groupby(factors or np.zeros(len(first)), sort=False, dropna=False))
    problems = problems[:: max(1, -(-len(problems) // _MOST_PANELS))]
    across, down = max(1, min(len(problems), _ACROSS)), max(1, -(-len(problems) // _ACROSS))
    figure = Figure((2 + 3.2 * across, 0.8 + 2.6 * down), layout="constrained")
    legend: dict[str, Any] = {}
    for place, (_, fits) in enumerate(problems, 1):
        _draw_problem(fits, list(names.unique()), ax := figure.add_subplot(down, across, place))
        levels = (f"{key} {as_label(fits[key].tolist()[0])}" for key in factors)
        ax.set_title(literal("\n".join(levels)), fontsize="small")
        legend |= dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))
    figure.legend(list(legend.values()), list(legend), loc="outside right center")
    figure.supxlabel("CPU time (s)", fontsize="medium")
    figure.supylabel("Loss above the best, as a share of it", fontsize="medium")
    figure.suptitle(f"{title}: loss against time")
    save(figure, outputs)
