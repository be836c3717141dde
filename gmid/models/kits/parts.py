"""What a kit's description says of its resistors, capacitors, bipolars and diodes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from gmid import arguments, toml
from gmid.errors import InputError

Kind = Literal["resistor", "capacitor", "bipolar", "diode"]
Span = tuple[float, float]

FAMILIES = {"resistor": "res", "capacitor": "cap", "bipolar": "bjt", "diode": "bjt"}
"""The family of corners that each kind of part has."""
COMMON_CORNERS = ("tt", "ss", "ff")

KEYS = {"parts": list, **dict.fromkeys(("passives", "corner_files", "unsupported"), dict)}
_SET: dict[str, Any] = {
    **dict.fromkeys(("kind", "library", "verilog_a", "area"), str),
    **dict.fromkeys(("corners", "aliases", "areas"), dict),
    **dict.fromkeys(("names", "ignore"), list[str]),
}
_CORNER_FILES: dict[str, Any] = {**dict.fromkeys(COMMON_CORNERS, list[str]), "aliases": dict}
_PASSIVE = {"part": str, "width": str, "length": str, "unit": object, "W": list, "L": list}


class Part(NamedTuple):
    name: str
    aliases: tuple[str, ...]
    kind: Kind
    library: str
    corners: Mapping[str, str]
    """The library's section for tt, ss and ff. With none, the part is in the transistors'."""
    area: str
    """In m², as an expression of the part's parameters."""
    verilog_a: str | None
    ignore: frozenset[str]


class Passive(NamedTuple):
    """The resistor or the capacitor that a built-in topology is drawn with.

    Its first two pins are its ends, and any other goes to the substrate.
    """

    part: str
    width: str
    """The name of that argument."""
    length: str
    unit: float
    """Of both arguments, in metres."""
    widths: Span
    """In metres."""
    lengths: Span


@dataclass(frozen=True)
class Catalogue:
    parts: tuple[Part, ...]
    passives: Mapping[str, Passive]
    corner_files: Mapping[str, Mapping[str, Any]]
    """By family and corner: files whose parameters replace those of the transistors' section."""
    unsupported: Mapping[str, str]
    """Why gmid lacks the parts whose names match each pattern."""

    def corners(self, family: str) -> dict[str, str]:
        """Which of tt, ss and ff each name of a corner means. Empty if the family has none."""
        meanings: dict[str, str] = {}
        for part in self.parts:
            if FAMILIES[part.kind] == family:
                meanings |= {section.lower(): common for common, section in part.corners.items()}
        if family in self.corner_files:
            meanings |= {"tt": "tt", **self.corner_files[family].get("aliases", {})}
        return {**{name: name for name in COMMON_CORNERS}, **meanings} if meanings else {}


def read(data: Mapping[str, Any]) -> Catalogue:
    parts = tuple(part for table in data.get("parts", []) for part in _parts(table))
    kinds = dict.fromkeys(("resistor", "capacitor"), dict)
    passives = toml.checked("[passives]", data.get("passives", {}), kinds)
    files = toml.checked("[corner_files]", data.get("corner_files", {}), {"res": dict, "cap": dict})
    for family, table in files.items():
        toml.checked(f"[corner_files.{family}]", table, _CORNER_FILES, COMMON_CORNERS)
        if any(meant not in COMMON_CORNERS for meant in table.get("aliases", {}).values()):
            raise InputError(
                f"Each of the aliases of [corner_files.{family}] must be tt, ss or ff."
            )
    return Catalogue(
        parts,
        {kind: _passive(kind, table, parts) for kind, table in passives.items()},
        files,
        _texts("[unsupported]", data.get("unsupported", {})),
    )


def _parts(table: Any) -> list[Part]:
    data = toml.checked("[[parts]]", table, _SET, ["kind", "library"])
    if data["kind"] not in FAMILIES:
        raise InputError(f"The kind of [[parts]] must be one of {', '.join(FAMILIES)}.")
    if data.get("names") and "area" not in data:
        raise InputError("[[parts]] with names needs area.")
    areas = dict.fromkeys(data.get("names", ()), data.get("area", ""))
    areas |= _texts("areas", data.get("areas", {}))
    aliases = _texts("aliases", data.get("aliases", {}))
    if unknown := [name for name in aliases.values() if name not in areas]:
        raise InputError(f"aliases names {unknown[0]}, which is not among these [[parts]].")
    corners = data.get("corners", {})
    if corners:
        toml.checked("corners", corners, dict.fromkeys(COMMON_CORNERS, str), COMMON_CORNERS)
    return [
        Part(
            name=name,
            aliases=tuple(alias for alias, meant in aliases.items() if meant == name),
            kind=data["kind"],
            library=data["library"],
            corners=corners,
            area=area,
            verilog_a=data.get("verilog_a"),
            ignore=frozenset(ignored.lower() for ignored in data.get("ignore", ())),
        )
        for name, area in areas.items()
    ]


def _passive(kind: str, table: Any, parts: tuple[Part, ...]) -> Passive:
    owner = f"[passives.{kind}]"
    data = toml.checked(owner, table, _PASSIVE, ["part", "width", "length", "W", "L"])
    if not any((part.name, part.kind) == (data["part"], kind) for part in parts):
        raise InputError(f"{owner} names {data['part']}, which is no {kind} of [[parts]].")
    spans = []
    for size in "WL":
        limits = arguments.checked(size, data[size])
        if limits.shape != (2,) or limits[0] > limits[1]:
            raise InputError(f"{size} of {owner} must be its least and its most.")
        spans.append((float(limits[0]), float(limits[1])))
    unit = arguments.number("unit", data.get("unit", 1.0))
    return Passive(data["part"], data["width"].lower(), data["length"].lower(), unit, *spans)


def _texts(owner: str, table: Mapping[str, Any]) -> dict[str, str]:
    return toml.checked(owner, table, dict.fromkeys(table, str))
