"""What the user has set, and the results that follow. Nothing here needs a browser."""

import contextlib
import itertools
import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from gmid import quantities, units
from gmid.errors import GmidError, GmidWarning
from gmid.explorer.devices import Choice, Device
from gmid.models.point import OperatingPoint
from gmid.plot.data import Curve
from gmid.quantities import INPUTS
from gmid.queries.sizing.targets import TARGETS
from gmid.table.table import findings_of

BIAS = ("vds", "vsb", "temp")
GEOMETRY = ("W", "L", "nf", "vgs")
_USUAL_TARGETS = {"gm": "1 mS", "gm_id": "15 S/A"}


@dataclass(frozen=True)
class Trace:
    """An operating point with its device, from which a curve follows for any pair of axes."""

    device: Device
    point: OperatingPoint
    diode: bool
    key: int = 0
    """Tells kept curves apart. The current one has 0."""


@dataclass(frozen=True)
class Line:
    key: int
    name: str
    conditions: str
    """What is fixed along the curve, or else why there is none."""
    curve: Curve | None
    mark: tuple[float, float] = (math.nan, math.nan)
    inputs: dict[str, float] = field(default_factory=dict)
    """Those of the marked point."""
    swept: tuple[str, ...] = ()
    """The inputs that run along the curve."""


@dataclass
class Results:
    point: OperatingPoint | None = None
    lines: list[Line] = field(default_factory=list)
    error: str = ""
    """Why there is no operating point."""
    warnings: list[str] = field(default_factory=list)
    values: dict[str, Any] = field(default_factory=dict)
    """Those of `point`."""
    findings: list[str] = field(default_factory=list)
    """What is known of the device's data, and is not among the warnings."""


@contextlib.contextmanager
def _noting(notes: list[str]) -> Iterator[None]:
    """Gather gmid's warnings in `notes`. Python's filters are global: use one thread at a time."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", GmidWarning)
        yield
    said = (str(item.message) for item in caught if issubclass(item.category, GmidWarning))
    notes[:] = dict.fromkeys([*notes, *said])


def spell(name: str, value: float, digits: int = 4) -> str:
    return quantities.find(name).format(value, digits)


class State:
    """Change it, then call `update` for the results."""

    def __init__(self, choice: Choice) -> None:
        self.entries = dict.fromkeys(INPUTS, "") | _USUAL_TARGETS
        """The text of each input and target."""
        self.targets = ["gm", "gm_id", "L"]
        self.sizing = self.diode = False
        self.y, self.x = "id_w", "gm_id"
        self.kept: dict[int, Trace] = {}
        self.choice = choice
        self.card_devices: list[str] = []
        self.device: Device | None = None
        self._keys = itertools.count(1)
        self._lines: dict[tuple[int, str, str], tuple[Line, list[str]]] = {}
        self.source_error: GmidError | None = None
        self._source_warnings: list[str] = []
        self.choose()

    def choose(self, **fields: str) -> None:
        """Change fields of the choice, and open the device. Inputs that suit it are kept."""
        forget = {"device": ""} if "card" in fields else {}
        self.choice = replace(self.choice, **forget | fields)  # type: ignore[arg-type]
        try:
            self.source_error = None
            self._open()
        except GmidError as error:
            self.device, self.source_error = None, error

    def _open(self) -> None:
        self._source_warnings, self.card_devices = [], []
        with _noting(self._source_warnings):
            if self.choice.kind == "Card":
                self.card_devices = self.choice.devices()
                self.choice = self.choice.among(self.card_devices)
            device = self.device = self.choice.open()
        for name in INPUTS:
            low, high = device.span(name)
            if not low <= self.number(name) <= high:
                self.entries[name] = spell(name, device.usual(name), 12)
        if not {self.x, self.y} <= set(device.names):
            self.y, self.x = ("id" if "id" in device.names else device.names[-1]), "vgs"
        if not set(self.targets) <= set(device.names):
            self.targets = ["W", "vgs", "L"]

    @property
    def fields(self) -> list[str]:
        """The entries that define the operating point now."""
        names = [*(self.targets if self.sizing else GEOMETRY), *BIAS]
        return [name for name in names if not (name == "vds" and self.diode)]

    @property
    def target_choices(self) -> list[str]:
        return [name for name in TARGETS if self.device is None or name in self.device.names]

    def number(self, name: str) -> float:
        """An entry's value, or NaN if it is no number."""
        try:
            return units.parse(self.entries.get(name, ""), name, quantities.find(name).unit)
        except GmidError:
            return math.nan

    def enter(self, name: str, text: str) -> None:
        self.entries[name] = text

    def set_sizing(self, sizing: bool) -> None:
        """Switch between a given bias and sizing by targets. The device stays as it is."""
        self._carry_over(self.targets if sizing else list(GEOMETRY))
        self.sizing = sizing

    def set_target(self, slot: int, name: str) -> None:
        """Aim at another quantity, from its present value. One that is in use changes places."""
        self._carry_over([name])
        old = self.targets[slot]
        self.targets = [old if target == name else target for target in self.targets]
        self.targets[slot] = name

    def _carry_over(self, names: list[str]) -> None:
        trace = self._current(Results())
        for name in (name for name in names if name not in self.fields):
            if trace is not None:
                with _noting([]):
                    self.entries[name] = spell(name, trace.point[name])
            self.entries.setdefault(name, "")

    def keep(self) -> None:
        if trace := self._current(Results()):
            key = next(self._keys)
            self.kept[key] = replace(trace, key=key)

    def remove(self, key: int) -> None:
        self.kept.pop(key, None)

    def update(self) -> Results:
        results = Results(warnings=list(self._source_warnings))
        if trace := self._current(results):
            results.point = trace.point
            results.lines.append(self._line(trace, results.warnings))
        known, self._lines = self._lines, {}
        for key, kept in self.kept.items():
            notes: list[str] = []
            which = key, self.y, self.x
            line, notes = self._lines[which] = known.get(which) or (self._line(kept, notes), notes)
            results.lines.append(line)
            results.warnings += [note for note in notes if note not in results.warnings]
        for finding in findings_of(self.device.table) if self.device else ():
            if not any(finding.text in warning for warning in results.warnings):
                results.findings.append(str(finding))
        return results

    def _current(self, results: Results) -> Trace | None:
        if self.device is None:
            results.error = str(self.source_error)
            return None
        given = {name: self.entries[name] for name in self.fields}
        try:
            with _noting(results.warnings):
                if self.sizing:
                    point = self.device.table.size(diode=self.diode, **given)  # type: ignore[call-overload]
                else:
                    point = self.device.at(given, diode=self.diode)
                results.values = point.to_dict()  # cut-off and doubts warn as values are read
        except GmidError as error:
            results.error = str(error)
            return None
        return Trace(self.device, point, self.diode)

    def _line(self, trace: Trace, notes: list[str]) -> Line:
        device, point = trace.device, trace.point
        inputs = {name: point[name] for name in INPUTS}
        try:
            with _noting(notes):
                curve = device.curve(self.y, self.x, inputs, diode=trace.diode)
                mark = point[self.x], point[self.y]
        except GmidError as error:
            return Line(trace.key, device.name, str(error), None)
        conditions = curve.conditions.replace("nf = 1, ", "")
        along = curve.swept.name
        swept = (along, "vds") if trace.diode and along == "vgs" else (along,)
        return Line(trace.key, device.name, conditions, curve, mark, inputs, swept)
