"""The model of one of a kit's parts, at one set of corners."""

import functools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from gmid.arguments import Floats
from gmid.errors import InputError, KeywordError
from gmid.models.kits.description import Kit
from gmid.models.kits.parts import Kind
from gmid.models.osdi.binaries import Binary
from gmid.models.parts import semiconductors
from gmid.models.parts.flattened import GROUND, TEMPERATURE, Flattened
from gmid.models.parts.instances import Instances, Template
from gmid.models.parts.lines import VOLTAGES
from gmid.spice.terms import Program
from gmid.spice.values import DRAW

Arguments = Mapping[str, Any] | Iterable[tuple[str, Any]]
"""Numbers or arrays, in the library's units."""

_AT_REST = {voltage.operation: 0.0 for voltage in VOLTAGES}
_RADIANS_PER_SECOND = 1e3  # where a nominal value is measured, far below any part's poles


class PartModel:
    def __init__(
        self,
        kit: Kit,
        name: str,
        kind: Kind,
        arguments: tuple[str, ...],
        code: Binary | None,
        flattened: Flattened,
    ) -> None:
        self.kit, self.name, self.kind, self.flattened = kit, name, kind, flattened
        self.arguments = arguments
        """The names of those that its line passes, in lower case."""
        self.code = code
        """The kit's Verilog-A, compiled."""
        self.pins = tuple(flattened.pins)
        self.program = Program(flattened.steps)
        used = [step for b in flattened.branches for step in (b.flow, b.thermal, b.flicker)]
        for instance in flattened.instances:
            used += [*instance.varying.values(), *instance.parameters.values()]
        inputs = self.program.inputs_of(used)
        draws = (name for name in inputs if name.startswith(DRAW))
        self.random_variables = tuple(sorted(draws, key=lambda name: int(name.removeprefix(DRAW))))
        """Those of one instance, each of unit variance."""
        self.unapplied = tuple(name for name in arguments if name not in inputs)
        """The arguments that the kit declares and makes no use of."""
        self.applies_m = "m" in inputs
        """Whether its subcircuit makes its copies itself, from the input `m`."""
        self.structure = (
            [(branch.is_capacitor, branch.controls) for branch in flattened.branches],
            [(instance.module, instance.nodes) for instance in flattened.instances],
            self.random_variables,
        )
        self._checked = (flattened.area, *(branch.slopes[0] for branch in flattened.branches))

    def __repr__(self) -> str:
        return f"<{self.kind} {self.kit.name}:{self.name}>"

    @property
    def conducting(self) -> tuple[tuple[int, int], ...]:
        """The pairs of pins that have a DC path between them, by their places in `pins`."""
        return {"capacitor": (), "bipolar": ((0, 1), (1, 2))}.get(self.kind, ((0, 1),))

    @property
    def simulator_note(self) -> str:
        """How ngspice misreads the part in the kit's library. Empty if it reads it rightly."""
        faults = ", and ".join(self.flattened.notes)
        return faults and f"With {self.name} as {self.kit.name} has it, ngspice 46 {faults}."

    @functools.cached_property
    def templates(self) -> list[Template]:
        """One for each of its elements that an OSDI module evaluates."""
        return [
            Template(semiconductors.modules(instance.code, self.code)[instance.module], instance)
            for instance in self.flattened.instances
        ]

    def inputs(self, arguments: Arguments, temps: Any = 27.0) -> dict[str, Any]:
        """Those of its program, for nominal parts with no voltage on them."""
        given = {name.lower(): np.asarray(v, np.float64) for name, v in dict(arguments).items()}
        if given.keys() != set(self.arguments):
            raise KeywordError(
                f"{self.name} was loaded for the arguments {', '.join(self.arguments) or 'none'}, "
                f"and is given {', '.join(sorted(given)) or 'none'}."
            )
        nominal = dict.fromkeys(self.random_variables, 0.0)
        return {**given, **_AT_REST, **nominal, "m": 1.0, TEMPERATURE: temps}

    def area(self, arguments: Arguments) -> Any:
        """In m²: a passive's body, a bipolar's emitter, or a diode's junction."""
        return self.program.run([self.flattened.area], self.inputs(arguments))[0]

    def nominal_value(self, arguments: Arguments) -> Any:
        """A resistor's Ω or a capacitor's F between its ends, at 27 °C and with no bias."""
        if self.kind not in ("resistor", "capacitor"):
            raise InputError(f"{self.name} is a {self.kind}, and has no one value.")
        inputs = self.inputs(arguments)
        shape = np.broadcast_shapes(*(np.shape(value) for value in inputs.values()))
        inputs = {name: np.broadcast_to(value, shape).ravel() for name, value in inputs.items()}
        self.check(inputs)
        y, pins = self._admittances(inputs), len(self.pins)
        inner = np.linalg.solve(y[:, pins:, pins:], y[:, pins:, :1])
        transfer = (y[:, 1:2, pins:] @ inner)[:, 0, 0] - y[:, 1, 0]
        if self.kind == "resistor":
            return (1 / transfer.real).reshape(shape)[()]
        return (transfer.imag / _RADIANS_PER_SECOND).reshape(shape)[()]

    def _admittances(self, inputs: Mapping[str, Floats]) -> Any:
        """By row, the matrix of its pins and then its inner nodes."""
        count, stamps = len(inputs[TEMPERATURE]), []
        for branch in self.flattened.branches:
            (a, b), slopes = branch.controls[0], self.program.run(branch.slopes, inputs)
            for (c, d), slope in zip(branch.controls, slopes, strict=True):
                value = slope * (1j * _RADIANS_PER_SECOND if branch.is_capacitor else 1)
                stamps += [(a, c, value), (b, d, value), (a, d, -value), (b, c, -value)]
        for template in self.templates:
            blocks = np.empty((count, 1, template.module.block_size), np.uint8)
            template.fill(blocks[:, 0], self.program, inputs, slice(None), 1.0)
            instances = Instances([template], [self.name], blocks, inputs[TEMPERATURE])
            nodes, (g, c) = instances.nodes[0], instances.jacobians_at_rest()
            values = (g + 1j * _RADIANS_PER_SECOND * c).T
            pairs = zip(instances.entries, values, strict=True)
            stamps += [(nodes[i], nodes[j], value) for (i, j), value in pairs]
        names = dict.fromkeys([GROUND, *self.pins, *(row for row, _, _ in stamps)])
        numbers = {name: number for number, name in enumerate(names)}
        matrix = np.zeros((count, len(names), len(names)), np.complex128)
        for row, column, value in stamps:
            matrix[:, numbers[row], numbers[column]] += value
        return matrix[:, 1:, 1:]

    def check(self, inputs: Mapping[str, Any], prefix: str = "") -> None:
        """Raise unless its area, conductances and capacitances are positive and finite."""
        values = self.program.run(self._checked, inputs)
        least = functools.reduce(np.minimum, values)
        if (least > 0).all() and np.isfinite(sum(values)).all():
            return
        names = ["area", *(branch.name for branch in self.flattened.branches)]
        for name, value in zip(names, values, strict=True):
            bad = ~(((value > 0) if name == "area" else (value >= 0)) & (value < np.inf))
            if bad.any():
                bad, *given = np.broadcast_arrays(bad, *(inputs[n] for n in self.arguments))
                stated = (f" {n}={v[bad][0]:g}" for n, v in zip(self.arguments, given, strict=True))
                raise InputError(
                    f"{prefix}{self.name}{''.join(stated)} has no positive value for its {name}. "
                    "Give it a size that the kit allows, in the units of its library."
                )
