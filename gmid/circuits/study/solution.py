"""A circuit solved in its bench at a batch of conditions. Each kind of block has a subclass."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Generic, Self

import numpy as np

from gmid.arguments import Floats
from gmid.circuits.devices.batch import Devices
from gmid.circuits.devices.group import Flags
from gmid.circuits.devices.mosfets import DRAIN, GATE, SOURCE
from gmid.circuits.engine import ac, dc
from gmid.circuits.engine.system import System
from gmid.circuits.measures import damping
from gmid.circuits.measures.measure import HEADROOM_SPAN, Measure
from gmid.circuits.netlist.circuit import Circuit, Transistor
from gmid.circuits.netlist.technology import Source, Technology
from gmid.circuits.study.bench import Bench
from gmid.circuits.study.conditions import Conditions
from gmid.circuits.study.specification import SetupT
from gmid.errors import OutOfRangeError
from gmid.text import printable
from gmid.units import engineering

AREA = Measure("area", "gate area", "m²", "less", floor=0.0, is_fixed=True)
SATURATION = Measure(
    "saturation_margin",
    "least VDS − VDSAT",
    "V",
    needs="models that report VDSAT",
    span=HEADROOM_SPAN,
)

_INSTANCES_AT_A_TIME = 5000  # each takes a kilobyte for each of its random variables


class Solution(ABC, Generic[SetupT]):
    """Its arrays are by condition."""

    advice = "Give a .nodeset near the answer, and check the supplies and the bias."
    """What to try if there is no operating point."""
    always_told: tuple[str, ...] = ("corner", "temp")
    """The conditions that a message names even if they do not vary."""
    stays_within_rails = False
    """Whether an operating point with a device far beyond them counts as none."""

    def __init__(
        self,
        circuit: Circuit,
        technology: Technology,
        at: Conditions,
        setup: SetupT,
        *,
        start: Mapping[str, Any] | None = None,
        draws: Floats | None = None,
        strict: bool = True,
        effort: dc.Effort = dc.THOROUGH,
    ) -> None:
        """`start` is near the answer. Unless `strict`, a failure only clears `converged`."""
        self.circuit, self.technology, self.at, self.setup = circuit, technology, at, setup
        self.devices = Devices(circuit, technology, at.process, draws)
        self.system = System(self.biasing_bench.circuit, self.devices)
        effort = effort._replace(leaves_rails=not self.stays_within_rails)
        self.point = dc.operating_point(self.system, start or self.first_guess(), effort)
        self.levels = self.point.levels
        """By name: each node's voltage, and each voltage source's current."""
        self.converged = self.point.converged & ~self._is_outside.any(axis=1)
        self.with_mismatch = np.ones(len(at), bool)
        """The conditions at which to find it. On a kit it costs more than all the rest."""
        self.with_noise = True
        self.families = effort.families if draws is None else None
        """By row, the design of which it is a nudge, if it is one."""
        self._figures: dict[str, Floats | None] = {}
        if strict and not self.converged.all():
            raise OutOfRangeError(printable(self._failure(int(np.argmin(self.converged)))))

    @property
    @abstractmethod
    def biasing_bench(self) -> Bench:
        """The one in which the operating point is solved."""

    def first_guess(self) -> Mapping[str, Any] | None:
        return None

    @property
    @abstractmethod
    def measures(self) -> Mapping[str, Measure]:
        """All that its kind of block has, with labels that say how they are taken."""

    @abstractmethod
    def _measure(self, name: str) -> Floats | None: ...

    @abstractmethod
    def linear(self, name: str) -> Any:
        """A figure in the form that mismatch moves in proportion: with its sign, or as a leak."""

    @abstractmethod
    def poles_at(self, rows: Any) -> Mapping[str, Any]:
        """In Hz, under the description of each loop that must be stable."""

    @property
    @abstractmethod
    def supply_current(self) -> Floats: ...

    @abstractmethod
    def is_exempt(self, transistor: Transistor) -> bool:
        """From saturation: as a switch is, or one that is so declared."""

    def figure(self, name: str) -> Floats | None:
        """None if the circuit, or a model, lacks what it needs."""
        if name not in self._figures:
            self._figures[name] = self._measure(name)
        return self._figures[name]

    def __getitem__(self, name: str) -> Floats:
        if (values := self.figure(name)) is None:
            raise self.measures[name].lacking()
        return values

    def moved(self, rows: Any, **how: Any) -> Self:
        """Some of its conditions again, from their solution unless `how` gives a `start`."""
        at, setup = how.pop("at", None) or self.at.take(rows), how.pop("setup", self.setup)
        how.setdefault("start", {name: levels[rows] for name, levels in self.levels.items()})
        return type(self)(self.circuit.take(rows), self.technology, at, setup, strict=False, **how)

    def where(self, index: int) -> str:
        return self.at.label(index, (*self.always_told, *self.at.varied))

    def among(self, chosen: Flags, example: int | None = None) -> str:
        """As in `at 2 of 9 conditions, such as ss, 125 °C`. The example is by default the first."""
        label = self.where(int(np.argmax(chosen)) if example is None else example)
        if len(chosen) == 1:
            return f"at {label}"
        return f"at {np.count_nonzero(chosen)} of {len(chosen)} conditions, such as {label}"

    def model(self, transistor: Transistor, index: int = 0) -> Source:
        return self.technology.of(transistor, self.at.corners_at(index).mos)

    @property
    def _is_outside(self) -> Flags:
        return self.devices.outside > 1e-6

    def _failure(self, index: int) -> str:
        if not self.point.converged[index]:
            culprit = self.point.culprit(index, self.circuit.nodes)
            return (
                f"The bias of {self.circuit.name} does not converge at {self.where(index)}: "
                f"{culprit}. {self.advice}"
            )
        number = int(np.argmax(self._is_outside[index]))
        transistor, biases = self.circuit.transistors[number], self.devices.biases[:, index, number]
        named = zip(("VGS", "VDS", "VSB"), biases, strict=True)
        stated = ", ".join(f"{name} = {engineering(volts, 'V')}" for name, volts in named)
        return (
            f"{transistor.name} has {stated} at {self.where(index)}, which is outside the range of "
            f"{self.model(transistor, index).name}. Check its bulk, or use a wider table."
        )

    def system_of(self, bench: Bench) -> System:
        """Another bench with the same bias."""
        is_same = bench.circuit is self.system.circuit
        return self.system if is_same else System(bench.circuit, self.devices)

    def sweep(self, bench: Bench, frequencies: Floats) -> ac.Sweep:
        return ac.sweep(
            self.system_of(bench),
            frequencies,
            bench.stimuli,
            bench.responses,
            with_noise=self.with_noise,
        )

    def noise_by_part(self, bench: Bench, frequencies: Floats) -> dict[str, Floats]:
        """At the bench's output, and the first condition."""
        system, outputs = self.system_of(bench), {"": bench.output}
        swept = ac.sweep(system, frequencies, {}, outputs, by_part=True, rows=np.zeros(1, np.int64))
        return dict(zip(ac.noisy_parts(system), swept.noise[0], strict=True))

    @functools.cached_property
    def poles(self) -> Mapping[str, Any]:
        return self.poles_at(slice(None))

    @property
    def critical_poles(self) -> Any:
        """At each condition, the one that grows fastest, or else the least damped."""
        return damping.critical(np.hstack(list(self.poles.values())))

    @property
    def area(self) -> Floats:
        """Of the gates, and of the kit's other parts."""
        corners, total = self.at.corners_at(0), np.zeros(len(self.at))
        for t in self.circuit.transistors:
            total += t.W * t.L * t.m
        for part in self.circuit.kit_parts:
            total += part.m * self.technology.part(part, corners).area(part.arguments)
        return total

    @property
    def drain_currents(self) -> Floats:
        return np.abs(self.devices.currents[..., DRAIN])

    @property
    def transconductances(self) -> Floats:
        return np.abs(self.devices.conductances[..., DRAIN, GATE])

    @functools.cached_property
    def needs_saturation(self) -> list[bool]:
        """False for a dummy, a capacitor, and one that `is_exempt`."""
        transistors = self.circuit.transistors
        return [t.nodes[DRAIN] != t.nodes[SOURCE] and not self.is_exempt(t) for t in transistors]

    @functools.cached_property
    def _sigma_currents(self) -> Floats:
        rows = np.flatnonzero(self.with_mismatch)
        count = min(-(-len(rows) * len(self.devices.instances) // _INSTANCES_AT_A_TIME), len(rows))
        parts = np.array_split(rows, count)
        return np.concatenate([self.devices.sigma_currents(part, self.families) for part in parts])

    def variances(self, swept: ac.Sweep) -> Floats:
        """Of a sweep's first output by mismatch, at its first frequency, and by instance.

        NaN except `with_mismatch`.
        """
        owners, rows = self.devices.owners, self.with_mismatch
        order = np.argsort(owners, kind="stable")
        by_pin = (swept.transfers[rows, None] * self._sigma_currents)[..., order]
        shifts = np.add.reduceat(by_pin, np.flatnonzero(np.diff(owners[order], prepend=-1)), axis=2)
        variances = np.full((len(rows), shifts.shape[2]), np.nan)
        variances[rows] = (np.abs(shifts) ** 2).sum(axis=1)
        return variances

    def current_spreads(self) -> Floats:
        """The relative σ of each transistor's current, by the transistors' mismatch."""
        system, rows, count = self.system, self.with_mismatch, len(self.circuit.transistors)
        terminals, each = (
            system.structure.stamps.pin_nodes[: 4 * count].reshape(-1, 4),
            range(count),
        )
        excess = np.zeros((np.count_nonzero(rows), count, system.structure.size + 1))
        excess[:, each, terminals[:, DRAIN]] -= 1
        excess[:, each, terminals[:, SOURCE]] += 1
        g = system.matrices(self.devices.loads.conductances[rows], system.at_dc.conductances[rows])
        moved = system.solve(g, excess, "mismatch")[:, :, terminals]
        transfers = np.eye(count) + (moved * self.devices.conductances[rows, None, :, DRAIN]).sum(3)
        of_channels = (self._sigma_currents[..., DRAIN : 4 * count : 4] ** 2).sum(axis=1)
        variances = np.full((len(rows), count), np.nan)
        variances[rows] = (of_channels[:, None] @ transfers**2)[:, 0]
        return np.asarray(np.sqrt(variances) / (self.drain_currents + 1e-30))
