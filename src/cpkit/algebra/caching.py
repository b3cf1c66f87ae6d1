"""Keeping compiled kernels on disk, for many jobs at once."""

import contextlib
import functools
import hashlib
import warnings
from typing import Any

from numba.core import caching
from numba.core.runtime import rtsys

from cpkit.lazy import uncollected


class _SharedCacheFile(caching.IndexDataCacheFile):
    """Numba numbers a kernel's versions as they come, so two jobs could swap their code."""

    def save(self, key: Any, data: Any) -> None:
        name = self._data_name(int(hashlib.sha256(repr(key).encode()).hexdigest()[:12], 16))
        # A full disk costs the next process a compilation, and must not cost this one its fit.
        with contextlib.suppress(OSError):
            self._save_data(name, data)
            self._save_index(self._load_index() | {key: name})


class _QuickCache(caching.FunctionCache):
    """Numba imports all that compiling could need before it loads anything, which takes long."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        with uncollected(), self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


def enable_caching(compiled: Any) -> None:
    """Cache a kernel if any folder can be written to."""
    try:
        compiled.enable_caching()
    except RuntimeError:
        _report_no_cache()
        return
    cache, hooks = compiled._cache, ("_load_overload", "_guard_against_spurious_io_errors")
    if type(files := getattr(cache, "_cache_file", None)) is caching.IndexDataCacheFile:
        files.__class__ = _SharedCacheFile
    if type(cache) is caching.FunctionCache and all(hasattr(cache, hook) for hook in hooks):
        cache.__class__ = _QuickCache


@functools.cache
def _report_no_cache() -> None:
    message = "Each process must compile cpkit anew. Set NUMBA_CACHE_DIR to a writable folder."
    warnings.warn(message, stacklevel=1)
