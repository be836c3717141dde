"""The charge solver that every EKV model shares: the root q > 0 of 2q + ln q = v [42]."""

from gmid_kernels.elementary import LN2, exp, exp_near_zero, rough_log
from gmid_kernels.jit import inline


@inline
def guess_log_charge(v: float) -> float:
    """ln q within 0.09, in closed form. With w = 2q the equation is w + ln w = z."""
    z = v + LN2
    above = max(z + 3.0, 0.0)
    weak = z - 0.0625 * above * above
    large = max(z, 1.0)
    strong = rough_log(large - 0.76 * rough_log(large))
    return (weak if z < 1.25 else strong) - LN2


@inline
def _halley_step(v: float, u: float, q: float) -> float:
    """Newton's step on f(u) = 2eᵘ + u − v, with its second-order term."""
    residual = (v - u) - 2.0 * q
    slope = 1.0 + 2.0 * q
    return residual * slope / (slope * slope + residual * q)


@inline
def refine_charge(v: float, u: float, q: float) -> tuple[float, float]:
    """(q, ln q) to rounding, from a guess u and q = eᵘ.

    f is convex and increasing in u = ln q, so the steps cannot cycle as they can on q. Each step
    is small, so q follows by a short series instead of another exponential.
    """
    step = _halley_step(v, u, q)
    u, q = u + step, q * exp_near_zero(step)
    step = _halley_step(v, u, q)
    return q + q * step * (1.0 + step * (0.5 + step * (1 / 6))), u + step


@inline
def solve_charge(v: float) -> tuple[float, float]:
    """(q, ln q) for any finite v. Below v = −708, q underflows to 0 and ln q stays exact."""
    u = guess_log_charge(v)
    return refine_charge(v, u, exp(u))
