"""What is in doubt of a fitted model, for want of data.

The texts keep to the characters that a card's comment may have.
"""

import math
from collections.abc import Collection, Mapping

from gmid.findings import Finding
from gmid.models.export.cards import remark
from gmid.units import engineering

SPANNED = ("L", "W", "vsb", "temp")

_CAPACITANCES = Finding(
    "doubt",
    "it was fitted to DC currents alone. Its capacitances have no overlap or junctions, unless "
    "those were added by hand, so fT, bandwidth and phase margin may be far too good.",
    ("cgg", "cgs", "cgd", "cgb", "cdg", "csg", "cdd", "css", "cds", "csd"),
)
_JUNCTIONS = Finding(
    "doubt",
    "its data had no Cdd, so it has no junctions, and bandwidth may be far too good.",
    ("cdd", "css"),
)
_NOISE = Finding(
    "doubt",
    "its noise was not fitted. The thermal noise is that of theory, and there is no flicker noise "
    "unless KF was added by hand.",
    ("sth", "sfl"),
)
_GDS = Finding(
    "doubt", "its data had no sweep of VDS in saturation, so gds and gain are unknown.", ("gds",)
)

_MARGIN = 1.05  # of a size
_WIDE = 2e-6  # wider fingers are taken to differ only in proportion to their width
_SAME_VSB = 0.05
_SAME_TEMPERATURE = 10.0  # a fit needs this span for the temperature law


def findings(
    spans: Mapping[str, tuple[float, float]],
    *,
    lacks_gds: bool,
    poor: str = "",
    has: Collection[str] = (),
) -> list[Finding]:
    """`spans` has the least and the greatest value in the data, of any of `SPANNED`.

    `has` names those of cgg, cdd and sfl that were fitted.
    """
    found = []
    if "cgg" not in has:
        found.append(_CAPACITANCES)
    elif "cdd" not in has:
        found.append(_JUNCTIONS)
    if "sfl" not in has:
        found.append(_NOISE)
    if lacks_gds:
        found.append(_GDS)
    found += filter(None, (_beyond(name, *spans[name]) for name in SPANNED if name in spans))
    if poor:
        found.append(Finding("note", plain(f"the fit is poor: {poor}.")))
    return found


def _beyond(name: str, low: float, high: float) -> Finding | None:
    unit = {"vsb": "V", "temp": "°C"}.get(name, "m")
    span = " to ".join(dict.fromkeys(engineering(end + 0.0, unit) for end in (low, high)))
    if name == "L":
        text = f"its data had L of {span}, so other lengths are extrapolated."
        low, high = low / _MARGIN, high * _MARGIN
    elif name == "W":
        others = "much narrower" if high >= _WIDE else "other"
        text = f"its data had fingers {span} wide, so {others} ones are extrapolated."
        low, high = min(low, _WIDE) / _MARGIN, math.inf if high >= _WIDE else high * _MARGIN
    elif name == "vsb" and high - low < _SAME_VSB:
        text = f"its data had only VSB of {span}, so its body effect and gmb may be far off."
        low, high = low - _SAME_VSB, high + _SAME_VSB
    elif name == "temp" and high - low < _SAME_TEMPERATURE:
        text = f"its data was taken at {span}, so at other temperatures it follows a default law."
        low, high = low - _SAME_TEMPERATURE / 2, high + _SAME_TEMPERATURE / 2
    else:
        return None
    limits = (("<", low), (">", high))
    conditions = tuple(f"{name}{sign}{limit:.3g}" for sign, limit in limits if limit < math.inf)
    return Finding("doubt", plain(text), conditions)


def plain(text: str) -> str:
    """As it will read back from a card."""
    for fancy, simple in (("µ", "u"), ("°", ""), (" = ", " "), ("σ", "sigma ")):
        text = text.replace(fancy, simple)
    return remark(text, 800)
