"""The feedback around an amplifier, and how its figures are taken."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from gmid.circuits.measures import curves
from gmid.units import engineering

UNITS = {"vdd": "V", "temp": "°C", "vcm": "V", "vocm": "V", "vout": "V", "cl": "F", "ibias": "A"}
"""Of the conditions. `vout` is the level of `out` or `outp`, and `outn` mirrors it about `vocm`."""
VOUT_TOLERANCE = 0.05
"""How far the output may lie from `vout`, as a share of the supply."""


class Feedback(NamedTuple):
    kind: Literal["open", "follower", "capacitive", "resistive"] = "open"
    series: float = 0.0
    """`cs` or `rs`, from the signal to the inverting input."""
    across: float = 0.0
    """`cf` or `rf`, from there to the output."""

    @property
    def ideal_gain(self) -> float:
        if self.kind == "capacitive":
            return -self.series / self.across
        return -self.across / self.series if self.kind == "resistive" else 1.0

    def __str__(self) -> str:
        if self.kind in ("open", "follower"):
            return {"open": "in open loop", "follower": "as a follower"}[self.kind]
        letter, unit = ("c", "F") if self.kind == "capacitive" else ("r", "Ω")
        series, across = (engineering(value, unit) for value in self[1:])
        return f"with {letter}s = {series} and {letter}f = {across}"


class Proportion(NamedTuple):
    """A rule of a topology: a quantity of one part is at least a multiple of another's."""

    text: str
    quantity: Literal["current", "conductance"]
    """A transistor's conductance is its gm."""
    larger: str
    smaller: str
    least: float


@dataclass(frozen=True)
class Setup:
    feedback: Feedback = field(default_factory=Feedback)
    frequencies: Mapping[str, float] = field(default_factory=dict)
    """By figure, the one at which it is read, if not the usual."""
    band: tuple[float, float] = (1.0, 1e10)
    step: float | None = None
    tolerance: float = 0.01
    common_loop: str | None = None
    unsaturated: frozenset[str] = frozenset()
    """The transistors that need no saturation."""
    per_decade: int = curves.PER_DECADE
    unity_gain_stable: bool = True
    """Whether an amplifier with no feedback is judged in unity feedback too."""
    states_vout: bool = False
    """Whether `vout` was given, and is no default. The output must then reach it."""
    listed_levels: tuple[float, float] | None = None
    """The least and the most `vout`, if it is varied. A step stays between them."""
    proportions: tuple[Proportion, ...] = ()

    @property
    def has_loop(self) -> bool:
        return self.feedback.kind != "open" or self.unity_gain_stable

    @property
    def margin_name(self) -> str:
        """The figure that is the phase margin of that loop."""
        return "phase_margin" if self.feedback.kind == "open" else "loop_phase_margin"

    @property
    def noise_frequency(self) -> float:
        return self.frequencies.get("noise", 1e5)
