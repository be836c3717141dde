"""A circuit's equations by modified nodal analysis, with their values in each row of a batch."""

import functools
from typing import Any

import numpy as np

from gmid.arguments import Floats
from gmid.circuits.devices.batch import Devices
from gmid.circuits.engine.structure import structure_of
from gmid.circuits.netlist.circuit import Circuit
from gmid_kernels import entries
from gmid_kernels.circuits.records import Terms


class System:
    """Benches around one circuit may share its `devices`, and so its operating point."""

    def __init__(self, circuit: Circuit, devices: Devices) -> None:
        self.circuit, self.devices = circuit, devices
        self.structure = structure = structure_of(circuit, devices)
        self.values = np.empty((len(devices), len(circuit.elements)))
        """By row and element."""
        for k, element in enumerate(circuit.elements):
            self.values[:, k] = element.value
        of_terms = self.values[:, structure.term_elements]
        conductances, capacitances = np.zeros((2, *of_terms.shape))
        conductances[:] = structure.factors
        conductances[:, structure.resistors] = 1 / of_terms[:, structure.resistors]
        capacitances[:, structure.capacitors] = of_terms[:, structure.capacitors]
        self.at_dc = Terms(conductances, capacitances)

    def __len__(self) -> int:
        return len(self.values)

    @functools.cached_property
    def in_motion(self) -> Terms:
        """Without the held terms."""
        conductances = self.at_dc.conductances.copy()
        conductances[:, self.structure.held] = 0.0
        return self.at_dc._replace(conductances=conductances)

    def constants(self) -> Floats:
        """What the sources add to each residual."""
        constants = np.zeros((len(self), self.structure.size + 1))
        for element, added, taken in self.structure.ports.values():
            constants[:, added] += self.values[:, element]
            constants[:, taken] -= self.values[:, element]
        return constants

    def rails(self) -> tuple[Floats, Floats]:
        """The lowest and the highest voltage that a source holds a node at, and ground."""
        levels = self.values[:, self.structure.rails]
        return levels.min(axis=1, initial=0.0), levels.max(axis=1, initial=0.0)

    def matrices(self, entries_of_devices: Floats, terms: Floats) -> Floats:
        """By row and slot."""
        matrices = np.zeros((len(terms), len(self.structure.columns) + 1))
        entries.assemble(self.structure.stamps, entries_of_devices, terms, matrices)
        return matrices

    def linearised(self, rows: Any = slice(None)) -> tuple[Floats, Floats]:
        """G and C, after a small-signal load."""
        loads, terms = self.devices.loads, self.in_motion
        g = self.matrices(loads.conductances[rows], terms.conductances[rows])
        return g, self.matrices(loads.capacitances[rows], terms.capacitances[rows])

    def solve(self, matrices: Floats, sides: Floats, analysis: str) -> Floats:
        """In place. `sides` are by row, side and equation. Like matrices share an `analysis`."""
        self.structure.pivots(analysis).run(entries.solve, matrices, sides)
        return sides
