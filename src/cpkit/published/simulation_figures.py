"""The box plots of the simulation studies."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from cpkit.plot.style import COLOURS, PAGE_WIDTH, literal
from cpkit.published.comparisons import interim_tolerances, with_excess
from cpkit.published.results import Results, select

Fits: TypeAlias = pd.DataFrame

_MEASURES = {
    "cpu_seconds": "CPU time (s)",
    "total_seconds": "CPU time (s)",
    "total_iter": "Iterations",
    "mse": "MSE",
    "angle_1": "Angle of B (rad)",
    "angle_2": "Angle of C (rad)",
    "excess": "Excess loss",
}
_COSTS = ("cpu_seconds", "total_iter")
_LEAST_EXCESS = 1e-10
# Pixels keep a PDF of many points small, but each box's then take a whole page of memory.
_MANY_FITS = 3000
# Each solver keeps its colour from figure to figure. Hatching repeats it, for print.
_STYLES = {"C": 4, "R-ALS": 0, "QALS": 0, "R-INT2": 1, "QINT-2": 1, "R-auto": 2, "auto": 2}
_HATCHES = ("", "////", "....", "\\\\\\\\", "xxxx", "----", "||||")


def _styles(names: Sequence[str]) -> dict[str, int]:
    taken = {_STYLES[name] for name in names if name in _STYLES}
    spare = iter([s for s in range(len(names) + len(COLOURS)) if s not in taken])
    return {
        name: (_STYLES[name] if name in _STYLES else next(spare)) % len(COLOURS) for name in names
    }


def _draw(ax: Axes, fits: Fits, measure: str, hue: str, styles: Mapping[str, int]) -> None:
    if fits.empty:
        ax.text(0.5, 0.5, "Not in this run", ha="center", transform=ax.transAxes)
        return
    palette = {name: sns.set_hls_values(COLOURS[style], l=0.72) for name, style in styles.items()}
    sns.boxplot(
        fits,
        x="across",
        y=measure,
        hue=hue,
        hue_order=list(styles),
        palette=palette,
        saturation=1,
        gap=0.15,
        linewidth=0.6,
        linecolor="0.15",
        flierprops={"marker": ".", "markersize": 1.5, "rasterized": len(fits) > _MANY_FITS},
        medianprops={"linewidth": 1.3},
        legend=False,
        ax=ax,
    )
    hatches = {to_hex(palette[name]): _HATCHES[style] for name, style in styles.items()}
    for box in ax.patches:
        box.set_hatch(hatches[to_hex(box.get_facecolor())])


def _logarithmic(ax: Axes) -> None:
    low, high = ax.get_ylim()
    if high < 1000 * low:
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.yaxis.set_minor_formatter(NullFormatter())


def boxes(
    panels: Mapping[str, Fits],
    measures: Sequence[str],
    axis_titles: str | Sequence[str],
    *,
    hue: str = "solver",
    share: bool = True,
) -> Figure:
    """Draw a row for each measure and a column for each panel, along its column ``across``."""
    panels = panels or {"": pd.DataFrame({hue: []})}
    styles = _styles(list(pd.concat(panels.values())[hue].unique()))
    figure = Figure((PAGE_WIDTH, 0.9 + 2.1 * len(measures)), layout="constrained")
    axes = figure.subplots(
        len(measures), len(panels), squeeze=False, sharex="col", sharey="row" if share else False
    )
    titles = [axis_titles] * len(panels) if isinstance(axis_titles, str) else axis_titles
    for column, (name, fits), title in zip(axes.T, panels.items(), titles, strict=True):
        for ax, measure in zip(column, measures, strict=True):
            if measure != "mse":
                ax.set_yscale("log")
            _draw(ax, fits, measure, hue, styles)
            ax.set(xlabel=None, ylabel=_MEASURES[measure] if column[0] is axes[0, 0] else None)
        column[0].set_title(name)
        column[-1].set_xlabel(title)
    for ax in axes.flat:
        if ax.get_yscale() == "log":
            _logarithmic(ax)
    if len(styles) > 1:
        keys = [
            Patch(
                facecolor=sns.set_hls_values(COLOURS[s], l=0.72),
                edgecolor="0.15",
                hatch=_HATCHES[s],
                linewidth=0.6,
            )
            for s in styles.values()
        ]
        figure.legend(keys, map(literal, styles), loc="outside lower center", ncols=len(keys))
    return figure


def _along(fits: Fits, keys: list[str], name: Callable[..., str]) -> Fits:
    """Name each fit's place on the horizontal axis, in ascending order."""
    fits = fits.sort_values(keys, kind="stable")
    return fits.assign(across=[name(*levels) for levels in fits[keys].itertuples(index=False)])


def _by_noise(fits: Fits) -> Fits:
    return _along(
        fits, ["homoscedastic", "heteroscedastic"], lambda ho, he: f"{100 * ho:g}\n{100 * he:g}"
    )


