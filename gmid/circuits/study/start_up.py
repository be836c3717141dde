"""Look for operating points other than the one that was analysed, as in a bias with no start-up."""

from typing import Any, NamedTuple

import numpy as np

from gmid.circuits.engine import dc
from gmid.circuits.study.solution import Solution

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


def other_states(solution: Solution[Any]) -> list[OtherState]:
    """At most one for each condition that is tried, with the most starved first.

    The circuit relaxes from three states: every transistor off, all nodes low, and all high.
    """
    rows = np.tile(_hardest_conditions(solution), 3)
    kind, nodes = np.repeat(np.arange(3), len(rows) // 3), solution.circuit.nodes
    low, high = (rail[rows] for rail in solution.system.rails())
    start = {
        node: low + (high - low) * np.choose(kind, (share, 0.0, 1.0))
        for node, share in _all_off(solution).items()
    }
    usual = np.array([solution.levels[node][rows] for node in nodes])
    states: dict[int, OtherState] = {}
    for conductance in (0.0, _NODE_CAPACITANCE / START_UP_TIME):
        with np.errstate(all="ignore"):
            other = solution.moved(rows, start=start, effort=dc.relaxing(conductance))
        levels = np.array([other.levels[node] for node in nodes])
        distances, currents = np.abs(levels - usual), other.supply_current
        is_other = other.converged & (distances.max(axis=0) > _DISTINCT)
        is_other &= ((levels > low - _PAST_THE_RAILS) & (levels < high + _PAST_THE_RAILS)).all(
            axis=0
        )
        if conductance:
            is_other &= (kind == 0) & (currents < _STARVED * solution.supply_current[rows])
        for k in np.flatnonzero(is_other):
            node = int(np.argmax(distances[:, k]))
            state = int(rows[k]), not conductance, currents[k], nodes[node], levels[node, k]
            states.setdefault(int(rows[k]), OtherState(*state))
    return sorted(states.values(), key=lambda state: state.current)


def _hardest_conditions(solution: Solution[Any]) -> np.ndarray:
    """The nominal one, and each corner at its lowest supply, cold and hot, and at its highest."""
    at, supply, chosen = solution.at, solution.system.rails()[1], [0]
    for keys in ((at["temp"], supply), (-at["temp"], supply), (-at["temp"], -supply)):
        chosen += {at.corners_at(k).mos: k for k in np.lexsort(keys)[::-1].tolist()}.values()
    return np.array(list(dict.fromkeys(chosen))[:_MOST_CONDITIONS])


def _all_off(solution: Solution[Any]) -> dict[str, float]:
    """Each node as a share of the supply. A gate is at the rail that turns its transistors off."""
    rails: dict[str, list[bool]] = {}
    for transistor, sign in zip(
        solution.circuit.transistors, solution.devices.mosfets.signs, strict=True
    ):
        rails.setdefault(transistor.nodes[1], []).append(sign < 0)
    return {node: float(np.mean(rails.get(node, 0.0))) for node in solution.system.structure.nodes}
