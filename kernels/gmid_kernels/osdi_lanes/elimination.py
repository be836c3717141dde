"""Solve a small linear system whose entries are nodes. Zeros fold away, so it is a sparse LU."""

from collections.abc import Sequence

import numpy as np

from gmid_kernels.dataflow.graph import Node, UnreadableError
from gmid_kernels.dataflow.samples import Samples


class Factors:
    """The pivots are chosen once, by the entries' usual sizes at the samples."""

    def __init__(self, matrix: Sequence[Sequence[Node]], samples: Samples) -> None:
        self._entries = a = [list(row) for row in matrix]
        self._pivots: list[tuple[int, int]] = []
        rows, columns = list(range(len(a))), list(range(len(a)))

        def size(row: int, column: int) -> float:
            usual = np.median(np.nan_to_num(np.abs(samples[a[row][column]])))
            return float(usual) * (10 if row == column else 1)

        while columns:
            column = min(columns, key=lambda own: sum(not a[k][own].equals(0) for k in rows))
            pivot = max(rows, key=lambda own: size(own, column))
            if not size(pivot, column):
                raise UnreadableError("one of its inner nodes floats")
            self._pivots.append((pivot, column))
            rows.remove(pivot)
            columns.remove(column)
            a[pivot][column] = a[pivot][column].graph.constant(1) / a[pivot][column]
            for row in rows:
                a[row][column] = a[row][column] * a[pivot][column]
                for other in columns:
                    a[row][other] = a[row][other] - a[row][column] * a[pivot][other]

    def solve(self, right: Sequence[Node]) -> list[Node]:
        """The x of A x = right."""
        a, pivots, b, x = self._entries, self._pivots, list(right), list(right)
        for k, (pivot, column) in enumerate(pivots):
            for row, _ in pivots[k + 1 :]:
                b[row] = b[row] - a[row][column] * b[pivot]
        for k, (pivot, column) in reversed(list(enumerate(pivots))):
            for _, other in pivots[k + 1 :]:
                b[pivot] = b[pivot] - a[pivot][other] * x[other]
            x[column] = b[pivot] * a[pivot][column]
        return x

    def solve_transposed(self, right: Sequence[Node]) -> list[Node]:
        """The y of Aᵀ y = right."""
        a, pivots, b, y = self._entries, self._pivots, list(right), list(right)
        for k, (pivot, column) in enumerate(pivots):
            y[pivot] = b[column] * a[pivot][column]
            for _, other in pivots[k + 1 :]:
                b[other] = b[other] - a[pivot][other] * y[pivot]
        for k, (pivot, column) in reversed(list(enumerate(pivots))):
            for row, _ in pivots[k + 1 :]:
                y[pivot] = y[pivot] - a[row][column] * y[row]
        return y
