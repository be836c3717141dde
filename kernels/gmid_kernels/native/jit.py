"""How Numba compiles the kernels' loops and logic."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

from gmid_kernels.native import calling, code, machine

F = TypeVar("F", bound=Callable[..., Any])

# Code compiled with these must not test for NaN.
FAST = frozenset({"nnan", "ninf", "nsz", "arcp", "contract"})

# Kernels work in their callers' buffers, so they need no allocator and no reference counts.
_COMMON = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def _helper(function: Any, options: dict[str, Any]) -> Any:
    dispatcher = numba.njit(no_cpython_wrapper=True, **options)(function)
    resolve = dispatcher.get_call_template
    # Numba would compile it again for each constant argument, which LLVM propagates anyway.
    dispatcher.get_call_template = lambda kinds, named: resolve(
        tuple(map(numba.types.unliteral, kinds)), named
    )
    return dispatcher


def routine(*, fastmath: frozenset[str] = frozenset(), inlined: bool = False) -> Callable[[F], F]:
    """Compile a function that only other kernels call. By default it honours NaN and infinity."""
    options = {**_COMMON, "fastmath": set(fastmath), "forceinline": inlined}
    return lambda function: _helper(function, options)


def part(function: F) -> F:
    """Mark a piece of its one caller, which Numba merges before compiling.

    Numba compiles all that a function calls again at each level of the call tree, so a level
    near the top costs a second of the first run.
    """
    return numba.njit(inline="always", **_COMMON)(function)


def compiled(entry: str) -> list[bytes]:
    """The object files of a function, and of the one through which Python calls it."""
    function, *arguments = code.imported(entry)
    dispatcher = numba.njit(no_cpython_wrapper=True, **_COMMON)(function)
    dispatcher.compile(tuple(arguments))
    (result,) = dispatcher.overloads.values()
    _, _, (own, _) = result.library.serialize_using_object_code()
    return [own, machine.assemble(calling.entry(result))]
