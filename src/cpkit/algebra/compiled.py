"""How the hot loops are compiled and cached."""

import contextlib
import functools
import gc
import hashlib
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, codegen, compiler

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
            if b"@kernel" in source or b"@inner_kernel" in source or b"numba" in source:
                digest.update(source)
    return digest.hexdigest()[:10]


_DIGEST = _kernel_sources_digest()
_KERNELS: list[Any] = []


class _UnoptimisedLibrary(codegen.JITCodeLibrary):
    """Code that is only ever linked into a caller, where it is optimised once.

    Numba would otherwise optimise it again at every level of the call tree, which doubles the
    time in LLVM. Should Numba rename this hook, compilation is slower and nothing else changes.
    """

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            # One copy in each caller, not one at each call.
            if not function.is_declaration and function.name.startswith("_ZN5cpkit"):
                function.add_function_attribute("noinline")


class _LinkOnlyCompiler(compiler.Compiler):
    def define_pipelines(self) -> Any:
        name = self.state.func_id.func_qualname
        self.state.library = _UnoptimisedLibrary(self.state.targetctx.codegen(), name)
        return super().define_pipelines()


class _UncollectedCompiler(compiler.Compiler):
    def compile_extra(self, func: Any) -> Any:
        # The collector would spend a tenth of the compile time scanning objects still in use.
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(func)
        finally:
            if was_enabled:
                gc.enable()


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


@functools.cache
def _report_no_cache() -> None:
    message = "Each process must compile cpkit anew. Set NUMBA_CACHE_DIR to a writable folder."
    warnings.warn(message, stacklevel=1)


def _compile(function: Function, **options: object) -> Function:
    # Numba names a cache file after its function, and misses edits to a callee in another file.
    function.__qualname__ += f"_{_DIGEST}"
    decorate = numba.njit(fastmath=_FASTMATH, error_model="numpy", no_cfunc_wrapper=True, **options)
    return cast(Function, decorate(function))


def kernel(function: Function) -> Function:
    """Compile a function on its first call, and cache it on disk."""
    compiled = _compile(function, nogil=True, pipeline_class=_UncollectedCompiler)
    if not numba.config.DISABLE_JIT:
        _enable_caching(compiled)
    _KERNELS.append(compiled)
    return compiled


def count_loaded() -> int:
    """Return how many versions of the kernels this process has compiled or read from the cache."""
    return sum(len(compiled.overloads) for compiled in _KERNELS)


def inner_kernel(function: Function) -> Function:
    """Compile a function that only other kernels may call, which saves compile time."""
    return _compile(function, no_cpython_wrapper=True, pipeline_class=_LinkOnlyCompiler)
