"""From Numba's typed statements to LLVM's, in far fewer of them than Numba writes.

A variable that is set once, before every use, is kept as a value and not in memory. If it is an
argument, or a view or member of such a variable, it borrows its array and counts no reference. Any
other variable owns its array until it is set again or the function returns, so no loan outlives it.

Whatever is not written out here, or by `instructions` and `shortcuts`, is left to Numba.
"""

import sys
from collections import Counter
from typing import Any

from numba.core import ir, types
from numba.core.analysis import compute_cfg_from_blocks
from numba.core.lowering import Lower

from dynfolio.numerics.jit.instructions import INDEX, SIZE, Builder, Kind, Value, constant
from dynfolio.numerics.jit.shortcuts import Shortcut

MODULE_CODE = sys._getframe().f_code  # as it was imported, for the stamps of cached kernels

_NAMES_ONLY = (types.Function, types.Dispatcher, types.Module)  # their types say all there is


class Lowering(Lower):
    """Lowers one function, which has no `del` statements."""

    def init(self) -> None:
        self._graph = compute_cfg_from_blocks(self.func_ir.blocks)
        self._settled = _settled_variables(self.func_ir.blocks, self._graph)
        self._values: dict[str, Value] = {}
        self._exits: dict[int, Value] = {}  # the last instruction of each block

    def setup_function(self, fndesc: Any) -> None:
        super().setup_function(fndesc)
        self.builder = Builder(self.context, self.entry_block)

    def lower_function_body(self) -> Any:
        for label in self.blocks:
            self.blkmap[label] = self.function.append_basic_block(f"B{label}")
        self.pre_lower()
        entry = self.builder.basic_block
        # Values come before their uses, and returns last, when all that they release is known.
        order = self._graph.topo_order()
        order = sorted(order, key=lambda each: isinstance(self.blocks[each].terminator, ir.Return))
        for label in self.blocks.keys() - order:
            self.builder.position_at_end(self.blkmap[label])
            self.builder.unreachable()
        for label in order:
            self.builder.position_at_end(self.blkmap[label])
            for statement in self.blocks[label].body:
                self.loc = statement.loc
                self._lower_statement(statement)
            self._exits[label] = self.builder.block.terminator
        self._keep_loops_rolled()
        self.builder.drop_unused_structures()
        self.post_lower()
        return entry

    def loadvar(self, name: str) -> Value:
        if name in self._settled:
            return self._values[name]
        return self.builder.load(self.getvar(name))

    def getvar(self, name: str) -> Value:
        """A variable's place in memory, which starts as zeros."""
        if name not in self.varmap:
            self.varmap[name] = self.alloca(name, self.typeof(name))
        return self.varmap[name]

    def _keep_loops_rolled(self) -> None:
        """Unrolling a loop of unknown length is slow to compile, and gains nothing."""
        hint = self.module.add_metadata(["llvm.loop.unroll.runtime.disable"])
        for header, loop in self._graph.loops().items():
            node = self.module.add_metadata([str(header), hint])
            node.operands = node, hint  # LLVM tells loops apart by nodes that name themselves
            for label, _ in self._graph.predecessors(header):
                if label in loop.body:
                    self._exits[label].set_metadata("llvm.loop", node)

    def _lower_statement(self, statement: Any) -> None:
        if isinstance(statement, ir.Assign):
            self._assign(statement)
        elif isinstance(statement, ir.SetItem):
            self._set_item(statement, statement.index)
        elif isinstance(statement, ir.StaticSetItem):
            self._set_item(statement, statement.index_var)
        elif isinstance(statement, ir.Return):
            result = statement.value.name
            self.incref(self.typeof(result), self.loadvar(result))
            for name in self.varmap:
                self._release(name)
            self.lower_inst(statement)
        elif not isinstance(statement, ir.Del):
            self.lower_inst(statement)

    def _assign(self, statement: Any) -> None:
        name = statement.target.name
        kind = self.typeof(name)
        is_settled = name in self._settled
        is_owner = self._is_counted(kind)
        value = self._borrowed(statement.value, kind)
        if value is None:
            if is_settled:
                self._release(name)  # first, so that a loop can have the same memory again
            value = self._new(statement, kind)
        elif is_owner and is_settled and self._has_settled_sources(statement):
            is_owner = False
        elif is_owner:
            self.incref(kind, value)
            if is_settled:
                self._release(name)
        if is_settled:
            self._values[name] = value
        else:
            self._release(name)
        if is_owner or not is_settled:
            self.builder.store(value, self.getvar(name))

    def _has_settled_sources(self, statement: Any) -> bool:
        names = [source.name for source in _sources(statement)]
        return all(name in self._settled for name in names if self._is_counted(self.typeof(name)))

    def _is_counted(self, kind: Kind) -> bool:
        model = self.context.data_model_manager[kind]
        return self.context.enable_nrt and model.contains_nrt_meminfo()

    def _release(self, name: str) -> None:
        kind = self.typeof(name)
        if self._is_counted(kind):
            self.decref(kind, self.builder.load(self.getvar(name)))

    def _as(self, variable: Any, kind: Kind) -> Value:
        return self._cast(self.loadvar(variable.name), self.typeof(variable.name), kind)

    def _cast(self, value: Value, kind: Kind, wanted: Kind) -> Value:
        return value if kind is wanted else self.context.cast(self.builder, value, kind, wanted)

    def _new(self, statement: Any, kind: Kind) -> Value:
        """The value of an assignment, with a reference counted to any array in it."""
        source = statement.value
        if isinstance(source, ir.Expr) and source.op == "call":
            signature = self.fndesc.calltypes[source]
            if isinstance(signature, Shortcut) and not source.vararg:
                given = [*source.args, *dict(source.kws).values()]
                value = signature.write(self.builder, *map(self._as, given, signature.args))
                return self._cast(value, signature.return_type, kind)
        return self.lower_assign(kind, statement)

    def _borrowed(self, source: Any, kind: Kind) -> Value | None:
        """The value of an assignment, with no reference counted. None if it is left to `_new`."""
        if isinstance(source, ir.Var):
            return self._as(source, kind)
        if isinstance(source, ir.Arg):
            given = self.typeof(f"arg.{source.name}")
            is_omitted = isinstance(given, types.Omitted)
            return None if is_omitted else self._cast(self.fnargs[source.index], given, kind)
        if not isinstance(source, ir.Expr):
            return self.context.get_dummy_value() if isinstance(kind, _NAMES_ONLY) else None
        match source.op:
            case "binop":
                return self._arithmetic(source, source.fn, kind)
            case "inplace_binop":
                return self._arithmetic(source, source.immutable_fn, kind)
            case "getitem":
                return self._item(source.value, source.index, kind)
            case "static_getitem":
                return self._static_item(source, kind)
            case "getattr":
                return self._attribute(source.value, source.attr, kind)
            case "pair_first" | "pair_second":
                return self.builder.extract_value(
                    self.loadvar(source.value.name), int(source.op == "pair_second")
                )
            case "getiter" if self.typeof(source.value.name) == types.range_state64_type:
                return self.builder.start_loop(kind, self.loadvar(source.value.name))
            case "iternext":
                return self.builder.next_turn(kind, self.loadvar(source.value.name))
            case "build_tuple" if isinstance(kind, types.BaseTuple):
                return self._tuple(source.items, kind)
            case "call" if self._makes_named_tuple(source, kind):
                return self._tuple(source.args, kind)
            case "exhaust_iter" if self.typeof(source.value.name) == kind:
                return self.loadvar(source.value.name)
            case "cast":
                return self._as(source.value, kind)
        return None

    def _arithmetic(self, source: Any, operation: Any, kind: Kind) -> Value | None:
        signature = self.fndesc.calltypes[source]
        if not all(isinstance(each, types.Number) for each in signature.args):
            return None
        operands = map(self._as, (source.lhs, source.rhs), signature.args)
        value = self.builder.arithmetic(operation, signature.args, *operands)
        return None if value is None else self._cast(value, signature.return_type, kind)

    def _tuple(self, members: list[Any], kind: Kind) -> Value:
        return self.builder.structure(kind, list(map(self._as, members, kind)))

    def _makes_named_tuple(self, call: Any, kind: Kind) -> bool:
        if not isinstance(self.typeof(call.func.name), types.NamedTupleClass):
            return False
        return self.fndesc.calltypes[call].return_type == kind and len(call.args) == len(kind)

    def _attribute(self, owner: Any, name: str, kind: Kind) -> Value | None:
        whole = self.typeof(owner.name)
        if isinstance(kind, types.BoundFunction):
            return self._as(owner, kind.this)
        if isinstance(whole, types.BaseNamedTuple) and name in whole.fields:
            return self._member(owner, whole.fields.index(name), kind)
        if isinstance(whole, types.Array) and name == "size":
            size = self.builder.extract_value(self.loadvar(owner.name), SIZE)
            return self._cast(self.builder.natural(size), types.intp, kind)
        if isinstance(whole, types.Array) and name == "shape":
            array = self.loadvar(owner.name)
            shape = types.UniTuple(types.intp, whole.ndim)
            lengths = [self.builder.length(array, axis) for axis in range(whole.ndim)]
            return self._cast(self.builder.structure(shape, lengths), shape, kind)
        return None

    def _member(self, owner: Any, place: object, kind: Kind) -> Value | None:
        whole = self.typeof(owner.name)
        if not (isinstance(place, int) and 0 <= place < len(whole)):
            return None
        member = self.builder.extract_value(self.loadvar(owner.name), place)
        return self._cast(member, whole[place], kind)

    def _static_item(self, source: Any, kind: Kind) -> Value | None:
        if isinstance(self.typeof(source.value.name), types.BaseTuple):
            return self._member(source.value, source.index, kind)
        return (
            None if source.index_var is None else self._item(source.value, source.index_var, kind)
        )

    def _item(self, owner: Any, index: Any, kind: Kind) -> Value | None:
        whole = self.typeof(owner.name)
        if isinstance(whole, types.BaseTuple):
            return self._member(owner, constant(self.loadvar(index.name)), kind)
        indices = self._indices(whole, index)
        if indices is None:
            return None
        if _is_one_item(whole, indices):
            pointer = self.builder.item_pointer(whole, self.loadvar(owner.name), indices)
            item = self.context.unpack_value(self.builder, whole.dtype, pointer)
            return self._cast(item, whole.dtype, kind)
        if isinstance(kind, types.Array):
            return self.builder.view(whole, self.loadvar(owner.name), indices, kind)
        return None

    def _set_item(self, statement: Any, index: Any) -> None:
        whole = self.typeof(statement.target.name)
        indices = self._indices(whole, index)
        if indices is None or not _is_one_item(whole, indices):
            self.lower_inst(statement)
            return
        pointer = self.builder.item_pointer(whole, self.loadvar(statement.target.name), indices)
        item = self._as(statement.value, whole.dtype)
        self.context.pack_value(self.builder, whole.dtype, item, pointer)

    def _indices(self, array: Kind, index: Any) -> list[Value] | None:
        """One for each leading axis. None unless all are integers, or slices with no step."""
        if not _is_plain_array(array) or self.context.enable_boundscheck:
            return None
        kind = self.typeof(index.name)
        is_tuple = isinstance(kind, types.BaseTuple)
        kinds = list(kind) if is_tuple else [kind]
        if not (kinds and all(map(_is_plain_index, kinds))):
            return None
        value = self.loadvar(index.name)
        values = self.builder.members(value) if is_tuple else [value]
        return [
            self._cast(value, kind, types.intp) if isinstance(kind, types.Integer) else value
            for value, kind in zip(values, kinds, strict=True)
        ]


