"""A circuit: flat, sized, and with its pins under the names of their roles."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from gmid.errors import InputError
from gmid.text import printable

Value = Any
"""A number, an array with one element for each condition, or in a template a `Term`."""

GROUND, SUPPLY, BIAS = "0", "vdd", "ibias"
PLUS, MINUS, OUTPUT = "inp", "inn", "out"
OUTPUT_PLUS, OUTPUT_MINUS, OUTPUT_COMMON = "outp", "outn", "vocm"
PINS = (PLUS, MINUS, OUTPUT, OUTPUT_PLUS, OUTPUT_MINUS, SUPPLY, "vss", BIAS, OUTPUT_COMMON)
"""In the order of a written subcircuit. Inside a circuit, `vss` is `GROUND`."""
SIZES = ("W", "L", "nf", "m")


@dataclass(frozen=True)
class Transistor:
    name: str
    device: str
    """Its name in the technology."""
    nodes: tuple[str, ...]
    """Drain, gate, source and bulk."""
    W: Value
    """Of all its fingers together."""
    L: Value
    nf: Value = 1
    m: Value = 1
    arguments: tuple[tuple[str, float], ...] = ()
    """What else its line passes to the kit's subcircuit."""
    place: str = ""


@dataclass(frozen=True)
class Element:
    """An ideal part. A current flows through it from `plus` to `minus`, as in SPICE."""

    name: str
    kind: Literal["R", "C", "V", "I"]
    plus: str
    minus: str
    value: Value
    controls: tuple[tuple[str, float], ...] = ()
    """A source adds these multiples of nodes' voltages to its value."""
    held: bool = False
    """Whether it follows its controls at DC only, as a servo does."""
    place: str = ""


@dataclass(frozen=True)
class KitPart:
    """A kit's resistor, capacitor, bipolar transistor or diode."""

    name: str
    device: str
    """Its name in the kit."""
    nodes: tuple[str, ...]
    arguments: tuple[tuple[str, Value], ...] = ()
    """What its line passes to the kit's subcircuit or card, in the library's units."""
    m: Value = 1
    """Real copies in parallel, each with its own mismatch."""
    place: str = ""


@dataclass(frozen=True)
class Circuit:
    name: str
    transistors: tuple[Transistor, ...]
    elements: tuple[Element, ...]
    pins: tuple[str, ...]

    @property
    def outputs(self) -> tuple[str, ...]:
        return (OUTPUT_PLUS, OUTPUT_MINUS) if OUTPUT_PLUS in self.pins else (OUTPUT,)

    @property
    def nodes(self) -> list[str]:
        """All but ground."""
        return [node for node in dict.fromkeys(n for n, _ in self._uses()) if node != GROUND]

    def take(self, rows: Any) -> "Circuit":
        """That of some conditions, where its values differ between them."""

        def own(value: Value) -> Value:
            return value[rows] if np.ndim(value) else value

        transistors = (
            replace(t, **{name: own(getattr(t, name)) for name in SIZES}) for t in self.transistors
        )
        elements = (replace(part, value=own(part.value)) for part in self.elements)
        return replace(self, transistors=tuple(transistors), elements=tuple(elements))

    def _uses(self) -> Iterator[tuple[str, Transistor | Element]]:
        for transistor in self.transistors:
            yield from ((node, transistor) for node in transistor.nodes)
        for element in self.elements:
            nodes = (element.plus, element.minus, *(node for node, _ in element.controls))
            yield from ((node, element) for node in nodes)

    def check(self) -> None:
        """Raise for what has no DC solution: a node with no path to a pin, or a loop of sources."""
        sources, paths = _Groups(), _Groups()
        for pin in (PLUS, MINUS, SUPPLY, OUTPUT_COMMON):
            if pin in self.pins:
                sources.join(pin, GROUND)
                paths.join(pin, GROUND)
        for part in self.elements:
            if part.kind == "V" and not sources.join(part.plus, part.minus):
                raise _fault(
                    part, "closes a loop of voltage sources, counting the bench's. Remove it."
                )
            if part.kind in "RV" or any(node == part.plus for node, _ in part.controls):
                paths.join(part.plus, part.minus)
        for transistor in self.transistors:
            paths.join(transistor.nodes[0], transistor.nodes[2])
        for node, user in self._uses():
            if paths.find(node) != paths.find(GROUND):
                raise _fault(
                    user,
                    f"is on the node {node}, which floats: no channel, resistor or voltage source "
                    "leads from it to a supply. Check its spelling, or connect it.",
                )
        if unused := [p for p in self.pins if p not in (*self.nodes, "vss")]:
            raise InputError(printable(f"Nothing in {self.name} is on its pin {unused[0]}."))


def _fault(part: Transistor | Element, complaint: str) -> InputError:
    where = f"{part.place}: " if part.place else ""
    return InputError(printable(f"{where}{part.name} {complaint}"))


class _Groups:
    """Sets of nodes that are joined."""

    def __init__(self) -> None:
        self._parents: dict[str, str] = {}

    def find(self, node: str) -> str:
        while node in self._parents:
            node = self._parents[node]
        return node

    def join(self, one: str, other: str) -> bool:
        """False if they were joined already."""
        one, other = self.find(one), self.find(other)
        if one != other:
            self._parents[one] = other
        return one != other
