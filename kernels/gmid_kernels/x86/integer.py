"""The general-purpose instructions, and the flags that they set."""

import operator
from collections.abc import Callable
from typing import Any

from gmid_kernels.dataflow.graph import Node
from gmid_kernels.x86 import words
from gmid_kernels.x86.operands import Instruction, effective_address, read, size_of, write
from gmid_kernels.x86.state import RAX, RSP, Flags, State
from gmid_kernels.x86.words import Word, of_bits, signed

Handler = Callable[[State, Instruction], None]

CONDITION_CODES = {
    **{"e": "ne", "b": "ae", "be": "a", "s": "ns", "l": "ge", "le": "g", "p": "np", "o": "no"}
}
"""Each with its opposite."""
_OPPOSITES = {opposite: code for code, opposite in CONDITION_CODES.items()}


def holds(state: State, code: str) -> Node:
    return ~state.flags(_OPPOSITES[code]) if code in _OPPOSITES else state.flags(code)


def _flags(state: State, exact: Callable[[int, int], int], a: Word, b: Word, size: int) -> Flags:
    """Those of an operation whose result, before it is cut to `size` bytes, is `exact`."""
    graph, mask = state.graph, (1 << (8 * size)) - 1

    def test(code: str, one: int, other: int) -> int:
        unsigned, value = exact(one, other), exact(signed(one, size), signed(other, size))
        result, carries = unsigned & mask, not 0 <= unsigned <= mask
        return {
            **{"e": not result, "b": carries, "be": carries or not result},
            **{"s": signed(result, size) < 0, "l": value < 0, "le": value < 0 or not result},
            **{"o": value != signed(result, size), "p": not (result & 0xFF).bit_count() % 2},
        }[code]

    return lambda code: words.truth(graph, of_bits(lambda x, y: int(test(code, x, y)), a, b))


def _compare(state: State, a: Word, b: Word, size: int) -> None:
    if not (words.is_whole(a) or words.is_whole(b)):
        state.flags = _flags(state, operator.sub, a, b, size)
        return
    graph = state.graph
    x, y = words.integer(graph, a, size), words.integer(graph, b, size)
    known = {"e": graph.apply("equal", x, y), "l": x < y, "s": x < y, "le": x <= y}
    x, y = ((own < 0).choose(own + 2.0 ** (8 * size), own) for own in (x, y))
    known |= {"b": x < y, "be": x <= y}
    state.flags = lambda code: known.get(code, graph.unknown)


def _cmp(state: State, instruction: Instruction) -> None:
    a, b = read(state, instruction, 0), read(state, instruction, 1)
    _compare(state, a, b, size_of(instruction, 0))


def _test(state: State, instruction: Instruction) -> None:
    a, b = read(state, instruction, 0), read(state, instruction, 1)
    both = a if _is_one_register(instruction) else words.bitwise(operator.and_, a, b)
    _compare(state, both, 0, size_of(instruction, 0))


def _is_one_register(instruction: Instruction) -> bool:
    return bool(instruction.op0_register and instruction.op0_register == instruction.op1_register)


def _logical(operation: Callable[[int, int], int]) -> Handler:
    def run(state: State, instruction: Instruction) -> None:
        size, last = size_of(instruction, 0), instruction.op_count - 1
        if operation is operator.xor and _is_one_register(instruction):
            result: Word = 0
        else:
            operands = read(state, instruction, last - 1), read(state, instruction, last)
            result = words.part(words.bitwise(operation, *operands), 0, size)
        write(state, instruction, result)
        state.flags = _flags(state, operator.sub, result, 0, size)

    return run


def _arithmetic(exact: Callable[[Any, Any], Any]) -> Handler:
    """With one operand, the other is 1. `inc` and `dec` keep the carry, which nothing reads."""

    def run(state: State, instruction: Instruction) -> None:
        size, first = size_of(instruction, 0), max(instruction.op_count - 2, 0)
        a = read(state, instruction, first)
        b = read(state, instruction, first + 1) if instruction.op_count > 1 else 1
        if words.is_whole(a) or words.is_whole(b):
            result = words.Whole(exact(*(words.integer(state.graph, x, size) for x in (a, b))))
            write(state, instruction, result)
            _compare(state, result, 0, size)
            return
        write(state, instruction, of_bits(lambda x, y: exact(x, y) % (1 << (8 * size)), a, b))
        state.flags = _flags(state, exact, a, b, size)

    return run


