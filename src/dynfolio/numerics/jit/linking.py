"""Optimise each kernel once, with all its parts linked in.

Numba optimises every function and makes machine code for it, and then does both again within each
caller. Only a kernel is ever called from Python, so its parts can skip both steps. That halves the
time to compile.
"""

import contextlib
import gc
import sys
from collections.abc import Iterator
from typing import Any

from llvmlite import binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.runtime import rtsys

MODULE_CODE = sys._getframe().f_code  # as it was imported, for the stamps of cached kernels

_OWN_SYMBOL = "_ZN8dynfolio"  # how the mangled name of each of this package's functions begins
_WRAPPER_SYMBOL = "_ZN7cpython"  # and that of a wrapper for Python, which only a kernel has
_OPTIMISATION_LEVEL = 3  # as Numba's own


class _Library(JITCodeLibrary):
    """The code of one function, which is a kernel or a part of one."""

    is_kernel = False
    inlines = True

    def add_ir_module(self, ir_module: Any) -> None:
        if any(function.name.startswith(_WRAPPER_SYMBOL) for function in ir_module.functions):
            self.is_kernel = True
        self.add_llvm_module(llvm.parse_assembly(str(ir_module)))

    def finalize(self) -> None:
        if not self.is_kernel:  # whatever calls it links Numba's runtime in
            self._linking_libraries: list[Any] = [
                library for library in self._linking_libraries if library is not rtsys.library
            ]
        super().finalize()

    def _optimize_functions(self, module: Any) -> None:
        """Only enough to shrink it, and to drop the reference counts that cancel."""
        module.data_layout = self._codegen._data_layout
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
        passes.add_refprune_pass()
        passes.run(module, self._codegen._pass_builder())

    def _optimize_final_module(self) -> None:
        if not self.is_kernel:
            return
        self._mark_parts()
        tuning = llvm.create_pipeline_tuning_options(_OPTIMISATION_LEVEL)
        tuning.loop_vectorization = True
        tuning.loop_unrolling = self.inlines
        tuning.slp_vectorization = False
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)

    def _mark_parts(self) -> None:
        """Tell LLVM that only this kernel calls its parts, and whether they must stay calls."""
        for part in self._final_module.functions:
            if part.name.startswith(_OWN_SYMBOL) and part.linkage == llvm.Linkage.linkonce_odr:
                part.linkage = "internal"  # so that unused arguments can go
                if not self.inlines and b"alwaysinline" not in b" ".join(part.attributes):
                    part.add_function_attribute("noinline")
            elif part.name.startswith(_WRAPPER_SYMBOL):  # it is long, and runs once in each call
                part.add_function_attribute("noinline")
                part.add_function_attribute("optnone")

    def _finalize_final_module(self) -> None:
        is_from_the_cache = self._shared_module is not None
        if self.is_kernel or is_from_the_cache:
            super()._finalize_final_module()
        self._finalized = True


class _OutlinedLibrary(_Library):
    """For a `row_kernel`."""

    inlines = False


@contextlib.contextmanager
def optimising_once(codegen: Any, inlines: bool) -> Iterator[None]:
    """For the compilation of one kernel, which holds Numba's lock. Users' code is not affected."""
    set_env = codegen.set_env
    was_collecting = gc.isenabled()

    def set_env_if_loaded(name: str, env: Any) -> None:
        """A part has no machine code of its own, and so no place for its environment."""
        if codegen._engine.is_symbol_defined(name):
            set_env(name, env)

    codegen._library_class = _Library if inlines else _OutlinedLibrary
    codegen.set_env = set_env_if_loaded
    gc.disable()  # the compiler makes millions of objects, and keeps them
    try:
        yield
    finally:
        del codegen._library_class
        del codegen.set_env
        if was_collecting:
            gc.enable()
