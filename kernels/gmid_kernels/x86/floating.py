"""The SSE and AVX instructions that compute on doubles."""

import operator
from collections.abc import Callable
from typing import Any

from gmid_kernels.dataflow.graph import Node
from gmid_kernels.x86 import words
from gmid_kernels.x86.integer import Handler
from gmid_kernels.x86.operands import Instruction, read, read_vector, size_of, write, write_vector
from gmid_kernels.x86.state import State
from gmid_kernels.x86.vector import sources
from gmid_kernels.x86.words import ONES, Whole, Word


def _equal(a: Node, b: Node) -> Node:
    return a.graph.apply("equal", a, b)


def _ordered(a: Node, b: Node) -> Node:
    return _equal(a, a) & _equal(b, b)


def floor(x: Node) -> Node:
    return x.graph.apply("floor", x)


def truncated(x: Node) -> Node:
    return (x < 0).choose(-floor(-x), floor(x))


def as_integer(number: Node, size: int) -> Word:
    """The word of an integer with the whole value `number`."""
    if number.operation == "constant" and abs(number.number) < 2.0 ** (8 * size - 1):
        return int(number.number) % (1 << (8 * size))
    return Whole(number)


_OPERATIONS: dict[str, Callable[[Node, Node], Node]] = {
    **{"add": operator.add, "sub": operator.sub, "mul": operator.mul, "div": operator.truediv},
    "max": lambda a, b: (a > b).choose(a, b),
    "min": lambda a, b: (a < b).choose(a, b),
    "sqrt": lambda _, b: b.graph.apply("sqrt", b),
}
# By the immediate's low four bits. Adding 4 gives the opposite.
_PREDICATES: dict[int, Callable[[Node, Node], Node]] = {
    **{0: _equal, 1: operator.lt, 2: operator.le, 3: lambda a, b: ~_ordered(a, b)},
    **{8: lambda a, b: ~((a < b) | (a > b)), 9: lambda a, b: ~(a >= b), 10: lambda a, b: ~(a > b)},
    11: lambda a, b: a.graph.false,
}
_ROUNDINGS: dict[int, Callable[[Node], Node]] = {1: floor, 2: lambda x: -floor(-x), 3: truncated}


def _elementwise(function: Callable[[Node, Node, int], Word], *, is_scalar: bool) -> Handler:
    """`function` takes an element of each source, and the immediate."""

    def run(state: State, instruction: Instruction) -> None:
        a, b, immediate = sources(state, instruction)
        if is_scalar:
            result = [function(state.double(a[0]), state.double(b[0]), immediate), a[1]]
        else:
            pairs = zip(map(state.double, a), map(state.double, b), strict=True)
            result = [function(x, y, immediate) for x, y in pairs]
        write_vector(state, instruction, result)

    return run


def _comparison(a: Node, b: Node, immediate: int) -> Word:
    condition = _PREDICATES[immediate & 0b1011](a, b)
    if condition.operation == "unknown":
        return condition
    return words.choice(~condition if immediate & 4 else condition, ONES, 0)


def _rounded(_: Node, x: Node, immediate: int) -> Node:
    return _ROUNDINGS[immediate & 7](x) if immediate & 7 in _ROUNDINGS else x.graph.unknown


def _compare(state: State, instruction: Instruction) -> None:
    """Two numbers are taken as ordered. A NaN reaches the results, and shows there."""
    a, b = (state.double(read_vector(state, instruction, k)[0]) for k in range(2))
    graph = state.graph

    def flags(code: str) -> Node:
        if code == "p":
            return ~_equal(a, a) if a is b else graph.false
        if code in ("b", "be"):
            return ~(a >= b if code == "b" else a > b)
        return _equal(a, b) if code == "e" else graph.unknown

    state.flags = flags


def _from_integer(state: State, instruction: Instruction) -> None:
    last = instruction.op_count - 1
    number = words.integer(state.graph, read(state, instruction, last), size_of(instruction, last))
    write_vector(state, instruction, [number, read_vector(state, instruction, last - 1)[1]])


def _to_integer(state: State, instruction: Instruction) -> None:
    number = truncated(state.double(read_vector(state, instruction, 1)[0]))
    write(state, instruction, as_integer(number, size_of(instruction, 0)))


def _in_pairs(function: Callable[..., tuple[Node, Node]]) -> Handler:
    """`function` takes the four doubles of each half of the sources."""

    def run(state: State, instruction: Instruction) -> None:
        a, b, _ = sources(state, instruction)
        halves = (map(state.double, a[k : k + 2] + b[k : k + 2]) for k in range(0, len(a), 2))
        write_vector(state, instruction, [x for half in halves for x in function(*half)])

    return run


def _fused(order: str, signs: tuple[int, int], *, is_scalar: bool) -> Handler:
    """±a·b ± c, where `order` numbers the operands that are a, b and c."""

    def run(state: State, instruction: Instruction) -> None:
        result = read_vector(state, instruction, 0)
        operands = [read_vector(state, instruction, int(digit) - 1) for digit in order]
        for k in range(1 if is_scalar else len(result)):
            a, b, c = (state.double(operand[k]) for operand in operands)
            result[k] = signs[0] * (a * b) + signs[1] * c
        write_vector(state, instruction, result)

    return run


def _ignoring_immediate(function: Callable[[Node, Node], Node]) -> Any:
    return lambda a, b, _: function(a, b)


_ELEMENTWISE = {name: _ignoring_immediate(function) for name, function in _OPERATIONS.items()}
_ELEMENTWISE |= {"cmp": _comparison, "round": _rounded}
_FUSED = {"fmadd": (1, 1), "fmsub": (1, -1), "fnmadd": (-1, 1), "fnmsub": (-1, -1)}

INSTRUCTIONS: dict[str, Handler] = {
    **{
        f"{name}{shape}d": _elementwise(function, is_scalar=shape == "s")
        for name, function in _ELEMENTWISE.items()
        for shape in "sp"
    },
    **{
        f"{name}{order}{shape}d": _fused(order, signs, is_scalar=shape == "s")
        for name, signs in _FUSED.items()
        for order in ("132", "213", "231")
        for shape in "sp"
    },
    **{"ucomisd": _compare, "comisd": _compare},
    **{"cvtsi2sd": _from_integer, "cvttsd2si": _to_integer},
    "haddpd": _in_pairs(lambda a0, a1, b0, b1: (a0 + a1, b0 + b1)),
    "hsubpd": _in_pairs(lambda a0, a1, b0, b1: (a0 - a1, b0 - b1)),
    "addsubpd": _in_pairs(lambda a0, a1, b0, b1: (a0 - b0, a1 + b1)),
}
