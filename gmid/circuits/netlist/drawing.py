"""The sizes in which a device can be drawn."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from gmid.circuits.netlist.technology import Source
from gmid.models.osdi.model import Compiled
from gmid.models.parts.model import PartModel
from gmid.table.table import Table, nodes_of

USUAL_GRID = 5e-9
WIDEST_FINGER = 10e-6
"""Kits model wider ones, but their gates' resistance and their shape serve no layout."""


class Rules(NamedTuple):
    lengths: tuple[float, float]
    fingers: tuple[float, float]
    """The widths of one finger that the model covers."""
    grid: float

    @property
    def widest(self) -> float:
        """The widest finger that gmid draws."""
        return min(self.fingers[1], max(WIDEST_FINGER, 4 * self.fingers[0]))


def is_size(argument: str) -> bool:
    """Whether it is the width or the length of a kit's part."""
    return argument in ("w", "l") or argument.endswith(("width", "length"))


def unit_of(model: PartModel) -> float:
    """That of the sizes of a kit's parts, in metres."""
    return next((passive.unit for passive in model.kit.catalogue.passives.values()), 1.0)


def rules_of_part(model: PartModel, argument: str) -> Rules:
    """For one of its sizes, as if that were a length."""
    grid = model.kit.grid or USUAL_GRID
    ends = grid, math.inf
    for passive in model.kit.catalogue.passives.values():
        if passive.part == model.name:
            ends = {passive.width: passive.widths, passive.length: passive.lengths}.get(
                argument, ends
            )
    return Rules(ends, ends, grid)


def sound_rules(sources: Sequence[Source], widest: float) -> Rules:
    """For a device at all its corners. Fingers that a simulator may refuse are left out.

    They stay if the design allows none wider than `widest`.
    """
    rules = rules_of(sources[0])
    sound = (own.narrowest_sound_finger for own in sources if isinstance(own, Compiled))
    narrowest = max(sound, default=0.0)
    if rules.fingers[0] < narrowest < widest:
        return rules._replace(fingers=(narrowest, rules.fingers[1]))
    return rules


def rules_of(source: Source) -> Rules:
    if isinstance(source, Table):
        lengths, widths = (nodes_of(source)[name] for name in ("L", "W"))
        ends = [(float(axis[0]), float(axis[-1])) for axis in (lengths, widths)]
        return Rules(ends[0], ends[1], USUAL_GRID)
    grid = source.origin.grid if isinstance(source, Compiled) else None
    return Rules(source.ranges.lengths, source.ranges.widths, grid or USUAL_GRID)
