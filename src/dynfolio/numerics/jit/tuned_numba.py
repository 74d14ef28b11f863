"""Compile kernels through Numba's internals, which is quicker than `plain_numba`.

Each part is compiled once for all its callers, `pipeline` writes it in few instructions, `linking`
optimises each kernel once, and `kernel_cache` keeps the machine code. `recognition` lists the
internals that these rely on.
"""

import contextlib
import functools
import sys
from collections.abc import Callable
from typing import Any

from numba.core import types
from numba.core.caching import NullCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys
from numba.core.types.misc import unliteral
from numba.core.typing.templates import infer_global

from dynfolio.numerics.jit import background, instructions, linking, lowering, pipeline, shortcuts
from dynfolio.numerics.jit.kernel_cache import KernelCache

# These modules shape the machine code, so their bytecode is part of every kernel's stamp.
_COMPILER_CODE = (
    sys._getframe().f_code,
    *(module.MODULE_CODE for module in (pipeline, shortcuts, lowering, instructions, linking)),
)

_SHORTCUTS = {
    "no_cfunc_wrapper": True,  # no kernel is called from C
    "no_rewrites": True,  # they fuse expressions on whole arrays, which kernels write as loops
}

_parts: list["_Part"] = []  # Numba holds them only weakly


def kernel(function: Callable[..., Any], options: dict[str, Any], inlines: bool) -> "_Kernel":
    """A function that compiles when called, with its parts inlined or kept as calls."""
    return _Kernel(function, options, inlines)


def register_part(function: Callable[..., Any], options: dict[str, Any], allocates: bool) -> None:
    """As `register_jitable`, but compiled once and not once for each kind of caller."""
    part = _Part(function, options, allocates)
    _parts.append(part)
    infer_global(function, types.Dispatcher(part))


class _Part(CPUDispatcher):
    """A function that only kernels call."""

    def __init__(
        self, function: Callable[..., Any], options: dict[str, Any], allocates: bool
    ) -> None:
        own = {"no_cpython_wrapper": True, "_nrt": allocates}
        super().__init__(
            function, targetoptions=_SHORTCUTS | options | own, pipeline_class=pipeline.Pipeline
        )

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Numba would compile a function again for each constant that it is given."""
        positional = tuple(map(unliteral, args))
        named = {name: unliteral(kind) for name, kind in dict(kws).items()}
        return super().get_call_template(positional, named)


class _Kernel(CPUDispatcher):
    """A function that Python calls. Within another kernel, it is one of that kernel's parts."""

    def __init__(
        self, function: Callable[..., Any], options: dict[str, Any], inlines: bool
    ) -> None:
        own = {"nogil": True, "_nrt": True}
        super().__init__(
            function, targetoptions=options | _SHORTCUTS | own, pipeline_class=pipeline.Pipeline
        )
        self._options = options
        self._inlines = inlines

    @functools.cached_property
    def _as_part(self) -> _Part:
        return _Part(self.py_func, self._options, allocates=True)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        return self._as_part.get_call_template(args, kws)

    def get_overload(self, sig: Any) -> Any:
        return self._as_part.get_overload(sig)

    def compile(self, sig: Any) -> Any:
        codegen = self.targetctx.codegen()
        with global_compiler_lock, contextlib.ExitStack() as stack:
            cache = KernelCache.open(self.py_func, sig, codegen, _COMPILER_CODE)
            self._cache = cache or NullCache()
            if cache is None or not cache.is_filled():
                stack.enter_context(background.compiling())
                if cache is not None:
                    stack.enter_context(cache.reserved())
                rtsys.initialize(self.targetctx)  # users' code shares it, so it is built as usual
                stack.enter_context(linking.optimising_once(codegen, self._inlines))
            return _on_a_deep_stack(super().compile, sig)


def _on_a_deep_stack(function: Callable[[Any], Any], argument: Any) -> Any:
    """Python maps a block of memory whenever its calls outgrow the last, and unmaps it on return.

    The compiler would cross such a boundary a hundred thousand times. This function claims so large
    a stack that it gets a block with room for all the calls below it.
    """
    return function(argument)


_on_a_deep_stack.__code__ = _on_a_deep_stack.__code__.replace(co_stacksize=2**16)
