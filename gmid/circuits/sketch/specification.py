"""The arguments of `design`, read and checked."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from gmid import arguments, quantities
from gmid.circuits.blocks.amplifier import spec_file
from gmid.circuits.blocks.amplifier.setup import Setup
from gmid.circuits.blocks.amplifier.values import check_unit, positive
from gmid.circuits.measures import curves
from gmid.circuits.measures.limits import Limit
from gmid.circuits.sketch.performance import MEASURES, Band
from gmid.errors import InputError, KeywordError, UnknownNameError, suggest

Fixed = dict[str, dict[str, float]]
"""For each transistor, any of its `L` and one of `gm_id` and `ic`."""

_LIMITED = {
    name: MEASURES[name.removeprefix("max_")]
    for name in (
        "gain_db",
        "gbw",
        "phase_margin",
        "slew_rate",
        "noise",
        "swing",
        "max_area",
        "saturation_margin",
    )
}
# Past these, a limit is in the wrong unit.
_TOO_LARGE = {
    "max_area": (1e-3, "m², as in 100e-12 for 100 µm²"),
    "noise": (1e-2, "V/√Hz, as in 50n"),
    "gain_db": (250, "dB, as in 60 for a gain of 1000"),
    "phase_margin": (180, "degrees, as in 60"),
}


@dataclass(frozen=True)
class Specification:
    vdd: float
    cl: float
    temp: float
    vcm: float | None
    polarity: str
    noise_frequency: float
    bounds: dict[str, float]
    limits: Mapping[str, Limit]
    """Like their `bounds`, by the names of the arguments."""

    def state(self, name: str) -> str:
        return f"{self.limits[name].measure.label} {self.limits[name]}"

    @property
    def setup(self) -> Setup:
        return Setup(frequencies={"noise": self.noise_frequency})

    @property
    def band(self) -> Band:
        """The frequencies over which to show the response."""
        gbw = self.bounds["gbw"]
        return gbw * 10 ** -max(self.bounds["gain_db"] / 20 + 2, 3), gbw * 1e4


def common_mode(value: Any, vdd: float) -> float:
    vcm = arguments.number("vcm", value, "V")
    if not 0 <= vcm <= vdd:
        raise InputError(f"vcm = {vcm:g} V must lie between ground and vdd = {vdd:g} V.")
    return vcm


def _bound(name: str, value: Any) -> float:
    measure = _LIMITED[name]
    number = positive(name, value, measure.unit, or_zero=name.endswith("margin"))
    if name in _TOO_LARGE:
        check_unit(name, number, *_TOO_LARGE[name])
    if measure.unit in ("Hz", "V/s") and number < 1:
        raise InputError(f"{name} = {number:g} is far too small. m is milli; for mega, write M.")
    return number


def read(given: Mapping[str, Any]) -> Specification:
    """None means left out."""
    if missing := [name for name in ("vdd", "cl", "gbw", "gain_db") if given[name] is None]:
        raise KeywordError(f"An amplifier needs {' and '.join(missing)}.")
    bounds = {name: _bound(name, given[name]) for name in _LIMITED if given[name] is not None}
    bounds.setdefault("saturation_margin", 0.0)
    limits = {
        name: Limit(m, least=bound)
        if (m := _LIMITED[name]).better == "more"
        else Limit(m, most=bound)
        for name, bound in bounds.items()
    }
    vdd, cl = positive("vdd", given["vdd"], "V"), positive("cl", given["cl"], "F")
    vcm = None if given["vcm"] is None else common_mode(given["vcm"], vdd)
    hertz = bounds["gbw"] / 10
    if given["noise_frequency"] is not None:
        hertz = positive("noise_frequency", given["noise_frequency"], "Hz")
        if not curves.LOWEST <= hertz <= curves.HIGHEST:
            raise InputError(f"noise_frequency = {hertz:g} must be from 1 mHz to 100 GHz.")
    temp = spec_file.condition("temp", given["temp"])
    return Specification(vdd, cl, temp, vcm, given["input"], hertz, bounds, limits)


def read_fixed(given: Any, sized_like: Mapping[str, str]) -> Fixed:
    """`sized_like` maps each transistor to the one whose size it copies, or to itself."""
    form = "fix maps transistors to values, as in {'M1': {'gm_id': 20, 'L': '1u'}}."
    if not isinstance(given, Mapping) or not all(isinstance(v, Mapping) for v in given.values()):
        raise InputError(form)
    fixed: Fixed = {}
    by_upper = {name.upper(): original for name, original in sized_like.items()}
    for name, values in given.items():
        if (original := by_upper.get(str(name).upper())) is None:
            raise UnknownNameError(
                f"There is no transistor {name!r}. {suggest(str(name), sized_like)}"
            )
        merged = fixed.setdefault(original, {})
        for key, value in values.items():
            key = quantities.find(key).name
            arguments.refuse_unknown(f"fix[{name!r}]", [key], ("gm_id", "ic", "L"))
            number = arguments.number(f"{key} of {name}", arguments.checked(key, value))
            if number <= 0:
                raise InputError(f"{key} of {name} must be positive.")
            if merged.setdefault(key, number) != number:
                raise KeywordError(f"{name} matches {original}, so they cannot differ in {key}.")
        if {"gm_id", "ic"} <= merged.keys():
            raise KeywordError(f"gm_id and ic both set the inversion of {original}. Fix one.")
    return fixed
