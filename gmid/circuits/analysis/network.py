"""A bench's nodal equations, for a batch of conditions."""

from collections import Counter
from collections.abc import Container, Sequence
from typing import Any

import numpy as np

from gmid import runtime
from gmid.arguments import Floats
from gmid.circuits.analysis import stability
from gmid.circuits.analysis.banks import DRAIN, GATE, SOURCE
from gmid.circuits.analysis.devices import Devices
from gmid.circuits.netlist.benches import Mix
from gmid.circuits.netlist.circuit import GROUND, SUPPLY, Circuit, Element
from gmid_kernels import entries
from gmid_kernels.circuits.records import LANES


class Network:
    """The unknowns are the nodes' voltages, and then the currents of floating voltage sources.

    The row of a node that a grounded source drives states its voltage. Two more rows follow the
    unknowns: one takes what flows into such nodes and ground, and one what leaves the supply.
    """

    def __init__(self, circuit: Circuit, count: int) -> None:
        # Eliminating the busiest nodes last keeps the matrix sparse.
        uses = Counter(node for transistor in circuit.transistors for node in transistor.nodes)
        self.circuit, self.nodes = circuit, sorted(circuit.nodes, key=uses.__getitem__)
        sources = [part for part in circuit.elements if part.kind == "V"]
        self.driven = {part.plus for part in sources if _drives(part)}
        unknowns = [*self.nodes, *(part.name for part in sources if not _drives(part))]
        self.size = size = len(unknowns)
        self.column = {name: k for k, name in enumerate(unknowns)} | {GROUND: size}
        self.row = self.column | dict.fromkeys(self.driven, size) | {SUPPLY: size + 1}

        shape = count, size + 2, size + 1
        self._at_dc, self._capacitance = np.zeros(shape), np.zeros(shape)
        self._held, self._constants = np.zeros(shape[1:]), np.zeros(shape[:2])
        self.port: dict[str, tuple[int, int]] = {}
        """For each source, the rows that its value enters and leaves."""
        for part in circuit.elements:
            self._stamp(part)

        nodes = [transistor.nodes for transistor in circuit.transistors]
        self.terminals = np.array([[self.column[node] for node in own] for own in nodes])
        self._rows = np.array([[self.row[node] for node in own] for own in nodes])
        self._entries = self._rows[:, :, None] * (size + 1) + self.terminals[:, None, :]

    def _stamp(self, part: Element) -> None:
        g, plus, minus = self._at_dc, self.row[part.plus], self.row[part.minus]
        ends = (self.column[part.plus], 1), (self.column[part.minus], -1)
        if part.kind in "RC":
            matrix, value = (
                (g, 1 / part.value) if part.kind == "R" else (self._capacitance, part.value)
            )
            for column, sign in ends:
                matrix[:, plus, column] += sign * value
                matrix[:, minus, column] -= sign * value
            return
        rows = minus, plus
        if part.kind == "V":
            own = self.column[part.plus if _drives(part) else part.name]
            rows = own, self.size
            for column, sign in ends:
                g[:, own, column] += sign
            if not _drives(part):
                g[:, plus, own] += 1
                g[:, minus, own] -= 1
        self.port[part.name] = rows
        for row, sign in zip(rows, (1, -1), strict=True):
            self._constants[:, row] += sign * part.value
            for node, factor in part.controls:
                g[:, row, self.column[node]] -= sign * factor
                self._held[row, self.column[node]] -= sign * factor * part.held

    def _added(self, base: Floats, places: Any, values: Floats) -> Floats:
        stride = base[0].size
        flat = (stride * np.arange(len(base))[:, None] + places.ravel()).ravel()
        return base + np.bincount(flat, values.ravel(), base.size).reshape(base.shape)

    def linearised(self, devices: Devices, x: Floats, rows: Any) -> tuple[Floats, Floats]:
        """At these conditions, what each equation misses, and its slopes. `x` ends in ground."""
        misses = (self._at_dc[rows] @ x[rows, :, None])[..., 0] - self._constants[rows]
        slopes = self._added(self._at_dc[rows], self._entries, devices.conductances[rows])
        return self._added(misses, self._rows, devices.currents[rows]), slopes

    def in_motion(
        self, devices: Devices, x: Floats, rest: Floats, rows: Any
    ) -> tuple[Floats, Floats, Floats]:
        """As `linearised`, and the capacitances. Held sources keep the value they had at `rest`."""
        size, (misses, slopes) = self.size, self.linearised(devices, x, rows)
        misses -= (self._held @ (x[rows] - rest[rows])[..., None])[..., 0]
        c = self._added(self._capacitance[rows], self._entries, devices.capacitances[rows])
        return misses[:, :size], (slopes - self._held)[:, :size, :size], c[:, :size, :size]

    def respond(
        self,
        devices: Devices,
        frequencies: Floats,
        outputs: Sequence[Mix],
        paths: Sequence[tuple[int, int, int]],
    ) -> Any:
        """The complex response, by condition, path and frequency.

        A path is the number of an output, and the rows that a unit enters and leaves.
        """
        size = self.size
        g = self._added(self._at_dc - self._held, self._entries, devices.conductances)
        c = self._added(self._capacitance, self._entries, devices.capacitances)
        g, c = (np.ascontiguousarray(m[:, :size, :size].transpose(0, 2, 1)) for m in (g, c))
        mixes = np.zeros((len(outputs), size))
        for mix, output in zip(mixes, outputs, strict=True):
            mix[[self.column[name] for name in output]] = list(output.values())
        rows = np.minimum(np.array(paths, np.int64), size)
        out = np.empty((len(g), len(paths), len(frequencies)), complex)
        run, frequencies = entries.respond, np.array(frequencies, float)
        shape = size + 1, size + len(outputs)

        def work(start: int, stop: int) -> None:
            matrix, used = np.zeros((*shape, 2 * LANES)), np.zeros(shape, np.uint8)
            scratch = matrix, used, np.zeros(shape[1], np.int64), np.zeros(LANES)
            run(g[start:stop], c[start:stop], frequencies, mixes, rows, *scratch, out[start:stop])

        runtime.spread(work, len(g), max(1, 3 * 10**7 // (size**2 * len(frequencies))))
        return out

    def poles(self, devices: Devices, floating: Container[str] = ()) -> Any:
        """In Hz, by condition, padded with NaN. No current leaks from a node that is `floating`."""
        leaks = np.ones((len(self._rows), 4, 1))
        leaks[[t.nodes[GATE] in floating for t in self.circuit.transistors], GATE] = 0.0
        g = self._added(self._at_dc - self._held, self._entries, devices.conductances * leaks)
        c = self._added(self._capacitance, self._entries, devices.capacitances)
        return stability.poles(*(matrix[:, : self.size, : self.size] for matrix in (g, c)))

    def current_transfers(self, devices: Devices, conditions: Any) -> Floats:
        """How an excess current in the transistor of each column moves that of each row, at DC."""
        size, count = self.size, len(self._rows)
        conductances = devices.conductances[conditions]
        g = self._added(self._at_dc[conditions], self._entries, conductances)[:, :size, :size]
        excess, each = np.zeros((size + 2, count)), np.arange(count)
        excess[self._rows[:, DRAIN], each] -= 1
        excess[self._rows[:, SOURCE], each] += 1
        moved = np.zeros((len(g), size + 1, count))
        moved[:, :size] = np.linalg.solve(g, excess[None, :size])
        slopes = conductances[:, :, DRAIN, None]
        return np.asarray(np.eye(count) + (slopes @ moved[:, self.terminals])[:, :, 0])


def _drives(source: Element) -> bool:
    return source.minus == GROUND
