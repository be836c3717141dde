"""Let Numba's loops call a function that is written for lanes."""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import intrinsic

from gmid_kernels.lanes.arithmetic import Arithmetic
from gmid_kernels.lanes.graph import Graph, Node
from gmid_kernels.lanes.values import Value


def for_numba(function: Callable[[Value], Value]) -> Callable[[float], float]:
    """Its arithmetic is written into the caller, so that a loop around it still vectorises."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        graph, arithmetic = Graph(single=False), Arithmetic(builder, single=False, width=None)
        argument = graph.read("input", 0, 0, varies=True)
        known = {argument: arguments[0]}

        def value_of(node: Node) -> Any:
            if node.operation == "constant":
                return arithmetic.constant(node.number)
            if node not in known:
                known[node] = arithmetic.apply(node.operation, *map(value_of, node.operands))
            return known[node]

        return value_of(function(Value(graph, argument)).node)

    return intrinsic(lambda typing_context, x: (types.float64(types.float64), generate))
