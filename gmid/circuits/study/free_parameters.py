"""The table `[free]` of a specification: the parameters to choose, and their ranges."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from gmid import arguments
from gmid.circuits.netlist.circuit import Circuit
from gmid.circuits.netlist.drawing import is_size
from gmid.circuits.netlist.template import Parameter, Template
from gmid.errors import InputError
from gmid.spice.places import clipped

MOST_PARAMETERS = 200

Ranges = Mapping[str, tuple[float, float]]


def ranges(table: Mapping[str, Any], fixed: Mapping[str, float]) -> Ranges:
    if len(table) > MOST_PARAMETERS:
        raise InputError(f"[free] has {len(table)} parameters. The limit is {MOST_PARAMETERS}.")
    found = {}
    for key, ends in table.items():
        name = f"[free] {clipped(key)}"
        if not isinstance(ends, list) or len(ends) != 2:
            raise InputError(f'{name} needs its least and its most value, as in ["0.5u", "50u"].')
        low, high = (arguments.number(name, end) for end in ends)
        if low > high:
            raise InputError(f"{name} must give its least value first.")
        if key.lower() in found:
            raise InputError(f"{name} is given twice. Letter case does not count.")
        if key.lower() in fixed:
            raise InputError(f"{clipped(key)} is in both [free] and [params]. Keep one.")
        found[key.lower()] = low, high
    return found


def of_netlist(
    circuit: Circuit, given: Ranges, own_values: Mapping[str, float]
) -> tuple[Parameter, ...]:
    """The search starts from the netlist's own value, if that is in the range."""
    template, transistors = Template(circuit, ()), circuit.transistors
    counts = template.inputs(count for t in transistors for count in (t.nf, t.m))
    counts += template.inputs(part.m for part in circuit.kit_parts)
    sizes = template.inputs(size for t in transistors for size in (t.W, t.L))
    sizes += template.inputs(
        v for part in circuit.kit_parts for k, v in part.arguments if is_size(k)
    )
    passives = template.inputs(part.value for part in circuit.elements if part.kind in "RC")
    used = template.inputs(circuit.values)
    found = []
    for name, (low, high) in given.items():
        if name not in used:
            raise InputError(f"[free] {clipped(name)} sets no size and no value. Remove it.")
        if low <= 0 and name in (*counts, *sizes, *passives):
            raise InputError(f"[free] {clipped(name)} sets a size, so its range must be positive.")
        whole = name in counts and high >= 1
        if whole and math.ceil(low) > high:
            raise InputError(f"[free] {clipped(name)} is a count, and its range has no whole one.")
        if whole:
            low, high = math.ceil(low), math.floor(high)
        start = own_values.get(name, math.nan)
        found.append(Parameter(name, low, high, start if low <= start <= high else None, whole))
    return tuple(found)


def narrowed(
    own: Sequence[Parameter], given: Ranges, fixed: Mapping[str, float]
) -> tuple[Parameter, ...]:
    """A topology's parameters, with the user's ranges and values in place of its own."""
    names = [parameter.name for parameter in own]
    arguments.refuse_unknown("[free]", given, names)
    arguments.refuse_unknown("[params]", fixed, names)
    wanted, found = {**{name: (value, value) for name, value in fixed.items()}, **given}, []
    for parameter in own:
        low, high = wanted.get(parameter.name, (parameter.low, parameter.high))
        if low <= 0 or (parameter.whole and (low % 1 or high % 1)):
            kind = "a whole number from 1" if parameter.whole else "positive"
            raise InputError(f"{parameter.name} must be {kind}.")
        start = min(max(parameter.start or low, low), high)
        found.append(parameter._replace(low=low, high=high, start=start))
    return tuple(found)
