"""A sized circuit, and the test bench in which it is predicted and simulated.

The bench is the same for every amplifier. The supply lies between `vdd` and ground (`0`), and the
load between `out` and ground. Each bulk is at its rail. At DC, `inp` is at `vin` and a servo holds
`inn` at `vin + v(out) − vout`, so the output settles next to `vout`. The servo is open at every
other frequency, where the input is v(inp) − v(inn), applied half to each. An amplifier with one
input has `inn` only, and takes all of it there. The gain to `out` is then positive.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from gmid.models.base import Polarity

Value = Any
"""A float, or while the optimiser runs an array with one element for each candidate."""

GROUND, SUPPLY, OUTPUT, PLUS, MINUS = "0", "vdd", "out", "inp", "inn"


@dataclass(frozen=True)
class Transistor:
    name: str
    polarity: Polarity
    drain: str
    gate: str
    source: str
    W: Value
    """Of all its fingers together."""
    L: Value
    nf: Value

    @property
    def bulk(self) -> str:
        return GROUND if self.polarity == "nmos" else SUPPLY


@dataclass(frozen=True)
class Element:
    """An ideal part. A current flows through it from `plus` to `minus`, as in SPICE."""

    name: str
    """Its first letter is its kind."""
    plus: str
    minus: str
    value: Value

    @property
    def kind(self) -> Literal["R", "C", "I", "V"]:
        return self.name[0]  # type: ignore[return-value]


@dataclass(frozen=True)
class Circuit:
    topology: str
    transistors: tuple[Transistor, ...]
    elements: tuple[Element, ...]
    """Without the bench's supply, load and inputs. A voltage source drives gates only."""
    vdd: float
    load: float
    temp: float
    vin: Value
    vout: Value
    nodes: Mapping[str, Value]
    """The DC voltage of every node, rails and inputs included."""

    @property
    def differential(self) -> bool:
        return PLUS in self.nodes
