"""The groups that load a circuit's resistors, capacitors, bipolars and diodes from a kit."""

from collections.abc import Sequence

import numpy as np

from gmid.arguments import Floats
from gmid.circuits.devices.behavioural import Branches
from gmid.circuits.devices.group import Group, Indices
from gmid.circuits.devices.osdi import Modules
from gmid.circuits.devices.placed import Placed
from gmid.circuits.netlist.circuit import KitPart
from gmid.models.osdi.library import Module
from gmid.models.parts.model import PartModel


def groups(
    parts: Sequence[KitPart],
    models: Sequence[Sequence[PartModel]],
    corner_of_row: Indices,
    temps: Floats,
    draws: Floats | None = None,
) -> list[Group]:
    """One group for all resistors and capacitors inside the parts, and one for each OSDI module.

    Args:
        parts: Their arguments and `m` are numbers, or arrays by row.
        models: By set of corners, and then by part.
        corner_of_row: Which set of corners each row has.
        temps: In °C, by row.
        draws: Standard deviations by row, part and random variable. They move all copies alike.
    """
    temps = np.asarray(temps, np.float64)
    placed = [
        Placed(
            part,
            [by_part[k] for by_part in models],
            corner_of_row,
            temps,
            None if draws is None else draws[:, k],
        )
        for k, part in enumerate(parts)
    ]
    elements: dict[Module, list[tuple[Placed, int]]] = {}
    for part in placed:
        for number, template in enumerate(part.model.templates):
            elements.setdefault(template.module, []).append((part, number))
    result: list[Group] = [Modules(alike, temps) for alike in elements.values()]
    if with_branches := [part for part in placed if part.model.flattened.branches]:
        result.append(Branches(with_branches, len(temps)))
    return result
