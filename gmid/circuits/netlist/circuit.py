"""A circuit: flat, and sized unless it is a template's."""

import functools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from gmid.errors import InputError
from gmid.text import printable

Value = Any
"""A number, an array with one element for each condition, or in a template a `Term`."""

GROUND = "0"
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

    @property
    def values(self) -> tuple[Value, ...]:
        return self.W, self.L, self.nf, self.m

    def with_values(self, values: Iterator[Value]) -> "Transistor":
        sizes = next(values), next(values), next(values), next(values)
        return Transistor(self.name, self.device, self.nodes, *sizes, self.arguments, self.place)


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

    @property
    def nodes(self) -> tuple[str, ...]:
        return self.plus, self.minus, *(node for node, _ in self.controls)

    @property
    def values(self) -> tuple[Value, ...]:
        return (self.value,)

    def with_values(self, values: Iterator[Value]) -> "Element":
        return replace(self, value=next(values))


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
    conducting: tuple[tuple[int, int], ...] = ()
    """The pairs of its pins between which a direct current can flow."""

    @property
    def values(self) -> tuple[Value, ...]:
        return *(value for _, value in self.arguments), self.m

    def with_values(self, values: Iterator[Value]) -> "KitPart":
        arguments = tuple((name, next(values)) for name, _ in self.arguments)
        return replace(self, arguments=arguments, m=next(values))


Part = Transistor | Element | KitPart


@dataclass(frozen=True)
class Circuit:
    name: str
    transistors: tuple[Transistor, ...]
    elements: tuple[Element, ...]
    pins: tuple[str, ...]
    kit_parts: tuple[KitPart, ...] = ()
    nodesets: Mapping[str, float] = field(default_factory=dict)
    """The voltages at which nodes are held, until the rest of an operating point is found."""

    @property
    def parts(self) -> tuple[Part, ...]:
        return *self.transistors, *self.kit_parts, *self.elements

    @functools.cached_property
    def nodes(self) -> list[str]:
        """All but ground."""
        named = dict.fromkeys(node for part in self.parts for node in part.nodes)
        return [node for node in named if node != GROUND]

    @property
    def values(self) -> list[Value]:
        """Every size and value, part by part."""
        return [value for part in self.parts for value in part.values]

    def with_values(self, values: Iterable[Value]) -> "Circuit":
        left = iter(values)
        transistors = tuple(transistor.with_values(left) for transistor in self.transistors)
        kit_parts = tuple(part.with_values(left) for part in self.kit_parts)
        elements = tuple(element.with_values(left) for element in self.elements)
        return replace(self, transistors=transistors, kit_parts=kit_parts, elements=elements)

    def take(self, rows: Any) -> "Circuit":
        """That of some conditions, where its values differ between them."""
        values = self.values
        if not any(varies := [isinstance(v, np.ndarray) and v.ndim for v in values]):
            return self
        return self.with_values(v[rows] if k else v for v, k in zip(values, varies, strict=True))

    def check(self, driven: Iterable[str]) -> None:
        """Raise for what has no DC solution: a floating node, or a loop of voltage sources.

        A bench will hold the `driven` nodes at their voltages.
        """
        sources, paths = _Islands(), _Islands()
        for node in driven:
            sources.join(node, GROUND)
            paths.join(node, GROUND)
        for element in self.elements:
            if element.kind == "V" and not sources.join(element.plus, element.minus):
                complaint = "closes a loop of voltage sources, counting the bench's. Remove it."
                raise InputError(f"{described(element)} {complaint}")
            if element.kind in "RV" or element.plus in element.nodes[2:]:
                paths.join(element.plus, element.minus)
        for transistor in self.transistors:
            paths.join(transistor.nodes[0], transistor.nodes[2])
        for kit_part in self.kit_parts:
            for one, other in kit_part.conducting:
                paths.join(kit_part.nodes[one], kit_part.nodes[other])
        for part in self.parts:
            for node in (node for node in part.nodes if paths.find(node) != paths.find(GROUND)):
                raise InputError(
                    f"{described(part)} is on the node {printable(node)}, which floats: no "
                    "channel, resistor or voltage source leads from it to a supply. Check its "
                    "spelling, or connect it."
                )


def described(part: Part) -> str:
    """Its file and line, if it has them, and its name."""
    return printable(f"{part.place}: {part.name}" if part.place else part.name)


class _Islands:
    """Sets of nodes that are joined."""

    def __init__(self) -> None:
        self._parents: dict[str, str] = {}

    def find(self, node: str) -> str:
        while (parent := self._parents.get(node)) is not None:
            self._parents[node] = node = self._parents.get(parent, parent)
        return node

    def join(self, one: str, other: str) -> bool:
        """False if they were joined already."""
        one, other = self.find(one), self.find(other)
        if one != other:
            self._parents[one] = other
        return one != other
