"""A device's line in a netlist: its arguments as a library means them, in and out."""

import dataclasses
import math
from typing import NamedTuple

from gmid import arguments
from gmid.circuits.netlist import drawing
from gmid.circuits.netlist.circuit import KitPart, Transistor, Value
from gmid.circuits.netlist.technology import Source, Technology
from gmid.errors import GmidError
from gmid.models.osdi.families import SCALED
from gmid.models.osdi.model import Compiled
from gmid.models.parts.corners import Corners
from gmid.models.parts.loading import Description
from gmid.spice.places import Place, clipped, listed
from gmid.spice.terms import Term, apply

SIZES = ("l", "w", "nf", "ng")
JUNCTIONS = ("ad", "as", "pd", "ps", "nrd", "nrs")
_OF_MISMATCH = ("mult", "par")  # which only tell a kit's statistics how many copies there are


class Call(NamedTuple):
    name: str
    device: str
    nodes: tuple[str, ...]
    given: dict[str, Value]
    place: Place


def times(one: Value, other: Value) -> Value:
    """Either may depend on a free parameter."""
    is_free = isinstance(one, Term) or isinstance(other, Term)
    return apply("*", one, other) if is_free else one * other


def whole(place: Place, name: str, value: Value) -> Value:
    if isinstance(value, Term):
        return value
    if value < 1 or abs(value - round(value)) > 1e-9:
        raise place.error(f"{name} = {value:g} must be a whole number from 1.")
    return round(value)


def usual(model: Compiled, length: float, width: float, fingers: int) -> dict[str, float]:
    """What the kit's own symbol would pass for this size, in the library's units."""
    flattened = model.flattened
    inputs = flattened.inputs(length, width / fingers, float(fingers), 27.0)
    values = flattened.program.run(flattened.call.values(), inputs)
    return {name: float(value) for name, value in zip(flattened.call, values, strict=True)}


def transistor(call: Call, source: Source, scale: float | None, copies: Value) -> Transistor:
    """`scale` is the netlist's own option. Without one, sizes are in the library's unit."""
    given, place, name = dict(call.given), call.place, clipped(call.name)
    if missing := [size.upper() for size in "lw" if size not in given]:
        raise place.error(f"{name} has no {' and no '.join(missing)}.")
    native = 1e-6 / usual(source, 1e-6, 1e-6, 1)["l"] if isinstance(source, Compiled) else 1.0
    unit = scale or native
    length, width = (_metres(call, size.upper(), given.pop(size), unit) for size in "lw")
    fingers = whole(place, "nf", given.pop("ng", given.pop("nf", 1)))
    m = whole(place, "m", given.pop("m", 1))
    for key in _OF_MISMATCH:
        if given.pop(key, 1) not in (1, m) and not isinstance(m, Term):
            raise place.error(f"{key} of {name} must equal its m, {m}, since it adds no copies.")
    drawn = length, width, fingers
    if any(isinstance(size, Term) for size in drawn):  # its junctions follow its final fingers
        given, drawn = {k: v for k, v in given.items() if k not in JUNCTIONS}, (1e-6, 1e-6, 1)
    if free := [key.upper() for key, value in given.items() if isinstance(value, Term)]:
        raise place.error(f"{listed(free)} of {name} cannot be free. Only W, L, nf and m can.")
    for key in given.keys() & SCALED.keys():
        given[key] *= (unit / native) ** SCALED[key]
    nodes = call.nodes
    if isinstance(source, Compiled):
        nodes = tuple(nodes[source.origin.terminals.index(end)] for end in "dgsb")
        own = usual(source, *drawn)
        given = {
            k: v
            for k, v in given.items()
            if not math.isclose(v, own.get(k, math.nan), rel_tol=1e-6)
        }
    if not isinstance(source, Compiled) or source.origin.letter != "x":
        if changed := [key.upper() for key, value in given.items() if value]:
            raise place.error(
                f"{name} sets {listed(changed)}, which gmid cannot apply to {source.name}."
            )
        given = {}
    extra = tuple(sorted(given.items()))
    sizes = width, length, fingers, times(m, copies)
    return Transistor(call.name, call.device, nodes, *sizes, extra, str(place))


def kit_part(
    call: Call, described: Description, technology: Technology, scale: float | None, copies: Value
) -> KitPart:
    """`scale` is as for `transistor`."""
    given, place, name = dict(call.given), call.place, clipped(call.name)
    if len(call.nodes) != len(described.pins):
        pins = " ".join(described.pins)
        raise place.error(f"{name} has {len(call.nodes)} nodes, and {described.name} has: {pins}.")
    m = whole(place, "m", given.pop("m", 1))
    for key in _OF_MISMATCH:  # gmid's copies have their own mismatch already
        if given.get(key) == m:
            del given[key]
    if unknown := [key.upper() for key in given if key not in described.parameters]:
        known = listed(described.parameters) or "none"
        raise place.error(
            f"{name} sets {listed(unknown)}, which {described.name} lacks. It has {known}."
        )
    values = tuple(sorted(given.items()))
    part = KitPart(call.name, call.device, call.nodes, values, times(m, copies), str(place))
    model = technology.part(part, Corners())
    if scale and not math.isclose(scale, unit := drawing.unit_of(model)):
        raise place.error(f"{name} has its sizes in units of {unit:g} m. Remove .option scale.")
    return dataclasses.replace(part, conducting=model.conducting)


def _metres(call: Call, size: str, value: Value, unit: float) -> Value:
    if isinstance(value, Term):
        return times(value, unit)
    metres = float(arguments.tidy(value * unit)[0])
    try:
        arguments.checked(size, metres)
    except GmidError as error:
        raise call.place.error(f"{clipped(call.name)}: {error}") from None
    return metres
