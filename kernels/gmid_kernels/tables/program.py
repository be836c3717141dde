"""A stack machine for derived quantities, so that a new ratio needs no compilation."""

from typing import Any

from gmid_kernels.native.jit import routine
from gmid_kernels.tables.records import ADD, CONSTANT, DIVIDE, MULTIPLY, POWER, RESULT, VARIABLE


@routine(inlined=True)
def run(steps: Any, variables: Any, stack: Any, start: int, lanes: int) -> int:
    """Run from step `start` to the next RESULT, left in `stack[0]`. Return the step after it."""
    top = -1
    while True:
        step = steps[start]
        operation, start = step.operation, start + 1
        if operation == RESULT:
            return start
        top += 1 if operation <= CONSTANT else -1
        if operation == VARIABLE:
            for i in range(lanes):
                stack[top, i] = variables[step.index, i]
        elif operation == DIVIDE:
            for i in range(lanes):
                stack[top, i] /= stack[top + 1, i]
        elif operation == MULTIPLY:
            for i in range(lanes):
                stack[top, i] *= stack[top + 1, i]
        elif operation == CONSTANT:
            for i in range(lanes):
                stack[top, i] = step.constant
        elif operation == POWER:
            for i in range(lanes):
                stack[top, i] **= stack[top + 1, i]
        else:
            sign = 1.0 if operation == ADD else -1.0
            for i in range(lanes):
                stack[top, i] += sign * stack[top + 1, i]
