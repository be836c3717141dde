"""The simplified EKV model, which holds in saturation only.

After Enz, Chicco and Pezzotta (2017), with the length and temperature laws of Gallego Velázquez
(2025). Voltages are referred to the bulk.
"""

from collections.abc import Sequence
from typing import Generic, NamedTuple, TypeVar

from gmid_kernels.charge import solve_charge
from gmid_kernels.constants import BOLTZMANN, ELEMENTARY_CHARGE, ZERO_CELSIUS
from gmid_kernels.lanes.elementary import exp, log
from gmid_kernels.lanes.trace import Source, Trace
from gmid_kernels.lanes.values import Value, sqrt, where

T = TypeVar("T")

OUTPUTS = (
    *("id", "gm", "gds", "gmb", "gms", "vt", "vdsat", "ic", "sth", "sfl"),
    *("cgg", "cgs", "cgd", "cdg", "csg", "cdd", "css", "vp", "n", "ispec", "qs"),
)


class Card(NamedTuple, Generic[T]):
    """A law is A (L/L0)^B + C. One of `kp` and the I0 law is 0."""

    vt0_a: T
    vt0_b: T
    vt0_c: T
    vt0_log_l0: T
    n_a: T
    n_b: T
    n_c: T
    n_log_l0: T
    i0_a: T
    i0_b: T
    i0_c: T
    i0_log_l0: T
    kp: T
    lsat: T
    lambda_c0: T
    lambda_d: T
    """Negative for that of the source."""
    sigma_d: T
    tnom: T
    tcv: T
    bex: T
    nex: T
    n0: T
    nex0: T
    cox: T
    lov: T
    kf: T


SOURCE = Source("the simplified EKV model", __name__, OUTPUTS, len(Card._fields))
I0_KELVIN = 300.15
"""Where the I0 law was measured."""


def law(a: Value, b: Value, c: Value, log_l0: Value, log_length: Value) -> Value:
    return a * exp(b * (log_length - log_l0)) + c


def inversion_coefficient(q: Value, lambda_c: Value) -> Value:
    spread = lambda_c * (1.0 + 2.0 * q)
    root = sqrt(4.0 * (1.0 + lambda_c) + spread * spread)
    return 4.0 * (q * q + q) / (2.0 + lambda_c + root)


def source_transconductance(ic: Value, lambda_c: Value) -> Value:
    """(√((λ IC + 1)² + 4 IC) − 1)/(λ (λ IC + 1) + 2), rationalised."""
    excess = ic * (lambda_c * (lambda_c * ic + 2.0) + 4.0)
    return excess / ((sqrt(1.0 + excess) + 1.0) * (lambda_c * (lambda_c * ic + 1.0) + 2.0))


def channel_capacitances(q: Value) -> tuple[Value, Value]:
    """Cgs and Cdg in units of COX W L: slopes of the end charges of EKV 2.6, at qd = 0."""
    per_square = 1.0 / ((1.0 + q) * (1.0 + q))
    drain = q * (5.0 + q * (10.0 + 4.0 * q)) * per_square / (15.0 * (1.0 + q))
    return q * (2.0 * q + 3.0) * per_square * (1 / 3), drain


def _scaled(c: Card[Value], at: Trace) -> tuple[Value, Value, Value, Value, Value]:
    """Ut, VT0, n, N0 and Ispec, by the laws of length and temperature."""
    kelvin, log_length = at.celsius + ZERO_CELSIUS, log(at.length)
    ut, log_ratio = kelvin * (BOLTZMANN / ELEMENTARY_CHARGE), log(kelvin / (c.tnom + ZERO_CELSIUS))
    vt0 = law(c.vt0_a, c.vt0_b, c.vt0_c, c.vt0_log_l0, log_length) - c.tcv * (at.celsius - c.tnom)
    n = law(c.n_a, c.n_b, c.n_c, c.n_log_l0, log_length) * exp(c.nex * log_ratio)
    square = law(c.i0_a, c.i0_b, c.i0_c, c.i0_log_l0, log_length)
    square *= exp((2.0 + c.bex + c.nex) * log(kelvin / I0_KELVIN))
    square += 2.0 * n * c.kp * exp(c.bex * log_ratio) * ut * ut
    return ut, vt0, n, c.n0 * exp(c.nex0 * log_ratio), square * at.width / at.length


def equations(at: Trace, parameters: Sequence[Value]) -> list[dict[str, Value]]:
    c = Card(*parameters)
    ut, vt0, n, n0, ispec = _scaled(c, at)
    vp = (at.vgs + at.vsb - vt0) / n
    q = n0 * solve_charge((vp - at.vsb) / (ut * n0))[0]
    # The formulas below have the slope q/(2q + 1) of the plain charge law, which N0 stretches.
    slope = (2.0 * q + 1.0) / (2.0 * q + n0)
    lambda_c = c.lsat / at.length + c.lambda_c0
    lambda_d = where(c.lambda_d < 0.0, lambda_c, c.lambda_d)
    ic, gspec = inversion_coefficient(q, lambda_c), slope * ispec / ut
    gms = gspec * source_transconductance(ic, lambda_c)
    gm = gms / n

    oxide, overlap = c.cox * at.width * at.length, c.cox * at.width * c.lov
    channel, drain = (slope * own for own in channel_capacitances(q))
    source = oxide * (channel - drain)
    outputs = {
        "id": ic * ispec,
        "gm": gm,
        "gds": c.sigma_d * gspec * source_transconductance(ic, lambda_d) / n,
        "gmb": gms - gm,
        "gms": gms,
        "vt": vt0 + (n - 1.0) * at.vsb,
        "vdsat": 2.0 * ut * (sqrt(ic + 0.25) + 1.5),
        "sth": (8 / 3 * ELEMENTARY_CHARGE) * ut * gms * (q + 0.75) / (q + 1.0),
        "cgg": oxide * (channel + (n - 1.0)) / n + 2.0 * overlap,
        "cgs": oxide * channel + overlap,
        "cgd": overlap,
        "cdg": oxide * drain + overlap,
        "csg": source + overlap,
        "cdd": overlap,
        "css": n * source + overlap,
    }
    outputs |= {"ic": ic, "vp": vp, "n": n, "ispec": ispec, "qs": q}
    return [outputs, {"sfl": c.kf * gm * gm / oxide}]  # apart, since a card may lack COX
