"""The decorators that compile the hot loops."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

from cpkit.algebra.caching import enable_caching
from cpkit.algebra.linking import pipeline

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba compiles a callee once more for each constant passed to it, unless it goes through this.
any_int = cast(Callable[[int], int], np.int64)

# Reordered sums vectorise; NaN and infinity keep their meaning.
_FASTMATH = {"reassoc", "contract", "nsz"}


def _kernel_sources_digest() -> str:
    digest = hashlib.sha256()
    package = Path(__file__).parent.parent
    for layer in ("algebra", "constraints", "solvers", "robust"):
        for path in sorted((package / layer).glob("*.py")):
            source = path.read_bytes()
            if b"algebra.compiled" in source or b"numba" in source:
                digest.update(source)
    return digest.hexdigest()[:10]


_DIGEST = _kernel_sources_digest()
_KERNELS: list[Any] = []


def _compile(function: Function, **options: object) -> Function:
    # Numba names a cache file after its function, and misses edits to a callee in another file.
    function.__qualname__ += f"_{_DIGEST}"
    decorate = numba.njit(fastmath=_FASTMATH, error_model="numpy", no_cfunc_wrapper=True, **options)
    return cast(Function, decorate(function))


def kernel(function: Function, *, small: bool = False) -> Function:
    """Compile a function on its first call, and cache it on disk."""
    compiled = _compile(function, nogil=True, pipeline_class=pipeline(small=small))
    if not numba.config.DISABLE_JIT:
        enable_caching(compiled)
    _KERNELS.append(compiled)
    return compiled


def short_kernel(function: Function) -> Function:
    """Compile a `kernel` whose loops are too short to gain from vectors."""
    return kernel(function, small=True)


def count_loaded() -> int:
    """Return how many versions of the kernels this process has compiled or read from the cache."""
    return sum(len(compiled.overloads) for compiled in _KERNELS)


def inner_kernel(function: Function) -> Function:
    """Compile a function that only other kernels may call, which saves compile time."""
    return _compile(function, no_cpython_wrapper=True, pipeline_class=pipeline(link_only=True))


def small_kernel(function: Function) -> Function:
    """Compile an `inner_kernel` whose loops are too short to gain from vectors."""
    compiler = pipeline(link_only=True, small=True)
    return _compile(function, no_cpython_wrapper=True, pipeline_class=compiler)
