"""Compile kernels with nothing but Numba's public interface, so that any release will do.

Numba's own cache watches only the file that defines a kernel, and keeps all of a kernel's
signatures in one index, on which jobs race. But it names its files after the function. So each
signature is compiled from a copy of the function, whose name carries the kernel's fingerprint.
"""

import functools
import sys
import threading
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba.extending import overload

from dynfolio.numerics.jit import background, fingerprint

_MODULE_CODE = sys._getframe().f_code  # it shapes the machine code, so it is part of every stamp

_compiling = threading.RLock()


def kernel(function: FunctionType, options: dict[str, Any], inlines: bool) -> Callable[..., Any]:
    """A function that compiles when called. Whether its parts are inlined is left to LLVM."""
    compiled: dict[object, Callable[..., Any]] = {}

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        kinds = _kind(arguments), tuple(keywords), _kind(tuple(keywords.values()))
        if kinds in compiled:
            return compiled[kinds](*arguments, **keywords)
        with _compiling, background.compiling():
            compiled[kinds] = _dispatcher(function, options | {"nogil": True}, kinds)
            return compiled[kinds](*arguments, **keywords)

    _let_kernels_call(call, function, options)
    return call


def register_part(function: FunctionType, options: dict[str, Any], allocates: bool) -> None:
    """Let kernels call a function. Numba counts its references whether it allocates or not."""
    _let_kernels_call(function, function, options)


def _let_kernels_call(
    called: Callable[..., Any], function: FunctionType, options: dict[str, Any]
) -> None:
    """Compile `function` wherever a kernel names `called`."""

    @overload(called, jit_options=dict(options), strict=False)
    def implementation(*arguments: Any, **keywords: Any) -> FunctionType:
        return function


def _kind(value: Any) -> object:
    """What decides a value's type in Numba. `numba.typeof` is too slow to ask at every call."""
    if isinstance(value, np.ndarray):
        flags = value.flags
        layout = flags.c_contiguous, flags.f_contiguous, flags.aligned, flags.writeable
        return value.dtype, value.ndim, layout
    if isinstance(value, tuple):
        return type(value), tuple(map(_kind, value))
    return type(value)


def _dispatcher(
    function: FunctionType, options: dict[str, Any], kinds: object
) -> Callable[..., Any]:
    stamp = fingerprint.stamp(function, (kinds, _MODULE_CODE))
    if stamp is not None:
        try:
            return numba.jit(_renamed(function, stamp), cache=True, **options)
        except RuntimeError:  # no folder can be written, so it compiles at every start
            pass
    return numba.jit(function, **options)


def _renamed(function: FunctionType, stamp: str) -> FunctionType:
    name = f"{function.__name__}_{stamp}"
    code = function.__code__.replace(co_name=name, co_qualname=name)
    return FunctionType(
        code, function.__globals__, name, function.__defaults__, function.__closure__
    )
