"""Read a circuit from SPICE, and flatten its hierarchy."""

import contextlib
import dataclasses
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from gmid.circuits.netlist import calls
from gmid.circuits.netlist.circuit import GROUND, Circuit, Element, KitPart, Transistor, Value
from gmid.circuits.netlist.technology import Technology
from gmid.errors import GmidError, InputError, UnknownNameError, suggest
from gmid.models.cards import wrappers
from gmid.models.kits import description
from gmid.models.parts import loading
from gmid.spice import deck as spice
from gmid.spice import dialects
from gmid.spice.deck import Deck, Scope
from gmid.spice.fields import Field
from gmid.spice.includes import MOST_DEPTH
from gmid.spice.places import clipped, listed
from gmid.spice.terms import Term, apply
from gmid.spice.values import Values
from gmid.text import printable

MOST_PARTS = 1000

_GROUNDS = dict.fromkeys(("0", "gnd", "gnd!"), GROUND)
_ALIASES = ("resistor", "capacitor")
"""Of the parts that a topology is drawn with. In a netlist they are the user's own names."""
_NODESET = re.compile(r"\s*+v\(\s*+([^\s()]++)\s*+\)\s*+=\s*+('[^']*+'|\{[^{}]*+\}|\S++)", re.I)
_VALUE_NAMES = {"R": "r", "C": "c", "V": "dc", "I": "dc"}


class Interface(Protocol):
    """What a kind of block makes of a netlist's pins."""

    global_nodes: Mapping[str, str]
    """The node of each name that needs no declaration."""
    reserved: Collection[str]
    """The nodes that its benches connect to."""

    def among(self, nodes: Iterable[str]) -> list[str]:
        """The pins of a netlist that declares none."""

    def assign(self, owner: str, pins: Sequence[str]) -> tuple[dict[str, str], list[Element]]:
        """The node of each pin, and the sources that hold those with a fixed voltage."""

    def connected(self, circuit: Circuit, nodes: Collection[str]) -> Circuit:
        """With its pins, which are on these nodes, and checked."""


class Netlist(NamedTuple):
    circuit: Circuit
    """What depends on a free parameter is a `Term`."""
    own_values: dict[str, float]
    """Those that the netlist itself gives the free parameters."""


def read(
    path: Path,
    technology: Technology,
    interface: Interface,
    *,
    corner: str | None = None,
    subcircuit: str | None = None,
    params: Mapping[str, float] | None = None,
    includes: Sequence[Path] = (),
    free: Collection[str] = (),
) -> Netlist:
    """`includes` are read first, as for parameters that are kept in a file of their own."""
    # A bench's own lines for the kit would fix one corner, and often name another machine's paths.
    has_own_cards = technology.library in (None, str(path)) and not technology.devices
    deck = Deck(path, None, preamble=includes, known=None if has_own_cards else _kit_files())
    deck.judge.dialects = (dialects.NGSPICE_HS,)  # in which it is verified
    values = Values(deck, {**(params or {}), **{name: Term(name) for name in free}})
    scope, shared = _top(deck, subcircuit), {**_GROUNDS, **interface.global_nodes}
    own = [
        *scope.pins,
        *(node for node in deck.global_nodes if node not in (*scope.pins, *shared)),
    ]
    if not scope.parent:  # xschem comments out the .subckt line of a top level
        words = (word.text.lower() for line in scope.elements for word in line.parts.words[1:])
        own = interface.among([*words, *own])
    named, ties = interface.assign(scope.name or path.name, own)
    shared |= {node: named[node] for node in deck.global_nodes if node in named}
    flat = _Flattener(technology, corner, values, shared, interface.reserved)
    try:
        flat.expand(scope, values.inside(scope, {}) if scope.parent else values, named, "", 1, 0)
    except UnknownNameError as error:
        advice = "Give it in [params], or its file in include."
        raise UnknownNameError(re.sub(r"Pass it as params.*", advice, str(error))) from None
    if unused := values.passed.keys() - values.used_passed:
        raise UnknownNameError(f"{path} does not use {listed(sorted(unused))}. Check the spelling.")
    if not flat.transistors:
        raise InputError(f"{path} has no transistor.")
    parts = tuple(flat.transistors), (*flat.elements, *ties)
    circuit = Circuit(scope.name or path.stem, *parts, (), tuple(flat.kit_parts))
    circuit = interface.connected(circuit, named.values())
    for node in flat.nodesets.keys() - {*circuit.nodes}:
        raise InputError(printable(f"{path}: .nodeset names {clipped(node)}, which is no node."))
    circuit = dataclasses.replace(circuit, nodesets=flat.nodesets)
    return Netlist(circuit, _own_values(Values(deck, dict(params or {})), scope, free))


def _own_values(values: Values, scope: Scope, names: Collection[str]) -> dict[str, float]:
    found, inside = {}, values.inside(scope, {}) if scope.parent else values
    for name in names:
        with contextlib.suppress(UnknownNameError):  # it rests on another that has no value
            if isinstance(value := inside.named(name, scope), float):
                found[name] = value
    return found


