"""A table's six axes: as users give them."""

import math
from typing import Any

import numpy as np

from gmid import arguments, quantities
from gmid.arguments import Floats, tidy
from gmid.errors import InputError
from gmid.units import parse

Axes = dict[str, Floats]

MOST_NODES = 100_000


def _range(text: str, name: str, unit: str) -> Floats:
    parts = [part.strip() for part in text.split(":")]
    if len(parts) != 3:
        raise InputError(
            f"{name} = {text!r} is not a range. Write start:stop:step, as in 0:1.8:25m, "
            "or start:stop:logN for N points in geometric steps."
        )
    start, stop = (float(arguments.numbers(name, part, unit)) for part in parts[:2])
    if geometric := parts[2].lower().startswith("log"):
        count = parts[2][3:]
        if not count.isdecimal() or len(count) > 12 or int(count) < 2 or min(start, stop) <= 0:
            raise InputError(f"{name} = {text!r} needs positive ends and 2 points or more: log24.")
        steps = int(count) - 1.0
    else:
        step = parse(parts[2], name, unit)
        steps = abs((stop - start) / step) if step else math.inf
    if steps >= MOST_NODES:
        raise InputError(f"{name} = {text!r} has over {MOST_NODES:,} points. Use a larger step.")
    if abs(steps - round(steps)) > 1e-6 or (round(steps) == 0 and start != stop):
        raise InputError(f"{name} = {text!r} does not end on a step. A range is start:stop:step.")
    if geometric:
        return tidy(np.geomspace(start, stop, round(steps) + 1))
    values = np.linspace(start, stop, round(steps) + 1)
    return tidy(np.where(np.abs(values) < 1e-9 * abs(step), 0.0, values))


def sweep(text: str, name: str, unit: str | None = None) -> Floats:
    """Read values and ranges joined by commas, such as `0.18u:0.5u:20n,0.5u:2u:0.1u,5u`."""
    unit = quantities.find(name).unit if unit is None else unit
    values: list[float] = []
    for part in text.split(","):
        if ":" in part:
            run = _range(part, name, unit)
            values.extend(run[1:] if values and values[-1] == run[0] else run)
        else:
            values.append(parse(part, name, unit))
    return np.array(values)


def axis(name: str, given: Any) -> Floats:
    """The sorted, read-only nodes of one axis."""
    if isinstance(given, str):
        given = sweep(given, name) if given.strip() else []
    values = np.atleast_1d(arguments.checked(name, given))
    if values.ndim > 1:
        raise InputError(f"The {name} axis must be a flat list, not of shape {values.shape}.")
    if not 0 < values.size <= MOST_NODES:
        size = "is empty" if not values.size else f"has over {MOST_NODES:,} points"
        raise InputError(f"The {name} axis {size}. Leave it out for the default.")
    values = np.sort(values)
    if (repeated := np.diff(values) <= 1e-9 * np.abs(values).max()).any():
        value = quantities.find(name).format(arguments.first(values[1:], repeated))
        raise InputError(f"The {name} axis has the value {value} repeated. Give each node once.")
    values.flags.writeable = False
    return values
