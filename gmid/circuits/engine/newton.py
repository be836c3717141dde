"""Newton's method on a system, one step at a time."""

import numpy as np

from gmid.arguments import Floats
from gmid.circuits.devices.group import Flags, Indices
from gmid.circuits.engine.system import System
from gmid_kernels import entries
from gmid_kernels.circuits.records import Damping, Equations, Iterate, Terms
from gmid_kernels.constants import thermal_voltage

_LEAST_SPAN = 1.0  # volts
_LEAST_CONDUCTANCE = 3e-23  # from each node to ground, so that one between off devices has a pivot


class Newton:
    """Its callers set the `equations` and the `damping`, and read the `state`."""

    def __init__(self, system: System, terms: Terms, analysis: str) -> None:
        self.system, self.terms, structure = system, terms, system.structure
        self._pivots, self._each = structure.pivots(analysis), np.arange(len(system))
        x, steps, anchors = np.zeros((3, len(system), structure.size + 1))
        rates, gmins, lengths = np.zeros((3, len(system)))
        holds = np.full(len(structure.nodes), _LEAST_CONDUCTANCE)
        self.state = Iterate(x, steps, lengths)
        self.equations = Equations(
            system.constants(), rates, holds, gmins, anchors, structure.is_free
        )
        self.rails = low, high = system.rails()
        self._span = np.maximum(high - low, _LEAST_SPAN)
        longest, lowest, highest = np.zeros((3, len(system)))
        limited = structure.is_outer, structure.junctions
        thermal = thermal_voltage(system.devices.process.temps)
        self.damping = Damping(longest, lowest, highest, *limited, thermal)

    def damp(self, longest: float, past_the_rails: float) -> None:
        """`longest` is a share of the supply, and `past_the_rails` a pin's reach in volts."""
        self.damping.longest[:] = longest * self._span
        self.damping.lowest[:] = self.rails[0] - past_the_rails
        self.damping.highest[:] = self.rails[1] + past_the_rails

    def move(self, rows: Flags | slice, x: Floats) -> None:
        self.state.x[rows] = x[rows]
        self.system.devices.loads.voltages[:] = self.state.x[
            :, self.system.structure.stamps.pin_nodes
        ]

    def step(self, active: Flags, mode: int, families: Indices | None = None) -> Indices:
        """Load the devices, and step the `active` rows, which it returns.

        The rows of one of the `families` are so alike that they share one factorisation.
        """
        system, rows = self.system, np.flatnonzero(active)
        system.devices.load(active, mode)
        if families is not None:
            rows = rows[np.argsort(families[rows], kind="stable")]
        circuit = system.structure.stamps, system.devices.loads, self.terms
        problem = self.equations, self.damping, self.state
        families = self._each if families is None else families
        self._pivots.run(entries.newton, *circuit, *problem, rows, families)
        return rows
