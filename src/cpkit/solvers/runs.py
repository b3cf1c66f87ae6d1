"""What a fit is asked to do, and the record of one start as it passes through its stages."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cpkit.algebra.dense import Dense
from cpkit.algebra.types import Array
from cpkit.constraints.step import NONNEG, Constraint
from cpkit.solvers.alternating import ALS, ATLD, SWATLD, alternate
from cpkit.solvers.gauss_newton import gauss_newton
from cpkit.solvers.momentum import alternate_with_momentum
from cpkit.solvers.restriction import Restriction

# A swamp is this many iterations in a row under this triple cosine (Todorov et al. 2023).
DEGENERATE_COSINE = -0.8
SWAMP_LENGTH = 10

_RULES = {"als": ALS, "atld": ATLD, "swatld": SWATLD}
# About this many sweeps with momentum go as far as one Gauss-Newton step.
_SWEEPS_PER_STEP = 5


@dataclass(frozen=True, kw_only=True)
class Search:
    """The checked settings that every model's solvers take."""

    solver: str
    n_starts: int
    seed: int
    tol: float
    max_iter: int
    compress: tuple[int | None, ...] | bool | None = None
    compress_method: str = "tucker3"


@dataclass(frozen=True, kw_only=True)
class Plan(Search):
    """The checked settings of a CP fit.

    ``init`` is "svd", "random" or packed factors. ``constraints`` has one for each mode, or none.
    """

    rank: int
    init: str | Array
    interim_tol: float
    constraints: tuple[Constraint, ...] = ()

    def on(self, mode: int) -> Constraint:
        """Return a mode's constraint."""
        return self.constraints[mode] if self.constraints else Constraint()

    def score_signs(self, mode: int) -> Array | None:
        """Return the signs that a new sample's scores must have, if ``mode`` prescribes them."""
        return np.ones(self.rank) if self.on(mode).code & NONNEG else None


class Stage(NamedTuple):
    """One algorithm's iterations: a row for each, of the loss and for CP the least triple cosine.

    On a core, ``lost`` is still to be added to the losses.
    """

    name: str
    records: Array
    lost: float


class Target(NamedTuple):
    """The tensor that a stage works on. For a core, ``lost`` is what compression left out."""

    x: Dense
    lost: float | None = None
    restriction: Restriction | None = None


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

    def alternate(
        self, target: Target, rule: str, tol: float, limit: int, min_iter: int = 1
    ) -> None:
        """Run at most ``limit`` sweeps of ALS, ATLD or SWATLD."""
        if limit := self.allow(limit):
            problem = (target.x.flat, target.x.lengths, target.x.total, self.factors)
            ended = alternate(*problem, _RULES[rule], tol, min_iter, limit, target.restriction)
            self.record(target, rule, *ended)

    def descend(self, target: Target, damping: float, tol: float, limit: int) -> None:
        """Run at most ``limit`` Gauss-Newton steps, or their worth of constrained sweeps."""
        problem = (target.x.flat, target.x.lengths, target.x.total, self.factors)
        if target.restriction is None:
            if limit := self.allow(limit):
                self.record(target, "gauss_newton", *gauss_newton(*problem, damping, tol, limit))
        elif limit := self.allow(_SWEEPS_PER_STEP * limit):
            ended = alternate_with_momentum(*problem, tol, limit, target.restriction)
            self.record(target, "momentum", *ended)

    def allow(self, limit: int) -> int:
        """Begin a stage, and return how many of ``limit`` iterations are left for it."""
        self.converged = False
        return max(0, min(limit, self.max_iter - self.n_iter))

    def record(self, target: Target, name: str, records: Array, converged: bool) -> None:
        """End a stage."""
        lost = target.lost or 0.0
        self.stages.append(Stage(name if target.lost is None else f"core_{name}", records, lost))
        self.n_iter += len(records)
        self.loss, self.converged = records.item(-1, 0) + lost, converged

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


def merge_runs(first: list[Run], second: list[Run]) -> list[Run]:
    """Keep the better end of each start."""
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
