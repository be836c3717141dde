"""Where binning takes a BSIM parameter to a value that simulators refuse.

The compiled module computes on regardless. SKY130's longest and narrowest devices have such sizes.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gmid.arguments import Floats
from gmid.models.osdi.flattened import Bin, Flattened, only

# BSIM's own check stops a simulation where one of these is negative.
_POSITIVE = ("pclm", "drout", "dsub", "dvt1", "dvt1w", "delta", "ndep", "xj", "u0", "vsat")
_OF_THE_SIZE = ("xl", "xw", "lint", "wint", "binunit")
_NEEDED = (*_OF_THE_SIZE, *(kind + name for name in _POSITIVE for kind in ("", "l", "w", "p")))


def margins(flattened: Flattened, inputs: Mapping[str, Any]) -> Floats:
    """For each device, the least of those parameters, as a share of the terms that make it up."""
    branches, bins = flattened.choose(inputs)
    found = np.ones(len(bins))
    if not flattened.family.startswith("bsim"):
        return found
    for branch, number in {*zip(branches.tolist(), bins.tolist(), strict=True)}:
        if number < 0:
            continue
        rows = np.flatnonzero((branches == branch) & (bins == number))
        card, line = flattened.bins[number], flattened.branches[branch]
        varying = [name for name in _NEEDED if name in card.varying]
        steps = (line.length, line.finger, *(card.varying[name] for name in varying))
        length, width, *values = flattened.program.run(steps, only(inputs, rows))
        found[rows] = _least(card, dict(zip(varying, values, strict=True)), length, width)
    return found


def _least(card: Bin, varying: Mapping[str, Any], length: Any, width: Any) -> Any:
    def value(name: str, default: float = 0.0) -> Any:
        return varying.get(name, card.constants.get(name, default))

    unit = 1e-6 if value("binunit", 1.0) == 1 else 1.0
    per_length = unit / (length + value("xl") - 2 * value("lint"))
    per_width = unit / (width + value("xw") - 2 * value("wint"))
    factors = {"": 1.0, "l": per_length, "w": per_width, "p": per_length * per_width}
    least = 1.0
    for name in _POSITIVE:
        terms = [value(kind + name) * factor for kind, factor in factors.items()]
        if name in varying or name in card.constants:
            least = np.minimum(least, (sum(terms) + 1e-300) / (sum(map(abs, terms)) + 1e-300))
    return least


def narrowest(flattened: Flattened, lengths: Floats, widths: Floats) -> float:
    """The least of these rising `widths` from which on every one is sound at all `lengths`."""
    each_length, each_width = (x.ravel() for x in np.meshgrid(lengths, widths))
    inputs = flattened.inputs(each_length, each_width, np.ones(len(each_length)), 27.0)
    unsound = each_width[margins(flattened, inputs) < 0]
    return float(widths[widths > unsound.max(initial=0.0)].min(initial=widths[-1]))
