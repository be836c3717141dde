"""Translate the formulas of the quantity list into the kernels' stack programs."""

from collections.abc import Sequence
from typing import Any

from gmid import quantities
from gmid.quantities import AXES
from gmid_kernels.tables import records

Step = tuple[int, int, float]

_INPUTS = (*AXES, "nf")
_LEAST_VOLTAGE = 0.2


class _Expression:
    """Records the arithmetic that is done on it."""

    def __init__(self, steps: list[Step]) -> None:
        self.steps = steps

    def __add__(self, other: Any) -> "_Expression":
        return _join(self, other, records.ADD)

    def __sub__(self, other: Any) -> "_Expression":
        return _join(self, other, records.SUBTRACT)

    def __mul__(self, other: Any) -> "_Expression":
        return _join(self, other, records.MULTIPLY)

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> "_Expression":
        return _join(self, other, records.DIVIDE)

    def __rtruediv__(self, other: Any) -> "_Expression":
        return _join(other, self, records.DIVIDE)

    def __pow__(self, other: Any) -> "_Expression":
        return _join(self, other, records.POWER)


def _steps(operand: Any) -> list[Step]:
    return operand.steps if isinstance(operand, _Expression) else [(records.CONSTANT, 0, operand)]


def _join(left: Any, right: Any, operation: int) -> _Expression:
    return _Expression([*_steps(left), *_steps(right), (operation, 0, 0.0)])


class _Symbols:
    def __init__(self, columns: Sequence[str], af: float, fingers: float) -> None:
        self._columns, self._af, self._fingers = columns, af, fingers

    def __getattr__(self, name: str) -> Any:
        if name == "af":
            return self._af
        if name in self._columns:
            return _Expression([(records.VARIABLE, self._columns.index(name), 0.0)])
        if name in _INPUTS:
            given = _Expression(
                [(records.VARIABLE, records.MOST_COLUMNS + _INPUTS.index(name), 0.0)]
            )
            # The kernel counts copies of the stored device, which may have several fingers.
            return given * self._fingers if name == "nf" and self._fingers != 1 else given
        formula = quantities.find(name).formula
        assert formula is not None, "callers check first that the table has the ingredients"
        return formula(self)


class _OfOneFinger(_Symbols):
    """The variables are those of one finger, and the formula is for the whole device."""

    def __getattr__(self, name: str) -> Any:
        value = super().__getattr__(name)
        is_scaled = name in (*self._columns, "W") and quantities.find(name).width_power
        return value * self.nf if is_scaled else value


def _compiled(symbols: _Symbols, name: str) -> list[Step]:
    """The last step has the size below which the result's error counts as absolute."""
    floor = _LEAST_VOLTAGE if quantities.find(name).unit in ("V", "°C") else 0.0
    return [*_steps(getattr(symbols, name)), (records.RESULT, 0, floor)]


def compile_quantity(name: str, columns: Sequence[str], af: float, fingers: float) -> list[Step]:
    return _compiled(_Symbols(columns, af, fingers), name)


def of_one_finger(name: str, columns: Sequence[str], af: float) -> list[Step]:
    return _compiled(_OfOneFinger(columns, af, 1.0), name)
