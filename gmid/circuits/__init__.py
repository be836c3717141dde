"""Size and analyse whole amplifiers. See docs/amplifiers.md and docs/analysis.md."""

from gmid.circuits.amplifier import Amplifier
from gmid.circuits.designing import design
from gmid.circuits.performance import Performance
from gmid.circuits.review import Analysis, analyse
from gmid.circuits.sketching.sketch import Sketch

__all__ = ["Amplifier", "Analysis", "Performance", "Sketch", "analyse", "design"]
