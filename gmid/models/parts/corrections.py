"""Rewrite the lines of a kit's subcircuit that ngspice 46 misreads.

ngspice turns a resistor or a capacitor whose value mentions a voltage or `temper` into a
behavioural source, which loses its card and its noise. Here the kit's text is edited and no value
is computed, so that ngspice remains an independent check.
"""

import re
from collections.abc import Mapping
from typing import NamedTuple

from gmid.models.parts import calculus
from gmid.models.parts.lines import CELSIUS, PROBE, VOLTAGES, Line
from gmid.models.parts.semiconductors import misread
from gmid.spice.deck import Element, Scope
from gmid.spice.fields import NAME, Field
from gmid.spice.statements import Statement
from gmid.spice.terms import Value

SUFFIX = "_corrected"
"""Of a corrected subcircuit's name. ngspice confuses the parameters of two that share a name."""

_SENSING_FARADS = "1e-12"  # near a real capacitor, so that the solver's tolerances suit its current


class Correction(NamedTuple):
    statement: Statement
    text: str
    fault: str
    """What ngspice makes of the statement as it stands."""


def of(element: Element, line: Line, scale: float) -> Correction | None:
    letter = element.name[0].lower()
    if letter == "d":
        return of_diode(line, scale)
    if letter == "q":
        return _bipolar(element, line)
    value = element.parts.fields.get(letter)
    if letter not in "rc" or value is None:
        return None
    if PROBE.search(value.text) or calculus.depends_on(line.parameters[letter], (CELSIUS,)):
        return (_resistor if letter == "r" else _capacitor)(element, line, value)
    return None


def of_diode(line: Line, scale: float) -> Correction | None:
    """Its card, without what ngspice misreads."""
    if line.card is None or not (faults := misread(line, scale)):
        return None
    text = line.card.statement.text
    for field in reversed([f for f in line.card.own_fields if f.name in faults]):
        text = text[: text.rindex(field.spelling, 0, field.start)] + text[field.stop :]
    return Correction(line.card.statement, text, ", and ".join(faults.values()))


def _bipolar(element: Element, line: Line) -> Correction | None:
    """Without flicker noise, the area of a Gummel-Poon transistor is a number of copies."""
    fields, card = element.parts.fields, line.card_values()
    if fields.keys() - {"dtemp"} != {"area"} or card.get("level", 1) != 1 or card.get("kf", 0):
        return None
    text = re.sub(r"\barea(?=\s*=)", "m", element.statement.text, flags=re.I)
    return Correction(element.statement, text, "multiplies its reverse current by its area twice")


def renamed(definition: str) -> str:
    """A `.subckt` or a `.model` under its corrected name."""
    return re.sub(r"^\S+\s+[^\s(]+", lambda start: start[0] + SUFFIX, definition)


def calling(element: Element) -> str:
    """The line of an instance, with the corrected subcircuit in place of the kit's."""
    text, end = element.statement.text, element.parts.words[-1].stop
    return text[:end] + SUFFIX + text[end:]


def _bare(field: Field) -> str:
    return "(" + re.sub(r"['\"]", "", field.text).replace("{", "(").replace("}", ")") + ")"


def _at(text: str, celsius: int, scope: Scope) -> str:
    """An expression at one temperature, with the parameters that follow it written out."""

    def replaced(name: re.Match[str]) -> str:
        if name[0].lower() == "temper":
            return str(celsius)
        if not (definitions := scope.definitions.get(name[0].lower())):
            return name[0]
        original = _bare(definitions[-1].field)
        if original.lower() == f"({name[0].lower()})":
            return name[0]
        expanded = _at(original, celsius, scope)
        return name[0] if expanded == original else expanded

    return re.sub(rf"(?<![\w.]){NAME}", replaced, text)


def _is_parabola(value: Value) -> bool:
    return len(calculus.polynomial(value, CELSIUS) or [0.0] * 4) <= 3


