"""The arithmetic of a model, in which each operation occurs once."""

import operator
from collections.abc import Callable
from dataclasses import dataclass

_FOLDED: dict[str, Callable[..., float]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "negate": operator.neg,
}


@dataclass(frozen=True, eq=False)
class Node:
    operation: str
    operands: tuple["Node", ...]
    order: int
    level: int
    """The first pass by which all its inputs are known."""
    varies: bool
    """Whether it differs between lanes. If not, it is computed once, in double precision."""
    number: float = 0.0
    """A constant's value, or the byte at which an input starts."""

    def equals(self, number: float) -> bool:
        return self.operation == "constant" and self.number == number


class Graph:
    def __init__(self, *, single: bool) -> None:
        self.single = single
        self._nodes: dict[tuple[object, ...], Node] = {}

    def _node(
        self, operation: str, operands: tuple[Node, ...], level: int, varies: bool, number: float
    ) -> Node:
        key = operation, operands, level, varies, number
        if key not in self._nodes:
            self._nodes[key] = Node(operation, operands, len(self._nodes), level, varies, number)
        return self._nodes[key]

    def constant(self, number: float) -> Node:
        return self._node("constant", (), 0, False, float(number))

    def read(self, operation: str, offset: int, level: int, *, varies: bool) -> Node:
        """An "input" is in double precision, and a "memory" in that of the lanes."""
        return self._node(operation, (), level, varies, offset)

    def apply(self, operation: str, *operands: Node) -> Node:
        if operation in _FOLDED and all(x.operation == "constant" for x in operands):
            return self.constant(_FOLDED[operation](*(x.number for x in operands)))
        if simpler := self._simplified(operation, *operands):
            return simpler
        if operation in ("add", "multiply"):
            operands = tuple(sorted(operands, key=lambda x: x.order))
        level, varies = max(x.level for x in operands), any(x.varies for x in operands)
        return self._node(operation, operands, level, varies, 0.0)

    def _simplified(self, operation: str, *operands: Node) -> Node | None:
        """A parameter that is zero takes its whole term with it, and so does such a slope."""
        first, last = operands[0], operands[-1]
        if operation == "negate" and first.operation == "negate":
            return first.operands[0]
        if operation == "subtract" and first.equals(0):
            return self.apply("negate", last)
        if (operation == "subtract" and last.equals(0)) or (
            operation == "divide" and first.equals(0)
        ):
            return first
        if operation == "divide" and first.varies and not last.varies:
            return self.apply("multiply", first, self.apply("divide", self.constant(1), last))
        for one, other in ((first, last), (last, first)):
            if (operation == "add" and one.equals(0)) or (
                operation == "multiply" and one.equals(1)
            ):
                return other
            if operation == "add" and one.operation == "negate":
                return self.apply("subtract", other, one.operands[0])
            if operation == "multiply" and one.equals(0):
                return one
            if operation == "multiply" and one.equals(-1):
                return self.apply("negate", other)
        return None
