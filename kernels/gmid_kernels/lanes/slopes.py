"""Exact derivatives, by one sweep from a result back to its variables."""

from collections.abc import Sequence

from gmid_kernels.lanes.values import Real, Value, chain


def gradient(result: Value, variables: Sequence[Value]) -> list[Value]:
    paths: dict[Value, list[tuple[Real, Value]]] = {x: [] for x in variables}
    seen = set(variables)

    def leads_to_a_variable(value: Value) -> bool:
        if value not in seen:
            seen.add(value)
            if edges := [edge for edge in value.edges() if leads_to_a_variable(edge[1])]:
                paths[value] = edges
        return value in paths

    leads_to_a_variable(result)
    zero = 0.0 * result
    slopes = {result: zero + 1.0}
    for value in reversed(paths):  # each comes after all of its operands
        for partial, operand in paths[value]:
            slopes[operand] = slopes.get(operand, zero) + slopes[value] * partial
    return [chain(slopes.get(x, zero)) for x in variables]


def collapsed(result: Value, *variables: Value) -> Value:
    """`result`, with its slopes worked out now. That pays where several sweeps would pass it."""
    return chain(result, *zip(gradient(result, variables), variables, strict=True))
