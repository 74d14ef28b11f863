"""The built-in functions that kernels call most, typed and written out on the spot.

Numba compiles a function of its own for each kind of `np.empty`, `min` or `int`. A call that is not
in its usual form is left to Numba.
"""

import functools
import operator
import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numba.core import types
from numba.core.typing.templates import Signature

from dynfolio.numerics.jit.instructions import ONE, OPEN_END, ZERO, Builder, Kind, Value

MODULE_CODE = sys._getframe().f_code  # as it was imported, for the stamps of cached kernels


class Shortcut(Signature):
    """The signature of a call, with the means to write it. Its result is a new reference."""

    def __init__(self, result: Kind, kinds: Sequence[Kind], write: Callable[..., Value]) -> None:
        super().__init__(result, tuple(kinds), None)
        self.write = write  # takes a `Builder`, and the arguments cast to `kinds`


def shortcut(function: Any, kinds: Sequence[Kind], named: dict[str, Kind]) -> Shortcut | None:
    """None if there is none for this function with these arguments."""
    if function not in _SHORTCUTS:
        return None
    if named and not (function in (np.empty, np.zeros) and list(named) == ["dtype"]):
        return None
    return _SHORTCUTS[function](*map(types.unliteral, [*kinds, *named.values()]))


def _is_index(kind: Kind) -> bool:
    return isinstance(kind, types.Integer) and kind.signed


def _len(*kinds: Kind) -> Shortcut | None:
    match kinds:
        case [types.Array(ndim=ndim)] if ndim > 0:
            return Shortcut(types.intp, kinds, lambda builder, array: builder.length(array, 0))
    return None


def _bool(*kinds: Kind) -> Shortcut | None:
    if kinds != (types.boolean,):
        return None
    return Shortcut(types.boolean, kinds, lambda _, flag: flag)


def _int(*kinds: Kind) -> Shortcut | None:
    if kinds != (types.float64,):
        return None
    return Shortcut(types.intp, kinds, lambda builder, x: builder.fptosi(x, ZERO.type))


def _range(*kinds: Kind) -> Shortcut | None:
    if set(kinds) != {types.int64} or types.intp != types.int64 or len(kinds) > 3:
        return None

    def write(builder: Builder, *bounds: Value) -> Value:
        given = [ZERO, *bounds] if len(bounds) == 1 else list(bounds)
        return builder.structure(types.range_state64_type, [*given, ONE][:3])

    return Shortcut(types.range_state64_type, kinds, write)


def _slice(*kinds: Kind) -> Shortcut | None:
    if len(kinds) != 2 or not all(kind == types.none or _is_index(kind) for kind in kinds):
        return None
    has_start, has_stop = map(_is_index, kinds)

    def write(builder: Builder, start: Value, stop: Value) -> Value:
        ends = start if has_start else ZERO, stop if has_stop else OPEN_END
        return builder.structure(types.slice2_type, [*ends, ONE])

    ends = [types.intp if _is_index(kind) else kind for kind in kinds]
    return Shortcut(types.slice2_type, ends, write)


def _extreme(is_beyond: Any, *kinds: Kind) -> Shortcut | None:
    """As in Python, the first of two is kept unless the second is beyond it."""
    if len(kinds) != 2 or not set(kinds) <= {types.intp, types.float64}:
        return None
    kind = types.float64 if types.float64 in kinds else types.intp

    def write(builder: Builder, first: Value, second: Value) -> Value:
        return builder.select(
            builder.arithmetic(is_beyond, (kind, kind), second, first), second, first
        )

    return Shortcut(kind, (kind, kind), write)


def _allocate(is_zeroed: bool, *kinds: Kind) -> Shortcut | None:
    match kinds:
        case [shape]:
            dtype = types.float64
        case [shape, types.NumberClass(instance_type=dtype)]:
            pass
        case _:
            return None
    is_tuple = isinstance(shape, types.Tuple | types.UniTuple)
    lengths = [types.unliteral(length) for length in shape] if is_tuple else [shape]
    if not (lengths and all(map(_is_index, lengths))):
        return None
    result = types.Array(dtype, len(lengths), "C")

    def write(builder: Builder, given: Value, *_: Value) -> Value:
        return builder.new_array(result, builder.members(given) if is_tuple else [given], is_zeroed)

    shape = types.UniTuple(types.intp, len(lengths)) if is_tuple else types.intp
    return Shortcut(result, [shape, *kinds[1:]], write)


_SHORTCUTS: dict[Any, Callable[..., Shortcut | None]] = {
    len: _len,
    bool: _bool,
    int: _int,
    range: _range,
    slice: _slice,
    min: functools.partial(_extreme, operator.lt),
    max: functools.partial(_extreme, operator.gt),
    np.empty: functools.partial(_allocate, False),
    np.zeros: functools.partial(_allocate, True),
}
