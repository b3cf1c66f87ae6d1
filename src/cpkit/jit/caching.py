"""Keeping compiled kernels on disk, for many jobs at once.

This is for safety and not for speed. It is left out if a name of Numba's that it needs is gone.
"""

import contextlib
import functools
import hashlib
import warnings
from collections.abc import Callable
from typing import Any

from cpkit.jit.internals import internal

_FILE_HOOKS = ("save", "_data_name", "_save_data", "_save_index", "_load_index")
_CacheFile: Any = internal("numba.core.caching:IndexDataCacheFile", *_FILE_HOOKS) or object


class _SharedCacheFile(_CacheFile):
    """Numba numbers a kernel's versions as they come, so two jobs could swap their code."""

    def save(self, key: Any, data: Any) -> None:
        name = self._data_name(int(hashlib.sha256(repr(key).encode()).hexdigest()[:12], 16))
        # A full disk costs the next process a compilation, and must not cost this one its fit.
        with contextlib.suppress(OSError):
            self._save_data(name, data)
            self._save_index(self._load_index() | {key: name})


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
    return compiled


@functools.cache
def _report_no_cache() -> None:
    message = "Each process must compile cpkit anew. Set NUMBA_CACHE_DIR to a writable folder."
    warnings.warn(message, stacklevel=1)
