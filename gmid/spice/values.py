"""Give fields their values, from a deck's parameters and from those that the caller passes."""

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from gmid.errors import InputError, UnknownNameError
from gmid.spice import disputes, expressions
from gmid.spice.deck import Card, Deck, Definition, Scope, Setting
from gmid.spice.fields import Field
from gmid.spice.places import clipped, listed
from gmid.spice.terms import Term, Value, apply

MOST_NESTING = 100
MOST_EXPANSION = 200_000
"""Characters of functions' bodies. Functions that call each other can double this at each step."""

DRAW = "draw "
"""Starts the name of each input that stands for a random variable of one instance."""

_CONSTANTS = {"pi": math.pi}


@dataclass
class _Shared:
    """What all the instances of one evaluation count together."""

    random: bool
    used_passed: set[str] = field(default_factory=set)
    depth: int = 0
    draws: int = 0


class Values:
    """Evaluates each parameter once, when it is first needed, and notes what was used.

    `passed` overrides every definition of a name, and `defaults` stands in where there is none.
    With `random`, each instance has its own random variables. Otherwise they take their means.
    """

    def __init__(
        self,
        deck: Deck,
        passed: Mapping[str, Value],
        defaults: Mapping[str, Value] | None = None,
        *,
        random: bool = False,
    ) -> None:
        self.deck, self.passed = deck, passed
        self.used: dict[Definition, Value] = {}
        self._defaults: dict[str, Value] = {**_CONSTANTS, **(defaults or {})}
        self._shared = _Shared(random)
        self._caller: Values | None = None
        self._subcircuit: Scope | None = None
        self._arguments: Mapping[str, Value] = {}
        self._pending: list[Definition] = []
        self._expansion = 0

    @property
    def used_passed(self) -> set[str]:
        return self._shared.used_passed

    def all_used(self) -> list[Definition]:
        """The definitions that were needed, here and around this instance."""
        return [*self.used, *(self._caller.all_used() if self._caller else ())]

    def inside(self, subcircuit: Scope, arguments: Mapping[str, Value]) -> "Values":
        """The values within one instance of a subcircuit, whose random variables are its own."""
        inner = Values(self.deck, self.passed, self._defaults)
        inner._shared, inner._caller = self._shared, self
        inner._subcircuit, inner._arguments = subcircuit, arguments
        return inner

    def _owner(self, scope: Scope) -> "Values":
        """The instance to which the definitions of `scope` belong."""
        values = self
        while values._caller is not None and values._subcircuit is not scope:
            values = values._caller
        return values

    def term(self, field: Field, setting: Setting) -> Value:
        return expressions.evaluate(field, _Context(self._owner(setting.scope), setting.scope, {}))

    def of(self, field: Field, setting: Setting) -> float:
        """`term`, for a field that must be a number."""
        value = self.term(field, setting)
        if isinstance(value, Term):
            raise field.error("must be a constant, which depends on no size or temperature.")
        return value

    def condition(self, setting: Setting) -> Value:
        """Whether the `.if` blocks around a statement let it count."""
        result: Value = 1.0
        for test, wanted in setting.conditions:
            with self.deeper(test.field):
                outcome = apply("!=" if wanted else "==", self.defined(test), 0.0)
            if (result := apply("*", result, outcome)) == 0:
                break
        return result

    def holds(self, setting: Setting) -> bool:
        """Whether a statement counts, at least for some sizes."""
        return self.condition(setting) != 0

    def option(self, name: str) -> Definition | None:
        found = reversed(self.deck.options.definitions.get(name, []))
        return next((d for d in found if self.holds(d.setting)), None)

    def default_tnom(self, card: Card) -> float:
        """For a card that gives none: the option's, or else that of its simulator."""
        if option := self.option("tnom"):
            return self.of(*option)
        spice = self.option("spice")  # HSPICE then keeps to Berkeley's defaults
        if card.statement.spectre or (spice and (not spice.field.text or self.of(*spice))):
            return 27.0
        own, *others = self.deck.judge.dialects
        rivals = [dialect for dialect in others if dialect.tnom != own.tnom]
        # Warn only on a sign of another simulator, or every plain SPICE card would warn.
        if rivals and (self.deck.sources.marks.like_hspice or own.tnom != 27):
            level = card.fields.get("level") or Field("", card.statement, *card.span)
            difference = f"comes with no TNOM, which is {rivals[0].tnom:g} °C in "
            self.deck.judge.dispute(level, difference + disputes.names(rivals), "Give TNOM")
        return own.tnom

    def find(self, name: str, scope: Scope) -> Definition | None:
        """The last definition of `name` in the strongest scope that has one."""
        scopes = self._scopes(scope, outermost_first=self._outermost_wins())
        candidates = (d for s in scopes for d in reversed(s.definitions.get(name, [])))
        return next((d for d in candidates if self.holds(d.setting)), None)

    def _parhier(self) -> bool | None:
        """Whether `.option parhier` is global, if it is given."""
        if not (options := self.deck.options.definitions.get("parhier")):
            return None
        if (word := options[-1].field.text.strip("'\"").lower()) not in ("global", "local"):
            raise options[-1].field.error("must be global or local.")
        return word == "global"

    def _outermost_wins(self) -> bool:
        stated = self._parhier()
        return self.deck.judge.dialects[0].outermost_wins if stated is None else stated

    def _scopes(self, scope: Scope, *, outermost_first: bool) -> list[Scope]:
        """Those that a name is sought in. From the top, they include the calling subcircuits."""
        scopes = list(scope.outwards())
        if not outermost_first:
            return scopes
        callers, values = [], self._owner(scope)._caller
        while values is not None and values._subcircuit is not None:
            callers.append(values._subcircuit)
            values = values._caller
        return list(dict.fromkeys([scopes[-1], *reversed(callers), *reversed(scopes)]))

    def named(
        self, name: str, scope: Scope, spelling: str | None = None, *, rival: bool = False
    ) -> Value | None:
        """The value of a parameter as seen from `scope`, or None if it has none.

        With `spelling`, only Spectre's definitions in that letter case count. `rival` takes
        the other rule of scope.
        """
        if name in self.passed:
            self.used_passed.add(name)
            return self.passed[name]
        outermost_first = not spelling and self._outermost_wins() != rival
        scopes = self._scopes(scope, outermost_first=outermost_first)
        choices: list[tuple[Value, Value]] = []
        for condition, value in self._candidates(name, scopes, spelling):
            if not isinstance(condition, Term):
                break
            choices.append((condition, value))
        else:
            if not choices:
                return self._defaults.get(name)
            value = math.nan
        for condition, chosen in reversed(choices):
            value = apply("if", condition, chosen, value)
        return value

    def check_scoping(self, name: str, scope: Scope, value: Value, user: Field) -> None:
        """Warn if the other rule of scope may be meant, and gives `name` another value."""
        own, *others = self.deck.judge.dialects
        rivals = [dialect for dialect in others if dialect.outermost_wins != own.outermost_wins]
        if not rivals or scope.parent is None or name in self.passed or self._parhier() is not None:
            return
        scopes = self._scopes(scope, outermost_first=True)
        if sum(name in s.definitions or name in self._owner(s)._arguments for s in scopes) < 2:
            return
        with contextlib.suppress(InputError):  # the other reading fails, so it is not meant
            if self.named(name, scope, rival=True) != value:
                self.deck.judge.dispute(
                    user,
                    f"uses {clipped(name)}, which is defined inside its subcircuit and outside. "
                    f"The other one counts in {disputes.names(rivals)}",
                    "Add .option parhier=local or parhier=global",
                )

    def spelling(self, written: str, scope: Scope, user: Field) -> str:
        """The name, in its letter case, that Spectre's `written` refers to."""
        name = written.lower()
        groups = {s: {_spelling(d) for d in s.definitions.get(name, [])} for s in scope.outwards()}
        spellings = sorted({spelling for group in groups.values() for spelling in group})
        if len(spellings) < 2:
            return spellings[0] if spellings else written
        given = name in self.passed or any(
            len(group) > 1 and name in self._owner(outer)._arguments
            for outer, group in groups.items()
        )
        if given or written not in spellings:
            raise user.error(
                f"uses {clipped(written)}, and gmid cannot tell which of {listed(spellings)} is "
                f"{'given a value' if given else 'meant'}. Rename one of them."
            )
        return written

    def _candidates(
        self, name: str, scopes: Sequence[Scope], spelling: str | None
    ) -> Iterator[tuple[Value, Value]]:
        """Each definition that may hold, with its condition, from the strongest."""
        for outer in scopes:
            definitions = outer.definitions.get(name, [])
            if spelling and definitions:
                definitions = [d for d in definitions if _spelling(d) == spelling]
                if not definitions:
                    continue
            if name in (arguments := self._owner(outer)._arguments):
                yield 1.0, arguments[name]
            for definition in reversed(definitions):
                if (condition := self.condition(definition.setting)) != 0:
                    yield condition, self.defined(definition)

    def defined(self, definition: Definition) -> Value:
        owner = self._owner(definition.setting.scope)
        if definition not in owner.used:
            if definition in owner._pending:
                circle = [*owner._pending[owner._pending.index(definition) :], definition]
                names = listed(link.field.name for link in circle)
                raise definition.field.error(f"depends on itself ({names}). Break the circle.")
            owner._pending.append(definition)
            try:
                owner.used[definition] = owner.term(*definition)
            finally:
                owner._pending.pop()
        return owner.used[definition]

    def expand(self, function: Definition, arguments: Sequence[Value], user: Field) -> Value:
        body, names = function.field, function.field.arguments or ()
        if len(names) != len(arguments):
            raise user.error(f"must give {clipped(body.name)} {len(names)} argument(s).")
        self._expansion += body.stop - body.start
        if self._expansion > MOST_EXPANSION:
            raise user.error(f"expands past the limit of {MOST_EXPANSION} characters.")
        bound = dict(zip(names, arguments, strict=True))
        value = expressions.evaluate(body, _Context(self, function.setting.scope, bound))
        self.used[function] = value
        return value

    def draw(self) -> Value:
        """Outside any instance, a random variable is shared by all, and so is not mismatch."""
        if self._subcircuit is None or not self._shared.random:
            return 0.0
        self._shared.draws += 1
        return Term(f"{DRAW}{self._shared.draws}")

    @contextlib.contextmanager
    def deeper(self, user: Field) -> Iterator[None]:
        if self._shared.depth >= MOST_NESTING:
            raise user.error(
                f"passes the limit of {MOST_NESTING} levels of brackets, parameters and functions."
            )
        self._shared.depth += 1
        try:
            yield
        finally:
            self._shared.depth -= 1


