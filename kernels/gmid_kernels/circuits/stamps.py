"""Add the devices' loads and the linear terms up, to a circuit's matrices and vectors."""

from typing import Any

from gmid_kernels.circuits.records import Damping, Stamps
from gmid_kernels.native.arrays import Matrix
from gmid_kernels.native.jit import part, routine, typed


@routine()
def add_matrix(stamps: Stamps, entries: Any, terms: Any, factor: float, matrix: Any) -> None:
    for entry in range(len(entries)):
        matrix[stamps.entry_slots[entry]] += factor * entries[entry]
    for term in range(len(terms)):
        value, slots = factor * terms[term], stamps.term_slots[term]
        if value != 0.0:
            matrix[slots[0]] += value
            matrix[slots[1]] -= value
            matrix[slots[2]] -= value
            matrix[slots[3]] += value


@routine()
def add_vector(stamps: Stamps, pins: Any, terms: Any, x: Any, factor: float, vector: Any) -> None:
    """The currents or the charges of each equation."""
    for pin in range(len(pins)):
        vector[stamps.pin_nodes[pin]] += factor * pins[pin]
    for term in range(len(terms)):
        ends = stamps.term_ends[term]
        value = factor * terms[term] * (x[ends[2]] - x[ends[3]])
        vector[ends[0]] += value
        vector[ends[1]] -= value


@part
def set_pins(stamps: Stamps, damping: Damping, row: int, x: Any, voltages: Any) -> None:
    """From `x`, which is first kept near the rails, so that no wild step reaches a model."""
    for pin in range(len(voltages)):
        node = stamps.pin_nodes[pin]
        if damping.is_limited[node]:
            x[node] = min(max(x[node], damping.lowest[row]), damping.highest[row])
        voltages[pin] = x[node]


def _assemble(stamps: Stamps, entries: Matrix, terms: Matrix, matrices: Matrix) -> None:
    """Add to each row's matrix."""
    for row in range(len(matrices)):
        add_matrix(stamps, entries[row], terms[row], 1.0, matrices[row])


ENTRY = typed(_assemble)
