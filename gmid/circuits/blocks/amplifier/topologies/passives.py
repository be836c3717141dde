"""Draw a topology's resistors and capacitors with a kit's own, sized by their geometry."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Literal

import numpy as np

from gmid.circuits.netlist.circuit import GROUND, KitPart, Value
from gmid.circuits.netlist.technology import Technology
from gmid.circuits.netlist.template import Parameter
from gmid.models.parts import loading
from gmid.models.parts.corners import Corners
from gmid.spice.terms import Term, apply

_MOST_COPIES, _MOST_SEGMENTS = 200, 16
_ROOM = 2.0  # by what factor a resistor can grow from its first value, at least


def drawn(
    technology: Technology,
    kind: Literal["R", "C"],
    value: Parameter,
    ends: Mapping[str, tuple[str, ...]],
) -> tuple[list[Parameter], list[KitPart]]:
    """Like parts between these `ends`, and the parameters that stand in for their `value`.

    A capacitor is squares in parallel. A resistor has a width and a length, and one that is too
    long for the kit is segments in series, named as in `Rz`, `Rz_2`.
    """
    library, alias = technology.library or "", "resistor" if kind == "R" else "capacitor"
    passive, described = loading.passive(library, alias), loading.find(library, alias)
    assert described is not None
    substrate = (GROUND,) * (len(described.pins) - 2)

    def part(name: str, nodes: tuple[str, ...], width: Value, length: Value) -> KitPart:
        sizes = (passive.width, width), (passive.length, length)
        arguments = tuple((key, apply("/", size, passive.unit)) for key, size in sorted(sizes))
        return KitPart(name, passive.part, (*nodes, *substrate), arguments)

    model, wanted = technology.part(part(alias, (), 1.0, 1.0), Corners()), value.start or value.low
    names = {size: f"{size}_{value.name}" for size in "wlm"}
    trials = np.geomspace(*(passive.lengths if kind == "R" else passive.widths), 20)
    width = passive.widths[0] if kind == "R" else trials
    values = model.nominal_value(
        {passive.width: width / passive.unit, passive.length: trials / passive.unit}
    )
    most = _MOST_SEGMENTS if kind == "R" else _MOST_COPIES
    count = min(math.ceil(_ROOM * wanted / values[-1]), most)
    size = float(np.exp(np.interp(np.log(wanted / count), np.log(values), np.log(trials))))
    if kind == "C":
        side, copies = Term(names["w"]), Term(names["m"])
        parameters = [
            Parameter(names["w"], *passive.widths, size),
            Parameter(names["m"], 1, _MOST_COPIES, count, whole=True),
        ]
        parts = [
            dataclasses.replace(part(n, pair, side, side), m=copies) for n, pair in ends.items()
        ]
        return parameters, parts
    parts, wider = [], passive.widths[0] * max(values[0] / wanted, 1.0)
    for name, (first, last) in ends.items():
        segments = [name, *(f"{name}_{k}" for k in range(2, count + 1))]
        joints = [first, *(segment.lower() for segment in segments[1:]), last]
        for segment, *pair in zip(segments, joints, joints[1:], strict=False):
            one = part(segment, tuple(pair), Term(names["w"]), Term(names["l"]))
            parts.append(dataclasses.replace(one, conducting=model.conducting))
    return [
        Parameter(names["w"], *passive.widths, min(wider, passive.widths[1])),
        Parameter(names["l"], *passive.lengths, size),
    ], parts
