"""What is asked of an amplifier."""

from collections.abc import Mapping
from typing import NamedTuple

from gmid.circuits.analysis.figures import Setup
from gmid.circuits.limits import Limit
from gmid.circuits.netlist.circuit import Circuit
from gmid.circuits.netlist.conditions import Conditions
from gmid.circuits.netlist.technology import Technology
from gmid.circuits.netlist.template import Parameter, Proportion


class Specification(NamedTuple):
    circuit: Circuit
    technology: Technology
    conditions: Conditions
    setup: Setup
    limits: Mapping[str, Limit]
    free: tuple[Parameter, ...] = ()
    """Those on which the circuit's sizes depend. Empty if it is sized."""
    minimise: str = "current"
    proportions: tuple[Proportion, ...] = ()
    chooses_bias: bool = False
    """Whether the free parameter `ibias` is its magnitude. The conditions then hold its sign."""
