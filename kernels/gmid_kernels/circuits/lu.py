"""Sparse LU with given pivots, as a circuit simulator's refactorisation is.

SuperLU chooses the pivots. They serve any other matrix of the same pattern for as long as no
multiplier grows too large. Each equation is first scaled by its largest conductance.
"""

import math
from typing import Any

from gmid_kernels.circuits.numbers import assign, deduct, invert, is_within, multiply
from gmid_kernels.circuits.records import Pattern, Plans, Workspace
from gmid_kernels.native.jit import part, routine

UNBOUNDED = math.inf
_FINITE = 1e300


@routine()
def scale(pattern: Pattern, matrix: Any, scales: Any, omega: float) -> bool:
    """Scale both parts of `matrix` as is right for G + jωC. Is all of it finite?"""
    total = 0.0
    for equation in range(len(scales)):
        scales[equation] = 0.0
    for slot in range(pattern.voltage_slots):
        equation, size = (
            pattern.equations[slot],
            abs(matrix[0, slot]) + omega * abs(matrix[1, slot]),
        )
        scales[equation], total = max(scales[equation], size), total + size
    for equation in range(len(scales)):
        scales[equation] = 1.0 / scales[equation] if scales[equation] > 0 else 1.0
    for slot in range(len(pattern.equations)):
        matrix[0, slot] *= scales[pattern.equations[slot]]
        matrix[1, slot] *= scales[pattern.equations[slot]]
    return total < _FINITE


@part
def factorise(plans: Plans, plan: int, factors: Any, row: Any, bound: float) -> bool:
    """In place, and leave the pivots' reciprocals. False as soon as a multiplier passes `bound`."""
    starts, diagonals, columns = plans.starts[plan], plans.diagonals[plan], plans.columns[plan]
    for i in range(len(diagonals)):
        is_sound = True
        for at in range(starts[i], starts[i + 1]):
            assign(row, columns[at], factors, at)
        for at in range(starts[i], diagonals[i]):
            k = columns[at]
            multiply(factors, at, row, k, factors, diagonals[k])
            is_sound &= is_within(factors, at, bound * bound)
            for above in range(diagonals[k] + 1, starts[k + 1]):
                deduct(row, columns[above], factors, at, factors, above)
        for at in range(diagonals[i], starts[i + 1]):
            assign(factors, at, row, columns[at])
        invert(factors, diagonals[i])
        if bound < UNBOUNDED and not (is_sound and is_within(factors, diagonals[i], _FINITE)):
            return False
    return True


@part
def substitute(plans: Plans, plan: int, factors: Any, row: Any, right: Any, solution: Any) -> None:
    """Solve A x = right."""
    starts, diagonals, columns = plans.starts[plan], plans.diagonals[plan], plans.columns[plan]
    for i in range(len(diagonals)):
        assign(row, i, right, plans.equations[plan, i])
        for at in range(starts[i], diagonals[i]):
            deduct(row, i, factors, at, row, columns[at])
    for i in range(len(diagonals) - 1, -1, -1):
        for at in range(diagonals[i] + 1, starts[i + 1]):
            deduct(row, i, factors, at, row, columns[at])
        multiply(row, i, row, i, factors, diagonals[i])
        assign(solution, plans.unknowns[plan, i], row, i)


@part
def substitute_transposed(
    plans: Plans, plan: int, factors: Any, row: Any, right: Any, solution: Any
) -> None:
    """Solve Aᵀ y = right."""
    starts, diagonals, columns = plans.starts[plan], plans.diagonals[plan], plans.columns[plan]
    for i in range(len(diagonals)):
        assign(row, i, right, plans.unknowns[plan, i])
    for i in range(len(diagonals)):
        multiply(row, i, row, i, factors, diagonals[i])
        for at in range(diagonals[i] + 1, starts[i + 1]):
            deduct(row, columns[at], factors, at, row, i)
    for i in range(len(diagonals) - 1, -1, -1):
        for at in range(starts[i], diagonals[i]):
            deduct(row, columns[at], factors, at, row, i)
        assign(solution, plans.equations[plan, i], row, i)


@routine()
def factorise_real(plans: Plans, work: Workspace, first: int, bound: float) -> int:
    """The real part of the matrix, by the first plan that serves from `first` on, or else -1."""
    count, size = plans.diagonals.shape
    for turn in range(count):
        plan = (first + turn) % count
        for at in range(plans.starts[plan, size]):
            work.factors[at] = 0.0
        for slot in range(plans.places.shape[1]):
            work.factors[plans.places[plan, slot]] = work.matrix[0, slot]
        if factorise(plans, plan, work.factors, work.row, bound):
            return plan
    return -1


@routine()
def solve_real(plans: Plans, plan: int, work: Workspace) -> None:
    """From `work.right`, which it scales, to `work.solution`."""
    for equation in range(len(work.scales)):
        work.right[equation] *= work.scales[equation]
    substitute(plans, plan, work.factors, work.row, work.right, work.solution)