def _kit_files() -> set[str]:
    kits = description.built_in().values()
    libraries = {device.library for kit in kits for device in kit.devices}
    libraries |= {Path(part.library).name for kit in kits for part in kit.catalogue.parts}
    return libraries | {name for kit in kits for name in kit.preamble}


def _top(deck: Deck, wanted: str | None) -> Scope:
    top = deck.scopes[0]
    known = {name: found[-1].scope for name, found in top.subcircuits.items()}
    if wanted is not None:
        if wanted.lower() not in known:
            advice = suggest(clipped(wanted), known)
            raise UnknownNameError(printable(f"{deck.path} has no subcircuit {wanted!r}. {advice}"))
        return known[wanted.lower()]
    if any(
        line.name[0].lower() in "xmn" and {"w", "l"} <= line.parts.fields.keys()
        for line in top.elements
    ):
        return top
    # Whatever else stands outside the subcircuits is a title, or a bench of the user's.
    lines = (line for scope in deck.scopes[1:] for line in scope.elements)
    called = {line.parts.words[-1].text.lower() for line in lines if line.parts.words}
    free = [scope for name, scope in known.items() if name not in called]
    if len(free) != 1:
        names = listed(scope.name for scope in free) or "none"
        raise InputError(
            printable(
                f'{deck.path} must hold one amplifier, and has {names}. Give subcircuit = "NAME".'
            )
        )
    return free[0]


