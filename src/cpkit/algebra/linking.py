"""Compiling each kernel once, together with its own copy of all that it calls.

Numba would optimise a function again at every level of the call tree. Should Numba rename what is
overridden here, compilation is slower and nothing else changes.
"""

from typing import Any

from llvmlite import ir
from llvmlite.binding import Linkage, parse_assembly
from numba.core import cgutils, codegen, compiler

from cpkit.lazy import uncollected


def _ours(module: Any) -> list[Any]:
    return [f for f in module.functions if f.name.startswith("_ZN5cpkit") and not f.is_declaration]


class _Library(codegen.JITCodeLibrary):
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
        if not hasattr(self, "_shared_module"):
            super()._optimize_final_module()
            return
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
                variable = ir.GlobalVariable(module, cgutils.voidptr_t, name)
                variable.linkage, variable.initializer = "common", cgutils.voidptr_t(None)
        return parse_assembly(str(module))


def pipeline(*, link_only: bool = False, small: bool = False) -> type:
    """Return the compiler for a kernel, or for a function that only kernels call."""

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
