"""What is asked of a circuit, and the parts of its file that any kind of circuit has."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from gmid import arguments, files, toml
from gmid.circuits.measures.limits import Limit
from gmid.circuits.measures.measure import Measure
from gmid.circuits.netlist.circuit import Circuit
from gmid.circuits.netlist.technology import Technology
from gmid.circuits.netlist.template import Parameter
from gmid.circuits.study.conditions import CORNERS, Conditions
from gmid.errors import KeywordError
from gmid.models.kits.parts import FAMILIES
from gmid.models.parts import corners
from gmid.models.sources import is_named

SetupT = TypeVar("SetupT")


class Specification(NamedTuple, Generic[SetupT]):
    circuit: Circuit
    technology: Technology
    conditions: Conditions
    setup: SetupT
    """How its kind of block takes the figures."""
    limits: Mapping[str, Limit]
    minimise: Measure
    free: tuple[Parameter, ...] = ()
    """Those on which the circuit's sizes depend. Empty if it is sized."""
    chosen: tuple[str, ...] = ()
    """The conditions that hold only a sign. A free parameter of the same name is the magnitude."""
    notes: tuple[str, ...] = ()
    """How what was written has been understood, where that is not plain."""

    @property
    def measures(self) -> list[Measure]:
        """Those that are limited or minimised."""
        return list(
            dict.fromkeys([*(limit.measure for limit in self.limits.values()), self.minimise])
        )


def technology_of(data: Mapping[str, Any], folder: Path) -> Technology:
    def located(text: str) -> str:
        return text if is_named(text.partition(":")[0]) else str(folder / files.as_path(text))

    devices = {**data.get("devices", {}), **{k: data[k] for k in ("nmos", "pmos") if k in data}}
    toml.checked("[devices]", devices, dict.fromkeys(devices, str))
    library = data.get("tech", data.get("netlist"))  # which then holds its own cards
    if library is None and not {"nmos", "pmos"} <= devices.keys():
        raise KeywordError('A topology needs tech, as in tech = "generic180", or nmos and pmos.')
    named = {name.lower(): located(text) for name, text in devices.items()}
    return Technology(library and located(library), named)


def params_of(data: Mapping[str, Any]) -> dict[str, float]:
    return {k.lower(): arguments.number(k, v) for k, v in data.get("params", {}).items()}


def notes_on_corners(spec: Specification[Any]) -> list[str]:
    """Check the corners of the kit's parts. Say which change nothing, and which are not varied."""
    technology, at, notes = spec.technology, spec.conditions, []
    used = {FAMILIES[technology.part(part, at.corners[0]).kind] for part in spec.circuit.kit_parts}
    for family, key in zip(corners.Corners._fields[1:], CORNERS[1:], strict=True):
        names = dict.fromkeys(getattr(one, family) for one in at.corners)
        for name in names:
            corners.check_corner(technology.library or "The technology", family, name)
        if family not in used and {*names} - {None, "tt"}:
            notes.append(f"{key} changes nothing, since the circuit has no such part of the kit.")
        elif family in used and [*names] == [None]:
            notes.append(f"No {key} is given, so those of the kit's parts are typical throughout.")
    return notes
