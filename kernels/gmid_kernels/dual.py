"""Forward-mode dual numbers, so that an equation is written once and its slopes are exact.

A `Dual` is a value with its slopes by VG, VD and VS. It lives in registers, and LLVM removes
the slopes that are zero by construction or never read.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from numba import types
from numba.extending import overload

from gmid_kernels import elementary
from gmid_kernels.jit import INLINE_OPTIONS, inline

if TYPE_CHECKING:

    class Dual:
        """What the overloads below give compiled code, spelled out for the type checker."""

        value: float
        by_vg: float
        by_vd: float
        by_vs: float

        def __init__(self, value: float, by_vg: float, by_vd: float, by_vs: float) -> None: ...
        def __add__(self, other: Dual | float) -> Dual: ...
        def __radd__(self, other: float) -> Dual: ...
        def __sub__(self, other: Dual | float) -> Dual: ...
        def __rsub__(self, other: float) -> Dual: ...
        def __mul__(self, other: Dual | float) -> Dual: ...
        def __rmul__(self, other: float) -> Dual: ...
        def __truediv__(self, other: Dual | float) -> Dual: ...
        def __rtruediv__(self, other: float) -> Dual: ...

else:

    class Dual(NamedTuple):
        value: float
        by_vg: float
        by_vd: float
        by_vs: float


@inline
def chain(value: float, slope: float, x: Dual) -> Dual:
    """f(x), given f and f′ at x."""
    return Dual(value, slope * x.by_vg, slope * x.by_vd, slope * x.by_vs)


@inline
def chain2(value: float, by_x: float, x: Dual, by_y: float, y: Dual) -> Dual:
    """f(x, y), given f and its two partial derivatives."""
    return Dual(
        value,
        by_x * x.by_vg + by_y * y.by_vg,
        by_x * x.by_vd + by_y * y.by_vd,
        by_x * x.by_vs + by_y * y.by_vs,
    )


def _define(operation: Any, both: Any, left: Any, right: Any) -> None:
    """Give `operation` its rule for two duals, a dual on the left, and a dual on the right."""

    def is_dual(kind: Any) -> bool:
        return isinstance(kind, types.BaseNamedTuple) and kind.instance_class is Dual

    @overload(operation, jit_options=INLINE_OPTIONS, strict=False)
    def choose(a: Any, b: Any) -> Callable[..., Dual] | None:
        rules = {(True, True): both, (True, False): left, (False, True): right}
        return rules.get((is_dual(a), is_dual(b)))


@inline
def reciprocal(x: Dual) -> Dual:
    inverse = 1.0 / x.value
    return chain(inverse, -inverse * inverse, x)


@inline
def _quotient(a: Dual, b: Dual) -> Dual:
    inverse = 1.0 / b.value
    quotient = a.value * inverse
    return chain2(quotient, inverse, a, -quotient * inverse, b)


_define(
    operator.add,
    lambda a, b: chain2(a.value + b.value, 1.0, a, 1.0, b),
    lambda a, b: chain(a.value + b, 1.0, a),
    lambda a, b: chain(a + b.value, 1.0, b),
)
_define(
    operator.sub,
    lambda a, b: chain2(a.value - b.value, 1.0, a, -1.0, b),
    lambda a, b: chain(a.value - b, 1.0, a),
    lambda a, b: chain(a - b.value, -1.0, b),
)
_define(
    operator.mul,
    lambda a, b: chain2(a.value * b.value, b.value, a, a.value, b),
    lambda a, b: chain(a.value * b, b, a),
    lambda a, b: chain(a * b.value, a, b),
)
_define(
    operator.truediv,
    lambda a, b: _quotient(a, b),
    lambda a, b: a * (1.0 / b),
    lambda a, b: a * reciprocal(b),
)


@inline
def sqrt(x: Dual) -> Dual:
    root = math.sqrt(x.value)
    return chain(root, 0.5 / root, x)


@inline
def exp(x: Dual) -> Dual:
    power = elementary.exp(x.value)
    return chain(power, power, x)


@inline
def log(x: Dual) -> Dual:
    return chain(elementary.log(x.value), 1.0 / x.value, x)


@inline
def constant(value: float) -> Dual:
    return Dual(value, 0.0, 0.0, 0.0)


@inline
def soft(x: Dual, e: float) -> Dual:
    """(x + √(x² + e))/2, a smooth max(x, 0), rationalised so that it holds for x ≪ 0."""
    root = math.sqrt(x.value * x.value + e)
    total = root + abs(x.value)
    shared = 1.0 / (root * total)  # one division gives both reciprocals
    value = max(x.value, 0.0) + 0.5 * e * (shared * root)
    return chain(value, value * (shared * total), x)
