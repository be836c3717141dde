"""The conditions at which a circuit is judged, and the feedback around it."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from gmid.arguments import Floats
from gmid.units import engineering

UNITS = {"vdd": "V", "temp": "°C", "vcm": "V", "vocm": "V", "vout": "V", "cl": "F", "ibias": "A"}


class Feedback(NamedTuple):
    kind: Literal["open", "follower", "capacitive", "resistive"] = "open"
    series: float = 0.0
    """`cs` or `rs`, from the signal to the inverting input."""
    across: float = 0.0
    """`cf` or `rf`, from there to the output."""

    @property
    def ideal_gain(self) -> float:
        if self.kind == "capacitive":
            return -self.series / self.across
        return -self.across / self.series if self.kind == "resistive" else 1.0

    def __str__(self) -> str:
        if self.kind in ("open", "follower"):
            return {"open": "in open loop", "follower": "as a follower"}[self.kind]
        letter, unit = ("c", "F") if self.kind == "capacitive" else ("r", "Ω")
        series, across = (engineering(value, unit) for value in self[1:])
        return f"with {letter}s = {series} and {letter}f = {across}"


@dataclass(frozen=True)
class Conditions:
    """Arrays with one element for each condition. The first is nominal."""

    corner: np.ndarray
    vdd: Floats
    temp: Floats
    vcm: Floats
    vocm: Floats
    vout: Floats
    """The level of `out` or `outp`. `outn` lies as far from `vocm`, on the other side."""
    cl: Floats
    ibias: Floats
    varied: tuple[str, ...] = ()
    is_centred: bool = False
    """Whether `vout` has been moved to the centre of a step already."""

    @classmethod
    def every_combination(cls, given: Mapping[str, Sequence[Any]]) -> "Conditions":
        """Left out, `vcm` is half of `vdd`, `vocm` is `vcm`, and `vout` is `vocm`."""
        lists: dict[str, Sequence[Any]] = {
            "corner": [None],
            "temp": [27.0],
            "ibias": [0.0],
            **given,
        }
        columns = zip(*itertools.product(*lists.values()), strict=True)
        own = {name: np.array(column) for name, column in zip(lists, columns, strict=True)}
        own.setdefault("vcm", own["vdd"] / 2)
        own.setdefault("vocm", own["vcm"])
        own.setdefault("vout", own["vocm"])
        varied = tuple(name for name in lists if len(lists[name]) > 1)
        return cls(**own, varied=varied, is_centred=False)

    def __len__(self) -> int:
        return len(self.vdd)

    def take(self, chosen: Any) -> "Conditions":
        arrays = {name: getattr(self, name)[chosen] for name in ("corner", *UNITS)}
        return dataclasses.replace(self, **arrays)

    def one(self, index: int) -> dict[str, Any]:
        return {name: getattr(self, name).tolist()[index] for name in ("corner", *UNITS)}

    def label(self, index: int, names: Sequence[str] | None = None) -> str:
        """As in `ss, 125 °C, vdd 1.45 V`. By default it has only what varies."""
        own, parts = self.one(index), []
        for name in ("corner", "temp", "vdd", "vcm", "vocm", "vout", "cl", "ibias"):
            if name in (self.varied if names is None else names) and own[name] is not None:
                value = own[name] if name == "corner" else engineering(own[name], UNITS[name])
                parts.append(value if name in ("corner", "temp") else f"{name} {value}")
        return ", ".join(parts)
