"""Hold gm, gds and gmb to the slopes of ID.

By the mean value theorem, the secant of a cell lies between the derivatives at its ends, if they
are monotonic. That holds of ID and of ln ID, one of which is nearly straight at any bias, and it
needs no fine grid.
"""

from typing import NamedTuple

import numpy as np

from gmid.arguments import Floats, tidy
from gmid.datasets.formats.physics.evidence import LEAKAGE, Evidence, locate
from gmid.quantities import AXES

DERIVATIVES = {"gm": ("vgs", 1), "gds": ("vds", 1), "gmb": ("vsb", -1)}
"""The axis along which each is the slope of ID, and its sign."""

# As ln(derivative/slope). Simulators report derivatives from inside the series resistances.
_WRONG, _DOUBTFUL, _GLITCH = 0.2, 0.08, 0.7
_NARROW = 0.7  # a cell whose bounds are further apart is too coarse to check
_SHARP = 0.5
_FAR = 50.0
_REMEDY = "Check the columns' names, units and multiplier"


class _Verdict(NamedTuple):
    """The worst of each, as ln(derivative/slope), with its index into the leading axes."""

    typical: tuple[float, tuple[int, ...]]
    partial: tuple[float, tuple[int, ...]]
    single: tuple[float, tuple[int, ...]]
    spread: tuple[float, tuple[int, ...]]
    """How far apart the bounds of a cell typically are."""


