"""A graph of float64 and Boolean operations, in which each occurs once and constants are folded."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

# fmt: off
OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": np.add, "subtract": np.subtract, "multiply": np.multiply, "divide": np.divide,
    "negate": np.negative, "abs": np.abs, "sqrt": np.sqrt, "floor": np.floor,
    "exp": np.exp, "log": np.log, "pow": np.power, "atan": np.arctan,
    "greater": np.greater, "at_least": np.greater_equal, "equal": np.equal,
    "not": np.logical_not, "and": np.logical_and, "choose": np.where,
}
"""What each means. Comparisons are false for NaN."""
# fmt: on
BOOLEAN = frozenset(("greater", "at_least", "equal", "not", "and", "true", "false"))

_COMMUTATIVE = frozenset(("add", "multiply", "equal", "and"))


class UnreadableError(Exception):
    """Code that cannot be turned into a graph. Its text says why."""


class Node:
    __slots__ = ("graph", "level", "number", "operands", "operation", "order")

    def __init__(
        self, graph: Graph, operation: str, operands: tuple[Node, ...], level: int, number: float
    ) -> None:
        self.graph, self.operation, self.operands = graph, operation, operands
        self.order = len(graph.nodes)
        self.level = level
        """The highest of its inputs': how often it changes."""
        self.number = number
        """A constant's value, or an input's row."""

    def equals(self, number: float) -> bool:
        return self.operation == "constant" and self.number == number

    @property
    def varies(self) -> bool:
        return self.operation != "constant"

    def _with(self, operation: str, other: Node | float) -> Node:
        return self.graph.apply(operation, self, self.graph.node(other))

    def __add__(self, other: Node | float) -> Node:
        return self._with("add", other)

    def __sub__(self, other: Node | float) -> Node:
        return self._with("subtract", other)

    def __mul__(self, other: Node | float) -> Node:
        return self._with("multiply", other)

    def __truediv__(self, other: Node | float) -> Node:
        return self._with("divide", other)

    def __gt__(self, other: Node | float) -> Node:
        return self._with("greater", other)

    def __ge__(self, other: Node | float) -> Node:
        return self._with("at_least", other)

    def __lt__(self, other: Node | float) -> Node:
        return self.graph.node(other) > self

    def __le__(self, other: Node | float) -> Node:
        return self.graph.node(other) >= self

    def __neg__(self) -> Node:
        return self.graph.apply("negate", self)

    def __abs__(self) -> Node:
        return self.graph.apply("abs", self)

    def __invert__(self) -> Node:
        return self.graph.apply("not", self)

    def __and__(self, other: Node) -> Node:
        return self.graph.apply("and", self, other)

    def __or__(self, other: Node) -> Node:
        return ~(~self & ~other)

    def choose(self, chosen: Node | float, otherwise: Node | float) -> Node:
        """`chosen` in the lanes where this holds."""
        return self.graph.apply("choose", self, *map(self.graph.node, (chosen, otherwise)))

    def at_least(self, floor: Node | float) -> Node:
        return (self < floor).choose(floor, self)

    def at_most(self, ceiling: Node | float) -> Node:
        return (self > ceiling).choose(ceiling, self)

    __radd__, __rmul__ = __add__, __mul__


