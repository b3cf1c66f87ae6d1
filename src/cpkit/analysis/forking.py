"""Sharing a command's ranks, resamples and figures among the cores.

Most of that work is Python, which threads would not speed up, and a new interpreter takes longer to
start than the work does. So the process is forked, where that is safe: on Linux, and only if it
runs nothing but cpkit.
"""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

from cpkit import lazy
from cpkit.models.calling import FitCall
from cpkit.search.workers import available_cores

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_PROCESSES, _MOST_CELLS = 8, 2_000_000
# Neither the work nor its items can be pickled, so a child finds them here.
_task: list[Any] = []


def is_small(task: FitCall) -> bool:
    """Tell whether several fits of these data at once need little memory."""
    slices = task.x.values() if isinstance(task.x, Mapping) else [task.x]
    return bool(sum(cells.size for cells in slices) <= _MOST_CELLS)


def _end_with_parent() -> None:
    """A child would otherwise wait for ever for work from a parent that has been killed."""
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        os._exit(1)


def _become_child() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.environ["OMP_NUM_THREADS"] = "1"
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _do(index: int) -> Any:
    work, items = _task
    return work(items[index])


@contextlib.contextmanager
def meanwhile(
    work: Callable[[Item], Result], items: Sequence[Item], *, forks: bool = True
) -> Iterator[Iterator[Result]]:
    """Begin the work on every item, from the last, and yield the results in their order.

    Without a fork, each item's work is done when its result is asked for.
    """
    count = min(available_cores(), len(items), _MOST_PROCESSES)
    if not (forks and lazy.has_own_process and sys.platform == "linux" and count > 1):
        yield map(work, items)
        return
    _task[:] = work, items
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("fork"), _become_child)
    try:
        futures = [pool.submit(_do, index) for index in reversed(range(len(items)))]
        yield (future.result() for future in reversed(futures))
    except BrokenProcessPool:
        message = "One of cpkit's processes was killed. If memory ran out, set OMP_NUM_THREADS=1."
        raise ChildProcessError(message) from None
    except BaseException:
        for child in multiprocessing.active_children():
            child.kill()
        raise
    finally:
        pool.shutdown()
        _task.clear()
