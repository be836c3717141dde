"""A bench: a circuit with all that surrounds it, and where it is driven and watched."""

from collections.abc import Mapping
from typing import NamedTuple

from gmid.circuits.engine.structure import Mix
from gmid.circuits.netlist.circuit import Circuit


class Bench(NamedTuple):
    circuit: Circuit
    stimuli: Mapping[str, Mix]
    """By name, the sources that each drives. The first is the signal."""
    responses: Mapping[str, Mix]
    """By name, the voltages or the sources' currents that each adds up. The first has the noise."""

    @property
    def signal_source(self) -> str:
        return next(iter(next(iter(self.stimuli.values()))))

    @property
    def free_nodes(self) -> list[str]:
        """Those that no voltage source drives, and for which a simulator takes a start."""
        driven = {part.plus for part in self.circuit.elements if part.kind == "V"}
        return [node for node in self.circuit.nodes if node not in driven]

    @property
    def output(self) -> Mix:
        return next(iter(self.responses.values()))
