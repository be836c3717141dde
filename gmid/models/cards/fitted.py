"""What is in doubt of a fitted model, for want of data.

The texts keep to the characters that a card's comment may have.
"""

import math
from collections.abc import Collection, Mapping

from gmid.findings import Finding
from gmid.models.export.cards import remark
from gmid.units import engineering

SPANNED = ("L", "W", "vgs", "vds", "vsb", "temp")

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
# A law that was fitted is trusted a little beyond its data.
_MORE_VOLTAGE = 1.2  # a factor, which leaves room for the tolerance of a supply
_MORE_VSB = 0.3
_MORE_KELVINS = 25.0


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
    found += [_beyond(name, *spans[name]) for name in ("L", "W", "vsb", "temp") if name in spans]
    if "vgs" in spans and "vds" in spans:
        found.append(_above(max(spans["vgs"][1], spans["vds"][1])))
    if poor:
        found.append(Finding("note", plain(f"the fit is poor: {poor}.")))
    return found


def _beyond(name: str, low: float, high: float) -> Finding:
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
    elif name == "vsb":
        text = f"its data had VSB of {span}, so a body bias far from that is extrapolated."
        low, high = low - _MORE_VSB, high + _MORE_VSB
    elif high - low < _SAME_TEMPERATURE:
        text = f"its data was taken at {span}, so at other temperatures it follows a default law."
        low, high = low - _SAME_TEMPERATURE / 2, high + _SAME_TEMPERATURE / 2
    else:
        text = f"its data was taken at {span}, so temperatures far from that are extrapolated."
        low, high = low - _MORE_KELVINS, high + _MORE_KELVINS
    limits = (("<", low), (">", high))
    conditions = tuple(f"{name}{sign}{limit:.3g}" for sign, limit in limits if limit < math.inf)
    return Finding("doubt", plain(text), conditions)


def _above(highest: float) -> Finding:
    """A card states no supply, and the one that gmid guesses may be well above its data."""
    text = f"its data ended at {engineering(highest, 'V')}, so a higher VGS or VDS is extrapolated."
    limit = highest * _MORE_VOLTAGE
    return Finding("doubt", plain(text), (f"vgs>{limit:.3g}", f"vds>{limit:.3g}"))


def plain(text: str) -> str:
    """As it will read back from a card."""
    for fancy, simple in (("µ", "u"), ("°", ""), (" = ", " "), ("σ", "sigma ")):
        text = text.replace(fancy, simple)
    return remark(text, 800)
