"""Raw addresses: memory at them, and C functions at them.

The addresses are arguments, so the compiled code can be cached and serves any library.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


def _pointer_to(kind: Any) -> Any:
    pointer = types.CPointer(kind)

    def at(typing_context: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.inttoptr(arguments[0], context.get_value_type(pointer))

        return pointer(types.int64), generate

    return intrinsic(at)


floats_at = _pointer_to(types.float64)
singles_at = _pointer_to(types.float32)
addresses_at = _pointer_to(types.int64)
words_at = _pointer_to(types.uint32)
bytes_at = _pointer_to(types.uint8)


@intrinsic
def call(typing_context: Any, address: Any, arguments: Any) -> Any:
    """Call a C function with a tuple of addresses, integers and doubles.

    The result is the function's `uint32_t`, and means nothing if it returns none.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        unpacked = [builder.extract_value(values[1], i) for i in range(len(arguments))]
        kind = ir.FunctionType(ir.IntType(32), [value.type for value in unpacked])
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), unpacked)

    return types.uint32(types.int64, arguments), generate
