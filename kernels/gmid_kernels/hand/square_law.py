"""The square law of SPICE level 1, with Meyer's capacitances and an optional exponential tail."""

from collections.abc import Sequence
from typing import Generic, NamedTuple, TypeVar

from gmid_kernels.constants import BOLTZMANN, ELEMENTARY_CHARGE, ZERO_CELSIUS, band_gap
from gmid_kernels.lanes.elementary import exp, log
from gmid_kernels.lanes.tile import FINISH
from gmid_kernels.lanes.trace import Source, Trace
from gmid_kernels.lanes.values import Value, maximum, minimum, sqrt, where

T = TypeVar("T")

OUTPUTS = ("id", "gm", "gds", "gmb", "vt", "vdsat", "ic", "sth", "cgg", "cgs", "cgd", "cgb")


class Card(NamedTuple, Generic[T]):
    sign: T
    """1 for an NMOS and −1 for a PMOS."""
    vto: T
    """A magnitude."""
    kp: T
    gamma: T
    phi: T
    lambda_: T
    ld: T
    tnom: T
    xi: T
    """0 for no current below threshold."""
    cox: T
    cgso: T
    cgdo: T
    cgbo: T


SOURCE = Source("the square law", __name__, OUTPUTS, len(Card._fields))
_TINY = 1e-100


def body_root(phi: Value, vsb: Value) -> tuple[Value, Value]:
    """√(φ + VSB) and its slope. As in SPICE, it follows its tangent where VSB is negative."""
    root = sqrt(phi + maximum(vsb, 0.0))
    slope = 0.5 / root
    root += slope * minimum(vsb, 0.0)
    return maximum(root, 0.0), where(root > 0.0, slope, 0.0)


def meyer(vov: Value, phi: Value, tilt: Value) -> tuple[Value, Value, Value]:
    """Cgs, Cgd and Cgb in units of COX W L. `tilt` is the drain's charge over the source's."""
    formed = minimum(maximum(1.0 + 2.0 * vov / phi, 0.0), 1.0)
    channel = (2 / 3) * formed / ((1.0 + tilt) * (1.0 + tilt))
    bulk = minimum(maximum(-vov / phi, 0.0), 1.0)
    return channel * (1.0 + 2.0 * tilt), channel * tilt * (2.0 + tilt), bulk


def _scaled(c: Card[Value], at: Trace) -> tuple[Value, Value, Value, Value, Value]:
    """Ut, φ, VT, gmb/gm and β, by SPICE's laws of temperature and the body effect."""
    kelvin, nominal = at.celsius + ZERO_CELSIUS, c.tnom + ZERO_CELSIUS
    warming = (at.celsius - c.tnom) / nominal
    ut, log_ratio = kelvin * (BOLTZMANN / ELEMENTARY_CHARGE), log(1.0 + warming)
    gap_shift = where(abs(warming) > 0.0, band_gap(kelvin) - band_gap(nominal), 0.0)
    phi_shift = (c.phi - band_gap(nominal)) * warming - 3.0 * ut * log_ratio + gap_shift
    phi = c.phi + phi_shift
    at.alarm(FINISH, phi < _TINY)  # PHI falls with temperature, and must stay positive
    root, slope = body_root(phi, at.vsb)
    vt = c.vto + 0.5 * (phi_shift - c.sign * gap_shift) + c.gamma * (root - sqrt(c.phi))
    beta = c.kp * exp(-1.5 * log_ratio) * at.width / (at.length - 2.0 * c.ld)
    return ut, phi, vt, c.gamma * slope, beta


def equations(at: Trace, parameters: Sequence[Value]) -> list[dict[str, Value]]:
    c = Card(*parameters)
    ut, phi, vt, body, beta = _scaled(c, at)
    # Below the joint, the current of the joint falls exponentially.
    vov, joint = at.vgs - vt, 2.0 * c.xi * ut
    per_joint, vdsat = 1.0 / maximum(joint, _TINY), maximum(vov, joint)
    weak = vov < joint
    tail = exp(where(weak, maximum(2.0 * (vov - joint) * per_joint, -800.0), 0.0))
    drop, modulation = minimum(at.vds, vdsat), 1.0 + c.lambda_ * at.vds
    core = tail * beta * drop * (vdsat - 0.5 * drop)
    current = core * modulation
    gm = where(weak, 2.0 * current * per_joint, beta * drop * modulation)

    tilt = (vdsat - drop) / maximum(vdsat, _TINY)
    charge = (2 / 3) * vdsat * (1.0 + tilt + tilt * tilt) / (1.0 + tilt)
    shot = 0.25 * tail * joint * joint / ut * (1.0 + tilt * tilt)  # 2q ID in saturation

    channel = at.length - 2.0 * c.ld
    oxide = c.cox * at.width * channel
    source, drain, bulk = meyer(vov, phi, tilt)
    cgs, cgd = oxide * source + c.cgso * at.width, oxide * drain + c.cgdo * at.width
    cgb = oxide * bulk + c.cgbo * channel  # an output, since Cgg − Cgs − Cgd would not be 0
    outputs = {
        "id": current,
        "gm": gm,
        "gds": tail * beta * (vdsat - drop) * modulation + c.lambda_ * core,
        "gmb": body * gm,
        "ic": tail * (vdsat * per_joint) * (vdsat * per_joint),
        "sth": 4.0 * ELEMENTARY_CHARGE * ut * beta * modulation * where(weak, shot, charge),
        "cgg": cgs + cgd + cgb,
    }
    return [outputs | {"vt": vt, "vdsat": vdsat, "cgs": cgs, "cgd": cgd, "cgb": cgb}]
