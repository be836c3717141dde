"""Sweep a model, such as a kit's, over the sizes and biases that designs use."""

from collections.abc import Mapping

import numpy as np

from gmid.arguments import Floats, tidy
from gmid.datasets.building.defaults import usual_axes
from gmid.errors import InputError
from gmid.fit.measurements import OTHERS, Measurements
from gmid.models import validity
from gmid.models.base import Model
from gmid.quantities import AXES
from gmid.units import engineering

Span = tuple[float, float]

_LENGTHS, _WIDTHS = 21, 9
_CROWDING = 0.6
_FINE_SWEEP = 91
_LEAST_IC = 0.003  # below this, leakage soon takes over
USUAL_W = 5e-6
_LINEAR_VDS = 0.05
_OF_THE_SUPPLY = np.array([0.15, 0.3, 0.5, 0.7, 0.9])
_BODY_BIASES = np.array([0.12, 0.3])  # of the supply
_TEMPERATURES = (-40.0, 27.0, 125.0)


def _sizes(name: str, usual: Span, asked: Span, count: int) -> Floats:
    """Lengths crowd towards the shortest, where the device changes fastest."""
    low, high = (own if np.isfinite(own) else end for own, end in zip(asked, usual, strict=True))
    if low > high:
        whole = " to ".join(engineering(end, "m") for end in usual)
        raise InputError(f"No {name} is in that range. The model has {whole}.")
    origin = _CROWDING * low if name == "L" else 0.0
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

    lengths = _sizes("L", ranges.lengths, span["L"], _LENGTHS)
    widths = _sizes("W", ranges.widths, span["W"], _WIDTHS)
    gates = _within(usual_axes(model)["vgs"], span["vgs"])
    grid = np.meshgrid(widths, lengths, np.arange(float(len(sheets))), gates)
    width, length, sheet, vgs = np.array(grid, float).reshape(4, -1)
    temp, vsb, vds = np.array(sheets)[sheet.astype(int)].T
    points = np.array([temp, width, length, vsb, vds, vgs])
    # The body effect can be had only at the cost of gm/ID, so it gets few points, and little say.
    wanted = (vsb == bodies[0]) | (width == widths[np.argmin(np.abs(np.log(widths / USUAL_W)))])
    wanted &= (temp == usual_temp) | np.isin(width, widths[::2])
    covered = model.covers(length, width, np.ones(len(width)))
    # Bins may leave holes. A size that was asked for must not be dropped, and so is refused below.
    is_asked = np.isin(length, span["L"]) | np.isin(width, span["W"])
    points = points[:, wanted & (covered | is_asked)]
    return _evaluated(model, points, middle)


def sweeps_of_vgs(
    model: Model, lengths: Floats | None, count: int, at: Mapping[str, float]
) -> Measurements:
    """One for each of `lengths`, or else of `count` of the model's own. `at` may set the rest."""
    ranges, gates = model.ranges, usual_axes(model)["vgs"]
    if lengths is None:
        lengths = _sizes("L", ranges.lengths, (-np.inf, np.inf), count)
    usual = {
        "temp": 27.0,
        "W": np.clip(USUAL_W, *ranges.widths),
        "vsb": 0.0,
        "vds": ranges.vdd / 2,
    }
    axes = {**usual, **at, "L": lengths, "vgs": np.linspace(gates[0], gates[-1], _FINE_SWEEP)}
    points = np.reshape(np.meshgrid(*(axes[name] for name in AXES)), (len(AXES), -1))
    return _evaluated(model, points, usual_vds=np.nan)


def _evaluated(model: Model, points: Floats, usual_vds: float) -> Measurements:
    model.check_geometry(*np.unique(points[[AXES.index("L"), AXES.index("W")]], axis=1))
    others = {}
    if "ic" in model.outputs:
        ic = model.compute(points, ["ic"])[0]
        points, others["ic"] = points[:, ~(ic < _LEAST_IC)], ic[~(ic < _LEAST_IC)]
    names = [name for name in OTHERS if name in model.outputs and name not in model.deferred]
    current, *rows = model.compute(points, ["id", *names])
    others |= dict(zip(names, rows, strict=True))
    if "idvar" in model.outputs:  # it costs an evaluation for each random variable
        few = points[AXES.index("vds")] == usual_vds
        others["idvar"] = np.full(len(current), np.nan)
        others["idvar"][few] = model.compute(points[:, few], ["idvar"])[0]
    if "sfl" in others:
        others["af"] = np.full(len(current), model.flicker_exponent)
    doubts = tuple(one for one in model.findings if one.kind == "doubt")
    doubts += tuple(validity.cold_doubts(model.coldest, points[AXES.index("temp")]))
    return Measurements(points, current, model.polarity, 0.0, others, doubts)
