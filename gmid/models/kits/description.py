"""A kit's facts, read from TOML. docs/kits.md describes the form."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from gmid import arguments, files, toml
from gmid.errors import InputError, UnknownNameError, suggest
from gmid.models.kits import parts

_BUILT_IN = Path(__file__).parent
_SUPPLY_TOLERANCE = 1.1

_PLACE = {"models": str, "verilog_a": str}
_WHEEL = {**_PLACE, "name": str, "version": str, "sha256": str, "files": list[str]}
_DEVICE: dict[str, Any] = {"library": str, "L": list, "W": list, "aliases": list[str]}
_DEVICE |= dict.fromkeys(("vdd", "highest_vdd"), object)
_KIT = {
    **_PLACE,
    **{"title": str, "grid": object, "prefix": str, "wheel": dict, "pdk_root": list},
    **dict.fromkeys(("preamble", "multipliers", "ignore"), list[str]),
    **dict.fromkeys(("corners", "params", "mismatch", "junctions", "defaults", "devices"), dict),
    **parts.KEYS,
}


class Place(NamedTuple):
    """Where a copy of the kit keeps its files, relative to that copy's root."""

    models: str
    verilog_a: str | None = None


class Wheel(NamedTuple):
    name: str
    version: str
    sha256: str
    files: list[str]
    place: Place


class Device(NamedTuple):
    name: str
    library: str
    aliases: tuple[str, ...] = ()
    vdd: float | None = None
    lengths: tuple[float, float] | None = None
    widths: tuple[float, float] | None = None
    """Those of one finger."""
    highest_vdd: float | None = None


@dataclass(frozen=True, eq=False)
class Kit:
    path: Path
    title: str
    devices: tuple[Device, ...]
    corners: Mapping[str, str]
    """The library's section for each common name. The first is the default."""
    grid: float | None
    prefix: str
    """What the names of its subcircuits start with, and users may leave out."""
    preamble: tuple[str, ...]
    params: Mapping[str, float]
    mismatch_params: Mapping[str, float]
    mismatch_suffix: str
    junctions: Mapping[str, str]
    multipliers: tuple[str, ...]
    ignore: frozenset[str]
    beside: Place | None
    """For a private kit: its files, relative to this description."""
    pdk_root: tuple[Place, ...]
    wheel: Wheel | None
    catalogue: parts.Catalogue
    """Its parts other than MOS transistors."""

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def is_built_in(self) -> bool:
        return self.path.parent == _BUILT_IN

    def device(self, name: str) -> Device | None:
        name = name.lower().removeprefix(self.prefix.lower())
        return next((d for d in self.devices if name in map(str.lower, (d.name, *d.aliases))), None)


@functools.cache
def built_in() -> dict[str, Kit]:
    return {path.stem: read(path) for path in sorted(_BUILT_IN.glob("*.toml"))}


def named(name: str) -> Kit:
    """One of gmid's own descriptions, or the user's in a file."""
    if name.lower().endswith(".toml"):
        return read(files.as_path(name).absolute())
    if name.lower() not in built_in():
        raise UnknownNameError(f"There is no kit {name[:100]!r}. {suggest(name[:100], built_in())}")
    return built_in()[name.lower()]


def read(path: Path) -> Kit:
    data = toml.read(path)
    with toml.blaming(path):
        return _kit(path, toml.checked("A kit's description", data, _KIT, ["devices"]))


def _kit(path: Path, data: Mapping[str, Any]) -> Kit:
    mismatch = toml.checked("[mismatch]", data.get("mismatch", {}), {"params": dict, "suffix": str})
    defaults = toml.checked("[defaults]", data.get("defaults", {}), _DEVICE)
    roots = (
        toml.checked("[[pdk_root]]", one, _PLACE, ["models"]) for one in data.get("pdk_root", [])
    )
    pdk_root = tuple(Place(**one) for one in roots)
    wheel = _wheel(data["wheel"]) if "wheel" in data else None
    is_beside = "models" in data or not (pdk_root or wheel)
    if not data["devices"]:
        raise InputError('[devices] is empty. Add one, as in nch = { library = "pdk.lib" }.')
    return Kit(
        path=path,
        title=data.get("title", path.stem),
        devices=tuple(_device(name, own, defaults) for name, own in data["devices"].items()),
        corners=_texts("[corners]", data.get("corners", {})),
        grid=_size("grid", data["grid"]) if "grid" in data else None,
        prefix=data.get("prefix", ""),
        preamble=tuple(data.get("preamble", ())),
        params=_numbers(data.get("params", {})),
        mismatch_params=_numbers(mismatch.get("params", {})),
        mismatch_suffix=mismatch.get("suffix", ""),
        junctions=_texts("[junctions]", data.get("junctions", {})),
        multipliers=tuple(data.get("multipliers", ())),
        ignore=frozenset(name.lower() for name in data.get("ignore", ())),
        beside=Place(data.get("models", "."), data.get("verilog_a")) if is_beside else None,
        pdk_root=pdk_root,
        wheel=wheel,
        catalogue=parts.read(data),
    )


def _wheel(data: Any) -> Wheel:
    own = dict(toml.checked("[wheel]", data, _WHEEL, [key for key in _WHEEL if key != "verilog_a"]))
    return Wheel(place=Place(own.pop("models"), own.pop("verilog_a", None)), **own)


def _device(name: str, own: Any, defaults: Mapping[str, Any]) -> Device:
    owner = f"The device {name}"
    data = {**defaults, **toml.checked(owner, own, _DEVICE)}
    toml.checked(owner, data, _DEVICE, ["library"])
    vdd, highest = (_supply(key, name, data) for key in ("vdd", "highest_vdd"))
    if vdd and not highest:
        highest = _SUPPLY_TOLERANCE * vdd
    lengths, widths = (_limits(size, name, data[size]) if size in data else None for size in "LW")
    aliases = tuple(data.get("aliases", ()))
    return Device(name, data["library"], aliases, vdd, lengths, widths, highest)


def _supply(key: str, device: str, data: Mapping[str, Any]) -> float | None:
    if key not in data:
        return None
    volts = arguments.number(key, data[key], "V")
    if not 0 < volts <= 100:
        raise InputError(f"{key} = {volts:g} of {device} must be from 0 to 100 V.")
    return volts


def _limits(size: str, device: str, given: list[Any]) -> tuple[float, float]:
    values = arguments.checked(size, given)
    if values.shape != (2,) or values[0] > values[1]:
        raise InputError(f'{size} of {device} must be its least and its most, as in ["1u", "9u"].')
    return float(values[0]), float(values[1])


def _size(name: str, value: Any) -> float:
    return arguments.number(name, arguments.checked("L", value, called=name))


def _numbers(table: Mapping[str, Any]) -> dict[str, float]:
    return {name.lower(): arguments.number(name, value) for name, value in table.items()}


def _texts(owner: str, table: Mapping[str, Any]) -> dict[str, str]:
    toml.checked(owner, table, dict.fromkeys(table, str))
    return {name.lower(): text for name, text in table.items()}
