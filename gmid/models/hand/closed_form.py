"""What the models for hand design share: a closed-form kernel, and optional limits of size."""

import functools
import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, ClassVar

from numpy.typing import NDArray

from gmid import arguments
from gmid.arguments import Floats
from gmid.errors import InputError, KeywordError, OutOfRangeError
from gmid.models import programs
from gmid.models.base import Model
from gmid.models.export.cards import UNLIMITED
from gmid.models.process import Node
from gmid.units import engineering
from gmid_kernels.lanes.program import Program
from gmid_kernels.lanes.trace import Source

SCOPE = ("vdd", *UNLIMITED)
"""Optional parameters that say where a model holds, and so set its default table."""

_ROUNDING = 1e-9


class HandModel(Model):
    source: ClassVar[Source]
    card: tuple[float, ...]

    def _offer(self, needs: Mapping[str, Collection[str]], unstored: Collection[str] = ()) -> None:
        """Leave out the quantities that rest on a parameter which is not given."""
        lacking = {name for key in needs if key not in self._parameters for name in needs[key]}
        self.outputs = tuple(name for name in self.source.outputs if name not in lacking)
        self.stored = tuple(name for name in self.outputs if name not in unstored)

    def _limits(self, size: str) -> tuple[float, float]:
        return self._parameters.get(f"{size}min", 0.0), self._parameters.get(f"{size}max", math.inf)

    def _check_scope(self) -> None:
        if not 0 < self._parameters.get("vdd", 1.0) <= 100:
            raise InputError(f"VDD = {self._parameters['vdd']:g} must be from 0 to 100 V.")
        for size in "LW":
            low, high = self._limits(size.lower())
            if not 0 <= low < high or low >= 1e-3:
                raise InputError(
                    f"{size}MIN = {low:g} and {size}MAX = {high:g} must be in metres, "
                    "and in rising order."
                )

    def _sizes(self, node: Node) -> dict[str, Any]:
        """The lengths and widths that are worth a table."""
        sizes = {}
        for size, least, most in (("l", node.shortest, 10e-6), ("w", node.narrowest, 100e-6)):
            low, high = self._limits(size)
            low = low if low >= least / 20 else min(least, high / 2)
            sizes[size] = low, min(high, max(most, 20 * low) if high > 20 * most else high)
        return {"lengths": sizes["l"], "widths": sizes["w"]}

    def check_geometry(self, lengths: Floats, widths: Floats) -> None:
        for size, values in (("L", lengths), ("W", widths)):
            low, high = self._limits(size.lower())
            for limit, edge, outside in (
                ("MIN", low, values < low * (1 - _ROUNDING)),
                ("MAX", high, values > high * (1 + _ROUNDING)),
            ):
                if outside.any():
                    raise OutOfRangeError(
                        f"{self.name} does not hold for a finger of {size} = "
                        f"{engineering(arguments.first(values, outside), 'm')}: its {size}{limit} "
                        f"is {engineering(edge, 'm')}."
                    )

    @functools.cached_property
    def program(self) -> Program:  # type: ignore[override]
        return Program(self.source, self.card)

    def prepare(self, dtype: str, *, single: bool) -> None:
        programs.prepare_grid(self.program, dtype, single=False)

    def compute(self, points: Floats, names: Sequence[str]) -> Floats:
        out, solved = programs.at_points(self.program, points, names)
        self.check_solved(solved)
        return out

    def fill(
        self,
        axes: Sequence[Floats],
        rows: range,
        names: Sequence[str],
        out: NDArray[Any],
        *,
        single: bool = False,
    ) -> None:
        self.check_solved(programs.over_grid(self.program, axes, rows, names, out, single=False))


def read_parameters(
    owner: str, given: Mapping[str, Any], known: Sequence[str], aliases: Mapping[str, str]
) -> dict[str, float]:
    """Numbers under their lower-case names."""
    named: dict[str, Any] = {}
    for key, value in given.items():
        name = aliases.get(key.lower(), key.lower())
        if name in named:
            raise KeywordError(f"{name.upper()} is given twice, once as {key!r}. Keep one.")
        named[name] = value
    arguments.refuse_unknown(owner, named, known)
    return {name: arguments.number(name, value) for name, value in named.items()}
