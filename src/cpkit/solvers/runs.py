"""What a CP fit is asked to do, and the record of one start as it passes through its stages."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cpkit.algebra.dense import Dense
from cpkit.algebra.types import Array
from cpkit.solvers.alternating import ALS, ATLD, SWATLD, alternate
from cpkit.solvers.gauss_newton import gauss_newton

# A swamp is this many iterations in a row under this triple cosine (Todorov et al. 2023).
DEGENERATE_COSINE = -0.8
SWAMP_LENGTH = 10

_RULES = {"als": ALS, "atld": ATLD, "swatld": SWATLD}


@dataclass(frozen=True)
class Plan:
    """The checked settings of a CP fit. ``init`` is "svd", "random" or packed factors."""

    rank: int
    solver: str
    n_starts: int
    init: str | Array
    seed: int
    tol: float
    max_iter: int
    interim_tol: float
    compress: tuple[int | None, ...] | bool | None = None
    compress_method: str = "tucker3"


class Stage(NamedTuple):
    """One algorithm's iterations: a row of loss and least triple cosine for each.

    On a core, ``lost`` is still to be added to the losses.
    """

    name: str
    records: Array
    lost: float


class Target(NamedTuple):
    """The tensor that a stage works on. For a core, ``lost`` is what compression left out."""

    x: Dense
    lost: float | None = None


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
        if limit := self._allow(limit):
            x, code = target.x, _RULES[rule]
            ended = alternate(x.flat, x.lengths, x.total, self.factors, code, tol, min_iter, limit)
            self._record(target, rule, *ended)

    def gauss_newton(self, target: Target, damping: float, tol: float, limit: int) -> None:
        """Run at most ``limit`` damped Gauss-Newton steps."""
        if limit := self._allow(limit):
            x = target.x
            ended = gauss_newton(x.flat, x.lengths, x.total, self.factors, damping, tol, limit)
            self._record(target, "gauss_newton", *ended)

    def _allow(self, limit: int) -> int:
        self.converged = False
        return max(0, min(limit, self.max_iter - self.n_iter))

    def _record(self, target: Target, name: str, records: Array, converged: bool) -> None:
        lost = target.lost or 0.0
        self.stages.append(Stage(name if target.lost is None else f"core_{name}", records, lost))
        self.n_iter += len(records)
        self.loss, self.converged = records.item(-1, 0) + lost, converged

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


def count_swamps(triple_cosines: Array) -> int:
    """Count the long stretches of iterations in which two components cancel each other."""
    degenerate = triple_cosines < DEGENERATE_COSINE
    if np.count_nonzero(degenerate) < SWAMP_LENGTH:
        return 0
    edges = np.flatnonzero(np.diff(degenerate, prepend=False, append=False))
    return int(np.count_nonzero(edges[1::2] - edges[::2] >= SWAMP_LENGTH))
