"""Read pygmid's keywords, in any letter case, into gmid's names and SI units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gmid import arguments, quantities
from gmid.arguments import Floats
from gmid.errors import InputError, KeywordError, UnknownNameError, suggest

MICRONS_PER_METRE = 1e6

_METHODS = ("pchip", "linear", "cubic", "spline", "makima", "quadratic", "slinear", "nearest")
_NOT_TARGETS = (*quantities.INPUTS, "vgb", "vdb", "af")
_SMALLEST_SIZE = 1e-3


@dataclass
class Keywords:
    settings: dict[str, Floats] = field(default_factory=dict)
    targets: dict[str, Floats] = field(default_factory=dict)
    warning: bool | None = None


def unit_factor(name: str) -> float:
    """What turns a quantity from SI units into pygmid's, where L and W are in µm."""
    top, _, bottom = name.lower().partition("_")
    return MICRONS_PER_METRE ** ((top in ("l", "w")) - (bottom in ("l", "w")))


def vector(name: str, value: Any) -> Floats:
    """A number, row or column as a flat array in SI units. NaN passes, as an earlier result."""
    values = arguments.numbers(name.upper(), value, finite=False)
    arguments.numbers(name.upper(), values[~np.isnan(values)])
    if values.squeeze().ndim > 1:
        raise InputError(
            f"{name.upper()} has the shape {values.shape}. Give a number or a vector: "
            "several vectors give every combination."
        )
    if name in ("L", "W") and (small := values < _SMALLEST_SIZE).any():
        raise InputError(
            f"{name} = {arguments.first(values, small):g} is too small. Lookup takes µm, "
            f"as pygmid does: for 500 nm, write {name}=0.5."
        )
    return values.ravel() / unit_factor(name)


def read(function: str, given: Mapping[str, Any], settings: Sequence[str]) -> Keywords:
    """Sort the keywords into `settings`, targets and options. None counts as left out."""
    if len({keyword.upper() for keyword in given}) < len(given):
        raise KeywordError(f"{function} got the same keyword twice, among {', '.join(given)}.")
    found = Keywords()
    for keyword, value in given.items():
        if keyword.upper() == "METHOD":
            _choice("METHOD", "pchip" if value is None else value, _METHODS)
        elif keyword.upper() == "WARNING":
            if isinstance(value, bool | None):
                found.warning = value
            else:
                found.warning = _choice("WARNING", value, ("on", "off")) == "on"
        else:
            name = _name(function, keyword, settings)
            if value is not None:
                (found.settings if name in settings else found.targets)[name] = vector(name, value)
    return found


def _choice(name: str, value: Any, known: Sequence[str]) -> str:
    if (chosen := str(value).lower()) not in known:
        raise InputError(f"{name} = {value!r} is not an option. {suggest(chosen, known)}")
    return chosen


def _name(function: str, keyword: str, settings: Sequence[str]) -> str:
    try:
        name = quantities.find(keyword).name
    except UnknownNameError:
        known = [*settings, "method", "warning"]
        known += [name for name in quantities.NAMES if name not in _NOT_TARGETS]
        remedy = suggest(keyword, map(str.upper, known))
    else:
        if name in settings or name not in _NOT_TARGETS:
            return name
        remedy = (
            f"Set it once, as in Lookup(source, {name}=...)."
            if name in ("W", "temp")
            else f"Set the bias with {', '.join(map(str.upper, settings))}."
        )
    raise KeywordError(f"{function} has no argument {keyword!r}. {remedy}")
