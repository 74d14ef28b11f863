"""The few LLVM instructions that a loop, an index or a sum comes to.

Numba writes each through structures in memory and leaves LLVM to clear them away, which takes most
of the time to compile. These give the same values in the same layouts, so the two can be mixed.
"""

import functools
import operator
import sys
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

MODULE_CODE = sys._getframe().f_code  # as it was imported, for the stamps of cached kernels

Value = Any  # of LLVM
Kind = Any  # a type of Numba

INDEX = cgutils.intp_t
ZERO = INDEX(0)
ONE = INDEX(1)
OPEN_END = INDEX(sys.maxsize)  # the stop of a slice that has none

# The fields of an array.
_OWNER, _PARENT, SIZE, _ITEM_SIZE, _DATA, _SHAPE, _STRIDES = range(7)

_PURE = (ir.InsertValue, ir.ExtractValue)

_COMPARISONS = {
    operator.lt: "<",
    operator.le: "<=",
    operator.gt: ">",
    operator.ge: ">=",
    operator.eq: "==",
}
_ON_FLOATS = {
    operator.add: "fadd",
    operator.sub: "fsub",
    operator.mul: "fmul",
    operator.truediv: "fdiv",  # kernels divide by zero as NumPy does
}
_ON_INTEGERS = {operator.add: "add", operator.sub: "sub", operator.mul: "mul"}


def constant(value: Value) -> int | None:
    """The whole number that a value is known to be."""
    is_known = isinstance(value, ir.Constant) and isinstance(value.constant, int)
    return value.constant if is_known else None


def _operands(instruction: Value) -> Sequence[Value]:
    if isinstance(instruction, ir.PhiInstr):
        return [value for value, _ in instruction.incomings]
    return instruction.operands


