"""The DC operating point at each condition, by Newton's method.

Where that alone fails, a conductance ties each node down and then fades. Tied to a fixed voltage,
it lowers every stage's gain, which then rises gradually. Tied to the node's last voltage, it
follows the way that the circuit would settle, which also leads past a fold.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gmid.arguments import Floats
from gmid.circuits.analysis.devices import Devices
from gmid.circuits.analysis.network import Network

_PAST_THE_RAILS = 0.6
_FADED = 1e-15  # siemens


class Effort(NamedTuple):
    patient: bool
    """Whether it tries every way before it gives up."""
    settled: float
    """A step of so many volts is the last. It is taken, which leaves about its square."""
    held_by: float | None = None
    """If given, it only relaxes from the start, to which so many siemens still tie each node."""


THOROUGH, HASTY, NUDGED = Effort(True, 1e-7), Effort(False, 1e-7), Effort(False, 1e-3)


def relaxing(conductance: float) -> Effort:
    """It finds the solution that the start leads to, where Newton's method may leap to another."""
    return Effort(False, 1e-6, conductance)


class _Way(NamedTuple):
    tie: float
    """Its first conductance."""
    fixed: bool
    longest_step: float
    """As a share of the supply."""
    most_steps: int
    last_tie: float = 0.0


_NEWTON = _Way(0.0, False, 0.1, 25)
_FROM_AFAR = (_Way(1e-3, True, 0.2, 120), _Way(1e-4, False, 0.1, 150), _Way(1e-2, True, 0.02, 600))


def settle(
    network: Network,
    devices: Devices,
    supply: Floats,
    start: Floats | None,
    *,
    effort: Effort = THOROUGH,
) -> tuple[Floats, NDArray[np.bool_], Floats]:
    """The unknowns followed by ground, which conditions settled, and the last step of each.

    Without a `start`, the first condition is solved alone, and the others start from it.
    """
    x = np.zeros((len(supply), network.size + 1))
    x[:, : len(network.nodes)] = supply[:, None] / 2
    solver = _Solver(network, devices, supply, x, effort.settled)
    middle, everyone = x.copy(), np.ones(len(x), bool)
    if start is None:
        for way in _FROM_AFAR:
            solver.run(np.arange(len(x)) == 0, middle, way)
        if not solver.settled[0]:
            return x, solver.settled, solver.steps
        start = np.tile(x[0], (len(x), 1))
    if effort.held_by is not None:
        solver.run(everyone, start, _Way(1e-3, True, 0.05, 150, effort.held_by))
        return x, solver.settled, solver.steps
    solver.run(everyone, start, _NEWTON)
    solver.run(everyone, start, _FROM_AFAR[0])
    if effort.patient:
        for way in _FROM_AFAR[1:]:
            solver.run(everyone, start, way)
        solver.run(everyone, middle, _FROM_AFAR[0])
    return x, solver.settled, solver.steps


class _Solver:
    def __init__(
        self, network: Network, devices: Devices, supply: Floats, x: Floats, tolerance: float
    ) -> None:
        self._tolerance = tolerance
        self._network, self._devices, self._supply, self._x = network, devices, supply, x
        self.settled = np.zeros(len(x), bool)
        self.steps = np.zeros((len(x), len(network.nodes)))
        self._free = np.array([network.column[n] for n in network.nodes if n not in network.driven])
        self._limited = np.setdiff1d(network.terminals, [network.size])

    def run(self, chosen: NDArray[np.bool_], start: Floats, way: _Way) -> None:
        network, x, size, free = self._network, self._x, self._network.size, self._free
        active, tie = chosen & ~self.settled, np.full(len(x), way.tie)
        x[active] = start[active]
        for _ in range(way.most_steps):
            if not len(rows := np.flatnonzero(active)):
                return
            self._devices.evaluate(x[:, network.terminals], active)
            misses, slopes = network.linearised(self._devices, x, rows)
            slopes[:, free, free] += tie[rows, None] + _FADED**1.5
            if way.fixed:
                misses[:, free] += tie[rows, None] * (x - start)[np.ix_(rows, free)]
            step = -np.linalg.solve(slopes[:, :size, :size], misses[:, :size, None])[..., 0]
            self.steps[rows] = step[:, : len(network.nodes)]
            longest = np.abs(self.steps[rows]).max(axis=1)
            ratio = longest / (way.longest_step * self._supply[rows])
            x[rows, :size] += step / np.maximum(ratio, 1.0)[:, None]
            own = np.ix_(rows, self._limited)
            x[own] = x[own].clip(-_PAST_THE_RAILS, self._supply[rows, None] + _PAST_THE_RAILS)

            self.settled[rows] = (longest < self._tolerance) & (tie[rows] == way.last_tie)
            active[rows] = ~self.settled[rows] & np.isfinite(longest)
            if way.fixed:  # it fades only once the nodes have caught up
                tie[rows] *= np.clip(4 * ratio, 0.02, 1.0) ** 0.7
            else:
                tie[rows] *= np.clip(1.2 * ratio, 0.1, 3.0)
            tie[tie < max(_FADED, way.last_tie)] = way.last_tie
