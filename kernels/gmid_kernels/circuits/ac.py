"""Solve the adjoint of (G + sC) x = b, which gives an output's response to every source at once.

Neighbouring frequencies are solved together, one in each lane, with the same pivots.
"""

import math
from typing import Any

from gmid_kernels.circuits import lu
from gmid_kernels.circuits.records import (
    LANES,
    SOLVED,
    LaneWorkspace,
    Mixes,
    NoiseSources,
    Pattern,
    Phasors,
    Plans,
    Spectra,
    Sweeps,
)
from gmid_kernels.native.arrays import Matrix, Vector
from gmid_kernels.native.jit import part, typed

_LARGEST_MULTIPLIER = 1e3


@part
def _factorise(plans: Plans, work: LaneWorkspace, first: int, bound: float) -> int:
    """By the first plan that serves from `first` on, or else -1."""
    (count, size), factors = plans.diagonals.shape, work.factors
    for turn in range(count):
        plan = (first + turn) % count
        for at in range(plans.starts[plan, size]):
            for lane in range(2 * LANES):
                factors[at, lane] = 0.0
        for slot in range(plans.places.shape[1]):
            at, siemens, farads = (
                plans.places[plan, slot],
                work.matrix[0, slot],
                work.matrix[1, slot],
            )
            for lane in range(LANES):
                factors[at, lane] = siemens
                factors[at, LANES + lane] = farads * work.omegas[lane]
        if lu.factorise(plans, plan, factors, work.row, bound):
            return plan
    return -1


@part
def _adjoint(plans: Plans, plan: int, work: LaneWorkspace, outputs: Mixes, output: int) -> None:
    """Leave in `work.solution` what a unit in each equation does to the output."""
    for unknown in range(len(work.right)):
        for lane in range(2 * LANES):
            work.right[unknown, lane] = 0.0
    for at in range(outputs.starts[output], outputs.starts[output + 1]):
        for lane in range(LANES):
            work.right[outputs.places[at], lane] += outputs.weights[at]
    lu.substitute_transposed(plans, plan, work.factors, work.row, work.right, work.solution)
    for equation in range(len(work.scales)):
        factor = work.scales[equation]
        for lane in range(2 * LANES):
            work.solution[equation, lane] *= factor


@part
def _across(y: Any, one: int, other: int, lane: int) -> complex:
    return complex(y[one, lane] - y[other, lane], y[one, LANES + lane] - y[other, LANES + lane])


@part
def _add_noise(noise: NoiseSources, work: LaneWorkspace, row: int, first: int, out: Any) -> None:
    """`out` has the white part and the flicker, by part and frequency."""
    y = work.solution
    for source in range(len(noise.ends)):
        white, flicker = noise.white[row, source], noise.flicker[row, source]
        if white == 0.0 and flicker == 0.0:
            continue
        one, other, owner = noise.ends[source, 0], noise.ends[source, 1], noise.ends[source, 2]
        shape = noise.shapes[noise.slopes[row, source], first:]
        of_white, of_flicker = out[0, owner, first:], out[1, owner, first:]
        for lane in range(LANES):
            transfer = _across(y, one, other, lane)
            power = transfer.real**2 + transfer.imag**2
            of_white[lane] += power * white
            of_flicker[lane] += power * flicker * shape[lane]
    for number in range(len(noise.gates)):
        ends, induced = noise.gates[number], noise.induced[row, number]
        for lane in range(LANES):
            by_drain, by_gate = (
                _across(y, ends[0], ends[2], lane),
                _across(y, ends[1], ends[2], lane),
            )
            omega, lag = work.omegas[lane], work.omegas[lane] * induced[3]
            lead = complex(lag, 1.0) * (omega / (1 + lag * lag))  # s/(1 + sτ)
            extra = (by_drain * induced[1] + by_gate * induced[2]) * lead
            shared = extra.real * by_drain.real + extra.imag * by_drain.imag
            out[0, ends[3], first + lane] += extra.real**2 + extra.imag**2 + 2 * induced[0] * shared


def _respond(
    pattern: Pattern,
    plans: Plans,
    work: LaneWorkspace,
    resumed: int,
    g: Matrix,
    c: Matrix,
    frequencies: Vector,
    stimuli: Mixes,
    outputs: Mixes,
    noise: NoiseSources,
    responses: Sweeps,
    spectra: Spectra,
    transfers: Phasors,
) -> int:
    """Fill `responses` by row, stimulus, output and frequency. Those come in whole lanes.

    The first output also gets its noise in `spectra`, and its adjoint at the first frequency in
    `transfers`. The matrices are counted through the rows' groups of lanes.
    """
    groups, plan, y = len(frequencies) // LANES, 0, work.solution
    for turn in range(max(resumed, 0), len(g) * groups):
        row, first = turn // groups, turn % groups * LANES
        for lane in range(LANES):
            work.omegas[lane] = 2 * math.pi * frequencies[first + lane]
        for slot in range(g.shape[1]):
            work.matrix[0, slot], work.matrix[1, slot] = g[row, slot], c[row, slot]
        middle = math.sqrt(work.omegas[0] * work.omegas[LANES - 1])
        is_finite = lu.scale(pattern, work.matrix, work.scales, middle)
        bound = _LARGEST_MULTIPLIER if is_finite and turn != resumed else lu.UNBOUNDED
        plan = _factorise(plans, work, plan, bound)
        if plan < 0:
            for slot in range(g.shape[1]):
                work.matrix[1, slot] *= middle
            return turn
        for output in range(len(outputs.starts) - 1):
            _adjoint(plans, plan, work, outputs, output)
            for stimulus in range(len(stimuli.starts) - 1):
                for lane in range(LANES):
                    total = 0j
                    for at in range(stimuli.starts[stimulus], stimuli.starts[stimulus + 1]):
                        equation = stimuli.places[at]
                        unit = complex(y[equation, lane], y[equation, LANES + lane])
                        total += stimuli.weights[at] * unit
                    responses[row, stimulus, output, first + lane] = total
            if output == 0:
                _add_noise(noise, work, row, first, spectra[row])
                for equation in range(0 if first else len(y)):
                    transfers[row, equation] = complex(y[equation, 0], y[equation, LANES])
    return SOLVED


ENTRY = typed(_respond)
