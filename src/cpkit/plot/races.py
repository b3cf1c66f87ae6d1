"""The figures that compare a study's solvers."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cbook import boxplot_stats
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from cpkit.array_types import Array
from cpkit.io.atomic import PathLike
from cpkit.plot.saving import save
from cpkit.plot.style import COLOURS, DASHES, literal, logarithmic
from cpkit.study.columns import SHOWN, Shown
from cpkit.study.levels import DESIGN_DEFAULTS, as_label
from cpkit.study.pairs import contenders, shown_measures, with_total_time
from cpkit.study.performance import ratios_to_best
from cpkit.study.stages.scores_file import read_scores
from cpkit.study.summary import varied

# The horizontal axis shows the first of these that vary, and then the user's own factors.
_FIRST = ("outliers", "compression", "model", "missing", "missing_pattern")
_POOLED = (*DESIGN_DEFAULTS, "shape", "rank", "components", "fraction")
_MOST_SCENARIOS, _MOST_PANELS = 12, 6


def _levels_of(scores: pd.DataFrame, key: str) -> pd.Series:
    if key == "outliers" and pd.api.types.is_float_dtype(scores.get("fraction")):
        percent = scores["fraction"].map(lambda share: f"{100 * share:g}% " if share else "")
        return percent + scores[key].astype(str).str.replace("_", " ")
    return scores[key].map(as_label)


def _scenarios(scores: pd.DataFrame, keys: list[str]) -> tuple[pd.Series, str]:
    """Name what the horizontal axis shows. Further factors are pooled."""
    factors = varied(scores, keys)
    factors += ["outliers"] * ("fraction" in factors and "outliers" in scores)
    first = [key for key in _FIRST if key in factors]
    first += [key for key in factors if key not in (*_FIRST, *_POOLED)]
    shown: dict[str, pd.Series] = {}
    for key in first or [key for key in factors if key not in ("rank", "components")][:1]:
        more = shown | {key: _levels_of(scores, key)}
        if not shown or len(pd.DataFrame(more).drop_duplicates()) <= _MOST_SCENARIOS:
            shown = more
    if not shown:
        return pd.Series("", scores.index), ""
    first_names, *others = shown.values()
    names = first_names.str.cat(others, sep="\n") if others else first_names
    return names, " and ".join(shown).replace("_", " ")


def _panels(scores: pd.DataFrame) -> pd.Series:
    names = "F = " + scores["components"].astype(str)
    if "rank" in scores:
        names = "R = " + scores["rank"].map(as_label) + ", " + names
    return names if names.nunique() <= _MOST_PANELS else pd.Series("All ranks", scores.index)


def palette(count: int) -> list[Any]:
    """Return a colour for each solver."""
    if count <= len(COLOURS):
        return list(COLOURS[:count])
    return list(colormaps["turbo"](np.linspace(0.05, 0.95, count)))


def _draw_measure(
    values: pd.Series, shown: Shown, scenarios: list[str], solvers: list[str], ax: Axes
) -> None:
    """Draw a box for each scenario and solver, which index the values. A share of fits is a bar."""
    values, width = shown.scale * values[np.isfinite(values)], 0.8 / len(solvers)
    groups = dict(list(values.groupby(level=["scenario", "solver"])))
    for number, (solver, colour) in enumerate(zip(solvers, palette(len(solvers)), strict=True)):
        own = {
            i: groups[name, solver] for i, name in enumerate(scenarios) if (name, solver) in groups
        }
        places = np.array(list(own)) + (number + 0.5) * width - 0.4
        if shown.is_hit:
            bars = ax.bar(places, [part.mean() for part in own.values()], width, color=colour)
            ax.bar_label(bars, fmt="%.0f", fontsize="x-small")
            ax.set_ylim(0, 112)
        elif own:
            _draw_boxes(list(own.values()), places, 0.4 * width, colour, ax)
    if shown.by_ratio and values.max() > 10 * values.min() > 0:
        logarithmic(ax.yaxis)
    else:
        ax.ticklabel_format(axis="y", useOffset=False)
        ax.locator_params("y", nbins=4)


def _draw_boxes(groups: list[pd.Series], places: Array, half: float, colour: Any, ax: Axes) -> None:
    """Draw all boxes as one line, in a tenth of the time that Matplotlib's own take."""
    x, y, far_x, far_y = [], [], [], []
    for place, box in zip(places, boxplot_stats([own.to_numpy() for own in groups]), strict=True):
        left, right, low, high = place - half, place + half, box["q1"], box["q3"]
        x += [left, right, right, left, left, np.nan, left, right, np.nan]
        y += [low, low, high, high, low, np.nan, box["med"], box["med"], np.nan]
        x += [place, place, np.nan] * 2
        y += [box["whislo"], low, np.nan, high, box["whishi"], np.nan]
        far_x += [place] * len(box["fliers"])
        far_y += list(box["fliers"])
    ax.plot(x, y, color=colour, linewidth=1.2)
    ax.plot(far_x, far_y, "o", color=colour, markersize=2.5, markerfacecolor="none")


