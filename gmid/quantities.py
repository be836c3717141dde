"""Every quantity that gmid knows, declared once.

Files, lookups, printing, plots and the docs' glossary all read this list. Any ratio `a_b` of two
of its entries is a quantity too.
"""

import functools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal

from gmid.errors import UnknownNameError, suggest
from gmid.units import engineering
from gmid_kernels.constants import BOLTZMANN, ZERO_CELSIUS


@dataclass(frozen=True)
class Quantity:
    name: str
    unit: str
    label: str
    """The symbol in plain text. Its first character is the base, and the rest a subscript."""
    description: str
    width_power: int = 0
    """It scales as this power of the width, or of the number of fingers."""
    formula: Callable[[Any], Any] | None = None
    """For a derived quantity: its value, from an object that has the others as attributes."""
    vds_power: int = 0
    """It vanishes as this power of VDS."""
    logarithmic: bool = False
    """It spans decades, so it is plotted on a log scale."""
    trend: Literal[-1, 0, 1] = 0
    """Whether it rises or falls with VGS on the branch that a designer means."""
    from_top: bool = False
    """Whether that branch is the one at the highest VGS, rather than the lowest."""

    def format(self, value: float, digits: int = 4) -> str:
        return engineering(value, self.unit, digits)

    @property
    def attributes(self) -> dict[str, str]:
        """Its netCDF attributes, with the unit in ASCII."""
        spelled = {"": "1", "°C": "degC", "A²/Hz": "A^2/Hz", "A²": "A^2", "Ω": "ohm"}
        return {"units": spelled.get(self.unit, self.unit), "long_name": self.description}

    def state(self, value: float) -> str:
        """As in `L = 500 nm`."""
        return f"{self.label} = {self.format(value)}"


def _capacitance(name: str, description: str, formula: Any = None) -> Quantity:
    return Quantity(name, "F", name.capitalize(), description, width_power=1, formula=formula)


def _flow(name: str, unit: str, label: str, description: str, **more: Any) -> Quantity:
    """A current, conductance or noise density: proportional to width, and spanning decades."""
    return Quantity(name, unit, label, description, width_power=1, logarithmic=True, **more)


def _excess_noise(p: Any) -> Any:
    return p.sth / (4 * BOLTZMANN * (p.temp + ZERO_CELSIUS) * p.gm)