def _linear(element: Element, value: Field) -> list[str]:
    """An ordinary element of the value at 0 V, whose TC1 and TC2 come from three temperatures."""
    at_rest, scope = PROBE.sub("0", _bare(value)), element.setting.scope
    cold, usual, warm = names = [f"{element.name}_{word}" for word in ("cold", "usual", "warm")]
    values = (_at(at_rest, celsius, scope) for celsius in (-23, 27, 77))
    params = [f".param {name}={{{text}}}" for name, text in zip(names, values, strict=True)]
    words = [word.text for word in element.parts.words]
    words += [f"{value.name}={{{usual}}}", f"tc1={{({warm}-{cold})/(100*{usual})}}"]
    words.append(f"tc2={{({warm}+{cold}-2*{usual})/(5000*{usual})}}")
    kept = (f for name, f in element.parts.fields.items() if name in ("l", "w", "m"))
    return [*params, " ".join([*words, *(f"{field.name}={field.text}" for field in kept)])]


def _resistor(element: Element, line: Line, value: Field) -> Correction:
    fields, card = element.parts.fields, line.card.fields if line.card else {}
    fault = "leaves out the noise of its body"
    if any(other.start < value.start for other in fields.values()):
        fault = "takes the length of its body for the resistance, which nearly shorts it"
    elif card.keys() & {"tc1", "tc2"}:
        fault = "leaves out the temperature coefficients and the noise of its body"
    settings, resistance = {**card, **fields}, line.parameters["r"]
    is_linear = _is_parabola(resistance) and not calculus.depends_on(resistance, VOLTAGES)
    if is_linear and settings.keys().isdisjoint(("tc1", "tc2", "tnom", "dtemp", "scale", "noisy")):
        return Correction(element.statement, "\n".join(_linear(element, value)), fault)
    defaults = {"tc1": "0", "tc2": "0", "dtemp": "0", "tnom": "27", "scale": "1"}
    tc1, tc2, dtemp, tnom, scale = (
        _bare(settings[name]) if name in settings else text for name, text in defaults.items()
    )
    rise = f"(temper+{dtemp}-{tnom})"
    words = [element.name, *line.nodes]
    words.append(f"r={{{_bare(value)}*{scale}*(1+{tc1}*{rise}+{tc2}*{rise}*{rise})}}")
    words.append(f"noisy={fields['noisy'].text if 'noisy' in fields else 1}")
    words += [f"m={fields['m'].text}"] if "m" in fields else []
    return Correction(element.statement, " ".join(words), fault)


def _capacitor(element: Element, line: Line, value: Field) -> Correction | None:
    """ngspice senses dv/dt with a capacitor of 1 F, whose current no tolerance suits."""
    if line.card or element.parts.fields.keys() - {"c", "dtemp"}:
        return None
    if not _is_parabola(line.parameters["c"]):
        return None
    name, ends = element.name, " ".join(line.nodes)
    excess = f"({_bare(value)}-{PROBE.sub('0', _bare(value))})"
    sensing = [
        f"e{name}_copy {name}_copy 0 {ends} 1",
        f"v{name}_sense {name}_copy {name}_sense 0",
        f"{name}_sense {name}_sense 0 {_SENSING_FARADS}",
        f"b{name}_excess {ends} i={{i(v{name}_sense)*{excess}/{_SENSING_FARADS}}}",
    ]
    text, fault = _linear(element, value), 'may stop a transient at "Timestep too small"'
    # A MIM capacitor's polynomial is some ppm/V, and only without it is a transient sure to run.
    if calculus.polynomial(line.parameters["c"], VOLTAGES[0]) is None:
        text += sensing
    else:
        fault += ". In the decks that gmid writes it has no voltage coefficients"
    return Correction(element.statement, "\n".join(text), fault)


def subcircuit(scope: Scope, elements: list[Element], edits: Mapping[Statement, str]) -> str | None:
    """The text of a subcircuit that has these elements. None if it cannot be written."""
    definitions = [one for named in scope.definitions.values() for one in named]
    cards = [card for named in scope.cards.values() for card in named]
    settings = [one.setting for one in definitions] + [card.setting for card in cards]
    if scope.subcircuits or any(setting.conditions for setting in settings):
        return None
    above = {one.field.statement for one in definitions} | {card.statement for card in cards}
    statements = sorted(above, key=lambda statement: statement.place().line)
    statements += [element.statement for element in elements]
    text = [edits.get(statement, statement.text) for statement in statements]
    if statements[0].keyword != "subckt":
        text.insert(0, f".subckt {scope.name} {' '.join(scope.pins)}")
    return renamed("\n".join([*text, ".ends"]))
