"""What an amplifier must achieve, and by how much a design does."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gmid import arguments, quantities
from gmid.circuits.blocks.amplifier.values import positive
from gmid.circuits.sketch.draft import Value
from gmid.circuits.sketch.performance import LABELS, formatted
from gmid.errors import InputError, KeywordError


class Rule(NamedTuple):
    figure: str
    unit: str
    sign: int
    """1 for a floor, -1 for a ceiling."""
    step: float | None
    """The change that counts as a large miss. None where a miss is a ratio."""
    guard: float
    """How many steps past the limit to aim, so that a simulator agrees that it is met."""

    def slack(self, value: Value, limit: float) -> Value:
        """How far inside the limit, in steps."""
        if self.step is None:
            return self.sign * np.log(np.maximum(value, 1e-300) / limit)
        return self.sign * (value - limit) / self.step

    def moved(self, limit: float, slack: float) -> float:
        """The value that has this slack."""
        if self.step is None:
            return float(limit * np.exp(self.sign * slack))
        return limit + self.sign * slack * self.step


RULES = {
    "gain_db": Rule("gain_db", "dB", 1, 10.0, 0.005),
    "gbw": Rule("gbw", "Hz", 1, None, 0.008),
    "phase_margin": Rule("phase_margin", "°", 1, 30.0, 0.015),
    "slew_rate": Rule("slew_rate", "V/s", 1, None, 0.002),
    "noise": Rule("noise", "V/√Hz", -1, None, 0.01),
    "swing": Rule("swing", "V", 1, 0.5, 0.002),
    "max_area": Rule("area", "m²", -1, None, 0.002),
    "saturation_margin": Rule("saturation_margin", "V", 1, 0.2, 0.01),
}


@dataclass(frozen=True)
class Specification:
    vdd: float
    cl: float
    temp: float
    vcm: float | None
    noise_frequency: float
    limits: Mapping[str, float]
    """By their names in `RULES`."""

    def state(self, name: str) -> str:
        rule = RULES[name]
        limit = formatted(rule.figure, self.limits[name])
        return f"{LABELS[rule.figure]} {'≥' if rule.sign > 0 else '≤'} {limit}"

    @property
    def band(self) -> tuple[float, float]:
        """The frequencies over which to look at the response."""
        gbw = self.limits["gbw"]
        return gbw * 10 ** -max(self.limits["gain_db"] / 20 + 2, 3), gbw * 1e4


def common_mode(value: Any, vdd: float) -> float:
    vcm = arguments.number("vcm", value, "V")
    if not 0 <= vcm <= vdd:
        raise InputError(f"vcm = {vcm:g} V must lie between ground and vdd = {vdd:g} V.")
    return vcm


def temperature(value: Any) -> float:
    return arguments.number("temp", arguments.checked("temp", value), quantities.find("temp").unit)


def read(given: Mapping[str, Any]) -> Specification:
    """From the arguments of `design`, in which None means left out."""
    if missing := [name for name in ("vdd", "cl", "gbw", "gain_db") if given[name] is None]:
        raise KeywordError(f"An amplifier needs {' and '.join(missing)}.")
    may_be_zero = ("phase_margin", "saturation_margin")
    limits = {
        name: positive(name, given[name], rule.unit, or_zero=name in may_be_zero)
        for name, rule in RULES.items()
        if given[name] is not None
    }
    limits.setdefault("saturation_margin", 0.0)
    vdd, at = positive("vdd", given["vdd"], "V"), given["noise_frequency"]
    return Specification(
        vdd=vdd,
        cl=positive("cl", given["cl"], "F"),
        temp=temperature(given["temp"]),
        vcm=None if given["vcm"] is None else common_mode(given["vcm"], vdd),
        noise_frequency=limits["gbw"] / 10 if at is None else positive("noise_frequency", at, "Hz"),
        limits=limits,
    )
