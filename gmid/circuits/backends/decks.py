"""ngspice's netlists for the benches. One serves all the conditions of a corner."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gmid.circuits.devices import linear
from gmid.circuits.engine.structure import Mix
from gmid.circuits.measures import curves
from gmid.circuits.netlist import writing
from gmid.circuits.netlist.writing import Names, Writer
from gmid.circuits.study.bench import Bench
from gmid.circuits.study.solution import Solution
from gmid.models.export.cards import number, remark
from gmid.simulators import ngspice

SWEEP = f"dec {curves.PER_DECADE} {number(curves.LOWEST)} {number(curves.HIGHEST * 1.0001)}"

# pivtol is for nodes between capacitors, at the lowest frequency.
# wnflag bins by the width of a finger, should the compatibility mode be lost.
_OPTIONS = ".option gmin=1e-15 pivtol=1e-30 itl1=500 wnflag=1"
TOLERANCES = "reltol=1e-6 vntol=1e-8 abstol=1e-13"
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

    def __init__(self, solution: Solution[Any], first: int) -> None:
        self._solution, self._first = solution, first
        self.names = Names()
        self._writer = Writer(self.names, solution.technology, solution.at.corners_at(first))
        self._benches: dict[str, Bench] = {}
        self._lines: list[str] = []
        self.commands: list[str] = []

    def add(
        self,
        prefix: str,
        bench: Bench,
        start: Mapping[str, float],
        deviate: writing.Deviate | None = None,
    ) -> None:
        self._benches[prefix] = bench
        self._lines += ["", f"* {remark(prefix)}bench"]
        self._lines += self._writer.lines(bench.circuit, prefix, self._first, deviate)
        free = (node for node in bench.free_nodes if node in start)
        self._lines += [f".nodeset v({self.names(prefix + n)})={start[n]:.7g}" for n in free]

    def move_to(self, index: int) -> None:
        """Set every value that differs between the conditions."""
        self.commands += ["", f"echo {remark(self._solution.where(index).replace('°', ''))}"]
        self.commands.append(f"option temp={number(self._solution.at['temp'][index])}")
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
        self, *, mismatch: bool = False, seed: int = 1, tolerances: str = TOLERANCES
    ) -> Deck:
        code, title = self._writer.code(), remark(self._solution.circuit.name)
        lines = [f"* {title} in its benches, written by gmid", f".option seed={seed}"]
        lines += [*self._writer.libraries(mismatch=mismatch), *self._writer.cards(), *self._lines]
        lines += ["", f"{_OPTIONS} {tolerances}"]
        lines += [f".temp {number(self._solution.at['temp'][self._first])}", ".control"]
        # The warning comes first, in case the netlist then fails, and last, where it is seen.
        lines += [f"pre_{command}" for command in ngspice.CHECK_START_UP]
        lines += [*(f"pre_osdi {name}" for name in code), *ngspice.RESET, _NO_TRANSIENT_BIAS]
        lines += [*self.commands, "", *ngspice.CHECK_START_UP, "quit", ".endc", ".end", ""]
        return Deck("\n".join(lines), code | self._writer.links, self.names)


def vector(names: Names, prefix: str, unknown: str) -> str:
    """A node's voltage, or the current of an independent source."""
    source = linear.source_of(unknown)
    return f"i(v{names(prefix + source)})" if source else f"v({names(prefix + unknown)})"


def start_of(solution: Solution[Any], index: int) -> dict[str, float]:
    return {node: float(solution.levels[node][index]) for node in solution.system.structure.nodes}
