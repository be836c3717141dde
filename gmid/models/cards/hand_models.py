"""Make a hand model of a card, and account for every parameter that it does not take."""

from gmid.errors import InputError
from gmid.models.base import Model, Polarity
from gmid.models.cards.ekv26 import by_name, require_all
from gmid.models.cards.recognition import Identity
from gmid.models.ekv26.binned import LIMITS
from gmid.models.hand import sekv_parameters, square_law
from gmid.models.hand.sekv import Sekv
from gmid.spice.deck import Card
from gmid.spice.values import Values

# Bookkeeping, and what sets only the junctions and the flicker noise, which the square law lacks.
# fmt: off
_HARMLESS = frozenset({
    "level", "type", "version", "mfg", "l", "w", "is", "js", "jssw", "n", "tt", "fc", "pb", "pbsw",
    "cj", "mj", "cjsw", "mjsw", "cbd", "cbs", "kf", "af",
})
# fmt: on
_NOT_MODELLED = ("rs", "rd", "rsh", "rg", "rb", "wd", "xl", "xw", "ldif", "hdif", "delvto")


def build_sekv(
    name: str, polarity: Polarity, card: Card, identity: Identity, values: Values
) -> tuple[Model, dict[str, str]]:
    known = sekv_parameters
    fields = by_name(card, values, known.ALIASES, known.NAMES)
    given = {key: values.of(fields[key], card.setting) for key in fields if key in known.NAMES}
    if card.type in known.MODULES.values():
        needed = [key for key in known.as_laws(known.DEFAULTS) if key not in known.COLD_LAW]
        require_all(card, needed, given)
        given = known.from_laws(given)
    try:
        model = Sekv.from_card(name, polarity, _without_void_limits(given))
    except InputError as error:
        raise card.place.error(str(error)) from None
    return model, {key: "unknown" for key in fields if key not in (*known.NAMES, "type")}


def build_square_law(
    name: str, polarity: Polarity, card: Card, identity: Identity, values: Values
) -> tuple[Model, dict[str, str]]:
    given, left_out = {}, {}
    for key, field in by_name(card, values, square_law.ALIASES, square_law.NAMES).items():
        if key in square_law.NAMES:
            given[key] = values.of(field, card.setting)
        elif key in _NOT_MODELLED:
            if values.of(field, card.setting):
                left_out[key] = "not modelled, so a simulator's results will differ"
        elif key not in _HARMLESS:
            left_out[key] = "unknown at level 1"
    # SPICE takes a 0 for these as not given.
    given = {key: value for key, value in given.items() if value or key not in ("tox", "nsub")}
    if "tnom" not in given:
        given["tnom"] = values.default_tnom(card)
    try:
        model = square_law.SquareLaw.from_card(name, polarity, _without_void_limits(given))
    except InputError as error:
        raise card.place.error(str(error)) from None
    if "level" not in card.fields:
        card.place.warn(
            f"{name} has no LEVEL, so it is read as SPICE reads it: level 1, the square law. "
            "Add LEVEL=1 to confirm that, or LEVEL=44 for EKV 2.6."
        )
    return model, left_out


def _without_void_limits(given: dict[str, float]) -> dict[str, float]:
    """A limit of 0 is none, as in HSPICE."""
    return {key: value for key, value in given.items() if value or key not in LIMITS}
