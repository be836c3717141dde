"""The orders of pivots in which the kernels factorise a pattern's matrices. SuperLU finds them."""

import heapq
import itertools
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gmid.circuits.devices.group import Indices
from gmid_kernels.circuits.records import LANES, SOLVED, LaneWorkspace, Pattern, Plans, Workspace
from gmid_kernels.lanes.program import aligned_zeros
from gmid_kernels.native.code import Kernel

_MOST_PLANS = 16
_DIAGONAL_PREFERENCE = 0.1  # a diagonal this large a share of its column's largest is the pivot


class Pivots:
    def __init__(self, pattern: Pattern, starts: Indices, matching: Indices) -> None:
        """`starts` has each column's first slot, and `matching` each equation's own column."""
        self._pattern, self._starts, self._matching = pattern, starts, matching
        self._size = len(matching)
        widths = self._size, self._size, self._size + 1, self._size, 0, len(pattern.equations)
        self._plans = Plans(*(np.zeros((0, width), np.uint32) for width in widths))

    def run(self, kernel: Kernel, *arguments: Any, on_lanes: bool = False) -> None:
        """Run a kernel to its end, and find new pivots wherever it asks for them."""
        resumed = SOLVED
        while True:
            work = self._workspace(on_lanes)
            resumed = int(kernel(self._pattern, self._plans, work, resumed, *arguments))
            if resumed == SOLVED:
                return
            real, imaginary = np.nan_to_num(work.matrix[:, :-1], posinf=0.0, neginf=0.0)
            self._add_plan(real + 1j * imaginary if on_lanes else real)

    def _workspace(self, on_lanes: bool) -> Workspace | LaneWorkspace:
        size, count = self._size, self._plans.columns.shape[1]
        matrix, scales = np.zeros((2, len(self._pattern.equations) + 1)), np.empty(size)
        ends = range(count, count + 4 * (size + 1), size + 1)
        numbers = (
            aligned_zeros(ends[-1] * 2 * LANES).reshape(-1, 2 * LANES)
            if on_lanes
            else np.zeros(ends[-1])
        )
        factors, row, right, solution = (numbers[a:b] for a, b in itertools.pairwise((0, *ends)))
        arrays = matrix, scales, factors, row, right, solution
        return LaneWorkspace(*arrays, np.empty(LANES)) if on_lanes else Workspace(*arrays)

    def matrix(self, values: Any) -> Any:
        """For SciPy. Its equations are reordered to leave no zero on the diagonal."""
        rows = self._matching[self._pattern.equations]
        return sparse.csc_array((values, rows, self._starts), (self._size, self._size), copy=True)

    def factorised(self, values: Any) -> Any:
        """SuperLU's factors of `matrix`. It raises `RuntimeError` if that is singular."""
        options = {"SymmetricMode": True}
        return splu(self.matrix(values), "MMD_AT_PLUS_A", _DIAGONAL_PREFERENCE, options=options)

    def _add_plan(self, values: Any) -> None:
        equations, size = self._pattern.equations, self._size
        unknowns = np.repeat(np.arange(size), np.diff(self._starts))
        try:
            factors = self.factorised(values)
        except RuntimeError:  # the kernel then finds no finite solution, which its caller reports
            factors = self.factorised(np.where(self._matching[equations] == unknowns, 1.0, 0.0))
        row_of, column_of = factors.perm_r[self._matching].astype(np.int64), factors.perm_c
        rows, columns = row_of[equations], column_of[unknowns]
        filled = _with_fill(rows, columns, size)
        starts = np.cumsum([0, *map(len, filled)])
        keys = np.repeat(size * np.arange(size), np.diff(starts)) + np.concatenate(filled)
        diagonals = keys.searchsorted((size + 1) * np.arange(size))
        places = keys.searchsorted(size * rows + columns)
        plan = row_of.argsort(), column_of.argsort(), starts, diagonals, keys % size, places
        self._plans = Plans(*map(_stacked, plan, self._plans))


def _stacked(first: Indices, others: Any) -> Any:
    """The newest plan comes first, and the oldest makes room."""
    others = others[: _MOST_PLANS - 1]
    rows = np.zeros((len(others) + 1, max(len(first), others.shape[1])), np.uint32)
    rows[0, : len(first)], rows[1:, : others.shape[1]] = first, others
    return rows


def _with_fill(rows: Indices, columns: Indices, size: int) -> list[list[int]]:
    """The columns of each row of L and U. SuperLU's own leave out what happens to be 0."""
    patterns = [{row} for row in range(size)]
    for row, column in zip(rows.tolist(), columns.tolist(), strict=True):
        patterns[row].add(column)
    uppers = list[set[int]]()
    for row, pattern in enumerate(patterns):
        left = sorted(column for column in pattern if column < row)
        while left:
            fill = uppers[heapq.heappop(left)] - pattern
            pattern |= fill
            for column in fill:
                if column < row:
                    heapq.heappush(left, column)
        uppers.append({column for column in pattern if column > row})
    return [sorted(pattern) for pattern in patterns]