def _grid(rows: int, columns: int, width: float, below: float) -> tuple[Figure, Any]:
    """Lay out panels in inches. Matplotlib's automatic layout would take as long as the drawing."""
    left, between, above, height = 0.9, 0.7, 0.7, 1.55
    size = left + columns * (width + between) - between + 0.2, below + rows * height + above
    margins = {"left": left / size[0], "right": 1 - 0.2 / size[0], "wspace": between / width}
    margins |= {"bottom": below / size[1], "top": 1 - above / size[1], "hspace": 0.12}
    figure = Figure(size)
    return figure, figure.subplots(rows, columns, squeeze=False, sharex=True, gridspec_kw=margins)


def draw_overview(scores: PathLike, title: str, outputs: Sequence[PathLike]) -> None:
    """Compare the solvers: a row a measure and a column a rank, with other factors pooled."""
    table, keys = read_scores(scores)
    table = with_total_time(table)
    measures = shown_measures(table, keys) or {"total_seconds": SHOWN["total_seconds"]}
    names, scenario_title = _scenarios(table, keys)
    levels = {"panel": _panels(table), "scenario": names, "solver": contenders(table, keys)}
    panels, scenarios, solvers = (list(own.unique()) for own in levels.values())
    table.index = pd.MultiIndex.from_frame(pd.DataFrame(levels))
    width = max(3.2, len(scenarios) * max(1.3, 0.3 * len(solvers)))
    across = min(len(solvers), 1 + len(panels))
    below = 0.6 + 0.16 * len(scenarios[0].splitlines()) + 0.24 * -(-len(solvers) // across)
    figure, axes = _grid(len(measures), len(panels), width, below)
    fitted = table[table["error"] == ""]
    for column, panel in zip(axes.T, panels, strict=True):
        column[0].set_title(literal(panel))
        rows = fitted[fitted.index.get_level_values("panel") == panel]
        for ax, (name, shown) in zip(column, measures.items(), strict=True):
            _draw_measure(rows[name], shown, scenarios, solvers, ax)
        column[-1].set_xticks(range(len(scenarios)), map(literal, scenarios), fontsize="small")
        column[-1].set(
            xlabel=literal(scenario_title.capitalize()), xlim=(-0.5, len(scenarios) - 0.5)
        )
    for ax, shown in zip(axes[:, 0], measures.values(), strict=True):
        ax.set_ylabel(literal(shown.title), fontsize="small")
    failed = (table["error"] != "").groupby(level="solver").sum()
    labels = [literal(name + f" ({failed[name]} failed)" * bool(failed[name])) for name in solvers]
    handles = [Patch(color=colour) for colour in palette(len(solvers))]
    figure.legend(handles, labels, loc="lower center", ncols=across)
    figure.suptitle(
        f"{title}: {len(table)} fits, {failed.sum()} failed", y=1 - 0.1 / figure.get_figheight()
    )
    save(figure, outputs)


def _draw_ratios(ratios: pd.DataFrame, ax: Axes) -> None:
    finite = ratios.to_numpy()[np.isfinite(ratios.to_numpy())]
    end = max(finite.max(initial=1) ** 1.1, 1.01)
    colours = palette(ratios.shape[1])
    for number, (solver, own) in enumerate(ratios.items()):
        steps = np.unique([1, *own[np.isfinite(own)], end])
        percent = 100 * np.searchsorted(np.sort(own), steps, side="right") / len(own)
        dashes = DASHES[number % len(DASHES)]
        ax.step(
            steps, percent, where="post", label=literal(solver), color=colours[number], ls=dashes
        )
    if end > 10:
        logarithmic(ax.xaxis)
    ax.set(xlim=(1, end), ylim=(-2, 102))


def draw_profile(scores: PathLike, title: str, outputs: Sequence[PathLike]) -> None:
    """Draw how often each solver comes within a factor of the best, in time and in error."""
    table, keys = read_scores(scores)
    costs = {"CPU time": table["cpu_seconds"] + table["compress_seconds"]}
    if "signal_error" in table:
        costs["Signal error"] = table["signal_error"]
    figure = Figure((2 + 4 * len(costs), 3.8), layout="constrained")
    axes = figure.subplots(1, len(costs), sharey=True, squeeze=False)[0]
    for ax, (name, cost) in zip(axes, costs.items(), strict=True):
        _draw_ratios(ratios_to_best(table, keys, cost), ax)
        ax.set_xlabel(f"{name}, as a multiple of the best solver's")
    axes[0].set_ylabel("Problems solved within that (%)")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center")
    figure.suptitle(f"{title}: performance profile")
    save(figure, outputs)


def draw_scores(
    scores: PathLike, title: str, overview: Sequence[PathLike], profile: Sequence[PathLike]
) -> None:
    """Draw both figures, in one job."""
    draw_overview(scores, title, overview)
    draw_profile(scores, title, profile)