def _spelling(definition: Definition) -> str:
    """Spectre takes the names in SPICE's statements as lower case."""
    field = definition.field
    return field.spelling if field.statement.cased else field.name


@dataclass
class _Context:
    values: Values
    scope: Scope
    arguments: Mapping[str, Value]

    @property
    def judge(self) -> disputes.Judge:
        return self.values.deck.judge

    def parameter(self, name: str, user: Field) -> Value:
        key = name.lower()
        if key in self.arguments:
            return self.arguments[key]
        spelling = self.values.spelling(name, self.scope, user) if user.statement.cased else None
        if (value := self.values.named(key, self.scope, spelling)) is not None:
            if not user.statement.spectre:
                self.values.check_scoping(key, self.scope, value, user)
            return value
        deck, name = self.values.deck, clipped(name)
        corners = deck.corners if deck.corner is None else []
        raise user.error(
            f"uses {name}, which is not defined. Pass it as params={{{name!r}: VALUE}} or "
            f"--param {name}=VALUE"
            + (f", or choose a corner: {listed(corners)}." if corners else "."),
            UnknownNameError,
        )

    def call(self, name: str, arguments: Sequence[Value], user: Field) -> Value | None:
        function = self.values.find(f"{name}()", self.scope)
        return self.values.expand(function, arguments, user) if function else None

    def draw(self) -> Value:
        return self.values.draw()

    def deeper(self, user: Field) -> contextlib.AbstractContextManager[None]:
        return self.values.deeper(user)
