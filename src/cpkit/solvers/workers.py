"""Running starts side by side. The kernels release the interpreter's lock, so threads will do."""

import functools
import math
import os
import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any, TypeVar

from cpkit.solvers.halting import obey

Item = TypeVar("Item")

# Under this many multiplications in a sweep, handing a start to a thread costs more than it saves.
_WORTH_A_THREAD = 100_000
# Up to this many cells, the threads of BLAS gain a fit nothing.
_SMALL_CELLS = 2**21
# Only one fit at a time spreads its starts over the cores.
_CORES = threading.Lock()


@functools.cache
def _libraries() -> list[Any]:
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


class _SingleBlasThread:
    """BLAS has one thread count for the process, which the last user of this puts back."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._counts: list[int] = []

    def usual_counts(self) -> list[int]:
        with self._lock:
            return self._counts if self._users else [blas.num_threads for blas in _libraries()]

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._counts = [blas.num_threads for blas in _libraries()]
                self._set([1] * len(self._counts))
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._set(self._counts)

    def _set(self, counts: list[int]) -> None:
        for blas, count in zip(_libraries(), counts, strict=True):
            blas.set_num_threads(count)


_single_blas_thread = _SingleBlasThread()


def blas_threads_for(x: object) -> AbstractContextManager[None]:
    """Keep a small fit to one thread of BLAS.

    NumPy's threads spin for a while after they have worked, and SciPy's then wait for a core.
    """
    shape = getattr(x, "shape", None)
    small = isinstance(shape, tuple) and math.prod(shape) <= _SMALL_CELLS
    return _single_blas_thread if small else nullcontext()


def available_cores() -> int:
    """Return the cores that this process may use, and that its BLAS settings allow it."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return int(min(cores or 1, *_single_blas_thread.usual_counts(), 256))


@dataclass(frozen=True)
class Workers:
    """How many threads take starts, where None decides by their size, and whether a bar shows."""

    n_jobs: int | None = None
    progress: bool = False

    def each(self, work: Callable[[Item], object], items: Sequence[Item], cost: float) -> None:
        """Do the work on every item. ``cost`` is about the multiplications in one sweep."""
        wanted = self.n_jobs or (available_cores() if cost >= _WORTH_A_THREAD and items[1:] else 1)
        threads = min(wanted, len(items))
        if threads < 2 or not _CORES.acquire(blocking=False):
            self._follow(map(work, items), len(items))
            return
        halt = threading.Event()
        pool = ThreadPoolExecutor(threads, initializer=obey, initargs=(halt,))
        try:
            with _single_blas_thread:
                self._follow(pool.map(work, items), len(items))
        finally:
            halt.set()
            _CORES.release()
            pool.shutdown(wait=False, cancel_futures=True)

    def _follow(self, results: Iterable[object], count: int) -> None:
        if self.progress and count > 1:
            from tqdm.auto import tqdm

            results = tqdm(results, "Starts", count, leave=False)
        for _ in results:
            pass
