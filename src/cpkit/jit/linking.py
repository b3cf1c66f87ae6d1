"""Compiling each kernel once, together with its own copy of all that it calls.

Numba would optimise a function again at every level of the call tree. Should Numba rename what is
overridden here, compilation is slower and nothing else changes.
"""

import contextlib
from typing import Any

from llvmlite import ir
from llvmlite.binding import Linkage, parse_assembly

from cpkit.jit.internals import has_all, internal
from cpkit.lazy import uncollected

_LIBRARY_HOOKS = (
    "add_ir_module",
    "create_ir_module",
    "enable_object_caching",
    "_get_module_for_linking",
    "_optimize_final_module",
)
_COMPILER_HOOKS = ("define_pipelines", "compile_extra")
_CodeLibrary: Any = internal("numba.core.codegen:JITCodeLibrary", *_LIBRARY_HOOKS) or object
_Compiler: Any = internal("numba.core.compiler:Compiler", *_COMPILER_HOOKS) or object
_ADDRESS = ir.IntType(8).as_pointer()


def _ours(module: Any) -> list[Any]:
    return [f for f in module.functions if f.name.startswith("_ZN5cpkit") and not f.is_declaration]


class _Library(_CodeLibrary):
    """Callers link the code as it was before optimisation."""

    entry, link_only, small = "", False, False
    _final_module: Any

    def add_ir_module(self, ir_module: Any) -> None:
        for function in _ours(ir_module):
            # One copy in each caller, not one at each call.
            function.attributes.add("noinline")
            if self.small and self.entry in function.name:
                function.attributes.add("optsize")
                function.attributes.add("noimplicitfloat")
        super().add_ir_module(ir_module)

    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module if self.link_only else self._final_module.clone()
        for function in self._shared_module.functions:
            if not function.is_declaration and function.linkage == Linkage.external:
                function.linkage = Linkage.linkonce_odr
        if self.link_only:
            # No machine code: the loader would put it in the place of the callers' own copies.
            self._final_module = self._environments()
            return
        for function in _ours(self._final_module):
            if self.entry not in function.name:
                function.linkage = Linkage.internal
        super()._optimize_final_module()

    def _environments(self) -> Any:
        """Return a module with only the variables that Numba sets after compiling."""
        module = self.create_ir_module(self.name)
        for name in (variable.name for variable in self._final_module.global_variables):
            if "NumbaEnv" in name:
                variable = ir.GlobalVariable(module, _ADDRESS, name)
                variable.linkage, variable.initializer = "common", _ADDRESS(None)
        return parse_assembly(str(module))


def _use_own_library(state: Any, link_only: bool, small: bool) -> None:
    name = state.func_id.func_qualname
    library = _Library(state.targetctx.codegen(), name)
    if has_all(library, "name", "_final_module", "_shared_module"):
        library.entry, library.link_only, library.small = f"{len(name)}{name}", link_only, small
        library.enable_object_caching()
        state.library = library


def pipeline(*, link_only: bool = False, small: bool = False) -> dict[str, Any]:
    """Return Numba's options for a kernel, or for a function that only kernels call."""
    if object in (_CodeLibrary, _Compiler):
        return {}

    class Compiler(_Compiler):
        def define_pipelines(self) -> Any:
            # The state's members cannot be checked before there is one.
            with contextlib.suppress(AttributeError):
                _use_own_library(self.state, link_only, small)
            return super().define_pipelines()

        def compile_extra(self, func: Any) -> Any:
            # The collector would spend a tenth of the compile time scanning objects still in use.
            with uncollected():
                return super().compile_extra(func)

    return {"pipeline_class": Compiler}
