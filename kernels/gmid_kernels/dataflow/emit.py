"""Write plans as LLVM functions: `void f(tile, shared, shared_stride, vectors, mask)`.

Both memories are arrays of vectors, by vector and then by row. A `shared_stride` of 0 rows gives
every vector the same shared values. The text is written directly, which is ten times as quick as
llvmlite's builder.
"""

import math
import struct
from collections.abc import Mapping

from gmid_kernels.dataflow import LANES
from gmid_kernels.dataflow.graph import BOOLEAN, Node
from gmid_kernels.dataflow.stages import FREE, Place, Plan, Step

_REALS, _WHOLES, _TRUTHS = (f"<{LANES} x {kind}>" for kind in ("double", "i64", "i1"))
_ROUNDER = 1.5 * 2.0**52  # adding it leaves an integer in the low bits


def _splat(kind: str, text: object) -> str:
    return f"<{', '.join([f'{kind} {text}'] * LANES)}>"


def _bits(number: float) -> int:
    return int.from_bytes(struct.pack(">d", number))


def _real(number: float) -> str:
    return _splat("double", f"0x{_bits(number):016X}")


def _intrinsic(name: str) -> list[str]:
    return [f"call {_REALS} @llvm.{name}.v{LANES}f64({_REALS} {{0}})"]


# A double's bits, moved so that its exponent steps at √½ and not at 1.
_ABOVE_ROOT_HALF = [
    f"bitcast {_REALS} {{0}} to {_WHOLES}",
    f"add {_WHOLES} {{last}}, {_splat('i64', _bits(1.0) - _bits(math.sqrt(0.5)))}",
]
_AS_REALS = f"bitcast {_WHOLES} {{last}} to {_REALS}"
_ROUNDED_INTO_BITS = f"fadd contract {_REALS} {{0}}, {_real(_ROUNDER)}"
_ARITHMETIC = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv"}
_COMPARISONS = {"greater": "ogt", "at_least": "oge", "equal": "oeq"}
_INTRINSICS = {"abs": "fabs", "sqrt": "sqrt", "floor": "floor"}

# Each operation's instructions. {last} is the result of the one before, and {first} of the first.
_INSTRUCTIONS: dict[str, list[str]] = {
    **{name: [f"{op} contract {_REALS} {{0}}, {{1}}"] for name, op in _ARITHMETIC.items()},
    **{name: [f"fcmp {code} {_REALS} {{0}}, {{1}}"] for name, code in _COMPARISONS.items()},
    **{name: _intrinsic(intrinsic) for name, intrinsic in _INTRINSICS.items()},
    "negate": [f"fneg contract {_REALS} {{0}}"],
    "not": [f"xor {_TRUTHS} {{0}}, {_splat('i1', 1)}"],
    "and": [f"and {_TRUTHS} {{0}}, {{1}}"],
    "choose": [f"select {_TRUTHS} {{0}}, {_REALS} {{1}}, {_REALS} {{2}}"],
    "round": [_ROUNDED_INTO_BITS, f"fsub {_REALS} {{last}}, {_real(_ROUNDER)}"],
    "ldexp": [
        f"bitcast {_REALS} {{0}} to {_WHOLES}",
        _ROUNDED_INTO_BITS.replace("{0}", "{1}"),
        f"bitcast {_REALS} {{last}} to {_WHOLES}",
        f"shl {_WHOLES} {{last}}, {_splat('i64', 52)}",
        f"add {_WHOLES} {{first}}, {{last}}",
        _AS_REALS,
    ],
    "exponent": [
        *_ABOVE_ROOT_HALF,
        f"lshr {_WHOLES} {{last}}, {_splat('i64', 52)}",
        f"add {_WHOLES} {{last}}, {_splat('i64', _bits(_ROUNDER))}",
        _AS_REALS,
        f"fsub {_REALS} {{last}}, {_real(_ROUNDER + 1023)}",
    ],
    "mantissa": [
        *_ABOVE_ROOT_HALF,
        f"and {_WHOLES} {{last}}, {_splat('i64', 2**52 - 1)}",
        f"add {_WHOLES} {{last}}, {_splat('i64', _bits(math.sqrt(0.5)))}",
        _AS_REALS,
    ],
}
_FLUSH_SUBNORMALS = 0x8040


def module(plans: Mapping[str, Plan]) -> str:
    """A function of each name."""
    lines = [f"declare {_REALS} @llvm.{n}.v{LANES}f64({_REALS})" for n in _INTRINSICS.values()]
    lines += [f"declare void @llvm.x86.sse.{way}mxcsr(i8*)" for way in ("st", "ld")]
    for name, plan in plans.items():
        lines += _Writer(plan).function(name)
    return "\n".join(lines)


