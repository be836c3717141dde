"""The sizes in which a device can be drawn."""

from collections.abc import Sequence
from typing import NamedTuple

from gmid.circuits.netlist.technology import Source
from gmid.models.osdi.model import Compiled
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
