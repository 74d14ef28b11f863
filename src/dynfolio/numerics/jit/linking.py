"""Optimise each kernel once, with all its parts linked in.

Numba optimises every function and makes machine code for it, and then does both again within each
caller. Only a kernel is ever called from Python, so its parts can skip both steps. That halves the
time to compile.
"""

import contextlib
import gc
from collections.abc import Iterator
from typing import Any

from llvmlite import binding as llvm
from numba.core.codegen import JITCodeLibrary

_OWN_SYMBOL, _WRAPPER_SYMBOL = "_ZN8dynfolio", "_ZN7cpython"


class _Library(JITCodeLibrary):
    is_kernel = False
    inlines = True

    def add_ir_module(self, ir_module: Any) -> None:
        self.is_kernel |= any(part.name.startswith(_WRAPPER_SYMBOL) for part in ir_module.functions)
        self.add_llvm_module(llvm.parse_assembly(str(ir_module)))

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
        for part in self._final_module.functions:
            if part.name.startswith(_OWN_SYMBOL) and part.linkage == llvm.Linkage.linkonce_odr:
                part.linkage = "internal"  # so that unused arguments can go
                if not self.inlines and b"alwaysinline" not in b" ".join(part.attributes):
                    part.add_function_attribute("noinline")
        tuning = llvm.create_pipeline_tuning_options(3)
        tuning.loop_vectorization, tuning.loop_unrolling = True, self.inlines
        tuning.slp_vectorization = False
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)

    def _finalize_final_module(self) -> None:
        if self.is_kernel or self._shared_module is not None:  # or if it came from the cache
            super()._finalize_final_module()
        self._finalized = True


class _OutlinedLibrary(_Library):
    inlines = False


@contextlib.contextmanager
def optimising_once(codegen: Any, inlines: bool) -> Iterator[None]:
    """For the compilation of one kernel, which holds Numba's lock. Users' code is not affected."""
    set_env, was_collecting = codegen.set_env, gc.isenabled()

    def set_env_if_loaded(name: str, env: Any) -> None:
        if codegen._engine.is_symbol_defined(name):
            set_env(name, env)

    library = _Library if inlines else _OutlinedLibrary
    vars(codegen).update(_library_class=library, set_env=set_env_if_loaded)
    gc.disable()  # the compiler makes millions of objects, and keeps them
    try:
        yield
    finally:
        del codegen._library_class, codegen.set_env
        if was_collecting:
            gc.enable()
