"""When a search stops, and the record of one start as it passes through its stages."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cpkit.array_types import Array
from cpkit.constraints.penalties import Penalties
from cpkit.search.acceleration import Point, Step, accelerate
from cpkit.search.workers import Workers

# A swamp is this many iterations in a row under this triple cosine (Todorov et al. 2023).
DEGENERATE_COSINE = -0.8
SWAMP_LENGTH = 10

# A rival is polished if it trails by less than this many times what polishing gained.
RIVAL_MARGIN = 4.0
# Searches whose losses are this close have reached the same optimum.
_SAME_OPTIMUM = 2e-5


@dataclass(frozen=True, kw_only=True)
class SearchOptions:
    """The checked settings that every model's solvers take."""

    solver: str
    n_starts: int
    seed: int
    tol: float
    max_iter: int
    compress: tuple[int | None, ...] | bool | None = None
    compress_method: str = "tucker3"
    # Whether every start is to be finished, also one that cannot be the best.
    keep_all: bool = False
    workers: Workers = field(default_factory=Workers)
    penalty: Penalties | None = None


class Stage(NamedTuple):
    """One algorithm's iterations: a row for each, of the loss and for CP the least triple cosine.

    On a core, ``lost`` is still to be added to the losses.
    """

    name: str
    records: Array
    lost: float


@dataclass(eq=False)
class Run:
    """One start. ``loss`` always refers to the full data."""

    factors: Array
    max_iter: int
    stages: list[Stage] = field(default_factory=list)
    n_iter: int = 0
    loss: float = math.inf
    converged: bool = False
    # False for a start that was left on the core, or short of the tolerance, as not worth ending.
    finished: bool = False
    # The start whose optimum this one reached, and which was finished in its place.
    same_as: "Run | None" = None
    # Where `accelerate` left it.
    point: Point | None = None

    def accelerate(
        self, name: str, step: Step, start: Point, tol: float, floor: float, limit: int
    ) -> Point:
        """Run at most ``limit`` steps, with momentum unless the stage is called "als"."""
        self.point = start
        if limit := self.allow(limit):
            plain = name.endswith("als")
            self.point, losses, settled = accelerate(
                step, start, tol, floor, limit, momentum=not plain
            )
            self.end_stage(Stage(name, losses, 0.0), settled)
        return self.point

    def allow(self, limit: int) -> int:
        """Begin a stage, and return how many of ``limit`` iterations are left for it."""
        self.converged = False
        return max(0, min(limit, self.max_iter - self.n_iter))

    def record(self, name: str, records: Array, converged: bool, lost: float | None) -> None:
        """End a stage. One on a core gives what compression has ``lost``."""
        name = name if lost is None else f"core_{name}"
        self.end_stage(Stage(name, records, lost or 0.0), converged)

    def end_stage(self, stage: Stage, converged: bool) -> None:
        """Add a stage's iterations."""
        self.stages.append(stage)
        self.n_iter += len(stage.records)
        self.loss, self.converged = stage.records.item(-1, 0) + stage.lost, converged

    @property
    def tracks_cosines(self) -> bool:
        """Whether the model has triple cosines."""
        return bool(self.stages[-1].records.shape[1] > 1)

    @property
    def triple_cosine(self) -> float:
        """The least triple cosine at the end."""
        return self.stages[-1].records.item(-1, 1)

    @property
    def losses(self) -> Array:
        """The loss on the full data after each iteration."""
        return np.concatenate([stage.records[:, 0] + stage.lost for stage in self.stages])

    @property
    def triple_cosines(self) -> Array:
        """The least triple cosine after each iteration."""
        return np.concatenate([stage.records[:, 1] for stage in self.stages])

    @property
    def swamps(self) -> int:
        """How many swamps the start passed through."""
        return count_swamps(self.triple_cosines) if self.n_iter >= SWAMP_LENGTH else 0


def best_run(runs: list[Run]) -> Run:
    """Return the finished start with the least loss; the first, when several tie."""
    return min((run for run in runs if run.finished), key=lambda run: run.loss)


def finish_contenders(
    runs: list[Run],
    finish: Callable[[Run], None],
    search: SearchOptions,
    floor: float,
    reach: float = 1e-3,
) -> float:
    """Finish each distinct optimum that could be the best, and return the most that one gained.

    A start is out of the race if it trails by more than the share ``reach``, and by several gains.
    """
    ranking = sorted(((run.loss, run) for run in runs), key=lambda pair: pair[0])
    least, gain = ranking[0][0], 0.0
    for place, (searched, run) in enumerate(ranking):
        trails = searched - least > reach * (least + floor) + RIVAL_MARGIN * gain
        if run.same_as is not None or (trails and not search.keep_all):
            continue
        finish(run)
        run.finished, gain = True, max(gain, abs(searched - run.loss))
        for loss, twin in [] if search.keep_all else ranking[place + 1 :]:
            if twin.same_as is None and loss <= searched * (1 + _SAME_OPTIMUM) + floor:
                twin.same_as = run
    return gain


def search_and_finish(
    runs: list[Run],
    search: SearchOptions,
    advance: Callable[[Run, str, float, int], None],
    floor: float,
    cost: float,
) -> None:
    """Finish every start for "als". For "auto", run all loosely and finish the contenders.

    ``advance`` takes a start, the stage's name, the tolerance and the most iterations.
    """
    if search.solver != "auto":
        search.workers.each(
            lambda run: advance(run, "als", search.tol, search.max_iter), runs, cost
        )
        for run in runs:
            run.finished = True
        return
    tol, limit = max(search.tol, 1e-6), max(1, search.max_iter // 10)
    search.workers.each(lambda run: advance(run, "momentum", tol, limit), runs, cost)
    finish_contenders(
        runs, lambda run: advance(run, "momentum", search.tol, search.max_iter), search, floor
    )


def merge_runs(first: list[Run], second: list[Run]) -> list[Run]:
    """Keep the better end of each start."""
    if not second:
        return first
    winner = best_run(first + second)

    def end(run: Run) -> float:
        return -np.inf if run is winner else (run.same_as or run).loss

    kept = [min(pair, key=end) for pair in zip(first, second, strict=False)] + first[len(second) :]
    for run in kept:
        if run.same_as is not None and run.same_as not in kept:
            # Its finisher was outdone, so nothing stands in for it any more.
            run.same_as = None
    return kept


def count_swamps(triple_cosines: Array) -> int:
    """Count the long stretches of iterations in which two components cancel each other."""
    degenerate = triple_cosines < DEGENERATE_COSINE
    if np.count_nonzero(degenerate) < SWAMP_LENGTH:
        return 0
    edges = np.flatnonzero(np.diff(degenerate, prepend=False, append=False))
    return int(np.count_nonzero(edges[1::2] - edges[::2] >= SWAMP_LENGTH))
