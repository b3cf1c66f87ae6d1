"""A cache of compiled kernels that many jobs can fill at once, and that a package can carry.

Numba's own numbers a kernel's versions as they come, so two jobs could swap their code. It also
needs a writable folder even to read. It takes over if a private name that is used here is gone.
"""

import contextlib
import functools
import hashlib
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

from cpkit.errors import warn
from cpkit.jit import kernel_files
from cpkit.jit.internals import internal
from cpkit.jit.processors import PORTABLE, runs_portable
from cpkit.locking import FileLock
from cpkit.notices.notice import Notice

_NoCache = internal("numba.core.caching:NullCache", "load_overload", "save_overload")
_Result = internal("numba.core.compiler:CompileResult", "_reduce", "_rebuild", "library")
_dumps = internal("numba.core.serialize:dumps")
IS_USABLE = all(
    (
        _NoCache,
        _Result,
        _dumps,
        internal("numba.core.codegen:JITCPUCodegen", "magic_tuple"),
        internal("numba.core.codegen:CPUCodeLibrary", "has_dynamic_globals", "codegen"),
        internal("numba.core.cpu:CPUContext", "refresh", "codegen"),
    )
)

# What to do whenever a kernel has to be compiled.
before_compiling: list[Callable[[], None]] = []
# Whether a wheel's kernels will do. They do not where the user has named a processor.
takes_portable = numba.config.CPU_NAME is None
# The names of the files for this processor that this process has read or written.
_used: set[str] = set()


class _Cache(_NoCache or object):  # type: ignore[misc]
    """The versions of one kernel. Numba asks for one before compiling it, and hands it in after."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._claims: dict[str, FileLock | None] = {}

    def _name(self, signature: Any, target: tuple[str, str, str]) -> str:
        """Name the file. The function's own name ends in a digest of its sources."""
        code = self._function.__code__
        key = repr((signature, target, kernel_files.VERSIONS, code.co_firstlineno))
        digest = hashlib.sha256(key.encode()).hexdigest()[:16]
        return f"{Path(code.co_filename).stem}.{self._function.__qualname__}-{digest}.nbc"

    def _stored(self, signature: Any, target: tuple[str, str, str]) -> bytes | None:
        """Return the code for this very processor, or else a wheel's if that fits it."""
        name, folders = self._name(signature, target), kernel_files.caches().readable
        if content := kernel_files.read(name, [kernel_files.SHIPPED, *folders]):
            _used.add(name)
            return content
        system, _, features = target
        if takes_portable and runs_portable(features):
            portable = self._name(signature, (system, PORTABLE, ""))
            return kernel_files.read(portable, [kernel_files.SHIPPED])
        return None

    def _awaited(self, signature: Any, target: tuple[str, str, str]) -> bytes | None:
        """Return the code if another job was compiling it. Otherwise it is this job's turn."""
        for action in before_compiling:
            action()
        if (folder := kernel_files.caches().writable) is None:
            _report_no_cache()
            return None
        name = self._name(signature, target)
        # The claim is still there if compiling was interrupted.
        self._claims[name] = self._claims.get(name) or kernel_files.claim(folder / name)
        if content := self._stored(signature, target):
            self._release(name)
        return content

    def _release(self, name: str) -> None:
        if claim := self._claims.pop(name, None):
            claim.release()

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        target = context.codegen().magic_tuple()
        content = self._stored(signature, target) or self._awaited(signature, target)
        return content and _Result._rebuild(context, *pickle.loads(content))

    def save_overload(self, signature: Any, result: Any) -> None:
        name = self._name(signature, result.library.codegen.magic_tuple())
        folder = kernel_files.caches().writable
        # Code that holds an address is of no use to another process.
        if folder and not result.library.has_dynamic_globals:
            # A full disk costs the next process a compilation, and must not cost this one its fit.
            with contextlib.suppress(OSError):
                kernel_files.write(folder / name, _dumps(result._reduce()))
                _used.add(name)
        self._release(name)


def ship() -> int:
    """Copy the kernels that this process has used into the package, and count them."""
    for name in _used:
        if content := kernel_files.read(name, kernel_files.caches().readable):
            kernel_files.write(kernel_files.SHIPPED / name, content)
    return len(_used)


def cached(make_kernel: Callable[..., Any], function: Callable[..., Any]) -> Any:
    """Make the kernel of a function, with a cache if there can be one."""
    compiled = make_kernel()
    # Without its source, an edited kernel could not be told from the stored one.
    has_source = Path(function.__code__.co_filename).is_file()
    if IS_USABLE and has_source and type(getattr(compiled, "_cache", None)) is _NoCache:
        compiled._cache = _Cache(function)
        return compiled
    try:
        return make_kernel(cache=True)
    except RuntimeError:
        _report_no_cache()
        return compiled


@functools.cache
def _report_no_cache() -> None:
    warn([Notice("no_kernel_cache")], stacklevel=1)
