"""Say which target of a sizing is out of reach, and how far the table goes."""

from collections.abc import Mapping

import numpy as np

from gmid import quantities
from gmid.arguments import Floats
from gmid.queries import failures
from gmid.queries.sizing.solution import WIDEST_DEVICE, Sized
from gmid_kernels.tables.records import FINGERS, LENGTH, TARGET, VDS, WIDTH

_L, _W = quantities.find("L"), quantities.find("W")


def explain(sized: Sized, goals: Mapping[str, Floats]) -> str:
    """For the first point that failed. `goals` are the targets as the user gave them."""
    index = int(np.argmax(sized.failed))
    search = sized.search
    engine, point = search.engine, search.inputs[:, index].copy()
    gate, length, width = (quantities.find(role.name) for role in search.roles)
    stated = [quantities.find(name).state(values[index]) for name, values in search.roles]
    if sized.unrefined[index]:
        return f"The table reaches {', '.join(stated)}, but its model does not. Relax a target."

    needed = point[WIDTH] / point[FINGERS]
    narrowest, widest = engine.axes["W"][[0, -1]]
    fingers = point[FINGERS]
    if fingers > 1 and needed < narrowest and not (search.fixed_fingers or engine.one_width):
        return (
            f"{_W.state(point[WIDTH])} splits into {fingers:.0f} fingers of {_W.format(needed)}, "
            f"below the {engine.noun}'s narrowest, {_W.format(narrowest)}. Raise max_finger_width."
        )
    if width.name != "W":
        usable = np.clip(needed, narrowest, widest) if needed > 0 else engine.default_width
        point[WIDTH], point[FINGERS] = usable, 1.0
    lengths = point[[LENGTH]] if length.name == "L" else failures.dense_lengths(engine, 8)
    inputs = np.repeat(point[:, None], len(lengths), axis=1)
    inputs[LENGTH] = lengths
    reached, met = search.read(length.name, inputs)
    if not met.any():
        nearest, _ = search.read(gate.name, inputs)
        best = np.argmin(
            np.nan_to_num(np.abs(nearest - search.roles.gate.values[index]), nan=np.inf)
        )
        against, total = gate.name, gate.name.removesuffix("_w")
        if total in goals and "W" in goals:  # speak of the ID that was given, not of ID/W
            against, inputs[TARGET] = total, goals[total][index]
        return failures.explain(engine, against, search.line, inputs[:, best])

    if width.name != "W" and point[VDS] == 0 and not search.line.vds_slope:
        return f"{stated[2]} sets no W: at VDS = 0, {width.label} is always 0."

    goal, reached, lengths = search.roles.length.values[index], reached[met], lengths[met]
    if length.name != "L" and not reached.min() <= goal <= reached.max():
        low, high = np.argmin(reached), np.argmax(reached)
        if len(reached) > 1 and np.isclose(reached[low], reached[high], 1e-4, 0.0):
            return (
                f"{stated[1]} is out of reach with {stated[0]}: every length gives "
                f"{length.format(reached[low])}. Give L in its place."
            )
        return (
            f"{stated[1]} is out of reach with {stated[0]}. The {engine.noun}'s lengths give from "
            f"{length.format(reached[low], 3)} at {_L.state(lengths[low])} to "
            f"{length.format(reached[high], 3)} at {_L.state(lengths[high])}."
        )
    if (
        width.name != "W"
        and needed > 0
        and not engine.one_width
        and not narrowest <= needed <= widest
        and not (fingers > 1 and needed * fingers >= WIDEST_DEVICE)
    ):
        limit = search.roles.width.values[index] * point[WIDTH] / needed
        return (
            f"{stated[2]} needs {f'{fingers:.0f} fingers of ' if fingers > 1 else ''}"
            f"{_W.state(needed)}, outside the {engine.noun}'s "
            f"{failures.span(_W, narrowest, widest)}. "
            f"With {stated[0]} and {stated[1]}, {width.label} can be no "
            f"{'lower' if needed < narrowest else 'higher'} than {width.format(limit, 3)}."
        )
    if (total_width := np.fmax(sized.values["W"][index], needed * fingers)) >= WIDEST_DEVICE:
        return (
            f"{stated[2]} needs {_W.state(total_width)}, which is too large for a transistor. "
            "Check its unit, or invert the channel more strongly."
        )
    return f"No device in the {engine.noun} has {', '.join(stated)} at this bias. Relax a target."