_DECLARED = (
    Quantity("L", "m", "L", "drawn channel length", logarithmic=True),
    Quantity("W", "m", "W", "drawn channel width", 1, logarithmic=True),
    Quantity("nf", "", "nf", "number of fingers"),
    Quantity("vgs", "V", "VGS", "gate-source voltage"),
    Quantity("vds", "V", "VDS", "drain-source voltage"),
    Quantity("vsb", "V", "VSB", "source-bulk voltage"),
    Quantity("temp", "°C", "T", "temperature"),
    Quantity("vgb", "V", "VGB", "gate-bulk voltage", formula=lambda p: p.vgs + p.vsb),
    Quantity("vdb", "V", "VDB", "drain-bulk voltage", formula=lambda p: p.vds + p.vsb),
    _flow("id", "A", "ID", "drain current", vds_power=1, trend=1),
    _flow("gm", "S", "gm", "gate transconductance", vds_power=1, trend=1),
    _flow("gds", "S", "gds", "output conductance", trend=1),
    _flow("gmb", "S", "gmb", "bulk transconductance", vds_power=1, trend=1),
    Quantity("vt", "V", "VT", "threshold voltage"),
    Quantity("vdsat", "V", "VDSAT", "saturation voltage", trend=1),
    Quantity("ic", "", "IC", "inversion coefficient", logarithmic=True, trend=1),
    replace(_capacitance("cgg", "total gate capacitance"), trend=1, from_top=True),
    _capacitance("cgs", "gate-source capacitance"),
    _capacitance("cgd", "gate-drain capacitance"),
    _capacitance("cdg", "drain-gate transcapacitance"),
    _capacitance("csg", "source-gate transcapacitance"),
    _capacitance("cdd", "total drain capacitance"),
    _capacitance("css", "total source capacitance"),
    _flow("sth", "A²/Hz", "Sth", "thermal noise density of the drain current"),
    _flow("sfl", "A²/Hz", "Sfl", "flicker noise density of the drain current at 1 Hz", vds_power=2),
    _capacitance("cgb", "gate-bulk capacitance", lambda p: p.cgg - p.cgs - p.cgd),
    _flow("gms", "S", "gms", "source transconductance", formula=lambda p: p.gm + p.gds + p.gmb),
    Quantity(
        "ft",
        "Hz",
        "fT",
        "transit frequency, gm/(2π Cgg)",
        formula=lambda p: p.gm / (2 * math.pi * p.cgg),
        logarithmic=True,
        trend=1,
    ),
    Quantity(
        "fom",
        "Hz/V",
        "fT·gm/ID",
        "product of speed and efficiency",
        formula=lambda p: p.ft * p.gm / p.id,
        logarithmic=True,
        trend=1,
    ),
    Quantity("va", "V", "VA", "Early voltage, ID/gds", formula=lambda p: p.id / p.gds),
    Quantity(
        "ron",
        "Ω",
        "ron",
        "output resistance, 1/gds",
        width_power=-1,
        formula=lambda p: 1 / p.gds,
        logarithmic=True,
        trend=-1,
    ),
    Quantity("vov", "V", "VOV", "overdrive, VGS − VT", formula=lambda p: p.vgs - p.vt, trend=1),
    Quantity(
        "vstar",
        "V",
        "V*",
        "2 ID/gm",
        formula=lambda p: 2 * p.id / p.gm,
        trend=1,
        from_top=True,
    ),
    Quantity("gamma", "", "γ", "thermal noise excess factor, Sth/(4kT gm)", formula=_excess_noise),
    Quantity(
        "fco",
        "Hz",
        "fco",
        "flicker noise corner frequency",
        formula=lambda p: (p.sfl / p.sth) ** (1 / p.af),
        logarithmic=True,
    ),
    Quantity("af", "", "AF", "exponent of frequency in the flicker noise"),
    Quantity("vp", "V", "VP", "pinch-off voltage"),
    Quantity("n", "", "n", "slope factor"),
    _flow("ispec", "A", "Ispec", "specific current"),
    _flow("idb", "A", "IDB", "impact ionization current"),
    Quantity("tau", "s", "τ", "non-quasi-static time constant", logarithmic=True),
    Quantity("qs", "", "qs", "normalised charge at the source", logarithmic=True),
    Quantity("qd", "", "qd", "normalised charge at the drain", logarithmic=True),
    _capacitance("cds", "drain-source transcapacitance"),
    _capacitance("csd", "source-drain transcapacitance"),
    _flow("igd", "A", "IGD", "gate-drain leakage current"),
    _flow("igs", "A", "IGS", "gate-source leakage current"),
    _flow("ig", "A", "IG", "total gate leakage current"),
    _flow("idvar", "A²", "σ²(ID)", "variance of one device's current, by mismatch", vds_power=2),
    Quantity(
        "sigma_id",
        "",
        "σID",
        "relative standard deviation of one device's current",
        formula=lambda p: p.idvar**0.5 / abs(p.id),
        logarithmic=True,
    ),
    Quantity(
        "sigma_vt",
        "V",
        "σVT",
        "standard deviation of one device's VGS at a given current",
        formula=lambda p: p.idvar**0.5 / abs(p.gm),
        logarithmic=True,
    ),
)
_BASIC = {quantity.name.lower(): quantity for quantity in _DECLARED}

_NAMED_RATIOS: dict[str, dict[str, Any]] = {
    "gm_id": {"description": "transconductance efficiency", "trend": -1, "logarithmic": False},
    "gm_gds": {"description": "intrinsic gain", "trend": -1},
    "id_w": {"description": "current density", "trend": 1},
    "gmb_gm": {"description": "body effect", "logarithmic": False},
}

AXES = ("temp", "W", "L", "vsb", "vds", "vgs")
"""A table's axes, from the slowest in memory to the fastest."""

INPUTS = ("L", "W", "nf", "vgs", "vds", "vsb", "temp")
"""What defines an operating point, in the order that people read."""

NAMES = (*(quantity.name for quantity in _DECLARED), *_NAMED_RATIOS)

