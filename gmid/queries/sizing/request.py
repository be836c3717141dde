"""Size a transistor from any three independent targets."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gmid import arguments, findings, quantities
from gmid.arguments import MAGNITUDES, Floats
from gmid.errors import InputError, KeywordError, warn
from gmid.models import validity
from gmid.models.point import Later, OperatingPoint, find_sweeps
from gmid.queries import bias, failures, other_branch
from gmid.queries.engine import Engine
from gmid.queries.lookup import canonical_keywords
from gmid.queries.sizing import targets, unreached
from gmid.queries.sizing.search import Search
from gmid.queries.sizing.solution import WIDEST_DEVICE, Sized, operating_point, solve
from gmid.queries.sizing.targets import TARGETS
from gmid.text import printable
from gmid_kernels.constants import thermal_voltage
from gmid_kernels.tables.records import FINGERS

_KEYWORDS = (*TARGETS, *bias.BIAS, "nf")
_OPTIONS = ("refine", "snap", "max_finger_width")
_L, _W = quantities.find("L"), quantities.find("W")
_FAR_SNAP = 0.25
_REFINED, _PROMISED = 1e-9, 1e-3  # how near the model must come, with `refine` and unasked


def size(
    engine: Engine,
    given: Mapping[str, Any],
    *,
    diode: bool,
    polish: bool | None,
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
    roles, given_targets = targets.assign(goals), list(goals)
    for role in roles:
        engine.require(role.name)
    if errors == "raise":
        _check_positive(goals)
    on_model = _tolerance_on_model(engine, polish, goals)
    raster = None if snap is None else _raster(engine, snap, widest)

    inputs, line = bias.lay_out(engine, values, shape, diode=diode)
    widest = np.broadcast_to(widest, shape).ravel()
    with np.errstate(all="ignore"), validity.without_warnings():
        search = Search(engine, line, roles, inputs, widest, "nf" in values)
        sized = solve(search, on_model=on_model, watch=raster is None)
        branch = _other_branch(sized) or _beyond_peak(sized)
        if raster is not None and (errors == "nan" or not sized.failed.any()):
            goals, wanted = {}, sized.values
            sized = solve(_snapped(sized, *raster), on_model=on_model, watch=True)
            _warn_of_coarse_snap(wanted, sized.values)
        if errors == "raise" and sized.failed.any():
            why = unreached.explain(sized, goals)
            if sized.values["W"][np.argmax(sized.failed)] >= WIDEST_DEVICE and branch:
                why += f" {branch}"
            raise failures.refusal(why, sized.failed, shape)

    result = {n: np.where(sized.failed, np.nan, v).reshape(shape) for n, v in sized.values.items()}
    result.setdefault("af", np.broadcast_to(engine.af, shape))
    notes = other_branch.note(engine, branch)
    if not on_model:
        notes += bias.note_linear_scaling(engine, result["W"] / result["nf"])
        notes += bias.note_shared_junctions(engine, result["nf"])
    findings.warn_of_doubts(engine.contents.title, engine.contents.findings, given_targets)
    bias.warn_if_unsaturated(engine, result)
    if estimated := engine.contents.header.attributes.get("estimated"):
        notes.append(f"Estimated on import: {printable(str(estimated))}.")
    _warn_of_the_impossible(engine, result)
    if not engine.contents.is_built and (model := engine.contents.model) is not None:
        model.warn_of_refused(result["L"], result["W"] / result["nf"], result["nf"])
    swept = find_sweeps(values, shape)
    more = {"findings": engine.contents.findings, "later": _mismatch(engine, result)}
    return operating_point(engine, result, notes=notes, swept=swept, **more)


def _other_branch(sized: Sized) -> str:
    search = sized.search
    engine, against = search.engine, search.roles.gate.name
    if not other_branch.is_possible(engine, against):
        return ""
    answered = ~sized.failed | (sized.values["W"] >= WIDEST_DEVICE)
    vgs, current = (np.where(answered, sized.values[n], np.nan) for n in other_branch.WITNESSES)
    return other_branch.explain(engine, against, search.line, search.inputs, vgs, current)


def _beyond_peak(sized: Sized) -> str:
    if not sized.beyond_peak.any():
        return ""
    label, count = quantities.find(sized.search.roles.gate.name).label, sized.beyond_peak.sum()
    where = (
        f" This holds at {count} of {sized.failed.size} points." if sized.failed.size > 1 else ""
    )
    return f"Only a device beyond the peak of {label} meets the targets. Check its IC.{where}"


def _mismatch(engine: Engine, result: Mapping[str, Floats]) -> Later | None:
    """A table does not store the variance, but its model has it, if that is at hand."""
    kind = engine.contents.kind
    model = engine.contents.model if kind is not None and kind.is_own else None
    if model is None or "idvar" in result or "idvar" not in model.outputs:
        return None

    def compute(name: str) -> Floats:
        found, values = np.isfinite(result["vgs"]), np.full(result["vgs"].shape, np.nan)
        values[found] = model.operating_point({n: result[n][found] for n in quantities.INPUTS})[
            name
        ]
        return values

    return Later(["idvar"], compute)


def _warn_of_the_impossible(engine: Engine, result: Mapping[str, Floats]) -> None:
    if engine.one_width and (thin := result["W"] < engine.axes["L"][0]).any():
        warn(
            f"{_W.state(arguments.first(result['W'], thin))} is less than the table's shortest L, "
            "and cannot be made. Use a longer L, or more current."
        )
    if {"gm", "id"} <= result.keys():
        ut = thermal_voltage(result["temp"])
        if (result["gm"] * ut > 1.05 * result["id"]).any():
            warn("gm/ID is above q/kT, which no transistor reaches. The model does not hold there.")


def _tolerance_on_model(
    engine: Engine, polish: bool | None, goals: Mapping[str, Floats]
) -> float | None:
    """How near the model must come to the targets, or None to answer from the table alone."""
    if polish is None:
        # gds falls so steeply at the knee that a table can be some percent off in the gain.
        needed = "gm_gds" in goals and engine.contents.is_built
        return _PROMISED if needed and engine.contents.model is not None else None
    if polish and engine.contents.model is None:
        raise KeywordError("refine needs the table's model, and this table has none.")
    return _REFINED if polish else None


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
            f"max_finger_width = {_W.format(limits.min())} is below the {engine.noun}'s narrowest "
            f"width, {_W.format(narrowest)}."
        )
    return np.asarray(np.minimum(limits, widest))


def _raster(engine: Engine, snap: Any, widest: Floats) -> tuple[float, float]:
    steps = arguments.checked("L", snap, called="snap").ravel()
    if steps.size not in (1, 2):
        raise InputError("snap takes one grid step, or two: for W, and for L.")
    narrowest = 0.0 if engine.one_width else engine.axes["W"][0]
    for quantity, step, low, high in (
        (_W, steps[0], narrowest, widest.min(initial=np.inf)),
        (_L, steps[-1], engine.axes["L"][0], engine.axes["L"][-1]),
    ):
        if max(np.ceil(low / step * (1 - 1e-9)), 1) * step > high * (1 + 1e-9):
            raise InputError(
                f"No {quantity.label} in {failures.span(quantity, low, high)} is a multiple of "
                f"snap = {quantity.format(step)}. Choose a finer grid."
            )
    return float(steps[0]), float(steps[-1])


def _warn_of_coarse_snap(wanted: Mapping[str, Floats], snapped: Mapping[str, Floats]) -> None:
    for quantity in (_W, _L):
        before, after = wanted[quantity.name], snapped[quantity.name]
        if (far := np.abs(after / before - 1) > _FAR_SNAP).any():
            ends = (quantity.format(arguments.first(sizes, far)) for sizes in (before, after))
            warn(f"snap moves {quantity.label} from {' to '.join(ends)}, far from the targets.")


def _snapped(sized: Sized, width_step: float, length_step: float) -> Search:
    """The search for the bias of the snapped device, at the same VGS if that was given, else ID."""
    search, values = sized.search, sized.values
    axes = search.engine.axes

    def snap(sizes: Floats, step: float, low: float, high: Any) -> Floats:
        # The nearest multiple inside the table.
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
