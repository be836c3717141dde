"""The parameters of the simplified EKV model: their forms, defaults and valid ranges."""

from collections.abc import Mapping

from gmid.errors import InputError
from gmid.models.base import Polarity
from gmid.models.ekv26 import parameters as ekv26_parameters
from gmid.models.export.cards import UNLIMITED
from gmid.models.hand.closed_form import SCOPE

LAWS = {"vt0": "vt0", "n": "n", "i0": "ispec"}
"""Each law of length, and the fixed parameter that may stand in its place."""


def terms(law: str) -> tuple[str, ...]:
    return tuple(f"{law}_{term}" for term in ("a", "b", "c", "l0"))


_FORMS = {
    "the threshold voltage": (("vt0",), terms("vt0")),
    "the slope factor": (("n",), terms("n")),
    "the specific current": (("ispec",), ("kp",), terms("i0")),
}
# fmt: off
DEFAULTS = {
    "lsat": 0.0, "lambda_c0": 0.0, "tnom": 27.0, "tcv": 1e-3, "bex": -1.5, "nex": 0.0,
    "n0": 1.0, "nex0": 0.0, "lov": 0.0, "af": 1.0,
}
# fmt: on
COLD_LAW = ("n0", "nex0")
"""A table or a card from an earlier release lacks these."""
_ABSENT = {"kp": 0.0, "sigma_d": 0.0, "lambda_d": -1.0, "cox": 0.0, "kf": 0.0, "vdd": 0.0}
"""How the kernel and the Verilog-A module are told that a parameter is not given."""

_CHOICES = tuple(name for forms in _FORMS.values() for form in forms for name in form)
NAMES = tuple(dict.fromkeys((*_CHOICES, *DEFAULTS, *_ABSENT, *SCOPE)))
ALIASES = {"vto": "vt0", "i0": "ispec"}
MODULES: dict[Polarity, str] = {"nmos": "gmid_sekv_nmos", "pmos": "gmid_sekv_pmos"}

_LENGTHS = ("lsat", "lov", "vt0_l0", "n_l0", "i0_l0")
_POSITIVE = ("ispec", "n0", "sigma_d", "kf", "vt0_l0", "n_l0", "i0_l0")
_NOT_NEGATIVE = ("lsat", "lambda_c0", "lambda_d", "lov")


def checked(values: Mapping[str, float]) -> dict[str, float]:
    """The parameters in their usual order, provided that they make one model."""
    values = {name: DEFAULTS[name] for name in COLD_LAW} | dict(values)
    for what, forms in _FORMS.items():
        _check_form(what, forms, values)
    ekv26_parameters.check(values)  # for the names that both models have
    for name, value in values.items():
        stated = f"{name.upper()} = {value:g}"
        if name in _POSITIVE and value <= 0:
            raise InputError(f"{stated} must be positive.")
        if name in _NOT_NEGATIVE and value < 0:
            raise InputError(f"{stated} must not be negative.")
        if name == "n" and value < 1:
            raise InputError(f"{stated} must be at least 1.")
        if (name in _LENGTHS and value > 1e-3) or (name == "ispec" and value > 1e-2):
            unit = "m" if name in _LENGTHS else "A"
            raise InputError(f"{stated} is far too large. Its unit is {unit}.")
    return {name: values[name] for name in NAMES if name in values}


def _check_form(what: str, forms: tuple[tuple[str, ...], ...], values: Mapping[str, float]) -> None:
    used = [form for form in forms if values.keys() & set(form)]
    if len(used) != 1:
        options = ", or ".join(" ".join(form).upper() for form in used or forms)
        fault = f"{what} is given in two ways" if used else f"{what} is missing"
        raise InputError(f"{fault.capitalize()}. Give either {options}.")
    if missing := [name.upper() for name in used[0] if name not in values]:
        raise InputError(f"The law for {what}, A (L/L0)^B + C, also needs {', '.join(missing)}.")


def merged(old: Mapping[str, float], given: Mapping[str, float]) -> dict[str, float]:
    """`old` with the changes, and without the forms that they take the place of."""
    kept = dict(old)
    for forms in _FORMS.values():
        if chosen := [form for form in forms if given.keys() & set(form)]:
            for name in (name for form in forms if form not in chosen for name in form):
                kept.pop(name, None)
    if given.keys() >= {"vt0", "n", "lsat"} and given.keys() & {"ispec", "kp"}:
        kept["lambda_c0"] = 0.0
    return kept | dict(given)


def as_laws(values: Mapping[str, float]) -> dict[str, float]:
    """One complete set for every model: a fixed parameter is a law with A = B = 0."""
    rest = dict(values)
    laws: dict[str, float] = {}
    for law, fixed in LAWS.items():
        constant = (0.0, 0.0, rest.pop(fixed, 0.0), 1e-6)
        laws |= {name: rest.pop(name, c) for name, c in zip(terms(law), constant, strict=True)}
    return laws | _ABSENT | UNLIMITED | rest


def from_laws(values: Mapping[str, float]) -> dict[str, float]:
    """The inverse of `as_laws`."""
    absent = _ABSENT | UNLIMITED
    given = {name: value for name, value in values.items() if value != absent.get(name)}
    for law, fixed in LAWS.items():
        a, b, c, l0 = (given[name] for name in terms(law))
        if (a, b, l0) == (0.0, 0.0, 1e-6):
            given = {name: value for name, value in given.items() if name not in terms(law)}
            given |= {} if law == "i0" and not c else {fixed: c}
    return given
