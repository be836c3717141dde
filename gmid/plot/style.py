"""The look that all charts share. It is set on each artist, never in matplotlib's settings."""

import math
import re
from collections.abc import Callable
from typing import Any

from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from gmid import quantities
from gmid.plot.data import display_unit
from gmid.quantities import Quantity
from gmid.text import printable

# Okabe and Ito's palette for colour-blind readers. The dashes tell curves apart in grey.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9")
DASHES = ("-", (0, (5, 1.6)), (0, (6, 1.4, 1.2, 1.4)), (0, (1.2, 1.3)), (0, (3, 1, 1, 1, 1, 1)))
MUTED = "#555555"
SMALL = 8.5

_SYMBOLS = ("none", "^", "x", "v", "+", "D", "*")
_PREFIXES = dict(zip(range(-18, 15, 3), [*"afpnµm", "", *"kMGT"], strict=True))
_TAKE_PREFIXES = ("A", "S", "F", "Hz", "Hz/V", "Ω", "s", "V")
_SPECIAL = {"IC": r"\mathit{IC}", "AF": r"\mathit{AF}", "V*": "V^*"}
_LABELS = {quantities.find(name).label for name in quantities.NAMES}


def pen(colour: int, dash: int) -> dict[str, Any]:
    chosen = {"color": COLOURS[colour % len(COLOURS)], "linestyle": DASHES[dash % len(DASHES)]}
    return {**chosen, "linewidth": 1.6}


def symbols(index: int) -> dict[str, Any]:
    """What tells colours apart in grey, where the dashes are taken."""
    marker = _SYMBOLS[index % len(_SYMBOLS)]
    return {"marker": marker, "markersize": 4, "markevery": (0.03 * index, 0.15)}


def literal(name: str) -> str:
    """A user's text, which matplotlib must neither read as mathematics nor hide from a legend."""
    shown = printable(name).replace("$", r"\$")
    return f"\u200b{shown}" if name.startswith("_") else shown  # a space of no width


def symbol(label: str) -> str:
    """A quantity's label, typeset: gm/ID gets its subscripts."""

    def term(match: re.Match[str]) -> str:
        base, rest = match[0][0], match[0][1:]
        return _SPECIAL.get(match[0], rf"{base}_\mathrm{{{rest}}}" if rest else base)

    return "$" + re.sub("[^/·]+", term, label).replace("·", r"\cdot ") + "$"


def typeset(statements: str) -> str:
    """gmid's own text, such as `L = 1 µm, VDS = VGS`, with its symbols typeset."""
    return re.sub(
        r"(?<!\S)[^\s,]+(?= [=≥≤])|(?<== )VGS",
        lambda match: symbol(match[0]) if match[0] in _LABELS or "/" in match[0] else match[0],
        statements.replace(" -", " −"),
    )


def frame(ax: Axes) -> None:
    ax.grid(True, which="major", color="#d9d9d9", linewidth=0.5)
    ax.set_axisbelow(True)
    ax.tick_params(which="both", direction="in", top=True, right=True, labelsize=9)


def title(ax: Axes, name: str, conditions: str) -> None:
    """The name, and under it the conditions. Apart, so that no name is typeset."""
    ax.set_title(literal(name), loc="left", fontsize=11, fontweight="bold", pad=21)
    place: Any = {"xycoords": "axes fraction", "xytext": (0, 7), "textcoords": "offset points"}
    ax.annotate(typeset(conditions), (0, 1), fontsize=SMALL, color=MUTED, **place)


def legend(owner: Any, **options: Any) -> Any:
    look = {"fontsize": SMALL, "handlelength": 2.8, "edgecolor": "none", "framealpha": 0.85}
    return owner.legend(**look | options)


def label_axis(axis: Axis, quantity: Quantity, name: str = "") -> None:
    """Label it and its ticks in the unit that suits its present range. The data stays in SI."""
    unit, factor = display_unit(quantity)
    low, high = sorted(axis.get_view_interval())
    prefixed = unit in _TAKE_PREFIXES
    tick: Callable[[float], str] = _plain
    if axis.get_scale() == "log":
        decades = math.log10(high / low)
        if decades < 0.8:
            axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
        else:
            subs = (1.0, 2.0, 5.0) if decades < 2.4 else (1.0,)
            axis.set_major_locator(ticker.LogLocator(subs=subs, numticks=9))
        minor = ticker.LogLocator(subs=range(2, 10), numticks=99)
        axis.set_minor_locator(minor if decades < 8 else ticker.NullLocator())
        axis.set_minor_formatter(ticker.NullFormatter())
        if prefixed:
            tick = _with_prefix
        elif low * factor < 2e-4 or high * factor > 5e5:
            tick = _power_of_ten
    elif prefixed and not (unit == "V" and max(-low, high) > 0.1):
        exponent = _thousands(max(-low, high))
        unit, factor = (
            _PREFIXES.get(exponent, "") + unit,
            10.0 ** -(exponent * (exponent in _PREFIXES)),
        )
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: tick(value * factor)))
    text = name or symbol(quantity.label)
    axis.set_label_text(f"{text} ({unit})" if unit else text, fontsize=10.5)


def _thousands(value: float) -> int:
    return 3 * math.floor(math.log10(value) / 3 + 1e-9) if value > 0 else 0


def _plain(value: float) -> str:
    return f"{value:.6g}".replace("-", "−")


def _with_prefix(value: float) -> str:
    exponent = _thousands(value)
    if exponent not in _PREFIXES:
        return _power_of_ten(value)
    return _plain(value / 10.0**exponent) + _PREFIXES[exponent]


def _power_of_ten(value: float) -> str:
    digits, exponent = f"{value:.4e}".split("e")
    lead = "" if float(digits) == 1 else rf"{float(digits):g}\times"
    return rf"$\mathdefault{{{lead}10^{{{int(exponent)}}}}}$"
