"""The decorators that compile the hot loops."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys
from numba.core.types.misc import unliteral
from numba.core.typing.templates import infer_global

from dynfolio.core import progress
from dynfolio.numerics.jit.kernel_cache import KernelCache
from dynfolio.numerics.jit.linking import optimising_once

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, which lets LLVM vectorise them. Comparisons still respect NaN and infinity,
# but x - x may become 0, and `np.isfinite` is built on that: use `elementary.is_finite`.
_OPTIONS: dict[str, Any] = {
    "nopython": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz"},
    "no_cfunc_wrapper": True,
    "no_rewrites": True,
    "forceinline": False,
    "_nrt": True,
}


def kernel(function: Function, inlines: bool = True) -> Function:
    """Compile a function that Python calls. It is cached, and releases the GIL."""
    if numba.config.DISABLE_JIT:
        return function
    compiled = _Kernel(function, targetoptions={**_OPTIONS, "nogil": True})
    compiled.inlines = inlines
    with contextlib.suppress(RuntimeError):  # no writable folder: compile on every start
        compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def row_kernel(function: Function) -> Function:
    """A kernel whose parts loop over long rows. They stay calls, which compiles much sooner."""
    return kernel(function, inlines=False)


def helper(function: Function) -> Function:
    """Let kernels call a function that allocates arrays."""
    return _callable_from_kernels(function)


def inner(function: Function) -> Function:
    """Let kernels call a function that allocates nothing, free of reference counting."""
    return _callable_from_kernels(function, _nrt=False)


def inlined(function: Function) -> Function:
    """Paste a scalar function into the loops that call it, with its arithmetic in written order."""
    return _callable_from_kernels(function, _nrt=False, forceinline=True, fastmath={"contract"})


def _callable_from_kernels(function: Function, **options: Any) -> Function:
    """As `register_jitable`, but compiled once and not once for each kind of caller."""
    _PARTS.append(_Part(function, **options))  # Numba holds it only weakly
    infer_global(function, types.Dispatcher(_PARTS[-1]))
    return function


class _Part(CPUDispatcher):
    """A function that only kernels call."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        super().__init__(function, targetoptions=_OPTIONS | {"no_cpython_wrapper": True} | options)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Numba would compile a function again for each constant that it is given."""
        return super().get_call_template(tuple(map(unliteral, args)), kws)


class _Kernel(CPUDispatcher):
    """Within another kernel, it is one of that kernel's parts."""

    inlines = True

    @functools.cached_property
    def _as_part(self) -> _Part:
        return _Part(self.py_func)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        return self._as_part.get_call_template(args, kws)

    def get_overload(self, sig: Any) -> Any:
        return self._as_part.get_overload(sig)

    def compile(self, sig: Any) -> Any:
        codegen, cache = self.targetctx.codegen(), self._cache
        is_cached = isinstance(cache, KernelCache)
        with global_compiler_lock, contextlib.ExitStack() as stack:
            if not (is_cached and cache.has(sig, codegen)):
                stack.enter_context(progress.task("Compiling (once)"))
                if is_cached:
                    stack.enter_context(cache.reserved(sig, codegen))
                rtsys.initialize(self.targetctx)  # users' code shares it, so it is built as usual
                stack.enter_context(optimising_once(codegen, self.inlines))
            return super().compile(sig)


_PARTS: list[_Part] = []
