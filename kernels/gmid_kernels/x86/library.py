"""The functions of the C library that a compiled model calls."""

import ctypes
import itertools
import math
from collections.abc import Callable
from typing import Any

from gmid_kernels.dataflow.graph import Node, UnreadableError
from gmid_kernels.x86.floating import as_integer, floor
from gmid_kernels.x86.state import RAX, RDI, RDX, RSI, SCRATCH, State

External = Callable[[State], None]

_HEAP, _ALLOCATION = 3 * SCRATCH, 1 << 16
_SMALL = 1e-3  # under which a series is more exact than a difference of exponentials


def _applied(operation: str) -> Callable[..., Node]:
    return lambda x, *rest: x.graph.apply(operation, x, *rest)


_exp, _log, _sqrt = _applied("exp"), _applied("log"), _applied("sqrt")


def _sinh(x: Node) -> Node:
    series = x * (1 + x * x * (1 / 6))
    return (abs(x) < _SMALL).choose(series, (_exp(x) - _exp(-x)) * 0.5)


def _cosh(x: Node) -> Node:
    return (_exp(x) + _exp(-x)) * 0.5


def _tanh(x: Node) -> Node:
    x = x.at_most(20).at_least(-20)
    return _sinh(x) / _cosh(x)


_OF_ONE_DOUBLE: dict[str, Callable[[Node], Node]] = {
    **{name: _applied(name) for name in ("exp", "log", "sqrt", "floor", "atan")},
    **{"sinh": _sinh, "cosh": _cosh, "tanh": _tanh, "ceil": lambda x: -floor(-x)},
    "exp2": lambda x: _exp(x * math.log(2)),
    "exp10": lambda x: _exp(x * math.log(10)),
    "log10": lambda x: _log(x) * (1 / math.log(10)),
}
_OF_TWO_DOUBLES: dict[str, Callable[[Node, Node], Node]] = {
    **{"pow": _applied("pow"), "fmax": Node.at_least, "fmin": Node.at_most},
    "hypot": lambda x, y: _sqrt(x * x + y * y),
}


def _of_doubles(function: Callable[..., Node], count: int) -> External:
    def call(state: State) -> None:
        arguments = (state.double(state.vectors[k][0]) for k in range(count))
        state.vectors[0] = [function(*arguments), 0, 0, 0]

    return call


def _lround(state: State) -> None:
    x = state.double(state.vectors[0][0])
    state.registers[RAX] = as_integer((x < 0).choose(-floor(-x + 0.5), floor(x + 0.5)), 8)


def _strcmp(state: State) -> None:
    for k in itertools.count():
        a, b = (state.load(state.registers[register] + k, 1) for register in (RDI, RSI))
        if a != b or not a:
            state.registers[RAX] = (a - b) % 2**32
            return


def _memset(state: State) -> None:
    start, byte, count = (state.registers[register] for register in (RDI, RSI, RDX))
    for k in range(count):
        state.store(start + k, byte & 0xFF, 1)


def _memcpy(state: State) -> None:
    target, source, count = (state.registers[register] for register in (RDI, RSI, RDX))
    for k in range(count):
        state.store(target + k, state.load(source + k, 1), 1)


def returning(value: int) -> External:
    def call(state: State) -> None:
        state.registers[RAX] = value

    return call


_FUNCTIONS: dict[str, External] = {
    **{name: _of_doubles(function, 1) for name, function in _OF_ONE_DOUBLE.items()},
    **{name: _of_doubles(function, 2) for name, function in _OF_TWO_DOUBLES.items()},
    **{"lround": _lround, "strcmp": _strcmp, "memset": _memset, "memcpy": _memcpy},
    # These only build messages, which nothing reads.
    **{"malloc": returning(_HEAP), "realloc": returning(_HEAP + _ALLOCATION)},
    **{"snprintf": returning(0), "free": returning(0)},
}


class _Symbol(ctypes.Structure):
    _fields_ = tuple((name, ctypes.c_char_p) for name in ("file", "base", "name", "address"))


def external(address: int) -> External:
    """The function there. A name can have several versions, and a version for each processor."""
    process: Any = ctypes.CDLL(None)
    for name, function in _FUNCTIONS.items():
        if ctypes.cast(getattr(process, name, 0), ctypes.c_void_p).value == address:
            return function
    symbol = _Symbol()
    process.dladdr(ctypes.c_void_p(address), ctypes.byref(symbol))
    name = (symbol.name or b"").decode(errors="replace")
    if name not in _FUNCTIONS:
        raise UnreadableError(f"it calls {name or 'a function'}, which gmid does not know")
    return _FUNCTIONS[name]
