"""The cache of compiled kernels on disk.

Numba's own has two faults for a workflow. It watches only the file that defines a kernel, so an
edit to a helper elsewhere goes unseen. And jobs that start cold together race on its index file.
Here each entry is one file, named for all the source it came from and renamed into place.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import sys
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize
from numba.core.runtime import rtsys

_PACKAGE = Path(__file__).parents[2]
_OWN_IMPORT = re.compile(rb"^from dynfolio\.([\w.]+) import", re.MULTILINE)


@functools.cache
def _source_stamp(file: Path) -> str:
    """A digest of a file and of all that it imports from this package."""
    source = file.read_bytes()
    digest = hashlib.sha256(source + numba.__version__.encode())
    for module in _OWN_IMPORT.findall(source):
        imported = _PACKAGE.joinpath(*module.decode().split(".")).with_suffix(".py")
        if imported.exists():
            digest.update(_source_stamp(imported).encode())
    return digest.hexdigest()[:12]


class KernelCache(caching.FunctionCache):
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            entry = pickle.loads(self._entry(sig, target_context.codegen()).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            return None
        # Finished code needs Numba's runtime but not its compiler, which is slow to start.
        rtsys.initialize(target_context)
        return self._impl.rebuild(target_context, entry)

    def save_overload(self, sig: Any, data: Any) -> None:
        if not self._impl.check_cachable(data):
            return
        entry = self._entry(sig, data.codegen)
        name, stamp, *_ = entry.name.split("-")
        draft = entry.with_name(f"{name}-{stamp}-{uuid.uuid4().hex}.tmp")
        with contextlib.suppress(OSError):  # a full disk costs only the next start's time
            self._impl.locator.ensure_cache_path()
            draft.write_bytes(serialize.dumps(self._impl.reduce(data)))
            draft.replace(entry)
            for stale in entry.parent.glob(f"{name}-*"):
                if stamp not in stale.name:
                    stale.unlink(missing_ok=True)

    def has(self, sig: Any, codegen: Any) -> bool:
        return self._entry(sig, codegen).exists()

    @contextlib.contextmanager
    def reserved(self, sig: Any, codegen: Any) -> Iterator[None]:
        """Wait while another process compiles this entry, and make the others wait in turn."""
        entry = self._entry(sig, codegen)
        with contextlib.ExitStack() as held:
            if sys.platform != "win32":
                import fcntl

                with contextlib.suppress(OSError):  # without locks, both compile it
                    lock = os.open(entry.with_suffix(".lock"), os.O_CREAT | os.O_WRONLY)
                    held.callback(os.close, lock)
                    held.callback(entry.with_suffix(".lock").unlink, missing_ok=True)
                    fcntl.flock(lock, fcntl.LOCK_EX)
            yield

    def _entry(self, sig: Any, codegen: Any) -> Path:
        function = self._py_func
        file = Path(function.__code__.co_filename)
        variant = repr((sig, codegen.magic_tuple(), self._impl.filename_base)).encode()
        name = f"{file.stem}.{function.__name__}-{_source_stamp(file)}"
        return Path(self.cache_path, f"{name}-{hashlib.sha256(variant).hexdigest()[:12]}.nbc")
