"""The figures of the examples on real data."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from cpkit.algebra.dense import cp_to_tensor
from cpkit.datasets.loading import load
from cpkit.models.cp.api import parafac
from cpkit.models.results.model import Model
from cpkit.plot.components import loadings, per_component
from cpkit.plot.outliers import outlier_map, outlier_maps, scree
from cpkit.plot.planes import joint_biplot, paired_components, trajectories
from cpkit.plot.style import COLOURS, DASHES, MARKERS, PAGE_WIDTH, axis_title, literal
from cpkit.published.results import Results
from cpkit.published.vignette import kojima_as_printed
from cpkit.study.simulation import generate, true_factors


def _page(
    columns: int = 1, height: float = 3.4, rows: int = 1, **shared: Any
) -> tuple[Figure, Any]:
    figure = Figure((PAGE_WIDTH, height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **shared).ravel()


def _single(plot: Callable[..., Any], model: Model, height: float = 5.5, **options: Any) -> Figure:
    figure, (ax,) = _page(height=height)
    plot(model, ax=ax, **options)
    return figure


def _kinds_of_sample(results: Results) -> Figure:
    figure, axes = _page(2)
    data = generate((80, 20, 20), 3)
    pure = cp_to_tensor(true_factors(data))
    x, strange = data["x"].values, pure.std() * np.random.default_rng(0).normal(size=(6, 20, 20))
    # Three samples of each kind: larger, larger and off the model, and only off the model.
    x[:6] += 2 * pure[:6] + 2 * pure.mean(axis=0)
    x[3:9] += 2 * strange
    outlier_map(parafac(x, 3, solver="int2", robust=True), axes[0], n_labels=0)
    outlier_map(results.model("dorrit_int2"), axes[1])
    for ax, title in zip(axes, ("Simulated", "Dorrit"), strict=True):
        ax.set_title(title)
    return figure


def _four_way_table(results: Results) -> Figure:
    model = results.model("four_way_table")
    figure = _single(per_component, model, 6.0)
    name = literal(model.reconstruct().name or "The table")
    figure.axes[0].set_title(
        f"{name}, in place of the Italian academics: fit {model.fit_percent:.1f}%"
    )
    return figure


def _compressed_loadings(results: Results, data: str, sizes: tuple[int, int]) -> Figure:
    figure, axes = _page(2, 5.0, 2, sharex=True, sharey=True)
    raw = results.model(data)
    cases = [(method, size) for size in sizes for method in ("tucker1", "tucker3")]
    for letter, ax, (method, size) in zip("abcd", axes, cases, strict=True):
        fitted = results.model(f"{data}_{method}_{size}").match(raw).factors["emission"]
        for colour, ours, reference in zip(
            COLOURS, fitted.T, raw.factors["emission"].T, strict=False
        ):
            ax.plot(fitted["emission"], ours, color=colour, linewidth=1.6, label="Compressed")
            ax.plot(fitted["emission"], reference, "k--", linewidth=0.8, label="Raw")
        ax.set_title(f"({letter}) {method.capitalize()}, {size} components", loc="left")
        ax.set(xlabel=axis_title(fitted["emission"]), ylabel="Loading")
        ax.label_outer()
    axes[1].legend(handles=axes[1].lines[:2])
    return figure


def _maps(results: Results, name: str) -> Figure:
    return outlier_maps(results.model(name), results.model(f"{name}_robust"), _page(2)[1])


def _pairs(model: Model, *views: tuple[str, tuple[int, int]]) -> Figure:
    figure, axes = _page(len(views), 3.7)
    for ax, (mode, components) in zip(axes, views, strict=True):
        paired_components(model, mode, ax, components=components)
    return figure


def _growth_curves(_: Results) -> Figure:
    figure, (ax,) = _page(height=4.0)
    means = load("girls").mean("girl")
    for number, curve in enumerate(means):
        large = number < 3
        ax.plot(
            curve["age"],
            curve / 10 if large else curve,
            color=COLOURS[number % len(COLOURS)],
            linestyle=DASHES[number % len(DASHES)],
            marker=MARKERS[number],
            markersize=3.5,
            label=curve["variable"].item() + "*" * large,
        )
    ax.set(xlabel="Age (years)", ylabel="Mean")
    figure.legend(loc="outside right center")
    return figure


def _landscape(_: Results) -> Figure:
    sample = load("amino")[1]
    figure = Figure((PAGE_WIDTH, 5.0))
    ax: Any = figure.add_axes((0, 0, 1, 1.08), projection="3d")
    grid = np.meshgrid(sample["emission"], sample["excitation"], indexing="ij")
    ax.plot_surface(
        *grid, sample.values, cmap="viridis", rstride=3, cstride=2, edgecolor="0.2", linewidth=0.15
    )
    ax.view_init(elev=30, azim=-105)
    ax.set(
        xlabel=axis_title(sample["emission"]),
        ylabel=axis_title(sample["excitation"]),
        zlabel="Intensity",
    )
    return figure


def _excitation_spectra(_: Results) -> Figure:
    figure, axes = _page(1, 4.6, 2, sharex=True)
    x = load("amino")
    for ax, position in zip(axes, (0, 29), strict=True):
        spectra = x.isel(emission=position)
        for number, spectrum in enumerate(spectra):
            style = {"color": COLOURS[number], "linestyle": DASHES[number % len(DASHES)]}
            ax.plot(x["excitation"], spectrum, label=spectrum["sample"].item(), **style)
        ax.set(title=f"Emission at {spectra['emission'].item()} nm", ylabel="Intensity")
    axes[1].set_xlabel(axis_title(x["excitation"]))
    axes[1].legend()
    return figure


def _emission_spectra(results: Results) -> Figure:
    figure, axes = _page(2, 3.0, sharey=True)
    for ax, name, title in zip(
        axes, ("free", "nonneg"), ("(a) Unconstrained", "(b) Non-negative"), strict=True
    ):
        loadings(results.model(f"amino_{name}"), "emission", ax)
        ax.set_title(title, loc="left")
    return figure


def _alcohol(results: Results) -> Figure:
    figure, axes = _page(3, 7.0, 3, width_ratios=(3, 2, 4.5), sharex="col")
    figure.set_figwidth(1.25 * PAGE_WIDTH)
    titles = {
        "alcohol": "Free",
        "alcohol_smooth": "Smooth",
        "alcohol_structured": "Smooth and structured",
    }
    for row, (name, title) in zip(axes.reshape(3, 3), titles.items(), strict=True):
        model = results.model(name)
        loadings(model, ax=row)
        row[0].set_title(f"{title}: {model.fit_percent:.1f}%", loc="left")
        row[2].get_legend().remove()
    for ax in axes[:6]:
        ax.set_xlabel(None)
    figure.legend(*axes[2].get_legend_handles_labels(), loc="outside upper right", ncols=3)
    return figure


FIGURES: dict[str, Callable[[Results], Figure]] = {
    "todorov_figure_1": _kinds_of_sample,
    "simonacci_figure_3": _four_way_table,
    "bro_figure_1": lambda r: _compressed_loadings(r, "bro_amino", (2, 3)),
    "bro_figure_2": lambda r: _compressed_loadings(r, "bro_sugar", (3, 4)),
    "rrcov3way_figure_1": lambda r: _maps(r, "elind_cp"),
    "rrcov3way_figure_2": lambda r: _pairs(
        r.model("elind_cp_robust"), ("country", (1, 2)), ("industry", (1, 2))
    ),
    "rrcov3way_figure_4": lambda r: _single(scree, r.model("elind_raw_robust"), 3.2),
    "rrcov3way_figure_5": _growth_curves,
    "rrcov3way_figure_6": lambda r: _maps(r, "girls_cp"),
    "rrcov3way_figure_7": lambda r: _pairs(
        r.model("girls_tucker"), ("girl", (1, 2)), ("girl", (1, 3))
    ),
    "rrcov3way_figure_8": lambda r: _pairs(
        r.model("girls_tucker"), ("variable", (1, 2)), ("variable", (1, 3))
    ),
    "rrcov3way_figure_9": lambda r: _single(per_component, r.model("girls_cp_2")),
    "rrcov3way_figure_10": lambda r: _single(loadings, r.model("girls_tucker"), 3.4, mode="age"),
    "rrcov3way_figure_11": lambda r: _single(
        loadings, r.model("amino_nonneg"), 3.4, mode="excitation"
    ),
    "rrcov3way_figure_12": lambda r: _single(joint_biplot, r.model("girls_tucker")),
    "rrcov3way_figure_13": lambda r: _single(trajectories, r.model("girls_tucker")),
    "rrcov3way_figure_14": lambda r: _single(
        trajectories, r.model("girls_tucker"), samples=[9, 11, 25, 2], arrows=False
    ),
    "rrcov3way_figure_15": lambda r: _single(per_component, kojima_as_printed(r)),
    "rrcov3way_figure_16": lambda r: _pairs(r.model("arno"), ("site", (1, 2)), ("part", (1, 2))),
    "rrcov3way_figure_17": lambda r: _single(joint_biplot, r.model("arno")),
    "rrcov3way_figure_18": lambda r: _single(trajectories, r.model("arno")),
    "rrcov3way_figure_19": _landscape,
    "rrcov3way_figure_20": _excitation_spectra,
    "rrcov3way_figure_21": _emission_spectra,
    "multiway_figure_alcohol": _alcohol,
}
