"""Keeping compiled kernels on disk, for many jobs at once.

Each improvement on Numba's cache is left out if a name that it needs is gone.
"""

import contextlib
import functools
import hashlib
import warnings
from collections.abc import Callable
from typing import Any

from cpkit.algebra.internals import internal
from cpkit.lazy import uncollected

_FILE_HOOKS = ("save", "_data_name", "_save_data", "_save_index", "_load_index")
_CACHE_HOOKS = ("load_overload", "_load_overload", "_guard_against_spurious_io_errors")
_CacheFile: Any = internal("numba.core.caching:IndexDataCacheFile", *_FILE_HOOKS) or object
_Cache: Any = internal("numba.core.caching:FunctionCache", *_CACHE_HOOKS) or object
_start_runtime = internal("numba.core.runtime:rtsys.initialize")


class _SharedCacheFile(_CacheFile):
    """Numba numbers a kernel's versions as they come, so two jobs could swap their code."""

    def save(self, key: Any, data: Any) -> None:
        name = self._data_name(int(hashlib.sha256(repr(key).encode()).hexdigest()[:12], 16))
        # A full disk costs the next process a compilation, and must not cost this one its fit.
        with contextlib.suppress(OSError):
            self._save_data(name, data)
            self._save_index(self._load_index() | {key: name})


class _QuickCache(_Cache):
    """Numba imports all that compiling could need before it loads anything, which takes long."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        _start_runtime(target_context)
        with uncollected(), self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


def cached(make_kernel: Callable[..., Any]) -> Any:
    """Make a kernel, with a cache if any folder can be written to."""
    try:
        compiled = make_kernel(cache=True)
    except RuntimeError:
        _report_no_cache()
        return make_kernel()
    cache = getattr(compiled, "_cache", None)
    if type(files := getattr(cache, "_cache_file", None)) is _CacheFile:
        files.__class__ = _SharedCacheFile
    if type(cache) is _Cache and _start_runtime:
        cache.__class__ = _QuickCache
    return compiled


@functools.cache
def _report_no_cache() -> None:
    message = "Each process must compile cpkit anew. Set NUMBA_CACHE_DIR to a writable folder."
    warnings.warn(message, stacklevel=1)
