"""Which EKV 2.6 parameters some data can determine, and why each of the others is left alone."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gmid.errors import KeywordError
from gmid.fit import measures, steps, unknowns
from gmid.fit.measurements import Measurements
from gmid.fit.measures import Measure
from gmid.fit.search import Unknown, Values
from gmid.models.base import Model
from gmid.models.ekv26 import parameters as known
from gmid_kernels.constants import EPSILON_OX

NEEDS_TOX = (
    "Currents alone do not show the gate oxide's thickness, which EKV 2.6 needs. "
    "Give it, as in --tox 7.4n or tox='7.4n'."
)

_NEVER = {
    "xj": "a process constant",
    "theta": "E0 takes its place",
    **dict.fromkeys(("ibn", "ibbt"), "needs the bulk current"),
    "cjswg": "CJSW takes its place",
}
_SHOWN_BY = {
    **dict.fromkeys(("cox", "cgso", "cgdo", "cgbo"), (measures.CGG, "capacitances")),
    **dict.fromkeys(("cj", "cjsw", "mj"), (measures.CDD, "capacitances")),
    **dict.fromkeys(("kf", "af"), (measures.FLICKER, "noise")),
    **dict.fromkeys(("avto", "akp"), (measures.MISMATCH, "mismatch")),
}


class Plan(NamedTuple):
    defaults: Values
    """Every parameter, with those that the user holds."""
    held: set[str]
    free: dict[str, Unknown]
    kept: dict[str, str]
    wanted: list[Measure]
    """What steers the fit of the currents and charges."""


def make(data: Measurements, tox: float | str | None, fixed: Mapping[str, float | str]) -> Plan:
    shown = measures.shown_by(data)
    names = {known.ALIASES.get(name.lower(), name.lower()) for name in fixed}
    held = set() if tox is None else {"cox"}
    if tox is None:
        if measures.CGG not in shown and names.isdisjoint(("cox", "tox")):
            raise KeywordError(NEEDS_TOX)
        tox = _oxide(data) if measures.CGG in shown else 5e-9
    plain = steps.start(data, tox=tox)
    base = plain.replace(**fixed)
    base.check_geometry(data["L"], data["W"])
    held |= names | _changed(plain, base)
    if base.parameters["theta"] and not base.parameters["e0"]:
        held.add("e0")
    if held & {"rs", "rd"}:
        held.add("rsh")

    cox, defaults = base.parameters["cox"], dict(base.parameters)
    kept = unknowns.lacking(data) | _NEVER
    kept |= {n: f"needs {what}" for n, (measure, what) in _SHOWN_BY.items() if measure not in shown}
    bounds = unknowns.bounds(data, cox) | unknowns.of_charges(cox)
    free = unknowns.only(bounds, bounds.keys() - kept.keys() - held)
    if (free.keys() & {"rsh", "cj", "cjsw"} or defaults["rsh"]) and "hdif" not in held:
        defaults["hdif"] = unknowns.HDIF
    kept = {name: why for name, why in kept.items() if name not in held}
    return Plan(defaults, held, free, kept, [one for one in shown if one.weight])


def _changed(plain: Model, base: Model) -> set[str]:
    """The parameters that were set through a process parameter such as NSUB."""
    return {name for name, v in base.parameters.items() if v != plain.parameters.get(name)}


def _oxide(data: Measurements) -> float:
    """A start for its thickness: the largest device's Cgg comes near COX W L."""
    known_at = np.isfinite(data["cgg"])
    area = (data["L"] * data["W"])[known_at]
    return float(EPSILON_OX / np.max((data["cgg"][known_at] / area)[area > area.max() / 2]))
