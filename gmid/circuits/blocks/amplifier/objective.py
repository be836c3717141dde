"""What the search lowers: the figure to minimise, and a little for what no limit speaks of."""

import numpy as np

from gmid.arguments import Floats
from gmid.circuits.blocks.amplifier.figures import MEASURES
from gmid.circuits.blocks.amplifier.solution import AmplifierSolution
from gmid.circuits.blocks.amplifier.spec_file import Specification

# Each weight is the share of the objective that as large a share of its own figure is worth.
_CURRENT, _AREA, _MATCHING = 0.05, 0.03, 0.27
# Matching counts in full above these, and less and less below them.
_GOOD_OFFSET, _GOOD_SPREAD = 3e-3, 0.04
# A reference far under the amplifier's current saves little, and leaks and pick-up upset it.
_RATIO, _USUAL_RATIO = 0.2, 10.0
_AREAS = {"C": 1e-12 / 2e-15, "R": 1e-12 / 2e3}  # m² for each farad and ohm, roughly


def cost(spec: Specification, solution: AmplifierSolution, minimised: Floats) -> Floats:
    """A logarithm. A reference current that gmid chooses is paid for like any other."""
    reference = np.abs(solution.at["ibias"])
    current = np.abs(solution["current"]) + reference * bool(spec.chosen)
    passives = (_AREAS[e.kind] * e.value for e in solution.circuit.elements if e.kind in _AREAS)
    total = _AREA * np.log(solution["area"] + sum(passives))
    if spec.minimise == MEASURES["current"]:
        total += np.log(current)
    else:
        total += np.log(minimised + (spec.minimise.floor or 0.0)) + _CURRENT * np.log(current)
    if spec.chosen:
        total += _RATIO * np.log1p(current / (_USUAL_RATIO * reference))
    if (offset := solution.figure("offset_sigma")) is None:
        return np.asarray(total)
    if "offset_sigma" not in spec.limits:
        total += _MATCHING / 2 * np.log1p((offset / _GOOD_OFFSET) ** 2)
    if any(solution.needs_saturation):
        spreads = np.minimum(solution.current_spreads()[:, solution.needs_saturation], 10.0)
        total += _MATCHING / 2 * np.log1p((spreads**2).mean(axis=1) / _GOOD_SPREAD**2)
    return np.asarray(total)
