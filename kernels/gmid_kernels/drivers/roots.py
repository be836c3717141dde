"""Bracket the VGS at which each lane meets its target, and close in on it."""

import math

from gmid_kernels.drivers.passes import Tile
from gmid_kernels.drivers.probing import (
    AFTER,
    BEFORE,
    BRACKETED,
    FA,
    FB,
    HIGH,
    LEFT,
    LOW,
    MISS,
    NEAREST,
    OUT_OF_REACH,
    SCALE,
    SEEKING,
    SLACK,
    SOLVED,
    STATE,
    A,
    B,
    Work,
    probe,
)
from gmid_kernels.lanes.tile import INPUTS
from gmid_kernels.native.jit import part, routine
from gmid_kernels.tables.records import TARGET, VGS, Plan

_MOST_STEPS, _GOLDEN_STEPS, _TOLERANCE = 30, 16, 1e-12
_FLAT = 1e-7


@part
def bisect(code: int, plan: Plan, tile: Tile, w: Work, count: int) -> int:
    """Among the knots, as if the curve never turned. Return how many lanes that fails for."""
    for own in range(count):
        w[BEFORE, own], w[AFTER, own], w[FA, own], w[FB, own] = (
            -1,
            plan.knot_count,
            math.nan,
            math.nan,
        )
    span = plan.knot_count
    while span:
        for own in range(count):
            knot = plan.knots[max(int(w[BEFORE, own] + w[AFTER, own]) // 2, 0)]
            tile[INPUTS + VGS, own] = min(max(knot, w[LOW, own]), w[HIGH, own])
        if not probe(code, plan, tile, w, count, count, plan.target_columns):
            return count
        for own in range(count):
            is_short = plan.trend * (tile[INPUTS + TARGET, own] - w[0, own]) > 0.0
            index, end, value = (BEFORE, A, FA) if is_short else (AFTER, B, FB)
            w[index, own] = max(int(w[BEFORE, own] + w[AFTER, own]) // 2, 0)
            w[end, own], w[value, own] = tile[INPUTS + VGS, own], w[0, own]
        span //= 2
    failed = 0
    for own in range(count):
        if abs(w[FB, own] - w[FA, own]) > _FLAT * abs(
            tile[INPUTS + TARGET, own]
        ) + _TOLERANCE * abs(w[FA, own]):
            w[STATE, own] = BRACKETED
        else:
            failed += 1
    return failed


@routine(inlined=True)
def _note(w: Work, own: int, vgs: float, value: float, target: float, trend: int) -> None:
    """Take the next knot of a scan. Keep the nearest that ends a cell which follows the trend."""
    before, last = w[FB, own], w[B, own]
    w[A, own], w[FA, own], w[B, own], w[FB, own] = last, before, vgs, value
    if not math.isfinite(value):
        w[STATE, own] = LEFT
    elif value != before and trend * (value - before) >= 0.0:
        if min(before, value) <= target <= max(before, value):
            # Where rounding is all that changes, the quantity does not follow VGS.
            w[STATE, own] = BRACKETED if abs(value - before) > _FLAT * abs(target) else LEFT
        at, miss = (
            (vgs, value - target)
            if abs(value - target) < abs(before - target)
            else (last, before - target)
        )
        if abs(miss) < abs(w[MISS, own]):
            w[NEAREST, own], w[MISS, own], w[SLACK, own] = at, miss, abs(value - before)


@part
def scan(code: int, plan: Plan, tile: Tile, w: Work, count: int, copies: int) -> bool:
    """Find the first cell between knots that holds each target, `copies` knots at a time."""
    for own in range(count):
        if w[STATE, own] == SEEKING:
            w[FB, own], w[MISS, own], w[NEAREST, own] = math.nan, math.inf, w[LOW, own]
    for first in range(0, plan.knot_count, copies):
        for copy in range(copies):
            knot = plan.knots[min(first + copy, plan.knot_count - 1)]
            for own in range(count):
                tile[INPUTS + VGS, copy * count + own] = min(max(knot, w[LOW, own]), w[HIGH, own])
        if not probe(code, plan, tile, w, count, copies * count, plan.target_columns):
            return False
        seeking = 0
        for own in range(count):
            target, lane = tile[INPUTS + TARGET, own], own
            while w[STATE, own] == SEEKING and lane < copies * count:
                _note(w, own, tile[INPUTS + VGS, lane], w[0, lane], target, plan.trend)
                lane += count
            seeking += w[STATE, own] == SEEKING
        if not seeking:
            break
    return True


@part
def _between_neighbours(plan: Plan, w: Work, own: int) -> None:
    """Set A and B to the knots on either side of the nearest, in the order of the scan."""
    for k in range(1, plan.knot_count - 1):
        if plan.knots[k] == w[NEAREST, own]:
            w[A, own] = min(max(plan.knots[k - 1], w[LOW, own]), w[HIGH, own])
            w[B, own] = min(max(plan.knots[k + 1], w[LOW, own]), w[HIGH, own])


@part
def climb(code: int, plan: Plan, tile: Tile, w: Work, count: int) -> bool:
    """Settle what a scan did not find. A branch may end in a turn, whose tip is between knots.

    Golden section closes in on the tip, until a point of it reaches the target.
    """
    climbing = 0
    for own in range(count):
        if w[STATE, own] == SEEKING:
            miss, nearest = abs(w[MISS, own]), w[NEAREST, own]
            w[B, own] = nearest
            if not _FLAT * abs(tile[INPUTS + TARGET, own]) < miss < math.inf:
                w[STATE, own] = LEFT
            elif miss > w[SLACK, own] or not w[LOW, own] < nearest < w[HIGH, own]:
                w[STATE, own] = OUT_OF_REACH
            else:
                _between_neighbours(plan, w, own)
                climbing += 1
    for left in range(_GOLDEN_STEPS if climbing else 0, 0, -1):
        for own in range(count):
            x, a, b = w[NEAREST, own], w[A, own], w[B, own]
            trial = x + 0.382 * ((a if abs(a - x) > abs(b - x) else b) - x)
            tile[INPUTS + VGS, own] = trial if w[STATE, own] == SEEKING else b
        if not probe(code, plan, tile, w, count, count, plan.target_columns):
            return False
        for own in range(count):
            if w[STATE, own] != SEEKING:
                continue
            trial, target = tile[INPUTS + VGS, own], tile[INPUTS + TARGET, own]
            x, miss = w[NEAREST, own], w[0, own] - target
            near, far = (A, B) if (trial - x) * (w[A, own] - x) > 0.0 else (B, A)
            if not abs(miss) > _FLAT * abs(target):
                w[STATE, own] = LEFT
            elif miss * w[MISS, own] < 0.0:
                # The root that follows the trend is on the side from which the curve comes to it.
                foot = A if plan.trend * w[MISS, own] <= 0.0 else B
                # The foot's value is not kept, but one of its sign serves regula falsi.
                w[STATE, own], w[A, own], w[FA, own] = (
                    BRACKETED,
                    w[foot, own],
                    w[MISS, own] + target,
                )
                w[B, own], w[FB, own] = trial, w[0, own]
            elif abs(miss) < abs(w[MISS, own]):
                w[far, own], w[NEAREST, own], w[MISS, own] = x, trial, miss
            else:
                w[near, own] = trial
            if left == 1 and w[STATE, own] == SEEKING:
                w[STATE, own], w[B, own] = OUT_OF_REACH, w[NEAREST, own]
    return True


@routine(inlined=True)
def _miss(value: float, target: float, scale: float) -> float:
    """Currents are exponential in VGS, so their logarithms are nearly straight."""
    return math.log(max(value / target, 1e-300)) if scale == 0.0 else (value - target) / scale


@part
def close_in(code: int, plan: Plan, tile: Tile, w: Work, count: int) -> bool:
    """Leave each root in B, by the Anderson-Björck form of regula falsi, and the outputs there."""
    for own in range(count):
        fa, fb, target = w[FA, own], w[FB, own], tile[INPUTS + TARGET, own]
        w[SCALE, own] = scale = 0.0 if min(fa, fb) > 0.0 else abs(fb - fa)
        w[FA, own], w[FB, own] = _miss(fa, target, scale), _miss(fb, target, scale)
    for _ in range(_MOST_STEPS):
        for own in range(count):
            a, b, fa, fb = w[A, own], w[B, own], w[FA, own], w[FB, own]
            x = (a * fb - b * fa) / (fb - fa)
            # Where an end is the root itself, rounding can put x just past it.
            x = min(max(x, min(a, b)), max(a, b)) if math.isfinite(x) else 0.5 * (a + b)
            tile[INPUTS + VGS, own] = x if w[STATE, own] == BRACKETED else b
        if not probe(code, plan, tile, w, count, count, plan.target_columns | plan.output_columns):
            return False
        closing = 0
        for own in range(count):
            if w[STATE, own] == BRACKETED:
                fx, fb = _miss(w[0, own], tile[INPUTS + TARGET, own], w[SCALE, own]), w[FB, own]
                if fx * fb < 0.0:
                    w[A, own], w[FA, own] = w[B, own], fb
                else:
                    w[FA, own] *= 1.0 - fx / fb if fx / fb < 1.0 else 0.5
                w[B, own], w[FB, own] = tile[INPUTS + VGS, own], fx
                w[STATE, own] = SOLVED if abs(fx) <= _TOLERANCE else BRACKETED
                closing += w[STATE, own] == BRACKETED
        if not closing:
            break
    return True
