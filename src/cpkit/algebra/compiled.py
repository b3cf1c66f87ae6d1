"""How the hot loops are compiled and cached."""

import contextlib
import functools
import hashlib
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite.binding import Linkage
from numba.core import caching, codegen, compiler

from cpkit.lazy import uncollected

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


class _Library(codegen.JITCodeLibrary):
    """Callers link the code as it was before optimisation, and optimise their own copy once.

    Numba would otherwise optimise it again at every level of the call tree. Should Numba rename
    this hook, compilation is slower and nothing else changes.
    """

    entry, link_only, small = "", False, False

    def _optimize_final_module(self) -> None:
        if not hasattr(self, "_shared_module"):
            super()._optimize_final_module()
            return
        defined = [f for f in self._final_module.functions if not f.is_declaration]
        ours = [function for function in defined if function.name.startswith("_ZN5cpkit")]
        for function in ours:
            # One copy in each caller, not one at each call.
            function.add_function_attribute("noinline")
            if self.small and self.entry in function.name:
                function.add_function_attribute("optsize")
                function.add_function_attribute("noimplicitfloat")
        self._shared_module = self._final_module.clone()
        for function in self._shared_module.functions:
            if not function.is_declaration and function.linkage == Linkage.external:
                function.linkage = Linkage.linkonce_odr
        if self.link_only:
            # No machine code: the loader would put it in the place of the callers' own copies.
            for function in defined:
                function.linkage = Linkage.available_externally
            return
        for function in ours:
            if self.entry not in function.name:
                function.linkage = Linkage.internal
        super()._optimize_final_module()


def _pipeline(*, link_only: bool = False, small: bool = False) -> type:
    class Compiler(compiler.Compiler):
        def define_pipelines(self) -> Any:
            name = self.state.func_id.func_qualname
            self.state.library = library = _Library(self.state.targetctx.codegen(), name)
            library.entry, library.link_only, library.small = f"{len(name)}{name}", link_only, small
            library.enable_object_caching()
            return super().define_pipelines()

        def compile_extra(self, func: Any) -> Any:
            # The collector would spend a tenth of the compile time scanning objects still in use.
            with uncollected():
                return super().compile_extra(func)

    return Compiler


class _SharedCacheFile(caching.IndexDataCacheFile):
    """Numba numbers a kernel's versions as they come, so two jobs could swap their code."""

    def save(self, key: Any, data: Any) -> None:
        name = self._data_name(int(hashlib.sha256(repr(key).encode()).hexdigest()[:12], 16))
        # A full disk costs the next process a compilation, and must not cost this one its fit.
        with contextlib.suppress(OSError):
            self._save_data(name, data)
            self._save_index(self._load_index() | {key: name})


def _enable_caching(compiled: Any) -> None:
    try:
        compiled.enable_caching()
    except RuntimeError:
        _report_no_cache()
    else:
        if (
            type(files := getattr(compiled._cache, "_cache_file", None))
            is caching.IndexDataCacheFile
        ):
            files.__class__ = _SharedCacheFile
        compiled._cache.load_overload = uncollected()(compiled._cache.load_overload)


@functools.cache
def _report_no_cache() -> None:
    message = "Each process must compile cpkit anew. Set NUMBA_CACHE_DIR to a writable folder."
    warnings.warn(message, stacklevel=1)


def _compile(function: Function, **options: object) -> Function:
    # Numba names a cache file after its function, and misses edits to a callee in another file.
    function.__qualname__ += f"_{_DIGEST}"
    decorate = numba.njit(fastmath=_FASTMATH, error_model="numpy", no_cfunc_wrapper=True, **options)
    return cast(Function, decorate(function))


def kernel(function: Function, *, small: bool = False) -> Function:
    """Compile a function on its first call, and cache it on disk."""
    compiled = _compile(function, nogil=True, pipeline_class=_pipeline(small=small))
    if not numba.config.DISABLE_JIT:
        _enable_caching(compiled)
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
    return _compile(function, no_cpython_wrapper=True, pipeline_class=_pipeline(link_only=True))


def small_kernel(function: Function) -> Function:
    """Compile an `inner_kernel` whose loops are too short to gain from vectors."""
    pipeline = _pipeline(link_only=True, small=True)
    return _compile(function, no_cpython_wrapper=True, pipeline_class=pipeline)
