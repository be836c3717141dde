"""Draw a topology from matched units, with a bias network that one external current feeds."""

import math
from collections.abc import Callable, Mapping
from typing import Literal, NamedTuple

from gmid.circuits.blocks.amplifier import pins
from gmid.circuits.blocks.amplifier.pins import BIAS, SUPPLY
from gmid.circuits.blocks.amplifier.setup import Proportion
from gmid.circuits.blocks.amplifier.topologies import passives
from gmid.circuits.netlist.circuit import GROUND, Circuit, Element, KitPart, Transistor, Value
from gmid.circuits.netlist.drawing import Rules
from gmid.circuits.netlist.technology import Technology
from gmid.circuits.netlist.template import Parameter
from gmid.spice.terms import Term

Kind = Literal["n", "p"]
"""As the version with an NMOS input is drawn. That with a PMOS input is its mirror image."""

MOST_COPIES = 200

_OTHER: dict[Kind, Kind] = {"n": "p", "p": "n"}
_RAILS = {"n": GROUND, "p": SUPPLY}
_USUAL_LENGTH, _LONGEST, _WIDEST = 5, 20e-6, 5e-3  # the first as a multiple of the shortest
_MIRROR_IC, _LEVEL_IC, _DEEPEST_STACK = 2.0, 20.0, 6
_BIAS_SHARE = 1 / 8  # of the tail current, in each branch of the bias network at first


class Device(NamedTuple):
    rules: Rules
    specific_current: float
    """Of a square."""


class Guess(NamedTuple):
    """What the first sizes are drawn for."""

    devices: Mapping[str, Device]
    """By polarity."""
    input: str
    tail: float
    load: float
    ibias: float | None
    """None if it is to be chosen."""


class Unit(NamedTuple):
    """A size that matched transistors share. Each is a whole number of them."""

    kind: Kind
    W: Term
    L: Term


class _Branch(NamedTuple):
    name: str
    role: str
    kind: Kind
    drain: str
    share: float


