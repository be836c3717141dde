"""Look for operating points other than the one that was analysed, as in a bias with no start-up."""

from typing import NamedTuple

import numpy as np

from gmid.arguments import Floats
from gmid.circuits.analysis import bias
from gmid.circuits.analysis.solution import Solution
from gmid.errors import GmidError

START_UP_TIME = 1e-3

_NODE_CAPACITANCE = 1e-13  # farads, a usual one
_MOST_CONDITIONS = 12
_DISTINCT = 0.05  # volts
_PAST_THE_RAILS = 0.1  # volts
_STARVED = 0.1  # of the usual current


class OtherState(NamedTuple):
    condition: int
    is_permanent: bool
    """True for a DC solution, and false for a state that only leakage leads out of."""
    current: float
    node: str
    """The one that differs most."""
    level: float


def other_states(solution: Solution) -> list[OtherState]:
    """At most one for each condition that is tried, with the most starved first.

    The circuit relaxes from three states: every transistor off, all nodes low, and all high.
    """
    rows = np.tile(_hardest_conditions(solution), 3)
    circuit, at = solution.circuit.take(rows), solution.at.take(rows)
    kind = np.repeat(np.arange(3), len(rows) // 3)
    start = {
        node: at.vdd * np.choose(kind, (share, 0.0, 1.0))
        for node, share in _all_off(solution).items()
    }
    parts, nodes = (circuit, solution.technology, at, solution.setup), circuit.nodes
    usual = np.array([solution.nodes[node][rows] for node in nodes])
    states: dict[int, OtherState] = {}
    for conductance in (0.0, _NODE_CAPACITANCE / START_UP_TIME):
        try:
            with np.errstate(all="ignore"):
                other = Solution(
                    *parts, start=start, strict=False, effort=bias.relaxing(conductance)
                )
        except (GmidError, np.linalg.LinAlgError):  # a table need not reach so far
            continue
        levels = np.array([other.nodes[node] for node in nodes])
        distances, currents = np.abs(levels - usual), _own_current(other)
        is_other = other.settled & (distances.max(axis=0) > _DISTINCT)
        is_other &= (np.abs(levels - at.vdd / 2) < at.vdd / 2 + _PAST_THE_RAILS).all(axis=0)
        if conductance:
            is_other &= (kind == 0) & (currents < _STARVED * _own_current(solution)[rows])
        for k in np.flatnonzero(is_other):
            node = int(np.argmax(distances[:, k]))
            state = int(rows[k]), not conductance, currents[k], nodes[node], levels[node, k]
            states.setdefault(int(rows[k]), OtherState(*state))
    return sorted(states.values(), key=lambda state: state.current)


def _own_current(solution: Solution) -> Floats:
    return np.asarray(solution.supply_current + np.minimum(solution.at.ibias, 0))


def _hardest_conditions(solution: Solution) -> np.ndarray:
    """The nominal one, and each corner at its lowest supply, cold and hot, and at its highest."""
    at, chosen = solution.at, [0]
    for keys in ((at.temp, at.vdd), (-at.temp, at.vdd), (-at.temp, -at.vdd)):
        order = np.lexsort(keys)
        chosen += {at.corner[k]: int(k) for k in order[::-1]}.values()
    return np.array(list(dict.fromkeys(chosen))[:_MOST_CONDITIONS])


def _all_off(solution: Solution) -> dict[str, float]:
    """Each node as a share of the supply. A gate is at the rail that turns its transistors off."""
    rails: dict[str, list[bool]] = {}
    for transistor, sign in zip(solution.circuit.transistors, solution.devices.signs, strict=True):
        rails.setdefault(transistor.nodes[1], []).append(sign < 0)
    return {node: float(np.mean(rails.get(node, 0.0))) for node in solution.nodes}
