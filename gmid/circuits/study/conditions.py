"""The conditions at which a circuit is judged: corners, a temperature, and any named values."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gmid.arguments import Floats
from gmid.circuits.devices.batch import Process
from gmid.circuits.devices.group import Indices
from gmid.errors import InputError
from gmid.models.parts.corners import Corners
from gmid.units import engineering

CORNERS = ("corner", "res_corner", "cap_corner", "bjt_corner")
"""The names of the fields of `Corners`, in a specification."""
MOST_CONDITIONS = 5000


@dataclasses.dataclass(frozen=True)
class Conditions:
    """Its arrays have an element for each condition. The first is nominal."""

    corners: tuple[Corners, ...]
    corner_of_row: Indices
    values: Mapping[str, Floats]
    """`temp`, and any others."""
    units: Mapping[str, str]
    """Of all the `values`, in the order in which they are told."""
    varied: tuple[str, ...] = ()

    @classmethod
    def every_combination(
        cls, given: Mapping[str, Sequence[Any]], units: Mapping[str, str]
    ) -> "Conditions":
        lists: dict[str, Sequence[Any]] = {"corner": [None], "temp": [27.0], **given}
        if not 0 < (count := np.prod([*map(len, lists.values())], dtype=float)) <= MOST_CONDITIONS:
            raise InputError(
                f"[conditions] has {count:.0f} combinations. Give 1 to {MOST_CONDITIONS:,}."
            )
        columns = dict(
            zip(lists, zip(*itertools.product(*lists.values()), strict=True), strict=True)
        )
        named = (columns.pop(name, (None,) * int(count)) for name in CORNERS)
        each = list(itertools.starmap(Corners, zip(*named, strict=True)))
        numbers = {corners: k for k, corners in enumerate(dict.fromkeys(each))}
        values = {name: np.array(column, float) for name, column in columns.items()}
        varied = tuple(name for name in lists if len(lists[name]) > 1)
        return cls(tuple(numbers), np.array([numbers[one] for one in each]), values, units, varied)

    def __len__(self) -> int:
        return len(self.corner_of_row)

    def __getitem__(self, name: str) -> Floats:
        return self.values[name]

    def having(self, **values: Floats) -> "Conditions":
        return dataclasses.replace(self, values={**self.values, **values})

    def take(self, rows: Any) -> "Conditions":
        rows = np.asarray(rows)
        values = {name: column[rows] for name, column in self.values.items()}
        return Conditions(self.corners, self.corner_of_row[rows], values, self.units, self.varied)

    @property
    def process(self) -> Process:
        return Process(self.corners, self.corner_of_row, self["temp"])

    def corners_at(self, index: int) -> Corners:
        return self.corners[self.corner_of_row[index]]

    @property
    def nominal_corner(self) -> str | None:
        """The transistors' at the first condition."""
        return self.corners_at(0).mos

    @property
    def transistor_corners(self) -> list[str | None]:
        return list(dict.fromkeys(self.corners[k].mos for k in self.corner_of_row.tolist()))

    def by_corners(self) -> list[list[int]]:
        """The conditions that share each set of corners."""
        numbers = dict.fromkeys(self.corner_of_row.tolist())
        return [np.flatnonzero(self.corner_of_row == k).tolist() for k in numbers]

    def one(self, index: int) -> dict[str, Any]:
        """The corners of parts are there only if they were given."""
        first, *rest = zip(CORNERS, self.corners_at(index), strict=True)
        corners = dict([first, *(pair for pair in rest if pair[1])])
        return corners | {name: float(self[name][index]) for name in self.units}

    def label(self, index: int, names: Sequence[str] | None = None) -> str:
        """As in `ss, res ff, 125 °C, vdd 1.45 V`. By default it has only what varies."""
        stated, parts = self.one(index), []
        for name in dict.fromkeys((*CORNERS, "temp", *self.units)):
            if name in (self.varied if names is None else names) and stated.get(name) is not None:
                value = (
                    stated[name] if name in CORNERS else engineering(stated[name], self.units[name])
                )
                parts.append(
                    value
                    if name in ("corner", "temp")
                    else f"{name.removesuffix('_corner')} {value}"
                )
        return ", ".join(parts)
