"""The line of one element inside a part, with its card and its values."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field

from gmid.models.parts.flattened import GROUND, TEMPERATURE, VOLTAGE
from gmid.spice.deck import Card, Setting
from gmid.spice.fields import Field
from gmid.spice.places import Place, clipped, listed
from gmid.spice.statements import Statement
from gmid.spice.terms import Term, Value
from gmid.spice.values import Values

PROBE = re.compile(r"\bv\(\s*+([^\s(),]++)\s*+(?:,\s*+([^\s(),]++)\s*+)?\)", re.I)
"""A voltage in an expression: v(a) or v(a, b)."""

VOLTAGES = tuple(Term(f"{VOLTAGE}{k}") for k in range(8))
CELSIUS = Term(TEMPERATURE)
INPUTS = {"temper": CELSIUS, **{f"gmid_voltage_{k}": term for k, term in enumerate(VOLTAGES)}}
"""The names under which expressions see the terms that are no argument."""


@dataclass
class Line:
    name: str
    place: Place
    nodes: list[str]
    """As its subcircuit names them."""
    card: Card | None
    values: Values
    ignored: Collection[str]
    """The card's parameters that the kit's description declares to be harmless."""
    parameters: dict[str, Value] = field(default_factory=dict)
    probes: list[tuple[str, str]] = field(default_factory=list)
    """The nodes of each of `VOLTAGES`. The first two are the line's."""

    def read(self, fields: Mapping[str, Field], setting: Setting) -> None:
        self.probes = [(self.nodes[0], self.nodes[1])]
        for name, given in fields.items():
            given.check_form()
            text = PROBE.sub(self._probe, given.text)
            self.parameters[name] = self.values.term(expression(name, text, given.place), setting)

    def _probe(self, match: re.Match[str]) -> str:
        pair = match[1].lower(), (match[2] or GROUND).lower()
        if pair[::-1] in self.probes:
            return f"(-gmid_voltage_{self.probes.index((pair[1], pair[0]))})"
        if pair not in self.probes:
            if len(self.probes) == len(VOLTAGES):
                raise self.place.error(f"this passes the limit of {len(VOLTAGES)} voltages.")
            self.probes.append(pair)
        return f"gmid_voltage_{self.probes.index(pair)}"

    def card_values(self) -> dict[str, Value]:
        if self.card is None:
            return {}
        for given in self.card.own_fields:
            given.check_form()
        setting = self.card.setting
        return {name: self.values.term(f, setting) for name, f in self.card.fields.items()}

    def refuse_unknown(self, card: Mapping[str, Value], parameters: Iterable[str]) -> None:
        """Raise for what is left over of the card and of the line. On a card, 0 means absent."""
        if unknown := [name.upper() for name in parameters]:
            raise self.place.error(
                f"{clipped(self.name)} sets {listed(unknown)}, which gmid cannot apply."
            )
        unknown = [n.upper() for n, value in card.items() if value != 0 and n not in self.ignored]
        if self.card and unknown:
            raise self.card.place.error(
                f"{clipped(self.card.name)} has {listed(unknown, 40)}, which gmid cannot apply. "
                "If they are harmless, list them under ignore in the kit's description."
            )


def expression(name: str, text: str, place: Place) -> Field:
    return Field(name, Statement(place.path, [(place.line, text)]), 0, len(text))
