"""The clock by which fits are timed."""

import sys
import time
from collections.abc import Callable

# Windows counts CPU time in ticks of 1/64 s, so a small fit would take no time or a whole tick.
# From ten ticks on, the count is right to 10%.
_SHORTEST_CPU_SECONDS = 10 / 64 if sys.platform == "win32" else 0.0


def stopwatch(cpu_clock: Callable[[], float] = time.process_time) -> Callable[[], float]:
    """Return a function that gives the CPU time since now, or the elapsed time if that is finer."""
    cpu_start, start = cpu_clock(), time.perf_counter()

    def seconds() -> float:
        used = cpu_clock() - cpu_start
        return used if used >= _SHORTEST_CPU_SECONDS else time.perf_counter() - start

    return seconds
