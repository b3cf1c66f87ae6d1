"""The tables of a fit's starts and of its best start's iterations."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from cpkit.solvers.runs import Run, best_run

# Columns by name, with their dimensions; a column named as its dimension is the index.
Table = dict[str, tuple[tuple[str, ...], NDArray[Any]]]

_STAGES = (
    "core_atld",
    "core_swatld",
    "core_als",
    "core_gauss_newton",
    "core_momentum",
    "atld",
    "swatld",
    "als",
    "gauss_newton",
    "momentum",
    "imputation",
    "svd",
)


def starts_table(runs: list[Run], best_sse: float | None) -> Table:
    """Say how every start ended. ``best_sse`` is the best one's loss from the residuals."""
    best, position = best_run(runs), {id(run): index for index, run in enumerate(runs)}
    names = sorted({stage.name for run in runs for stage in run.stages}, key=_STAGES.index)
    stage_iter = [[0] * len(names) for _ in runs]
    for counts, run in zip(stage_iter, runs, strict=True):
        for stage in run.stages:
            counts[names.index(stage.name)] += len(stage.records)
    ends = [run.same_as or run for run in runs]
    columns: dict[str, Any] = {
        "start": range(len(runs)),
        "sse": [end.loss if end is not best or best_sse is None else best_sse for end in ends],
        "converged": [end.converged for end in ends],
        "n_iter": [run.n_iter for run in runs],
        "finished_by": [position[id(end)] for end in ends],
        "best": [run is best for run in runs],
    }
    if best.tracks_cosines:
        columns["swamps"] = [run.swamps for run in runs]
        columns["triple_cosine"] = [end.triple_cosine for end in ends]
    table: Table = {name: (("start",), np.array(column)) for name, column in columns.items()}
    table["stage"] = (("stage",), np.array(names))
    table["stage_iter"] = (("start", "stage"), np.array(stage_iter))
    return table


def history_table(run: Run) -> Table:
    """List one start's iterations."""
    dims = ("iteration",)
    names = np.repeat([s.name for s in run.stages], [len(s.records) for s in run.stages])
    table: Table = {
        "iteration": (dims, np.arange(1, run.n_iter + 1)),
        "sse": (dims, run.losses),
        "stage": (dims, names),
    }
    if run.tracks_cosines:
        table["triple_cosine"] = (dims, run.triple_cosines)
    return table


def as_dataset(table: Table) -> xr.Dataset:
    """Return a copy of the table for the user."""
    return xr.Dataset({name: (dims, values.copy()) for name, (dims, values) in table.items()})