class _Writer:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._lines = plan, list[str]()
        self._known: dict[Node, str] = {}
        self._starts = ["", ""]
        """Of this turn's vector, in the tile and in the shared memory."""

    def _new(self, instruction: str) -> str:
        name = f"%v{len(self._lines)}"
        self._lines.append(f"{name} = {instruction}")
        return name

    def function(self, name: str) -> list[str]:
        memories = f"{_REALS}* noalias %tile, {_REALS}* noalias %shared"
        lines = self._lines
        lines += [
            f"define void @{name}({memories}, i64 %stride, i64 %count, i64 %mask) nounwind {{"
        ]
        # Lanes compute both sides of a branch, and the side not taken is often subnormal, and slow.
        control = self._new("alloca i32")
        untyped = self._new(f"bitcast i32* {control} to i8*")
        lines.append(f"call void @llvm.x86.sse.stmxcsr(i8* {untyped})")
        usual = self._new(f"load i32, i32* {control}")

        def set_control(value: str) -> None:
            lines.append(f"store i32 {value}, i32* {control}")
            lines.append(f"call void @llvm.x86.sse.ldmxcsr(i8* {untyped})")

        set_control(self._new(f"or i32 {usual}, {_FLUSH_SUBNORMALS}"))
        for number, block in enumerate(self._plan.blocks):
            is_wanted = self._new(f"icmp ne i64 {self._new(f'and i64 %mask, {block.mask}')}, 0")
            lines.append(f"br i1 {is_wanted}, label %b{number}.0, label %after{number}")
            for k, stage in enumerate(block.stages):
                is_last = k == len(block.stages) - 1
                self._loop(
                    f"b{number}.{k}", stage, f"after{number}" if is_last else f"b{number}.{k + 1}"
                )
            lines.append(f"after{number}:")
        set_control(usual)
        return [*lines, "ret void", "}"]

    def _loop(self, label: str, stage: list[Step], following: str) -> None:
        lines, self._known = self._lines, {}
        lines += [f"{label}:", f"br label %{label}.turn", f"{label}.turn:"]
        steps = {"tile": self._plan.rows, "shared": "%stride"}
        self._starts = [
            self._new(f"phi {_REALS}* [%{name}, %{label}], [%{label}.{name}, %{label}.turn]")
            for name in steps
        ]
        left = self._new(f"phi i64 [%count, %{label}], [%{label}.left, %{label}.turn]")
        last_writes = []
        for step in stage:
            if isinstance(step, Node):
                self._compute(step)
                if step in self._plan.places:
                    self._store(step, self._plan.places[step])
            elif step.is_last:
                self._value(step.node)
                last_writes.append(step)
            else:
                self._store(step.node, step.place)
        for write in last_writes:
            self._store(write.node, write.place)
        for (name, rows), start in zip(steps.items(), self._starts, strict=True):
            lines.append(f"%{label}.{name} = getelementptr {_REALS}, {_REALS}* {start}, i64 {rows}")
        lines.append(f"%{label}.left = sub i64 {left}, 1")
        goes_on = self._new(f"icmp sgt i64 %{label}.left, 0")
        lines.append(f"br i1 {goes_on}, label %{label}.turn, label %{following}")

    def _compute(self, node: Node) -> None:
        operands, first, last = [self._value(operand) for operand in node.operands], "", ""
        for instruction in _INSTRUCTIONS[node.operation]:
            last = self._new(instruction.format(*operands, first=first, last=last))
            first = first or last
        self._known[node] = last

    def _value(self, node: Node) -> str:
        if node not in self._known:
            if node.operation == "constant":
                self._known[node] = _real(node.number)
            elif node.operation in ("true", "false"):
                self._known[node] = _splat("i1", int(node.number))
            elif node.operation in FREE:
                self._compute(node)
            else:
                self._known[node] = self._load(node)
        return self._known[node]

    def _pointer(self, place: Place) -> str:
        start = self._starts[place.is_shared]
        return self._new(f"getelementptr {_REALS}, {_REALS}* {start}, i64 {place.row}")

    def _load(self, node: Node) -> str:
        pointer = self._pointer(self._plan.places[node])
        value = self._new(f"load {_REALS}, {_REALS}* {pointer}, align 64")
        if node.operation not in BOOLEAN:
            return value
        bits = self._new(f"bitcast {_REALS} {value} to {_WHOLES}")
        return self._new(f"icmp slt {_WHOLES} {bits}, zeroinitializer")

    def _store(self, node: Node, place: Place) -> None:
        """A Boolean is all ones or all zeros."""
        value = self._value(node)
        if node.operation in BOOLEAN:
            bits = self._new(f"sext {_TRUTHS} {value} to {_WHOLES}")
            value = self._new(f"bitcast {_WHOLES} {bits} to {_REALS}")
        self._lines.append(f"store {_REALS} {value}, {_REALS}* {self._pointer(place)}, align 64")
