"""Solve real systems for many right-hand sides."""

from gmid_kernels.circuits import lu
from gmid_kernels.circuits.records import SOLVED, Pattern, Plans, Workspace
from gmid_kernels.native.arrays import Matrices, Matrix
from gmid_kernels.native.jit import typed

_LARGEST_MULTIPLIER = 1e3


def _solve(
    pattern: Pattern,
    plans: Plans,
    work: Workspace,
    resumed: int,
    matrices: Matrix,
    sides: Matrices,
) -> int:
    """In place. `sides` is by row, side and equation. The row `resumed` takes the first plan."""
    plan = 0
    for row in range(max(resumed, 0), len(matrices)):
        for slot in range(matrices.shape[1]):
            work.matrix[0, slot] = matrices[row, slot]
        is_finite = lu.scale(pattern, work.matrix, work.scales, 0.0)
        bound = _LARGEST_MULTIPLIER if is_finite and row != resumed else lu.UNBOUNDED
        plan = lu.factorise_real(plans, work, plan, bound)
        if plan < 0:
            return row
        for side in range(sides.shape[1]):
            for equation in range(sides.shape[2]):
                work.right[equation] = sides[row, side, equation]
            lu.solve_real(plans, plan, work)
            for unknown in range(sides.shape[2]):
                sides[row, side, unknown] = work.solution[unknown]
    return SOLVED


ENTRY = typed(_solve)
