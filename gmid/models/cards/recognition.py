"""Say which model a card is for. A level alone does not: simulators number them differently."""

import re
from collections.abc import Set
from typing import NamedTuple

from gmid.models.base import Polarity
from gmid.models.ekv26.parameters import GRADED_MODULES, MODULES, Family
from gmid.models.hand import sekv_parameters
from gmid.spice.deck import Card, Deck
from gmid.spice.places import clipped, listed
from gmid.spice.values import Values


class Identity(NamedTuple):
    kind: str
    """A `Model.kind`, or for a model that gmid lacks, its name in words."""
    evidence: str = ""
    family: Family = "report"


EKV26 = "ekv26"
SEKV = "sekv"
LEVEL_1 = "square-law"

_POLARITIES: dict[str, Polarity] = {"nmos": "nmos", "pmos": "pmos", "n": "nmos", "p": "pmos"}
_POLARITIES |= {module: polarity for polarity, module in MODULES.items()}
_POLARITIES |= {module: polarity for polarity, module in GRADED_MODULES.items()}
_POLARITIES |= {module: polarity for polarity, module in sekv_parameters.MODULES.items()}
_EKV_MODULES: dict[str, Family] = {"ekv": "report", "ekv_va": "ekv_va", "ekv26_va": "verilog-a"}
_EKV_MODULES |= dict.fromkeys([*MODULES.values(), *GRADED_MODULES.values()], "report")
_MOS_TYPE = re.compile(r"mos|ekv|bsim|psp|hisim|soi")
_COMPILED = {"BSIM3": r"(sp_)?bsim3(v3)?", "BSIM4": r"(sp_)?bsim4(v8)?", "PSP": r"psp(103(va)?)?"}

# fmt: off
_EKV_LEVELS: dict[float, Family] = {
    5: "report", 12: "report", 25: "report", 44: "report", 55: "report", 260: "verilog-a",
}
_OTHER_LEVELS: dict[float, str] = {
    1: LEVEL_1, 2: "SPICE level 2", 3: "SPICE level 3", 4: "BSIM1", 13: "BSIM1", 39: "BSIM2",
    7: "BSIM3", 8: "BSIM3", 49: "BSIM3", 53: "BSIM3", 14: "BSIM4", 54: "BSIM4",
    57: "B3SOI", 69: "PSP", 103: "PSP", 68: "HiSIM", 72: "BSIM-CMG", 301: "EKV3",
}
_EKV_MARKS = frozenset({
    "e0", "eo", "ucrit", "leta", "weta", "q0", "qo", "lk", "iba", "ibb", "ibn", "ucex", "ibbt",
})
_NOT_LEVEL_1 = frozenset({
    "cox", "xj", "dl", "dw", "theta", "tcv", "bex", "hdif", "vfb", "vmax", "avto", "akp", "agamma",
})
# Parameters that EKV 2.6 lacks. A model comes before those whose names it inherits.
_OTHER_MARKS = {
    "EKV3": "sign tg phif gammag n0 e1 aclm qlr nlr lr leta0 sigmad aqma aqmi etaqm",
    "B3SOI": "tsi tbox kb1 kb3 shmod rbody rth0 isbjt",
    "BSIM4": "toxe toxp toxm ndep rdsmod igcmod rgatemod",
    "BSIM3": "vth0 vtho nch nlx dvt0 dvt1 voff nfactor pclm rdsw vsat mobmod k3 ua uc",
    "PSP": "vfbo toxo nsubo swigate swjuncap thesato mueo",
    "HiSIM": "vfbc nsubc nsubp muecb0 mueph1",
    "BSIM2": "mu0 mu0b mus0 mu20 mu30 ua0 ub0 u10 vof0 ai0 bi0 vghigh vglow n0 nb nd leta0",
    "BSIM1": "muz mus x2mz x2e x3e x2u0 x2u1 x2ms x3ms x3u1 u1 vfb0",
    "BSIM": "k1 k2",
    "HSPICE level 5": "vt dnb frc fsb vst ecv scm",
    "SPICE level 2 or 3": "uexp utra neff nfs nss tpg delta eta kappa",
}
# fmt: on
_ALSO_BSIM = ("n0", "leta0")  # of EKV3's marks
_ONLY_BSIM = frozenset({"k1", "k2", "eta0", "mu0", "mus0", "vth0", "vfb"})


def is_transistor(card: Card, deck: Deck) -> bool:
    return card.type in deck.modules or bool(_MOS_TYPE.search(card.type))


def identify(card: Card, values: Values) -> Identity:
    names = card.fields.keys()
    if card.type in (SEKV, *sekv_parameters.MODULES.values()):
        return Identity(SEKV)
    if card.type in _EKV_MODULES:
        return _other_model(names) or Identity(EKV26, family=_EKV_MODULES[card.type])
    if known := next((k for k, name in _COMPILED.items() if re.fullmatch(name, card.type)), None):
        return Identity(known, "its type")
    if card.type not in _POLARITIES:
        return Identity(clipped(card.type.upper()), "its type")
    if "level" not in names:
        return _without_level(names)
    level = values.of(card.fields["level"], card.setting)
    if level in _EKV_LEVELS:
        return _other_model(names) or Identity(EKV26, family=_EKV_LEVELS[level])
    if level in _OTHER_LEVELS:
        return Identity(_OTHER_LEVELS[level], f"LEVEL = {level:g}")
    known = ", ".join(map(str, _EKV_LEVELS))
    return _other_model(names) or Identity(f"level {level:g}", f"EKV 2.6 is level {known}")


def _without_level(names: Set[str]) -> Identity:
    """SPICE takes level 1, which fits only if the card has nothing that level 1 lacks."""
    if found := _other_model(names if names & _EKV_MARKS else names - {"nss", "tpg"}):
        return found
    if names & _EKV_MARKS:
        return Identity(EKV26)
    if doubtful := sorted(name.upper() for name in names & _NOT_LEVEL_1):
        return Identity(
            "an unclear model",
            f"no LEVEL, and level 1 has no {listed(doubtful)}; add LEVEL=44 for EKV, or LEVEL=1",
        )
    return Identity(LEVEL_1)


def _other_model(names: Set[str]) -> Identity | None:
    """One stray name is not enough to outvote those that only EKV has."""
    found = {
        model: [mark for mark in marks.split() if mark in names]
        for model, marks in _OTHER_MARKS.items()
    }
    lacking = "EKV3" if names & _ONLY_BSIM else "BSIM2"
    found[lacking] = [mark for mark in found[lacking] if mark not in _ALSO_BSIM]
    foreign = sum(map(len, found.values())) > len(names & _EKV_MARKS)
    if not foreign and len(found["EKV3"]) < 2:
        return None
    model = max(found, key=lambda model: min(len(found[model]), 2))
    return Identity(model, f"it has {listed(mark.upper() for mark in found[model][:3])}")


def polarity(card: Card, values: Values) -> Polarity:
    """From the card's type and its TYPE, which must agree. A module is an NMOS by default."""
    by_type = _POLARITIES.get(card.type)
    if (field := card.fields.get("type")) is None:
        return by_type or "nmos"
    stated = _POLARITIES.get(field.text.strip("'\"").lower())
    if stated is None:
        sign = values.of(field, card.setting)
        if sign == 0 and card.type == "pmos":
            return "pmos"
        if abs(sign) != 1:
            raise field.error("must be 1 or n for an NMOS, and -1 or p for a PMOS.")
        stated = "nmos" if sign > 0 else "pmos"
    if by_type not in (None, stated):
        raise field.error(f"contradicts the card's type, {card.type.upper()}. Correct one of them.")
    return stated
