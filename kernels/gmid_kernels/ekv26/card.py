"""What the code of EKV 2.6 takes and gives."""

from typing import Generic, NamedTuple, TypeVar

from gmid_kernels.lanes.program import Program
from gmid_kernels.lanes.trace import Source

T = TypeVar("T")

OUTPUTS = (
    *("id", "gm", "gds", "gmb", "vt", "vdsat", "ic", "sth", "sfl"),
    *("cgg", "cgs", "cgd", "cdg", "csg", "cdd", "css"),
    *("vp", "n", "ispec", "idb", "tau", "qs", "qd", "cds", "csd"),
)

_OFTEN_ZERO = ("weta", "e0", "iba", "rsh", "hdif", "cjswg")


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
    rsh: T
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


def program(card: Card[float]) -> Program:
    """Its code leaves out the costly terms that this card does not have."""
    if not card.hdif:
        card = card._replace(rsh=0.0, cjswg=0.0)
    zeros = tuple(Card._fields.index(name) for name in _OFTEN_ZERO if not getattr(card, name))
    module = "gmid_kernels.ekv26.transistor"
    return Program(Source("the EKV 2.6 model", module, OUTPUTS, len(card), zeros), card)
