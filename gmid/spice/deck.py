"""What a file defines: cards, elements, parameters and options, in their scopes."""

import functools
import re
from collections.abc import Iterable, Iterator, Sequence, Set
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from gmid.spice import dialects, elements, fields
from gmid.spice.disputes import Judge
from gmid.spice.fields import NAME, Field
from gmid.spice.includes import MOST_DEPTH, Sources
from gmid.spice.places import Place, clipped
from gmid.spice.statements import Statement

_CARD = re.compile(r"([^\s(),=]++)[\s,]++(?:ako:\s*+([^\s(]++)\s*+)?+(\w++(?!\s*+=))?", re.I)
# ahkab writes the type before the name, as in .model ekv nch type=n.
_TYPE_FIRST = re.compile(
    r"(?:ekv|mosq)\s(?!.*\blevel\b)(?:.*\btype\s*+=\s*+[np]\b|(?!\s*+\w*(?:mos|ekv)))", re.I
)
_SPECTRE_BINS = re.compile(r"\s*+\{")
_SPECTRE_BIN = re.compile(rf"(?<![^\s{{])([0-9]++)\s*+:(?=\s*+{NAME}\s*+=(?!=))")
_BIN_SUFFIX = re.compile(r"\.[0-9]{1,9}$")
_FUNCTION = re.compile(rf"({NAME})\s*+\(([\w\s,]*+)\)\s*+=?")
_ASSIGNED = re.compile(rf"\b({NAME})\s*+=")


@dataclass(eq=False)
class Scope:
    """The top level of a deck, or a subcircuit."""

    name: str = ""
    parent: "Scope | None" = None
    definitions: dict[str, list["Definition"]] = field(default_factory=dict)
    """In the file's order. A function's name ends in `()`."""
    pins: tuple[str, ...] = ()
    place: Place | None = None
    elements: list["Element"] = field(default_factory=list)
    cards: dict[str, list["Card"]] = field(default_factory=dict)
    """By lower-case name. The bins `nch.1` and `nch.2` are listed under `nch` as well."""
    subcircuits: dict[str, list["Subcircuit"]] = field(default_factory=dict)

    def outwards(self) -> Iterator["Scope"]:
        scope: Scope | None = self
        while scope is not None:
            yield scope
            scope = scope.parent


class Setting(NamedTuple):
    """What surrounds a statement."""

    scope: Scope
    conditions: tuple[tuple["Definition", bool], ...]
    """Those of the `.if` blocks around it, each with the outcome that leads here."""
    in_corner: bool


class Definition(NamedTuple):
    field: Field
    setting: Setting


class Subcircuit(NamedTuple):
    scope: Scope
    setting: Setting


@dataclass(eq=False)
class Element:
    """A transistor, a resistor, an instance of a subcircuit or the like."""

    statement: Statement
    setting: Setting

    @functools.cached_property
    def parts(self) -> elements.Parts:
        return elements.split(self.statement)

    @property
    def name(self) -> str:
        return self.parts.words[0].text if self.parts.words else self.statement.text

    @property
    def place(self) -> Place:
        return self.statement.place()


@dataclass(eq=False)
class Card:
    """One `.model` statement, or one bin of Spectre's."""

    name: str
    type: str
    statement: Statement
    span: tuple[int, int]
    setting: Setting
    ancestors: tuple["Card", ...] = ()
    """The cards that it is "a kind of" (AKO), the oldest first."""
    type_first: bool = False

    @property
    def place(self) -> Place:
        return self.statement.place(self.span[0] if self.statement.spectre else 0)

    @functools.cached_property
    def own_fields(self) -> list[Field]:
        return fields.split(self.statement, *self.span)

    @functools.cached_property
    def fields(self) -> dict[str, Field]:
        return {f.name: f for card in (*self.ancestors, self) for f in card.own_fields}


