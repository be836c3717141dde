"""The time steps of a transient: backward differentiation of the charges, of order 1 to 5.

A polynomial through the last points predicts the next one so well that one step of Newton's method
is mostly enough. How far it was off gives the truncation error. A step's current is a difference
of the very charges that the next step starts from, so no charge is lost.
"""

from typing import Any

from gmid_kernels.circuits.records import (
    FAILED,
    FINISHED,
    HISTORY,
    RUNNING,
    SAMPLES,
    Course,
    Damping,
    Equations,
    Iterate,
    Loads,
    Stamps,
    Terms,
    Tolerances,
    Traces,
    Waves,
)
from gmid_kernels.circuits.stamps import add_vector, set_pins
from gmid_kernels.native.arrays import Integers
from gmid_kernels.native.jit import part, routine, typed

_CONVERGED = 1e-3  # volts. A step well under kT/q leaves about its square over that
_MOST_ITERATIONS = 8
_AIM, _MOST_GROWTH, _MOST_SHRINKAGE = 0.4, 2.0, 0.2
_FIRST_SHARE, _SHORTEST_SHARE = 0.02, 1e-9  # of the time between two corners


@routine()
def _weigh(times: Any, count: int, time: float, weights: Any) -> None:
    """Lagrange's weights for the polynomial through the first `count` points."""
    for point in range(HISTORY):
        weights[point] = 1.0 if point < count else 0.0
        for other in range(count if point < count else 0):
            if other != point:
                weights[point] *= (time - times[other]) / (times[point] - times[other])


@routine(inlined=True)
def _value(xs: Any, weights: Any, unknown: int) -> float:
    total = 0.0
    for point in range(HISTORY):
        total += weights[point] * xs[point, unknown]
    return total


@routine()
def _error(
    course: Course, row: int, x: Any, nodes: int, order: int, tolerances: Tolerances
) -> float:
    """The truncation error of this order, as a share of what is allowed."""
    times, xs, time, weights = (
        course.times[row],
        course.xs[row],
        course.targets[row],
        course.weights,
    )
    _weigh(times, order + 1, time, weights)
    rate, worst = 0.0, 0.0
    for point in range(order):
        rate += 1 / (time - times[point])
    floor = tolerances.volts + tolerances.of_the_swing * course.swings[row]
    for node in range(nodes):
        allowed = floor + tolerances.of_the_move * abs(x[node] - xs[0, node])
        worst = max(worst, abs(x[node] - _value(xs, weights, node)) / allowed)
    return worst / (rate * (time - times[order]))


@part
def _growth(error: float, order: int) -> float:
    return (_AIM / (error + 1e-30)) ** (1 / (order + 1))


@part
def _best_order(
    course: Course, row: int, x: Any, nodes: int, error: float, tolerances: Tolerances
) -> tuple[int, float]:
    """Of the present order and its neighbours, the one that allows most growth, and that growth.

    A high order can ring on a lightly damped pole, and a lower one then errs less.
    """
    order, known = course.orders[row], course.known[row]
    best, growth = order, _growth(error, order)
    for other in (order - 1, order + 1):
        if 2 <= other < known:
            allowed = _growth(_error(course, row, x, nodes, other, tolerances), other)
            if allowed > growth:
                best, growth = other, allowed
    if known > 1 and order == 1:
        best = max(best, 2)
    return best, growth


@part
def _accept(
    stamps: Stamps, loads: Loads, terms: Terms, course: Course, row: int, x: Any, nodes: int
) -> None:
    """Make `x` the newest point. The devices' charges follow its last step along their slopes."""
    times, xs, charges = course.times[row], course.xs[row], course.charges[row]
    for point in range(HISTORY - 1, 0, -1):
        times[point] = times[point - 1]
        for k in range(len(x)):
            xs[point, k], charges[point, k] = xs[point - 1, k], charges[point - 1, k]
    times[0], course.known[row] = course.targets[row], min(course.known[row] + 1, HISTORY)
    for k in range(len(x)):
        xs[0, k], charges[0, k] = x[k], 0.0
    add_vector(stamps, loads.charges[row], terms.capacitances[row], x, 1.0, charges[0])
    for node in range(nodes):
        course.swings[row] = max(course.swings[row], abs(x[node] - course.rest[row, node]))


@part
def _follow(stamps: Stamps, loads: Loads, row: int, step: Any, charges: Any) -> None:
    for entry in range(len(stamps.entry_pins)):
        pin, by = stamps.entry_pins[entry, 0], stamps.entry_pins[entry, 1]
        moved = loads.capacitances[row, entry] * step[stamps.pin_nodes[by]]
        charges[stamps.pin_nodes[pin]] += moved


