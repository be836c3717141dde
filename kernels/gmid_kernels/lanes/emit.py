"""Write a schedule as the C function `int run(void *tile, int64_t count, int64_t mask)`.

It works on the first `count` lanes, and on more up to a whole vector. It returns 1 for an alarm.
"""

import contextlib
from collections.abc import Iterator
from typing import Any

from llvmlite import ir

from gmid_kernels.lanes.arithmetic import DOUBLE, SINGLE, Arithmetic
from gmid_kernels.lanes.graph import Node
from gmid_kernels.lanes.schedule import Block, Schedule
from gmid_kernels.lanes.trace import Form, Write
from gmid_kernels.native import machine

_BYTE, _STATUS, _INDEX = ir.IntType(8), ir.IntType(32), ir.IntType(64)
_FLUSH_TO_ZERO = 0x8000


def module(schedule: Schedule, form: Form, width: int) -> Any:
    """`width` lanes are computed at a time. The function `size` gives the bytes of a tile."""
    code = ir.Module()
    size = ir.Function(code, ir.FunctionType(_INDEX, []), "size")
    ir.IRBuilder(size.append_basic_block()).ret(_INDEX(schedule.size))
    signature = ir.FunctionType(_STATUS, [_BYTE.as_pointer(), _INDEX, _INDEX])
    _Writer(ir.Function(code, signature, "run"), schedule, form, width).write()
    return code


