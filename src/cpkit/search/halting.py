"""Stopping a fit on Ctrl-C. Python runs no signal handler while a kernel does."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from typing import TypeVar

import numpy as np

from cpkit.array_types import Integers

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
    """Raise in a worker whose fit has been abandoned."""
    if _signal.halt is not None and _signal.halt.is_set():
        raise CancelledError


def stoppable(iterate: Callable[[Integers], Result], limit: int, seconds_each: float) -> Result:
    """Run a kernel that reads its ``limit`` of iterations from an array, again at each one.

    If that could take long, it runs in another thread, and an exception here cuts the limit.
    """
    stop_if_halted()
    budget = np.array([limit], np.int64)
    if limit * seconds_each < _LONG_SECONDS:
        return iterate(budget)
    pool = ThreadPoolExecutor(1)
    try:
        future = pool.submit(iterate, budget)
        while not wait([future], 0.1).done:
            stop_if_halted()
        return future.result()
    finally:
        budget[0] = 0
        pool.shutdown(wait=False)
