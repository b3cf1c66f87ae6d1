"""Running starts side by side. The kernels release the interpreter's lock, so threads will do."""

import contextlib
import functools
import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

from cpkit.errors import whole_number
from cpkit.jit.parallel import allow_helpers
from cpkit.search.halting import obey
from cpkit.search.progress import counted

Item = TypeVar("Item")

# Under this many multiplications in a sweep, handing a start to a thread costs more than it saves.
_WORTH_A_THREAD = 100_000
# Only one fit at a time spreads its starts over the cores.
_CORES = threading.Lock()
# Snakemake sets both for a job. They are all there is to go by where BLAS is Apple's Accelerate,
# which threadpoolctl cannot see.
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


@functools.cache
def _libraries() -> list[Any]:
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def _limits_in_environment() -> list[int]:
    # OpenMP takes a list, whose first number is for the outermost threads.
    words = (os.environ.get(name, "").partition(",")[0].strip() for name in _THREAD_VARIABLES)
    return [int(word) for word in words if word.isdecimal() and int(word)]


def _usable_cores(blas_counts: Sequence[int]) -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return int(min(cores or 1, 256, *blas_counts, *_limits_in_environment()))


class _Claims:
    """The threads that running fits use. BLAS has one count for the process, which is put back.

    A claim is a number of threads that passes may use, or None for the cores. A negative one takes
    threads away from them.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._claims: list[int] = []
        self._counts: list[int] = []

    def usual_counts(self) -> list[int]:
        with self._lock:
            return self._counts if self._claims else [blas.num_threads for blas in _libraries()]

    def add(self, claim: int | None) -> int:
        with self._lock:
            if not self._claims:
                self._counts = [blas.num_threads for blas in _libraries()]
                self._set_blas(held=True)
            self._claims.append(claim := claim or _usable_cores(self._counts))
            self._share_out()
        return claim

    def remove(self, claim: int) -> None:
        with self._lock:
            self._claims.remove(claim)
            self._share_out()
            if not self._claims:
                self._set_blas(held=False)

    def _share_out(self) -> None:
        # Each fit takes a thread itself.
        granted = [claim for claim in self._claims if claim > 0]
        taken = len(granted) - sum(claim for claim in self._claims if claim < 0)
        allow_helpers(max(0, min(granted, default=0) - taken))

    def _set_blas(self, *, held: bool) -> None:
        for blas, count in zip(_libraries(), self._counts, strict=True):
            if count != 1:
                blas.set_num_threads(1 if held else count)


_claims = _Claims()


@contextlib.contextmanager
def _claimed(claim: int | None) -> Iterator[None]:
    made = _claims.add(claim)
    try:
        yield
    finally:
        _claims.remove(made)


def fit_threads(n_jobs: object = None) -> contextlib.AbstractContextManager[None]:
    """Let passes over the data use ``n_jobs`` threads, and hold BLAS to one.

    Its threads spin for a while after they have worked, and would keep others from the cores.
    """
    return _claimed(None if n_jobs is None else whole_number("n_jobs", n_jobs, 1))


def available_cores() -> int:
    """Return the cores that this process may use, and that BLAS and the environment allow it."""
    return _usable_cores(_claims.usual_counts())


@dataclass(frozen=True)
class Workers:
    """How many threads take starts, where None decides by their size, and what they are called."""

    n_jobs: int | None = None
    title: str = "Starts"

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
            with _claimed(1 - threads):
                self._follow(pool.map(work, items), len(items))
        finally:
            halt.set()
            _CORES.release()
            pool.shutdown(wait=False, cancel_futures=True)

    def _follow(self, results: Iterable[object], count: int) -> None:
        for _ in counted(results, self.title, count):
            pass
