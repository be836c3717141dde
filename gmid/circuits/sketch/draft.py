"""What a `Sketch` draws: a batch of circuits, with the voltages that they were sized for."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from gmid.circuits.blocks.amplifier.pins import SUPPLY
from gmid.circuits.netlist.circuit import GROUND, Circuit, Element, Value
from gmid.table.table import Table

State = dict[str, Value]
"""A transistor's quantities by name, from its table."""


class SlewLimit(NamedTuple):
    transistor: str
    capacitor: str | None
    """What its current charges. None for all that hangs on the output."""


@dataclass
class Draft:
    """Its values are arrays, with an element for each candidate, or numbers that they share."""

    circuit: Circuit = field(init=False)
    nodes: dict[str, Value] = field(init=False)
    states: dict[str, State] = field(default_factory=dict)
    sized_like: dict[str, str] = field(default_factory=dict)
    """The transistor whose size each one copies, or itself."""
    references: dict[str, str] = field(default_factory=dict)
    """The gate that each mirror's reference biases, and which so carries no signal."""
    slew_limits: list[SlewLimit] = field(default_factory=list)
    inside: dict[str, Value] = field(default_factory=dict)
    """Slacks that keep it within its tables, each named by the fault that it prevents."""
    lookups: dict[str, tuple[Table, dict[str, Value]]] = field(default_factory=dict)
    current: Value = 0.0
    """Through all branches but the mirrors' references."""

    def mirror(self) -> None:
        """Make it the complementary circuit: polarities swapped, and voltages from the supply."""

        def node(name: str) -> str:
            return {GROUND: SUPPLY, SUPPLY: GROUND}.get(name, name)

        def element(e: Element) -> Element:
            plus, minus = (e.minus, e.plus) if e.kind == "I" else (e.plus, e.minus)
            value = -e.value if e.kind == "V" else e.value
            return Element(e.name, e.kind, node(plus), node(minus), value)

        other = {"nmos": "pmos", "pmos": "nmos"}
        transistors = tuple(
            replace(t, device=other[t.device], nodes=tuple(map(node, t.nodes)))
            for t in self.circuit.transistors
        )
        elements = tuple(map(element, self.circuit.elements))
        self.circuit = replace(self.circuit, transistors=transistors, elements=elements)
        self.nodes = {node(name): self.nodes[SUPPLY] - volts for name, volts in self.nodes.items()}
