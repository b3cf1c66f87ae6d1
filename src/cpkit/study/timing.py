"""What a fit costs."""

import functools
import warnings
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from cpkit.jit.compiled import count_loaded
from cpkit.models.calling import FitCall
from cpkit.models.cp.api import parafac
from cpkit.models.cp.result import CPModel
from cpkit.models.results.diagnosed import best_start
from cpkit.models.results.model import Model
from cpkit.study.clock import stopwatch

Result = TypeVar("Result")

_MEMBERS = ("sse", "fit_percent", "converged", "n_iter", "total_iter")
_OF_BEST_START = ("swamps", "triple_cosine")
EFFORT = (*_MEMBERS, *_OF_BEST_START)


@functools.cache
def load_kernels() -> None:
    """Compile the kernels of a plain fit, or load them, so that no timing includes that."""
    with warnings.catch_warnings(action="ignore"):
        parafac(np.random.default_rng(0).random((8, 5, 4)), 1, n_starts=1, robust=True)


def timed(work: Callable[[], Result]) -> tuple[Result, float]:
    """Return a result and its CPU time. Work that had to compile a kernel is timed again."""
    loaded, seconds = count_loaded(), stopwatch()
    result = work()
    if count_loaded() > loaded:
        seconds = stopwatch()
        with warnings.catch_warnings(action="ignore"):
            work()
    return result, seconds()


def timed_call(kind: str, x: Any, rank: int, options: Mapping[str, Any]) -> tuple[Model, float]:
    """Fit any model to a tensor with the samples first, and measure its CPU time."""
    load_kernels()
    call = FitCall(kind, x, {**options, "sample_mode": 0})
    return timed(lambda: call.fit(rank))


def timed_fit(x: Any, rank: int, **options: Any) -> tuple[CPModel, float]:
    """Fit with `cpkit.parafac`, and measure its CPU time.

    Parameters
    ----------
    x, rank, **options
        As for `cpkit.parafac`.

    Returns
    -------
    model : CPModel
    cpu_seconds : float
        Over all the process's threads, without compilation. On Windows, whose count of CPU time
        is coarse, a fit of less than 0.16 s has its elapsed time.

    Examples
    --------
    >>> import cpkit
    >>> x = cpkit.study.generate((50, 20, 20), 3)["x"]
    >>> model, cpu_seconds = cpkit.study.timed_fit(x, 3, solver="int2")
    >>> model.converged
    True
    """
    load_kernels()
    return timed(lambda: parafac(x, rank, **options))


def effort(model: Model) -> dict[str, float]:
    """Return the measures that need no truth."""
    best = best_start(model)
    members = {name: float(getattr(model, name)) for name in _MEMBERS}
    return members | {name: float(best.get(name, np.nan)) for name in _OF_BEST_START}
