"""Hand a diode, a bipolar transistor or a Verilog-A element to its OSDI module."""

from collections.abc import Mapping
from typing import NamedTuple

from gmid.models.osdi import abi, binaries, library
from gmid.models.osdi.binaries import Binary
from gmid.models.osdi.library import Module
from gmid.models.parts.calculus import over, times
from gmid.models.parts.flattened import GROUND, MULTIPLIER
from gmid.models.parts.lines import Line
from gmid.spice.places import clipped
from gmid.spice.terms import Term, Value

VBIC_FAULT = (
    "gives self-heating the wrong sign in AC and noise analyses, and adds thermal noise, even in "
    "the decks that gmid writes"
)

_VBIC_LEVELS = (4, 9)
_LIMITS_OF_SAFETY = ("vbe_max", "vbc_max", "vce_max")
# The drop across less is under a microvolt, and its conductance would swamp the node's others.
_LEAST_OHMS = 1e-4
# fmt: off
_VBIC_BY_AREA = (
    "is", "isp", "ibei", "iben", "ibci", "ibcn", "ibeip", "ibenp", "ibcip", "ibcnp", "ikf", "ikr",
    "ikp", "itf", "cje", "cjc", "cjep", "cjcp", "cbeo", "cbco", "qco",
)
_VBIC_OVER_AREA = ("rcx", "rci", "rbx", "rbi", "re", "rs", "rbp")
# fmt: on


class Call(NamedTuple):
    code: str
    module: Module
    nodes: list[str]
    card: dict[str, Value]
    parameters: dict[str, Value]
    junctions: list[list[str]]


def modules(code: str, kits_code: Binary | None) -> Mapping[str, Module]:
    binary = binaries.shipped(code) if code else kits_code
    return library.load(binary.path) if binary else {}


def misread(diode: Line, scale: float) -> dict[str, str]:
    """The parameters of a diode's card that mean nothing, and what ngspice makes of each."""
    card, faults = diode.card_values(), {}
    rs = card.get("rs", 0.0)
    if not isinstance(rs, Term) and 0 < rs < _LEAST_OHMS * (1e-6 / scale) ** 2:  # for 1 µm²
        faults["rs"] = "rounds its current to about 1 µA, across a series resistance of nano-ohms"
    if card.get("bv") == 0:
        faults["bv"] = "takes BV = 0, which means no breakdown, for a breakdown at 0 V"
    return faults


def call(line: Line, copies: Value, scale: float, kits_code: Binary | None) -> Call:
    if line.card is None:
        raise line.place.error(f"{clipped(line.name)} has no card.")
    kind, card, given = line.card.type, line.card_values(), dict(line.parameters)
    nodes, junctions, code = list(line.nodes), [], ""
    if kind == "d":
        code, junctions = "diode", [["a_int", "c"]]
        for name in misread(line, scale):
            del card[name]
    elif kind in ("npn", "pnp"):
        code, junctions = _bipolar(line, card, given)
        nodes += [GROUND] * (len(nodes) == 3)
        junctions = [pair if kind == "npn" else pair[::-1] for pair in junctions]
    known = modules(code, kits_code)
    module = next(iter(known.values())) if code else known.get(kind)
    if module is None:
        raise line.card.place.error(f"gmid has no model of the type {clipped(kind)}.")
    if len(nodes) != module.descriptor.terminal_count:
        raise line.place.error(
            f"{clipped(line.name)} has {len(nodes)} nodes, and the module {module.name} has "
            f"{module.descriptor.terminal_count}."
        )
    given[MULTIPLIER] = copies
    card = {f"model_{n}" if f"model_{n}" in module.parameters else n: v for n, v in card.items()}
    of_instance = {n for n, p in module.parameters.items() if p.kind == abi.OF_INSTANCE}
    line.refuse_unknown(
        {name: value for name, value in card.items() if name not in module.parameters},
        (name for name in given if name not in of_instance),
    )
    card = {name: value for name, value in card.items() if name in module.parameters}
    return Call(code, module, nodes, card, given, junctions)


def _bipolar(
    line: Line, card: dict[str, Value], given: dict[str, Value]
) -> tuple[str, list[list[str]]]:
    """The code for the card's level, and an NPN's junctions. It adapts the values to that code."""
    assert line.card is not None
    level = card.pop("level", 1.0)
    card["type"] = 1.0 if line.card.type == "npn" else -1.0
    if level == 1:
        return "bjt", [["b_int", "e_int"], ["b_int", "c_int"]]
    if level not in _VBIC_LEVELS:
        raise line.card.place.error("gmid has Gummel-Poon and VBIC, at the levels 1, 4 and 9.")
    # This module has no area, and a gmin of its own.
    card["gmin"] = 0.0
    # As in ngspice, XRB and XRC are the exponents of the extrinsic resistances alone.
    card |= {name: card.get(name, 0.0) for name in ("xrbi", "xrci")}
    area = given.pop("area", 1.0)
    card |= {name: times(card[name], area) for name in _VBIC_BY_AREA if name in card}
    card |= {name: over(card[name], area) for name in _VBIC_OVER_AREA if name in card}
    for name in _LIMITS_OF_SAFETY:
        card.pop(name, None)
    return "vbic", [["bi", "ei"], ["bi", "ci"], ["bx", "bp"], ["si", "bp"]]
