"""Stopping a fit on Ctrl-C. Python runs no signal handler while a kernel does."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from typing import TypeVar

import numpy as np

from cpkit.array_types import Integers
from cpkit.jit.compiled import inner_kernel
from cpkit.search.progress import counting, refresh

Result = TypeVar("Result")

# A kernel that may run for longer is called in pieces, so that Ctrl-C is heard.
_LONG_SECONDS = 1.0


class _Signal(threading.local):
    halt: threading.Event | None = None


_signal = _Signal()


def obey(halt: threading.Event) -> None:
    """Make this thread give up its work once ``halt`` is set."""
    _signal.halt = halt


def stop_if_halted() -> None:
    """Raise in a worker whose fit has been abandoned, and else let its progress show."""
    refresh()
    if _signal.halt is not None and _signal.halt.is_set():
        raise CancelledError


@inner_kernel
def may_go_on(budget: Integers, count: int) -> bool:
    """Tell a kernel whether it may iterate again, and leave its count for `stoppable`."""
    budget[1] = count
    return bool(count < budget[0])


def budget_of(limit: int) -> Integers:
    """Return the array that `may_go_on` takes."""
    return np.array([limit, 0], np.int64)


def stoppable(iterate: Callable[[Integers], Result], limit: int, seconds_each: float) -> Result:
    """Run a kernel that asks `may_go_on` at each of its iterations, of which ``limit`` are allowed.

    If that could take long, it runs in another thread, and an exception here cuts the limit.
    """
    stop_if_halted()
    budget = budget_of(limit)
    if limit * seconds_each < _LONG_SECONDS:
        return iterate(budget)
    pool = ThreadPoolExecutor(1)
    try:
        future = pool.submit(iterate, budget)
        with counting("Iteration", limit, may_stop=True) as count:
            while not wait([future], 0.1).done:
                count.done = int(budget[1])
                stop_if_halted()
        return future.result()
    finally:
        budget[0] = 0
        pool.shutdown(wait=False)
