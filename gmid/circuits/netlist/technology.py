"""The model of each of a circuit's devices, at each corner."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from gmid import files
from gmid.circuits.netlist.circuit import KitPart, Transistor, described
from gmid.datasets.formats.detect import is_table
from gmid.errors import GmidError, InputError
from gmid.findings import Finding
from gmid.models.base import Model
from gmid.models.load import load_model
from gmid.models.osdi.model import Compiled
from gmid.models.parts import loading
from gmid.models.parts.corners import Corners
from gmid.models.parts.model import PartModel
from gmid.table.opening import table_from
from gmid.table.table import Table, findings_of, polarity_of
from gmid.text import printable

Source = Model | Table
Device = Source | files.PathLike


def source_for(polarity: str | None, device: Device) -> Source:
    """The most exact description of a device: its model if it has one."""
    if not isinstance(device, Model | Table):
        device = table_from(device) if is_table(files.as_path(device)) else load_model(str(device))
    source = device.model or device if isinstance(device, Table) else device
    actual = polarity_of(source) if isinstance(source, Table) else source.polarity
    if polarity and actual not in (None, polarity):
        raise InputError(f"{polarity} = {source.name} is {actual.upper()}. Are the two swapped?")
    if isinstance(source, Model) and source.saturation_only:
        raise InputError(
            f"{source.name} has no current that depends on VDS, so it sets no circuit's node "
            "voltages. Size its transistors one by one, or use an EKV 2.6 model."
        )
    for finding in findings(source) if isinstance(source, Table) else ():
        if finding.kind == "doubt" and "cgd" in finding.quantities and "overlap" in finding.text:
            raise InputError(printable(f"{source.name} cannot make an amplifier: {finding.text}"))
    return source


def findings(source: Source) -> tuple[Finding, ...]:
    return findings_of(source) if isinstance(source, Table) else source.findings


@dataclass(eq=False)
class Technology:
    library: str | None = None
    """A kit, a bundled technology or a file of cards, in which devices are found by name."""
    devices: Mapping[str, Device] = field(default_factory=dict)
    """Those that are given one by one, by their names in lower case."""
    params: Mapping[str, float] = field(default_factory=dict)
    _loaded: dict[tuple[object, ...], Source] = field(default_factory=dict, repr=False)
    _parts: dict[tuple[object, ...], PartModel] = field(default_factory=dict, repr=False)

    def of(self, transistor: Transistor, corner: str | None) -> Source:
        try:
            return self.find(transistor.device, corner, transistor.arguments)
        except GmidError as error:
            raise type(error)(f"{described(transistor)}: {error}") from None

    def prepare(self, transistors: Iterable[Transistor], corners: Iterable[str | None]) -> None:
        """Put their compiled models on lanes now, so that a long job never depends on a cache."""
        for transistor, corner in itertools.product(transistors, corners):
            if isinstance(model := self.of(transistor, corner), Compiled):
                model.lanes.program()

    def part(self, part: KitPart, corners: Corners) -> PartModel:
        key = part.device, corners, tuple(name for name, _ in part.arguments)
        if key not in self._parts:
            try:
                self._parts[key] = loading.load(self.library or "", *key)
            except GmidError as error:
                raise type(error)(f"{described(part)}: {error}") from None
        return self._parts[key]

    def find(
        self, name: str, corner: str | None, arguments: tuple[tuple[str, float], ...] = ()
    ) -> Source:
        key = name.lower(), corner, arguments
        if key not in self._loaded:
            polarity = key[0] if key[0] in ("nmos", "pmos") else None
            self._loaded[key] = source_for(polarity, self._load(name, corner, dict(arguments)))
        return self._loaded[key]

    def polarity(self, transistor: Transistor, corner: str | None) -> str:
        source = self.of(transistor, corner)
        known = polarity_of(source) if isinstance(source, Table) else source.polarity
        if known is None and transistor.device.lower() not in ("nmos", "pmos"):
            raise InputError(f"{source.name} does not show its polarity. Call it nmos or pmos.")
        return known or transistor.device.lower()

    def _load(self, name: str, corner: str | None, arguments: dict[str, float]) -> Device:
        given, params = self.devices.get(name.lower()), {**self.params, **arguments}
        if given is None:
            if self.library is None:
                raise InputError(
                    f"{name!r} is no known device. Give tech, or name it in [devices]."
                )
            return load_model(self.library, name, corner=corner, params=params)
        if isinstance(given, Model | Table) or is_table(files.as_path(given)):
            if corner or arguments:
                lacking = "corners" if corner else " or ".join(arguments).upper()
                raise InputError(f"{getattr(given, 'name', given)} is fixed, and has no {lacking}.")
            return given
        return load_model(given, corner=corner, params=params)