def _is_plain_array(kind: Kind) -> bool:
    is_aligned = type(kind) is types.Array and kind.aligned
    return is_aligned and isinstance(kind.dtype, types.Number | types.Boolean)


def _is_plain_index(kind: Kind) -> bool:
    return kind == types.slice2_type or (isinstance(kind, types.Integer) and kind.signed)


def _is_one_item(array: Kind, indices: list[Value]) -> bool:
    return len(indices) == array.ndim and all(index.type == INDEX for index in indices)


def _sources(statement: Any) -> list[Any]:
    """The variables that a statement reads."""
    if not isinstance(statement, ir.Assign):
        return statement.list_vars()
    source = statement.value
    if isinstance(source, ir.Expr):
        return source.list_vars()
    return [source] if isinstance(source, ir.Var) else []


def _settled_variables(blocks: dict[int, Any], graph: Any) -> set[str]:
    """Those that are set in one place, which every path to a use of them passes."""
    homes = {}
    counts: Counter[str] = Counter()
    for label, block in blocks.items():
        for statement in block.find_insts(ir.Assign):
            homes[statement.target.name] = label
            counts[statement.target.name] += 1
    settled = {name for name, count in counts.items() if count == 1}
    for label, dominators in graph.dominators().items():
        earlier = dominators - {label}
        set_here = set()
        for statement in blocks[label].body:
            for source in _sources(statement):
                if source.name not in set_here and homes.get(source.name) not in earlier:
                    settled.discard(source.name)
            if isinstance(statement, ir.Assign):
                set_here.add(statement.target.name)
    return settled
