"""The decorators that compile the hot loops."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast, overload

import numba
import numpy as np

from cpkit.jit.caching import cached
from cpkit.jit.internals import internal
from cpkit.jit.linking import pipeline
from cpkit.sources import sources_digest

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


def _inner_options(vectorize: bool) -> dict[str, Any]:
    return _FOR_KERNELS | pipeline(link_only=True, small=not vectorize)


_Dispatcher: Any = internal("numba.core.registry:CPUDispatcher", "_numba_type_") or object


class _Kernel(_Dispatcher):
    """Other kernels call its ``inner`` twin, which needs no machine code of its own."""

    inner: Any

    @property
    def _numba_type_(self) -> Any:
        return self.inner._numba_type_


def _compiler(function: Callable[..., Any], **options: object) -> functools.partial[Any]:
    # Numba names a cache file after its function, so an edit leads to another file.
    function.__qualname__ += f"_{sources_digest(function.__code__.co_filename, __file__)}"
    return functools.partial(
        numba.njit, function, fastmath=_FASTMATH, error_model="numpy", **options
    )


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(*, vectorize: bool) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, /, *, vectorize: bool = True) -> Any:
    """Compile a function on its first call, and cache it on disk.

    ``vectorize=False`` saves compile time where the loops are too short to gain from vectors.
    """
    if function is None:
        return functools.partial(kernel, vectorize=vectorize)
    make = _compiler(function, nogil=True, **_FOR_PYTHON, **pipeline(small=not vectorize))
    _KERNELS.append(compiled := cached(make, function))
    if type(compiled) is _Dispatcher:
        compiled.__class__ = _Kernel
        compiled.inner = make.func(function, **make.keywords | _inner_options(vectorize))
    return compiled


def inlined(function: Function) -> Function:
    """Compile a function as part of each kernel that calls it."""
    return cast(Function, numba.njit(function, inline="always"))


def count_loaded() -> int:
    """Return how many versions of the kernels this process has compiled or read from the cache."""
    return sum(len(getattr(compiled, "signatures", ())) for compiled in _KERNELS)


@overload
def inner_kernel(function: Function, /) -> Function: ...
@overload
def inner_kernel(*, vectorize: bool) -> Callable[[Function], Function]: ...
def inner_kernel(function: Any = None, /, *, vectorize: bool = True) -> Any:
    """Compile a function that only other kernels may call, which saves compile time."""
    if function is None:
        return functools.partial(inner_kernel, vectorize=vectorize)
    return _compiler(function, **_inner_options(vectorize))()
