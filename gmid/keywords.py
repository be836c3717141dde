"""The keywords of the public functions, for editors and type checkers.

A function that takes quantities as keywords declares them once, in one of these dictionaries. At
run time it also takes any other quantity or ratio, in any letter case.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Generic, ParamSpec, TypedDict, TypeVar

from gmid.arguments import refuse_unknown

P = ParamSpec("P")
R = TypeVar("R")
T = TypeVar("T")

Scalar = float | str
"""A number in SI units, or text such as "0.5u"."""


class Bias(TypedDict, Generic[T], total=False):
    vds: T | None
    vsb: T | None
    temp: T | None


class Geometry(TypedDict, Generic[T], total=False):
    L: T | None
    W: T | None
    nf: T | None


class Device(Geometry[T], Bias[T], total=False):
    """A transistor's size and bias, but for its gate."""


class Inputs(Device[T], total=False):
    vgs: T | None


class FromBulk(TypedDict, Generic[T], total=False):
    vgb: T | None
    vdb: T | None


class Current(TypedDict, Generic[T], total=False):
    id: T | None
    gm: T | None


class Inversion(TypedDict, Generic[T], total=False):
    gm_id: T | None
    ic: T | None
    id_w: T | None
    ft: T | None
    gm_gds: T | None
    vdsat: T | None


class Targets(Inputs[T], FromBulk[T], Current[T], Inversion[T], total=False):
    """Those of `size`."""


class OtherQuantities(TypedDict, Generic[T], total=False):
    vov: T | None
    vstar: T | None
    gds: T | None
    ron: T | None
    va: T | None
    cgg: T | None
    fom: T | None
    gamma: T | None
    fco: T | None
    gm_w: T | None
    gm_cgg: T | None


class Quantities(Targets[T], OtherQuantities[T], total=False):
    """Those that a lookup or a chart may hold fixed."""


class Plane(Current[Scalar], Bias[Scalar], FromBulk[Scalar], total=False):
    nf: Scalar | None


class Constants(Device[Scalar], total=False):
    """What an imported file may leave out."""

    m: Scalar | None


def listing(keywords: type) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Show `help` and notebooks these keywords by name, in place of the function's `**`."""

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        signature = inspect.signature(function)
        *own, _ = signature.parameters.values()
        names = [name for name in keywords.__annotations__ if name not in signature.parameters]
        listed = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None) for name in names
        ]
        vars(function)["__signature__"] = signature.replace(parameters=[*own, *listed])
        return function

    return decorate


def suggesting(function: Callable[P, R]) -> Callable[P, R]:
    """Answer an unknown keyword with the nearest known one, where Python would only refuse it."""
    known = [name for name in inspect.signature(function).parameters if name != "self"]

    @functools.wraps(function)
    def checked(*arguments: P.args, **given: P.kwargs) -> R:
        refuse_unknown(function.__name__, given, known)
        return function(*arguments, **given)

    return checked
