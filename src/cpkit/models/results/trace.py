"""The tables of a fit's starts and of its best start's iterations."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from cpkit.search.runs import Run, best_run

# Columns by name, with their dimensions; a column named as its dimension is the index.
Table = dict[str, tuple[tuple[str, ...], NDArray[Any]]]

_NO_FACTORS = np.empty(0)
# The order of the stages in the table of starts. Any others follow them.
_OF_CP = ("atld", "swatld", "als", "gauss_newton", "momentum")
_STAGES = (*(f"core_{name}" for name in _OF_CP), *_OF_CP, "imputation", "svd")


class Trace(NamedTuple):
    """The starts without their factors. Most tables are never read, so they are made on request.

    ``finishers`` has the start that was finished in each one's place, and ``best_sse`` the best
    one's loss from the residuals. ``reported`` is the start that the history is of.
    """

    runs: list[Run]
    finishers: list[int]
    best: int
    best_sse: float | None
    reported: int

    @classmethod
    def of(cls, runs: list[Run], reported: Run, best_sse: float | None) -> "Trace":
        """Keep what the tables need."""
        ends = [Run(_NO_FACTORS, 0, r.stages, r.n_iter, r.loss, r.converged) for r in runs]
        place = {run: index for index, run in enumerate(runs)}
        finishers = [place[run.same_as or run] for run in runs]
        return cls(ends, finishers, place[best_run(runs)], best_sse, place[reported])

    @property
    def starts(self) -> Table:
        """How every start ended."""
        return _starts_table(self.runs, self.finishers, self.runs[self.best], self.best_sse)

    @property
    def history(self) -> Table:
        """One start's iterations."""
        return _history_table(self.runs[self.reported])


class StoredTrace(NamedTuple):
    """The tables of a `Trace`, from a file."""

    starts: Table
    history: Table


def _starts_table(
    runs: list[Run], finishers: list[int], best: Run, best_sse: float | None
) -> Table:
    used = dict.fromkeys(stage.name for run in runs for stage in run.stages)
    names = [name for name in dict.fromkeys((*_STAGES, *used)) if name in used]
    stage_iter = [[0] * len(names) for _ in runs]
    for counts, run in zip(stage_iter, runs, strict=True):
        for stage in run.stages:
            counts[names.index(stage.name)] += len(stage.records)
    ends = [runs[place] for place in finishers]
    columns: dict[str, Any] = {
        "start": range(len(runs)),
        "sse": [end.loss if end is not best or best_sse is None else best_sse for end in ends],
        "converged": [end.converged for end in ends],
        "n_iter": [run.n_iter for run in runs],
        "finished_by": finishers,
        "best": [run is best for run in runs],
    }
    if best.tracks_cosines:
        columns["swamps"] = [run.swamps for run in runs]
        columns["triple_cosine"] = [end.triple_cosine for end in ends]
    table: Table = {name: (("start",), np.array(column)) for name, column in columns.items()}
    table["stage"] = (("stage",), np.array(names))
    table["stage_iter"] = (("start", "stage"), np.array(stage_iter))
    return table


def _history_table(run: Run) -> Table:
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
