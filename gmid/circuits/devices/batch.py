"""All of a circuit's nonlinear devices, in a batch of rows."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gmid.arguments import Floats
from gmid.circuits.devices import banks, kit_parts
from gmid.circuits.devices.group import Flags, Group, Indices, Loads, Noise
from gmid.circuits.devices.mosfets import Mosfets
from gmid.circuits.netlist.circuit import Circuit, KitPart, Transistor, described
from gmid.circuits.netlist.technology import Technology
from gmid.models.parts.corners import Corners
from gmid.table.table import Table
from gmid_kernels.circuits import records

NUDGE = 0.01
"""Of a sigma, where a random variable is moved to find a slope."""


class Process(NamedTuple):
    """The corners and the temperature of each row."""

    corners: Sequence[Corners]
    corner_of_row: Indices
    temps: Floats

    def take(self, rows: Any) -> "Process":
        return Process(self.corners, self.corner_of_row[rows], self.temps[rows])


class Devices:
    """Its instances are the transistors and then the kit's parts. Arrays hold the last load."""

    def __init__(
        self,
        circuit: Circuit,
        technology: Technology,
        process: Process,
        draws: Floats | None = None,
        loaded: Flags | None = None,
    ) -> None:
        """`draws` are in sigmas, by row, instance and variable. `loaded` is as for `Mosfets`."""
        self.circuit, self.technology, self.process = circuit, technology, process
        self.instances: list[Transistor | KitPart] = [*circuit.transistors, *circuit.kit_parts]
        count = len(circuit.transistors)
        corners = [process.corners[number].mos for number in process.corner_of_row.tolist()]
        of_mosfets = None if draws is None else draws[:, :count]
        self.mosfets = Mosfets(
            circuit.transistors, technology, corners, process.temps, of_mosfets, loaded
        )
        self.groups: list[Group] = [self.mosfets]
        if circuit.kit_parts:
            self.groups += self._kit_groups(None if draws is None else draws[:, count:])

        pins = np.cumsum([0, *(len(group.nodes) for group in self.groups)]).tolist()
        entries = np.cumsum([0, *(len(group.entries) for group in self.groups)]).tolist()
        rows = len(process.temps)
        voltages, currents, charges = np.zeros((3, rows, pins[-1]))
        conductances, capacitances = np.zeros((2, rows, entries[-1]))
        arrays = voltages, currents, charges, conductances, capacitances
        self._loads = [Loads(*arrays, *firsts) for firsts in zip(pins, entries[:-1], strict=False)]
        self.loads = self._loads[0]

    def _kit_groups(self, draws: Floats | None) -> list[Group]:
        parts, (corners, corner_of_row, temps) = self.circuit.kit_parts, self.process
        used, numbers = np.unique(corner_of_row, return_inverse=True)
        models = [[self.technology.part(part, corners[k]) for part in parts] for k in used]
        if draws is not None:
            copies = np.column_stack([np.broadcast_to(part.m, len(temps)) for part in parts])
            draws = draws / np.sqrt(copies[..., None])
        return kit_parts.groups(parts, models, numbers, temps, draws)

    def __len__(self) -> int:
        return len(self.process.temps)

    def take(
        self, rows: Any, draws: Floats | None = None, loaded: Flags | None = None
    ) -> "Devices":
        return Devices(
            self.circuit.take(rows), self.technology, self.process.take(rows), draws, loaded
        )

    def load(self, active: Flags, mode: int = banks.STATIC) -> None:
        """At `loads.voltages`. `mode` is one of those of `banks`."""
        self.mosfets.load_for(mode, self.loads, active)
        for group, loads in zip(self.groups[1:], self._loads[1:], strict=True):
            group.load(loads, active, reactive=mode != banks.STATIC)

    def pairs(self, name: str) -> Indices:
        """The `entries` or the `junctions` of all groups, with their pins counted through."""
        each = zip(self.groups, self._loads, strict=True)
        return np.vstack([getattr(group, name) + loads.first_pin for group, loads in each])

    @functools.cached_property
    def owners(self) -> Indices:
        """The instance of each pin."""
        numbers = {instance.name: k for k, instance in enumerate(self.instances)}
        return np.array([numbers[name] for group in self.groups for name in group.owners], np.int64)

    def noise(self) -> Noise:
        """After a small-signal load."""
        each = [group.noise(loads) for group, loads in zip(self.groups, self._loads, strict=True)]
        pins = [one.pins + loads.first_pin for one, loads in zip(each, self._loads, strict=True)]
        return Noise(np.vstack(pins), *map(np.hstack, zip(*(one[1:] for one in each), strict=True)))

    def _of_mosfets(self, values: Floats, *shape: int) -> Floats:
        count = len(self.mosfets.signs)
        return values[:, : count * 4 ** len(shape)].reshape(len(self), count, *shape)

    @property
    def currents(self) -> Floats:
        """By row, transistor and terminal. The next two are by one more terminal."""
        return self._of_mosfets(self.loads.currents, 4)

    @property
    def conductances(self) -> Floats:
        return self._of_mosfets(self.loads.conductances, 4, 4)

    @property
    def capacitances(self) -> Floats:
        return self._of_mosfets(self.loads.capacitances, 4, 4)

    @property
    def biases(self) -> Floats:
        """VGS, VDS and VSB, each by row and transistor."""
        return np.moveaxis(self.mosfets.biases(self.loads), -1, 0)

    @property
    def headroom(self) -> Floats:
        """VDS − VDSAT, by row and transistor."""
        return np.abs(self.biases[1]) - self.mosfets.details[..., records.VDSAT]

    @property
    def outside(self) -> Floats:
        """How far each transistor's bias is past the range of its model."""
        return self.mosfets.details[..., records.OUTSIDE]

    @functools.cached_property
    def variables(self) -> Indices:
        """How many random variables each instance has."""
        technology, corners = self.technology, self.process.corners[self.process.corner_of_row[0]]
        models = (technology.of(transistor, corners.mos) for transistor in self.circuit.transistors)
        of_parts = (technology.part(part, corners) for part in self.circuit.kit_parts)
        counts = *map(banks.random_variables, models), *(len(m.random_variables) for m in of_parts)
        return np.array(counts, np.int64)

    @property
    def has_mismatch(self) -> bool:
        """Whether every transistor's model has data on it."""
        return bool(self.variables[: len(self.mosfets.signs)].all())

    @property
    def has_full_mismatch(self) -> bool:
        """As `has_mismatch`, and for more than the current, which is all that a table has."""
        return self.has_mismatch and not any(isinstance(s, Table) for s in self.mosfets.sources)

    def sigma_currents(self, rows: Indices, families: Indices | None = None) -> Floats:
        """What a σ of each random variable adds to its instance's currents, at the present bias.

        It is by row, variable and pin. In `families` of nudged rows, a transistor with the size
        that it has in the family's first row follows that one along its conductances.
        """
        count, sizes, heads = (
            int(self.variables.max()),
            self.mosfets.sizes[:, rows],
            np.arange(len(rows)),
        )
        if families is not None:
            _, firsts, members = np.unique(families[rows], return_index=True, return_inverse=True)
            heads = firsts[members]
        is_loaded = (sizes != sizes[:, heads]).any(axis=0)
        is_loaded[heads] = True
        shape, each = (len(rows) * count, len(self.instances), count), np.repeat(rows, count)
        draws = np.broadcast_to(np.tile(NUDGE * np.eye(count), (len(rows), 1))[:, None], shape)
        moved = self.take(each, draws, np.repeat(is_loaded, count, axis=0))
        moved.loads.voltages[:] = self.loads.voltages[each]
        moved.load(np.ones(len(each), bool))
        changes = (moved.loads.currents - self.loads.currents[each]).reshape(len(rows), count, -1)

        row, number = np.nonzero(~is_loaded)
        head, pins = heads[row], 4 * number[:, None] + np.arange(4)
        slopes = moved.conductances.reshape(len(rows), count, -1, 4, 4)[head, :, number]
        slopes -= self.conductances[rows[head], number, None]
        steps = (
            self.loads.voltages[rows[row, None], pins] - self.loads.voltages[rows[head, None], pins]
        )
        along = np.einsum("kvij,kj->kiv", slopes, steps)
        changes[row[:, None], :, pins] = changes[head[:, None], :, pins] + along
        is_used = np.arange(count)[:, None] < self.variables[self.owners]
        return np.asarray(changes * (is_used / NUDGE))

    def complaint(self, row: int) -> str:
        """The device that had no result in the last load, and why. Nothing if all had one."""
        for pin in np.flatnonzero(~np.isfinite(self.loads.currents[row]))[:1]:
            number = int(self.owners[pin])
            why = self.mosfets.complaint(row, number) if number < len(self.mosfets.signs) else ""
            return f"{described(self.instances[number])} has no result. {why}".strip()
        return ""