class Deck:
    def __init__(
        self,
        path: Path,
        corner: str | None,
        card_names: Set[str] = frozenset(),
        preamble: Sequence[Path] = (),
        known: Set[str] | None = None,
    ) -> None:
        """Read the files of `preamble`, and then `path`.

        A stray line below a card that sets one of `card_names` is a lost part of that card.
        """
        self.path, self.corner = path, corner
        self.cards: list[Card] = []
        self.modules: set[str] = set()
        """The Verilog-A modules that are loaded, which cards may have as their type."""
        self.global_nodes: list[str] = []
        self.nodesets: list[Element] = []
        self.scopes = [Scope()]
        self.options = Scope()
        self._scope = self.scopes[0]
        self._branches: list[tuple[Place, list[tuple[Definition, bool]]]] = []
        self._conditions: tuple[tuple[Definition, bool], ...] = ()
        self._latest: dict[str, Card] = {}

        self.sources = sources = Sources(path, corner, preamble, known)
        after_card = False
        for statement in sources:
            setting = Setting(self._scope, self._conditions, sources.in_corner)
            if statement.keyword:
                self._read(statement, setting)
            elif statement.text.lower().startswith(".global"):
                self.global_nodes += statement.text.lower().split()[1:]
            elif statement.text.lower().startswith(".nodeset"):
                self.nodesets.append(Element(statement, setting))
            elif not statement.text.startswith("."):
                if after_card:
                    _refuse_interruption(statement, card_names)
                self._scope.elements.append(Element(statement, setting))
            after_card = statement.keyword == "model" or (after_card and not statement.keyword)
        if self._branches:
            raise self._branches[-1][0].error("this .if never ends. Close it with .endif.")
        self.corners = list(sources.corners)
        self.judge = Judge(sources.marks.narrow(dialects.ANY))
        """Whoever knows what the cards' levels imply may narrow its dialects."""

    def _read(self, statement: Statement, setting: Setting) -> None:
        match statement.keyword:
            case "model":
                self._read_card(statement, setting)
            case "param":
                _define(self._scope, fields.split(statement, statement.body), setting)
            case "option":
                _define(self.options, _options(statement), setting)
            case "func":
                _define(self._scope, _function(statement), setting)
            case "subckt":
                self._open_subcircuit(statement, setting)
            case "ends":
                self._scope = self._scope.parent or self._scope
            case "if" | "elseif" | "else" | "endif":
                self._branch(statement, setting)

    def _read_card(self, statement: Statement, setting: Setting) -> None:
        header = _CARD.match(statement.text, statement.body)
        if not header or not (header[2] or header[3]):
            raise statement.place().error("a card needs a name and a type, as in .model nch nmos.")
        name, type_ = header[1], (header[3] or "").lower()
        plain = not (statement.spectre or header[2])
        type_first = plain and bool(_TYPE_FIRST.match(statement.text, statement.body))
        if type_first:
            name, type_ = header[3], name.lower()
        ancestors: tuple[Card, ...] = ()
        if header[2]:
            base = self._base(header[2], statement)
            type_, ancestors = type_ or base.type, (*base.ancestors, base)
        for suffix, span in _bins(statement, header.end()):
            card = Card(name + suffix, type_, statement, span, setting, ancestors, type_first)
            self.cards.append(card)
            self._latest[card.name.lower()] = card
            for key in {card.name.lower(), _BIN_SUFFIX.sub("", card.name.lower())}:
                self._scope.cards.setdefault(key, []).append(card)

    def _base(self, name: str, statement: Statement) -> Card:
        base = self._latest.get(name.lower())
        if base is None:
            raise statement.place().error(f"AKO needs a card {clipped(name)!r} above this one.")
        _limit_depth(len(base.ancestors), statement, "AKO cards")
        return base

    def _open_subcircuit(self, statement: Statement, setting: Setting) -> None:
        _limit_depth(len(list(self._scope.outwards())) - 1, statement, "subcircuits")
        name, *pins = [word.text for word in elements.split(statement).words] or [""]
        outer, self._scope = self._scope, Scope(name, self._scope, place=statement.place())
        self._scope.pins = tuple(pin.lower() for pin in pins)
        outer.subcircuits.setdefault(name.lower(), []).append(Subcircuit(self._scope, setting))
        self.scopes.append(self._scope)
        defaults = fields.split(statement, statement.body)
        _define(self._scope, defaults, setting._replace(scope=self._scope))

    def _branch(self, statement: Statement, setting: Setting) -> None:
        keyword = statement.keyword
        if keyword == "if":
            self._branches.append((statement.place(), []))
        elif not self._branches:
            raise statement.place().error(f"this .{keyword} has no .if.")
        tests = self._branches[-1][1]
        tests[:] = [(test, False) for test, _ in tests]
        if keyword == "endif":
            self._branches.pop()
        elif keyword != "else":
            _limit_depth(len(self._conditions), statement, "conditions")
            test = Field("condition", statement, statement.body, len(statement.text))
            tests.append((Definition(test, setting._replace(conditions=())), True))
        self._conditions = tuple(test for _, tests in self._branches for test in tests)


def _define(scope: Scope, found: Iterable[Field], setting: Setting) -> None:
    for one in found:
        if one.name:
            key = one.name if one.arguments is None else f"{one.name}()"
            scope.definitions.setdefault(key, []).append(Definition(one, setting))


def _options(statement: Statement) -> Iterator[Field]:
    """Options stand among bare flags, as in `.option scale=1u post`. Only one flag counts."""
    pattern = rf"""\b({NAME})\s*+=\s*+('[^']*+'|\{{[^{{}}]*+\}}|[^\s,]*+)"""
    for match in re.finditer(pattern, statement.text):
        yield Field(match[1].lower(), statement, *match.span(2))
    if flag := re.search(r"\sspice\b(?!\s*+=)", statement.text, re.I):
        yield Field("spice", statement, flag.end(), flag.end())


def _function(statement: Statement) -> Iterator[Field]:
    if header := _FUNCTION.match(statement.text, statement.body):
        arguments = fields.argument_names(header[2])
        yield Field(header[1].lower(), statement, header.end(), len(statement.text), arguments)


def _bins(statement: Statement, start: int) -> list[tuple[str, tuple[int, int]]]:
    """The parts of `model nch ekv { 1: ... 2: ... }`, or else the whole card."""
    text = statement.text
    marks = list(_SPECTRE_BIN.finditer(text, start)) if _SPECTRE_BINS.match(text, start) else []
    if not marks:
        return [("", (start, len(text)))]
    if text[start : marks[0].start()].strip() != "{" or not text.endswith("}"):
        raise statement.place().error("write bins as in model nch ekv { 1: ... 2: ... }.")
    stops = [mark.start() for mark in marks[1:]] + [len(text) - 1]
    return [(f".{m[1]}", (m.end(), stop)) for m, stop in zip(marks, stops, strict=True)]


def _limit_depth(depth: int, statement: Statement, what: str) -> None:
    if depth >= MOST_DEPTH:
        raise statement.place().error(f"{what} pass the limit of {MOST_DEPTH} levels here.")


def _refuse_interruption(statement: Statement, card_names: Set[str]) -> None:
    """A stray line inside a card takes the `+` lines below it, and defaults would replace them."""
    is_call = re.match(r"x\w*+\s|\S++\s*+\(", statement.text, re.I)
    if not is_call and not card_names.isdisjoint(_ASSIGNED.findall(statement.text.lower())):
        raise statement.place().error(
            f"{clipped(statement.text, 30)!r} cuts the card above in two. "
            "Start the line with + if it belongs to the card, or with * if it is a comment."
        )