class Builder(ir.IRBuilder):
    """Remembers what it has put in a structure, and which integers cannot be negative."""

    def __init__(self, context: Any, block: Any) -> None:
        super().__init__(block)
        self.context = context
        self._naturals: set[Value] = set()
        self._loops: set[Value] = set()

    def extract_value(self, agg: Value, idx: Any, name: str = "") -> Value:
        place = list(idx) if isinstance(idx, tuple | list) else [idx]
        whole = agg
        while isinstance(whole, ir.InsertValue) and len(whole.indices) == len(place) == 1:
            if whole.indices[0] == place[0]:
                return whole.value
            whole = whole.aggregate
        return super().extract_value(agg, idx, name)

    def structure(self, kind: Kind, members: Sequence[Value]) -> Value:
        whole = self.context.get_constant_undef(kind)
        for place, member in enumerate(members):
            whole = self.insert_value(whole, member, place)
        return whole

    def drop_unused_structures(self) -> None:
        """Most are only ever taken apart again, and are slower to print than to find."""
        blocks = self.function.blocks
        used = set()
        waiting = [
            operand
            for block in blocks
            for instruction in block.instructions
            if not isinstance(instruction, _PURE)
            for operand in _operands(instruction)
        ]
        while waiting:
            value = waiting.pop()
            if isinstance(value, _PURE) and value not in used:
                used.add(value)
                waiting += value.operands
        for block in blocks:
            block.instructions[:] = [
                each for each in block.instructions if each in used or not isinstance(each, _PURE)
            ]

    def members(self, whole: Value) -> list[Value]:
        return [self.extract_value(whole, place) for place in range(len(whole.type.elements))]

    def natural(self, value: Value) -> Value:
        """Note that a value is not negative, so that as an index it needs no wrapping."""
        if not isinstance(value, ir.Constant):
            self._naturals.add(value)
        return value

    def is_natural(self, value: Value) -> bool:
        known = constant(value)
        return value in self._naturals if known is None else known >= 0

    def arithmetic(self, operation: Any, kinds: Sequence[Kind], x: Value, y: Value) -> Value | None:
        """None for all but the commonest operations."""
        if kinds == (types.float64, types.float64):
            if operation in _COMPARISONS:
                return self.fcmp_ordered(_COMPARISONS[operation], x, y)
            if operation in _ON_FLOATS:
                return getattr(self, _ON_FLOATS[operation])(x, y)
        elif kinds == (types.intp, types.intp):
            if operation in _COMPARISONS:
                return self.icmp_signed(_COMPARISONS[operation], x, y)
            if operation in _ON_INTEGERS:
                result = getattr(self, _ON_INTEGERS[operation])(x, y, flags=["nsw"])
                grows = operation is not operator.sub and self.is_natural(x) and self.is_natural(y)
                return self.natural(result) if grows else result
        elif kinds == (types.float64, types.intp) and (operation, constant(y)) == (operator.pow, 2):
            return self.fmul(x, x)
        return None

    def start_loop(self, kind: Kind, bounds: Value) -> Value | None:
        """The iterator of a range. None unless its step is a constant."""
        start, stop, step = self.members(bounds)
        if not constant(step):
            return None
        place = cgutils.alloca_once(self, INDEX)
        self.store(start, place)
        if self.is_natural(start) and self.is_natural(step):
            self.natural(place)  # which stands for all that it will hold
        # Numba counts the turns instead. It takes the loop over if it passes through memory.
        span = self.sub(stop, start) if self.is_natural(step) else self.sub(start, stop)
        stride = abs(step.constant)
        turns = cgutils.alloca_once(self, INDEX)
        self.store(self.sdiv(self.add(span, INDEX(stride - 1)), INDEX(stride)), turns)
        loop = self.structure(kind, [place, stop, step, turns])
        self._loops.add(loop)
        return loop

    def next_turn(self, kind: Kind, loop: Value) -> Value | None:
        """The next index, and whether it is in the range. None unless `start_loop` began it."""
        if loop not in self._loops:
            return None
        place, stop, step = (self.extract_value(loop, field) for field in range(3))
        index = self.load(place)
        if self.is_natural(place):
            self.natural(index)
        self.store(self.add(index, step, flags=["nsw"]), place)
        is_within = self.icmp_signed("<" if self.is_natural(step) else ">", index, stop)
        return self.structure(kind, [index, is_within])

    def length(self, array: Value, axis: int) -> Value:
        return self.natural(self.extract_value(self.extract_value(array, _SHAPE), axis))

    def item_pointer(self, kind: Kind, array: Value, indices: Sequence[Value]) -> Value:
        """Where the item at some integers lies, or the first one of a view."""
        starts = [
            self._start(index, self.length(array, axis)) for axis, index in enumerate(indices)
        ]
        return self._pointer(kind, array, starts)

    def view(self, kind: Kind, array: Value, indices: Sequence[Value], result: Kind) -> Value:
        """The array at some integers, and slices that have no step."""
        starts = []
        shape = []
        strides = []
        for axis in range(kind.ndim):
            length = self.length(array, axis)
            if axis < len(indices):
                index = indices[axis]
                starts.append(self._start(index, length))
                if index.type == INDEX:
                    continue
                stop = self._bound(self.extract_value(index, 1), length)
                length = self._not_negative(self.sub(stop, starts[-1], flags=["nsw"]))
            shape.append(length)
            strides.append(self._stride(array, axis))
        owner, parent, item_size = (
            self.extract_value(array, field) for field in (_OWNER, _PARENT, _ITEM_SIZE)
        )
        data = self._pointer(kind, array, starts)
        return self._array(result, owner, parent, item_size, data, shape, strides)

    def new_array(self, kind: Kind, shape: Sequence[Value], is_zeroed: bool) -> Value:
        """A contiguous array, with one reference to it."""
        context = self.context
        item = context.get_data_type(kind.dtype)
        item_size = INDEX(context.get_abi_sizeof(item))
        strides: list[Value] = []
        n_bytes = item_size
        is_impossible = cgutils.false_bit
        for length in reversed(shape):
            strides.insert(0, n_bytes)
            n_bytes, overflows = self.members(self.smul_with_overflow(n_bytes, length))
            is_impossible = self.or_(is_impossible, overflows)
            if not self.is_natural(length):
                is_impossible = self.or_(is_impossible, self.icmp_signed("<", length, ZERO))
        with self.if_then(is_impossible, likely=False):
            message = "an array's shape is negative, or too big"
            context.call_conv.return_user_exc(self, ValueError, (message,))
        alignment = context.get_preferred_array_alignment(kind.dtype)
        owner = context.nrt.meminfo_alloc_aligned(self, n_bytes, alignment)
        memory = context.nrt.meminfo_data(self, owner)
        if is_zeroed:
            cgutils.memset(self, memory, n_bytes, 0)
        parent = context.get_constant_null(types.pyobject)
        data = self.bitcast(memory, item.as_pointer())
        # New values, since those given may be negative on a path that does not come here.
        lengths = list(map(self._not_negative, shape))
        return self._array(kind, owner, parent, item_size, data, lengths, strides)

    def _array(
        self,
        kind: Kind,
        owner: Value,
        parent: Value,
        item_size: Value,
        data: Value,
        shape: Sequence[Value],
        strides: Sequence[Value],
    ) -> Value:
        times: Callable[..., Value] = functools.partial(self.mul, flags=["nsw"])
        size = functools.reduce(times, shape)
        packed = cgutils.pack_array(self, shape), cgutils.pack_array(self, strides)
        return self.structure(kind, [owner, parent, size, item_size, data, *packed])

    def _pointer(self, kind: Kind, array: Value, starts: Sequence[Value]) -> Value:
        data = self.extract_value(array, _DATA)
        if kind.layout == "C":
            offset = starts[0]
            for axis in range(1, kind.ndim):
                offset = self.mul(offset, self.length(array, axis), flags=["nsw"])
                if axis < len(starts):
                    offset = self.add(offset, starts[axis], flags=["nsw"])
            return self.gep(data, [offset], inbounds=True)
        if kind.layout == "F":
            offset = starts[-1]
            for axis in reversed(range(len(starts) - 1)):
                offset = self.mul(offset, self.length(array, axis), flags=["nsw"])
                offset = self.add(offset, starts[axis], flags=["nsw"])
            return self.gep(data, [offset], inbounds=True)
        steps = [self.mul(start, self._stride(array, axis)) for axis, start in enumerate(starts)]
        memory = self.bitcast(data, cgutils.voidptr_t)
        return self.bitcast(self.gep(memory, [functools.reduce(self.add, steps)]), data.type)

    def _stride(self, array: Value, axis: int) -> Value:
        return self.extract_value(self.extract_value(array, _STRIDES), axis)

    def _start(self, index: Value, length: Value) -> Value:
        if index.type == INDEX:
            return self._wrapped(index, length)
        return self._bound(self.extract_value(index, 0), length)

    def _wrapped(self, index: Value, length: Value) -> Value:
        """A negative index counts from the end."""
        if self.is_natural(index):
            return index
        return self.select(self.icmp_signed("<", index, ZERO), self.add(index, length), index)

    def _bound(self, index: Value, length: Value) -> Value:
        """An end of a slice, held within the axis."""
        if index is OPEN_END:
            return length
        if constant(index) == 0:
            return index
        index = self._not_negative(self._wrapped(index, length))
        return self.select(self.icmp_signed("<", index, length), index, length)

    def _not_negative(self, value: Value) -> Value:
        if self.is_natural(value):
            return value
        return self.select(self.icmp_signed("<", value, ZERO), ZERO, value)
