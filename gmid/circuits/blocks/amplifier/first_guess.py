"""The currents that a specification calls for, by hand formulas. A search starts from them."""

import math
from collections.abc import Mapping

import numpy as np

from gmid.circuits.blocks.amplifier.setup import Setup
from gmid.circuits.blocks.amplifier.topologies.schematic import Device, Guess
from gmid.circuits.measures.limits import Limit
from gmid.circuits.netlist import drawing
from gmid.circuits.netlist.technology import Source, Technology
from gmid.circuits.study.conditions import Conditions
from gmid.table.table import Table

_GM_ID = 14.0  # of a hot input pair
_NOISE_BY_GM = 6e-20  # V²/Hz · S, of a pair and its loads
_STRAY, _USUAL_TAIL = 20e-15, 10e-6


def guess(
    technology: Technology,
    polarity: str,
    at: Conditions,
    setup: Setup,
    limits: Mapping[str, Limit],
    ibias: float | None,
) -> Guess:
    devices = {name: _device(technology.find(name, at.nominal_corner)) for name in ("nmos", "pmos")}
    load = float(at["cl"].max()) + _STRAY
    if setup.feedback.kind == "capacitive":
        load += 1 / (1 / setup.feedback.series + 1 / setup.feedback.across)
    return Guess(devices, polarity, _tail(setup, limits, load), load, ibias)


def _tail(setup: Setup, limits: Mapping[str, Limit], load: float) -> float:
    def least(name: str) -> float:
        return max(limits[name].least, 0.0) if name in limits else 0.0

    def most(name: str) -> float:
        return max(limits[name].most, 1e-15) if name in limits else math.inf

    noise_gain = 1 - min(setup.feedback.ideal_gain, 0.0)
    settling = -math.log(setup.tolerance) / (math.pi * most("settling_time"))
    crossover = max(least("gbw"), noise_gain * max(least("bandwidth"), settling))
    gm = max(2 * math.pi * crossover * load, _NOISE_BY_GM / most("noise") ** 2)
    if setup.feedback.kind == "resistive":
        gain = max(10 ** (min(least("loop_gain_db"), 30.0) / 20), 10.0)
        gm = max(gm, gain / setup.feedback.series)
    tail = max(2 * gm / _GM_ID, least("slew_rate") * load) or _USUAL_TAIL
    return min(max(tail, 2e-8), 1e-2)


def _device(source: Source) -> Device:
    rules = drawing.rules_of(source)
    length, width = (float(np.clip(1e-6, *ends)) for ends in (rules.lengths, rules.fingers))
    if isinstance(source, Table):
        current = source.lookup("id", L=length, W=width, ic=1.0)
    else:
        half = source.ranges.vdd / 2
        current = source.evaluate(L=length, W=width, vgs=half, vds=half).ispec
    return Device(rules, float(current) * length / width)
