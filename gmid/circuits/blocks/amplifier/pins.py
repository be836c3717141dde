"""The roles of an amplifier's pins, and which of a netlist's pins plays each."""

import dataclasses
from collections.abc import Collection, Iterable, Mapping, Sequence
from types import MappingProxyType

from gmid import arguments
from gmid.circuits.netlist.circuit import GROUND, Circuit, Element
from gmid.errors import InputError
from gmid.spice.places import clipped, listed
from gmid.text import printable

SUPPLY, BIAS, PLUS, MINUS, OUTPUT = "vdd", "ibias", "inp", "inn", "out"
OUTPUT_PLUS, OUTPUT_MINUS, OUTPUT_COMMON = "outp", "outn", "vocm"
PINS = (PLUS, MINUS, OUTPUT, OUTPUT_PLUS, OUTPUT_MINUS, SUPPLY, "vss", BIAS, OUTPUT_COMMON)
"""In the order of a written subcircuit. Inside a circuit, each is its node, and `vss` `GROUND`."""

_USUAL = {
    "inp": ("vinp", "vip", "in_p", "vin_p", "vin+", "in+"),
    "inn": ("vinn", "vinm", "vim", "inm", "in_n", "vin_n", "vin-", "in-"),
    "out": ("vout",),
    "outp": ("voutp", "vop"),
    "outn": ("voutn", "voutm", "von", "outm"),
    "vdd": ("vdda", "avdd"),
    "vss": ("vssa", "avss", "gnda", "gnd"),
    "ibias": ("ib", "iref"),
}
_ROLE_OF = {name: role for role in PINS for name in (role, *_USUAL.get(role, ()))}


def outputs(circuit: Circuit) -> tuple[str, ...]:
    return (OUTPUT_PLUS, OUTPUT_MINUS) if OUTPUT_PLUS in circuit.pins else (OUTPUT,)


def inverting_transistors(circuit: Circuit) -> list[int]:
    return [k for k, transistor in enumerate(circuit.transistors) if transistor.nodes[1] == MINUS]


def connected(circuit: Circuit, nodes: Collection[str]) -> Circuit:
    """With the pins whose roles are among these nodes, and checked."""
    pins = tuple(pin for pin in PINS if pin == "vss" or pin in nodes)
    circuit.check(pin for pin in (PLUS, MINUS, SUPPLY, OUTPUT_COMMON) if pin in pins)
    if unused := [pin for pin in pins if pin not in (*circuit.nodes, "vss")]:
        raise InputError(printable(f"Nothing in {circuit.name} is on its pin {unused[0]}."))
    return dataclasses.replace(circuit, pins=pins)


class Roles:
    """An amplifier's `reading.Interface`."""

    global_nodes: Mapping[str, str] = MappingProxyType({"vss!": GROUND, "vdd!": SUPPLY})
    reserved: Collection[str] = PINS
    connected = staticmethod(connected)

    def __init__(self, given: Mapping[str, object]) -> None:
        """It has `role = "pin"`, and for any further pin `pin = "vdd"`, `"vss"` or a voltage."""
        self._given = given

    def among(self, nodes: Iterable[str]) -> list[str]:
        known = {*_ROLE_OF, *(str(name).lower() for pair in self._given.items() for name in pair)}
        return [node for node in dict.fromkeys(nodes) if node in known and not node[0].isdigit()]

    def assign(self, owner: str, pins: Sequence[str]) -> tuple[dict[str, str], list[Element]]:
        named, rails, ties = dict[str, str](), dict[str, str](), []
        for key, value in ((key.lower(), value) for key, value in self._given.items()):
            text = str(value).lower()
            if key in PINS and text in pins:
                named[text] = key
            elif key in pins and text in ("vdd", "vss"):
                rails[key] = text
            elif key in pins and text in PINS:
                named[key] = text
            elif key in pins and key not in PINS:
                named[key] = f"{key}'"
                volts = arguments.number(f"[pins] {clipped(key)}", value, "V")
                ties.append(Element(f"V{key}", "V", named[key], GROUND, volts))
            else:
                pair = f"{clipped(key)} = {clipped(text)}"
                raise InputError(
                    printable(f"[pins] {pair} names no pin of {owner}: {listed(pins)}.")
                )
        for exact in (True, False):
            for pin in pins:
                role = _ROLE_OF.get(pin)
                is_free = role not in named.values() and not (
                    role in ("outp", "outn") and _has_out(pins)
                )
                if role and pin not in named | rails and is_free and exact == (pin == role):
                    named[pin] = role
        named |= rails
        roles = set(named.values())
        outputs = ("outp", "outn") if roles & {"outp", "outn"} else ("out",)
        lacking = [role for role in ("inn", "vdd", *outputs) if role not in roles]
        lacking += ["inp"] if len(outputs) == 2 and "inp" not in roles else []
        if (left := [pin for pin in pins if pin not in named and pin != "0"]) or lacking:
            faults = [f"no pin for {listed(lacking)}"] if lacking else []
            faults += [f"no role for {listed(left)}"] if left else []
            raise InputError(
                printable(
                    f"{owner} has {', and '.join(faults)}. Add a table [pins], with lines such as "
                    'inp = "vin_plus" for a role, and enable = "vdd" or a voltage for any other '
                    "pin."
                )
            )
        return {pin: GROUND if role == "vss" else role for pin, role in named.items()}, ties


def _has_out(pins: Sequence[str]) -> bool:
    return any(_ROLE_OF.get(pin) == "out" for pin in pins)