def _rounding(values: Floats) -> float:
    """The relative error of numbers that were printed with few digits, or solved to a tolerance."""
    sample = values.ravel()[:: 1 + values.size // 200]
    printed = (n for n in range(1, 6) if np.allclose(tidy(sample, n), sample, 2e-7, 0))
    return 5 * 10.0 ** -next(printed, 6)


def _bounds(current: Floats, derivative: Floats, steps: Floats, rounding: float) -> Floats:
    """For each cell of the last axis, the least and most that ln(derivative/slope) can be."""
    low, high = np.array(-np.inf), np.array(np.inf)
    noise = 2 * rounding
    for rise, slack, ends in (
        (np.diff(current), noise * current[..., 1:], derivative),
        (np.diff(np.log(current)), noise, derivative / current),
    ):
        least, most = (pick(ends[..., :-1], ends[..., 1:]) for pick in (np.minimum, np.maximum))
        usable = rise > 2 * slack
        low = np.maximum(low, np.where(usable, least * steps / (rise + slack), -np.inf))
        high = np.minimum(high, np.where(usable, most * steps / (rise - slack), np.inf))
    bounds = np.log(np.clip([low, high], np.exp(-_FAR), np.exp(_FAR)))
    # A wide cell can hide a peak or a trough.
    return np.array([bounds[0] - 2 * steps**2, bounds[1] + 2 * steps**2])


def _spikes(current: Floats, gm: Floats, steps: Floats) -> Floats:
    """How far gm/ID at each node lies outside the secants of ln ID on either side of it."""
    secant = np.diff(np.log(current)) / steps
    least, most = (pick(secant[..., :-1], secant[..., 1:]) for pick in (np.minimum, np.maximum))
    efficiency = np.maximum((gm / current)[..., 1:-1], np.exp(-_FAR))
    fine = (np.maximum(steps[:-1], steps[1:]) < 0.11) & (least > 0.5)
    return np.where(fine, np.log(efficiency / np.clip(efficiency, least, most)), 0.0)


def _compare(evidence: Evidence, name: str, rounding: float) -> _Verdict | None:
    """Each size and temperature on its own, since they often come from separate runs."""
    axis, sign = DERIVATIVES[name]
    steps = np.diff(evidence.axes[axis])[::sign]
    found: list[_Verdict] = []
    for device in np.ndindex(evidence.arrays["id"].shape[:3]):
        current, derivative = (
            np.moveaxis(evidence.arrays[key][device], AXES.index(axis) - 3, -1)[..., ::sign]
            for key in ("id", name)
        )
        conducts = current > max(LEAKAGE, 1e-5 * current.max())
        current = np.where(conducts, current, np.nan)
        low, high = _bounds(current, derivative, steps, rounding)
        # The two forms can exclude each other only by a miss on both sides.
        miss = np.maximum(low, 0) + np.minimum(high, 0)
        telling = (high - low < _NARROW + 4 * steps**2) | (np.abs(miss) > _DOUBTFUL)
        if (miss := miss[telling]).size >= 2:
            lower, median, upper = np.percentile(miss, [25, 50, 75])
            if name == "gm":
                miss = np.append(miss, _spikes(current, derivative, steps))
            single, spread = miss[np.argmax(np.abs(miss))], np.median((high - low)[telling])
            worst = (median, max(lower, upper, key=abs), single, spread)
            found.append(_Verdict(*((float(value), device) for value in worst)))
    if not found:
        return None
    return _Verdict(*(max(row, key=lambda one: abs(one[0])) for row in zip(*found, strict=True)))


def _ratio(evidence: Evidence, name: str, miss: float, device: tuple[int, ...]) -> str:
    size = f"about {np.exp(miss):.3g} times" if miss > -_FAR / 2 else "zero or opposite to"
    slope = f"the slope of id along {DERIVATIVES[name][0]}"
    return f"{size} {slope}, at {locate(evidence.axes, device)}"


def _check_sizes(evidence: Evidence) -> None:
    """Bounds that need no sweep of VDS or VSB, and catch a wrong unit."""
    arrays = evidence.arrays
    if "gm" not in arrays:
        return
    current, gm = (evidence.saturated(arrays[name]) for name in ("id", "gm"))
    conducts, vds = current > 10 * LEAKAGE, evidence.saturated(evidence.along("vds"))
    for name, most, bound in (
        ("gmb", 2 * np.abs(gm), "twice gm"),
        ("gds", np.maximum(gm, 3 * current / vds), "both gm and 3 id/vds"),
    ):
        if name in arrays:
            above = conducts & (evidence.saturated(arrays[name]) > most)
            if above.sum() > conducts.sum() / 2:
                evidence.leave_out([name], f"it exceeds {bound}, as no transistor's does", _REMEDY)


def check(evidence: Evidence) -> None:
    if "id" not in evidence.arrays:
        return
    if evidence.ignores_vds:
        text = "id does not change with vds, so the data holds only in saturation."
        evidence.say("note", text, ["id"])
    rounding = _rounding(evidence.arrays["id"])
    names = [name for name in DERIVATIVES if name in evidence.arrays]
    verdicts = {name: found for name in names if (found := _compare(evidence, name, rounding))}
    wrong = [name for name, found in verdicts.items() if abs(found.typical[0]) > _WRONG]
    for name, (typical, partial, single, _) in verdicts.items():
        disagrees = f"{name} disagrees with id"
        if name in wrong:
            evidence.leave_out([name], f"it is {_ratio(evidence, name, *typical)}", _REMEDY)
        elif abs(partial[0]) > _DOUBTFUL:
            how = _ratio(evidence, name, *partial)
            evidence.say("doubt", f"{disagrees}: over part of the sweep it is {how}.", [name])
        elif name == "gm" and abs(single[0]) > _GLITCH:
            how = _ratio(evidence, name, *single)
            evidence.say("doubt", f"{disagrees}: at a few points it is {how}.", [name])
    sharp = (found for found in verdicts.values() if found.spread[0] < _SHARP)
    if wrong and not any(abs(found.partial[0]) <= _DOUBTFUL for found in sharp):
        text = f"id may be the one at fault: it disagrees with {' and '.join(wrong)}, and nothing "
        evidence.say("doubt", f"{text}else in the file vouches for it. {_REMEDY}.", ["id"])
    _check_sizes(evidence)