WEAK_BELOW, STRONG_FROM = 0.1, 10.0
"""The bounds of moderate inversion, in IC."""


def region(ic: Any) -> Any:
    """The name of each IC's region of inversion, or '' for NaN."""
    import numpy as np

    conditions = [ic < WEAK_BELOW, ic < STRONG_FROM, ic >= STRONG_FROM]
    return np.select(conditions, ["weak", "moderate", "strong"], "")


def _ratio(top: Quantity, bottom: Quantity) -> Quantity:
    name, inverse = f"{top.name}_{bottom.name}".lower(), f"{bottom.name}_{top.name}".lower()
    unit = "" if top.unit == bottom.unit else f"{top.unit or 1}/{bottom.unit}".rstrip("/")
    trend = top.trend if bottom.trend == 0 or top.name == "gm" else 0
    ratio = Quantity(
        name,
        unit if "/" not in bottom.unit or not unit else f"{top.unit or 1}/({bottom.unit})",
        f"{top.label}/{bottom.label}",
        f"{top.description} over {bottom.description}",
        top.width_power - bottom.width_power,
        lambda p: getattr(p, top.name) / getattr(p, bottom.name),
        logarithmic=top.logarithmic or bottom.logarithmic,
        trend=trend if bottom.name in ("W", "L", "cgg", "cgs", "cgd", "cdd") else 0,
    )
    if name in _NAMED_RATIOS:
        return replace(
            ratio, **_NAMED_RATIOS[name], from_top=_NAMED_RATIOS[name].get("trend") == -1
        )
    if inverse in _NAMED_RATIOS:
        mirror = find(inverse)
        return replace(ratio, trend=_OPPOSITE[mirror.trend], from_top=mirror.from_top)
    return ratio


_OPPOSITE: dict[int, Literal[-1, 0, 1]] = {-1: 1, 0: 0, 1: -1}


@functools.lru_cache(maxsize=512)
def find(name: str) -> Quantity:
    """The quantity or ratio of this name, in any letter case."""
    parts = str(name).strip().lower().replace("/", "_").replace("-", "_").split("_")
    if (whole := "_".join(parts)) in _BASIC:
        return _BASIC[whole]
    if len(parts) <= 2 and all(part in _BASIC for part in parts):
        found = [_BASIC[part] for part in parts]
        return found[0] if len(found) == 1 else _ratio(*found)
    raise UnknownNameError(f"Unknown quantity {name!r}. {suggest(str(name), NAMES)}")


class _Recorder:
    """Stands in for an operating point, and notes which quantities a formula reads."""

    def __init__(self) -> None:
        self.read: list[str] = []

    def __getattr__(self, name: str) -> float:
        self.read.append(name)
        return 1.0


def ingredients(name: str, stored: Iterable[str] = ()) -> list[str]:
    """The quantities without a formula, or among `stored`, from which this one follows."""
    quantity, stored = find(name), tuple(stored)
    if quantity.formula is None or quantity.name in stored:
        return [quantity.name]
    recorder = _Recorder()
    quantity.formula(recorder)
    return list(dict.fromkeys(leaf for read in recorder.read for leaf in ingredients(read, stored)))


def available(stored: Iterable[str]) -> list[str]:
    """The named quantities that follow from these."""
    known = {*stored, *INPUTS, "af"}
    return [name for name in NAMES if known.issuperset(ingredients(name, known))]


def require(name: str, stored: Iterable[str], owner: str) -> Quantity:
    """The quantity of this name, provided that it follows from what `owner` holds."""
    quantity, stored = find(name), tuple(stored)
    known = {*stored, *INPUTS, "af"}
    lacking = [leaf for leaf in ingredients(name, stored) if leaf not in known]
    if lacking == ["idvar"]:
        raise UnknownNameError(
            f"{owner} has no data on mismatch, which {quantity.name} needs. An EKV card gives it "
            "as AVTO, AKP and AGAMMA, and a library by agauss in the transistor's subcircuit."
        )
    if lacking:
        needs = "" if lacking == [quantity.name] else f", which {quantity.name} needs"
        held = ", ".join(held for held in stored if held not in (*INPUTS, "af"))
        raise UnknownNameError(f"{owner} has no {' or '.join(lacking)}{needs}. It has {held}.")
    return quantity
