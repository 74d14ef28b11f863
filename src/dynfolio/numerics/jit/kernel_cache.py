"""The cache of compiled kernels on disk.

Numba's own has two faults for a workflow. It watches only the file that defines a kernel, so an
edit to a helper elsewhere goes unseen. And jobs that start cold together race on its index file.
Here each entry is one file, named by its `fingerprint` and renamed into place. Processes that have
imported different versions of the source can share a folder, since they use different names.
"""

import contextlib
import os
import pickle
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Self

from numba.core import caching, serialize
from numba.core.runtime import rtsys
from numba.core.types.containers import BaseTuple

from dynfolio.numerics.jit import fingerprint

# A kernel's other entries are deleted only if they lay unused this long before this process began.
# That spares those of any newer source, and of a branch that someone is about to return to.
_IDLE_SECONDS = 30 * 24 * 3600
_STARTED = time.time()

_DAMAGE = (OSError, EOFError, pickle.UnpicklingError, ImportError, AttributeError)


class KernelCache(caching.FunctionCache):
    """The entry for one signature of one kernel, as the kernel now stands in memory."""

    _variant: object
    _stamp: str

    @classmethod
    def open(
        cls, function: Callable[..., Any], sig: Any, codegen: Any, compiler_code: object
    ) -> Self | None:
        """None if the kernel cannot be cached, and must be compiled."""
        arguments = [_layout(kind) for kind in getattr(sig, "args", sig)]
        variant = repr(sig), arguments, codegen.magic_tuple(), compiler_code
        stamp = fingerprint.stamp(function, variant)
        if stamp is None:
            return None
        try:
            cache = cls(function)
        except (RuntimeError, OSError):  # no folder can be written, or the source file has gone
            return None
        cache._variant = variant
        cache._stamp = stamp
        return cache

    def is_filled(self) -> bool:
        return self._entry.exists()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            stored = pickle.loads(self._entry.read_bytes())
        except _DAMAGE:
            return None
        # Finished code needs Numba's runtime but not its compiler, which is slow to start.
        rtsys.initialize(target_context)
        return self._impl.rebuild(target_context, stored)

    def save_overload(self, sig: Any, data: Any) -> None:
        # Another thread may have reloaded a module while this one was compiling.
        is_unchanged = fingerprint.stamp(self._py_func, self._variant) == self._stamp
        if not (is_unchanged and self._impl.check_cachable(data)):
            return
        draft = self._entry.with_suffix(f".{uuid.uuid4().hex}.tmp")
        with contextlib.suppress(OSError):  # a full disk costs only the next start's time
            self._impl.locator.ensure_cache_path()
            draft.write_bytes(serialize.dumps(self._impl.reduce(data)))
            draft.replace(self._entry)
            self._delete_old_entries()

    @contextlib.contextmanager
    def reserved(self) -> Iterator[None]:
        """Wait while another process compiles this entry, and make the others wait in turn."""
        lock_file = self._entry.with_suffix(".lock")
        with contextlib.ExitStack() as held:
            if sys.platform != "win32":
                import fcntl

                with contextlib.suppress(OSError):  # without locks, both compile it
                    lock = os.open(lock_file, os.O_CREAT | os.O_WRONLY)
                    held.callback(os.close, lock)
                    held.callback(lock_file.unlink, missing_ok=True)
                    fcntl.flock(lock, fcntl.LOCK_EX)
            yield

    @property
    def _kernel_name(self) -> str:
        module = Path(self._py_func.__code__.co_filename).stem
        return f"{module}.{self._py_func.__name__}"

    @property
    def _entry(self) -> Path:
        return Path(self.cache_path, f"{self._kernel_name}.{self._stamp}.nbc")

    def _delete_old_entries(self) -> None:
        folder = Path(self.cache_path)
        # Earlier releases put a hyphen after the name. Their entries can hold the wrong code.
        for file in folder.glob(f"{self._kernel_name}-*"):
            file.unlink(missing_ok=True)
        for file in folder.glob(f"{self._kernel_name}.*"):
            status = file.stat()
            if max(status.st_atime, status.st_mtime) < _STARTED - _IDLE_SECONDS:
                file.unlink(missing_ok=True)


def _layout(kind: Any) -> object:
    """An argument's type, with the classes of its named tuples, whose fields may have moved."""
    if not isinstance(kind, BaseTuple):
        return str(kind)
    return getattr(kind, "instance_class", None), [_layout(member) for member in kind]
