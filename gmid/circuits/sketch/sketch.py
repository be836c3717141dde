"""The sheet on which a topology is drawn and sized, one transistor at a time."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Literal

import numpy as np

from gmid.circuits.blocks.amplifier.pins import MINUS, OUTPUT, PLUS, SUPPLY
from gmid.circuits.devices.mosfets import SOURCE
from gmid.circuits.netlist.circuit import GROUND, Circuit, Element, Transistor, Value
from gmid.circuits.sketch import sizing
from gmid.circuits.sketch.draft import Draft, SlewLimit, State
from gmid.circuits.sketch.specification import Fixed, Specification
from gmid.errors import InputError
from gmid.table.table import Table, nodes_of

Kind = Literal["n", "p"]
Topology = Callable[["Sketch"], None]
Chooser = Callable[[str, float, float, tuple[float, float]], Value]
"""Answers `Sketch.choose`."""


class Sketch:
    """What a topology draws on. Draw the version with an NMOS input; gmid mirrors it for a PMOS.

    Nodes are named by text. `0`, `vdd`, `out`, and the inputs `inp` and `inn` are the bench's.
    `v` holds the node voltages known so far, and each transistor fills in those of its terminals
    that are still unknown. Values are arrays, with one element for each candidate design.
    """

    def __init__(
        self,
        spec: Specification,
        tables: Mapping[str, Table],
        fixed: Fixed,
        chooser: Chooser,
        *,
        whole_fingers: bool = False,
    ) -> None:
        self.vdd = spec.vdd
        self.load = spec.cl
        self.v: dict[str, Value] = {GROUND: 0.0, SUPPLY: spec.vdd}
        self._spec, self._tables, self._fixed, self._chooser = spec, tables, fixed, chooser
        self._mirrored, self._whole_fingers = spec.polarity == "pmos", whole_fingers
        self._transistors: dict[str, Transistor] = {}
        self._elements: list[Element] = []
        self._draft = Draft()

    def choose(self, name: str, low: float, high: float, usual: tuple[float, float]) -> Value:
        """A positive value for the optimiser to choose. It starts looking within `usual`."""
        return low if low >= high else self._chooser(name, low, high, usual)

    def current(self, name: str) -> Value:
        """A branch current for the optimiser to choose."""
        limits = self._spec.bounds
        scale = self.load * max(2 * np.pi * limits["gbw"] / 15, limits.get("slew_rate", 0.0))
        return self.choose(name, scale / 50, max(1000 * scale, 1e-4), (scale, 10 * scale))

    def drop(self, name: str) -> Value:
        """The VDS of a transistor under a cascode, for the optimiser to choose."""
        return self.choose(name, 0.05, 0.6 * self.vdd, (0.18, 0.35))

    def differential_input(self) -> None:
        """Put `inp` and `inn` at the common mode, which is free unless it is specified."""
        vcm, vdd = self._spec.vcm, self.vdd
        if vcm is None:
            self.v[PLUS] = self.choose("vcm", 0.1 * vdd, vdd, (0.35 * vdd, 0.6 * vdd))
        else:
            self.v[PLUS] = np.array([vdd - vcm if self._mirrored else vcm])
        self.v[MINUS] = self.v[PLUS]

    def is_fixed(self, name: str) -> bool:
        """Whether the designer has fixed anything about this transistor."""
        return name in self._fixed

    def transistor(
        self,
        name: str,
        kind: Kind,
        terminals: str,
        *,
        id: Value,
        vds: Value | None = None,
        like: str = "",
    ) -> State:
        """Size a transistor on the nodes `"drain gate source"`, and return its small-signal values.

        Its inversion is free unless its gate and its source are both known. An unknown drain
        needs `vds`, or the same node as the gate. It takes the length of the transistor `like`.
        """
        if kind not in ("n", "p"):
            raise InputError(f'The kind of {name} must be "n" or "p", not {kind!r}.')
        drain, gate, source = self._nodes(name, terminals, "drain gate source")
        if like:
            self._known(like)
        table, fixed = self._table(kind), self._fixed.get(name, {})
        lengths = nodes_of(table)["L"]
        usual = (min(1.5 * lengths[0], lengths[-1]), min(20 * lengths[0], lengths[-1]))
        at: dict[str, Value] = {"temp": self._spec.temp}
        at["L"] = self._transistors[like].L if like else fixed.get("L")
        if at["L"] is None:
            at["L"] = self.choose(f"{name}.L", lengths[0], lengths[-1], usual)

        def from_bulk(voltage: Value) -> Value:
            return voltage if voltage is None or kind == "n" else self.vdd - voltage

        vd, vg, vs = (from_bulk(self.v.get(node)) for node in (drain, gate, source))
        if (vg is None and vs is None) or (vd is None and vds is None and drain != gate):
            raise InputError(f"{name} has too few known voltages. Size its neighbours first.")
        if vg is not None and vs is not None:
            at["vgs"] = vg - vs
        elif "gm_id" in fixed:
            at["gm_id"] = fixed["gm_id"]
        else:
            at["ic"] = fixed.get("ic") or self.choose(f"{name}.ic", 0.02, 100.0, (0.3, 10.0))
        known = sizing.Terminals(vg, vs, vd, vds)
        sized = sizing.size(table, known, id, at, whole_fingers=self._whole_fingers)
        for node, voltage in ((gate, sized.gate), (source, sized.source), (drain, sized.drain)):
            self.v.setdefault(node, from_bulk(voltage))

        device, bulk = ("nmos", GROUND) if kind == "n" else ("pmos", SUPPLY)
        sizes = sized.W, at["L"], sized.nf, sized.m
        self._add(Transistor(name, device, (drain, gate, source, bulk), *sizes), name, sized.state)
        self._draft.inside |= {
            f"{name} passes {k} of its table": v for k, v in sized.inside.items()
        }
        self._draft.lookups[name] = table, at
        return sized.state

    def twin(self, name: str, of: str, terminals: str) -> State:
        """Add a copy of the transistor `of`. Its unknown nodes take that one's voltages."""
        original, state = self._known(of), self._draft.states[of]
        nodes = (*self._nodes(name, terminals, "drain gate source"), original.nodes[-1])
        before = [self.v[node] for node in original.nodes]
        after: list[Value] = list(map(self.v.setdefault, nodes, before))
        if any(new is not old for new, old in zip(after, before, strict=True)):
            vd, vg, vs, vb = after
            sign = 1 if original.device == "nmos" else -1
            at = {"L": original.L, "W": original.W, "nf": original.nf, "temp": self._spec.temp}
            at |= {"vgs": sign * (vg - vs), "vds": sign * (vd - vs), "vsb": sign * (vs - vb)}
            state = sizing.read_state(self._table(original.device[0]), at, original.m)
        self._add(replace(original, name=name, nodes=nodes), of, state)
        return state

    def reference(self, name: str, of: str) -> None:
        """Bias the current source `of` by a diode-connected copy and an ideal current."""
        _, gate, source, bulk = self._known(of).nodes
        current = self.twin(name, of, f"{gate} {gate} {source}")["id"]
        ends = (SUPPLY, gate) if bulk == GROUND else (gate, GROUND)
        self._elements.append(Element(f"I{gate}", "I", *ends, current))
        self._draft.references[name] = gate

    def level(self, gate: str, beside: str) -> None:
        """Hold a cascode's gate by an ideal voltage from the node `beside`, which it tracks."""
        volts = self._voltage(gate) - self._voltage(beside)
        self._elements.append(Element(f"V{gate}", "V", gate, beside, volts))

    def resistor(self, name: str, nodes: str, ohms: Value) -> None:
        """A resistor that carries no DC. Its second node may be new."""
        known, other = self._nodes(name, nodes, "known other")
        self.v.setdefault(other, self._voltage(known))
        self._elements.append(Element(f"R{name.removeprefix('R')}", "R", known, other, ohms))

    def capacitor(self, name: str, nodes: str, farads: Value) -> None:
        """A capacitor between the two `nodes`, as in `"out 0"`."""
        one, other = self._nodes(name, nodes, "one other")
        for node in (one, other):
            self._voltage(node)
        self._elements.append(Element(f"C{name.removeprefix('C')}", "C", one, other, farads))

    def slews(self, transistor: str, *, into: str | None = None) -> None:
        """The slew rate is at most this current over a capacitor, by default the output's load.

        The first one named counts as the tail.
        """
        self._known(transistor)
        if into is not None and into not in (element.name for element in self._elements):
            raise InputError(f"{transistor} slews into {into!r}, which is not drawn yet.")
        self._draft.slew_limits.append(SlewLimit(transistor, into))

    def _nodes(self, name: str, nodes: str, form: str) -> list[str]:
        if name in self._transistors or name in (element.name for element in self._elements):
            raise InputError(f"{name} is drawn twice. Give each part a name of its own.")
        if not isinstance(nodes, str) or len(nodes.split()) != len(form.split()):
            raise InputError(f'{name} needs its nodes as in "{form}", not {nodes!r}.')
        return nodes.split()

    def _known(self, name: str) -> Transistor:
        if name not in self._transistors:
            raise InputError(f"There is no transistor {name!r} yet. Draw it first.")
        return self._transistors[name]

    def _voltage(self, node: str) -> Value:
        if node not in self.v:
            raise InputError(
                f"The node {node!r} has no voltage yet. Draw a transistor on it first."
            )
        return self.v[node]

    def _table(self, kind: str) -> Table:
        return self._tables["nmos" if (kind == "n") != self._mirrored else "pmos"]

    def _add(self, transistor: Transistor, original: str, state: State) -> None:
        self._transistors[transistor.name] = transistor
        self._draft.states[transistor.name] = state
        self._draft.sized_like[transistor.name] = original


def draw(sketch: Sketch, topology: Topology) -> Draft:
    """Run a topology on a fresh sketch."""
    with np.errstate(all="ignore"):
        topology(sketch)
    draft, v = sketch._draft, sketch.v
    if not {OUTPUT, MINUS} <= v.keys() or not draft.slew_limits:
        raise InputError("A topology needs the nodes out and inn, and a call to slews.")
    if sketch._spec.vcm is not None and PLUS not in v:
        raise InputError(
            "This amplifier has one input, whose level follows from it. Leave vcm out."
        )
    ordered = sorted(sketch._transistors.values(), key=lambda t: (len(t.name), t.name))
    name = getattr(topology, "__name__", "amplifier")
    pins = (*(pin for pin in (PLUS, MINUS, OUTPUT, SUPPLY) if pin in v), "vss")
    draft.circuit, draft.nodes = Circuit(name, tuple(ordered), tuple(sketch._elements), pins), v
    draft.current = sum(
        draft.states[t.name]["id"]
        for t in ordered
        if t.nodes[SOURCE] == GROUND and t.name not in draft.references
    )
    if sketch._mirrored:
        draft.mirror()
    return draft
