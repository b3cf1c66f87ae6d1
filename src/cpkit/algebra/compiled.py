"""The decorators that compile the hot loops."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from cpkit.algebra.caching import cached
from cpkit.algebra.internals import internal
from cpkit.algebra.linking import pipeline
from cpkit.algebra.sources import sources_digest

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba compiles a callee once more for each constant passed to it, unless it goes through this.
any_int = cast(Callable[[int], int], np.int64)

# Reordered sums vectorise; NaN and infinity keep their meaning.
_FASTMATH = {"reassoc", "contract", "nsz"}

_KERNELS: list[Any] = []


def _without(*wrappers: str) -> dict[str, bool]:
    """Return the options that leave these wrappers out, as far as Numba knows them."""
    options = (f"no_{wrapper}_wrapper" for wrapper in wrappers)
    return {name: True for name in options if internal("numba.core.cpu:CPUTargetOptions", name)}


_FOR_PYTHON, _FOR_KERNELS = _without("cfunc"), _without("cfunc", "cpython")


def _compiler(function: Callable[..., Any], **options: object) -> Callable[..., Any]:
    # Numba names a cache file after its function, so an edit leads to another file.
    function.__qualname__ += f"_{sources_digest(function.__code__.co_filename, __file__)}"
    return functools.partial(
        numba.njit, function, fastmath=_FASTMATH, error_model="numpy", **options
    )


def kernel(function: Function, *, small: bool = False) -> Function:
    """Compile a function on its first call, and cache it on disk."""
    compiled = cached(_compiler(function, nogil=True, **_FOR_PYTHON, **pipeline(small=small)))
    _KERNELS.append(compiled)
    return cast(Function, compiled)


def short_kernel(function: Function) -> Function:
    """Compile a `kernel` whose loops are too short to gain from vectors."""
    return kernel(function, small=True)


def count_loaded() -> int:
    """Return how many versions of the kernels this process has compiled or read from the cache."""
    return sum(len(compiled.signatures) for compiled in _KERNELS)


def inner_kernel(function: Function) -> Function:
    """Compile a function that only other kernels may call, which saves compile time."""
    return cast(Function, _compiler(function, **_FOR_KERNELS, **pipeline(link_only=True))())


def small_kernel(function: Function) -> Function:
    """Compile an `inner_kernel` whose loops are too short to gain from vectors."""
    options = _FOR_KERNELS | pipeline(link_only=True, small=True)
    return cast(Function, _compiler(function, **options)())
