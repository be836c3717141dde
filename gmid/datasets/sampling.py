"""Where a table's error is promised and measured: at random points of a conducting transistor."""

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from gmid.arguments import Floats
from gmid.quantities import AXES

_FROM = {"vgs": 0.2, "vds": 0.05}  # below these a transistor is off, or a short
_LEAKAGE = 1e-12  # amperes, and less in proportion where L exceeds W
_INVERTED = 1e-7  # amperes for each square: about the start of moderate inversion
_LEAST_WEAK_GM_ID = 10.0
_LEAST_STORED = 1e-30  # amperes, near where float32 ends


def lowest(name: str, nodes: Floats) -> float:
    start = _FROM.get(name, np.inf)
    return float(max(nodes[0], start) if nodes[-1] > start else nodes[0])


def points(
    axes: Mapping[str, Floats], off_grid: Iterable[str], count: int, seed: int = 0
) -> Floats:
    """Random points, one row for each axis: between nodes on these axes, on nodes on the rest."""
    random, rows, between = np.random.default_rng(seed), [], set(off_grid)
    for name in AXES:
        nodes = axes[name]
        low = lowest(name, nodes)
        if name not in between or len(nodes) == 1:
            rows.append(random.choice(nodes[nodes >= low], count))
        elif name in ("L", "W"):
            rows.append(np.exp(random.uniform(np.log(low), np.log(nodes[-1]), count)))
        else:
            rows.append(random.uniform(low, nodes[-1], count))
    return np.array(rows)


def conducts(current: Floats, gm: Floats, at: Floats, *, leaks: bool) -> NDArray[np.bool_]:
    """Where the current is the channel's. In the junctions' leakage, gm passes through zero."""
    if not leaks:
        return current > _LEAST_STORED
    squares = at[AXES.index("W")] / at[AXES.index("L")]
    follows_gate = (gm > _LEAST_WEAK_GM_ID * current) | (current > _INVERTED * squares)
    return follows_gate & (current > _LEAKAGE * np.minimum(squares, 1.0))
