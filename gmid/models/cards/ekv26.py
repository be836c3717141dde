"""Make an EKV 2.6 model of a card, and account for every parameter that it does not take."""

import re
from collections.abc import Collection, Iterable, Mapping

from gmid.errors import InputError
from gmid.findings import Finding
from gmid.models.base import Polarity
from gmid.models.cards.recognition import Identity
from gmid.models.ekv26 import parameters as known
from gmid.models.ekv26.binned import LIMITS
from gmid.models.ekv26.graded import Graded
from gmid.models.ekv26.model import Ekv26
from gmid.models.export.cards import UNLIMITED
from gmid.spice.deck import Card
from gmid.spice.fields import Field
from gmid.spice.places import clipped, listed
from gmid.spice.values import Values

_TAKEN = frozenset(known.ELECTRICAL + known.SERIES + known.MISMATCH + known.PROCESS)
# fmt: off
_ALIASES = known.ALIASES | {
    "tref": "tnom", "t_measured": "tnom", "php": "pbsw", "cjgate": "cjswg",
}
# Bookkeeping, junction leakage, forward bias and safe-operating-area checks.
_HARMLESS = frozenset({
    "level", "type", "update", "version", "noise", "satlim", "l", "w", "binunit", *LIMITS,
    "is", "js", "jsw", "jssw", "jswg", "n", "nj", "xti", "tt", "fc", "fcs",
    "diolev", "tlevi", "imax", "vgs_max", "vgd_max", "vds_max", "vbs_max", "vbd_max", "mfg",
})
# These would change results, unless they have one of the values given here.
_NOT_MODELLED: dict[str, tuple[float, ...]] = {
    **dict.fromkeys((
        "rg", "rb", "rds", "rss", "rdd", "ld", "wd", "xl", "xw", "del", "lref", "wref",
        "delvto", "cbd", "cbs", "nqs", "ekvint", "nlev", "dcaplev", "tlev", "tlevc", "trise",
        "dtemp", "trs", "trd", "tr1", "tr2", "cta", "ctp", "pta", "ptp", "tcj", "tcjsw", "tpb",
        "tpbsw",
    ), (0,)),
    **dict.fromkeys(("scale", "scalm", "lmlt", "wmlt", "m", "np", "ns", "ef"), (1,)),
    **dict.fromkeys(("rlev", "alev", "arlev"), (3,)),
    "acm": (2, 3), "xqc": (0, 0.4),
}
# fmt: on
_FIELD_STRENGTHS = ("e0", "ucrit", "iba", "ibb")
_AHKAB = Finding(
    "note",
    "its card is in ahkab's form. It is evaluated as EKV 2.6, so ahkab's results may differ.",
)


def build(
    name: str, polarity: Polarity, card: Card, identity: Identity, values: Values
) -> tuple[Ekv26, dict[str, str]]:
    """The model, and for each parameter that it leaves out, the reason."""
    given: dict[str, float] = {}
    left_out = {}
    fields = by_name(card, values, _ALIASES, _TAKEN)
    terms = _binning_terms(card, fields, values)
    graded = {known.TERMS[key] for key in terms}
    for key, field in fields.items():
        if key in graded or key in terms:  # only their sum must be in range
            terms[key] = terms.get(key) or values.of(field, card.setting)
        elif key in known.MISMATCH and field.deviation and "%" not in field.deviation.text:
            given[key] = _checked(key, field, values.of(field.deviation, card.setting))
        elif key in _TAKEN:
            given[key] = _checked(key, field, values.of(field, card.setting))
        elif neutral := _neutral_values(key):
            if values.of(field, card.setting) not in neutral:
                left_out[key] = "not modelled, so a simulator's results will differ"
        elif key not in _HARMLESS:
            left_out[key] = "unknown"
    if card.type in (*known.MODULES.values(), *known.GRADED_MODULES.values()):
        require_all(card, known.ELECTRICAL, given | terms)
    if "acm" in fields:
        given = _by_area_method(given, values.of(fields["acm"], card.setting))
    if given.get("vto", 0) > 0 and _has_type_zero(card, values):
        given |= _signed(name, card, given)
    option = None if "tnom" in given else values.option("tnom")
    if option and identity.family == "report":
        given["tnom"] = _checked("tnom", option.field, values.of(*option))
    elif "tnom" not in given and identity.family == "report":
        given["tnom"] = values.default_tnom(card)
    try:
        model = Ekv26.from_card(name, polarity, given, identity.family)
        if terms:
            limits = {key: values.of(fields[key], card.setting) for key in LIMITS if key in fields}
            stated = {key: value for key, value in limits.items() if value}
            model = Graded(name, polarity, {**model.parameters, **terms, **UNLIMITED, **stated})
    except InputError as error:
        raise card.place.error(str(error)) from None
    if option and values.of(*option) != (tnom := model.parameters["tnom"]):
        option.field.place.warn(
            f"this TNOM is not applied to a Verilog-A card, so {name} has {tnom:g} °C. "
            "Give TNOM in the card."
        )
    if polarity == "nmos" and not card.type.endswith("nmos") and model.parameters["vto"] < 0:
        card.place.warn(
            f"{name} is taken as an NMOS, but its VTO is negative. A PMOS needs TYPE = -1."
        )
    return model.carrying([_AHKAB] if card.type_first else []), left_out


