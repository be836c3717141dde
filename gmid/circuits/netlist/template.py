"""A circuit whose sizes are still to be chosen: they are terms in its parameters."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, NamedTuple

from gmid.circuits.netlist.circuit import SIZES, Circuit, Value
from gmid.spice.terms import Program


class Parameter(NamedTuple):
    name: str
    low: float
    high: float
    start: float | None = None
    whole: bool = False
    """Whether it counts devices or fingers."""


class Proportion(NamedTuple):
    """A rule of a topology: a quantity of one part is at least a multiple of another's."""

    text: str
    quantity: Literal["current", "conductance"]
    """A transistor's conductance is its gm."""
    larger: str
    smaller: str
    least: float


class Template:
    def __init__(self, circuit: Circuit, parameters: Sequence[Parameter]) -> None:
        self.circuit, self.parameters = circuit, tuple(parameters)
        self._program = program = Program()
        self._steps = [program.add(getattr(t, size)) for t in circuit.transistors for size in SIZES]
        self._steps += [program.add(part.value) for part in circuit.elements]

    def inputs(self, values: Iterable[Value]) -> list[str]:
        """The parameters on which these sizes depend."""
        return self._program.inputs_of([self._program.add(value) for value in values])

    def at(self, values: Mapping[str, Value]) -> Circuit:
        """Its sizes are arrays where the `values` are, and counts need not be whole."""
        found = iter(self._program.run(self._steps, values))
        transistors = tuple(
            dataclasses.replace(t, **{size: next(found) for size in SIZES})
            for t in self.circuit.transistors
        )
        elements = tuple(
            dataclasses.replace(part, value=next(found)) for part in self.circuit.elements
        )
        return dataclasses.replace(self.circuit, transistors=transistors, elements=elements)
