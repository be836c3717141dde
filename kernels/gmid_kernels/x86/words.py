"""What 64 bits of a register or of memory hold while code runs on symbols.

A word is an `int` if its bits are known, a `Node` if it is a double, or one of the classes here.
"""

import operator
import struct
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from gmid_kernels.dataflow.graph import Graph, Node, UnreadableError

Word = Any

ONES, SIGN = 2**64 - 1, 2**63

# Integer instructions test a double only for its sign and its class. So any other of that sign
# can stand in for it, and the marker shows if the result is taken for a number again.
_MARKER = 0x5EED5EED
_STAND_IN = 0x3FF50000 << 32 | _MARKER
_DOUBLE, _BITS = struct.Struct("d"), struct.Struct("Q")


class Choice:
    """One word where a condition holds, and another elsewhere."""

    __slots__ = ("chosen", "condition", "number", "otherwise")

    def __init__(self, condition: Node, chosen: Word, otherwise: Word) -> None:
        self.condition, self.chosen, self.otherwise = condition, chosen, otherwise
        self.number: Node | None = None


class Whole(NamedTuple):
    """An integer with the value of a node."""

    number: Node


class Bytes(NamedTuple):
    """Eight words of a byte each, from the lowest."""

    parts: tuple[Word, ...]


class _ByteOf(NamedTuple):
    word: Node | Whole
    place: int


def choice(condition: Node, chosen: Word, otherwise: Word) -> Word:
    if chosen is otherwise or (type(chosen) is int and chosen == otherwise):
        return chosen
    if not condition.operands:
        return chosen if _truth_of(condition) else otherwise
    if condition.operation == "not":
        return choice(condition.operands[0], otherwise, chosen)
    if Bytes in (type(chosen), type(otherwise)):  # so that unrelated flags stay apart
        pairs = zip(split([chosen], 1), split([otherwise], 1), strict=True)
        return _packed([choice(condition, *pair) for pair in pairs])
    return Choice(condition, _given(chosen, condition, True), _given(otherwise, condition, False))


def _truth_of(condition: Node) -> bool:
    if condition.operation == "unknown":
        raise UnreadableError("a decision rests on the bits of a number")
    return bool(condition.number)


def _given(word: Word, condition: Node, holds: bool) -> Word:
    if type(word) is Choice and word.condition is condition:
        return word.chosen if holds else word.otherwise
    return word


def by_cases(function: Callable[..., Word], *words: Word) -> Word:
    """`function` of each combination that the choices among `words` allow."""
    for word in words:
        if type(word) is Choice:
            condition = word.condition
            chosen, otherwise = (
                by_cases(function, *[_given(own, condition, holds) for own in words])
                for holds in (True, False)
            )
            return choice(condition, chosen, otherwise)
    return function(*words)


def of_bits(function: Callable[..., int], *words: Word) -> Word:
    """A function of integers, on words."""
    for word in words:
        if type(word) is not int:
            return by_cases(lambda *own: _of_leaves(function, own), *words)
    return function(*words)


def _of_leaves(function: Callable[..., int], words: Sequence[Word]) -> Word:
    return of_bits(function, *map(_as_bits, words))


def _as_bits(word: Word) -> Word:
    kind = type(word)
    if kind is Bytes:
        return of_bits(lambda *parts: int.from_bytes(bytes(parts), "little"), *word.parts)
    if kind is _ByteOf:
        return part(_as_bits(word.word), word.place, 1)
    if kind is Whole:
        raise UnreadableError("it does arithmetic on an integer that varies")
    if kind is not Node:
        return word
    if word.operation == "constant":
        return _BITS.unpack(_DOUBLE.pack(word.number))[0]
    if word.operation == "unknown":
        return _STAND_IN
    return choice(word > 0, _STAND_IN, choice(word < 0, _STAND_IN | SIGN, 0))


def truth(graph: Graph, word: Word) -> Node:
    """Whether a word from `of_bits` is not 0."""
    if type(word) is not Choice:
        return graph.true if word else graph.false
    chosen, otherwise = truth(graph, word.chosen), truth(graph, word.otherwise)
    return either(word.condition, chosen, otherwise)


def either(condition: Node, chosen: Node, otherwise: Node) -> Node:
    """`choose` for Booleans."""
    if chosen is otherwise:
        return chosen
    if chosen.operation == "true":
        return condition | otherwise
    if otherwise.operation == "true":
        return ~condition | chosen
    return (condition & chosen) | (~condition & otherwise)


def double(graph: Graph, word: Word) -> Node:
    kind = type(word)
    if kind is Node:
        return word
    if kind is Choice:
        if word.number is None:
            cases = double(graph, word.chosen), double(graph, word.otherwise)
            word.number = word.condition.choose(*cases)
        return word.number
    if kind is int and word & 0xFFFFFFFF != _MARKER:
        return graph.constant(_DOUBLE.unpack(_BITS.pack(word))[0])
    if kind is Bytes and any(type(own) is Choice for own in word.parts):
        whole = by_cases(lambda *parts: _packed(parts), *word.parts)
        return double(graph, by_cases(lambda w: graph.unknown if type(w) is Bytes else w, whole))
    return graph.unknown


