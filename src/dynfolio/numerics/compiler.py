"""The decorators that compile the hot loops, and their cache on disk.

Numba's own cache has two faults for a workflow. It watches only the file that defines a kernel,
so an edit to a helper elsewhere goes unseen. And jobs that start cold together race on its index
file. Here each entry is one file, named for all the source it came from and renamed into place.
"""

import contextlib
import functools
import hashlib
import pickle
import re
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, serialize
from numba.core.runtime import rtsys
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, which lets LLVM vectorise them. Comparisons still respect NaN and infinity,
# but x - x may become 0, and `np.isfinite` is built on that: use `elementary.is_finite`.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}
_PACKAGE = Path(__file__).parents[1]
_OWN_IMPORT = re.compile(rb"^from dynfolio\.([\w.]+) import", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It is cached, and releases the GIL."""
    compiled: Any = numba.njit(nogil=True, **_OPTIONS)(function)
    if not numba.config.DISABLE_JIT:
        with contextlib.suppress(RuntimeError):  # no writable folder: compile on every start
            compiled._cache = _Cache(function)
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """Let kernels call a function that allocates arrays."""
    return cast(Function, register_jitable(_nrt=True, **_OPTIONS)(function))


def inner(function: Function) -> Function:
    """Let kernels call a function that allocates nothing, free of reference counting."""
    return cast(Function, register_jitable(_nrt=False, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Paste a scalar function into the loops that call it, with its arithmetic in written order."""
    options = {**_OPTIONS, "fastmath": {"contract"}}
    return cast(Function, register_jitable(_nrt=False, forceinline=True, **options)(function))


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


class _Cache(caching.FunctionCache):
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

    def _entry(self, sig: Any, codegen: Any) -> Path:
        function = self._py_func
        file = Path(function.__code__.co_filename)
        variant = repr((sig, codegen.magic_tuple(), self._impl.filename_base)).encode()
        name = f"{file.stem}.{function.__name__}-{_source_stamp(file)}"
        return Path(self.cache_path, f"{name}-{hashlib.sha256(variant).hexdigest()[:12]}.nbc")
