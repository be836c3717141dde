"""What a column's heading means: `L (um)`, `v(g)`, `@m1[gm]`, `Id/uA`."""

import re
from typing import NamedTuple

from gmid import quantities
from gmid.errors import InputError
from gmid.units import parse
from gmid_kernels.constants import ZERO_CELSIUS

TERMINALS = ("vg", "vd", "vs", "vb")
"""Voltages from ground."""

_STORABLE = {
    name.lower(): name
    for name in quantities.NAMES
    if name == "cgb" or not quantities.find(name).formula
}
_OTHER_NAMES = {
    **{name: name for name in (*TERMINALS, "vbs", "vsg", "vsd")},
    **dict.fromkeys(("ids", "isd", "i(vd)", "i(vds)", "i(vdd)", "i(d)", "vd#branch"), "id"),
    **{"v(g)": "vg", "v(d)": "vd", "v(s)": "vs", "v(b)": "vb", "v(gate)": "vg", "v(drain)": "vd"},
    **{"vth": "vt", "gmbs": "gmb", "length": "L", "width": "W", "nfing": "nf"},
    **dict.fromkeys(("t", "temperature", "temper"), "temp"),
}
_DEVICE_VECTOR = re.compile(r"(?:[vi]\()?@[^\[]*\[(\w+)\]\)?")
_WITH_UNIT = re.compile(r"(.+?) ?(?:\((.*)\)|\[(.*)\]|(?:/| in |_| )(.+))")


class Heading(NamedTuple):
    name: str
    unit: str
    """The SI unit, which a cell may repeat."""
    scale: float = 1.0
    offset: float = 0.0


def _name(text: str) -> str | None:
    key = text.lower().replace(" ", "")
    return _STORABLE.get(key) or _OTHER_NAMES.get(key) or _STORABLE.get(key.replace("_", ""))


def _unit(name: str) -> str:
    return quantities.find(name).unit if name in quantities.NAMES else "V"


def interpret(text: str) -> Heading | None:
    """None for a column that gmid has no use for. An unknown unit on a known one is an error."""
    text = " ".join(text.split()).strip("#\"' \ufeff\u200b")
    if len(text) > 200 or is_derived(text):
        return None
    if vector := _DEVICE_VECTOR.fullmatch(text.lower()):
        text = vector[1]
    if name := _name(text):
        return Heading(name, _unit(name))
    match = _WITH_UNIT.fullmatch(text)
    if not match or not (name := _name(match[1])):
        return None
    given, unit = (match[2] or match[3] or match[4] or "").strip(), _unit(name)
    if name == "temp" and given.lower() in ("k", "kelvin"):
        return Heading(name, "K", offset=-ZERO_CELSIUS)
    if given.lower() in (unit.lower(), "", "-", "1", "a^2/hz", "c", "degc"):
        return Heading(name, unit)
    try:
        if given.endswith(unit):
            return Heading(name, unit, parse("1" + given, name, unit))
    except InputError:
        pass
    if match[4]:
        return None  # another quantity, such as id_max
    raise InputError(f"The unit of the column {text!r} is not one of {unit or 'a plain number'}.")


def is_derived(text: str) -> bool:
    """Whether gmid computes this column itself, and so loses nothing by leaving it."""
    try:
        quantity = quantities.find(re.sub(r" ?[(\[].*", "", text))
    except InputError:
        return text.lower() in ("region", "saturated", "v-sweep", "index", "")
    return quantity.formula is not None and quantity.name != "cgb"
