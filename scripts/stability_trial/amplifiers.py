"""Random sizings of two- and three-stage amplifiers on the kits."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ngspice_bench import Kit


class Process(NamedTuple):
    """A kit's core devices, with their supply and their least sizes."""

    nmos: str
    pmos: str
    vdd: float
    least_length: float
    least_width: float


PROCESSES = {
    "gf180": Process("nmos_3p3", "pmos_3p3", 3.3, 0.28e-6, 0.22e-6),
    "sky130": Process("nfet_01v8", "pfet_01v8", 1.8, 0.15e-6, 0.42e-6),
    "ihp-sg13g2": Process("sg13_lv_nmos", "sg13_lv_pmos", 1.2, 0.13e-6, 0.15e-6),
}
TOPOLOGIES = ("Miller", "nulled Miller", "Ahuja", "nested Miller")
CORNERS = ("tt", "ss", "ff", "sf", "fs")
LONGEST, WIDEST, WIDEST_FINGER = 3e-6, 400e-6, 10e-6


@dataclass(frozen=True)
class Case:
    """A sized amplifier at one condition."""

    kit: str
    topology: str
    subcircuit: str
    nodes: tuple[str, ...]
    """The subcircuit's inner nodes."""
    corner: str
    temp: int
    vdd: float
    level: float
    """Of the inputs and the output."""
    cl: float
    ibias: float
    feedback: dict[str, float]
    """`rs` and `rf`, or `cs` and `cf`. A follower has neither."""

    def specification(self, netlist: str) -> str:
        """gmid's TOML for it, with no limits."""
        parts = ", ".join(f"{name} = {value}" for name, value in self.feedback.items())
        feedback = f"{{ {parts} }}" if parts else '"follower"'
        return (
            f'netlist = "{netlist}"\ntech = "{self.kit}"\n\n[conditions]\n'
            f'corner = "{self.corner}"\ntemp = {self.temp}\nvdd = {self.vdd}\n'
            f"vcm = {self.level}\nvout = {self.level}\ncl = {self.cl}\nibias = {self.ibias}\n"
            f"feedback = {feedback}\n"
        )


class Style(NamedTuple):
    """What the transistors of a pair or a mirror share."""

    device: str
    rail: str
    length: float
    density: float
    """Drain current for each square, W/L."""


class Schematic:
    """A netlist being drawn. The input pair returns to the `near` rail, and its load to the far."""

    def __init__(self, kit: str, rng: np.random.Generator) -> None:
        self.kit, self.process, self.rng = kit, PROCESSES[kit], rng
        self.near, self.far = ("vss", "vdd") if rng.random() < 0.6 else ("vdd", "vss")
        self.lines: list[str] = []
        self.nodes: set[str] = set()

    def log_uniform(self, low: float, high: float) -> float:
        return float(f"{low * (high / low) ** self.rng.random():.3g}")

    def style(self, rail: str) -> Style:
        """A random length, and a current density from weak to strong inversion."""
        process = self.process
        length = round(self.log_uniform(process.least_length, LONGEST), 8)
        density = self.log_uniform(0.05e-6, 2e-6 * process.vdd)
        if rail == "vss":
            return Style(process.nmos, rail, length, density)
        return Style(process.pmos, rail, length, density / 4)

    def transistor(self, terminals: str, style: Style, current: float) -> None:
        """One sized for this current. `terminals` are its drain, gate and source."""
        width = current / style.density * style.length
        width = min(max(width, self.process.least_width), WIDEST)
        fingers = math.ceil(width / WIDEST_FINGER)
        width = round(fingers * round(width / fingers, 8), 8)
        name, nodes = f"m{len(self.lines) + 1}", f"{terminals} {style.rail}"
        line = Kit(self.kit, style.device).line(name, nodes, style.length, width, fingers)
        # IHP's default, which only its mismatch corners use.
        self.lines.append(line.removesuffix(" mm_ok=1"))
        self.nodes.update(terminals.split())


