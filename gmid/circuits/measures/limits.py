"""A limit on a figure, and how the figure fares against it over the conditions."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from gmid import arguments, toml
from gmid.arguments import Floats
from gmid.circuits.measures.measure import Measure
from gmid.errors import InputError

_KEYS = {"min": "least", "max": "most", "sigmas": "sigmas", "spread": "spread"}
_LARGEST_AREA, _MOST_DECIBELS = 1e-6, 250.0  # past these, a limit is in the wrong unit


class Limit(NamedTuple):
    measure: Measure
    least: float = -np.inf
    most: float = np.inf
    sigmas: float = 0.0
    """How far out in the figure's own spread by mismatch it must hold."""
    spread: float = np.inf
    """The most that the figure's σ may be, as a share of it."""

    @classmethod
    def read(cls, measure: Measure, given: Any) -> "Limit":
        """From its table in a specification, which may hold the measure's options too."""
        name = measure.name
        if not isinstance(given, dict) or not given.keys() & {"min", "max", "spread"}:
            raise InputError(f"The limit {name} needs min or max, as in {name} = {{ min = 1 }}.")
        toml.checked(f"The limit {name}", given, dict.fromkeys((*_KEYS, *measure.options), object))
        stated = {
            key: arguments.number(f"{name}.{key}", given[key], measure.unit)
            for key in _KEYS
            if key in given
        }
        return cls(measure).having(stated)

    def having(self, stated: Mapping[str, float]) -> "Limit":
        """With other values for these keys of a specification, and checked."""
        changes: dict[str, Any] = {_KEYS[key]: value for key, value in stated.items()}
        limit = self._replace(**changes)
        limit._check()
        return limit

    def _check(self) -> None:
        (measure, least, most, sigmas, spread), name = self, self.measure.name
        if least > most or sigmas < 0:
            raise InputError(f"The limit {name} needs min up to max, and sigmas from 0.")
        if measure.unit == "dB" and least > _MOST_DECIBELS:
            raise InputError(f"{name}.min = {least:g} is in dB, as in 60 for a ratio of 1000.")
        if measure.unit == "Hz" and measure.better == "more" and 0 < least < 1:
            raise InputError(f'{name}.min = {least:g} Hz is far too low. Mega is "M", not "m".')
        if measure.unit == "m²" and _LARGEST_AREA < most < np.inf:
            raise InputError(
                f'{name}.max = {most:g} m² is far too large. Write 50 µm² as 50e-12 or "50um2".'
            )
        if spread != np.inf and not 0 < spread < 1:
            raise InputError(f"{name}.spread is σ as a share of the figure, as in 0.02 for 2 %.")
        if self.needs_sigma and (measure.is_transient or measure.is_sigma):
            raise InputError(
                f"The limit on {name} cannot have sigmas. Only a small-signal figure can."
            )

    @property
    def ends(self) -> list[str]:
        """Which of `min`, `max` and `spread` it has."""
        return [
            k for k, field in _KEYS.items() if k != "sigmas" and np.isfinite(getattr(self, field))
        ]

    @property
    def needs_sigma(self) -> bool:
        return self.sigmas > 0 or self.spread < np.inf

    def margins(self, values: Floats, sigma: Floats | float = 0.0) -> Floats:
        """Negative where it is missed. A figure that does not exist misses it."""
        with np.errstate(invalid="ignore"):
            inside = np.fmin(values - self.least, self.most - values) - self.sigmas * sigma
            if self.spread < np.inf:
                inside = np.minimum(inside, self.spread * np.abs(values) - sigma)
        return np.where(np.isnan(inside), -np.inf, inside)

    def slacks(self, values: Floats, sigma: Floats | float = 0.0) -> list[Floats]:
        """Margins for a search: one for each end, smooth, and on the measures' shared scale.

        The `values` of a signed measure may have their sign.
        """
        measure, reach, slacks = self.measure, self.sigmas * sigma, []
        if self.least > (0 if measure.goes_by_ratios else -np.inf):
            sizes = np.abs(values) if measure.is_signed else values
            slacks.append(measure.scaled(sizes) - measure.scaled(self.least + reach))
        if measure.may_vanish and measure.goes_by_ratios and 0 < self.most < np.inf:
            slacks += [
                np.arcsinh(1) - np.arcsinh((k * values + reach) / self.most) for k in (1, -1)
            ]
        elif self.most < np.inf:
            slacks.append(measure.scaled(self.most) - measure.scaled(values + reach))
        if self.spread < np.inf:
            slacks.append(np.log(self.spread * np.abs(values) / (sigma + 1e-300)))
        return slacks

    def __str__(self) -> str:
        bounds = (("≥", self.least), ("≤", self.most))
        text = ", ".join(
            f"{sign} {self.measure.formatted(v)}" for sign, v in bounds if np.isfinite(v)
        )
        parts = [f"{text} at {self.sigmas:g}σ" if self.sigmas else text]
        if self.spread < np.inf:
            parts.append(f"σ ≤ {100 * self.spread:.3g} %")
        return ", ".join(filter(None, parts))
