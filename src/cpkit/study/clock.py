"""The clock by which fits are timed."""

import sys
import time
from collections.abc import Callable

# Windows counts CPU time in ticks of 1/64 s, so a small fit would take no time or a whole tick.
# From ten ticks on, the count is right to 10%.
_SHORTEST_CPU_SECONDS = 10 / 64 if sys.platform == "win32" else 0.0


def finer(cpu_seconds: float, elapsed: float) -> float:
    """Return the CPU time of some work, or its elapsed time where that is the finer count."""
    return cpu_seconds if cpu_seconds >= _SHORTEST_CPU_SECONDS else elapsed


def stopwatch(cpu_clock: Callable[[], float] = time.process_time) -> Callable[[], float]:
    """Return a function that gives the CPU time since now."""
    cpu_start, start = cpu_clock(), time.perf_counter()
    return lambda: finer(cpu_clock() - cpu_start, time.perf_counter() - start)
