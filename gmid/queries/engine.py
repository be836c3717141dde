"""What every query rests on: quantities at given points, with VGS given or solved from a target."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gmid import findings, quantities
from gmid.arguments import Floats
from gmid.datasets.storage.contents import Contents
from gmid.errors import UnknownNameError


@dataclass(frozen=True)
class Line:
    """How VDS and VSB follow VGS. The inputs then hold their values at VGS = 0."""

    vds_slope: float = 0.0
    vsb_slope: float = 0.0


@dataclass(frozen=True)
class Plan:
    outputs: tuple[str, ...]
    against: str
    line: Line
    watch: bool
    """Whether its answers go to the designer, and so deserve warnings."""
    prepared: Any
    """What the engine works out once for all points."""


class Engine(ABC):
    exact: bool
    """Whether its answers are the model's own."""

    def __init__(self, contents: Contents) -> None:
        self.contents = contents
        self.fingers = float(contents.header.attributes.get("nfing", 1.0))
        """How many fingers the stored values are for. Only imported data has more than one."""
        self.axes = {**contents.header.axes, "W": contents.header.axes["W"] / self.fingers}
        """The nodes, with W that of one finger."""
        self.limits = {name: (nodes[0], nodes[-1]) for name, nodes in self.axes.items()}
        """The values that a query may give."""
        self.names = contents.header.names
        self.prompt = tuple(name for name in self.names if name not in _later(contents))
        """What a sized device is given at once."""
        self.af = float(contents.header.attributes.get("af", 1.0))
        self.default_width = _default_width(contents) / self.fingers
        self.saturation_only = contents.kind is not None and contents.kind.saturation_only
        self.one_width = len(self.axes["W"]) == 1
        # Programs match these messages, and know gmid's own models as tables, built or not.
        is_own = contents.kind is not None and contents.kind.is_own
        self.noun = "table" if contents.is_built or is_own else "model"
        self.plan = functools.lru_cache(maxsize=256)(self._plan)

    def usual_fingers(self, width: Floats) -> Floats:
        """How many fingers keep a device of this width most like those of the data."""
        if self.fingers == 1:
            return np.ones_like(width)
        narrowest, widest = self.axes["W"][[0, -1]]
        if self.one_width:
            return np.fmax(np.round(width / widest), 1.0)
        most, least = np.floor(width / narrowest + 1e-9), np.ceil(width / widest - 1e-9)
        return np.fmax(np.fmax(np.fmin(self.fingers, most), least), 1.0)

    def require(self, name: str) -> str:
        """The quantity's own spelling, provided that the table has it."""
        contents = self.contents
        try:
            owner = f"The {self.noun} {contents.title}"
            return findings.require(name, self.names, owner, contents.findings).name
        except UnknownNameError as error:
            model = contents.model
            if model is None or name not in quantities.available(model.outputs):
                raise
            advice = "Its model has it: use evaluate, or build with it in quantities."
            lacking = f"{owner} does not store idvar." if "mismatch" in str(error) else error
            raise UnknownNameError(f"{lacking} {advice}") from None

    def _plan(self, outputs: tuple[str, ...], against: str, line: Line, watch: bool) -> Plan:
        return Plan(outputs, against, line, watch, self.prepare(outputs, against, line, watch))

    @abstractmethod
    def prepare(self, outputs: tuple[str, ...], against: str, line: Line, watch: bool) -> Any: ...

    @abstractmethod
    def run(self, plan: Plan, inputs: Floats) -> Floats:
        """Rows of results, as the interpolator's `records` lays them out, for these columns."""

    def ask(
        self, outputs: Sequence[str], against: str, line: Line, inputs: Floats, *, watch: bool
    ) -> Floats:
        return self.run(self.plan(tuple(outputs), against, line, watch), inputs)

    def examine(self, against: str, line: Line, inputs: Floats) -> Floats:
        """`ask` for VGS, with the bounds of the branch for each target that is out of reach."""
        return self.ask(["vgs"], against, line, inputs, watch=False)


def _later(contents: Contents) -> tuple[str, ...]:
    return (
        contents.kind.deferred
        if contents.kind and contents.kind.is_own and not contents.is_built
        else ()
    )


def _default_width(contents: Contents) -> float:
    """The node nearest 10 µm, or the nearest width of all if nodes are no better than the rest."""
    nodes = contents.header.axes["W"]
    model = contents.model if contents.kind is not None and contents.kind.is_own else None
    if not contents.is_built or (model is not None and "W" in model.ranges.plain):
        return float(np.clip(10e-6, nodes[0], nodes[-1]))
    return float(min(nodes, key=lambda width: abs(width - 10e-6)))
