"""Whether the installed Numba is one whose internals `tuned_numba` knows.

To admit a new release, add it to `_KNOWN_RELEASES`, and run the tests and the benchmarks on it.
"""

import operator
import os

import llvmlite
import numba

# Minor releases of Numba and llvmlite. An internal can keep its name and change its meaning, so
# finding all the names below is not enough.
_KNOWN_RELEASES = [("0.68", "0.50")]

# What `tuned_numba` and its modules override or call, from `numba.core`, with the number of
# parameters of each. An override of a method that has gone would fail in silence.
_METHODS = {
    "caching.FunctionCache.__init__": 2,
    "caching.FunctionCache.load_overload": 3,
    "caching.FunctionCache.save_overload": 3,
    "caching.CompileResultCacheImpl.check_cachable": 2,
    "caching.CompileResultCacheImpl.rebuild": 3,
    "caching.CompileResultCacheImpl.reduce": 2,
    "codegen.JITCodeLibrary._finalize_final_module": 1,
    "codegen.JITCodeLibrary._optimize_final_module": 1,
    "codegen.JITCodeLibrary._optimize_functions": 2,
    "codegen.JITCodeLibrary.add_ir_module": 2,
    "codegen.JITCodeLibrary.add_llvm_module": 2,
    "codegen.JITCPUCodegen._pass_builder": 1,
    "codegen.JITCPUCodegen.magic_tuple": 1,
    "codegen.JITCPUCodegen.set_env": 3,
    "codegen.JitEngine.is_symbol_defined": 2,
    "compiler.Compiler._compile_core": 1,
    "lowering.Lower.getvar": 2,
    "lowering.Lower.init": 1,
    "lowering.Lower.loadvar": 2,
    "lowering.Lower.lower_assign": 3,
    "lowering.Lower.lower_function_body": 1,
    "lowering.Lower.lower_inst": 2,
    "lowering.Lower.setup_function": 2,
    "registry.CPUDispatcher.compile": 2,
    "registry.CPUDispatcher.get_call_template": 3,
    "registry.CPUDispatcher.get_overload": 2,
    "serialize.dumps": 1,
    "typed_passes.PreLowerStripPhis._strip_phi_nodes": 2,
}
_CODEGEN_ATTRIBUTES = ("_data_layout", "_engine", "_library_class", "_tm")
_LLVM_NAMES = (
    "ModulePassManager.add_instruction_combine_pass",
    "ModulePassManager.add_refprune_pass",
    "ModulePassManager.add_simplify_cfg_pass",
    "ModulePassManager.add_sroa_pass",
    "PassBuilder.getModulePassManager",
    "create_new_module_pass_manager",
    "create_pass_builder",
    "create_pipeline_tuning_options",
)


def is_numba_known() -> bool:
    """DYNFOLIO_PLAIN_NUMBA=1 makes it unknown, which helps to tell whose fault a fault is."""
    if os.environ.get("DYNFOLIO_PLAIN_NUMBA") == "1":
        return False
    releases = _minor(numba.__version__), _minor(llvmlite.__version__)
    return releases in _KNOWN_RELEASES and _has_the_internals()


def _minor(version: str) -> str:
    return ".".join(version.split(".")[:2])


def _has_the_internals() -> bool:
    try:
        codegen = numba.core.registry.cpu_target.target_context.codegen()
        operator.attrgetter(*_CODEGEN_ATTRIBUTES)(codegen)
        operator.attrgetter(*_LLVM_NAMES)(llvmlite.binding)
        return all(_n_parameters(name) == count for name, count in _METHODS.items())
    except (AttributeError, TypeError):
        return False


def _n_parameters(name: str) -> int:
    return operator.attrgetter(name)(numba.core).__code__.co_argcount
