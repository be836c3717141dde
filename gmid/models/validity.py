"""Tell the designer of points at which a model's numbers do not mean what they seem to."""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar

import numpy as np

from gmid import quantities
from gmid.arguments import Floats, first
from gmid.errors import warn

SATURATION_ONLY = (
    "The model holds only in saturation, so its current and all that follows are wrong"
)
CUT_OFF = "no current flows, and ratios such as gm/ID are given as 0"

_judging = ContextVar("judging", default=True)


@contextlib.contextmanager
def unjudged() -> Iterator[None]:
    """For searches and charts, which drop such points: no warnings, and 0/0 stays NaN."""
    token = _judging.set(False)
    try:
        yield
    finally:
        _judging.reset(token)


def judging() -> bool:
    return _judging.get()


def warn_if_unsaturated(name: str, vds: Floats, vdsat: Floats) -> None:
    if judging() and (below := np.asarray(vds < vdsat)).any():
        have, need = (
            quantities.find(key).state(first(values, below))
            for key, values in (("vds", vds), ("vdsat", vdsat))
        )
        where = f" at {below.sum()} of {below.size} points" if below.size > 1 else ""
        warn(f"{name} is not saturated{where}: {have} is below {need}. {SATURATION_ONLY} there.")
