"""The transistor that the explorer shows: how it is chosen, and what it can be asked."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from gmid import files, quantities
from gmid.datasets.formats.detect import is_table
from gmid.errors import InputError
from gmid.models import load, sources
from gmid.models.base import Model
from gmid.models.point import OperatingPoint
from gmid.plot import data
from gmid.quantities import AXES
from gmid.table.opening import table_from
from gmid.table.table import Table, default_width_of, fingers_of, nodes_of
from gmid.text import printable

Source = Model | Table | files.PathLike
Span = tuple[float, float]

KINDS = ("Technology", "Card", "Table")

_RATIOS = ("gm_w", "gds_w", "gm_cgg", "cgd_cgg", "cdd_cgg")
_SLIDER_SPANS = {
    **{"nf": (1, 32), "id": (1e-9, 1e-2), "gm": (1e-7, 1e-1), "gm_id": (1, 35), "ic": (1e-2, 1e2)},
    **{"id_w": (1e-3, 1e3), "ft": (1e6, 3e11), "gm_gds": (3, 3e3), "vdsat": (0.05, 1)},
}


@dataclass(frozen=True)
class Choice:
    """What the fields that choose a device hold. Only those of its `kind` count."""

    kind: str = "Technology"
    technology: str = "generic180"
    polarity: str = "nmos"
    card: str = ""
    device: str = ""
    corner: str = ""
    params: str = ""
    table: str = ""
    given: Model | Table | None = None
    """An object from Python, which serves while the path of its kind is empty."""

    @classmethod
    def of(
        cls, source: Source | None, corner: str | None, params: Mapping[str, float | str] | None
    ) -> "Choice":
        source = "generic180:nmos" if source is None else source
        if isinstance(source, Model | Table) or is_table(files.as_path(source)):
            if corner or params:
                raise InputError("Only a card's file takes a corner or parameters.")
            if isinstance(source, Model | Table):
                return cls("Card" if isinstance(source, Model) else "Table", given=source)
            return cls("Table", table=os.fspath(source))
        text = os.fspath(source)
        path, device = text, ""
        if ":" in text and not os.path.lexists(text):
            path, _, device = text.rpartition(":")
        if path.lower() in sources.bundled() and not (corner or params):
            return cls(technology=path.lower(), polarity=device.lower() or "nmos")
        pairs = " ".join(f"{name}={value}" for name, value in (params or {}).items())
        return cls("Card", card=path, device=device, corner=corner or "", params=pairs)

    def devices(self) -> list[str]:
        """The transistors in the card's file."""
        return load.list_devices(self.card, **self._reading()) if self.card else []

    def among(self, devices: list[str]) -> "Choice":
        """With the device spelled as in `devices`, or the first of them if none is named."""
        wanted = self.device.lower()
        found = (name for name in devices if name.lower() == wanted or not wanted)
        return replace(self, device=next(found, self.device))

    def open(self) -> "Device":
        if self.kind == "Technology":
            return Device(load.load_model(self.technology, self.polarity))
        if self.kind == "Card" and self.card:
            return Device(load.load_model(self.card, self.device or None, **self._reading()))
        if self.kind == "Table" and self.table:
            return Device(table_from(self.table))
        if self.given is not None and isinstance(self.given, Model) == (self.kind == "Card"):
            return Device(self.given)
        wanted = "a file of model cards" if self.kind == "Card" else "a .h5, .mat or .csv table"
        raise InputError(f"Type the path of {wanted}, and press Enter.")

    def _reading(self) -> dict[str, Any]:
        pairs = [item.partition("=") for item in self.params.replace(",", " ").split()]
        if not all(name and value for name, _, value in pairs):
            raise InputError(f"Write parameters as in a=1 b=2u, not {self.params!r}.")
        return {"corner": self.corner or None, "params": {name: v for name, _, v in pairs}}


class Device:
    """A table, and the model that answers for a given bias if a model is what was chosen."""

    def __init__(self, source: Model | Table) -> None:
        self._model = source if isinstance(source, Model) else None
        self.table = table_from(source)
        self.name = printable(source.name)
        stored = {*self.table.quantities, *AXES}
        self.names = [name for name in quantities.available(stored) if name not in ("nf", "af")]
        self.names += [r for r in _RATIOS if stored.issuperset(quantities.ingredients(r))]

    def span(self, name: str) -> Span:
        """The range of this quantity's slider."""
        if name not in AXES:
            return _SLIDER_SPANS[name]
        low, high = map(float, nodes_of(self.table)[name][[0, -1]])
        # A table scales its only width, with a warning.
        return (low / 10, high * 100) if name == "W" and low == high else (low, high)

    def usual(self, name: str) -> float:
        """A value of this input to start from."""
        low, high = self.span(name)
        wishes = {"L": 2.78 * low, "vgs": 0.35 * high, "vds": high / 2, "temp": 27, "vsb": 0}
        if name == "W":
            return default_width_of(self.table)
        if name == "nf":
            return float(fingers_of(self.table, default_width_of(self.table)))
        digits = 1 if name in ("L", "vgs") else 3
        return min(max(float(f"{wishes.get(name, low):.{digits}g}"), low), high)

    def at(self, inputs: Mapping[str, Any], *, diode: bool = False) -> OperatingPoint:
        inputs = {**inputs, "vds": inputs["vgs"]} if diode else inputs
        return (self._model.evaluate if self._model else self.table.size)(**inputs)

    def curve(self, y: str, x: str, inputs: Mapping[str, float], *, diode: bool) -> data.Curve:
        """The curve through these inputs: along `x` if that is an axis, and else along VGS."""
        swept = x if x in AXES and not (diode and x == "vds") else "vgs"
        free = (swept, "vds") if diode else (swept,)
        fixed = {name: value for name, value in inputs.items() if name not in free}
        return data.curves(self.table, y, x, diode=diode, **fixed)[0]
