"""Compiling on the other cores what a fit will need next, and saying that this is going on.

Numba compiles one kernel at a time, so the other cores get processes of their own. They fill the
cache, where this process finds their kernels when it comes to them.
"""

import atexit
import contextlib
import functools
import os
import subprocess
import sys
from collections.abc import Sequence

from cpkit.children import python_command
from cpkit.jit import caching, kernel_files
from cpkit.search.workers import available_cores

NOTICE = "cpkit is compiling its code for this computer. That takes up to a minute, and only once."
_PROGRAM = (
    "from cpkit.children import hide_other_pythons; hide_other_pythons(); "
    "from cpkit.compiling import help_with; help_with({!r}, takes_portable={})"
)

# The exercises of `cpkit.compiling` that a fit has asked for, and whether each has been begun.
_expected: dict[str, bool] = {}
_helpers: list[subprocess.Popen[bytes]] = []


def expect(*exercises: str) -> None:
    """Name kernels that will be needed. Nothing happens unless some kernel has to be compiled."""
    for name in exercises:
        _expected.setdefault(name, False)


@functools.cache
def announce() -> None:
    """Say once that there will be a wait."""
    print(NOTICE, file=sys.stderr, flush=True)  # noqa: T201


def start_helpers(exercises: Sequence[str], count: int) -> list[subprocess.Popen[bytes]]:
    """Deal the exercises to this many processes, which end with this one."""
    if kernel_files.caches().writable is None:
        # Their work could not reach this process.
        return _helpers
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    quiet = subprocess.DEVNULL
    for first in range(min(count, len(exercises))):
        own = list(exercises[first::count])
        command = python_command(_PROGRAM.format(own, caching.takes_portable))
        # Without a helper, this process compiles the kernels itself.
        with contextlib.suppress(OSError, TypeError):
            _helpers.append(
                subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet, env=environment)
            )
    return _helpers


@atexit.register
def _end_helpers() -> None:
    for helper in _helpers:
        helper.kill()
        helper.wait()


def _on_compiling() -> None:
    if "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty()):
        announce()
    waiting = [name for name, begun in _expected.items() if not begun]
    if (idle := available_cores() - 1 - sum(helper.poll() is None for helper in _helpers)) > 0:
        _expected.update(dict.fromkeys(waiting, True))
        start_helpers(waiting, idle)


caching.before_compiling.append(_on_compiling)
