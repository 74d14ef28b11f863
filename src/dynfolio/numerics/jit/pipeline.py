"""The steps from a function's bytecode to LLVM's code: those of Numba that a kernel needs.

Numba finds the lifetimes of all variables five times over. `lowering` has no use for them.
"""

import sys
from collections.abc import Callable
from types import CodeType
from typing import Any

from numba.core import typed_passes, untyped_passes
from numba.core.analysis import dead_branch_prune, rewrite_semantic_constants
from numba.core.compiler import Compiler
from numba.core.ir_utils import build_definitions
from numba.core.ssa import reconstruct_ssa
from numba.core.targetconfig import ConfigStack

from dynfolio.numerics.jit.lowering import Lowering
from dynfolio.numerics.jit.shortcuts import shortcut

MODULE_CODE = sys._getframe().f_code  # as it was imported, for the stamps of cached kernels

_operators: dict[Any, Any] = {}  # the signatures that Numba has found for them


class Pipeline(Compiler):
    """Compiles one function for one signature."""

    def _compile_core(self) -> Any:
        state = self.state
        if not _is_simple(state.func_id):
            return super()._compile_core()
        state.typingctx = _Typing(state.typingctx)
        with ConfigStack().enter(state.flags.copy()):
            for step in _steps(prunes=not state.flags.no_rewrites):
                step(state)
        state.pipeline = None
        return state.cr


def _is_simple(identity: Any) -> bool:
    """Whether a function has no inner function, `yield`, `with` or `try`."""
    code = identity.code
    has_inner = any(isinstance(constant, CodeType) for constant in code.co_consts)
    return not (has_inner or identity.is_generator or code.co_exceptiontable)


def _steps(prunes: bool) -> list[Callable[[Any], object]]:
    """`prunes` drops the branches that the arguments' types rule out."""
    pruning = [_prune, untyped_passes.GenericRewrites().run_pass, _prune]
    return [
        untyped_passes.TranslateByteCode().run_pass,
        untyped_passes.FixupArgs().run_pass,
        *(pruning if prunes else []),
        untyped_passes.RewriteDynamicRaises().run_pass,
        _assign_once,
        *([_prune] if prunes else []),
        untyped_passes.LiteralPropagationSubPipelinePass().run_pass,
        typed_passes.NopythonTypeInference().run_pass,
        _strip_phis,
        typed_passes.InlineOverloads().run_pass,
        _LoweringPass().run_pass,
        typed_passes.NoPythonBackend().run_pass,
    ]


def _prune(state: Any) -> None:
    rewrite_semantic_constants(state.func_ir, state.args)
    dead_branch_prune(state.func_ir, state.args)


def _assign_once(state: Any) -> None:
    state.func_ir = reconstruct_ssa(state.func_ir)
    state.func_ir._definitions = build_definitions(state.func_ir.blocks)


def _strip_phis(state: Any) -> None:
    typed_passes.PreLowerStripPhis()._strip_phi_nodes(state.func_ir)
    state.func_ir._definitions = build_definitions(state.func_ir.blocks)


class _LoweringPass(typed_passes.NativeLowering):
    lowering_class = Lowering


class _Typing:
    """Numba's rules of typing, with the shortcuts, and a memory for the operators."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, kinds: Any, named: Any) -> Any:
        key = getattr(function, "typing_key", None)
        if getattr(key, "__module__", None) != "_operator":
            found = shortcut(key, kinds, dict(named))
            return found or self._context.resolve_function_type(function, kinds, named)
        call = key, *kinds
        if _operators.get(call) is None:
            _operators[call] = self._context.resolve_function_type(function, kinds, named)
        return _operators[call]
