"""Numbers that record what is done with them, and how each result follows its operands."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from gmid_kernels.lanes.graph import Graph, Node

Edges = Callable[[], Sequence[tuple["Real", "Value"]]]
"""Gives each partial derivative with its operand. It is called only if a slope is wanted."""


class Value:
    def __init__(self, graph: Graph, node: Node, edges: Edges = tuple) -> None:
        self.graph, self.node, self.edges = graph, node, edges

    @property
    def is_zero(self) -> bool:
        """Whether it is known to be 0 while the code is written."""
        return self.node.equals(0)

    @property
    def is_single(self) -> bool:
        return self.graph.single and self.node.varies

    def __add__(self, other: Real) -> Value:
        return _with_partials(apply("add", self, other), lambda: (1.0, 1.0), self, other)

    def __sub__(self, other: Real) -> Value:
        return _with_partials(apply("subtract", self, other), lambda: (1.0, -1.0), self, other)

    def __rsub__(self, other: float) -> Value:
        return chain(apply("subtract", other, self), (-1.0, self))

    def __neg__(self) -> Value:
        return chain(apply("negate", self), (-1.0, self))

    def __mul__(self, other: Real) -> Value:
        return _with_partials(apply("multiply", self, other), lambda: (other, self), self, other)

    def __truediv__(self, other: Real) -> Value:
        quotient = apply("divide", self, other)
        return _with_partials(
            quotient, lambda: (1.0 / other, -quotient * (1.0 / other)), self, other
        )

    def __rtruediv__(self, other: float) -> Value:
        inverse = apply("divide", 1.0, self)
        return other * _with_partials(inverse, lambda: (-inverse * inverse,), self)

    def __abs__(self) -> Value:
        return _with_partials(apply("abs", self), lambda: (where(self < 0.0, -1.0, 1.0),), self)

    def __gt__(self, other: Real) -> Condition:
        return Condition(self, other)

    def __lt__(self, other: Real) -> Condition:
        return Condition(other, self)

    __radd__, __rmul__ = __add__, __mul__


Real = Value | float


class Condition(NamedTuple):
    larger: Real
    smaller: Real

    def __bool__(self) -> bool:
        raise TypeError("Lanes cannot branch. Use where().")


def apply(operation: str, *operands: Real) -> Value:
    """The bare result, which has no slopes."""
    graph = next(x.graph for x in operands if isinstance(x, Value))
    nodes = (x.node if isinstance(x, Value) else graph.constant(x) for x in operands)
    return Value(graph, graph.apply(operation, *nodes))


def _with_partials(result: Value, partials: Callable[[], Sequence[Real]], *operands: Real) -> Value:
    def edges() -> list[tuple[Real, Value]]:
        return [(by, x) for by, x in zip(partials(), operands, strict=True) if isinstance(x, Value)]

    return Value(result.graph, result.node, edges)


def chain(result: Value, *edges: tuple[Real, Value]) -> Value:
    """`result`, with these partial derivatives in place of those of its own arithmetic."""
    return Value(result.graph, result.node, lambda: edges)


def variable(x: Value) -> Value:
    """`x`, as a quantity of its own by which slopes may be taken."""
    return chain(x, (1.0, x))


def where(condition: Condition, chosen: Real, otherwise: Real) -> Value:
    def partials() -> tuple[Value, Value]:
        return where(condition, 1.0, 0.0), where(condition, 0.0, 1.0)

    result = apply("select", *condition, chosen, otherwise)
    return _with_partials(result, partials, chosen, otherwise)


def maximum(x: Value, floor: Real) -> Value:
    """Like `minimum`, it keeps a NaN in `x`."""
    return where(Condition(floor, x), floor, x)


def minimum(x: Value, ceiling: Real) -> Value:
    return where(Condition(x, ceiling), ceiling, x)


def sqrt(x: Value) -> Value:
    root = apply("sqrt", x)
    return _with_partials(root, lambda: (0.5 / root,), x)