def _binning_terms(card: Card, fields: Mapping[str, Field], values: Values) -> dict[str, float]:
    """In metres. Simulators differ in their unit, so none is taken unless BINUNIT states it."""
    if card.type in known.GRADED_MODULES.values():
        unit = 1.0
    elif "binunit" in fields and fields.keys().isdisjoint(("lref", "wref")):
        unit = 1e-6 if values.of(fields["binunit"], card.setting) == 1 else 1.0
    else:
        return {}
    stated = {key: values.of(fields[key], card.setting) for key in fields if key in known.TERMS}
    return {key: term * unit ** (2 if key[0] == "p" else 1) for key, term in stated.items() if term}


def _by_area_method(given: Mapping[str, float], acm: float) -> dict[str, float]:
    """With ACM = 0, RS and RD are in ohms. With any other they are per square of LDIF."""
    if acm == 0:
        return {**given, "ldif": 0.0}
    return dict(given) if given.get("ldif") else {**given, "rs": 0.0, "rd": 0.0}


def _has_type_zero(card: Card, values: Values) -> bool:
    field = card.fields.get("type")
    if card.type != "pmos" or field is None or field.text.strip("'\"").lower() in ("p", "pmos"):
        return False
    return values.of(field, card.setting) == 0


def _signed(name: str, card: Card, given: Mapping[str, float]) -> dict[str, float]:
    """A model whose TYPE is a flag, and not a sign, is taken to want magnitudes."""
    turned = {key: -given[key] for key in ("vto", "tcv") if given.get(key, 0) > 0}
    read = " and ".join(f"{key.upper()} = {value:g}" for key, value in turned.items())
    card.place.warn(
        f"{name} is a PMOS with VTO = +{given['vto']:g} V and TYPE = 0, so it is taken to give "
        f"magnitudes, and read as {read}. Write that to confirm it. For a PMOS that conducts at "
        "VGS = 0, remove TYPE."
    )
    return turned


def require_all(card: Card, names: Iterable[str], given: Collection[str]) -> None:
    """For the card of one of gmid's own Verilog-A modules."""
    if missing := [key.upper() for key in names if key not in given]:
        raise card.place.error(
            f"this card leaves {listed(missing)} to the defaults in its Verilog-A file, which gmid "
            "does not read. Give every parameter, as gmid export --format osdi does."
        )


def by_name(
    card: Card, values: Values, aliases: Mapping[str, str], taken: Collection[str]
) -> dict[str, Field]:
    """The card's fields, with those that it inherits. It warns if one of `taken` is repeated."""
    result: dict[str, Field] = {}
    for source in (*card.ancestors, card):
        own: dict[str, Field] = {}
        for field in source.own_fields:
            field.check_form()
            key = aliases.get(field.name, field.name)
            if key in taken and key in own:
                _warn_of_repeat(own[key], field, card, values)
            own[key] = field
        result |= own
    return result


def _warn_of_repeat(first: Field, last: Field, card: Card, values: Values) -> None:
    if values.of(first, card.setting) != values.of(last, card.setting):
        last.place.warn(
            f"{last.name.upper()} is given again, and replaces {clipped(first.text)} "
            f"of line {first.place.line}."
        )


def _neutral_values(key: str) -> tuple[float, ...]:
    is_binning_term = re.match("[lwp]", key) and _ALIASES.get(key[1:], key[1:]) in _TAKEN
    return (0,) if is_binning_term else _NOT_MODELLED.get(key, ())


def _checked(key: str, field: Field, value: float) -> float:
    try:
        known.check({key: value})
    except InputError as error:
        raise field.place.error(str(error)) from None
    if key in _FIELD_STRENGTHS and 0 < value < 1 and re.search(r"[0-9.]m(?!eg)", field.text, re.I):
        field.place.warn(
            f"{key.upper()} is only {value:g}, as M is milli here. For mega, write MEG."
        )
    return value