class Graph:
    single = False

    def __init__(self) -> None:
        self.nodes: dict[tuple[object, ...], Node] = {}
        self.true, self.false = self._leaf("true", 0, 1.0), self._leaf("false", 0, 0.0)
        self.unknown = self._leaf("unknown", 0, 0.0)
        """Bits that are no number. Machine code computes on them in the lanes that it ignores."""

    def _leaf(self, operation: str, level: int, number: float) -> Node:
        key = operation, level, number
        return self.nodes.get(key) or self.nodes.setdefault(
            key, Node(self, operation, (), level, number)
        )

    def constant(self, number: float) -> Node:
        return self._leaf("constant", 0, float(number) if number == number else math.nan)

    def input(self, row: int, level: int) -> Node:
        return self._leaf("input", level, row)

    def node(self, value: Node | float) -> Node:
        return value if isinstance(value, Node) else self.constant(value)

    def all_of(self, conditions: Iterable[Node]) -> Node:
        """Those that change least come first, so that their part is computed least often."""
        ordered = sorted(conditions, key=lambda node: (node.level, node.order))
        return functools.reduce(Node.__and__, ordered, self.true)

    def apply(self, operation: str, *operands: Node) -> Node:
        if operation in _COMMUTATIVE and operands[0].order > operands[1].order:
            operands = operands[::-1]
        key = operation, *operands
        node = self.nodes.get(key)
        if node is None:
            level = max([operand.level for operand in operands])
            node = self._simplified(operation, level, operands)
            node = self.nodes[key] = node or Node(self, operation, operands, level, 0.0)
        return node

    def _simplified(self, operation: str, level: int, operands: tuple[Node, ...]) -> Node | None:
        if operation == "choose":
            return self._simpler_choice(*operands)
        if self.unknown in operands:
            return self.unknown
        if level == 0 and operation in OPERATIONS:
            with np.errstate(all="ignore"):
                value = OPERATIONS[operation](*(operand.number for operand in operands))
            if operation in BOOLEAN:
                return self.true if value else self.false
            return self.constant(value)
        rule = _RULES.get(operation)
        return rule(*operands) if rule else None

    def _simpler_choice(self, condition: Node, chosen: Node, otherwise: Node) -> Node | None:
        if condition is self.true or chosen is otherwise:
            return chosen
        if condition is self.false:
            return otherwise
        if condition.operation == "not":
            return condition.operands[0].choose(otherwise, chosen)
        if chosen.operation == "choose" and chosen.operands[0] is condition:
            return condition.choose(chosen.operands[1], otherwise)
        if otherwise.operation == "choose" and otherwise.operands[0] is condition:
            return condition.choose(chosen, otherwise.operands[2])
        return None


def needed(roots: Iterable[Node]) -> list[Node]:
    """All that these depend on, themselves included, each after its operands."""
    seen, waiting = set[Node](), list(roots)
    while waiting:
        if (node := waiting.pop()) not in seen:
            seen.add(node)
            waiting += node.operands
    return sorted(seen, key=lambda node: node.order)


def _add(one: Node, other: Node) -> Node | None:
    for first, second in ((one, other), (other, one)):
        if first.equals(0):
            return second
        if first.operation == "negate":
            return second - first.operands[0]
    return None


def _subtract(one: Node, other: Node) -> Node | None:
    if one is other:
        return one.graph.constant(0)
    if other.operation == "negate":
        return one + other.operands[0]
    if one.operation == "negate":
        return -(one.operands[0] + other)
    return one if other.equals(0) else -other if one.equals(0) else None


def _multiply(one: Node, other: Node) -> Node | None:
    """A parameter that is zero takes its whole term with it. Signs move outwards, to cancel."""
    for first, second in ((one, other), (other, one)):
        if first.operation == "constant" and first.number in (0, 1, -1):
            return first if first.number == 0 else second if first.number == 1 else -second
        if first.operation == "negate":
            return -(first.operands[0] * second)
    return None


def _divide(one: Node, other: Node) -> Node | None:
    if one.equals(0):
        return one
    if other.operation == "constant" and abs(math.frexp(other.number)[0]) == 0.5:
        return one * (1 / other.number)
    if one.operation == "negate":
        return -(one.operands[0] / other)
    return -(one / other.operands[0]) if other.operation == "negate" else None


def _pow(base: Node, exponent: Node) -> Node | None:
    if exponent.equals(0) or base.equals(1):
        return base.graph.constant(1)
    if exponent.equals(0.5):
        return base.graph.apply("sqrt", base)
    if exponent.operation == "constant" and exponent.number in (-4, -3, -2, -1, 1, 2, 3, 4):
        power = functools.reduce(Node.__mul__, [base] * abs(int(exponent.number)))
        return power if exponent.number > 0 else base.graph.constant(1) / power
    return None


def _and(one: Node, other: Node) -> Node | None:
    for first, second in ((one, other), (other, one)):
        if first.operation == "true" or first is second:
            return second
        if first.operation == "false" or (first.operation == "not" and second in first.operands):
            return first.graph.false
    return None


def _undone(operation: str) -> Callable[[Node], Node | None]:
    return lambda operand: operand.operands[0] if operand.operation == operation else None


_RULES: dict[str, Callable[..., Node | None]] = {
    **{"add": _add, "subtract": _subtract, "multiply": _multiply, "divide": _divide},
    **{"pow": _pow, "and": _and, "negate": _undone("negate"), "not": _undone("not")},
    "abs": lambda x: abs(x.operands[0]) if x.operation in ("negate", "abs") else None,
}
