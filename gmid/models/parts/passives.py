"""SPICE's resistor and capacitor, as terms in their voltages."""

from collections.abc import Mapping
from typing import NamedTuple

from gmid.models.parts import calculus
from gmid.models.parts.calculus import add, minus, over, times
from gmid.models.parts.lines import CELSIUS, VOLTAGES, Line
from gmid.spice.places import clipped
from gmid.spice.terms import Value, apply
from gmid_kernels.constants import BOLTZMANN, ZERO_CELSIUS

_ACROSS = VOLTAGES[0]
_SYNONYMS = {"dw": "narrow", "dlr": "short", "cox": "cj", "capsw": "cjsw", "res": "r"}


class Equations(NamedTuple):
    flow: Value
    """A current, or a charge."""
    slopes: list[Value]
    thermal: Value = 0.0
    flicker: Value = 0.0
    exponent: Value = 1.0


def _card(line: Line) -> dict[str, Value]:
    card = {_SYNONYMS.get(name, name): value for name, value in line.card_values().items()}
    # As in ngspice, where these cards have neither.
    return {name: value for name, value in card.items() if name not in ("tref", "noise")}


def _heating(line: Line, given: dict[str, Value], card: dict[str, Value]) -> tuple[Value, Value]:
    """The element's temperature in °C, and the factor by which that changes its value."""
    celsius = add(CELSIUS, given.pop("dtemp", 0.0))
    rise = minus(celsius, card.pop("tnom", 27.0))
    first, second = (given.pop(name, card.pop(name, 0.0)) for name in ("tc1", "tc2"))
    return celsius, add(1.0, times(rise, add(first, times(second, rise))))


def _size(given: dict[str, Value], name: str, trim: Value, scale: float) -> Value | None:
    return minus(times(given.pop(name), scale), trim) if name in given else None


def _slopes(line: Line, flow: Value) -> list[Value]:
    return [calculus.derivative(flow, voltage) for voltage in VOLTAGES[: len(line.probes)]]


def _needed(line: Line, values: Mapping[str, Value | None]) -> list[Value]:
    if missing := [name.upper() for name, value in values.items() if value is None]:
        raise line.place.error(f"{clipped(line.name)} is given no {' and no '.join(missing)}.")
    return [value for value in values.values() if value is not None]


def resistor(line: Line, copies: Value, scale: float) -> Equations:
    given, card = dict(line.parameters), _card(line)
    length = _size(given, "l", times(2.0, card.pop("short", 0.0)), scale)
    width = _size(given, "w", times(2.0, card.pop("narrow", 0.0)), scale)
    sheet, value = card.pop("rsh", None), given.pop("r", None)
    if value is None:
        sheet, length, width = _needed(line, {"rsh": sheet, "l": length, "w": width})
        value = over(times(sheet, length), width)
    celsius, factor = _heating(line, given, card)
    conductance = over(1.0, times(value, factor, given.pop("scale", 1.0)))
    noisy = apply("!=", given.pop("noisy", 1.0), 0.0)
    kf, af, ef = card.pop("kf", 0.0), card.pop("af", 1.0), card.pop("ef", 1.0)
    line.refuse_unknown(card, given)
    area = 1.0 if length is None or width is None else times(length, width)
    power = apply("pow", apply("abs", times(conductance, _ACROSS)), af)
    total = times(copies, conductance)
    flow = times(total, _ACROSS)
    return Equations(
        flow,
        _slopes(line, flow),
        thermal=times(noisy, 4 * BOLTZMANN, add(celsius, ZERO_CELSIUS), total),
        flicker=times(noisy, copies, over(kf, area), power),
        exponent=ef,
    )


def capacitor(line: Line, copies: Value, scale: float) -> Equations:
    """As in ngspice, c = f(v) is the differential capacitance, so the charge is its integral."""
    given, card = dict(line.parameters), _card(line)
    length = _size(given, "l", card.pop("short", 0.0), scale)
    width = _size(given, "w", card.pop("narrow", 0.0), scale)
    bottom, side = card.pop("cj", None), card.pop("cjsw", 0.0)
    charge = given.pop("q", None)
    value = given.pop("c", None) if charge is None else None
    factor = times(_heating(line, given, card)[1], given.pop("scale", 1.0), copies)
    line.refuse_unknown(card, given)
    if charge is not None:
        flow = times(factor, charge)
        return Equations(flow, _slopes(line, flow))
    if value is None:
        bottom, length, width = _needed(line, {"cj": bottom, "l": length, "w": width})
        value = add(times(bottom, length, width), times(2.0, side, add(length, width)))
    if len(line.probes) > 1:
        raise calculus.NoRuleError("follows another voltage than its own, so it has no charge")
    value = times(factor, value)
    return Equations(calculus.integral(value, _ACROSS), [value])
