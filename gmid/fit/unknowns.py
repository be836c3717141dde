"""The EKV 2.6 parameters that currents can show: their bounds, and the data that each needs."""

from collections.abc import Iterable, Mapping

import numpy as np

from gmid.arguments import Floats
from gmid.fit import search
from gmid.fit.measurements import Measurements
from gmid.fit.search import Residuals, Unknown
from gmid.models.base import Polarity
from gmid.models.ekv26.model import Ekv26

HDIF = 0.5e-6
"""Currents show only the product of RSH and HDIF, so HDIF is a convention."""

_NEEDS = {
    **dict.fromkeys(("dl", "q0", "rsh"), ("L", 2)),
    **dict.fromkeys(("dw", "weta"), ("W", 2)),
    **dict.fromkeys(("tcv", "bex", "ucex"), ("temp", 2)),
    **{"lk": ("L", 3), "phi": ("vsb", 2)},
}
_PLURALS = {"L": "lengths", "W": "widths", "temp": "temperatures", "vsb": "values of VSB"}
# Closer values than these are one value with scatter.
_APART = {"temp": 10.0, "vsb": 0.05}


def bounds(data: Measurements, cox: float) -> dict[str, Unknown]:
    """In order of importance: of two that the data cannot tell apart, the later is given up."""
    shortest, narrowest = float(data["L"].min()), float(data["W"].min())
    length, width = min(shortest, 1e-6), min(narrowest, 1e-6)
    return {
        "vto": Unknown(-5, 5, 0.05),
        "kp": Unknown(1e-4 * cox, 0.3 * cox, 0.2, "log"),  # a mobility of 1 to 3,000 cm²/Vs
        "gamma": Unknown(0, 4, 0.1),
        "phi": Unknown(0.3, 1.5, 0.3),
        "e0": Unknown(3e6, 1e12, 1e8, "inverse"),
        "tcv": Unknown(-0.01, 0.01, 5e-4),
        "bex": Unknown(-4, 1, 0.5),
        "dl": Unknown(-0.7 * length, 0.7 * length, 0.2 * length),
        "dw": Unknown(-0.7 * width, width, 0.2 * width),
        "ucrit": Unknown(3e5, 1e8, 3e6, "inverse"),
        "leta": Unknown(0, 3, 0.2),
        "weta": Unknown(-2, 3, 0.2),
        "lambda": Unknown(0, 5, 0.5),
        "q0": Unknown(-cox / 2, cox / 2, 0.05 * cox),  # a shift of the threshold of up to 1 V
        "lk": Unknown(1e-8, 1e-5, 1, "log"),
        "rsh": Unknown(0, 2e4, 1000),
        "ucex": Unknown(-1, 4, 1),
        "iba": Unknown(0, 2e9, 2e8),
        "ibb": Unknown(1.5e8, 1e9, 0.5, "log"),
    }


def of_charges(cox: float) -> dict[str, Unknown]:
    """Those that only capacitances show."""
    per_width = Unknown(0, 5e-9, 5e-11)
    return {
        "cox": Unknown(cox / 5, 5 * cox, 0.1, "log"),
        **dict.fromkeys(("cgdo", "cgso"), per_width),
        "cj": Unknown(0, 0.02, 1e-4),
        "cjsw": per_width,
        "mj": Unknown(0, 0.9, 0.2),
        "cgbo": per_width,
    }


def in_bins(free: Mapping[str, Unknown]) -> dict[str, Unknown]:
    """At one size a parameter must also stand in for effects that EKV 2.6 lacks, as that of a
    pocket implant on a long channel's gain. So it gets a wider range, in steps of its logarithm."""
    wider = {
        **{"e0": (3e6, 1e10), "ucrit": (3e5, 1e9), "leta": (1e-4, 300), "lambda": (1e-3, 50)},
        **{"xj": (1e-9, 1e-5), "rsh": (1, 1e5), "iba": (1e4, 2e10), "ibb": (1e7, 2e9)},
        **dict.fromkeys(("cgso", "cgdo", "cgbo", "cjsw"), (1e-13, 1e-8)),
        "cj": (1e-6, 0.1),
    }
    return {n: Unknown(*wider[n], 1, "log") if n in wider else own for n, own in free.items()}


def lacking(data: Measurements) -> dict[str, str]:
    """The parameters for which the data has too few sizes, biases or temperatures, and why."""
    return {
        name: f"needs {'two' if least == 2 else 'three'} {_PLURALS[axis]}"
        for name, (axis, least) in _NEEDS.items()
        if count_apart(data, axis) < least
    }


def shows_gds(data: Measurements) -> bool:
    drains = data["vds"][data["vds"] >= 0.25]
    return drains.size > 0 and float(np.ptp(drains)) >= 0.05


def apart(data: Measurements, axis: str) -> Floats:
    """Its values, less those that are one value with scatter. Both ends are kept."""
    first, *rest = values = np.unique(data[axis])
    kept = [first]
    for value in rest:
        if value - kept[-1] >= _APART.get(axis, 0.05 * kept[-1]) * (1 - 1e-9):
            kept.append(value)
    return np.array([*kept[:-1], values[-1]] if len(kept) > 1 else kept)


def count_apart(data: Measurements, axis: str) -> int:
    return len(apart(data, axis))


def model_of(values: Mapping[str, float], polarity: Polarity) -> Ekv26:
    return Ekv26(polarity, polarity, values)


def current_errors(data: Measurements) -> Residuals:
    return lambda values: search.log_errors(model_of(values, data.polarity), data)


def only(unknowns: Mapping[str, Unknown], names: Iterable[str]) -> dict[str, Unknown]:
    chosen = set(names)
    return {name: unknown for name, unknown in unknowns.items() if name in chosen}
