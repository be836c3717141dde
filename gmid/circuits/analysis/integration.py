"""Integrate a bench through both edges of a pulse. Each row has its own time steps.

The rule is Radau IIA with stages at a third of a step and at its end, which is L-stable and of
third order. The devices are evaluated once a step, at its predicted end. Their conductances and
capacitances are taken as linear in between, so a step is one linear system, and its charges are
right to second order. How far the prediction was off sets the length of the next step.
"""

from typing import NamedTuple

import numpy as np

from gmid.arguments import Floats
from gmid.circuits.analysis.banks import Indices
from gmid.circuits.analysis.devices import Devices
from gmid.circuits.analysis.edges import RISE
from gmid.circuits.analysis.network import Network

# Times are in units of one edge's window. No step crosses a corner of the pulse.
_CORNERS = np.array([0.0, RISE, 1.0, 1.0 + RISE, 2.0])
_LEVELS = np.array([0.0, 1.0, 1.0, 0.0, 0.0])
_FIRST_LENGTHS = RISE * np.array([0.1, 0.5, 0.1, 0.5, 0.0])
_SHORTEST = 1e-6 * RISE
_MOST_STEPS = 2000  # a response that settles takes a few hundred, and an oscillation any number
_MOST_GROWTH, _MOST_SHRINKAGE = 2.5, 0.2

_NODE_MISS = 6e-4  # volts. Well under kT/q, so that one step of Newton's method is enough
_OUTPUT_MISS = 0.025  # of the output's movement in a step
_SETTLED_MISS = 0.02  # of the band into which the output settles
_REFUSED = 4.0  # times the miss that is aimed at
_PAST_THE_RAILS = 1.0  # volts
_SAMPLES = np.arange(1, 9) / 8  # of each step, between which the output is nearly straight


class Pulse(NamedTuple):
    source: str
    height: float
    windows: Floats
    """In seconds, the time from each edge to the next."""


class _Linear(NamedTuple):
    """The equations near a point, without the pulse."""

    misses: Floats
    conductances: Floats
    capacitances: Floats

    def take(self, rows: Indices) -> "_Linear":
        return _Linear(*(own[rows] for own in self))

    def moved(self, change: Floats) -> "_Linear":
        return self._replace(misses=self.misses + (self.conductances @ change[..., None])[..., 0])


class _Taken(NamedTuple):
    """One step of some rows. Over its share s, the output changes by (slope + bend s) s."""

    rows: Indices
    start: Floats
    stop: Floats
    slope: Floats
    bend: Floats


