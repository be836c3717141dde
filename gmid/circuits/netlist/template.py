"""A circuit whose sizes are still to be chosen: they are terms in its parameters."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from gmid.circuits.netlist.circuit import Circuit, Value
from gmid.spice.terms import Program


class Parameter(NamedTuple):
    name: str
    low: float
    high: float
    start: float | None = None
    whole: bool = False
    """Whether it counts devices or fingers."""


class Template:
    def __init__(self, circuit: Circuit, parameters: Sequence[Parameter]) -> None:
        self.circuit, self.parameters = circuit, tuple(parameters)
        self._program = Program()
        self._steps = [self._program.add(value) for value in circuit.values]

    def inputs(self, values: Iterable[Value]) -> list[str]:
        """The parameters on which these sizes depend."""
        return self._program.inputs_of([self._program.add(value) for value in values])

    def at(self, values: Mapping[str, Value]) -> Circuit:
        """Its sizes are arrays where the `values` are, and counts need not be whole."""
        return self.circuit.with_values(self._program.run(self._steps, values))
