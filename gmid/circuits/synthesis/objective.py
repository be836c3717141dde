"""What the search lowers: the figure to minimise, and a little for what no limit speaks of."""

from collections.abc import Mapping, Sequence

import numpy as np

from gmid.arguments import Floats
from gmid.circuits.analysis.solution import Solution
from gmid.circuits.specification import Specification

# Each weight is the share of the objective that as large a share of its own figure is worth.
_CURRENT, _AREA, _COPIES, _MATCHING = 0.05, 0.03, 0.003, 0.3
_EACH_COPY = 0.001  # as a share of the objective
# Matching counts in full above these, and less and less below them.
_GOOD_OFFSET, _GOOD_SPREAD = 3e-3, 0.04
# A reference far under the amplifier's current saves little, and leaks and pick-up upset it.
_RATIO, _USUAL_RATIO = 0.2, 10.0
_AREAS = {"C": 1e-12 / 2e-15, "R": 1e-12 / 2e3}  # m² for each farad and ohm, roughly
_FLOORS = {"error": 1e-6, "flicker_corner": 1.0}


def cost(
    spec: Specification, solution: Solution, found: Mapping[str, Floats], saturated: Sequence[bool]
) -> Floats:
    """A logarithm. A reference current that gmid chooses is paid for like any other."""
    current = np.abs(found["current"]) + np.abs(solution.at.ibias) * spec.chooses_bias
    name = spec.minimise
    main = current if name == "current" else found[name] + _FLOORS.get(name, 0.0)
    passives = (_AREAS[e.kind] * e.value for e in solution.circuit.elements if e.kind in _AREAS)
    total = np.log(main) + _AREA * np.log(found["area"] + sum(passives))
    if name != "current":
        total += _CURRENT * np.log(current)
    if spec.chooses_bias:
        total += _RATIO * np.log1p(current / (_USUAL_RATIO * np.abs(solution.at.ibias)))
    if "offset_sigma" not in found:
        return np.asarray(total)
    if "offset_sigma" not in spec.limits:
        total += _MATCHING / 2 * np.log1p((found["offset_sigma"] / _GOOD_OFFSET) ** 2)
    if any(saturated):
        spreads = np.minimum(solution.current_spreads()[:, saturated], 10.0)
        total += _MATCHING / 2 * np.log1p((spreads**2).mean(axis=1) / _GOOD_SPREAD**2)
    return np.asarray(total)


def of_counts(logarithms: Floats) -> Floats:
    """Fewer units are better. Hundreds of them are a burden to lay out, and to simulate."""
    return np.asarray((_COPIES * logarithms + _EACH_COPY * np.exp(logarithms)).sum(axis=-1))
