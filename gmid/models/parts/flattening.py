"""Follow a part's subcircuit down to its elements, with its arguments left open."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from gmid.errors import KeywordError, UnknownNameError, suggest
from gmid.models.cards import sizes, wrappers
from gmid.models.kits.parts import Part
from gmid.models.osdi.binaries import Binary
from gmid.models.parts import calculus, corrections, passives, semiconductors
from gmid.models.parts.flattened import GROUND, Branch, Flattened, Instance
from gmid.models.parts.lines import VOLTAGES, Line, expression
from gmid.spice.deck import Card, Element, Scope, Setting
from gmid.spice.fields import Field
from gmid.spice.includes import MOST_DEPTH
from gmid.spice.places import Place, clipped
from gmid.spice.terms import Program, Term, Value
from gmid.spice.values import Values

Master = Scope | Card

# The pins of a card that stands alone, what its line must pass, and what else it may.
_BARE = {
    "d": (["a", "c"], ["area"], ["pj", "dtemp"]),
    "r": (["1", "2"], ["w", "l"], ["dtemp"]),
}


def master(names: Sequence[str], values: Values) -> Master:
    """The subcircuit, or else the card, that has one of these names."""
    top = values.deck.scopes[0]
    for name in names:
        if scope := wrappers.subcircuit(name, top, values):
            return scope
        if (card := _card(name, top, values)) and card.type in _BARE:
            return card
    raise UnknownNameError(f"{values.deck.path} has no {names[0]} at {values.deck.corner}.")


def interface(part: Master, values: Values) -> tuple[list[str], list[str], list[str]]:
    """Its pins, the parameters that it needs, and all that it takes."""
    if isinstance(part, Card):
        pins, needed, optional = _BARE[part.type]
        return pins, needed, needed + optional
    defaults = {n: ds[-1].field.text.lower() for n, ds in part.definitions.items() if "(" not in n}
    known = {*defaults, *values.deck.scopes[0].definitions}
    needed = [name for name, text in defaults.items() if text.isidentifier() and text not in known]
    return list(part.pins), needed, list(defaults)


def _card(name: str, scope: Scope, values: Values) -> Card | None:
    cards = (card for outer in scope.outwards() for card in outer.cards.get(name.lower(), []))
    return next((card for card in cards if values.holds(card.setting)), None)


class Flattener:
    def __init__(self, part: Part, kits_code: Binary | None, values: Values) -> None:
        self._part, self._code, self._values = part, kits_code, values
        self._scale = sizes.scale_of(values)
        self._program = Program()
        self._branches: list[Branch] = []
        self._instances: list[Instance] = []
        self._notes: dict[str, None] = {}
        self._corrections: dict[str, str] = {}

    def flatten(self, top: Master, names: Collection[str], description: Path) -> Flattened:
        """`names` are those of the arguments that its line passes."""
        values, title = self._values, self._part.name
        pins, needed, known = interface(top, values)
        if unknown := [name for name in names if name not in known]:
            raise KeywordError(
                f"{title} has no parameter {clipped(unknown[0])!r}. "
                + suggest(clipped(unknown[0]), [n for n in needed if n not in names] or known)
            )
        if missing := [name for name in needed if name not in names]:
            raise KeywordError(f"{title} needs {' and '.join(missing)}.")
        if "m" in names:
            raise KeywordError(f"m is the number of copies of {title}, and no argument.")
        arguments: dict[str, Value] = {name: Term(name) for name in names}
        if "m" in known:
            arguments["m"] = Term("m")
        scope = top if isinstance(top, Scope) else Scope(top.name, values.deck.scopes[0])
        inside, nodes = values.inside(scope, arguments), {pin: pin for pin in pins}
        if isinstance(top, Card):
            line = Line(top.name, top.place, pins, top, values, self._part.ignore, arguments)
            line.probes = [(pins[0], pins[1])]
            self._add(top.type, line, "", nodes, 1.0)
            if correction := top.type == "d" and corrections.of_diode(line, self._scale):
                self._corrections[top.name.lower()] = corrections.renamed(correction.text)
                self._notes[correction.fault] = None
        else:
            self._walk(top, inside, "", nodes, 1.0)
        formula = expression("area", self._part.area, Place(description, 1))
        area = self._program.add(inside.term(formula, Setting(scope, (), False)))
        return Flattened(
            master=top.name,
            letter="x" if isinstance(top, Scope) else top.type,
            pins=pins,
            parameters=known,
            steps=[list(step) for step in self._program.steps],
            branches=self._branches,
            instances=self._instances,
            area=area,
            notes=list(self._notes),
            corrections=self._corrections,
            corrections_with_mismatch=self._corrections,
        )

    def _walk(
        self, scope: Scope, values: Values, path: str, pins: Mapping[str, str], copies: Value
    ) -> None:
        live, edits = [], {}
        for element in scope.elements:
            when = values.condition(element.setting)
            if isinstance(when, Term):
                program = Program()
                names = " and ".join(program.inputs_of([program.add(when)]))
                raise element.place.error(
                    f"{names} chooses the elements of {clipped(scope.name)}, which gmid cannot "
                    "follow. Leave it out."
                )
            if not when:
                continue
            live.append(element)
            letter, line = element.name[0].lower(), self._line(element, values)
            if letter == "x":
                self._descend(element, line, path, pins, copies)
                if element.parts.words[-1].text.lower() in self._corrections:
                    edits[element.statement] = corrections.calling(element)
                continue
            self._add(letter, line, path, pins, copies)
            if correction := corrections.of(element, line, self._scale):
                edits[correction.statement] = correction.text
                self._notes[correction.fault] = None
        if edits:
            if (text := corrections.subcircuit(scope, live, edits)) is None:
                raise (
                    next(iter(edits))
                    .place()
                    .error(
                        "ngspice misreads this line, and gmid cannot correct a subcircuit that has "
                        "another inside, or parameters under .if."
                    )
                )
            self._corrections[scope.name.lower()] = text

    def _line(self, element: Element, values: Values) -> Line:
        letter, fields = element.name[0].lower(), dict(element.parts.fields)
        words = element.parts.words[1:]
        if letter not in "rcdqnx" or len(words) < 2:
            raise element.place.error(
                f"{self._part.name} holds {clipped(element.name)}, and gmid models only resistors, "
                "capacitors, diodes, bipolars and Verilog-A modules inside a part."
            )
        count = 2 if letter in "rcd" else len(words) - 1
        card = None
        for word in words[count:] if letter != "x" else ():
            if named := _card(word.text, element.setting.scope, values):
                card = named
            elif letter in "rc" and letter not in fields:
                fields[letter] = Field(letter, word.statement, word.start, word.stop)
            else:
                raise element.place.error(f"there is no card {clipped(word.text)!r}.")
        nodes = [word.text.lower() for word in words[:count]]
        line = Line(element.name, element.place, nodes, card, values, self._part.ignore)
        line.read(fields, element.setting)
        return line

    def _descend(
        self, element: Element, line: Line, path: str, pins: Mapping[str, str], copies: Value
    ) -> None:
        name = element.parts.words[-1].text
        inner = wrappers.subcircuit(name, element.setting.scope, line.values)
        if inner is None or len(inner.pins) != len(line.nodes) or path.count(".") >= MOST_DEPTH:
            raise line.place.error(f"{clipped(name)} is no subcircuit with these pins.")
        given = dict(line.parameters)
        # As in ngspice, a subcircuit that declares m must apply it itself.
        if "m" not in inner.definitions:
            copies = calculus.times(copies, given.pop("m", 1.0))
        outside = dict(zip(inner.pins, (_node(n, path, pins) for n in line.nodes), strict=True))
        inside = line.values.inside(inner, given)
        self._walk(inner, inside, f"{path}{line.name.lower()}.", outside, copies)

    def _add(
        self, letter: str, line: Line, path: str, pins: Mapping[str, str], copies: Value
    ) -> None:
        name, add = path + line.name.lower(), self._program.add
        copies = calculus.times(copies, line.parameters.pop("m", 1.0))
        if letter not in "rc":
            if any(calculus.depends_on(value, VOLTAGES) for value in line.parameters.values()):
                raise line.place.error("only a resistor or a capacitor may follow a voltage.")
            call = semiconductors.call(line, copies, self._scale, self._code)
            instance = Instance(
                name=name,
                code=call.code,
                module=call.module.name,
                nodes=[_node(node, path, pins) for node in call.nodes],
                card={n: v for n, v in call.card.items() if not isinstance(v, Term)},
                varying={n: add(v) for n, v in call.card.items() if isinstance(v, Term)},
                parameters={n: add(v) for n, v in call.parameters.items()},
                junctions=call.junctions,
            )
            self._instances.append(instance)
            if call.code == "vbic":
                self._notes[semiconductors.VBIC_FAULT] = None
            return
        try:
            equations = (passives.resistor if letter == "r" else passives.capacitor)(
                line, copies, self._scale
            )
        except calculus.NoRuleError as error:
            raise line.place.error(f"{clipped(line.name)} {error}.") from None
        branch = Branch(
            name=name,
            is_capacitor=letter == "c",
            controls=[[_node(node, path, pins) for node in pair] for pair in line.probes],
            flow=add(equations.flow),
            slopes=[add(slope) for slope in equations.slopes],
            thermal=add(equations.thermal),
            flicker=add(equations.flicker),
            exponent=add(equations.exponent),
        )
        self._branches.append(branch)


def _node(name: str, path: str, pins: Mapping[str, str]) -> str:
    """A node's name as seen from the part's outermost subcircuit."""
    return GROUND if name == GROUND else pins.get(name, path + name)
