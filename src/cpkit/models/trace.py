"""The tables of a fit's starts and of its best start's iterations."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from cpkit.solvers.runs import Run, best_run, count_swamps

# Columns by name, with their dimensions; a column named as its dimension is the index.
Table = dict[str, tuple[tuple[str, ...], NDArray[Any]]]

_STAGES = (
    "core_atld",
    "core_swatld",
    "core_als",
    "core_gauss_newton",
    "atld",
    "swatld",
    "als",
    "gauss_newton",
)


def starts_table(runs: list[Run], best_sse: float | None) -> Table:
    """Say how every start ended. ``best_sse`` is the best one's loss from the residuals."""
    best, position = best_run(runs), {id(run): index for index, run in enumerate(runs)}
    stage_iter = np.zeros((len(runs), len(_STAGES)), dtype=np.int64)
    for index, run in enumerate(runs):
        for stage in run.stages:
            stage_iter[index, _STAGES.index(stage.name)] += len(stage.records)
    used = stage_iter.any(axis=0)
    ends = [run.same_as or run for run in runs]
    columns = {
        "start": range(len(runs)),
        "sse": [end.loss if end is not best or best_sse is None else best_sse for end in ends],
        "converged": [end.converged for end in ends],
        "n_iter": [run.n_iter for run in runs],
        "swamps": [count_swamps(run.records[:, 1]) for run in runs],
        "triple_cosine": [end.triple_cosine for end in ends],
        "finished_by": [position[id(end)] for end in ends],
        "best": [run is best for run in runs],
    }
    table: Table = {name: (("start",), np.array(column)) for name, column in columns.items()}
    table["stage"] = (("stage",), np.array(_STAGES)[used])
    table["stage_iter"] = (("start", "stage"), stage_iter[:, used])
    return table


def history_table(run: Run) -> Table:
    """List one start's iterations."""
    records, dims = run.records, ("iteration",)
    names = np.repeat([s.name for s in run.stages], [len(s.records) for s in run.stages])
    return {
        "iteration": (dims, np.arange(1, len(records) + 1)),
        "sse": (dims, records[:, 0]),
        "triple_cosine": (dims, records[:, 1]),
        "stage": (dims, names),
    }


def as_dataset(table: Table) -> xr.Dataset:
    """Return a copy of the table for the user."""
    return xr.Dataset({name: (dims, values.copy()) for name, (dims, values) in table.items()})
