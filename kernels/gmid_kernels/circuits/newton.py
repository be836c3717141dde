"""One step of Newton's method: assemble, factorise, solve, damp, and set the pins' voltages."""

import math
from typing import Any

from gmid_kernels.circuits import lu
from gmid_kernels.circuits.records import (
    SOLVED,
    Damping,
    Equations,
    Iterate,
    Loads,
    Pattern,
    Plans,
    Stamps,
    Terms,
    Workspace,
)
from gmid_kernels.circuits.stamps import add_matrix, add_vector, set_pins
from gmid_kernels.native.arrays import Integers
from gmid_kernels.native.jit import part, typed

_LARGEST_MULTIPLIER = 1e6  # the next step mends what rounding does to this one
_CONDUCTING = 0.4  # volts across a junction, under which its current is no matter


@part
def _jacobian(
    stamps: Stamps, loads: Loads, terms: Terms, equations: Equations, row: int, matrix: Any
) -> None:
    for slot in range(len(matrix)):
        matrix[slot] = 0.0
    add_matrix(stamps, loads.conductances[row], terms.conductances[row], 1.0, matrix)
    rate = equations.rates[row]
    if rate:
        add_matrix(stamps, loads.capacitances[row], terms.capacitances[row], rate, matrix)
    for node in range(len(equations.holds)):
        gmin = equations.gmins[row] if equations.is_free[node] else 0.0
        matrix[stamps.diagonal_slots[node]] += gmin + equations.holds[node]


@part
def _residual(
    stamps: Stamps, loads: Loads, terms: Terms, equations: Equations, row: int, x: Any, out: Any
) -> None:
    for equation in range(len(out)):
        out[equation] = equations.constants[row, equation]
    add_vector(stamps, loads.currents[row], terms.conductances[row], x, 1.0, out)
    rate = equations.rates[row]
    if rate:
        add_vector(stamps, loads.charges[row], terms.capacitances[row], x, rate, out)
    for node in range(len(equations.holds)):
        gmin = equations.gmins[row] if equations.is_free[node] else 0.0
        tie = gmin * (x[node] - equations.anchors[row, node])
        out[node] += tie + equations.holds[node] * x[node]


@part
def _junction_share(damping: Damping, row: int, x: Any, step: Any) -> float:
    """Of the step. As in SPICE's pnjlim, a junction gets the current that its tangent promised."""
    share, ut = 1.0, damping.thermal_voltages[row]
    for junction in range(len(damping.junctions)):
        anode, cathode = damping.junctions[junction, 0], damping.junctions[junction, 1]
        before, rise = x[anode] - x[cathode], step[anode] - step[cathode]
        knee = max(before, _CONDUCTING)
        excess = before + rise - knee
        if excess > 2 * ut:
            share = min(share, (knee - before + ut * math.log1p(excess / ut)) / rise)
    return share


def _iterate(
    pattern: Pattern,
    plans: Plans,
    work: Workspace,
    resumed: int,
    stamps: Stamps,
    loads: Loads,
    terms: Terms,
    equations: Equations,
    damping: Damping,
    state: Iterate,
    rows: Integers,
    families: Integers,
) -> int:
    """Step these rows. Neighbours in one of the `families` share the first one's factorisation."""
    plan, factorised = 0, -1
    for turn in range(max(resumed, 0), len(rows)):
        row = rows[turn]
        x, step = state.x[row], state.steps[row]
        if families[row] != factorised:
            _jacobian(stamps, loads, terms, equations, row, work.matrix[0])
            is_finite = lu.scale(pattern, work.matrix, work.scales, 0.0)
            bound = _LARGEST_MULTIPLIER if is_finite and turn != resumed else lu.UNBOUNDED
            plan = lu.factorise_real(plans, work, plan, bound)
            if plan < 0:
                return turn
            factorised = families[row] if is_finite else -1
        _residual(stamps, loads, terms, equations, row, x, work.right)
        lu.solve_real(plans, plan, work)

        length, limited, total = 0.0, 0.0, 0.0
        for unknown in range(len(x) - 1):
            step[unknown] = -work.solution[unknown]
            total += step[unknown]
        for node in range(len(equations.holds)):
            length = max(length, abs(step[node]))
            limited = max(limited, abs(step[node]) * damping.is_limited[node])
        state.lengths[row] = length if abs(total) < math.inf else math.nan
        if not abs(total) < math.inf:
            continue
        share = min(damping.longest[row] / limited, _junction_share(damping, row, x, step))
        for unknown in range(len(x) - 1):
            x[unknown] += share * step[unknown]
        set_pins(stamps, damping, row, x, loads.voltages[row])
    return SOLVED


ENTRY = typed(_iterate)
