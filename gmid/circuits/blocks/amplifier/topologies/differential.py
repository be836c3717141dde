"""The fully differential folded cascode."""

import math

from gmid.circuits.blocks.amplifier.topologies.schematic import Schematic
from gmid.circuits.blocks.amplifier.topologies.single_ended import folded_stage
from gmid.circuits.netlist.template import Parameter

_SENSE_SHARE, _SENSE_IC = 0.1, 0.1
_SENSE_DROP = 1.0  # volts that a follower's current makes across its resistor, at first


def differential_folded_cascode(c: Schematic) -> None:
    """A folded stage whose sinks M9, M10 are set by common-mode feedback.

    The followers M12, M13 keep the averaging resistors from loading the outputs, and M14 shifts
    `vocm` alike. The pair M15, M16 compares the two, and its diode M17 is the sinks' reference.
    """
    folded_stage(c, "outn", "outp")
    sink = c.unit("load", "n", ic=3.0, share=_SENSE_SHARE)
    gain = c.count("load", 0.6 / _SENSE_SHARE)
    c.transistor("M9", sink, "low1 control 0", gain)
    c.transistor("M10", sink, "low2 control 0", gain)

    follower = c.unit("follower", "n", ic=_SENSE_IC, share=_SENSE_SHARE, length=0.5)
    followed = (("outp", "shiftp"), ("outn", "shiftn"), ("vocm", "wanted"))
    for number, (gate, source) in enumerate(followed):
        c.transistor(f"M{12 + number}", follower, f"vdd {gate} {source}")
        c.source(f"M{19 + number}", "follower", "n", source, _SENSE_SHARE)
    ohms = _SENSE_DROP / (_SENSE_SHARE * c.guess.tail)
    decade = 10.0 ** round(math.log10(ohms))
    averaged = "shiftp sense", "shiftn sense"
    c.passives(
        Parameter("r_sense", decade / 100, decade * 10, ohms), Rp=averaged[0], Rn=averaged[1]
    )
    c.passives(Parameter("c_sense", 10e-15, 10e-12, 50e-15), Cp=averaged[0], Cn=averaged[1])

    compare = c.unit("compare", "p", ic=2.0, share=_SENSE_SHARE, length=0.5)
    c.transistor("M15", compare, "control wanted compare")
    c.transistor("M16", compare, "dump sense compare")
    c.transistor("M17", sink, "control control 0")
    c.transistor("M18", sink, "dump dump 0")
    c.source("M22", "compare", "p", "compare", 2 * _SENSE_SHARE)
    c.common_loop = "control"
