"""The values of a graph's nodes at some sample points, in NumPy."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gmid_kernels.dataflow.graph import OPERATIONS, Node, UnreadableError


class Samples:
    def __init__(self, count: int, inputs: Mapping[Node, Any]) -> None:
        self.count = count
        self._known = dict(inputs)

    def give(self, node: Node, values: Any) -> None:
        self._known[node] = values

    def __getitem__(self, root: Node) -> Any:
        """An array, or one value for all. Only what was never asked for is computed."""
        known, waiting = self._known, [root]
        with np.errstate(all="ignore"):
            while waiting:
                node = waiting[-1]
                if node in known:
                    waiting.pop()
                elif lacking := [operand for operand in node.operands if operand not in known]:
                    waiting += lacking
                elif node.operands:
                    known[node] = OPERATIONS[node.operation](*[known[x] for x in node.operands])
                elif node.operation == "unknown":
                    raise UnreadableError("a decision rests on the bits of a number")
                else:
                    is_constant = node.operation == "constant"
                    known[node] = node.number if is_constant else np.bool_(node.number)
        return known[root]
