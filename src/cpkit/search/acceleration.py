"""Nesterov's momentum around any step that never goes uphill.

This is the scheme of `cpkit.models.cp.solvers.momentum`, for models whose step is several kernels.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cpkit.array_types import Array
from cpkit.search.halting import stop_if_halted
from cpkit.search.progress import counting

# Momentum gains in bursts, so one short step does not mean that the optimum is near.
SHORT_STEPS = 3


@dataclass(frozen=True, eq=False)
class Point:
    """What momentum acts on, its loss, and whatever else the step needs.

    A state that is no array has a method ``beyond(earlier, weight)`` that does what `_beyond` does.
    """

    state: Any
    loss: float = math.inf
    extra: Any = None
    # The least triple cosine, for a model that has them.
    cosine: float | None = None


# Goes on from a state. That is the last point's own, or lies beyond it and may be infeasible.
Step = Callable[[Any, Point], Point]


def _beyond(state: Any, earlier: Any, weight: float) -> Any:
    if isinstance(state, np.ndarray):
        return state + (state - earlier) * weight
    return state.beyond(earlier, weight)


def accelerate(
    step: Step, point: Point, tol: float, floor: float, limit: int, *, momentum: bool = True
) -> tuple[Point, Array, bool]:
    """Return the last point, a row for each step with its loss and any cosine, and if it settled.

    A change of ``floor`` is rounding error.
    """
    losses: list[list[float]] = []
    earlier, streak, short_steps, converged = None, 0, 0, False
    with counting("Iteration", limit, may_stop=True) as count:
        while len(losses) < limit and not converged:
            count.done = len(losses)
            stop_if_halted()
            state = point.state
            if earlier is not None:
                state = _beyond(state, earlier, streak / (streak + 3))
            reached = step(state, point)
            if (gain := point.loss - reached.loss) >= 0:
                # The start is scaled in its own way, so the first step gives no direction.
                earlier = point.state if momentum and losses else None
                point, streak = reached, streak + bool(losses)
                short_steps = short_steps + 1 if gain <= tol * point.loss + floor else 0
                converged = short_steps >= (SHORT_STEPS if momentum else 1)
            else:
                converged, earlier, streak = earlier is None, None, streak // 2
            losses.append([point.loss] if point.cosine is None else [point.loss, point.cosine])
    return point, np.array(losses), converged
