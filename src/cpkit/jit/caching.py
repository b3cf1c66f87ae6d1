"""Keeping compiled kernels on disk, for many jobs at once, and in the package for all its users.

It is left out if a name of Numba's that it needs is gone. Numba's own cache then remains.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import shutil
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import llvmlite
import numba
import numpy as np

from cpkit.jit.internals import internal

_FILE_HOOKS = (
    "load",
    "save",
    "_data_name",
    "_data_path",
    "_save_data",
    "_save_index",
    "_load_index",
)
_CacheFile: Any = internal("numba.core.caching:IndexDataCacheFile", *_FILE_HOOKS) or object

# A file's name covers the source, Python, the arguments and the processor. Its folder has the rest.
_NUMPY = ".".join(np.__version__.split(".")[:2])
SHIPPED = Path(__file__).with_name("kernels") / (
    f"numba{numba.__version__}-llvmlite{llvmlite.__version__}-numpy{_NUMPY}"
)
# In seconds. No kernel takes this long, so by then the other job has been stopped.
_PATIENCE, _PAUSE = 120.0, 0.1

# What to do whenever a kernel has to be compiled.
before_compiling: list[Callable[[], None]] = []
_used: set[Path] = set()
_claims: dict[Path, IO[bytes]] = {}


def _claim(path: Path) -> None:
    """Wait while another job compiles this kernel, then keep others waiting until it is saved."""
    with contextlib.suppress(OSError, ImportError):
        import fcntl

        path.parent.mkdir(parents=True, exist_ok=True)
        lock = _claims[path] = _claims.get(path) or path.with_suffix(".lock").open("ab")
        for _ in range(round(_PATIENCE / _PAUSE)):
            with contextlib.suppress(BlockingIOError):
                fcntl.lockf(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                return
            time.sleep(_PAUSE)


def _release(path: Path) -> None:
    if lock := _claims.pop(path, None):
        with contextlib.suppress(OSError), lock:
            path.with_suffix(".lock").unlink()


class _SharedCacheFile(_CacheFile):
    """Numba numbers a kernel's versions as they come, so two jobs could swap their code."""

    def _path(self, key: Any) -> Path:
        number = int(hashlib.sha256(repr(key).encode()).hexdigest()[:12], 16)
        return Path(self._data_path(self._data_name(number)))

    def load(self, key: Any) -> Any:
        path = self._path(key)
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
            data = pickle.loads((shipped := SHIPPED / path.name).read_bytes())
            _used.add(shipped)
            return data
        _used.add(path)
        if (data := super().load(key)) is None:
            for action in before_compiling:
                action()
            _claim(path)
            if (data := super().load(key)) is not None:
                _release(path)
        return data

    def save(self, key: Any, data: Any) -> None:
        path = self._path(key)
        # A full disk costs the next process a compilation, and must not cost this one its fit.
        with contextlib.suppress(OSError):
            self._save_data(path.name, data)
            self._save_index(self._load_index() | {key: path.name})
        _release(path)


def ship() -> int:
    """Copy the kernels that this process has used into the package, and count them."""
    SHIPPED.mkdir(parents=True, exist_ok=True)
    for path in _used:
        if path.parent != SHIPPED:
            partial = shutil.copyfile(path, SHIPPED / f"{os.getpid()}.tmp")
            partial.replace(SHIPPED / path.name)
    return len(_used)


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
