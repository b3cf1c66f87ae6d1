"""What a fit costs."""

import functools
import sys
import warnings
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from cpkit.errors import warn
from cpkit.jit.compiled import count_loaded
from cpkit.models.calling import FitCall
from cpkit.models.cp.api import parafac
from cpkit.models.cp.result import CPModel
from cpkit.models.results.model import Model
from cpkit.study.clock import stopwatch
from cpkit.study.rank_rules import chosen_model

Result = TypeVar("Result")

# What a first fit loads costs some 50 ms, which is lost in a fit that takes this many seconds.
_LONG_FIT = 2.0

# The kinds of work that this process has done.
_warm: set[str] = set()


@functools.cache
def load_kernels() -> None:
    """Load the kernels of a plain fit, so that a long fit need not be made twice to be timed."""
    with warnings.catch_warnings(action="ignore"):
        parafac(np.random.default_rng(0).random((8, 5, 4)), 1, n_starts=1, robust=True)


def timed(work: Callable[[], Result], kind: object) -> tuple[Result, float]:
    """Return a result and its CPU time, without what is only loaded or compiled once.

    So work is timed again if it is the first of its ``kind``, or had to load a kernel or a module.
    """
    load_kernels()
    loaded, modules, seconds = count_loaded(), len(sys.modules), stopwatch()
    result = work()
    first = seconds()
    is_cold = repr(kind) not in _warm or len(sys.modules) > modules
    _warm.add(repr(kind))
    if count_loaded() == loaded and not (is_cold and first < _LONG_FIT):
        return result, first
    with warnings.catch_warnings(action="ignore"):
        seconds = stopwatch()
        work()
        return result, seconds()


def _kind_of(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name != "seed"}


def timed_call(
    kind: str, x: Any, rank: int, options: Mapping[str, Any], rule: str | None = None
) -> tuple[Model, float]:
    """Fit any model to a tensor with the samples first, and measure its CPU time.

    With a ``rule``, that chooses among the ranks up to ``rank``, and all its fits are timed.
    """
    call = FitCall(kind, x, {**options, "sample_mode": 0})
    fit = functools.partial(chosen_model, rule, call) if rule else call.fit_quietly
    model, seconds = timed(lambda: fit(rank), (kind, rule, _kind_of(options)))
    # Putting a warning into words is no part of a fit.
    warn(model.notices)
    return model, seconds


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
        Over all the process's threads, without loading or compilation. On Windows, whose count
        of CPU time is coarse, a fit of less than 0.16 s has its elapsed time.

    Examples
    --------
    >>> import cpkit
    >>> x = cpkit.study.generate((50, 20, 20), 3)["x"]
    >>> model, cpu_seconds = cpkit.study.timed_fit(x, 3, solver="int2")
    >>> model.converged
    True
    """
    return timed(lambda: parafac(x, rank, **options), _kind_of(options))
