"""Each operation of a graph as LLVM instructions, on a number or on a vector of them."""

import math
import struct
from typing import Any

from llvmlite import ir

DOUBLE, SINGLE = ir.DoubleType(), ir.FloatType()

# Nothing else is allowed: reassociation would undo the rationalised forms.
_FUSED = ("contract",)


class Arithmetic:
    """In one precision, on vectors of `width` lanes, or on plain numbers if that is None."""

    def __init__(self, builder: Any, *, single: bool, width: int | None) -> None:
        self._builder, self._width = builder, width
        self._bits, self._fraction = (32, 23) if single else (64, 52)
        self.type = self._shaped(SINGLE if single else DOUBLE)
        self._integer = self._shaped(ir.IntType(self._bits))
        self._rounder = 1.5 * 2.0**self._fraction  # adding it leaves an integer in the low bits

    def _shaped(self, element: Any) -> Any:
        return ir.VectorType(element, self._width) if self._width else element

    def constant(self, number: float, kind: Any = None) -> Any:
        return ir.Constant(kind or self.type, [number] * self._width if self._width else number)

    def apply(self, operation: str, *operands: Any) -> Any:
        builder = self._builder
        plain = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv"}
        if operation in plain:
            return getattr(builder, plain[operation])(*operands, flags=_FUSED)
        return getattr(self, f"_{operation}")(*operands)

    def _intrinsic(self, name: str, x: Any) -> Any:
        module = self._builder.module
        name = f"llvm.{name}.{f'v{self._width}' if self._width else ''}f{self._bits}"
        known = module.globals.get(name)
        function = known or ir.Function(module, ir.FunctionType(self.type, [self.type]), name)
        return self._builder.call(function, [x])

    def _negate(self, x: Any) -> Any:
        return self._builder.fneg(x, flags=_FUSED)

    def _sqrt(self, x: Any) -> Any:
        return self._intrinsic("sqrt", x)

    def _abs(self, x: Any) -> Any:
        return self._intrinsic("fabs", x)

    def _select(self, larger: Any, smaller: Any, chosen: Any, otherwise: Any) -> Any:
        condition = self._builder.fcmp_ordered(">", larger, smaller)
        return self._builder.select(condition, chosen, otherwise)

    def _round(self, x: Any) -> Any:
        rounder = self.constant(self._rounder)
        return self._builder.fsub(self._builder.fadd(x, rounder, flags=_FUSED), rounder)

    def _whole(self, number: int) -> Any:
        return self.constant(number, self._integer)

    def _pattern(self, number: float) -> int:
        return int.from_bytes(struct.pack(">f" if self._bits == 32 else ">d", number))

    def _ldexp(self, x: Any, k: Any) -> Any:
        """x 2ᵏ, for a whole k with which the result is a normal number."""
        b = self._builder
        power = b.bitcast(b.fadd(k, self.constant(self._rounder)), self._integer)
        moved = b.add(b.bitcast(x, self._integer), b.shl(power, self._whole(self._fraction)))
        return b.bitcast(moved, self.type)

    def _above_root_half(self, x: Any) -> Any:
        """The bits of x, moved so that the exponent steps at √½ and not at 1."""
        shift = self._whole(self._pattern(1.0) - self._pattern(math.sqrt(0.5)))
        return self._builder.add(self._builder.bitcast(x, self._integer), shift)

    def _exponent(self, x: Any) -> Any:
        """The k of x = 2ᵏ m, with m in [√½, √2)."""
        b, bias = self._builder, self._pattern(1.0) >> self._fraction
        biased = b.lshr(self._above_root_half(x), self._whole(self._fraction))
        shifted = b.bitcast(b.add(biased, self._whole(self._pattern(self._rounder))), self.type)
        return b.fsub(shifted, self.constant(self._rounder + bias))

    def _mantissa(self, x: Any) -> Any:
        b = self._builder
        fraction = b.and_(self._above_root_half(x), self._whole((1 << self._fraction) - 1))
        return b.bitcast(b.add(fraction, self._whole(self._pattern(math.sqrt(0.5)))), self.type)
