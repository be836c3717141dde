"""Read a request's library, and make the model that its device is for."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gmid import files, findings
from gmid.errors import UnknownNameError, suggest
from gmid.models.base import Model
from gmid.models.cards import (
    building,
    choices,
    choosing,
    compiled,
    remembered,
    simulators,
    sizes,
    wrappers,
)
from gmid.models.cards.choosing import Choice
from gmid.models.cards.compiled import Facts, Reading
from gmid.models.cards.transistors import Device
from gmid.models.ekv26.parameters import ALIASES, ELECTRICAL, PROCESS
from gmid.models.osdi import binaries, library
from gmid.models.osdi.binaries import Binary
from gmid.models.osdi.flattened import Flattened
from gmid.models.osdi.model import Compiled
from gmid.models.osdi.origin import Origin
from gmid.models.sources import Request
from gmid.quantities import INPUTS, NAMES
from gmid.spice import dialects
from gmid.spice.deck import Card, Deck
from gmid.spice.places import clipped
from gmid.spice.values import Values
from gmid.text import printable

_CARD_NAMES = frozenset((*ELECTRICAL, *PROCESS, *ALIASES, "vth0", "toxe", "u0", "k1", "vsat"))


def deck_of(
    request: Request, section: str | None = None, passed: Mapping[str, float] | None = None
) -> Deck:
    try:
        deck = Deck(request.library, section or request.section, _CARD_NAMES, request.preamble)
    except UnknownNameError:
        corners = request.kit.corners if request.kit else {}
        if not corners or request.section in corners.values():
            raise
        # A kit's library has dozens of sections, of which few are corners.
        corner = clipped(str(request.corner))
        message = f"{request.source} has no corner {corner!r}. {suggest(corner, corners)}"
        raise UnknownNameError(printable(message)) from None
    if request.kit and request.kit.is_built_in:
        deck.judge.dialects = (dialects.NGSPICE_HS,)
    else:
        deck.judge.dialects = simulators.possible(deck, passed or {})
    return deck


def read(request: Request, passed: Mapping[str, float], osdi: Path | None) -> Model:
    code = osdi or request.verilog_a
    own = binaries.chosen(code) if code else None
    key = _key(request, passed, own)
    if entry := remembered.recall(key):
        flattened = Flattened.from_dict(entry.pop("flattened"))
        if _binary(own, flattened).digest == entry.pop("binary"):
            section = entry.pop("mismatch_section")
            reading = Reading(flattened, **entry)
            return _compiled(request, passed, reading, own, section, osdi is not None)

    deck = deck_of(request, passed=passed)
    deck.modules = set(library.load(own.path)) if own else set()
    values = Values(deck, {**(request.kit.params if request.kit else {}), **passed}, sizes.TEMPER)
    choice = _choose(request, values)
    choices.refuse_unused(deck, passed)
    cards, inside = _cards(choice, values)
    if own is None and compiled.family_of(cards, inside) is None:
        return _analytic(request, choice, Values(deck, passed))

    reading, statistical = _read_compiled(request, deck, passed, own)
    content = reading._asdict() | {
        "flattened": reading.flattened.to_dict(),
        "binary": _binary(own, reading.flattened).digest,
        "mismatch_section": statistical.corner,
    }
    if choice.wrapper and not deck.judge.warned:  # a bare card too may have been warned of
        remembered.remember(key, content, deck.sources, statistical.sources)
    return _compiled(request, passed, reading, own, statistical.corner, osdi is not None)


def _key(request: Request, passed: Mapping[str, float], own: Binary | None) -> list[Any]:
    paths = [str(path.absolute()) for path in (request.library, *request.preamble)]
    kit = files.stamp(request.kit.path) if request.kit else None
    return [paths, request.names, request.section, sorted(passed.items()), own and own.digest, kit]


def _binary(own: Binary | None, flattened: Flattened) -> Binary:
    return own or binaries.shipped(flattened.family)


def _title(request: Request, device: str) -> str:
    if request.kit:
        device = request.device.name if request.device else device.removeprefix(request.kit.prefix)
    corner = f" ({request.corner})" if request.corner else ""
    return printable(f"{request.title}:{clipped(device)}{corner}")


def _choose(request: Request, values: Values) -> Choice:
    if request.kit is None:
        return choosing.choose(values, next(iter(request.names), None))
    top = values.deck.scopes[0]
    for name in request.names:
        if wrappers.subcircuit(name, top, values) or name.lower() in top.cards:
            return choosing.choose(values, name)
    wanted = request.device.name if request.device else request.names[-1]
    known = [name for device in request.kit.devices for name in (device.name, *device.aliases)]
    advice = "" if request.device else suggest(clipped(wanted), known)
    if advice:
        advice += f" gmid kit list {request.source} shows each device's supply."
    raise UnknownNameError(
        printable(f"{request.library} has no {clipped(wanted)!r} at {request.section}. {advice}")
    )


def _cards(choice: Choice, values: Values) -> tuple[list[Card], Values]:
    line = sizes.call(choice, values, {}, Path(), has_fingers=True).lines[0]
    return line.cards, line.values


def _analytic(request: Request, choice: Choice, values: Values) -> Model:
    """EKV 2.6 or a hand model, which gmid has equations of its own for."""
    device, inside = choice.bare, values
    if device is None:
        call = sizes.call(choice, values, {}, Path(), has_fingers=True)
        device, inside = Device(choice.name, call.lines[0].cards), call.lines[0].values
        sizes.refuse_changes(call, building.title(device, inside))
    name = _title(request, device.name)
    model = building.build(name, device, inside)
    choices.warn_of_idle(name, device, inside)
    return model


def _read_compiled(
    request: Request, deck: Deck, passed: Mapping[str, float], own: Binary | None
) -> tuple[Reading, Deck]:
    """The device with its random variables, and the deck that had them."""
    kit = request.kit
    facts = Facts(kit.path, kit.junctions, kit.ignore) if kit else Facts()
    settings = {**kit.params, **kit.mismatch_params, **passed} if kit else passed

    def flatten(deck: Deck, *, random: bool) -> Reading:
        values = Values(deck, settings, sizes.TEMPER, random=random)
        choice = _choose(request, values)
        cards, inside = _cards(choice, values)
        reading = compiled.read(choice, cards, values, own, facts)
        if deck.corner == request.section:
            choices.warn_of_idle(_title(request, choice.name), Device("", cards), inside, passed)
        return reading

    section = f"{request.section}{kit.mismatch_suffix}" if kit and kit.mismatch_suffix else ""
    if section.lower() in deck.corners:
        statistical = deck_of(request, section, passed)
        # The section with mismatch serves only if its mean is the same device.
        if flatten(statistical, random=False) == flatten(deck, random=False):
            return flatten(statistical, random=True), statistical
    return flatten(deck, random=True), deck


def _compiled(
    request: Request,
    passed: Mapping[str, float],
    reading: Reading,
    own: Binary | None,
    mismatch_section: str | None,
    users_code: bool,
) -> Model:
    kit, device = request.kit, request.device
    origin = Origin(
        source=request.source,
        device=reading.master if reading.letter == "x" or kit else f".{reading.master}",
        corner=request.corner,
        params=dict(passed),
        own_code=users_code or bool(kit and own and not kit.is_built_in),
        library=str(request.library.absolute()),
        section=request.section,
        preamble=[str(path.absolute()) for path in request.preamble],
        settings={**(kit.params if kit else {}), **passed},
        mismatch_section=mismatch_section,
        master=reading.master,
        letter=reading.letter,
        terminals=reading.terminals,
        copy=request.copy,
    )
    if kit:
        origin = dataclasses.replace(
            origin,
            mismatch_settings=dict(kit.mismatch_params),
            multipliers=list(kit.multipliers),
            grid=kit.grid,
        )
    if device:
        origin = dataclasses.replace(
            origin,
            vdd=device.vdd,
            highest_vdd=device.highest_vdd,
            lengths=device.lengths,
            widths=device.widths,
        )
    name = _title(request, reading.master)
    model = Compiled(name, reading.flattened, _binary(own, reading.flattened), origin)
    findings.warn_of_doubts(name, model.findings, [n for n in NAMES if n not in INPUTS])
    return model
