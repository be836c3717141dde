"""What a `Sketch` draws: a circuit with the levels that it was sized for, or a batch of them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from gmid.circuits.blocks.amplifier.pins import PINS, PLUS, SUPPLY
from gmid.circuits.blocks.amplifier.spec_file import combinations
from gmid.circuits.netlist import circuit
from gmid.circuits.netlist.circuit import GROUND, Circuit
from gmid.circuits.study.conditions import Conditions
from gmid.models.base import Polarity

Value = Any
"""A float, or while the optimiser runs an array with one element for each candidate."""


@dataclass(frozen=True)
class Transistor:
    name: str
    polarity: Polarity
    drain: str
    gate: str
    source: str
    W: Value
    """Of all its fingers together."""
    L: Value
    nf: Value

    @property
    def bulk(self) -> str:
        return GROUND if self.polarity == "nmos" else SUPPLY


@dataclass(frozen=True)
class Element:
    """An ideal part. A current flows through it from `plus` to `minus`, as in SPICE."""

    name: str
    """Its first letter is its kind."""
    plus: str
    minus: str
    value: Value

    @property
    def kind(self) -> Literal["R", "C", "I", "V"]:
        return self.name[0]  # type: ignore[return-value]


@dataclass(frozen=True)
class Draft:
    topology: str
    transistors: tuple[Transistor, ...]
    elements: tuple[Element, ...]
    """Without the bench's supply, load and inputs. A voltage source drives gates only."""
    vdd: float
    load: float
    temp: float
    vin: Value
    vout: Value
    nodes: Mapping[str, Value]
    """The DC voltage of every node, rails and inputs included."""

    @property
    def differential(self) -> bool:
        return PLUS in self.nodes

    def described(self) -> Circuit:
        """One candidate, in the form that analysis and netlists take."""
        transistors = tuple(
            circuit.Transistor(
                t.name, t.polarity, (t.drain, t.gate, t.source, t.bulk), t.W, t.L, t.nf
            )
            for t in self.transistors
        )
        parts = tuple(
            circuit.Element(e.name, e.kind, e.plus, e.minus, e.value) for e in self.elements
        )
        pins = tuple(pin for pin in PINS[:3] + PINS[5:7] if pin == "vss" or pin in self.nodes)
        return Circuit(self.topology, transistors, parts, pins)

    def condition(self) -> Conditions:
        given = {
            "vdd": self.vdd,
            "cl": self.load,
            "temp": self.temp,
            "vcm": self.vin,
            "vout": self.vout,
        }
        return combinations({name: [value] for name, value in given.items()})

    def mirrored(self) -> "Draft":
        """The complementary circuit: polarities swapped, and voltages taken from the supply."""

        def node(name: str) -> str:
            return {GROUND: SUPPLY, SUPPLY: GROUND}.get(name, name)

        def element(e: Element) -> Element:
            if e.kind == "I":
                return Element(e.name, node(e.minus), node(e.plus), e.value)
            return Element(
                e.name, node(e.plus), node(e.minus), -e.value if e.kind == "V" else e.value
            )

        def transistor(t: Transistor) -> Transistor:
            polarity: Polarity = "pmos" if t.polarity == "nmos" else "nmos"
            return Transistor(
                t.name, polarity, node(t.drain), node(t.gate), node(t.source), t.W, t.L, t.nf
            )

        return replace(
            self,
            transistors=tuple(map(transistor, self.transistors)),
            elements=tuple(map(element, self.elements)),
            vin=self.vdd - self.vin,
            vout=self.vdd - self.vout,
            nodes={node(name): self.vdd - voltage for name, voltage in self.nodes.items()},
        )

    def candidate(self, index: int) -> "Draft":
        """One circuit of a batch, with floats for values."""

        def one(value: Value) -> float:
            return float(value if np.ndim(value) == 0 else value[min(index, len(value) - 1)])

        return replace(
            self,
            transistors=tuple(
                replace(t, W=one(t.W), L=one(t.L), nf=round(one(t.nf))) for t in self.transistors
            ),
            elements=tuple(replace(e, value=one(e.value)) for e in self.elements),
            vin=one(self.vin),
            vout=one(self.vout),
            nodes={name: one(voltage) for name, voltage in self.nodes.items()},
        )
