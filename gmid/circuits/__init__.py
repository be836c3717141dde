"""Size whole amplifiers from a specification. docs/amplifiers.md walks through it."""

from gmid.circuits.amplifier import Amplifier
from gmid.circuits.flow import design
from gmid.circuits.performance import Performance
from gmid.circuits.sketch import Sketch

__all__ = ["Amplifier", "Performance", "Sketch", "design"]