@part
def _record(course: Course, traces: Traces, row: int, order: int) -> None:
    """Sample the step that was just accepted, on its own polynomial."""
    times, weights = course.times[row], course.weights
    for sample in range(SAMPLES - 1, -1, -1):
        time = times[0] - (times[0] - times[1]) * sample / SAMPLES
        _weigh(times, order + 1, time, weights)
        out = traces.samples[row, traces.counts[row]]
        out[0] = time
        for k in range(len(traces.unknowns)):
            out[k + 1] = _value(course.xs[row], weights, traces.unknowns[k])
        traces.counts[row] += 1


@part
def _take_back(course: Course, traces: Traces, row: int) -> None:
    """The first step after a corner, which nothing could check."""
    course.times[row, 0], course.known[row] = course.times[row, 1], 1
    for k in range(course.xs.shape[2]):
        course.xs[row, 0, k] = course.xs[row, 1, k]
        course.charges[row, 0, k] = course.charges[row, 1, k]
    traces.counts[row] -= SAMPLES


@part
def _aim(course: Course, waves: Waves, equations: Equations, row: int, length: float) -> None:
    """State the equations of the next time."""
    times, corner, order = course.times[row], course.corners[row], course.orders[row]
    start, end = waves.times[row, corner], waves.times[row, corner + 1]
    left = end - times[0]
    time = end if 1.01 * length >= left else times[0] + min(length, left / 2)
    course.targets[row], course.iterations[row] = time, 0
    if length < _SHORTEST_SHARE * (end - start):
        course.states[row] = FAILED

    constants, share = equations.constants[row], (time - start) / (end - start)
    for k in range(len(constants)):
        constants[k] = course.rest_constants[row, k]
    for k in range(len(waves.equations)):
        before, after = waves.levels[row, corner, k], waves.levels[row, corner + 1, k]
        constants[waves.equations[k]] += before + share * (after - before)
    equations.rates[row] = 0.0
    _weigh(times, order, time, course.weights)
    for point in range(order):
        equations.rates[row] += 1 / (time - times[point])
        weight = course.weights[point] / (times[point] - time)
        for k in range(len(constants)):
            constants[k] += weight * course.charges[row, point, k]


@part
def _predict(
    stamps: Stamps, loads: Loads, course: Course, damping: Damping, row: int, x: Any
) -> None:
    count = min(course.orders[row] + 1, course.known[row])
    _weigh(course.times[row], count, course.targets[row], course.weights)
    for unknown in range(len(x)):
        x[unknown] = _value(course.xs[row], course.weights, unknown)
    set_pins(stamps, damping, row, x, loads.voltages[row])


def _advance(
    stamps: Stamps,
    loads: Loads,
    terms: Terms,
    equations: Equations,
    damping: Damping,
    state: Iterate,
    waves: Waves,
    course: Course,
    traces: Traces,
    rows: Integers,
    tolerances: Tolerances,
) -> None:
    """After a step of Newton's method: iterate again, accept the point, or try a shorter step."""
    nodes = len(equations.holds)
    for row in rows:
        x, known, order = state.x[row], course.known[row], course.orders[row]
        length, error = course.targets[row] - course.times[row, 0], 0.0
        if known > 1 and state.lengths[row] >= 0:
            error = _error(course, row, x, nodes, order, tolerances)
        is_converged = state.lengths[row] < _CONVERGED
        course.iterations[row] += 1
        if state.lengths[row] >= _CONVERGED and error < 1:
            if course.iterations[row] < _MOST_ITERATIONS:
                continue
            error = 0.0
        if not is_converged or error >= 1:
            length *= max(_growth(error, order), _MOST_SHRINKAGE) if error >= 1 else _MOST_SHRINKAGE
            if known == 2:
                length = min(length, (course.times[row, 0] - course.times[row, 1]) / 2)
                _take_back(course, traces, row)
        else:
            following, growth = _best_order(course, row, x, nodes, error, tolerances)
            length *= min(growth, _MOST_GROWTH)
            _accept(stamps, loads, terms, course, row, x, nodes)
            _follow(stamps, loads, row, state.steps[row], course.charges[row, 0])
            if known:
                _record(course, traces, row, order)
            course.orders[row] = following
            corner = course.corners[row] + 1
            if course.times[row, 0] >= waves.times[row, corner]:
                course.corners[row], course.known[row], course.orders[row] = corner, 1, 1
                if corner == waves.times.shape[1] - 1:
                    course.states[row] = FINISHED
                    continue
                first = _FIRST_SHARE * (waves.times[row, corner + 1] - waves.times[row, corner])
                length = min(first, length / 2) if known else first
            if traces.counts[row] + SAMPLES > traces.samples.shape[1]:
                course.states[row] = FAILED
        if course.states[row] == RUNNING:
            _aim(course, waves, equations, row, length)
            _predict(stamps, loads, course, damping, row, x)


ENTRY = typed(_advance)
