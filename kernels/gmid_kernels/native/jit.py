"""How Numba compiles the kernels' loops and logic."""

from collections.abc import Callable
from typing import Annotated, Any, TypeVar, get_args, get_origin, get_type_hints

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


def typed(function: Callable[..., Any]) -> tuple[Any, ...]:
    """An entry: the function, and the types of its arguments as their annotations give them."""
    return function, *_annotated_types(function)


def _annotated_types(owner: Any) -> list[Any]:
    """Each is `int`, `float`, an alias of `native.arrays`, or a named tuple of those."""
    kinds = []
    for name, hint in get_type_hints(owner, include_extras=True).items():
        if name == "return":
            continue
        if get_origin(hint) is Annotated:
            _, dtype, dimensions = get_args(hint)
            kinds.append(numba.types.Array(numba.from_dtype(dtype), dimensions, "C"))
        elif issubclass(hint, tuple):
            kinds.append(numba.types.BaseTuple.from_types(_annotated_types(hint), hint))
        else:
            kinds.append({int: numba.types.int64, float: numba.types.float64}[hint])
    return kinds


def compiled(entry: str) -> list[bytes]:
    """The object files of a function, and of the one through which Python calls it."""
    function, *arguments = code.imported(entry)
    dispatcher = numba.njit(no_cpython_wrapper=True, **_COMMON)(function)
    dispatcher.compile(tuple(arguments))
    (result,) = dispatcher.overloads.values()
    _, _, (own, _) = result.library.serialize_using_object_code()
    return [own, machine.assemble(calling.entry(result))]