def draw(seed: int, number: int, attempt: int = 0) -> Case:
    """Case `number`. Kits and topologies take turns, and each attempt is sized afresh."""
    kit = list(PROCESSES)[number % len(PROCESSES)]
    topology = TOPOLOGIES[number // len(PROCESSES) % len(TOPOLOGIES)]
    rng = np.random.default_rng([seed, number, attempt])
    amp = Schematic(kit, rng)
    near, far, vdd, between = amp.near, amp.far, amp.process.vdd, amp.log_uniform
    from_near = round(vdd * rng.uniform(0.5, 0.7), 3)
    level = from_near if near == "vss" else round(vdd - from_near, 3)
    ibias = between(1e-6, 50e-6)
    tail, output = ibias * between(0.5, 8), ibias * between(0.5, 20)
    bias, pair, load = amp.style(near), amp.style(near), amp.style(far)

    def common_source(terminals: str, current: float) -> None:
        # With the load's current density, its gate sits near the mirror's, for a small offset.
        length = amp.style(far).length
        amp.transistor(f"{terminals} {far}", load._replace(length=length), current)

    def current_source(node: str, current: float) -> None:
        style = amp.style(far)
        amp.transistor(f"source ibias {near}", bias, ibias)
        amp.transistor(f"source source {far}", style, ibias)
        amp.transistor(f"{node} source {far}", style, current)

    amp.transistor("mirror inn tail", pair, tail / 2)
    amp.transistor("first inp tail", pair, tail / 2)
    amp.transistor(f"mirror mirror {far}", load, tail / 2)
    amp.transistor(f"first mirror {far}", load, tail / 2)
    amp.transistor(f"tail ibias {near}", bias, tail)
    amp.transistor(f"ibias ibias {near}", bias, ibias)
    amp.transistor(f"out ibias {near}", bias, output)
    common_source("out second" if topology == "nested Miller" else "out first", output)

    if topology == "Miller":
        amp.lines.append(f"cc first out {between(5e-15, 10e-12)}")
    elif topology == "nulled Miller":
        amp.nodes.add("nulling")
        amp.lines.append(f"cc nulling out {between(20e-15, 10e-12)}")
        amp.lines.append(f"rz first nulling {between(0.01 / output, 3 / output)}")
    elif topology == "Ahuja":
        branch = ibias * between(0.2, 5)
        amp.transistor("first gate cascode", amp.style(near), branch)
        amp.transistor(f"cascode ibias {near}", bias, branch)
        current_source("first", branch)
        amp.lines += [f"vgate gate vss {level}", f"cc cascode out {between(0.1e-12, 30e-12)}"]
    else:
        middle, inverter = ibias * between(0.3, 5), amp.style(near)
        common_source("inverted first", middle)
        amp.transistor(f"inverted inverted {near}", inverter, middle)
        amp.transistor(f"second inverted {near}", inverter, middle)
        current_source("second", middle)
        amp.lines.append(f"c1 first out {between(1e-12, 100e-12)}")
        amp.lines.append(f"c2 second out {between(10e-15, 30e-12)}")

    kind, gain = rng.choice(["follower", "r", "c"], p=[0.7, 0.15, 0.15]), between(0.5, 10)
    feedback = {}
    if kind == "r":
        across = between(1 / output, 30 / output)
        feedback = {"rs": float(f"{across / gain:.3g}"), "rf": across}
    elif kind == "c":
        across = between(0.1e-12, 3e-12)
        feedback = {"cs": float(f"{across * gain:.3g}"), "cf": across}

    pins = ["inp", "inn", "out", "vdd", "vss", "ibias"]
    lines = [f"* {topology} on {kit}", f".subckt amp {' '.join(pins)}", *amp.lines, ".ends", ""]
    return Case(
        kit=kit,
        topology=topology,
        subcircuit="\n".join(lines),
        nodes=tuple(sorted(amp.nodes.difference(pins))),
        corner=str(rng.choice(CORNERS)),
        temp=int(rng.integers(-40, 126)),
        vdd=vdd,
        level=level,
        cl=between(50e-15, 50e-12),
        ibias=ibias if near == "vss" else -ibias,
        feedback=feedback,
    )
