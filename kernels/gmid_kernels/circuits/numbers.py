"""Arithmetic on the elements of arrays, so that one factorisation serves DC and AC.

An element of a vector is a real number. An element of a matrix is its row, which holds a complex
number for each lane: all the real parts, and then all the imaginary ones.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from gmid_kernels.circuits.records import LANES

_FUSED = ("contract",)


class _Element:
    def __init__(self, context: Any, builder: Any, kinds: Any, values: Any) -> None:
        """`kinds` and `values` are those of the array and of the index."""
        count = kinds[0].ndim
        self.kind = ir.VectorType(ir.DoubleType(), LANES) if count == 2 else ir.DoubleType()
        data = context.make_array(kinds[0])(context, builder, values[0]).data
        data = builder.bitcast(data, self.kind.as_pointer())
        index = context.cast(builder, values[1], kinds[1], types.int64)
        first = builder.mul(index, index.type(count))
        self._builder = builder
        self._parts = [builder.gep(data, [builder.add(first, index.type(k))]) for k in range(count)]

    def load(self) -> list[Any]:
        return [self._builder.load(part, align=8) for part in self._parts]

    def store(self, values: list[Any]) -> None:
        for part, value in zip(self._parts, values, strict=True):
            self._builder.store(value, part, align=8)


def _generator(operation: Any) -> Any:
    """The code of an intrinsic whose arguments are pairs of an array and an index."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = [(signature.args[k : k + 2], values[k : k + 2]) for k in range(0, len(values), 2)]
        target, *operands = (_Element(context, builder, *pair) for pair in pairs)
        target.store(operation(builder, target, *(operand.load() for operand in operands)))
        return context.get_dummy_value()

    return generate


def _product(builder: Any, one: list[Any], other: list[Any]) -> list[Any]:
    def times(x: Any, y: Any) -> Any:
        return builder.fmul(x, y, flags=_FUSED)

    if len(one) == 1:
        return [times(one[0], other[0])]
    (p, q), (r, s) = one, other
    real = builder.fsub(times(p, r), times(q, s), flags=_FUSED)
    return [real, builder.fadd(times(p, s), times(q, r), flags=_FUSED)]


@intrinsic
def assign(typing_context: Any, target: Any, i: Any, source: Any, j: Any) -> Any:
    return types.void(target, i, source, j), _generator(lambda builder, _, value: value)


@intrinsic
def multiply(typing_context: Any, target: Any, i: Any, a: Any, j: Any, b: Any, k: Any) -> Any:
    """target[i] = a[j] b[k]"""
    generate = _generator(lambda builder, _, one, other: _product(builder, one, other))
    return types.void(target, i, a, j, b, k), generate


@intrinsic
def deduct(typing_context: Any, target: Any, i: Any, a: Any, j: Any, b: Any, k: Any) -> Any:
    """target[i] −= a[j] b[k]"""

    def operation(builder: Any, element: _Element, one: list[Any], other: list[Any]) -> list[Any]:
        pairs = zip(element.load(), _product(builder, one, other), strict=True)
        return [builder.fsub(x, y, flags=_FUSED) for x, y in pairs]

    return types.void(target, i, a, j, b, k), _generator(operation)


@intrinsic
def invert(typing_context: Any, target: Any, i: Any) -> Any:
    def operation(builder: Any, element: _Element) -> list[Any]:
        parts = element.load()
        if len(parts) == 1:
            return [builder.fdiv(element.kind(1.0), parts[0])]
        p, q = parts
        power = builder.fadd(builder.fmul(p, p), builder.fmul(q, q))
        scale = builder.fdiv(element.kind([1.0] * LANES), power)
        return [builder.fmul(p, scale), builder.fneg(builder.fmul(q, scale))]

    return types.void(target, i), _generator(operation)


@intrinsic
def is_within(typing_context: Any, array: Any, i: Any, bound_squared: Any) -> Any:
    """Whether the element's magnitude is, in every lane. NaN is not."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = _Element(context, builder, signature.args[:2], values[:2]).load()
        power = builder.fmul(parts[0], parts[0])
        if len(parts) == 1:
            return builder.fcmp_ordered("<=", power, values[2])
        power, lane = builder.fadd(power, builder.fmul(parts[1], parts[1])), ir.IntType(32)
        bounds = builder.insert_element(power, values[2], lane(0))
        bounds = builder.shuffle_vector(bounds, bounds, ir.VectorType(lane, LANES)(None))
        inside = builder.bitcast(builder.fcmp_ordered("<=", power, bounds), ir.IntType(LANES))
        return builder.icmp_signed("==", inside, inside.type(-1))

    return types.boolean(array, i, types.float64), generate
