"""The models that a study's solvers fitted to a data set."""

from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

from cpkit.io.atomic import PathLike
from cpkit.plot.components import loadings
from cpkit.plot.outliers import outlier_map

# The workflow of release 0.1.0 takes this from here.
from cpkit.plot.races import draw_overview as draw_overview
from cpkit.plot.saving import save
from cpkit.plot.style import literal
from cpkit.study.levels import as_label
from cpkit.study.pairs import split_keys
from cpkit.study.stages.blocks import StoredFit, read_block


def _solver_of(fitted: dict[str, Any]) -> list[str]:
    levels = split_keys(list(fitted))[1][1:]
    return [fitted["solver"], *(f"{key} {as_label(fitted[key])}" for key in levels)]


def draw_models(
    fits: Sequence[PathLike], maps: Sequence[PathLike], components: Sequence[PathLike]
) -> None:
    """Draw the outlier map and the loadings of each fit's first replicate."""
    blocks = [read_block(path, "fits") for path in fits]
    dims = max((settings["dims"] for _, settings in blocks), key=len) or [""]
    columns = len({tuple(_solver_of(settings["fitted"])) for _, settings in blocks})
    rows = len(blocks) // columns
    map_figure = Figure((4.2 * columns, 3.7 * rows), layout="constrained")
    map_axes = map_figure.subplots(rows, columns, squeeze=False).ravel()
    loading_figure = Figure((3.8 * len(dims), 2.9 * len(blocks)), layout="constrained")
    loading_axes = loading_figure.subplots(len(blocks), len(dims), squeeze=False)
    for (block, settings), map_ax, row in zip(blocks, map_axes, loading_axes, strict=True):
        fit, fitted = next(iter(block.values())), settings["fitted"]
        title = literal(", ".join([*_solver_of(fitted), f"F = {fitted['components']}"]))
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
