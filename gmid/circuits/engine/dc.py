"""The DC operating point of each row, and sweeps of it.

Newton's method comes first, with its steps limited. Where that fails, the homotopies follow. Gmin
stepping ties each node to its start, which lowers every stage's gain, and lets go gradually. A
pseudo-transient ties it to its last voltage, and so follows the way that the circuit would settle,
which also leads past a fold. Source stepping raises all sources from 0.
"""

import dataclasses
import functools
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from gmid.arguments import Floats
from gmid.circuits.devices import banks
from gmid.circuits.devices.batch import Devices
from gmid.circuits.devices.group import Flags, Indices
from gmid.circuits.engine.newton import Newton
from gmid.circuits.engine.system import System
from gmid.errors import UnknownNameError
from gmid.text import printable
from gmid.units import engineering

PAST_THE_RAILS = 0.6
"""In volts, how far a device's pin may go, until all else has failed."""
TEMPERATURE = "temp"

_LEAST_GMIN = 1e-15
_FORWARD, _MOST_STACKED = 0.6, 4  # a junction's first voltage, and how many may be in series
_NODESET_CONDUCTANCE = 1e3
_MOST_SOURCE_STEPS, _LEAST_SOURCE_STEP = 60, 1e-3


class Effort(NamedTuple):
    is_patient: bool
    """Whether it tries every homotopy before it gives up."""
    tolerance: float
    """A step of so many volts is the last. It is taken, which leaves about its square."""
    last_gmin: float | None = None
    """If given, it only relaxes from the start, to which so many siemens still tie each node."""
    families: Indices | None = None
    """By row, the solved circuit of which it is a nudge. Their first step shares its factors."""
    leaves_rails: bool = True
    """Whether source stepping may take a device's pins any distance beyond them."""


THOROUGH, HASTY = Effort(True, 1e-7), Effort(False, 1e-5)


def relaxing(conductance: float) -> Effort:
    """It finds the solution that the start leads to, where Newton's method may leap to another."""
    return Effort(False, 1e-6, conductance)


def nudged(families: Indices, tolerance: float) -> Effort:
    return Effort(False, tolerance, families=families)


class _Homotopy(NamedTuple):
    gmin: float
    is_transient: bool
    longest_step: float
    """As a share of the supply."""
    most_iterations: int
    last_gmin: float = 0.0
    past_the_rails: float = PAST_THE_RAILS


_NEWTON = _Homotopy(0.0, False, 0.1, 25)
_GMIN_STEPPING = _Homotopy(1e-3, False, 0.2, 120)
_PATIENT = _Homotopy(1e-4, True, 0.1, 150), _Homotopy(1e-2, False, 0.02, 600)


@dataclasses.dataclass(frozen=True)
class OperatingPoint:
    """The system's devices are left with their small-signal load."""

    system: System
    x: Floats
    """By row: the unknowns, and then ground."""
    converged: Flags
    last_steps: Floats

    @functools.cached_property
    def levels(self) -> dict[str, Floats]:
        """By name: each node's voltage, and each voltage source's current."""
        return dict(zip(self.system.structure.number, self.x.T, strict=True))

    def culprit(self, row: int, nodes: list[str]) -> str:
        """In a row that has not converged, the device at fault, or the worst of these nodes."""
        system, numbers = self.system, self.system.structure.numbers(nodes)
        if complaint := system.devices.complaint(row):
            return complaint.removesuffix(".")
        if not np.isfinite(self.last_steps[row]).all():
            g = system.matrices(system.devices.loads.conductances, system.at_dc.conductances)[row]
            ties = np.bincount(system.structure.equations, np.abs(g[:-1]))[numbers]
            return printable(f"nothing sets the voltage of the node {nodes[np.argmin(ties)]}")
        worst = int(np.argmax(np.abs(self.last_steps[row, numbers])))
        level = engineering(self.x[row, numbers[worst]], "V", 3)
        return printable(f"the node {nodes[worst]} keeps moving, near {level}")


def operating_point(
    system: System, start: Mapping[str, Any] | None = None, effort: Effort = THOROUGH
) -> OperatingPoint:
    """`start` has some nodes' voltages. Without it, all start from the first row's result."""
    solver = _Solver(system, effort)
    x, everyone = solver.middle.copy(), np.ones(len(system), bool)
    number = system.structure.number
    for name, level in (start or {}).items():
        if name in number:
            x[:, number[name]] = level
    if start and not start.keys() >= {*system.structure.nodes}:
        solver.relieve_junctions(x)
    if start is None:
        solver.from_nodesets(first := np.arange(len(system)) == 0)
        solver.from_afar(first, x)
        x[:] = solver.newton.state.x[0]
    if effort.last_gmin is not None:
        solver.run(everyone, x, _Homotopy(1e-3, False, 0.05, 150, effort.last_gmin))
    elif start is not None or solver.converged[0]:
        solver.run(everyone, x, _NEWTON, effort.families)
        solver.from_afar(everyone, x)
        if effort.is_patient:
            solver.run(everyone, solver.middle, _GMIN_STEPPING)
    state = solver.newton.state
    solver.newton.move(slice(None), np.nan_to_num(state.x))
    system.devices.load(everyone, banks.SMALL_SIGNAL)
    return OperatingPoint(system, state.x, solver.converged, state.steps)


