"""Running starts side by side. The kernels release the interpreter's lock, so threads will do."""

import functools
import os
import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

from cpkit.solvers.halting import obey

Item = TypeVar("Item")

# Under this many multiplications in a sweep, handing a start to a thread costs more than it saves.
_WORTH_A_THREAD = 100_000
# BLAS has one thread count for the process, so only one fit at a time may lower it.
_BLAS_LIMIT = threading.Lock()


@functools.cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def available_cores() -> int:
    """Return the cores that this process may use, and that its BLAS settings allow it."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return int(min(cores or 1, *(library["num_threads"] for library in _blas().info()), 256))


@dataclass(frozen=True)
class Workers:
    """How many threads take starts, where None decides by their size, and whether a bar shows."""

    n_jobs: int | None = None
    progress: bool = False

    def each(self, work: Callable[[Item], object], items: Sequence[Item], cost: float) -> None:
        """Do the work on every item. ``cost`` is about the multiplications in one sweep."""
        wanted = self.n_jobs or (available_cores() if cost >= _WORTH_A_THREAD and items[1:] else 1)
        threads = min(wanted, len(items))
        if threads < 2 or not _BLAS_LIMIT.acquire(blocking=False):
            self._follow(map(work, items), len(items))
            return
        halt = threading.Event()
        pool = ThreadPoolExecutor(threads, initializer=obey, initargs=(halt,))
        try:
            with _blas().limit(limits=1):
                self._follow(pool.map(work, items), len(items))
        finally:
            halt.set()
            _BLAS_LIMIT.release()
            pool.shutdown(wait=False, cancel_futures=True)

    def _follow(self, results: Iterable[object], count: int) -> None:
        if self.progress and count > 1:
            from tqdm.auto import tqdm

            results = tqdm(results, "Starts", count, leave=False)
        for _ in results:
            pass