def integer(graph: Graph, word: Word, size: int) -> Node:
    """The value of a signed integer of `size` bytes."""

    def value(own: Word) -> Word:
        if type(own) is Whole:
            return own.number
        return by_cases(lambda bits: graph.constant(signed(bits, size)), of_bits(int, own))

    return double(graph, by_cases(value, word))


def is_whole(word: Word) -> bool:
    if type(word) is Choice:
        return is_whole(word.chosen) or is_whole(word.otherwise)
    return type(word) is Whole


def signed(bits: int, size: int) -> int:
    return bits - (bits >> (8 * size - 1) << (8 * size))


def part(word: Word, place: int, size: int) -> Word:
    """`size` bytes from this one, extended by zeros."""
    kind = type(word)
    if kind is int:
        return word >> (8 * place) & ((1 << (8 * size)) - 1)
    if size == 8 or (kind is Whole and place == 0 and size == 4):
        return word
    if kind is Choice:
        cases = part(word.chosen, place, size), part(word.otherwise, place, size)
        return (
            Choice(word.condition, *cases)
            if Bytes in map(type, cases)
            else (choice(word.condition, *cases))
        )
    if kind is _ByteOf:
        return 0 if place else word
    if kind is Whole and place >= 4:
        return 0
    if kind is Bytes:
        return _packed(word.parts[place : place + size])
    if kind is Node and word.operation == "constant":
        return part(_as_bits(word), place, size)
    return _packed([_ByteOf(word, k) for k in range(place, place + size)])


def replaced(word: Word, place: int, size: int, new: Word) -> Word:
    """With `size` bytes from this one set to `new`."""
    if type(word) is int and type(new) is int:
        return word & ~(((1 << (8 * size)) - 1) << (8 * place)) | new << (8 * place)
    parts = split([word], 1)
    parts[place : place + size] = split([new], 1)[:size]
    return _packed(parts)


def _packed(parts: Sequence[Word]) -> Word:
    if all(type(own) is int for own in parts):
        return int.from_bytes(bytes(parts), "little")
    first, parts = parts[0], (*parts, *[0] * (8 - len(parts)))
    if all(own == 0 for own in parts[1:]):
        return first
    if type(first) is _ByteOf:
        size = 4 if type(first.word) is Whole else 8
        if parts == (*(_ByteOf(first.word, k) for k in range(size)), *[0] * (8 - size)):
            return first.word
    return Bytes(parts)


def split(words: Sequence[Word], size: int) -> list[Word]:
    """The elements of a vector."""
    return [part(word, place, size) for word in words for place in range(0, 8, size)]


def joined(elements: Sequence[Word], size: int) -> list[Word]:
    if size == 8:
        return list(elements)
    words = []
    for start in range(0, len(elements), 8 // size):
        own = elements[start : start + 8 // size]
        if all(type(element) is int for element in own):
            words.append(sum(element << (8 * size * k) for k, element in enumerate(own)))
        else:
            words.append(_packed([byte for element in own for byte in split([element], 1)[:size]]))
    return words


def bitwise(operation: Callable[[int, int], int], one: Word, other: Word) -> Word:
    """Of any two words. Masks select doubles this way, and change their signs."""
    if type(one) is int and type(other) is int:
        return operation(one, other) & ONES

    def of_leaves(first: Word, second: Word) -> Word:
        if type(first) is Node and type(second) is int:
            masked = _masked(first, operation(0, second) & ONES, operation(ONES, second) & ONES)
        elif type(first) is int and type(second) is Node:
            masked = _masked(second, operation(first, 0) & ONES, operation(first, ONES) & ONES)
        elif operation is operator.and_ and second == 1 and (whole := _whole_under(first)):
            half = whole.number * 0.5
            return choice(half > half.graph.apply("floor", half), 1, 0)
        elif {type(first), type(second)} == {Bytes, Node}:  # a mask that has been shuffled
            whole_words = (own if type(own) is Node else _as_bits(own) for own in (first, second))
            return bitwise(operation, *whole_words)
        elif Bytes in (type(first), type(second)):
            pairs = zip(split([first], 1), split([second], 1), strict=True)
            return _packed([of_bits(lambda a, b: operation(a, b) & 0xFF, *pair) for pair in pairs])
        else:
            masked = None
        if masked is None:
            return of_bits(lambda a, b: operation(a, b) & ONES, first, second)
        return masked

    return by_cases(of_leaves, one, other)


def _whole_under(word: Word) -> Whole | None:
    """The integer that has the same lowest bit."""
    word = word.word if type(word) is _ByteOf and word.place == 0 else word
    return word if type(word) is Whole else None


def _masked(number: Node, of_zeros: int, of_ones: int) -> Word:
    """The result of a mask that turns all zeros and all ones into these, if it is a double."""
    if of_zeros == of_ones:
        return of_zeros
    if (of_zeros, of_ones) == (0, SIGN):
        return choice(number < 0, SIGN, 0)
    if (of_zeros & ~SIGN, of_ones | SIGN) != (0, ONES):
        return None
    if of_zeros & SIGN:
        return -abs(number) if of_ones & SIGN else -number
    return number if of_ones & SIGN else abs(number)