class _Flattener:
    def __init__(
        self,
        technology: Technology,
        corner: str | None,
        values: Values,
        shared: Mapping[str, str],
        reserved: Collection[str],
    ) -> None:
        self._technology, self._corner, self._shared = technology, corner, shared
        option = values.option("scale")
        self._scale = values.of(*option) if option else None
        self._reserved, self._lines = reserved, 0
        self.kit_parts: list[KitPart] = []
        self.nodesets: dict[str, float] = {}
        self.transistors: list[Transistor] = []
        self.elements: list[Element] = []
        self._descriptions: dict[str, loading.Description | None] = dict.fromkeys(_ALIASES)

    def node(self, name: str, outside: Mapping[str, str], path: str) -> str:
        if name in outside or name in self._shared:
            return outside.get(name) or self._shared[name]
        # An inner node may have the name of a role that another pin plays.
        return f"{path.lower()}{name}" + ("'" if not path and name in self._reserved else "")

    def expand(
        self,
        scope: Scope,
        values: Values,
        outside: Mapping[str, str],
        path: str,
        m: Value,
        depth: int,
    ) -> None:
        """`outside` has the node of each pin, and `m` is how many copies there are."""

        def node(word: Field) -> str:
            return self.node(word.text.lower(), outside, path)

        for line in values.deck.nodesets:
            if line.setting.scope is scope and values.holds(line.setting):
                self.nodesets |= {
                    self.node(n, outside, path): v for n, v in _nodesets(line, values)
                }
        seen: set[str] = set()
        for line in (line for line in scope.elements if values.holds(line.setting)):
            if (
                not scope.parent
                and line.place.line == 1
                and not re.search(r"[=\d]", line.statement.text)
            ):
                continue  # the title
            if isinstance(values.condition(line.setting), Term):
                raise line.place.error("a free parameter cannot decide which parts there are.")
            self._lines += 1
            if self._lines > MOST_PARTS or depth > MOST_DEPTH:
                raise line.place.error(
                    f"this passes the limit of {MOST_PARTS} parts, or {MOST_DEPTH} levels."
                )
            if line.name.lower() in seen:
                raise line.place.error(f"there is another {clipped(line.name)} above. Rename one.")
            seen.add(line.name.lower())
            letter, words = line.name[0].upper(), line.parts.words
            if letter in "XRCDQ" and len(words) > 3 and (part := self._described(line)):
                nodes = tuple(map(node, words[1:-1]))
                call = calls.Call(
                    path + line.name, part.name, nodes, _arguments(line, values), line.place
                )
                self.kit_parts.append(calls.kit_part(call, part, self._technology, self._scale, m))
            elif letter in "RCVIEG":
                self._ideal(line, values, [node(word) for word in words[1:5]], path, m)
            elif letter in "XMN" and len(words) > 2:
                self._call(line, values, tuple(map(node, words[1:-1])), path, m, depth)
            else:
                raise line.place.error(
                    f"{clipped(line.name)} is not among what gmid analyses: transistors, a kit's "
                    "resistors, capacitors, bipolars and diodes, and ideal R, C, V, I, E and G."
                )

    def _described(self, line: spice.Element) -> loading.Description | None:
        """The kit's resistor, capacitor, bipolar or diode that a line calls, if it does."""
        name, library = line.parts.words[-1].text.lower(), self._technology.library
        if name not in self._descriptions and library:
            try:
                self._descriptions[name] = loading.find(library, name)
            except GmidError as error:
                raise line.place.error(f"{clipped(line.name)}: {error}") from None
        return self._descriptions.get(name)

    def _call(
        self,
        line: spice.Element,
        values: Values,
        nodes: tuple[str, ...],
        path: str,
        m: Value,
        depth: int,
    ) -> None:
        name, given = line.parts.words[-1].text, _arguments(line, values)
        inner = wrappers.subcircuit(name, line.setting.scope, values)
        try:
            source = self._technology.find(name, self._corner)
        except UnknownNameError as error:
            if inner is None:
                raise line.place.error(
                    f"{clipped(line.name)} is a {clipped(name)}, which is neither a subcircuit of "
                    f"this netlist nor a part of the technology. "
                    f"{error if len(nodes) == 4 else 'gmid kit list shows those of a kit.'}",
                    UnknownNameError,
                ) from None
            if len(nodes) != len(inner.pins):
                raise line.place.error(
                    f"{clipped(name)} has {len(inner.pins)} pins, not {len(nodes)}."
                ) from None
            if "m" not in inner.definitions:
                m = calls.times(m, calls.whole(line.place, "m", given.pop("m", 1)))
            outside = dict(zip(inner.pins, nodes, strict=True))
            self.expand(
                inner, values.inside(inner, given), outside, f"{path}{line.name}.", m, depth + 1
            )
            return
        except GmidError as error:
            raise line.place.error(f"{clipped(line.name)}: {error}") from None
        if len(nodes) != 4:
            raise line.place.error(
                f"{clipped(line.name)} needs a drain, a gate, a source and a bulk."
            )
        call = calls.Call(path + line.name, name, nodes, given, line.place)
        self.transistors.append(calls.transistor(call, source, self._scale, m))

    def _ideal(
        self, line: spice.Element, values: Values, nodes: list[str], path: str, m: Value
    ) -> None:
        letter, given = line.name[0].upper(), _arguments(line, values)
        words = [
            w for w in line.parts.words[5 if letter in "EG" else 3 :] if w.text.lower() != "dc"
        ]
        if letter in "VI":  # the bench has its own signals
            given.pop("ac", None)
            words = words[: next((k for k, w in enumerate(words) if w.text.lower() == "ac"), None)]
        m = calls.times(m, calls.whole(line.place, "m", given.pop("m", 1)))
        found: list[Value] = [
            values.term(word, line.setting) for word in words[:1] if len(words) == 1
        ]
        found += [given.pop(name) for name in [_VALUE_NAMES.get(letter)] if name in given]
        if extra := [name.upper() for name, value in given.items() if value]:
            raise line.place.error(
                f"{clipped(line.name)} sets {listed(extra)}, which an ideal part lacks."
            )
        if len(words) > 1 or len(found) != 1:
            raise line.place.error(
                f"{clipped(line.name)} must have its nodes and one DC value, and no more."
            )
        (value,) = found
        is_free = isinstance(value, Term)
        if not is_free and ((letter == "R" and value <= 0) or (letter == "C" and value < 0)):
            raise line.place.error(f"{clipped(line.name)} = {value:g} must be positive.")
        if letter not in "VE":
            value = apply("/" if letter == "R" else "*", value, m)
        if letter in "EG" and isinstance(value, Term):
            raise line.place.error(f"the gain of {clipped(line.name)} cannot be free. Fix it.")
        controls = ((nodes[2], value), (nodes[3], -value)) if letter in "EG" else ()
        kind: Any = {"E": "V", "G": "I"}.get(letter, letter)
        level = 0.0 if controls else value
        ends = nodes[0], nodes[1]
        part = Element(path + line.name, kind, *ends, level, controls, place=str(line.place))
        self.elements.append(part)


def _nodesets(line: spice.Element, values: Values) -> Iterator[tuple[str, float]]:
    text, position = line.statement.text, len(".nodeset")
    while text[position:].strip():
        if not (match := _NODESET.match(text, position)):
            raise line.place.error("write it as in .nodeset v(node)=0.9 v(other)=1.2.")
        volts = values.term(Field("", line.statement, *match.span(2)), line.setting)
        if isinstance(volts, Term):
            raise line.place.error("a .nodeset cannot depend on a free parameter.")
        yield match[1].lower(), volts
        position = match.end()


def _arguments(line: spice.Element, values: Values) -> dict[str, Value]:
    """xschem writes a transistor's junctions as expressions of its own W and nf."""
    fields, scope = line.parts.fields, line.setting.scope
    sizes = {n: values.term(fields[n], line.setting) for n in calls.SIZES if n in fields}
    own = Scope("", scope)
    inside, setting = values.inside(own, sizes), line.setting._replace(scope=own)
    found = {}
    for name, field in fields.items():
        field.check_form()
        if name in calls.JUNCTIONS:
            found[name] = inside.term(field, setting)
        else:
            found[name] = values.term(field, line.setting)
    return found
