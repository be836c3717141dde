"""The values that a topology leaves open: fixed by the designer, or free for the optimiser."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from gmid import arguments, quantities
from gmid.arguments import Floats
from gmid.circuits.sketch.draft import Value
from gmid.errors import InputError, KeywordError, UnknownNameError, suggest

Fixed = dict[str, dict[str, float]]
"""For each transistor, any of its `L` and one of `gm_id` and `ic`."""


class Variable(NamedTuple):
    """A free value. The optimiser sees it on a logarithmic scale from 0 to 1."""

    low: float
    high: float
    usual: tuple[float, float]
    """Where the search starts."""

    def value(self, position: Value) -> Value:
        return self.low * (self.high / self.low) ** position

    def position(self, value: float) -> float:
        return float(np.clip(np.log(value / self.low) / np.log(self.high / self.low), 0, 1))


class Choices:
    """Hands a topology the values of a batch of candidates, and notes what it asked for."""

    def __init__(self, fixed: Fixed, positions: Mapping[str, Floats] | None = None) -> None:
        self.fixed = fixed
        self.variables: dict[str, Variable] = {}
        self._positions = positions

    def free(self, name: str, variable: Variable) -> Value:
        if variable.low >= variable.high:
            return variable.low
        self.variables[name] = variable
        if self._positions is None:
            return np.sqrt([variable.usual[0] * variable.usual[1]])
        return variable.value(self._positions[name])


def read_fixed(given: Any, sized_like: Mapping[str, str]) -> Fixed:
    """`sized_like` maps each transistor to the one whose size it copies, or to itself."""
    form = "fix maps transistors to values, as in {'M1': {'gm_id': 20, 'L': '1u'}}."
    if not isinstance(given, Mapping) or not all(isinstance(v, Mapping) for v in given.values()):
        raise InputError(form)
    fixed: Fixed = {}
    by_upper = {name.upper(): original for name, original in sized_like.items()}
    for name, values in given.items():
        if (original := by_upper.get(str(name).upper())) is None:
            raise UnknownNameError(
                f"There is no transistor {name!r}. {suggest(str(name), sized_like)}"
            )
        own = fixed.setdefault(original, {})
        for key, value in values.items():
            key = quantities.find(key).name
            arguments.refuse_unknown(f"fix[{name!r}]", [key], ("gm_id", "ic", "L"))
            number = arguments.number(f"{key} of {name}", arguments.checked(key, value))
            if number <= 0:
                raise InputError(f"{key} of {name} must be positive.")
            if own.setdefault(key, number) != number:
                raise KeywordError(f"{name} matches {original}, so they cannot differ in {key}.")
        if {"gm_id", "ic"} <= own.keys():
            raise KeywordError(f"gm_id and ic both set the inversion of {original}. Fix one.")
    return fixed
