"""Say why a query has no answer, and what would have one."""

import numpy as np

from gmid import quantities
from gmid.arguments import MAGNITUDES, Floats
from gmid.errors import OutOfRangeError
from gmid.quantities import AXES, Quantity
from gmid.queries.engine import Engine, Line
from gmid_kernels.tables import records
from gmid_kernels.tables.records import FINGERS, FOUND, LENGTH, STATUS, TARGET, VGS

_L, _W = quantities.find("L"), quantities.find("W")
_VANISHED = 1e-45  # the interpolator carries what vanishes at VDS = 0 as far less than this


def refusal(message: str, failed: np.ndarray, shape: tuple[int, ...]) -> OutOfRangeError:
    """The error for the first point that failed. In a sweep it says which, and how many."""
    if failed.size > 1:
        index = ", ".join(map(str, np.unravel_index(np.argmax(failed), shape)))
        message += (
            f" This is element {index}; {failed.sum()} of {failed.size} fail. "
            'Pass errors="nan" to get NaN for them.'
        )
    return OutOfRangeError(message)


def span(quantity: Quantity, low: float, high: float) -> str:
    return quantity.format(low) + ("" if low == high else f" to {quantity.format(high)}")


def distinct(quantity: Quantity, value: float, limit: float) -> tuple[str, str]:
    """Two values, with as many digits as it takes to tell them apart."""
    digits = next((n for n in range(3, 12) if f"{value:.{n}g}" != f"{limit:.{n}g}"), 12)
    return quantity.format(value, max(digits, 4)), quantity.format(limit, digits)


def outside(engine: Engine, name: str, value: float) -> str:
    quantity, (low, high) = quantities.find(name), engine.limits[name]
    stated, _ = distinct(quantity, value, min(max(value, low), high))
    holds = f"only {name}" if low == high else f"{name} range"
    message = (
        f"{quantity.label} = {stated} is outside the {engine.noun}, "
        f"whose {holds} is {span(quantity, low, high)}"
    )
    if name == "W" and value > high:
        return f"{message} for one finger. Give nf to split it."
    if name == "vgs" and value < min(low, 0):
        return f"{message}. {MAGNITUDES}"
    return f"{message}. Stay within it, or build a table that covers it."


def dense_lengths(engine: Engine, per_cell: int) -> Floats:
    nodes = engine.axes["L"]
    steps = np.arange((len(nodes) - 1) * per_cell + 1) / per_cell
    return np.asarray(np.exp(np.interp(steps, np.arange(len(nodes)), np.log(nodes))))


def _lengths_that_reach(engine: Engine, against: str, line: Line, point: Floats) -> str:
    lengths = dense_lengths(engine, 8)
    inputs = np.repeat(point[:, None], len(lengths), axis=1)
    inputs[LENGTH] = lengths
    reach = engine.ask(["vgs"], against, line, inputs, watch=False)[STATUS] == FOUND
    if len(lengths) == 1:
        return ""
    if not reach.any():
        return f" No length in the {engine.noun} reaches it."
    edges = np.flatnonzero(np.diff(reach, prepend=False, append=False)).reshape(-1, 2)
    runs = (span(_L, lengths[start], lengths[stop - 1]) for start, stop in edges)
    return f" L = {' or '.join(runs)} would reach it."


def explain(engine: Engine, against: str, line: Line, point: Floats) -> str:
    """Why this one column of inputs fails."""
    result = engine.examine(against, line, point[:, None].copy())[:, 0]
    status = int(result[STATUS])
    if status >= records.OUTSIDE:
        row = status - records.OUTSIDE
        slope = {records.VDS: line.vds_slope, records.VSB: line.vsb_slope}.get(row)
        value = point[row] + slope * point[VGS] if slope else point[row]
        return outside(engine, AXES[row], value / point[FINGERS] if AXES[row] == "W" else value)
    if status == records.NO_COMMON_BIAS:
        ranges = (
            f"{name} {span(quantities.find(name), *engine.limits[name])}"
            for name in ("vgs", "vds", "vsb")
        )
        covered = ", ".join(ranges)
        return f"No bias in the {engine.noun} has these terminal voltages. It covers {covered}."
    if status == records.NO_BIN:
        sizes = f"{_L.state(point[LENGTH])} and {_W.state(point[records.WIDTH] / point[FINGERS])}"
        return f"{engine.contents.title} has no bin for a finger of {sizes}. Choose another size."

    quantity, target = quantities.find(against), point[TARGET]
    low, high = result[records.LOWEST], result[records.HIGHEST]
    device = _L.state(point[LENGTH])
    if point[records.VDS] == 0 and not line.vds_slope and max(-low, high) < _VANISHED:
        return f"{quantity.state(target)} sets no VGS: at VDS = 0, {quantity.label} is always 0."
    if not low < high:
        return (
            f"{quantity.state(target)} cannot be solved for VGS at {device}: "
            f"{quantity.label} does not follow VGS at this bias."
        )
    if low <= target <= high:
        return f"No VGS gives {quantity.state(target)} at {device}: the curve leaps over it."
    above = target > high
    wanted, limit = distinct(quantity, target, high if above else low)
    where = f" at {quantities.find('vds').state(point[records.VDS])}"
    if line.vds_slope:
        offset = quantities.find("vds").format(abs(point[records.VDS]))
        sign = "−" if point[records.VDS] < 0 else "+"
        where = f" with VDS = VGS {sign} {offset}" if point[records.VDS] else " with VDS = VGS"
    if line.vsb_slope:
        where += f" and {quantities.find('vgb').state(point[records.VSB])}"
    return (
        f"{quantity.label} = {wanted} is {'above' if above else 'below'} the {limit} that {device} "
        f"reaches. Its range{where} is {quantity.format(low, 3)} to {quantity.format(high, 3)}."
        + _lengths_that_reach(engine, against, line, point)
    )
