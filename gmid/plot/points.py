"""Evaluate a chart's grid of points, and say why if none of them exists."""

from typing import Any

import numpy as np

from gmid import quantities
from gmid.arguments import Floats
from gmid.errors import OutOfRangeError
from gmid.models import validity
from gmid.models.base import Model
from gmid.quantities import INPUTS
from gmid.table.table import Table, probe
from gmid_kernels.constants import thermal_voltage

At = dict[str, Any]
"""Floats or arrays, by the names of their quantities."""

SETTINGS = ("L", "W", "nf", "vds", "vdb", "vsb", "vgb", "temp")
"""What may be fixed without setting the level of inversion."""

_VANISHED = 1e-45  # the interpolator's stand-in for the zero at VDS = 0
_ROUNDING = 2e-6  # of a ratio of float32 values, interpolated
_RUNAWAY = ("gm_id", "gm_gds")
_MOST_EFFICIENCY = 1 + 1e-9  # gm/ID is at most q/kT


def has(table: Table, name: str) -> bool:
    known = {*table.quantities, *INPUTS, "af"}
    return known.issuperset(quantities.ingredients(name, known))


@validity.without_warnings()
def evaluate(table: Table, names: list[str], at: At, *, diode: bool = False) -> dict[str, Floats]:
    """These quantities and the inputs over a grid, with NaN wherever the source has no answer."""
    model, knee = table.model, []
    if model is not None and model.saturation_only:
        knee = ["vdsat" if has(table, "vdsat") else "vstar"]
    unbounded = model is not None and not model.interpolable and "gm_id" not in at
    guide = ["gm_id"] if unbounded and has(table, "gm_id") else []
    names = list(dict.fromkeys([*names, *INPUTS, *knee, *guide]))
    if model is not None and at.keys() - set(SETTINGS) == {"vgs"}:
        answer = _on_model(model, names, probe(table, INPUTS, diode=diode, **at))
    else:
        answer = _ask(table, names, at, diode=diode, errors="nan")
    found = {name: np.where(np.abs(answer[name]) < _VANISHED, 0.0, answer[name]) for name in names}
    if guide:
        # At a sharp threshold these run away, so they end where no real transistor can follow.
        beyond = found["gm_id"] * thermal_voltage(found["temp"]) > _MOST_EFFICIENCY
        found |= {name: np.where(beyond, np.nan, found[name]) for name in _RUNAWAY if name in found}
    valid = found["vds"] >= found[knee[0]] if knee else True
    return {name: _levelled(np.where(valid, values, np.nan)) for name, values in found.items()}


def _levelled(values: Floats) -> Floats:
    """A constant without its rounding errors, which an axis would magnify to fill the chart."""
    finite = np.isfinite(values)
    if not finite.any() or np.ptp(values[finite]) > _ROUNDING * np.abs(values[finite]).max():
        return values
    return np.where(finite, np.median(values[finite]), values)


def _on_model(model: Model, names: list[str], inputs: dict[str, Floats]) -> dict[str, Floats]:
    """A sweep of VGS crosses the knee, where gds interpolates worst. The model is exact there."""
    inside = np.isfinite(inputs["vgs"])
    found = {name: np.full(inside.shape, np.nan) for name in names}
    if inside.any():
        point = model.evaluate(**{name: values[inside] for name, values in inputs.items()})
        for name in names:
            found[name][inside] = point[name]
    return found


def _ask(table: Table, names: list[str], at: At, **options: Any) -> Any:
    if len(at.keys() - set(SETTINGS)) > 1:
        return table.size(refine=("vgs" in at and table.model is not None) or None, **at, **options)
    return table.lookup(names, **at, **options)


@validity.without_warnings()
def empty(table: Table, at: At, *, diode: bool = False) -> OutOfRangeError:
    """The error for a chart without a point, with the reason for one in its middle."""
    reason = "These quantities have no finite value at this bias."
    if table.model is not None and table.model.saturation_only:
        reason += " The model holds only in saturation, so try a higher vds."
    middle = {name: float(np.ravel(v)[np.size(v) // 2]) for name, v in at.items()}
    try:
        _ask(table, ["vgs"], middle, diode=diode)
    except OutOfRangeError as error:
        reason = str(error)
    return OutOfRangeError(f"The chart of {table.name} would be empty. {reason}")
