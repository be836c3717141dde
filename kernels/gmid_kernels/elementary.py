"""`exp` and `log` in plain arithmetic. One call into libm would make a whole loop scalar."""

import math
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from gmid_kernels.jit import inline

LN2 = math.log(2.0)
_LN2_HIGH = 0.6931471803691238  # ends in 21 zero bits, so k * _LN2_HIGH is exact
_LN2_LOW = 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_ROUNDER_BITS = 0x4338000000000000
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_MANTISSA = (1 << 52) - 1


def _bit_cast(source: Any, target: Any, llvm_type: Any) -> Callable[[Any], Any]:
    def cast(typing_context: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], llvm_type)

        return target(source), generate

    return intrinsic(cast)


_bits = _bit_cast(types.float64, types.int64, ir.IntType(64))
_from_bits = _bit_cast(types.int64, types.float64, ir.DoubleType())


@inline
def exp_near_zero(x: float) -> float:
    """eˣ for |x| < 0.1, to rounding."""
    x2 = x * x
    middle = (1 / 2 + x * (1 / 6)) + x2 * (1 / 24 + x * (1 / 120))
    high = (1 / 720 + x * (1 / 5040)) + x2 * (1 / 40320 + x * (1 / 362880))
    return 1.0 + (x + x2 * (middle + x2 * x2 * high))


@inline
def exp(x: float) -> float:
    """eˣ for x < 709, to rounding. It is 0 below −708, where float64 runs out."""
    shifted = x * (1 / LN2) + _ROUNDER
    k = shifted - _ROUNDER
    r = (x - k * _LN2_HIGH) - k * _LN2_LOW
    # Taylor's series in Estrin's order, whose chain of dependent operations is short.
    r2 = r * r
    r4 = r2 * r2
    low = (1 / 2 + r * (1 / 6)) + r2 * (1 / 24 + r * (1 / 120))
    middle = (1 / 720 + r * (1 / 5040)) + r2 * (1 / 40320 + r * (1 / 362880))
    high = (1 / 3628800 + r * (1 / 39916800)) + r2 * (1 / 479001600)
    series = 1.0 + (r + r2 * (low + r4 * (middle + r4 * high)))
    result = _from_bits(_bits(series) + (_bits(shifted) << 52))
    return result if x > -708.0 else 0.0


@inline
def _split(x: float) -> tuple[float, float]:
    """(k, m) such that x = 2ᵏ m with m in [√½, √2)."""
    offset = _bits(x) - _SQRT_HALF_BITS
    k = _from_bits((offset >> 52) + _ROUNDER_BITS) - _ROUNDER
    return k, _from_bits((offset & _MANTISSA) + _SQRT_HALF_BITS)


@inline
def log(x: float) -> float:
    """ln x for a normal x > 0, to rounding, as 2 atanh((m − 1)/(m + 1)) + k ln 2."""
    k, m = _split(x)
    s = (m - 1.0) / (m + 1.0)
    z = s * s
    z2 = z * z
    low = (2 / 3 + z * (2 / 5)) + z2 * (2 / 7 + z * (2 / 9))
    high = (2 / 11 + z * (2 / 13)) + z2 * (2 / 15 + z * (2 / 17))
    return k * LN2 + s * (2.0 + z * (low + z2 * z2 * high))


@inline
def rough_log(x: float) -> float:
    """ln x within 0.02 and with no division, for first guesses."""
    k, m = _split(x)
    f = m - 1.0
    return k * LN2 + f * (1.0 - 0.48 * f)
