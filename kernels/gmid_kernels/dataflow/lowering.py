"""Rewrite a graph in the operations that vector units have, and with fewer divisions."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

from gmid_kernels.dataflow.graph import Graph, Node, UnreadableError, needed
from gmid_kernels.lanes import elementary
from gmid_kernels.lanes.values import Value

_LEAST_NORMAL, _LARGEST_EXPONENT = 2.2250738585072014e-308, 709.0
_ATAN_TERMS = 12  # enough for an argument of up to tan(π/16)


class _Lowered(Graph):
    """It takes the selects of `elementary` too."""

    def apply(self, operation: str, *operands: Node) -> Node:
        if operation == "select":
            larger, smaller, chosen, otherwise = operands
            return (larger > smaller).choose(chosen, otherwise)
        return super().apply(operation, *operands)


def lowered(roots: Sequence[Node]) -> list[Node]:
    """The same values, in a new graph. Only `pow` of a negative number differs, by being NaN."""
    nodes, graph = needed(roots), _Lowered()
    divisors = Counter(_root(node.operands[1]) for node in nodes if node.operation == "divide")
    # The logarithm of a ratio near 1 would magnify the rounding of a reciprocal.
    exact = {x for node in nodes if node.operation == "log" for x in _cases(node.operands[0])}
    new: dict[Node, Node] = {}
    for node in nodes:
        operation, operands = node.operation, [new[operand] for operand in node.operands]
        if operation == "unknown":
            raise UnreadableError("a result rests on the bits of a number")
        if operation == "input":
            new[node] = graph.input(int(node.number), node.level)
        elif not operands:
            truths = {"true": graph.true, "false": graph.false}
            new[node] = truths.get(operation) or graph.constant(node.number)
        elif operation == "divide":
            divisor = node.operands[1]
            is_shared = divisor.level < node.level or divisors[_root(divisor)] > 1
            if is_shared and node not in exact:
                new[node] = operands[0] * _reciprocal(operands[1])
            else:
                new[node] = operands[0] / operands[1]
        elif operation in _FUNCTIONS:
            new[node] = _FUNCTIONS[operation](*operands)
        else:
            new[node] = graph.apply(operation, *operands)
    return [new[root] for root in roots]


def _cases(node: Node) -> list[Node]:
    if node.operation != "choose":
        return [node]
    return [*_cases(node.operands[1]), *_cases(node.operands[2])]


def _root(divisor: Node) -> Node:
    """Derivatives divide by x², and by 2√x, beside the x or √x that the value divides by."""
    if divisor.operation in ("multiply", "add"):
        one, other = divisor.operands
        if one is other:
            return _root(one)
        if divisor.operation == "multiply" and 0 in (one.level, other.level):
            return _root(other if one.level == 0 else one)
    return divisor


def _reciprocal(divisor: Node) -> Node:
    if _root(divisor) is divisor:
        return divisor.graph.constant(1) / divisor
    one, other = map(_reciprocal, divisor.operands)
    return one * other if divisor.operation == "multiply" else one * 0.5


def _elementary(function: Any, x: Any) -> Node:
    result: Node = function(Value(x.graph, x)).node
    return result


def _exp(x: Node) -> Node:
    return (x > _LARGEST_EXPONENT).choose(math.inf, _elementary(elementary.exp, x))


def _log(x: Node) -> Node:
    if x.operation == "constant":
        return x.graph.apply("log", x)
    # Infinity and NaN come back as they are.
    beyond = (x < _LEAST_NORMAL).choose((x < 0).choose(math.nan, -math.inf), x)
    return ((x >= _LEAST_NORMAL) & (x < math.inf)).choose(_elementary(elementary.log, x), beyond)


def _pow(base: Node, exponent: Node) -> Node:
    is_one = base.graph.apply("equal", exponent, base.graph.constant(0))
    return is_one.choose(1.0, _exp(exponent * _log(base)))


def _atan(x: Node) -> Node:
    """Three halvings of the angle, and then the series."""
    x = x.at_most(1e150).at_least(-1e150)
    for _ in range(3):
        x = x / (x.graph.apply("sqrt", x * x + 1) + 1)
    series = x.graph.constant(0)
    for k in reversed(range(_ATAN_TERMS)):
        series = series * (x * x) + (-1) ** k / (2 * k + 1)
    return 8 * x * series


_FUNCTIONS: dict[str, Any] = {"exp": _exp, "log": _log, "pow": _pow, "atan": _atan}