class _Writer:
    def __init__(self, function: Any, schedule: Schedule, form: Form, width: int) -> None:
        function.attributes.add("nounwind")
        self._tile, self._count, self._mask = function.args
        self._builder = builder = ir.IRBuilder(function.append_basic_block())
        self._schedule, self._form, self._width = schedule, form, width
        self._element = SINGLE if form.single else DOUBLE
        self._scalars = Arithmetic(builder, single=False, width=None)
        self._vectors = Arithmetic(builder, single=form.single, width=width)
        self._stored = Arithmetic(builder, single=form.stores_single, width=width)
        self._alarms = builder.alloca(self._stored.type)
        """Each lane is 0, or NaN once it has met a value that is not finite."""

    def write(self) -> None:
        builder, zero = self._builder, self._stored.constant(0.0)
        builder.store(zero, self._alarms)
        with self._flushing_to_zero():
            for block in self._schedule.blocks:
                self._write_block(block)
        raised = builder.fcmp_unordered("!=", builder.load(self._alarms), zero)
        bits = builder.bitcast(raised, ir.IntType(self._width))
        builder.ret(builder.zext(builder.icmp_unsigned("!=", bits, bits.type(0)), _STATUS))

    def _write_block(self, block: Block) -> None:
        builder = self._builder
        chosen = builder.and_(self._mask, _INDEX(block.mask))
        with builder.if_then(builder.icmp_unsigned("!=", chosen, _INDEX(0))):
            self._write_shared(block.shared)
            for stage in block.stages:
                with self._loop() as lane:
                    self._write_stage(stage, lane)

    @contextlib.contextmanager
    def _flushing_to_zero(self) -> Iterator[None]:
        """An off transistor's terms underflow float32, and x86 is slow on subnormal numbers."""
        if not (self._form.single and machine.processor()[0].startswith("x86")):
            yield
            return
        builder = self._builder
        untyped = ir.IntType(8).as_pointer()  # LLVM 15 takes no other pointer here
        kind = ir.FunctionType(ir.VoidType(), [untyped])
        save, restore = (
            ir.Function(builder.module, kind, f"llvm.x86.sse.{n}mxcsr") for n in ("st", "ld")
        )
        usual, flushing = builder.alloca(_STATUS), builder.alloca(_STATUS)
        builder.call(save, [builder.bitcast(usual, untyped)])
        builder.store(builder.or_(builder.load(usual), _STATUS(_FLUSH_TO_ZERO)), flushing)
        builder.call(restore, [builder.bitcast(flushing, untyped)])
        yield
        builder.call(restore, [builder.bitcast(usual, untyped)])

    @contextlib.contextmanager
    def _loop(self) -> Iterator[Any]:
        builder = self._builder
        before, body = builder.block, builder.append_basic_block()
        builder.branch(body)
        builder.position_at_end(body)
        lane = builder.phi(_INDEX)
        lane.add_incoming(_INDEX(0), before)
        yield lane
        following, after = builder.add(lane, _INDEX(self._width)), builder.append_basic_block()
        lane.add_incoming(following, body)
        builder.cbranch(builder.icmp_signed("<", following, self._count), body, after)
        builder.position_at_end(after)

    def _pointer(self, offset: float, element: Any, lane: Any = None) -> Any:
        """To one number, or to the vector at this lane of a row."""
        builder, size = self._builder, 4 if element == SINGLE else 8
        start = builder.bitcast(self._tile, element.as_pointer())
        if lane is None:
            return builder.gep(start, [_INDEX(int(offset) // size)])
        first = builder.gep(builder.gep(start, [lane]), [_INDEX(int(offset) // size)])
        return builder.bitcast(first, ir.VectorType(element, self._width).as_pointer())

    def _load(self, offset: float, element: Any, lane: Any = None) -> Any:
        return self._builder.load(self._pointer(offset, element, lane), align=4)

    def _store(self, value: Any, offset: float, lane: Any = None) -> None:
        element = value.type if lane is None else value.type.element
        self._builder.store(value, self._pointer(offset, element, lane), align=4)

    def _store_output(self, value: Any, offset: int, lane: Any) -> None:
        builder = self._builder
        start = builder.inttoptr(self._load(offset, _INDEX), value.type.element.as_pointer())
        builder.store(
            value, builder.bitcast(builder.gep(start, [lane]), value.type.as_pointer()), align=4
        )

    def _narrowed(self, value: Any, kind: Any) -> Any:
        return value if value.type == kind else self._builder.fptrunc(value, kind)

    def _write_shared(self, nodes: list[Node]) -> None:
        places, known = self._schedule.places, dict[Node, Any]()

        def value_of(node: Node) -> Any:
            if node.operation == "constant":
                return DOUBLE(node.number)
            return known.get(node) or self._load(places.get(node, node.number), DOUBLE)

        for node in nodes:
            known[node] = self._scalars.apply(node.operation, *map(value_of, node.operands))
            if node in places:
                self._store(known[node], places[node])
                if self._form.single:
                    self._store(self._narrowed(known[node], SINGLE), places[node] + 8)

    def _fetched(self, node: Node, lane: Any) -> Any:
        """A value from outside the stage."""
        builder, kind, place = self._builder, self._vectors.type, self._schedule.places.get(node)
        if node.operation == "constant":
            return self._vectors.constant(node.number)
        if node.varies and node.operation == "input":
            return self._narrowed(self._load(node.number, DOUBLE, lane), kind)
        if node.varies:
            return self._load(node.number if place is None else place, self._element, lane)
        if place is None:
            number = self._narrowed(self._load(node.number, DOUBLE), self._element)
        else:
            number = self._load(place + 8 if self._form.single else place, self._element)
        first = builder.insert_element(kind(ir.Undefined), number, _STATUS(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_STATUS, self._width)(None))

    def _write_stage(self, steps: list[Node | Write], lane: Any) -> None:
        places, known, memories = self._schedule.places, dict[Node, Any](), []
        watched = []

        def value_of(node: Node) -> Any:
            if node not in known:
                known[node] = self._fetched(node, lane)
            return known[node]

        for step in steps:
            if isinstance(step, Node):
                known[step] = self._vectors.apply(step.operation, *map(value_of, step.operands))
                if step in places:
                    self._store(known[step], places[step], lane)
            elif step.kind in ("memory", "state"):
                memories.append((value_of(step.node), step.offset))
            else:
                watched.append(self._narrowed(value_of(step.node), self._stored.type))
                if step.kind == "output":
                    self._store_output(watched[-1], step.offset, lane)
        for value, offset in memories:
            self._store(value, offset, lane)
        self._watch(watched)

    def _watch(self, values: list[Any]) -> None:
        if values:
            stored, total = self._stored, self._builder.load(self._alarms)
            for value in values:
                nothing = stored.apply("multiply", value, stored.constant(0.0))
                total = stored.apply("add", total, nothing)
            self._builder.store(total, self._alarms)
