"""Size a transistor from any three independent targets."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmid import arguments, quantities
from gmid.arguments import MAGNITUDES, Floats
from gmid.errors import InputError, KeywordError
from gmid.models.point import OperatingPoint, find_sweeps
from gmid.quantities import INPUTS
from gmid.queries import bias, failures, refine, targets
from gmid.queries.engine import Engine
from gmid.queries.lookup import canonical_keywords
from gmid.queries.search import Search, finger_count
from gmid.queries.targets import TARGETS, Roles
from gmid_kernels.tables.records import FINGERS, FIRST_OUTPUT, FOUND, LENGTH, STATUS, VGS, WIDTH

_KEYWORDS = (*TARGETS, *bias.BIAS, "nf")
_OPTIONS = ("refine", "snap", "max_finger_width")
_L, _W = quantities.find("L"), quantities.find("W")


@dataclass(frozen=True)
class _Sized:
    search: Search
    values: dict[str, Floats]
    failed: NDArray[np.bool_]
    unrefined: NDArray[np.bool_]


def size(
    engine: Engine,
    given: Mapping[str, Any],
    *,
    diode: bool,
    polish: bool,
    snap: Any,
    max_finger_width: Any,
    errors: str,
) -> OperatingPoint:
    names = canonical_keywords("size", tuple(given), _KEYWORDS + _OPTIONS)
    arguments.refuse_unknown("size", names, _KEYWORDS)
    values = bias.read_arguments(dict(zip(names, given.values(), strict=True)), errors)
    if len(engine.axes["L"]) == 1 and len(values.keys() & set(TARGETS)) == 2:
        values.setdefault("L", engine.axes["L"].reshape(()))
    widest = _widest_finger(engine, max_finger_width, "nf" in values)
    shape = arguments.common_shape({**values, "max_finger_width": widest})
    goals = {n: np.broadcast_to(v, shape).ravel() for n, v in values.items() if n in TARGETS}
    roles = targets.assign(goals)
    for role in roles:
        engine.require(role.name)
    if errors == "raise":
        _check_positive(goals)
    if polish and engine.contents.model is None:
        raise KeywordError("refine needs the table's model, and this table has none.")
    raster = None if snap is None else _raster(snap)

    inputs, line = bias.lay_out(engine, values, shape, diode=diode)
    widest = np.broadcast_to(widest, shape).ravel()
    with np.errstate(all="ignore"):
        search = Search(engine, line, roles, inputs, widest, "nf" in values)
        sized = _solve(search, polish=polish, watch=raster is None)
        if raster is not None and (errors == "nan" or not sized.failed.any()):
            sized = _solve(_snapped(sized, *raster), polish=polish, watch=True)
        if errors == "raise" and sized.failed.any():
            raise failures.refusal(_explain(sized), sized.failed, shape)

    result = {n: np.where(sized.failed, np.nan, v).reshape(shape) for n, v in sized.values.items()}
    result["af"] = np.broadcast_to(engine.af, shape)
    notes = [] if polish else bias.note_linear_scaling(engine, result["W"] / result["nf"])
    swept = find_sweeps(values, shape)
    return OperatingPoint(engine.contents.title, result, notes=notes, swept=swept)


def _check_positive(goals: Mapping[str, Floats]) -> None:
    for name, values in goals.items():
        if name != "vgs" and (values <= 0).any():
            stated = quantities.find(name).state(arguments.first(values, values <= 0))
            raise InputError(f"{stated} must be positive. {MAGNITUDES}")


def _widest_finger(engine: Engine, limit: Any, fixed_fingers: bool) -> Floats:
    narrowest, widest = (0.0, np.inf) if engine.one_width else engine.axes["W"][[0, -1]]
    if limit is None:
        return np.array(widest)
    if fixed_fingers:
        raise KeywordError("nf and max_finger_width each set the number of fingers. Give one.")
    limits = arguments.checked("W", limit, called="max_finger_width")
    if (limits < narrowest).any():
        raise InputError(
            f"max_finger_width = {_W.format(limits.min())} is below the table's narrowest "
            f"width, {_W.format(narrowest)}."
        )
    return np.asarray(np.minimum(limits, widest))


def _raster(snap: Any) -> tuple[float, float]:
    steps = arguments.checked("L", snap, called="snap").ravel()
    if steps.size not in (1, 2):
        raise InputError("snap takes one grid step, or two: for W, and for L.")
    return float(steps[0]), float(steps[-1])


def _solve(search: Search, *, polish: bool, watch: bool) -> _Sized:
    """Search, and then confirm every target on the result, so that no near miss can pass."""
    engine, inputs = search.engine, search.inputs
    search.run()
    outputs = (*INPUTS, *engine.names)
    result = engine.ask(
        outputs, search.roles.gate.name, search.line, inputs, watch=watch and not polish
    )
    values = dict(zip(outputs, result[FIRST_OUTPUT:], strict=True))
    failed = (result[STATUS] != FOUND) | _misses(values, search.roles, 1e-6)
    unrefined = np.zeros_like(failed)
    if polish:
        values = _refined(search, values["vgs"], ~failed)
        unrefined = ~failed & _misses(values, search.roles, 1e-9)
    return _Sized(search, values, failed | unrefined, unrefined)


def _misses(values: Mapping[str, Floats], roles: Roles, tolerance: float) -> NDArray[np.bool_]:
    point = OperatingPoint("", values)
    met = [np.abs(point[name] - goal) <= tolerance * np.abs(goal) for name, goal in roles]
    return np.asarray(~np.all(met, axis=0))


def _refined(search: Search, vgs: Floats, solved: NDArray[np.bool_]) -> dict[str, Floats]:
    model = search.engine.contents.model
    assert model is not None
    inputs = np.ascontiguousarray(search.inputs[:, solved])
    inputs[VGS] = vgs[solved]
    model.check_geometry(inputs[LENGTH], inputs[WIDTH] / inputs[FINGERS])
    roles = Roles(*(role.at(solved) for role in search.roles))
    inputs = refine.polish(model, search.line, roles, inputs)
    needed = finger_count(inputs[WIDTH], search.widest[solved])
    if not search.fixed_fingers and (needed > inputs[FINGERS]).any():
        inputs[FINGERS] = np.maximum(needed, inputs[FINGERS])
        inputs = refine.polish(model, search.line, roles, inputs)
    point = refine.evaluate(model, search.line, inputs)
    values = {name: np.full(len(solved), np.nan) for name in (*INPUTS, *model.outputs)}
    for name, array in values.items():
        array[solved] = point[name]
    return values


def _snapped(sized: _Sized, width_step: float, length_step: float) -> Search:
    """The search for the bias of the snapped device, at the same VGS if that was given, else ID."""
    search, values = sized.search, sized.values
    axes = search.engine.axes

    def snap(sizes: Floats, step: float, low: float, high: Any) -> Floats:
        # The nearest multiple inside the table. If there is none, the result is refused later.
        most = np.floor(high / step * (1 + 1e-9))
        count = np.maximum(
            np.minimum(np.round(sizes / step), most), np.ceil(low / step * (1 - 1e-9))
        )
        return np.where(sized.failed, np.nan, np.round(np.maximum(count, 1) * step, 15))

    narrowest = 0.0 if search.engine.one_width else axes["W"][0]
    finger = snap(values["W"] / values["nf"], width_step, narrowest, search.widest)
    held = "vgs" if search.roles.gate.name == "vgs" else search.engine.require("id")
    goals = {
        "L": snap(values["L"], length_step, axes["L"][0], axes["L"][-1]),
        "W": finger * values["nf"],
        held: values[held],
    }
    inputs = search.inputs.copy()
    inputs[FINGERS] = values["nf"]
    return replace(search, roles=targets.assign(goals), inputs=inputs, fixed_fingers=True)


def _explain(sized: _Sized) -> str:
    index = int(np.argmax(sized.failed))
    search = sized.search
    engine, point = search.engine, search.inputs[:, index].copy()
    gate, length, width = (quantities.find(role.name) for role in search.roles)
    stated = [quantities.find(name).state(values[index]) for name, values in search.roles]
    if sized.unrefined[index]:
        return f"The table reaches {', '.join(stated)}, but its model does not. Relax a target."

    needed = point[WIDTH] / point[FINGERS]
    narrowest, widest = engine.axes["W"][[0, -1]]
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
        return failures.explain(engine, gate.name, search.line, inputs[:, best])

    goal, reached, lengths = search.roles.length.values[index], reached[met], lengths[met]
    if length.name != "L" and not reached.min() <= goal <= reached.max():
        low, high = np.argmin(reached), np.argmax(reached)
        return (
            f"{stated[1]} is out of reach with {stated[0]}. The table's lengths give from "
            f"{length.format(reached[low], 3)} at {_L.state(lengths[low])} to "
            f"{length.format(reached[high], 3)} at {_L.state(lengths[high])}."
        )
    if (
        width.name != "W"
        and needed > 0
        and not engine.one_width
        and not narrowest <= needed <= widest
    ):
        fingers = search.inputs[FINGERS, index]
        limit = search.roles.width.values[index] * point[WIDTH] / needed
        return (
            f"{stated[2]} needs {f'{fingers:.0f} fingers of ' if fingers > 1 else ''}"
            f"{_W.state(needed)}, outside the table's {failures.span(_W, narrowest, widest)}. "
            f"With {stated[0]} and {stated[1]}, {width.label} can be no "
            f"{'lower' if needed < narrowest else 'higher'} than {width.format(limit, 3)}."
        )
    return f"No device in the table has {', '.join(stated)} at this bias. Relax a target."
