"""Compile on a second core. Numba's compiler holds Python's lock, so that takes a second process.

The helper compiles kernels that will be needed later, and leaves them in the cache.
"""

import contextlib
import subprocess
import sys
from collections.abc import Iterator

from dynfolio.core import progress
from dynfolio.numerics.parallel import available_cores

_waiting: list[list[str]] = []  # commands, to start if any kernel turns out not to be cached
_helpers: list[subprocess.Popen[bytes]] = []


@contextlib.contextmanager
def compiling_ahead(module: str, *arguments: str) -> Iterator[None]:
    """If the block compiles anything, run `module` beside it. The block never depends on that."""
    if available_cores() > 1:
        _waiting.append([sys.executable, "-P", "-m", module, *arguments])
    try:
        yield
    finally:
        _waiting.clear()
        while _helpers:
            helper = _helpers.pop()
            helper.terminate()  # all that the block needed is compiled by now
            helper.wait()


@contextlib.contextmanager
def compiling() -> Iterator[None]:
    """For the compilation of one kernel."""
    with contextlib.suppress(OSError):  # without the helper, all is compiled here
        while _waiting:
            quiet = subprocess.DEVNULL
            _helpers.append(
                subprocess.Popen(_waiting.pop(), stdin=quiet, stdout=quiet, stderr=quiet)
            )
    with progress.task("Compiling (once)"):
        yield