def _by_rank(fits: Fits) -> dict[str, Fits]:
    return {f"R = {r}, F = {f}": rows for (r, f), rows in fits.groupby(["rank", "components"])}


def _by_outliers(
    results: Results, study: str, kind: str, rank: int, measures: Sequence[str]
) -> Figure:
    fits = _along(results.scores(study, outliers=kind, rank=rank), ["fraction"], "{:.0%}".format)
    title = (
        "Residual outliers"
        if kind == "residual"
        else f"{kind.replace('_', ' ').capitalize()} points"
    )
    return boxes(_by_rank(fits), measures, title)


def _contaminated(results: Results, **levels: Any) -> Fits:
    return results.scores("todorov_main", outliers="bad_leverage", fraction=0.2, **levels)


def _robust(results: Results, **levels: Any) -> Fits:
    return _contaminated(results, **levels).query("solver != 'C'")


def _interim(results: Results) -> Figure:
    fits = interim_tolerances(results)
    solver = fits["solver"].where(~fits["solver"].str.startswith("1e"), "R-INT2")
    return boxes(
        {"": fits.assign(across=fits["solver"], solver=solver)}, _COSTS, "Interim tolerance"
    )


def _mse_in_detail(results: Results) -> Figure:
    fits = _contaminated(results, rank=3, components=3)
    middle = select(fits, {"homoscedastic": 0.2, "heteroscedastic": 0.15})
    panels = {
        "Noise 20% and 15%": _along(middle, ["congruence"], str),
        "Congruence 0.5": _by_noise(select(fits, {"congruence": 0.5})),
    }
    return boxes(panels, ["mse"], ["Congruence", "Noise (%): HO over HE"])


def _robust_costs(results: Results) -> Figure:
    fits = _along(_robust(results), ["rank", "components"], "R = {}, F = {}".format)
    return boxes({"": fits}, _COSTS, "")


def _by_fitted_rank(fits: Fits) -> dict[str, Fits]:
    return {f"F = R + {extra}".removesuffix(" + 0"): rows for extra, rows in fits.groupby("extra")}


def _costs_by_congruence(results: Results) -> Figure:
    fits = _robust(results, congruence=[0.3, 0.5, 0.7])
    fits = _along(fits, ["rank", "congruence"], "{1}\nR = {0}".format)
    return boxes(_by_fitted_rank(fits), _COSTS, "Congruence and rank")


def _four_way(results: Results, extra: int) -> Figure:
    fits = _by_noise(results.scores("simonacci", extra=extra))
    panels = {f"Congruence {level}": rows for level, rows in fits.groupby("congruence")}
    figure = boxes(panels, _COSTS, "Noise (%): HO over HE")
    figure.set_figwidth(1.35 * PAGE_WIDTH)
    return figure


def _four_way_solvers(results: Results) -> Figure:
    fits = with_excess(results.scores("four_way_solvers"))
    fits = fits.assign(
        across=fits["solver"].map(literal),
        excess=fits["excess"].clip(lower=_LEAST_EXCESS),
        compression="Compression: " + fits["compression"],
    )
    measures = ["total_seconds", "total_iter", "excess"]
    figure = boxes(_by_fitted_rank(fits), measures, "", hue="compression")
    for ax in figure.axes:
        ax.tick_params(axis="x", labelsize="small")
    return figure


_MAIN, _BAD = "todorov_main", "bad_leverage"
FIGURES: dict[str, Callable[[Results], Figure]] = {
    "todorov_figure_2": _interim,
    "todorov_figure_3": lambda r: _by_outliers(r, _MAIN, _BAD, 3, ["mse"]),
    "todorov_figure_4": _mse_in_detail,
    "todorov_figure_5": lambda r: _by_outliers(r, _MAIN, _BAD, 3, ["angle_1"]),
    "todorov_figure_6": lambda r: _by_outliers(r, _MAIN, _BAD, 3, ["angle_2"]),
    "todorov_figure_7": _robust_costs,
    "todorov_figure_8": lambda r: _by_outliers(r, _MAIN, _BAD, 5, _COSTS),
    "todorov_figure_9": lambda r: _by_outliers(r, "todorov_large", _BAD, 3, _COSTS),
    "todorov_figure_10": _costs_by_congruence,
    "todorov_figure_11": lambda r: _by_outliers(r, _MAIN, "good_leverage", 3, _COSTS),
    "todorov_figure_residual_outliers": lambda r: _by_outliers(r, _MAIN, "residual", 3, _COSTS),
    "simonacci_figure_1": lambda r: _four_way(r, 0),
    "simonacci_figure_2": lambda r: _four_way(r, 1),
    "beyond_figure_four_way_solvers": _four_way_solvers,
}
