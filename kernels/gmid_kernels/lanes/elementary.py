"""`exp`, `log` and a smooth maximum, in plain arithmetic and to the precision of their argument."""

import math
from collections.abc import Sequence

from gmid_kernels.lanes.values import Real, Value, apply, chain, maximum, sqrt, where

LN2 = math.log(2.0)


def polynomial(x: Value, coefficients: Sequence[Real]) -> Value:
    """From the constant term up. In Estrin's order, whose chain of dependent steps is short."""
    pairs = zip(coefficients[::2], [*coefficients[1::2], 0.0], strict=False)
    halved = [low + x * high for low, high in pairs]
    return halved[0] if len(halved) == 1 else polynomial(x * x, halved)


def _exp_series(x: Value, degree: int) -> Value:
    higher = polynomial(x, [1 / math.factorial(n) for n in range(2, degree + 1)])
    return 1.0 + (x + (x * x) * higher)


def exp_near_zero(x: Value) -> Value:
    """eˣ for |x| < 0.1, to rounding."""
    return _exp_series(x, 4 if x.is_single else 9)


def exp(x: Value) -> Value:
    """eˣ, to rounding, if that does not overflow. It is 0 where normal numbers run out."""
    # The leading part of ln 2 ends in zero bits, so that its multiples are exact.
    leading, degree, least = (
        (0.693359375, 6, -86.9) if x.is_single else (0.6931471803691238, 12, -708.0)
    )
    trailing = LN2 - leading if x.is_single else 1.9082149292705877e-10
    k = apply("round", x * (1 / LN2))
    series = _exp_series((x - k * leading) - k * trailing, degree)
    power = where(x < least, 0.0, apply("ldexp", series, k))
    return chain(power, (power, x))


def log(x: Value) -> Value:
    """ln x for a normal x > 0, to rounding, as 2 atanh((m − 1)/(m + 1)) + k ln 2."""
    k, m = apply("exponent", x), apply("mantissa", x)
    s = (m - 1.0) / (m + 1.0)
    z = s * s
    series = polynomial(z, [2 / n for n in range(3, 9 if x.is_single else 19, 2)])
    return chain(k * LN2 + s * (2.0 + z * series), (1.0 / x, x))


def rough_log(x: Value) -> Value:
    """ln x within 0.02 and with no division, for first guesses."""
    f = apply("mantissa", x) - 1.0
    return apply("exponent", x) * LN2 + f * (1.0 - 0.48 * f)


def soft_parts(x: Value, e: Real) -> tuple[Value, Value]:
    """`soft` of x and of −x. They differ by x."""
    root = sqrt(x * x + e)
    total = root + abs(x)
    shared = 1.0 / (root * total)  # one division gives both reciprocals
    excess, per_root = (0.5 * e) * (shared * root), shared * total
    above, below = maximum(x, 0.0) + excess, maximum(-x, 0.0) + excess
    return chain(above, (above * per_root, x)), chain(below, (-(below * per_root), x))


def soft(x: Value, e: Real) -> Value:
    """(x + √(x² + e))/2, a smooth max(x, 0), rationalised so that it holds for x ≪ 0.

    `e` must not depend on the bias.
    """
    return soft_parts(x, e)[0]