class Integrator:
    def __init__(
        self, network: Network, devices: Devices, rest: Floats, supply: Floats, pulse: Pulse
    ) -> None:
        """`rest` is the bias, followed by ground."""
        self._network, self._devices, self._pulse = network, devices, pulse
        self._rest, self._supply, count = rest, supply, len(rest)
        self._x, self._times = rest[:, : network.size].copy(), np.zeros(count)
        self._phases, self._lengths = np.zeros(count, np.int64), np.full(count, _FIRST_LENGTHS[0])
        # The unknowns' first and second Taylor coefficients, where each row has got to.
        self._rates, self._curvatures = np.zeros((2, count, network.size))
        self._here = self._evaluated(np.arange(count), self._x)
        # A wild prediction must not reach the models. The bench's own nodes may go anywhere.
        is_terminal = np.isin(np.arange(network.size), network.terminals)
        self._slack = np.where(is_terminal, _PAST_THE_RAILS, np.inf)
        self._outputs = [network.column[node] for node in network.circuit.outputs]

    def run(self, rows: Indices, band: float) -> list[tuple[Floats, Floats]]:
        """The times and the output of every row. One that fails, or is not in `rows`, ends early.

        `band` is how near its final value the output must still be followed, in volts.
        """
        first, taken = self._output(self._x).copy(), list[_Taken]()
        while len(rows) and len(taken) < _MOST_STEPS:
            taken.append(self._advance(rows, band))
            rows = rows[self._lengths[rows] > _SHORTEST]  # it is 0 after the last corner
        if not taken:
            return [(np.zeros(1), level[None]) for level in first]
        whole = _Taken(*map(np.concatenate, zip(*taken, strict=True)))
        return [
            _sampled(_Taken(*(own[whole.rows == row] for own in whole)), first[row], window)
            for row, window in enumerate(self._pulse.windows)
        ]

    def _advance(self, rows: Indices, band: float) -> _Taken:
        """Try one step in each row, and return those that were good enough."""
        start, phases, x = self._times[rows], self._phases[rows], self._x[rows]
        corner = _CORNERS[phases + 1]
        arrives = start + 1.05 * self._lengths[rows] >= corner
        stop = np.where(arrives, corner, start + self._lengths[rows])
        here, length = self._here.take(rows), (stop - start)[:, None]

        guess = (self._rates[rows] + self._curvatures[rows] * length) * length
        # Earlier steps cannot predict past a corner.
        if len(fresh := np.flatnonzero(start == _CORNERS[phases])):
            own = here.take(fresh)
            guess[fresh] = self._stages(rows[fresh], stop[fresh], own, own)[1]
        guess = (x + guess).clip(-self._slack, self._supply[rows, None] + self._slack) - x
        there = self._evaluated(rows, x + guess).moved(-guess)
        early, change = self._stages(rows, stop, here, there)
        slope, bend = 4.5 * early - 0.5 * change, 1.5 * change - 4.5 * early

        movement = np.abs(self._output(slope)) + np.abs(self._output(bend))
        miss = np.maximum(
            np.abs(change - guess)[:, : len(self._network.nodes)].max(axis=1) / _NODE_MISS,
            np.abs(self._output(change - guess)) / (_OUTPUT_MISS * movement + _SETTLED_MISS * band),
        )
        growth = np.fmax((miss + _MOST_GROWTH**-3) ** (-1 / 3), _MOST_SHRINKAGE)
        self._lengths[rows] = length[:, 0] * growth

        good = miss < _REFUSED
        kept, turning = rows[good], rows[good & arrives]
        self._x[kept], self._times[kept] = (x + change)[good], stop[good]
        self._rates[kept] = ((slope + 2 * bend) / length)[good]
        self._curvatures[kept] = (bend / length**2)[good]
        for stored, found in zip(self._here, there.moved(change), strict=True):
            stored[kept] = found[good]
        self._phases[turning] += 1
        self._lengths[turning] = _FIRST_LENGTHS[self._phases[turning]]
        return _Taken(kept, start[good], stop[good], *map(self._output, (slope[good], bend[good])))

    def _evaluated(self, rows: Indices, unknowns: Floats) -> _Linear:
        network, x, active = self._network, self._rest.copy(), np.zeros(len(self._rest), bool)
        x[rows, : network.size], active[rows] = unknowns, True
        self._devices.evaluate(x[:, network.terminals], active, moving=True)
        return _Linear(*network.in_motion(self._devices, x, self._rest, rows))

    def _stages(
        self, rows: Indices, stop: Floats, here: _Linear, there: _Linear
    ) -> tuple[Floats, Floats]:
        """The unknowns' changes at both stages. The misses of `there` are for no change."""
        size, start = self._network.size, self._times[rows]
        seconds = ((stop - start) * self._pulse.windows[rows])[:, None, None]
        # Each matrix is the mean over the way to its stage.
        to_early = (5 * here.capacitances + there.capacitances) / (6 * seconds)
        to_end = (here.capacitances + there.capacitances) / (2 * seconds)
        matrix = np.empty((len(rows), 2, size, 2, size))
        matrix[:, 0, :, 0] = 1.5 * to_early + (5 * here.conductances + there.conductances) / 6
        matrix[:, 0, :, 1] = 0.5 * to_end
        matrix[:, 1, :, 0] = -4.5 * to_early
        matrix[:, 1, :, 1] = 2.5 * to_end + there.conductances
        misses = np.stack([here.misses, there.misses], axis=1)
        levels = np.interp([(2 * start + stop) / 3, stop], _CORNERS, _LEVELS)
        misses[:, :, self._network.port[self._pulse.source][0]] -= self._pulse.height * levels.T
        flat = matrix.reshape(-1, 2 * size, 2 * size), misses.reshape(-1, 2 * size, 1)
        changes = np.asarray(-np.linalg.solve(*flat)[..., 0], float)
        return changes[:, :size], changes[:, size:]

    def _output(self, unknowns: Floats) -> Floats:
        first, *rest = self._outputs
        return unknowns[:, first] - unknowns[:, rest[0]] if rest else unknowns[:, first]


def _sampled(steps: _Taken, first: float, window: float) -> tuple[Floats, Floats]:
    times = np.outer(steps.start, 1 - _SAMPLES) + np.outer(steps.stop, _SAMPLES)
    changes = steps.slope + steps.bend
    levels = first + np.cumsum(changes) - changes
    output = levels[:, None] + np.outer(steps.slope, _SAMPLES) + np.outer(steps.bend, _SAMPLES**2)
    return np.append(0.0, times * window), np.append(first, output)
