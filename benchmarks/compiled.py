"""Read a kernel's optimised LLVM code, which says the same on every instruction set."""

import inspect
import re
from collections.abc import Callable
from typing import Any, NamedTuple

from numba.core.dispatcher import Dispatcher


class VectorLoop(NamedTuple):
    lanes: int
    roots: float
    """Square roots for each point."""
    divisions: float


def routines(function: Callable[..., Any]) -> dict[str, Any]:
    """Every compiled function that this one reaches through global and enclosed names."""
    found: dict[Any, str] = {}
    waiting = [function]
    while waiting:
        names = inspect.getclosurevars(waiting.pop())
        for value in (*names.globals.values(), *names.nonlocals.values()):
            if isinstance(value, Dispatcher) and value not in found:
                found[value] = value.py_func.__name__
                waiting.append(value.py_func)
    return {name: dispatcher for dispatcher, name in found.items()}


def llvm_code(dispatcher: Any) -> str:
    """The module of a function that this process compiled itself, with all that it calls."""
    return str(dispatcher.inspect_llvm(dispatcher.signatures[0]))


def bodies(code: str) -> dict[str, str]:
    """Each function of a module, by its mangled name."""
    return dict(re.findall(r'^define [^@]*@"?([^\s("]+)[^\n]*\n(.*?)^}', code, re.M | re.S))


def vector_loop(body: str) -> VectorLoop | None:
    """A function's first loop over vectors of doubles, or None if LLVM made none."""
    for block in re.findall(r"^vector\.body\d*:.*?!llvm\.loop", body, re.M | re.S):
        if widths := re.findall(r"= f(?:add|sub|mul|div|cmp) [a-z ]*<(\d+) x double>", block):
            lanes = int(widths[0])
            # LLVM may put several vectors into each turn of the loop.
            stride = re.findall(r"%index\.next[\w.]* = add [a-z ]*i64 %[\w.]+, (\d+)", block)
            share = lanes / int(stride[-1]) if stride else 1
            roots, divisions = block.count("@llvm.sqrt.v"), len(re.findall(r"fdiv [a-z ]*<", block))
            return VectorLoop(lanes, roots * share, divisions * share)
    return None


def own_loop(dispatcher: Any) -> VectorLoop | None:
    """`vector_loop` of the function itself, rather than of those that it calls."""
    name = dispatcher.overloads[dispatcher.signatures[0]].fndesc.mangled_name
    return vector_loop(bodies(llvm_code(dispatcher))[name])