def sweep(system: System, swept: str, values: Floats) -> Iterator[OperatingPoint]:
    """At each value of a source, or of `TEMPERATURE`. Each starts from the one before."""
    circuit, devices, start = system.circuit, system.devices, None
    if swept != TEMPERATURE and swept not in system.structure.ports:
        raise UnknownNameError(printable(f"{circuit.name} has no source {swept} to sweep."))
    for value in values:
        if swept == TEMPERATURE:
            process = devices.process._replace(temps=np.full(len(system), float(value)))
            devices = Devices(devices.circuit, devices.technology, process)
        elements = (
            dataclasses.replace(e, value=value) if e.name == swept else e for e in circuit.elements
        )
        point = operating_point(
            System(dataclasses.replace(circuit, elements=tuple(elements)), devices), start
        )
        start = point.levels
        yield point


class _Solver:
    def __init__(self, system: System, effort: Effort) -> None:
        self.newton, self._effort = Newton(system, system.at_dc, "dc"), effort
        self.converged = np.zeros(len(system), bool)
        self.middle = np.zeros_like(self.newton.state.x)
        self.middle[:, : len(system.structure.nodes)] = np.mean(self.newton.rails, axis=0)[:, None]
        self.relieve_junctions(self.middle)

    def relieve_junctions(self, x: Floats) -> None:
        """Move a guess until no junction is far forward, from where it would take long to fall."""
        structure = self.newton.system.structure
        anodes, cathodes = structure.junctions.T
        is_movable = np.zeros(structure.size + 1, bool)
        is_movable[: len(structure.nodes)] = structure.is_free
        down = is_movable[anodes]
        up = is_movable[cathodes] & ~down
        for _ in range(_MOST_STACKED if len(anodes) else 0):
            np.minimum.at(x.T, anodes[down], x.T[cathodes[down]] + _FORWARD)
            np.maximum.at(x.T, cathodes[up], x.T[anodes[up]] - _FORWARD)

    def run(
        self, rows: Flags, start: Floats, homotopy: _Homotopy, families: Indices | None = None
    ) -> None:
        """Those of the `rows` that have not converged yet."""
        if (rows := rows & ~self.converged).any():
            self.converged |= self._attempt(rows, start, homotopy, families)

    def _attempt(
        self, rows: Flags, start: Floats, homotopy: _Homotopy, families: Indices | None = None
    ) -> Flags:
        newton, active, tolerance = self.newton, rows.copy(), self._effort.tolerance
        (x, _, lengths), gmins = newton.state, newton.equations.gmins
        newton.move(active, start)
        newton.damp(homotopy.longest_step, homotopy.past_the_rails)
        newton.equations = newton.equations._replace(anchors=x if homotopy.is_transient else start)
        gmins[:], is_final = homotopy.gmin, np.ones(len(rows), bool)
        for iteration in range(homotopy.most_iterations):
            newton.step(active, banks.STATIC, None if iteration else families)
            if homotopy.gmin:
                is_final, ratios = gmins == homotopy.last_gmin, lengths / newton.damping.longest
                if homotopy.is_transient:
                    gmins[active] *= np.clip(1.2 * ratios[active], 0.1, 3.0)
                else:  # it fades only once the nodes have caught up
                    gmins[active] *= np.clip(4 * ratios[active], 0.02, 1.0) ** 0.7
                gmins[gmins < max(_LEAST_GMIN, homotopy.last_gmin)] = homotopy.last_gmin
                active &= (lengths >= tolerance) | (~is_final & (lengths >= 0))
            else:
                active &= lengths >= tolerance
            if not active.any():
                break
        return rows & ~active & (lengths < tolerance)

    def from_afar(self, rows: Flags, start: Floats) -> None:
        self.run(rows, start, _GMIN_STEPPING)
        if not self._effort.is_patient:
            return
        for homotopy in _PATIENT:
            self.run(rows, start, homotopy)
        self._step_sources(rows & ~self.converged)

    def _step_sources(self, rows: Flags) -> None:
        if not rows.any():
            return
        constants, state = self.newton.equations.constants, self.newton.state
        full, x, kept = constants.copy(), np.zeros_like(self.middle), [*map(np.copy, state[:2])]
        levels, strides = np.zeros(len(rows)), np.full(len(rows), 0.1)
        newton = _NEWTON._replace(past_the_rails=np.inf) if self._effort.leaves_rails else _NEWTON
        for _ in range(_MOST_SOURCE_STEPS):
            if not (trying := rows & (levels < 1) & (strides > _LEAST_SOURCE_STEP)).any():
                break
            targets = np.minimum(levels + strides, 1.0)
            constants[:] = full * targets[:, None]
            reached = self._attempt(trying, x, newton)
            levels[reached], x[reached] = targets[reached], state.x[reached]
            strides[trying] *= np.where(reached, 1.5, 0.25)[trying]
        constants[:], failed = full, rows & (levels < 1)
        self.converged |= rows & ~failed
        state.x[failed], state.steps[failed] = kept[0][failed], kept[1][failed]  # they say more

    def from_nodesets(self, rows: Flags) -> None:
        """Solve with those nodes held, and then let go."""
        system, equations = self.newton.system, self.newton.equations
        if not (nodesets := system.circuit.nodesets):
            return
        nodes, kept = system.structure.numbers(nodesets), equations.constants.copy()
        least, start = equations.holds[nodes], self.middle.copy()
        start[:, nodes] = levels = np.array(list(nodesets.values()))
        equations.holds[nodes] = _NODESET_CONDUCTANCE
        equations.constants[:, nodes] -= _NODESET_CONDUCTANCE * levels
        self.from_afar(rows, start)
        equations.holds[nodes], equations.constants[:], self.converged[:] = least, kept, False
        self.run(rows, held := self.newton.state.x.copy(), _NEWTON)
        self.run(rows, held, _GMIN_STEPPING)
