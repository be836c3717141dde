"""The charge solver that every EKV model shares: the root q > 0 of 2q + ln q = v [42]."""

from collections.abc import Callable

from gmid_kernels.lanes.elementary import LN2, exp, exp_near_zero, polynomial, rough_log
from gmid_kernels.lanes.values import Value, chain, maximum, where

Solver = Callable[[Value], tuple[Value, Value]]


def guess_log_charge(v: Value) -> Value:
    """ln q within 0.09, in closed form. With w = 2q the equation is w + ln w = z."""
    z = v + LN2
    above = maximum(z + 3.0, 0.0)
    weak = z - 0.0625 * above * above
    large = maximum(z, 1.0)
    strong = rough_log(large - 0.76 * rough_log(large))
    return where(z < 1.25, weak, strong) - LN2


def _halley_step(v: Value, u: Value, q: Value) -> Value:
    """Newton's step on f(u) = 2eᵘ + u − v, with its second-order term."""
    residual = (v - u) - 2.0 * q
    slope = 1.0 + 2.0 * q
    return residual * slope / (slope * slope + residual * q)


def _householder_step(v: Value, u: Value, q: Value) -> Value:
    """With the third-order term too, which makes one step enough for single precision."""
    residual = (v - u) - 2.0 * q
    slope, bend = 1.0 + 2.0 * q, residual * q
    upper = slope * slope + bend
    return residual * upper / (slope * (upper + bend) + bend * (residual * (1 / 3)))


def solve_charge(v: Value) -> tuple[Value, Value]:
    """(q, ln q) to rounding, for any finite v. Where q underflows to 0, ln q stays exact.

    f is convex and increasing in u = ln q, so the steps cannot cycle as they can on q. Each step
    is small, so q follows by a short series instead of another exponential.
    """
    u = guess_log_charge(v)
    q = exp(u)
    step = (_householder_step if v.is_single else _halley_step)(v, u, q)
    finish = _with_slopes if v.is_single else refine_charge
    return finish(v, q * exp_near_zero(step), u + step)


def refine_charge(v: Value, q: Value, u: Value) -> tuple[Value, Value]:
    """`solve_charge`, from a q and u = ln q that are right to a third of their digits."""
    step = _halley_step(v, u, q)
    return _with_slopes(v, q + q * step * (1.0 + step * (0.5 + step * (1 / 6))), u + step)


def _with_slopes(v: Value, q: Value, u: Value) -> tuple[Value, Value]:
    by_v = 1.0 / (2.0 * q + 1.0)
    return chain(q, (q * by_v, v)), chain(u, (by_v, v))


def charge_difference(upper: Value, lower: Value, gap: Value) -> Value:
    """The difference of two charges whose v differ by `gap`.

    In single precision a subtraction would lose a small one. It then follows from
    gap = 2 (upper − lower) + 2 atanh(r), in which r, the difference over the sum, matters little.
    """
    difference, total = upper - lower, upper + lower
    if not difference.is_single:
        return difference
    r = difference / maximum(total, 2e-38)
    atanh_over_r = polynomial(r * r, (1.0, 1 / 3, 1 / 5, 1 / 7))
    return where(r < 0.25, (0.5 * gap) * total / (total + atanh_over_r), difference)
