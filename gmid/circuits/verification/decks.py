"""ngspice's netlists for the benches. One serves all the conditions of a corner."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gmid.circuits.analysis import curves
from gmid.circuits.analysis.solution import Solution
from gmid.circuits.netlist import writing
from gmid.circuits.netlist.benches import SUPPLY_SOURCE, Bench, Mix
from gmid.circuits.netlist.circuit import GROUND, Transistor
from gmid.circuits.netlist.technology import Source
from gmid.circuits.netlist.writing import Names, Writer
from gmid.models.export.cards import number, remark
from gmid.simulators import ngspice

SWEEP = f"dec {curves.PER_DECADE} {number(curves.LOWEST)} {number(curves.HIGHEST * 1.0001)}"

# pivtol is for nodes between capacitors, at the lowest frequency.
# wnflag bins by the width of a finger, should the compatibility mode be lost.
_OPTIONS = ".option gmin=1e-15 pivtol=1e-30 itl1=500 wnflag=1"
_TOLERANCES = "reltol=1e-6 vntol=1e-8 abstol=1e-13"
CAREFUL_PIVOTS = "pivrel=0.5"
"""Slower, but picoamperes beside a resistor then converge."""
# ngspice's last resort, a short transient, can end far from the operating point.
_NO_TRANSIENT_BIAS = "optran 1 1 1 0 0 0"


class Deck(NamedTuple):
    text: str
    inputs: dict[str, Path]
    """The compiled models and the links that it needs in its folder, by their names there."""
    names: Names


class Composer:
    """Gathers benches, each under its prefix, and the commands that run them."""

    def __init__(self, solution: Solution, first: int) -> None:
        self._solution, self._first = solution, first
        self.names = Names()
        self._writer, self._benches = Writer(self.names), dict[str, Bench]()
        self._lines: list[str] = []
        self.commands: list[str] = []

    def model(self, transistor: Transistor) -> Source:
        return self._solution.technology.of(transistor, self._solution.at.corner[self._first])

    def add(
        self,
        prefix: str,
        bench: Bench,
        start: Mapping[str, float],
        models: writing.Models | None = None,
    ) -> None:
        self._benches[prefix] = bench
        self._lines += ["", f"* {remark(prefix)}bench"]
        self._lines += self._writer.lines(bench.circuit, models or self.model, prefix, self._first)
        driven = {part.plus for part in bench.circuit.elements if part.kind == "V"}
        free = (node for node in bench.circuit.nodes if node in start and node not in driven)
        self._lines += [f".nodeset v({self.names(prefix + n)})={start[n]:.7g}" for n in free]

    def move_to(self, index: int) -> None:
        """Set every value that differs between the conditions."""
        self.commands += ["", f"echo {remark(self._solution.where(index).replace('°', ''))}"]
        self.commands.append(f"option temp={number(self._solution.at.temp[index])}")
        for prefix, bench in self._benches.items():
            for part in bench.circuit.elements:
                if np.ndim(part.value) and np.ptp(part.value):
                    name, value = writing.alterable(part, self.names, prefix), part.value[index]
                    altered = f"{name} dc" if name[0] in "vi" else name
                    self.commands.append(f"alter {altered} = {number(value)}")

    def source(self, prefix: str, name: str) -> str:
        (part,) = (p for p in self._benches[prefix].circuit.elements if p.name == name)
        return writing.alterable(part, self.names, prefix)

    def excite(self, prefix: str, stimulus: Mix, *, on: bool = True) -> None:
        for name, factor in stimulus.items():
            self.commands.append(
                f"alter @{self.source(prefix, name)}[acmag] = {number(factor * on)}"
            )

    def write(self, file: str, vectors: Iterable[str]) -> None:
        self.commands += [f"write {file} {' '.join(dict.fromkeys(vectors))}", "destroy all"]

    def finish(
        self, *, mismatch: bool = False, seed: int = 1, tolerances: str = _TOLERANCES
    ) -> Deck:
        code, title = self._writer.code(), remark(self._solution.circuit.name)
        lines = [f"* {title} in its benches, written by gmid", f".option seed={seed}"]
        lines += [*self._writer.libraries(mismatch=mismatch), *self._writer.cards(), *self._lines]
        lines += ["", f"{_OPTIONS} {tolerances}"]
        lines += [f".temp {number(self._solution.at.temp[self._first])}", ".control"]
        # The warning comes first, in case the netlist then fails, and last, where it is seen.
        lines += [f"pre_{command}" for command in ngspice.CHECK_START_UP]
        lines += [*(f"pre_osdi {name}" for name in code), *ngspice.RESET, _NO_TRANSIENT_BIAS]
        lines += [*self.commands, "", *ngspice.CHECK_START_UP, "quit", ".endc", ".end", ""]
        return Deck("\n".join(lines), code | self._writer.links, self.names)


def vector(names: Names, prefix: str, name: str) -> str:
    """A node's voltage, or the current of one of the bench's sources."""
    is_source = name.startswith("bench probe") or name == SUPPLY_SOURCE
    return f"i(v{names(prefix + name)})" if is_source else f"v({names(prefix + name)})"


def benches_of(solution: Solution) -> dict[str, Bench]:
    closed = {"closed ": solution.closed_bench} if solution.closed_bench else {}
    return {"open ": solution.open_bench, **closed}


def start_of(solution: Solution, index: int) -> dict[str, float]:
    return {node: float(values[index]) for node, values in solution.nodes.items() if node != GROUND}


def small_signal(solution: Solution, indices: Sequence[int], options: str = "") -> Deck:
    """For each condition: its bias, an AC sweep for each stimulus, and each bench's noise."""
    composer, benches = Composer(solution, indices[0]), benches_of(solution)
    for prefix, bench in benches.items():
        composer.add(prefix, bench, start_of(solution, indices[0]))
    names, biased = composer.names, list(benches)[-1]
    for index in indices:
        composer.move_to(index)
        levels = [vector(names, biased, node) for node in (*solution.circuit.nodes, SUPPLY_SOURCE)]
        composer.commands += ["op", f"print {vector(names, biased, solution.circuit.outputs[0])}"]
        composer.write(f"{index}-bias.raw", levels)
        # The benches share no node, so one sweep serves a stimulus of each.
        for turn in range(max(len(bench.stimuli) for bench in benches.values())):
            stimuli = {
                p: [*b.stimuli.values()][turn] for p, b in benches.items() if turn < len(b.stimuli)
            }
            for prefix, stimulus in stimuli.items():
                composer.excite(prefix, stimulus)
            composer.commands.append(f"ac {SWEEP}")
            seen = ((p, n) for p in stimuli for mix in benches[p].responses.values() for n in mix)
            composer.write(f"{index}-ac{turn}.raw", (vector(names, *pair) for pair in seen))
            for prefix, stimulus in stimuli.items():
                if turn == 0:
                    output = ",".join(names(prefix + node) for node in solution.circuit.outputs)
                    source = composer.source(prefix, next(iter(stimulus)))
                    composer.commands += [f"noise v({output}) {source} {SWEEP}", "setplot noise1"]
                    composer.write(f"{index}-{prefix.strip()}-noise.raw", ["onoise_spectrum"])
                composer.excite(prefix, stimulus, on=False)
    return composer.finish(tolerances=f"{_TOLERANCES} {options}".strip())
