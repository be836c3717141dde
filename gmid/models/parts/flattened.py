"""A part as plain data: its elements, whose values are steps of a program in its arguments."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

# The inputs of the program, beside its random variables. The space keeps them from any argument.
TEMPERATURE, VOLTAGE = "temperature ", "voltage "
GROUND = "0"
MULTIPLIER = "$mfactor"
"""The parameter that every OSDI instance has for its number of copies."""


@dataclass(frozen=True)
class Branch:
    """A resistor or a capacitor. Input `voltage k` is that across its k-th pair of `controls`."""

    name: str
    is_capacitor: bool
    controls: list[list[str]]
    """The first pair is its two ends."""
    flow: int
    """The step of its current, or of a capacitor's charge."""
    slopes: list[int]
    """The derivatives of `flow`, by each control."""
    thermal: int
    """The density of its white noise, in A²/Hz."""
    flicker: int
    """That of its flicker noise at 1 Hz."""
    exponent: int


@dataclass(frozen=True)
class Instance:
    """An element that an OSDI module evaluates."""

    name: str
    code: str
    """One that the `sim` extra ships, or empty for the kit's Verilog-A."""
    module: str
    nodes: list[str]
    card: dict[str, float]
    varying: dict[str, int]
    """The step of each parameter of the card that is no constant."""
    parameters: dict[str, int]
    """Those of the instance."""
    junctions: list[list[str]]
    """The module's names for each anode and cathode."""


@dataclass(frozen=True)
class Flattened:
    master: str
    """The subcircuit or the card that a netlist's line names."""
    letter: str
    pins: list[str]
    parameters: list[str]
    """All that its line may pass."""
    steps: list[Any]
    branches: list[Branch]
    instances: list[Instance]
    area: int
    notes: list[str]
    """How ngspice misreads it."""
    corrections: dict[str, str]
    """By name, the text of each subcircuit in a form that ngspice reads rightly."""
    corrections_with_mismatch: dict[str, str]

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Flattened":
        branches = [Branch(**branch) for branch in data["branches"]]
        instances = [Instance(**instance) for instance in data["instances"]]
        return cls(**{**data, "branches": branches, "instances": instances})

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)