class Schematic:
    """Currents are given as shares of the tail's, and only set where the search starts."""

    def __init__(self, guess: Guess, kit: Technology | None = None) -> None:
        """Without a `kit` to draw them with, resistors and capacitors are ideal."""
        self.guess, self._kit = guess, kit
        self._kit_parts: list[KitPart] = []
        self.unsaturated: set[str] = set()
        self.common_loop: str | None = None
        self.proportions: list[Proportion] = []
        self._flipped = guess.input == "pmos"
        self._transistors: list[Transistor] = []
        self._elements: list[Element] = []
        self._parameters: list[Parameter] = []
        self._branches: list[_Branch] = []

    @property
    def reference(self) -> float:
        """The magnitude of ibias, at first."""
        return abs(self.guess.ibias or _BIAS_SHARE * self.guess.tail)

    def _polarity(self, kind: Kind) -> str:
        return f"{_OTHER[kind] if self._flipped else kind}mos"

    def _node(self, name: str) -> str:
        return {GROUND: SUPPLY, SUPPLY: GROUND}.get(name, name) if self._flipped else name

    def free(
        self, name: str, low: float, high: float, start: float, *, whole: bool = False
    ) -> Term:
        self._parameters.append(Parameter(name, low, high, min(max(start, low), high), whole))
        return Term(name)

    def count(self, name: str, start: float, most: int = MOST_COPIES) -> Term:
        return self.free(f"m_{name}", 1, most, start, whole=True)

    def unit(self, name: str, kind: Kind, *, ic: float, share: float, length: float = 1.0) -> Unit:
        """At first it has this IC, and so many times the usual `length` if it can."""
        rules, square = self.guess.devices[self._polarity(kind)]
        aspect = share * self.guess.tail / (ic * square)
        longest, narrowest = min(rules.lengths[1], _LONGEST), rules.fingers[0]
        first = min(max(length * _USUAL_LENGTH * rules.lengths[0], 2 * narrowest / aspect), longest)
        return Unit(
            kind,
            self.free(f"w_{name}", narrowest, _WIDEST, aspect * first),
            self.free(f"l_{name}", rules.lengths[0], longest, first),
        )

    def transistor(self, name: str, unit: Unit, nodes: str, m: Value = 1) -> None:
        """`nodes` are its drain, gate and source. Its bulk is on its rail."""
        ends = tuple(map(self._node, (*nodes.split(), _RAILS[unit.kind])))
        polarity = self._polarity(unit.kind)
        self._transistors.append(Transistor(name, polarity, ends, unit.W, unit.L, 1, m))

    def passives(self, value: Parameter, **nodes: str) -> None:
        """Like resistors or capacitors, by names that start with R or C, and their ends."""
        kind: Literal["R", "C"] = "R" if next(iter(nodes)).startswith("R") else "C"
        ends = {name: tuple(map(self._node, pair.split())) for name, pair in nodes.items()}
        if self._kit:
            parameters, parts = passives.drawn(self._kit, kind, value, ends)
            self._parameters += parameters
            self._kit_parts += parts
            return
        term = self.free(value.name, value.low, value.high, value.start or value.low)
        self._elements += [Element(name, kind, a, b, term) for name, (a, b) in ends.items()]

    def source(self, name: str, role: str, kind: Kind, drain: str, share: float) -> None:
        """A copy of the reference. Those of one `role` have as many units each."""
        self._branches.append(_Branch(name, role, kind, drain, share))

    def level(self, node: str, kind: Kind, base: str) -> None:
        """Hold cascodes' gates by a diode on `base`, in strong inversion.

        Where the longest transistor is too short for that, the diode is a stack of them.
        """
        rules, square = self.guess.devices[self._polarity(kind)]
        needed = rules.fingers[0] * _LEVEL_IC * square / (_BIAS_SHARE * self.guess.tail)
        depth = min(math.ceil(needed / min(rules.lengths[1], _LONGEST)), _DEEPEST_STACK)
        unit = self.unit(node, kind, ic=_LEVEL_IC / depth, share=_BIAS_SHARE)
        joints = [node, *(f"{node}{k}" for k in range(1, depth)), base]
        for k in range(depth):
            name = f"M{node}{k + 1}"
            self.transistor(name, unit, f"{joints[k]} {node} {joints[k + 1]}")
            self.unsaturated.add(name.lower())
        self.source(f"M{node}_feed", f"{node}_feed", _OTHER[kind], node, _BIAS_SHARE)

    def _draw_bias(self) -> None:
        """The pin's diode serves its own kind of source. A further branch serves the other."""
        ibias, tail, branches = self.guess.ibias, self.guess.tail, self._branches
        own = branches[0].kind
        if ibias is not None:
            own = "n" if (ibias > 0) != self._flipped else "p"
        lines = {own: BIAS, _OTHER[own]: "turned"}
        branches.append(_Branch("Mref", "ref", own, BIAS, self.reference / tail))
        if any(branch.kind != own for branch in branches):
            branches.append(_Branch("Mturn_feed", "turn_feed", own, "turned", _BIAS_SHARE))
            branches.append(_Branch("Mturn", "turn", _OTHER[own], "turned", _BIAS_SHARE))
        for kind, line in lines.items():
            if not (members := [branch for branch in branches if branch.kind == kind]):
                continue
            shares = {branch.role: branch.share for branch in members}
            each = max(min(shares.values()), 2 * max(shares.values()) / MOST_COPIES)
            name = f"{self._polarity(kind)[0]}bias"
            unit = self.unit(name, kind, ic=_MIRROR_IC, share=each, length=2)
            counts = {role: self.count(role, share / each) for role, share in shares.items()}
            for branch in members:
                nodes = f"{branch.drain} {line} {_RAILS[kind]}"
                self.transistor(branch.name, unit, nodes, counts[branch.role])

    def finish(self, name: str) -> tuple[Circuit, tuple[Parameter, ...]]:
        self._draw_bias()
        parts = tuple(self._transistors), tuple(self._elements), (), tuple(self._kit_parts)
        circuit = Circuit(name, *parts)
        return pins.connected(circuit, circuit.nodes), tuple(self._parameters)


Topology = Callable[[Schematic], None]
