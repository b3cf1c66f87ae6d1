"""The method: every tool on the same inputs, in turns, at equal accuracy."""

import contextlib
import math
import signal
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from problems import Draw, Problem

from cpkit.search.workers import available_cores

MAX_ITER = 5000
ACCURACY = 1e-6
# A peer is given up once a start takes this many times the fastest peer's, or this many seconds.
HOPELESS, LONGEST_START = 2.0, 5.0
_SHORTEST_TURN, _QUICK_START = 0.05, 0.05
# The threads of BLAS spin about this long after the turn before, on the cores of the next.
_SPINNING = 0.12

Factors = list[Any]
# Takes the number of starts, a seed and a tolerance, and returns the best start's factors.
Fit = Callable[[int, int, float], Factors]
Tool = Callable[[Problem], Fit]
Loss = Callable[[Problem, Factors], float]


@dataclass(frozen=True)
class Case:
    """One row of the table. ``settled`` gives the loss of the optimum that factors are nearing."""

    job: str
    data: str
    draw: Draw
    starts: int
    ours: Tool
    peers: dict[str, Tool]
    loss: Loss
    settled: Loss | None = None
    accuracy: float = ACCURACY
    tolerances: tuple[float, ...] = tuple(10.0**-power for power in range(2, 14))
    # Each peer's place in ``tolerances`` and its seconds for a start, or None if it was given up.
    tuned: dict[str, tuple[int, float] | None] = field(default_factory=dict)


class Turn(NamedTuple):
    """A job's seconds, scaled up if it ran fewer ``starts``."""

    seconds: float
    starts: int
    loss: float
    converged: bool = True


class _TooSlow(BaseException):
    """No Exception, which a peer might catch."""


@contextlib.contextmanager
def _within(seconds: float) -> Iterator[None]:
    def expire(*_: object) -> None:
        raise _TooSlow

    signal.signal(signal.SIGALRM, expire)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)


def seconds_of(work: Callable[[], Any]) -> tuple[float, Any]:
    """Return the time of one call, and its result. A short one is repeated."""
    if available_cores() > 1:
        time.sleep(_SPINNING)
    start, calls = time.perf_counter(), 0
    while (elapsed := time.perf_counter() - start) < _SHORTEST_TURN:
        result, calls = work(), calls + 1
    return elapsed / calls, result


@dataclass
class Race:
    """``longest`` is the time past which a peer runs fewer starts, to be scaled up."""

    case: Case
    longest: float
    best: dict[int, float] = field(default_factory=dict)

    def _ours(self, seed: int) -> Turn:
        case, problem = self.case, self.case.draw(seed)
        fit = case.ours(problem)
        if id(problem) not in self.best:
            # Untimed: this compiles, and a longer search gives the loss to beat.
            self.best[id(problem)] = case.loss(problem, fit(max(10, 2 * case.starts), 99, 1e-10))
        seconds, factors = seconds_of(lambda: fit(case.starts, seed, 1e-8))
        return Turn(seconds, case.starts, self._noted(problem, factors))

    def _noted(self, problem: Problem, factors: Factors) -> float:
        loss = self.case.loss(problem, factors)
        self.best[id(problem)] = min(self.best[id(problem)], loss)
        return loss

    def _theirs(self, name: str, seed: int, limit: float) -> Turn | None:
        """Tighten the peer's tolerance until it converges, and count only that run."""
        case, problem = self.case, self.case.draw(seed)
        first, each = case.tuned.get(name) or (0, math.inf)
        fit, turn = case.peers[name](problem), None
        for place, tol in list(enumerate(case.tolerances))[first:]:
            starts = int(np.clip(self.longest / each, 1, case.starts))
            try:
                with _within(max(starts * limit, 0.3) + _SPINNING):
                    seconds, factors = seconds_of(lambda s=starts, t=tol: fit(s, seed, t))
            except (_TooSlow, np.linalg.LinAlgError):
                break
            each, loss = seconds / starts, self._noted(problem, factors)
            goal = self.best[id(problem)]
            if case.settled and loss > goal * (1 + case.accuracy):
                goal = case.settled(problem, factors)
            turn = Turn(each * case.starts, starts, loss, loss <= goal * (1 + case.accuracy))
            print(f"  {name}, {tol:g}: {turn}", file=sys.stderr)
            if turn.converged:
                case.tuned.setdefault(name, (place, each))
                return turn
            if each > limit:
                break
        case.tuned.setdefault(name, None)
        return turn

    def _reached(self, turn: Turn | None, seed: int) -> bool:
        """A peer that ran fewer starts has the benefit of the doubt about the others."""
        if turn is None:
            return False
        best = self.best[id(self.case.draw(seed))] * (1 + self.case.accuracy)
        return turn.loss <= best or (turn.converged and turn.starts < self.case.starts)

    def run(self, rounds: int) -> list[dict[str, Any]]:
        """Return a row for each tool."""
        case, fastest = self.case, LONGEST_START / HOPELESS
        print(f"{case.job}: {case.data}", file=sys.stderr)
        turns: dict[str, dict[int, Turn | None]] = {name: {} for name in ("cpkit", *case.peers)}
        for seed in range(3 * rounds):
            if seed == rounds and (fastest > _QUICK_START or case.starts > 10):
                break
            turns["cpkit"][seed], limit = self._ours(seed), HOPELESS * fastest
            for name in case.peers:
                if (known := case.tuned.get(name, (0, 0.0))) is None or known[
                    1
                ] > HOPELESS * fastest:
                    continue
                turn = turns[name][seed] = self._theirs(name, seed, limit * (3 if seed else 1))
                if turn and not seed and self._reached(turn, seed):
                    fastest = min(fastest, turn.seconds / case.starts)
                    limit = HOPELESS * fastest
        return [self._row(name, by_seed) for name, by_seed in turns.items()]

    def _row(self, name: str, turns: dict[int, Turn | None]) -> dict[str, Any]:
        counted = [turn for seed, turn in turns.items() if turn and self._reached(turn, seed)]
        tuned = self.case.tuned.get(name)
        return {
            "job": self.case.job,
            "data": self.case.data,
            "tool": name,
            "tolerance": self.case.tolerances[tuned[0]] if tuned else math.nan,
            "seconds": np.median([turn.seconds for turn in counted]) if counted else math.nan,
            "reached": len(counted),
            "rounds": len(turns),
            "starts": self.case.starts,
            "scaled": any(turn.starts < self.case.starts for turn in counted),
        }
