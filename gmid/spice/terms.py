"""Arithmetic on values that are not known yet, such as a transistor's size.

An expression that needs such a value gives a `Term`, and everything else in it is folded into
numbers at once. A `Program` holds terms as plain data, and computes them for arrays of sizes.
"""

import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np


def _as_number(test: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *values: 1.0 * test(*values)


# fmt: off
OPERATIONS: dict[str, Callable[..., Any]] = {
    # On NumPy's scalars these take a tenth of the time of its own functions.
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv,
    "negative": operator.neg,
    "==": _as_number(np.equal), "!=": _as_number(np.not_equal),
    "<": _as_number(np.less), "<=": _as_number(np.less_equal),
    ">": _as_number(np.greater), ">=": _as_number(np.greater_equal),
    "&&": _as_number(np.logical_and), "||": _as_number(np.logical_or),
    "!": _as_number(np.logical_not), "if": np.where,
    "pow": np.power, "sqrt": np.sqrt, "exp": np.exp, "ln": np.log, "log10": np.log10,
    "abs": np.abs, "sgn": np.sign, "int": np.trunc, "floor": np.floor, "ceil": np.ceil,
    "nint": np.rint, "min": np.minimum, "max": np.maximum,
    "sin": np.sin, "cos": np.cos, "tan": np.tan, "asin": np.arcsin, "acos": np.arccos,
    "atan": np.arctan, "sinh": np.sinh, "cosh": np.cosh, "tanh": np.tanh,
}
# fmt: on


@dataclass(frozen=True, eq=False)
class Term:
    operation: str
    """One of `OPERATIONS`, or the name of an input if there are no operands."""
    operands: tuple["Value", ...] = ()


Value = float | Term


def apply(operation: str, *operands: Value) -> Value:
    """A number if it can be known, which is NaN where there is none. Otherwise a term."""
    if not any(isinstance(operand, Term) for operand in operands):
        numbers: Any = operands
        with np.errstate(all="ignore"):
            result = float(OPERATIONS[operation](*map(np.float64, numbers)))
        return result if math.isfinite(result) else math.nan
    first, last = operands[0], operands[-1]
    if operation == "if" and not isinstance(first, Term):
        return operands[1] if first else last
    # Libraries switch whole effects off by a factor of zero.
    if (operation in ("*", "&&") and 0 in operands) or (operation == "/" and first == 0):
        return 0.0
    if (operation in ("+", "-") and last == 0) or (operation in ("*", "/") and last == 1):
        return first
    if (operation == "+" and first == 0) or (operation == "*" and first == 1):
        return last
    return Term(operation, operands)


Step = tuple[Any, ...]
"""A number alone, an input's name alone, or an operation and the steps that are its operands."""


class _Listing(NamedTuple):
    """The steps that some results need, sorted by kind."""

    numbers: dict[int, Any]
    inputs: list[tuple[int, str]]
    operations: list[tuple[int, Callable[..., Any], Sequence[int]]]


class Program:
    """Terms as numbered steps. Equal terms share a step, however often a library repeats them."""

    def __init__(self, steps: Iterable[Sequence[Any]] = ()) -> None:
        self.steps: list[Step] = [tuple(step) for step in steps]
        self._numbers = {step: number for number, step in enumerate(self.steps)}
        self._added: dict[Term, int] = {}
        self._needs: dict[tuple[int, ...], list[int]] = {}
        self._listings: dict[tuple[int, ...], _Listing] = {}

    def add(self, value: Value) -> int:
        """The number of the step that gives `value`."""
        if not isinstance(value, Term):
            return self._number((float(value),))
        pending = [value]  # a loop, since a long sum is deeper than Python's stack
        while pending:
            term = pending[-1]
            new = [o for o in term.operands if isinstance(o, Term) and o not in self._added]
            if new:
                pending += new
                continue
            operands = (
                self._added[o] if isinstance(o, Term) else self.add(o) for o in term.operands
            )
            self._added[pending.pop()] = self._number((term.operation, *operands))
        return self._added[value]

    def _number(self, step: Step) -> int:
        if step not in self._numbers:
            self._numbers[step] = len(self.steps)
            self.steps.append(step)
        return self._numbers[step]

    def needed(self, results: tuple[int, ...]) -> list[int]:
        """The steps that lead to these, in order."""
        if results not in self._needs:
            needed = set(results)
            for number in range(max(results, default=-1), -1, -1):
                if number in needed:
                    needed.update(self.steps[number][1:])
            self._needs[results] = sorted(needed)
        return self._needs[results]

    def inputs_of(self, results: Iterable[int]) -> list[str]:
        steps = (self.steps[number] for number in self.needed(tuple(results)))
        return [step[0] for step in steps if len(step) == 1 and isinstance(step[0], str)]

    def run(self, results: Iterable[int], inputs: Mapping[str, Any]) -> list[Any]:
        """These steps' values: arrays, or numbers where they depend on no array."""
        listing = self._listing(results := tuple(results))
        values = dict(listing.numbers)
        for number, name in listing.inputs:
            values[number] = np.float64(inputs[name])
        read = values.__getitem__
        with np.errstate(all="ignore"):
            for number, operation, operands in listing.operations:
                values[number] = operation(*map(read, operands))
        return list(map(read, results))

    def _listing(self, results: tuple[int, ...]) -> _Listing:
        if results not in self._listings:
            listing = _Listing({}, [], [])
            for number in self.needed(results):
                head, *operands = self.steps[number]
                if operands:
                    listing.operations.append((number, OPERATIONS[head], operands))
                elif isinstance(head, str):
                    listing.inputs.append((number, head))
                else:
                    listing.numbers[number] = np.float64(head)
            self._listings[results] = listing
        return self._listings[results]
