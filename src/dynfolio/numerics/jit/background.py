"""Compile on a second core. Numba's compiler holds Python's lock, so that takes a second process.

The helper compiles kernels that will be needed later, and leaves them in the cache.
"""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from dynfolio.core import progress

# The helper is forked once the compiler has started and built its own parts, which it then shares.
_KERNELS_BEFORE = 3


@dataclass
class _Helper:
    work: Callable[[], None]
    kernels_seen: int = 0
    process: Any = None


_helpers: list[_Helper] = []


@contextlib.contextmanager
def compiling_ahead(work: Callable[[], None]) -> Iterator[None]:
    """If the block has kernels to compile, do `work` beside it. The block never depends on that."""
    helper = _Helper(work)
    _helpers.append(helper)
    try:
        yield
    finally:
        _helpers.remove(helper)
        if helper.process:
            helper.process.terminate()  # all that the block needed is compiled by now
            helper.process.join()


@contextlib.contextmanager
def compiling() -> Iterator[None]:
    """For the compilation of one kernel."""
    for helper in _helpers:
        helper.kernels_seen += 1
        if helper.kernels_seen == _KERNELS_BEFORE + 1:
            from dynfolio.numerics.processes import in_the_background  # seldom needed

            helper.process = in_the_background(helper.work)
    with progress.task("Compiling (once)"):
        yield
