"""What the code of EKV 2.6 takes and gives."""

from collections.abc import Sequence
from typing import Generic, NamedTuple, TypeVar

from gmid_kernels.lanes.program import Program
from gmid_kernels.lanes.trace import Source

T = TypeVar("T")

OUTPUTS = (
    *("id", "gm", "gds", "gmb", "vt", "vdsat", "ic", "sth", "sfl"),
    *("cgg", "cgs", "cgd", "cdg", "csg", "cdd", "css"),
    *("vp", "n", "ispec", "idb", "tau", "qs", "qd", "cds", "csd"),
)

BULK_SLOPES = ("idb by vgs", "idb by vds", "idb by vbs")
CHARGES = ("drain charge", "gate charge", "source charge")
"""These two are what only a circuit needs. The charges include overlaps and junctions."""

GRADED = (
    *("cox", "xj", "vto", "gamma", "phi", "kp", "e0", "ucrit", "lambda_", "leta", "iba", "ibb"),
    *("tcv", "bex", "ucex", "kf", "ohm_metres", "cgso", "cgdo", "cgbo", "cj", "cjsw", "cjswg"),
)
"""The parameters that may have terms in 1/Leff, 1/Weff and their product."""

_OFTEN_ZERO = (
    *("weta", "e0", "iba", "hdif", "cjswg"),
    *("ohm_metres", "ohms", "skew_ohm_metres", "skew_ohms"),
)


class Card(NamedTuple, Generic[T]):
    """A model's parameters in SI units, with NMOS signs. `eta` is 1/2 for NMOS, 1/3 for PMOS."""

    eta: T
    tnom: T
    cox: T
    xj: T
    dl: T
    dw: T
    vto: T
    gamma: T
    phi: T
    kp: T
    e0: T
    theta: T
    ucrit: T
    lambda_: T
    leta: T
    weta: T
    q0: T
    lk: T
    iba: T
    ibb: T
    ibn: T
    tcv: T
    bex: T
    ucex: T
    ibbt: T
    kf: T
    ohm_metres: T
    ohms: T
    """The mean series resistance of the two ends is ohm_metres/W + ohms."""
    skew_ohm_metres: T
    skew_ohms: T
    """The source's is so much more than that, and the drain's so much less."""
    hdif: T
    cgso: T
    cgdo: T
    cgbo: T
    cj: T
    mj: T
    pb: T
    cjsw: T
    mjsw: T
    pbsw: T
    cjswg: T
    mjswg: T
    pbswg: T


def _zeros(cards: Sequence[Card[float]]) -> tuple[int, ...]:
    """The code leaves out the costly terms that a card does not have."""
    unused = {name for name in _OFTEN_ZERO if not any(getattr(card, name) for card in cards)}
    if "hdif" in unused:
        unused.add("cjswg")
    return tuple(number for number, name in enumerate(Card._fields) if name in unused)


def program(card: Card[float]) -> Program:
    module = "gmid_kernels.ekv26.transistor"
    return Program(Source("the EKV 2.6 model", module, OUTPUTS, len(card), _zeros([card])), card)


def graded_program(card: Card[float], terms: Sequence[Card[float]]) -> Program:
    """`terms` has those in 1/Leff, in 1/Weff and in their product. Only `GRADED` are read."""
    numbers = (*card, *(getattr(own, name) for name in GRADED for own in terms))
    module, zeros = "gmid_kernels.ekv26.graded", _zeros([card, *terms])
    return Program(
        Source("the binned EKV 2.6 model", module, OUTPUTS, len(numbers), zeros), numbers
    )
