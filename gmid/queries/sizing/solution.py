"""Run a search and confirm every target on its result, so that no near miss can pass."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmid.arguments import Floats
from gmid.models.base import NEARLY_ZERO_VDS
from gmid.models.point import OperatingPoint
from gmid.quantities import INPUTS
from gmid.queries.bias import ROWS
from gmid.queries.engine import Engine, Line
from gmid.queries.sizing import anywhere, refine
from gmid.queries.sizing.search import Search, finger_count
from gmid.queries.sizing.targets import Roles
from gmid_kernels.tables import records
from gmid_kernels.tables.records import FINGERS, FIRST_OUTPUT, FOUND, LENGTH, STATUS, VGS, WIDTH

WIDEST_DEVICE = 0.1
"""A width in metres that `evaluate` refuses as absurd, so that sizing must not answer with it."""

_ON_THE_TABLE = 1e-6
_NEAR = 0.2  # a target that the table misses by less may be within the model's reach


@dataclass(frozen=True)
class Sized:
    search: Search
    values: dict[str, Floats]
    failed: NDArray[np.bool_]
    unrefined: NDArray[np.bool_]
    """Where the table meets the targets and its model does not."""
    beyond_peak: NDArray[np.bool_]
    """Where the target that sets VGS is met against its usual trend."""


def solve(search: Search, *, on_model: float | None, watch: bool) -> Sized:
    """With `on_model`, polish the answer on the model, which must then be this near the targets."""
    gate, length, width = search.roles
    sized = _attempt(search, on_model, watch)
    if gate.name in ("ft", "gm_w") and length.name == "gm_gds" and sized.failed.any():
        # Past the peak of fT or gm, only the gain leads to the device.
        points = sized.failed.copy()
        roles = Roles(length.at(points), gate.at(points), width.at(points))
        again = _attempt(search.afresh(points, roles), on_model, watch)
        sized.failed[points] = again.failed
        for name, array in sized.values.items():
            array[points] = np.where(again.failed, array[points], again.values[name])
    contents = search.engine.contents
    if sized.failed.any() and not contents.is_built and contents.kind and contents.kind.is_own:
        _look_anywhere(sized)
    return sized


def _look_anywhere(sized: Sized) -> None:
    search, engine = sized.search, sized.search.engine
    points, inputs = anywhere.saturated_devices(search, np.flatnonzero(sized.failed), WIDEST_DEVICE)
    if not len(points):
        return
    names = [name for name in sized.values if name in (*INPUTS, *engine.names)]
    found = engine.ask(names, "vgs", search.line, inputs, watch=False)[FIRST_OUTPUT:]
    for name, row in zip(names, found, strict=True):
        sized.values[name][points] = row
    sized.failed[points] = False
    sized.beyond_peak[points] = anywhere.is_beyond_peak(search, inputs)


def _attempt(search: Search, on_model: float | None, watch: bool) -> Sized:
    engine = search.engine
    search.run()
    outputs, against = (*INPUTS, *engine.prompt), search.roles.gate.name
    result = engine.ask(outputs, against, search.line, search.inputs, watch=watch and not on_model)
    values = dict(zip(outputs, result[FIRST_OUTPUT:], strict=True))
    missed = _misses(search, values, _ON_THE_TABLE) | (result[STATUS] != FOUND)
    unrefined = np.zeros_like(missed)
    if on_model:
        on_table = ~missed
        values = _refined(search, values["vgs"], ~_misses(search, values, _NEAR))
        outside = engine.ask(["vgs"], "vgs", Line(), _inputs(values), watch=False)[STATUS] != FOUND
        missed = _misses(search, values, on_model) | outside
        unrefined = on_table & missed
    return Sized(
        search, values, missed | (values["W"] >= WIDEST_DEVICE), unrefined, np.zeros_like(missed)
    )


def _inputs(values: Mapping[str, Floats]) -> Floats:
    inputs = np.zeros((records.INPUT_COUNT, values["vgs"].size))
    for name, row in ROWS.items():
        inputs[row] = values[name].ravel()
    return inputs


def operating_point(engine: Engine, values: Mapping[str, Floats], **more: Any) -> OperatingPoint:
    """The point with these values, whose ratios have their limits at VDS = 0."""

    def near_zero_vds() -> OperatingPoint:
        nudged = {**values, "vds": np.maximum(values["vds"], NEARLY_ZERO_VDS)}
        result = engine.ask(engine.prompt, "vgs", Line(), _inputs(nudged), watch=False)
        rows = result[FIRST_OUTPUT:].reshape(-1, *values["vgs"].shape)
        return OperatingPoint("", nudged | dict(zip(engine.prompt, rows, strict=True)))

    limits = near_zero_vds if (values["vds"] == 0).any() else None
    return OperatingPoint(
        engine.contents.title,
        values,
        near_zero_vds=limits,
        saturation_only=engine.saturation_only,
        **more,
    )


def _misses(search: Search, values: Mapping[str, Floats], tolerance: float) -> NDArray[np.bool_]:
    point = operating_point(search.engine, values)
    met = [np.abs(point[name] - goal) <= tolerance * np.abs(goal) for name, goal in search.roles]
    return np.asarray(~np.all(met, axis=0))


def _refined(search: Search, vgs: Floats, solved: NDArray[np.bool_]) -> dict[str, Floats]:
    model = search.engine.contents.model
    assert model is not None
    inputs = np.ascontiguousarray(search.inputs[:, solved])
    inputs[VGS] = vgs[solved]
    model.check_devices(inputs[LENGTH], inputs[WIDTH] / inputs[FINGERS])
    roles = Roles(*(role.at(solved) for role in search.roles))
    inputs = refine.polish(model, search.line, roles, inputs, search.engine.axes["L"])
    needed = finger_count(inputs[WIDTH], search.widest[solved])
    if not search.fixed_fingers and (needed > inputs[FINGERS]).any():
        inputs[FINGERS] = np.maximum(needed, inputs[FINGERS])
        inputs = refine.polish(model, search.line, roles, inputs, search.engine.axes["L"])
    point = refine.evaluate(model, search.line, inputs)
    values = {name: np.full(len(solved), np.nan) for name in (*INPUTS, *model.outputs)}
    for name, array in values.items():
        array[solved] = point[name]
    return values
