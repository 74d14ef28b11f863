"""The decorators that compile the hot loops.

Python calls a `kernel` or a `row_kernel`. Those call each other, and their parts: the functions
marked `helper`, `generic`, `inner` or `inlined`.

Two modules can do the compiling, with the same results to rounding. `tuned_numba` reaches into
Numba to compile sooner, so it serves only a Numba that it recognises. `plain_numba` serves any.
"""

from collections.abc import Callable
from types import ModuleType
from typing import Any, TypeVar, cast

import numba

from dynfolio.numerics.jit import fingerprint, plain_numba, recognition

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "nopython": True,
    "error_model": "numpy",  # division by zero gives infinity, so loops need no branch for it
    # Sums may be reordered, which lets LLVM vectorise them. Comparisons still respect NaN and
    # infinity, but x - x may become 0, and `np.isfinite` is built on that: use `is_finite`.
    "fastmath": {"contract", "reassoc", "nsz"},
    "forceinline": False,  # or the parts of an `inlined` function would inherit its setting
}


def _choose_backend() -> ModuleType:
    if not recognition.is_numba_known():
        return plain_numba
    try:
        from dynfolio.numerics.jit import tuned_numba
    except (ImportError, AttributeError, TypeError):  # a class that it extends has changed
        return plain_numba
    return tuned_numba


BACKEND = _choose_backend()


def kernel(function: Function, inlines: bool = True) -> Function:
    """Compile a function that Python calls. It is cached on disk, and releases the GIL."""
    if numba.config.DISABLE_JIT:
        return function
    fingerprint.note_options(function, _OPTIONS | {"inlines": inlines})
    return cast(Function, BACKEND.kernel(function, _OPTIONS, inlines))


def row_kernel(function: Function) -> Function:
    """A kernel whose parts loop over long rows. They stay calls, which compiles much sooner."""
    return kernel(function, inlines=False)


def helper(function: Function) -> Function:
    """Let kernels call a function that allocates arrays."""
    return _part(function, _OPTIONS, allocates=True)


def generic(function: Function) -> Function:
    """A helper that tests an argument's `ndim`, or for None. Only the branch taken compiles."""
    return _part(function, _OPTIONS | {"no_rewrites": False}, allocates=True)


def inner(function: Function) -> Function:
    """Let kernels call a function that allocates nothing, free of reference counting."""
    return _part(function, _OPTIONS, allocates=False)


def inlined(function: Function) -> Function:
    """Paste a scalar function into the loops that call it, with its arithmetic in written order."""
    options = _OPTIONS | {"forceinline": True, "fastmath": {"contract"}}
    return _part(function, options, allocates=False)


def _part(function: Function, options: dict[str, Any], allocates: bool) -> Function:
    fingerprint.note_options(function, options | {"allocates": allocates})
    BACKEND.register_part(function, options, allocates)
    return function
