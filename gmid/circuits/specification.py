"""What is asked of an amplifier."""

from collections.abc import Mapping
from typing import NamedTuple

from gmid.circuits.analysis.figures import Setup
from gmid.circuits.limits import Limit
from gmid.circuits.netlist.circuit import Circuit
from gmid.circuits.netlist.conditions import Conditions
from gmid.circuits.netlist.technology import Technology
from gmid.circuits.netlist.template import Parameter, Proportion

VOUT_TOLERANCE = 0.05
"""How far the output may lie from `vout`, as a share of the supply."""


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
    states_vout: bool = False
    """Whether `vout` was given, and is no default. The output must then reach it."""
    notes: tuple[str, ...] = ()
    """How what was written has been understood, where that is not plain."""
