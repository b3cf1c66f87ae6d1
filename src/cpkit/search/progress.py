"""One line that says how far a long fit or scan has come, and what is left.

The outermost call watches. The loops within it say what they count, and the line has them all.
"""

import contextlib
import os
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeVar

Item = TypeVar("Item")

# A wait that is shorter than this needs no explanation.
LONG_SECONDS = 10.0
_REFRESH_SECONDS = 0.2


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"


@dataclass(eq=False)
class Count:
    """A loop. If it ``may_stop`` early, its total is only a limit."""

    title: str
    total: int
    may_stop: bool = False
    done: int = 0
    began: float = field(default_factory=time.monotonic)

    def __str__(self) -> str:
        words = f"{self.title} {self.done:,} of {'up to ' * self.may_stop}{self.total:,}"
        if not self.done:
            return words
        left = (time.monotonic() - self.began) * (self.total / self.done - 1)
        return f"{words}, {'at most' if self.may_stop else 'about'} {_duration(left)} left"


class _Watch:
    def __init__(self, advice: object, delay: float) -> None:
        self.advice, self.began = advice, time.monotonic()
        self.due = self.first_due = self.began + delay
        self.titles: set[str] = set()
        self.process, self.thread = os.getpid(), threading.current_thread()
        self.counts: list[Count] = []
        self.lock = threading.Lock()
        self.bar: Any = None

    def show(self, now: float) -> None:
        from tqdm import tqdm

        self.due = now + _REFRESH_SECONDS
        line = " | ".join([_duration(now - self.began), *map(str, self.counts[:])])
        if self.bar is None:
            self.bar = tqdm(desc=line, bar_format="{desc}", leave=False)
        if self.advice and now - self.began >= LONG_SECONDS and not self.bar.disable:
            self.bar.write(str(self.advice), sys.stderr)
            self.advice = None
        self.bar.set_description_str(line)


_WATCHED = threading.Lock()
_watches: list[_Watch] = []


def has_a_reader() -> bool:
    """Tell whether a terminal or a notebook is there. A log would only fill up."""
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


@contextlib.contextmanager
def watching(advice: object, *, at_once: bool) -> Iterator[None]:
    """Show progress within, unless an outer call does. ``advice`` says what would be quicker."""
    if not (at_once or has_a_reader()) or not _WATCHED.acquire(blocking=False):
        yield
        return
    _watches.append(watch := _Watch(advice, 0 if at_once else LONG_SECONDS))
    try:
        yield
    finally:
        _watches.clear()
        _WATCHED.release()
        with watch.lock:
            watch.due = float("inf")
            if watch.bar is not None:
                watch.bar.close()


def refresh() -> None:
    """Renew the line if that is due. Any thread may, but no forked process."""
    for watch in _watches[:]:
        if watch.process == os.getpid() and watch.lock.acquire(blocking=False):
            try:
                if (now := time.monotonic()) >= watch.due:
                    watch.show(now)
            finally:
                watch.lock.release()


@contextlib.contextmanager
def counting(title: str, total: int, *, may_stop: bool = False) -> Iterator[Count]:
    """Put a loop on the line, if it runs in the thread that is watched."""
    count = Count(title, total, may_stop)
    own = [watch for watch in _watches[:] if watch.thread is threading.current_thread()]
    counts = own[0].counts if own and (total > 1 or not own[0].counts) else []
    counts.append(count)
    if own and title not in own[0].titles:
        # A new kind of step shows at once.
        own[0].titles.add(title)
        own[0].due = own[0].first_due
    try:
        yield count
    finally:
        counts.remove(count)


def counted(items: Iterable[Item], title: str, total: int) -> Iterator[Item]:
    """Yield the items, and count each when the next is asked for."""
    with counting(title, total) as count:
        refresh()
        for item in items:
            yield item
            count.done += 1
            refresh()
