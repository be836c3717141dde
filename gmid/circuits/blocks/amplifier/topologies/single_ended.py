"""The amplifiers with one output."""

import math

from gmid.circuits.blocks.amplifier.setup import Proportion
from gmid.circuits.blocks.amplifier.topologies.schematic import Schematic
from gmid.circuits.netlist.template import Parameter

_PAIR_IC, _LOAD_IC, _CASCODE_IC = 0.3, 3.0, 0.5
_USUAL_GM_ID = 15.0


def common_source(c: Schematic) -> None:
    """The input M1 under the current source M2."""
    c.transistor("M1", c.unit("input", "n", ic=1.0, share=1), "out inn 0")
    c.source("M2", "load", "p", "out", 1)


def input_pair(c: Schematic, of_inp: str, of_inn: str, tail: str) -> None:
    """M1 and M2 with these drains, on a tail source of this name."""
    pair = c.unit("pair", "n", ic=_PAIR_IC, share=0.5)
    c.transistor("M1", pair, f"{of_inp} inp tail")
    c.transistor("M2", pair, f"{of_inn} inn tail")
    c.source(tail, "tail", "n", "tail", 1)


def ota5t(c: Schematic) -> None:
    """The pair M1, M2 with the mirror M3, M4, on the tail M5."""
    input_pair(c, "mirror", "out", "M5")
    load = c.unit("load", "p", ic=_LOAD_IC, share=0.5)
    c.transistor("M3", load, "mirror mirror vdd")
    c.transistor("M4", load, "out mirror vdd")


def symmetrical(c: Schematic) -> None:
    """The pair's currents pass the mirrors M3, M5 and M4, M6 with one gain. M7, M8 turn one."""
    input_pair(c, "right", "left", "M9")
    load, gain = c.unit("load", "p", ic=_LOAD_IC, share=0.5), c.count("gain", 1, most=20)
    c.transistor("M3", load, "left left vdd")
    c.transistor("M4", load, "right right vdd")
    c.transistor("M5", load, "mirror left vdd", gain)
    c.transistor("M6", load, "out right vdd", gain)
    mirror = c.unit("mirror", "n", ic=_LOAD_IC, share=0.5)
    c.transistor("M7", mirror, "mirror mirror 0")
    c.transistor("M8", mirror, "out mirror 0")


def telescopic(c: Schematic) -> None:
    """The pair under the cascodes M3, M4, loaded by the wide-swing mirror M5 to M8."""
    input_pair(c, "drain1", "drain2", "M9")
    lower = c.unit("pair_cascode", "n", ic=_CASCODE_IC, share=0.5)
    c.transistor("M3", lower, "mirror lower drain1")
    c.transistor("M4", lower, "out lower drain2")
    upper = c.unit("load_cascode", "p", ic=_CASCODE_IC, share=0.5)
    c.transistor("M5", upper, "mirror upper top1")
    c.transistor("M6", upper, "out upper top2")
    load = c.unit("load", "p", ic=_LOAD_IC, share=0.5)
    c.transistor("M7", load, "top1 mirror vdd")
    c.transistor("M8", load, "top2 mirror vdd")
    c.level("lower", "n", "tail")  # so that it follows the input
    c.level("upper", "p", "vdd")


def folded_stage(c: Schematic, left: str, right: str) -> None:
    """The pair folds from the sources M3, M4 into M5, M6, which meet the cascodes M7, M8."""
    input_pair(c, "fold1", "fold2", "M11")
    c.source("M3", "fold", "p", "fold1", 1.1)
    c.source("M4", "fold", "p", "fold2", 1.1)
    upper = c.unit("fold_cascode", "p", ic=_CASCODE_IC, share=0.5)
    c.transistor("M5", upper, f"{left} upper fold1")
    c.transistor("M6", upper, f"{right} upper fold2")
    lower = c.unit("load_cascode", "n", ic=_CASCODE_IC, share=0.5)
    c.transistor("M7", lower, f"{left} lower low1")
    c.transistor("M8", lower, f"{right} lower low2")
    c.level("lower", "n", "0")
    c.level("upper", "p", "vdd")
    text = "the tail's current or more in M3, so that no cascode turns off in a step"
    c.proportions.append(Proportion(text, "current", "M3", "M11", 1.0))


def folded_cascode(c: Schematic) -> None:
    """A folded stage on the wide-swing mirror M7 to M10."""
    folded_stage(c, "mirror", "out")
    load = c.unit("load", "n", ic=_LOAD_IC, share=0.5)
    c.transistor("M9", load, "low1 mirror 0")
    c.transistor("M10", load, "low2 mirror 0")


def miller(c: Schematic) -> None:
    """A five-transistor first stage, then M6 over the source M7. Cc and Rz compensate it."""
    input_pair(c, "first", "mirror", "M5")
    load = c.unit("load", "p", ic=_LOAD_IC, share=0.5)
    c.transistor("M3", load, "mirror mirror vdd")
    c.transistor("M4", load, "first mirror vdd")
    c.transistor("M6", c.unit("output", "p", ic=_LOAD_IC, share=2), "out first vdd")
    c.source("M7", "output", "n", "out", 2)
    farads, ohms = c.guess.load, 1 / (_USUAL_GM_ID * 2 * c.guess.tail)
    decade = 10.0 ** round(math.log10(ohms))
    c.passives(Parameter("rz", decade / 1e3, decade * 1e2, ohms), Rz="first zero")
    c.passives(Parameter("cc", 10e-15, max(100 * farads, 1e-10), farads / 2), Cc="zero out")
    # A larger one would set the bandwidth in place of Cc, and leave a slow tail in every step.
    c.proportions.append(Proportion("Rz ≤ 2/gm of M6", "conductance", "Rz", "M6", 0.5))
