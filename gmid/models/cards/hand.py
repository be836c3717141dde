"""Make a hand model of a card, and account for every parameter that it does not take."""

from gmid.errors import InputError
from gmid.models import sekv_parameters
from gmid.models.base import Model, Polarity
from gmid.models.binned import LIMITS
from gmid.models.cards.deck import Card
from gmid.models.cards.ekv26 import by_name, require_all
from gmid.models.cards.recognition import Identity
from gmid.models.cards.values import Values
from gmid.models.sekv import Sekv


def build_sekv(
    name: str, polarity: Polarity, card: Card, identity: Identity, values: Values
) -> tuple[Model, dict[str, str]]:
    known = sekv_parameters
    fields = by_name(card, values, known.ALIASES, known.NAMES)
    given = {key: values.of(fields[key], card.setting) for key in fields if key in known.NAMES}
    if card.type in known.MODULES.values():
        require_all(card, known.as_laws(known.DEFAULTS), given)
        given = known.from_laws(given)
    try:
        model = Sekv.from_card(name, polarity, _without_void_limits(given))
    except InputError as error:
        raise card.place.error(str(error)) from None
    return model, {key: "unknown" for key in fields if key not in (*known.NAMES, "type")}


def _without_void_limits(given: dict[str, float]) -> dict[str, float]:
    """A limit of 0 is none, as in HSPICE."""
    return {key: value for key, value in given.items() if value or key not in LIMITS}
