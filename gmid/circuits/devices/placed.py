"""A kit's part in a circuit, with its model and that model's inputs in every row."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gmid.arguments import Floats
from gmid.circuits.devices.group import Indices
from gmid.circuits.netlist.circuit import GROUND, KitPart
from gmid.errors import InputError
from gmid.models.parts.model import PartModel
from gmid.text import printable


class Share(NamedTuple):
    """The rows in which a part has one model."""

    model: PartModel
    rows: Indices | slice
    inputs: dict[str, Any]
    copies: Any
    """By which the model's results are multiplied."""


class Placed:
    def __init__(
        self,
        part: KitPart,
        models: Sequence[PartModel],
        corner_of_row: Indices,
        temps: Floats,
        draws: Floats | None,
    ) -> None:
        """`models` is by set of corners, and `draws` by row and random variable."""
        self.part, self.model = part, models[0]
        self.title = printable(f"{part.place}: {part.name}" if part.place else part.name)
        if len(part.nodes) != len(self.model.pins):
            raise InputError(
                f"{self.title} has {len(part.nodes)} nodes, and {self.model.name} has the pins "
                f"{', '.join(self.model.pins)}."
            )
        if not np.all(np.greater(part.m, 0)):
            raise InputError(f"{self.title} needs an m above 0.")
        self._pins = {GROUND: GROUND, **dict(zip(self.model.pins, part.nodes, strict=True))}
        distinct = list(dict.fromkeys(models))
        of_row = np.array([distinct.index(model) for model in models])[corner_of_row]
        self.shares: list[Share] = []
        for number, model in enumerate(distinct):
            if model.structure != self.model.structure:
                raise InputError(f"{self.title} has other elements at some corners than at others.")
            rows = slice(None) if len(distinct) == 1 else np.flatnonzero(of_row == number)
            self.shares.append(self._share(model, rows, temps, draws))

    def _share(
        self, model: PartModel, rows: Indices | slice, temps: Floats, draws: Floats | None
    ) -> Share:
        def of_rows(value: Any) -> Any:
            return value[rows] if np.ndim(value) else value

        copies = of_rows(self.part.m)
        inputs = model.inputs({n: of_rows(v) for n, v in self.part.arguments}, temps[rows])
        spread = 1.0
        if model.applies_m:
            # The kit then divides each draw by √m, as the caller has done already.
            inputs["m"], spread, copies = copies, np.sqrt(copies), 1.0
        if draws is not None:
            inputs |= {n: draws[rows, j] * spread for j, n in enumerate(model.random_variables)}
        model.check(inputs, f"{self.title}: ")
        return Share(model, rows, inputs, copies)

    def node(self, name: str) -> str:
        """The circuit's name for one of the part's nodes."""
        return self._pins.get(name) or f"{self.part.name}.{name}"
