"""The workflow's figures."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from cpkit.io.atomic import PathLike
from cpkit.plot.components import loadings
from cpkit.plot.outliers import outlier_map
from cpkit.plot.saving import save
from cpkit.plot.style import COLOURS, DASHES, literal
from cpkit.study.performance import ratios_to_best
from cpkit.study.stages.blocks import StoredFit, read_block
from cpkit.study.stages.scores_file import read_scores

_MEASURES = {
    "fault_recovery": "Fault recoveries (%)",
    "signal_error": "Signal error (share)",
    "angle_1": "Angle of mode 1 (rad)",
    "fit_percent": "Fit (%)",
    "n_iter": "Iterations",
    "cpu_seconds": "CPU time (s)",
    "total_seconds": "With compression (s)",
}
_LOGARITHMIC = ("signal_error", "n_iter", "cpu_seconds", "total_seconds")


def _scenarios(scores: pd.DataFrame) -> tuple[pd.Series, str]:
    """Name what the horizontal axis shows: outliers and compression, or else the congruence."""
    parts = {"compression": scores["compression"]}
    if "outliers" in scores:
        percent = scores["fraction"].map(lambda share: f"{100 * share:g}% " if share else "")
        parts = {"outliers": percent + scores["outliers"].str.replace("_", " ")} | parts
    if "model" in scores:
        parts["model"] = scores["model"]
    if "missing" in scores:
        parts["gaps"] = scores["missing"].map(lambda share: f"{100 * share:g}% missing")
    varied = {name: part for name, part in parts.items() if part.nunique() > 1}
    if not varied:
        name = "congruence" if "congruence" in scores else "dataset"
        varied = {name: scores[name].astype(str)}
    return pd.DataFrame(varied).agg("\n".join, axis=1), " and ".join(varied)


def _palette(count: int) -> list[tuple[float, float, float]]:
    if count <= len(COLOURS):
        return [to_rgb(colour) for colour in COLOURS[:count]]
    import seaborn as sns

    return list(sns.color_palette("husl", count))


def _draw_measure(rows: pd.DataFrame, measure: str, ax: Axes, **layout: object) -> None:
    # It takes a second to load, and only the overview needs it.
    import seaborn as sns

    common = {"x": "scenario", "y": measure, "hue": "solver", "legend": False, "ax": ax, **layout}
    if measure == "fault_recovery":
        sns.barplot(
            rows.assign(fault_recovery=100 * rows[measure]), errorbar=None, saturation=1, **common
        )
        for bars in ax.containers:
            ax.bar_label(bars, fmt="%.0f", fontsize="x-small")  # type: ignore[arg-type]
        ax.set_ylim(0, 112)
        return
    if measure in _LOGARITHMIC and rows[measure].max() > 10 * rows[measure].min() > 0:
        ax.set_yscale("log")
    else:
        ax.ticklabel_format(axis="y", useOffset=False)
    sns.boxplot(rows, fill=False, gap=0.2, linewidth=1.2, fliersize=2.5, **common)


def draw_overview(scores: PathLike, title: str, outputs: Sequence[PathLike]) -> None:
    """Compare the solvers: a row a measure and a column a rank, with other factors pooled."""
    table, _ = read_scores(scores)
    table["scenario"], scenario_title = _scenarios(table)
    if (table["compression"] != "none").any():
        table["total_seconds"] = table["cpu_seconds"] + table["compress_seconds"]
    table["panel"] = "F = " + table["components"].astype(str)
    if "rank" in table:
        table["panel"] = "R = " + table["rank"].astype(str) + ", " + table["panel"]
    panels, scenarios, solvers = (list(table[c].unique()) for c in ("panel", "scenario", "solver"))
    palette = _palette(len(solvers))
    known = table.dropna(axis=1, how="all") if (table["error"] == "").any() else table
    measures = [measure for measure in _MEASURES if measure in known]
    width = max(3.2, len(scenarios) * max(1.3, 0.3 * len(solvers)))
    figure = Figure((1 + width * len(panels), 1.4 + 1.8 * len(measures)), layout="constrained")
    axes = figure.subplots(len(measures), len(panels), squeeze=False, sharex=True)
    fitted = table[table["error"] == ""]
    for column, panel in zip(axes.T, panels, strict=True):
        column[0].set_title(panel)
        rows = fitted[fitted["panel"] == panel]
        for ax, measure in zip(column, measures, strict=True):
            if rows[measure].notna().any():
                _draw_measure(
                    rows, measure, ax, order=scenarios, hue_order=solvers, palette=palette
                )
            ax.set(xlabel=None, ylabel=_MEASURES[measure])
        column[-1].set_xlabel(scenario_title.capitalize())
        column[-1].tick_params(axis="x", labelsize="small")
    failed = (table["error"] != "").groupby(table["solver"]).sum()
    names = [f"{name} ({failed[name]} failed)" if failed[name] else name for name in solvers]
    handles = [Patch(color=colour) for colour in palette]
    figure.legend(handles, names, loc="outside lower center", ncols=min(len(names), 4))
    figure.suptitle(f"{title}: {len(table)} fits, {failed.sum()} failed")
    save(figure, outputs)


def _draw_ratios(ratios: pd.DataFrame, ax: Axes) -> None:
    finite = ratios.to_numpy()[np.isfinite(ratios.to_numpy())]
    end = max(finite.max(initial=1) ** 1.1, 1.01)
    colours = _palette(ratios.shape[1])
    for number, (solver, own) in enumerate(ratios.items()):
        steps = np.unique([1, *own[np.isfinite(own)], end])
        percent = 100 * np.searchsorted(np.sort(own), steps, side="right") / len(own)
        dashes = DASHES[number % len(DASHES)]
        ax.step(steps, percent, where="post", label=solver, color=colours[number], ls=dashes)
    if end > 10:
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:g}")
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


def draw_models(
    fits: Sequence[PathLike], maps: Sequence[PathLike], components: Sequence[PathLike]
) -> None:
    """Draw the outlier map and the loadings of each fit's first replicate."""
    blocks = [read_block(path, "fits") for path in fits]
    dims = blocks[0][1]["dims"]
    columns = len({settings["fitted"]["solver"] for _, settings in blocks})
    rows = len(blocks) // columns
    map_figure = Figure((4.2 * columns, 3.7 * rows), layout="constrained")
    map_axes = map_figure.subplots(rows, columns, squeeze=False).ravel()
    loading_figure = Figure((3.8 * len(dims), 2.9 * len(blocks)), layout="constrained")
    loading_axes = loading_figure.subplots(len(blocks), len(dims), squeeze=False)
    for (block, settings), map_ax, row in zip(blocks, map_axes, loading_axes, strict=True):
        fit, fitted = next(iter(block.values())), settings["fitted"]
        title = literal("{solver}, F = {components}".format(**fitted))
        if fitted["compression"] != "none":
            title += f", {fitted['compression']}"
        if fit["error"].item():
            title += ": failed"
        else:
            title += f": {fit['fit_percent'].item():.2f}%"
            outlier_map(StoredFit.of(fit, dims), map_ax)
            loadings(StoredFit.of(fit, dims), ax=row)
        for ax in (map_ax, row[0]):
            ax.set_title(title, loc="left")
    save(map_figure, maps)
    save(loading_figure, components)
