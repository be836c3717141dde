"""A measure: what kind of figure it is, apart from its value."""

import math
from typing import Literal, NamedTuple

import numpy as np

from gmid.arguments import Floats
from gmid.errors import InputError
from gmid.units import engineering

SYMMETRIC = 200.0
"""The cap on a rejection, in dB. Beyond it there is only rounding."""
SPANS = {"dB": 20 / math.log(10), "°": 40.0}
"""Of the units that are logarithms already."""
HEADROOM_SPAN = 0.2  # volts


class Measure(NamedTuple):
    name: str
    label: str
    unit: str
    better: Literal["more", "less", "nominal"] = "more"
    """Which way is, where no limit says so. The last is for a level that should not move."""
    needs: str = "feedback"
    """What a circuit must have for it to exist."""
    span: float | None = None
    """The change that weighs as much as a factor of e does. Without one, it goes by ratios."""
    stiffness: float = 1.0
    """How much harder than others it is to move by a given ratio."""
    floor: float | None = None
    """If it can be minimised, the value under which it gains nothing more."""
    options: tuple[str, ...] = ()
    """What else a limit on it may set."""
    may_vanish: bool = False
    is_signed: bool = False
    """Whether it is the magnitude of something with a sign."""
    is_rejection: bool = False
    """Whether it is in dB below a leak, which mismatch adds to."""
    is_sigma: bool = False
    """Whether it is itself a σ by mismatch."""
    is_transient: bool = False
    """Whether only a transient can tell it. Any other analysis gives an estimate."""
    is_fixed: bool = False
    """Whether it is the same at every condition."""
    is_noise: bool = False
    needs_stability: bool = False
    """Whether it means nothing where a pole grows."""

    def formatted(self, value: float, digits: int = 4) -> str:
        """In designers' units."""
        return "none" if np.isnan(value) else engineering(value, self.unit, digits)

    @property
    def goes_by_ratios(self) -> bool:
        return not (self.span or self.unit in SPANS)

    def scaled(self, value: Floats | float) -> Floats:
        """On the scale that all measures share, where 0.01 is about 1 %."""
        if self.goes_by_ratios:
            return np.asarray(self.stiffness * np.log(np.maximum(value, 1e-30)))
        return np.asarray(value / (self.span or SPANS[self.unit]))

    def lacking(self) -> InputError:
        """The error for a limit on it, in a circuit that does not have it."""
        return InputError(f"The limit on {self.name} needs {self.needs}.")

    def worst(self, values: Floats) -> int:
        if self.better == "nominal":
            return int(np.argmax(np.abs(values - values[0])))
        return int(np.argmax(values) if self.better == "less" else np.argmin(values))


def rejection_sigma(leak: Floats | complex, leak_sigma: Floats | float, reach: float) -> Floats:
    """In dB: its fall at `reach` sigmas, for each one. It is far from linear in them."""
    nominal = np.maximum(np.abs(leak), 10 ** (-SYMMETRIC / 20))
    worst = np.maximum(np.abs(leak) + reach * leak_sigma, nominal)
    return np.asarray(20 * np.log10(worst / nominal) / reach)


def moved_rejection_sigma(
    decibels: Floats, sigma: Floats | float, others: Floats, reach: float
) -> Floats:
    """That of other rejections with the same mismatch, whose leaks add, and not their dB."""
    leak, leak_at_reach = (10 ** (-level / 20) for level in (decibels, decibels - reach * sigma))
    return rejection_sigma(10 ** (-others / 20), (leak_at_reach - leak) / reach, reach)
