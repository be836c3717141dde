"""A bin of EKV 2.6 whose parameters follow the size, so that it can meet its neighbours exactly.

A parameter X is X + LX/Leff + WX/Weff + PX/(Leff Weff), with the sizes in metres.
"""

import itertools
from collections.abc import Mapping
from typing import Self

import numpy as np

from gmid import arguments
from gmid.arguments import Floats
from gmid.errors import InputError
from gmid.models.base import Polarity
from gmid.models.ekv26 import parameters as known
from gmid.models.ekv26.model import Ekv26, kernel_card
from gmid.models.export import verilog_a
from gmid.models.export.cards import UNLIMITED, Dialect, ModelCard
from gmid.units import engineering
from gmid_kernels.ekv26.card import graded_program

# A parameter that is 0 at an edge is a difference of terms there, which a card has rounded.
_ROUNDING = 1e-6
_USUAL_SIZE = 1e-6, 10e-6


def has_terms(parameters: Mapping[str, object]) -> bool:
    return not known.TERMS.keys().isdisjoint(parameters)


class Graded(Ekv26):
    """Only `Binned` makes these. Its parameters include its limits, and `card` is a typical one."""

    def __init__(self, name: str, polarity: Polarity, parameters: Mapping[str, float]) -> None:
        self._limits = {key: parameters[key] for key in UNLIMITED}
        self._terms = {key: parameters[key] for key in known.TERMS if parameters.get(key)}
        self._graded = {known.TERMS[term] for term in self._terms}
        self._base = dict.fromkeys(self._graded, 0.0)
        self._base |= {key: value for key, value in parameters.items() if key not in known.TERMS}
        lengths, widths = self._edges("l"), self._edges("w")
        for length, width in itertools.product(lengths, widths):
            self._check_at(length, width)
        typical = (
            np.clip(usual, *own) for usual, own in zip(_USUAL_SIZE, (lengths, widths), strict=True)
        )
        super().__init__(name, polarity, self._values_at(*typical))
        self._parameters |= {key: self._base[key] for key in self._graded} | self._terms
        if "rsh" in self._graded and self._base.keys() & {"rs", "rd"}:
            raise InputError("RSH cannot have binning terms beside RS or RD. Leave those out.")
        alone = {**dict.fromkeys(self._parameters, 0.0), "hdif": self._base["hdif"]}
        terms = [
            kernel_card(
                alone | {n: self._terms.get(prefix + n, 0.0) for n in known.GRADED}, polarity
            )
            for prefix in known.TERM_PREFIXES
        ]
        self.program = graded_program(kernel_card(self._parameters, polarity), terms)

    def _edges(self, size: str) -> tuple[float, float]:
        low, high = self._limits[f"{size}min"], self._limits[f"{size}max"]
        if low + self._base[f"d{size}"] > 0:
            return low, high
        if term := next((key for key in self._terms if key[0] in (size, "p")), None):
            raise InputError(
                f"{term.upper()} grows without limit as the channel vanishes. Give the card "
                f"{size.upper()}MIN, above -D{size.upper()}."
            )
        return high, high

    def _parts(self, name: str, lengths: Floats | float, widths: Floats | float) -> list[Floats]:
        per_length = 1 / np.add(lengths, self._base["dl"])
        per_width = 1 / np.add(widths, self._base["dw"])
        factors = zip(
            known.TERM_PREFIXES, (per_length, per_width, per_length * per_width), strict=True
        )
        return [self._terms.get(prefix + name, 0.0) * factor for prefix, factor in factors]

    def value(self, name: str, lengths: Floats, widths: Floats) -> Floats | float:
        return self._parameters[name] + sum(self._parts(name, lengths, widths))

    def _values_at(self, length: float, width: float) -> dict[str, float]:
        values = dict(self._base)
        for name in self._graded:
            parts = [self._base[name], *map(float, self._parts(name, length, width))]
            is_zero = abs(sum(parts)) < _ROUNDING * sum(map(abs, parts))
            values[name] = 0.0 if is_zero else sum(parts)
        return values

    def _check_at(self, length: float, width: float) -> None:
        values = self._values_at(length, width)
        try:
            known.check(values)
            if "e0" in self._graded and not values["e0"]:
                raise InputError("E0 = 0 must be positive.")
        except InputError as error:
            size = f"L = {engineering(length, 'm')} and W = {engineering(width, 'm')}"
            raise InputError(f"With its binning terms, at {size}, {error}") from None

    def at(self, length: float, width: float) -> Ekv26:
        return Ekv26(self.name, self.polarity, self._values_at(length, width))

    def outer_resistance(self, lengths: Floats, widths: Floats) -> Floats:
        ohms = super().outer_resistance(lengths, widths)
        return ohms + sum(self._parts("rsh", lengths, widths)) * self._base["hdif"] / widths

    def replace(self, **parameters: float | str) -> Self:
        """A parameter that is given loses those of its terms that are not."""
        given = {key.lower(): value for key, value in parameters.items()}
        terms = {key: arguments.number(key, given.pop(key)) for key in given.keys() & known.TERMS}
        before = self.at(self._limits["lmax"], self._limits["wmax"])
        after = before.replace(**given).parameters
        named = {known.ALIASES.get(key, key) for key in given}
        changed = named | {key for key in after if after[key] != before.parameters.get(key)}
        kept = {key: self._base[key] for key in self._graded - changed}
        kept |= {
            key: value for key, value in self._terms.items() if known.TERMS[key] not in changed
        }
        return type(self)(self.name, self.polarity, {**after, **kept, **terms, **self._limits})

    def model_cards(self, dialect: Dialect) -> list[ModelCard]:
        (card,) = super().model_cards(dialect)
        if dialect == "spice":
            return [card._replace(parameters={"level": 44, "binunit": 2, **card.parameters})]
        terms = {t: self._terms.get(t, 0.0) for t, name in known.TERMS.items() if name != "avto"}
        return [ModelCard(known.GRADED_MODULES[self.polarity], {**card.parameters, **terms})]

    @staticmethod
    def verilog_a_of(title: str, card: ModelCard) -> str:
        leff, weff = "(L + DL)", "(W / NF + DW)"
        expressions = {
            name: f"({name} + (L{name} + P{name} / {weff}) / {leff} + W{name} / {weff})"
            for name in map(str.upper, known.GRADED)
        }
        return verilog_a.write("ekv26.va", title, card, expressions)