def _on_bits(function: Callable[[int, int, int], int], *, sets_flags: bool = True) -> Handler:
    """`function` takes the last two operands and their size."""

    def run(state: State, instruction: Instruction) -> None:
        size, last = size_of(instruction, 0), instruction.op_count - 1
        a, b = read(state, instruction, max(last - 1, 0)), read(state, instruction, last)
        result = of_bits(lambda x, y: function(x, y, size) % (1 << (8 * size)), a, b)
        write(state, instruction, result)
        if sets_flags:
            flags, unknown = _flags(state, operator.sub, result, 0, size), state.graph.unknown
            state.flags = lambda code: flags(code) if code in ("e", "s") else unknown

    return run


def _count(bits: int, size: int) -> int:
    return bits & (63 if size == 8 else 31)


_SHIFTS: dict[str, Callable[[int, int, int], int]] = {
    "shl": lambda x, n, size: x << _count(n, size),
    "shr": lambda x, n, size: x >> _count(n, size),
    "sar": lambda x, n, size: signed(x, size) >> _count(n, size),
}


def _bt(state: State, instruction: Instruction) -> None:
    size, graph = size_of(instruction, 0), state.graph
    operands = read(state, instruction, 0), read(state, instruction, 1)
    bit = words.truth(graph, of_bits(lambda x, n: x >> _count(n, size) & 1, *operands))
    state.flags = lambda code: bit if code == "b" else graph.unknown


def _move(state: State, instruction: Instruction) -> None:
    write(state, instruction, read(state, instruction, 1))


def _extended(word: Word, source: int, target: int) -> Word:
    if words.is_whole(word):
        return word
    return of_bits(lambda bits: signed(bits, source) % (1 << (8 * target)), word)


def _move_signed(state: State, instruction: Instruction) -> None:
    sizes = size_of(instruction, 1), size_of(instruction, 0)
    write(state, instruction, _extended(read(state, instruction, 1), *sizes))


def _cdqe(state: State, instruction: Instruction) -> None:
    state.registers[RAX] = _extended(words.part(state.registers[RAX], 0, 4), 4, 8)


def _lea(state: State, instruction: Instruction) -> None:
    address = effective_address(state, instruction)
    write(state, instruction, words.part(address, 0, size_of(instruction, 0)))


def push(state: State, word: Word) -> None:
    state.registers[RSP] -= 8
    state.store(state.registers[RSP], word)


def _pop(state: State, instruction: Instruction) -> None:
    word = state.load(state.registers[RSP])
    state.registers[RSP] += 8
    write(state, instruction, word)


def _choice(state: State, code: str, chosen: Word, otherwise: Word) -> Word:
    condition = holds(state, code)
    if (known := state.knows(condition)) is not None:
        return chosen if known else otherwise
    return words.choice(condition, chosen, otherwise)


def _set(code: str) -> Handler:
    return lambda state, instruction: write(state, instruction, _choice(state, code, 1, 0))


def _conditional_move(code: str) -> Handler:
    def run(state: State, instruction: Instruction) -> None:
        cases = read(state, instruction, 1), read(state, instruction, 0)
        write(state, instruction, _choice(state, code, *cases))

    return run


INSTRUCTIONS: dict[str, Handler] = {
    **dict.fromkeys(("mov", "movzx"), _move),
    **dict.fromkeys(("movsx", "movsxd"), _move_signed),
    **dict.fromkeys(("nop", "endbr64"), lambda state, instruction: None),
    **{"lea": _lea, "cdqe": _cdqe, "cmp": _cmp, "test": _test, "bt": _bt, "pop": _pop},
    "push": lambda state, instruction: push(state, read(state, instruction, 0)),
    **{"and": _logical(operator.and_), "or": _logical(operator.or_)},
    **{"xor": _logical(operator.xor), "andn": _logical(lambda a, b: ~a & b)},
    **dict.fromkeys(("add", "inc"), _arithmetic(operator.add)),
    **dict.fromkeys(("sub", "dec"), _arithmetic(operator.sub)),
    "neg": _arithmetic(lambda a, _: -a),
    "not": _on_bits(lambda x, _, size: ~x, sets_flags=False),
    **{name: _on_bits(shift) for name, shift in _SHIFTS.items()},
    **{f"{name}x": _on_bits(shift, sets_flags=False) for name, shift in _SHIFTS.items()},
    "bextr": _on_bits(lambda x, field, _: x >> (field & 0xFF) & ((1 << (field >> 8 & 0xFF)) - 1)),
    "bzhi": _on_bits(lambda x, count, _: x & ((1 << (count & 0xFF)) - 1)),
    **{f"set{code}": _set(code) for code in (*CONDITION_CODES, *_OPPOSITES)},
    **{f"cmov{code}": _conditional_move(code) for code in (*CONDITION_CODES, *_OPPOSITES)},
}
