"""Size and analyse whole amplifiers. See docs/amplifiers.md."""

from gmid.circuits.blocks.amplifier.analysis import Analysis, analyse
from gmid.circuits.blocks.amplifier.design import Design, InfeasibleError, size
from gmid.circuits.blocks.amplifier.trade_offs import TradeOff, trade_off
from gmid.circuits.sketch.amplifier import Amplifier
from gmid.circuits.sketch.designing import design
from gmid.circuits.sketch.performance import Performance
from gmid.circuits.sketch.sketch import Sketch

__all__ = [
    "Amplifier",
    "Analysis",
    "Design",
    "InfeasibleError",
    "Performance",
    "Sketch",
    "TradeOff",
    "analyse",
    "design",
    "size",
    "trade_off",
]
