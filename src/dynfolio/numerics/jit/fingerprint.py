"""A digest of all that goes into a kernel's machine code, which names it in the cache on disk.

No source file is read, since a file may have been edited after it was imported. The digest is of
what Numba itself reads when it compiles: the kernel's bytecode as it stands in memory, the values
of the globals that it names, and the same for every function among those. So it does not matter
how a helper or a constant was imported, or when. Comments and line numbers are no part of it.
"""

import enum
import functools
import hashlib
import inspect
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np

_DIGITS = 20  # hexadecimal: 80 bits, so that no two versions of a kernel share a name by chance

# Numba has its own versions of these packages' functions, so a name says all there is to say.
_LIBRARIES = sys.stdlib_module_names | {"numba", "numpy"}

_SCALARS = (str, int, float, type(None))

_options: dict[Callable[..., Any], Mapping[str, Any]] = {}
_digests_seen: defaultdict[FunctionType, set[str]] = defaultdict(set)


def note_options(function: Callable[..., Any], options: Mapping[str, Any]) -> None:
    """Record how a function is to be compiled, which its bytecode does not say."""
    _options[function] = options


def stamp(function: Callable[..., Any], variant: object) -> str | None:
    """The digest of a kernel, or None if this process must keep it out of the cache.

    `variant` holds what else tells one compilation from another, such as the arguments' types.
    """
    tools = (
        sys.implementation.cache_tag,
        numba.__version__,
        llvmlite.__version__,
        np.__version__,
        getattr(numba.config, "BOUNDSCHECK", None),
    )
    reader = _Reader()
    description = reader.describe((function, variant, tools))
    return _digest(description) if reader.is_sound else None


class _Reader:
    """Describes values as text, following each function into all that it uses."""

    def __init__(self) -> None:
        self.is_sound = True
        self._digests: dict[FunctionType, str] = {}

    def describe(self, value: Any) -> str:
        if isinstance(value, _SCALARS):  # most values are, and this runs at every start
            return repr(value)
        if isinstance(value, tuple | list):
            members = ", ".join(map(self.describe, value))
            return f"{self._class(type(value))}({members})"
        if isinstance(value, set | frozenset):  # their order changes from one process to the next
            return self.describe(sorted(map(self.describe, value)))
        if isinstance(value, dict):
            return self.describe(list(value.items()))
        if isinstance(value, np.ndarray):
            return f"{value.dtype} {value.shape} {value.tobytes().hex()}"
        if isinstance(value, CodeType):
            return _code_digest(value)
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, ModuleType):  # its repr has its path, and a copy should share a cache
            return value.__name__
        if callable(value):
            return self._callable(value)
        return repr(value)

    def _class(self, kind: type) -> str:
        name = f"{kind.__module__}.{kind.__qualname__}"
        if _is_library(kind.__module__):
            return name
        # The cache refers to a class by name. One that a reload has replaced, or that a script
        # defines, would be stored whole, and other processes would be handed that copy.
        importable = getattr(sys.modules.get(kind.__module__), kind.__qualname__, None)
        if importable is not kind or kind.__module__ == "__main__":
            self.is_sound = False
        if issubclass(kind, enum.Enum):
            return name + self.describe(dict(kind.__members__))
        fields = getattr(kind, "_fields", None)
        defaults = getattr(kind, "_field_defaults", None)
        return name + self.describe([fields, defaults])

    def _callable(self, value: Callable[..., Any]) -> str:
        function = inspect.unwrap(value)  # a kernel wraps the function that it compiles
        if not isinstance(function, FunctionType):
            return repr(function)
        if _is_library(function.__module__):
            return f"{function.__module__}.{function.__qualname__}"
        if function not in self._digests:
            self._digests[function] = function.__qualname__  # stands in, should it call itself
            self._digests[function] = self._function(function)
        return self._digests[function]

    def _function(self, function: FunctionType) -> str:
        code = function.__code__
        closure = {
            name: cell.cell_contents
            for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True)
        }
        names = _names_in(code)
        used = {name: function.__globals__[name] for name in names if name in function.__globals__}
        used |= closure
        used |= _module_attributes(used.values(), names)
        contents = code, function.__defaults__, _options.get(function), used
        digest = _digest(self.describe(contents))

        # Numba compiles a helper once in a process, with its globals as they then are. If one has
        # changed since, as by a reload, there is no telling which value a new kernel would get.
        _digests_seen[function].add(digest)
        if len(_digests_seen[function]) > 1:
            self.is_sound = False
        return digest


def _module_attributes(values: Iterable[Any], names: tuple[str, ...]) -> dict[str, Any]:
    """What code with these names could reach as `module.name`, from the modules among `values`."""
    found: dict[str, Any] = {}
    waiting = list(values)
    while waiting:
        module = waiting.pop()
        if not isinstance(module, ModuleType) or _is_library(module.__name__):
            continue
        for name in names:
            path = f"{module.__name__}.{name}"
            if path not in found and hasattr(module, name):
                found[path] = getattr(module, name)
                waiting.append(found[path])
    return found


@functools.cache
def _names_in(code: CodeType) -> tuple[str, ...]:
    """The names of the globals and attributes that it uses, in its comprehensions too."""
    names = code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            names += _names_in(constant)
    return names


@functools.cache
def _code_digest(code: CodeType) -> str:
    names = code.co_names, code.co_varnames, code.co_freevars
    instructions = code.co_argcount, code.co_flags, code.co_code, code.co_exceptiontable
    constants = _Reader().describe(code.co_consts)
    return _digest(repr((names, instructions, constants)))


@functools.cache
def _is_library(module: str) -> bool:
    return module.partition(".")[0] in _LIBRARIES


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:_DIGITS]
