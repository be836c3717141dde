"""The sizes in which a device can be drawn."""

from typing import NamedTuple

from gmid.circuits.netlist.technology import Source
from gmid.models.osdi.model import Compiled
from gmid.table.table import Table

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


def rules_of(source: Source) -> Rules:
    if isinstance(source, Table):
        lengths, widths = (source.axes[name] for name in ("L", "W"))
        ends = [(float(axis[0]), float(axis[-1])) for axis in (lengths, widths)]
        return Rules(ends[0], ends[1], USUAL_GRID)
    grid = source.origin.grid if isinstance(source, Compiled) else None
    return Rules(source.ranges.lengths, source.ranges.widths, grid or USUAL_GRID)
