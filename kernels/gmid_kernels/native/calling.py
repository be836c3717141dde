"""The way from Python into a kernel: `double entry(PyObject *arguments)`.

Numba's own wrapper needs Numba in the process, whose import takes longer than a whole query.
This one reads arrays by the buffer protocol, alone or in tuples, and refuses any other layout.
"""

from typing import Any

from llvmlite import ir
from numba import types

_INT, _SIZE, _DOUBLE = ir.IntType(32), ir.IntType(64), ir.DoubleType()
_POINTER = ir.IntType(8).as_pointer()

# Py_buffer, and what may be asked of one.
_BUFFER = ir.LiteralStructType(
    [_POINTER, _POINTER, _SIZE, _SIZE, _INT, _INT, _POINTER, *[_SIZE.as_pointer()] * 3, _POINTER]
)
_DATA, _OWNER, _LENGTH, _ITEM_SIZE, _, _DIMENSIONS, _, _SHAPE, _STRIDES = range(9)
_WRITABLE, _C_CONTIGUOUS = 0x01, 0x38


def entry(result: Any) -> Any:
    """The module that calls this result of Numba's compiler."""
    module = ir.Module()
    _Entry(ir.Function(module, ir.FunctionType(_DOUBLE, [_POINTER]), "entry"), result).write()
    return module


def _array_count(kinds: Any) -> int:
    return sum(
        _array_count(kind) if isinstance(kind, types.BaseTuple) else isinstance(kind, types.Array)
        for kind in kinds
    )


class _Entry:
    def __init__(self, function: Any, result: Any) -> None:
        self._arguments, self._result = function.args[0], result
        self._context, self._kinds = result.target_context, result.signature.args
        self._builder = builder = ir.IRBuilder(function.append_basic_block())
        self._refusal, self._exit = (function.append_basic_block() for _ in range(2))
        self._answer = builder.alloca(_DOUBLE)
        builder.store(_DOUBLE(0.0), self._answer)
        self._buffers = [builder.alloca(_BUFFER) for _ in range(_array_count(self._kinds))]
        self._unused_buffers = iter(self._buffers)
        for buffer in self._buffers:
            builder.store(_BUFFER(None), buffer)  # releasing an empty one does nothing

    def _python(self, name: str, returned: Any, *arguments: Any) -> Any:
        module, kind = self._builder.module, ir.FunctionType(returned, [x.type for x in arguments])
        return self._builder.call(
            module.globals.get(name) or ir.Function(module, kind, name), arguments
        )

    def _require(self, found: Any, expected: Any, otherwise: Any) -> None:
        builder = self._builder
        following = builder.append_basic_block()
        builder.cbranch(
            builder.icmp_unsigned("==", found, found.type(expected)), following, otherwise
        )
        builder.position_at_end(following)

    def write(self) -> None:
        builder, description = self._builder, self._result.fndesc
        values = self._items(self._arguments, self._kinds)

        kernel = self._context.declare_function(builder.module, description)
        thread = self._python("PyEval_SaveThread", _POINTER)
        call = self._context.call_conv.call_function
        status, value = call(builder, kernel, description.restype, self._kinds, values)
        self._python("PyEval_RestoreThread", ir.VoidType(), thread)
        self._require(status.is_error, 0, self._refusal)
        if description.restype != types.none:
            answer = self._context.cast(builder, value, description.restype, types.float64)
            builder.store(answer, self._answer)
        builder.branch(self._exit)

        builder.position_at_end(self._refusal)
        self._python("PyErr_BadArgument", _INT)
        builder.branch(self._exit)
        builder.position_at_end(self._exit)
        for buffer in self._buffers:
            self._python("PyBuffer_Release", ir.VoidType(), buffer)
        builder.ret(builder.load(self._answer))

    def _items(self, given: Any, kinds: Any) -> list[Any]:
        self._require(self._python("PyTuple_Size", _SIZE, given), len(kinds), self._refusal)
        return [
            self._argument(self._python("PyTuple_GetItem", _POINTER, given, _SIZE(number)), kind)
            for number, kind in enumerate(kinds)
        ]

    def _argument(self, given: Any, kind: Any) -> Any:
        if isinstance(kind, types.BaseTuple):
            return self._context.make_tuple(self._builder, kind, self._items(given, kind))
        if isinstance(kind, types.Array):
            return self._array(given, kind, next(self._unused_buffers))
        reader = {
            types.int64: ("PyLong_AsLongLong", _SIZE),
            types.float64: ("PyFloat_AsDouble", _DOUBLE),
        }
        value = self._python(*reader[kind], given)
        self._require(self._python("PyErr_Occurred", _POINTER), None, self._exit)
        return value

    def _array(self, given: Any, kind: Any, buffer: Any) -> Any:
        builder, context = self._builder, self._context

        def field(number: int) -> Any:
            return builder.load(builder.gep(buffer, [_INT(0), _INT(number)]))

        def each_dimension(number: int) -> list[Any]:
            return [builder.load(builder.gep(field(number), [_INT(k)])) for k in range(kind.ndim)]

        flags = _INT(_C_CONTIGUOUS | (_WRITABLE if kind.mutable else 0))
        self._require(self._python("PyObject_GetBuffer", _INT, given, buffer, flags), 0, self._exit)
        self._require(field(_DIMENSIONS), kind.ndim, self._refusal)
        item_size = context.get_abi_sizeof(context.get_data_type(kind.dtype))
        self._require(field(_ITEM_SIZE), item_size, self._refusal)
        array = context.make_array(kind)(context, builder)
        data = builder.bitcast(field(_DATA), array.data.type)
        shape, strides = each_dimension(_SHAPE), each_dimension(_STRIDES)
        layout = {"shape": shape, "strides": strides, "itemsize": _SIZE(item_size)}
        context.populate_array(array, data=data, meminfo=None, **layout)
        return array._getvalue()
