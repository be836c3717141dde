"""Sweep a model, such as a kit's, over the sizes and biases that designs use."""

from collections.abc import Mapping

import numpy as np

from gmid.arguments import Floats, tidy
from gmid.datasets.building.defaults import usual_axes
from gmid.errors import InputError
from gmid.fit.measurements import OTHERS, Measurements
from gmid.models.base import Model
from gmid.quantities import AXES

Span = tuple[float, float]

_LENGTHS, _WIDTHS = 21, 9
_LEAST_IC = 0.003  # below this, leakage soon takes over
_USUAL_W = 5e-6
_LINEAR_VDS = 0.05
_OF_THE_SUPPLY = np.array([0.15, 0.3, 0.5, 0.7, 0.9])
_BODY_BIASES = np.array([0.12, 0.3])  # of the supply
_TEMPERATURES = (-40.0, 27.0, 125.0)


def _sizes(name: str, usual: Span, asked: Span, count: int, crowding: float) -> Floats:
    """They crowd towards the least, where the device changes fastest."""
    low, high = max(usual[0], asked[0]), min(usual[1], asked[1])
    if low > high:
        low = high = (
            low if asked[0] == asked[1] == low else high if asked[0] == asked[1] else np.nan
        )
    if np.isnan(low):
        raise InputError(f"The model has {name} from {usual[0]:g} to {usual[1]:g} m only.")
    origin = crowding * low
    inner = tidy(origin + np.geomspace(low - origin, high - origin, count)[1:-1], 2)
    return np.unique([low, *inner[(inner > low) & (inner < high)], high])


def _within(values: Floats, span: Span) -> Floats:
    """Those inside the span, and any of its ends that cuts some off."""
    return np.unique(values.clip(*span))


def sample(model: Model, spans: Mapping[str, Span]) -> Measurements:
    """`spans` may narrow any axis. Only the usual VSB and temperature get every VDS."""
    ranges, span = model.ranges, dict.fromkeys(AXES, (-np.inf, np.inf)) | dict(spans)
    drains = _within(tidy([_LINEAR_VDS, *ranges.vdd * _OF_THE_SUPPLY], 3), span["vds"])
    bodies = _within(tidy([0.0, *ranges.vdd * _BODY_BIASES], 2), span["vsb"])
    temps = _within(np.array(_TEMPERATURES), span["temp"])
    usual_temp, middle = np.clip(27.0, *span["temp"]), drains[len(drains) // 2]
    sheets = [(usual_temp, bodies[0], vds) for vds in drains]
    sheets += [(usual_temp, vsb, middle) for vsb in bodies[1:]]
    sheets += [(temp, bodies[0], middle) for temp in temps if temp != usual_temp]

    lengths = _sizes("L", ranges.lengths, span["L"], _LENGTHS, 0.6)
    widths = _sizes("W", ranges.widths, span["W"], _WIDTHS, 0.0)
    gates = _within(usual_axes(model)["vgs"], span["vgs"])
    width, length, sheet, vgs = (
        own.ravel() for own in np.meshgrid(widths, lengths, np.arange(len(sheets)), gates)
    )
    temp, vsb, vds = np.array(sheets)[sheet].T
    points = np.array([temp, width, length, vsb, vds, vgs])
    # The body effect can be had only at the cost of gm/ID, so it gets few points, and little say.
    wanted = (vsb == bodies[0]) | (width == widths[np.argmin(np.abs(np.log(widths / _USUAL_W)))])
    wanted &= (temp == usual_temp) | np.isin(width, widths[::2])
    points = points[:, wanted & model.covers(length, width, np.ones(len(width)))]
    model.check_geometry(points[AXES.index("L")], points[AXES.index("W")])
    return _evaluated(model, points, middle)


def _evaluated(model: Model, points: Floats, usual_vds: float) -> Measurements:
    if "ic" in model.outputs:
        points = points[:, ~((ic := model.compute(points, ["ic"])[0]) < _LEAST_IC)]
    names = [name for name in OTHERS if name in model.outputs and name not in model.deferred]
    current, *rows = model.compute(points, ["id", *names])
    others = dict(zip(names, rows, strict=True))
    if "ic" in model.outputs:
        others["ic"] = ic[~(ic < _LEAST_IC)]
    if "idvar" in model.outputs:  # it costs an evaluation for each random variable
        few = points[AXES.index("vds")] == usual_vds
        others["idvar"] = np.full(len(current), np.nan)
        others["idvar"][few] = model.compute(points[:, few], ["idvar"])[0]
    if "sfl" in others:
        others["af"] = np.full(len(current), model.flicker_exponent)
    doubts = tuple(one for one in model.findings if one.kind == "doubt")
    return Measurements(points, current, model.polarity, 0.0, others, doubts)
