"""The bias-dependent equations of EKV 2.6, one function for each physical effect.

Voltages are referred to the bulk. `d` is the device, and `h` is (VD − VS)/2.
"""

import math

from gmid_kernels import elementary
from gmid_kernels.constants import ELEMENTARY_CHARGE
from gmid_kernels.dual import Dual, chain, chain2, exp, log, reciprocal, soft, sqrt
from gmid_kernels.ekv26.device import Card, Device
from gmid_kernels.jit import inline


@inline
def surface_root(g: Dual, gamma: Dual) -> Dual:
    """√ψ, where ψ = VP + φ [34, 38]. It is the positive root y of y² + γy = G."""
    root = math.sqrt(g.value + 0.25 * gamma.value * gamma.value)
    total = root + 0.5 * gamma.value
    shared = 1.0 / (root * total)
    y = g.value * (shared * root)
    by_g = 0.5 * (shared * total)
    return chain2(y, by_g, g, -y * by_g, gamma)


@inline
def gate_drive(card: Card, d: Device, vg: Dual) -> tuple[Dual, Dual]:
    """G, and the part G − G0 of it that smoothing adds near accumulation [33] †."""
    g0 = vg + (d.phi + card.gamma * d.root_phi - d.vt0)
    g = soft(g0, 32.0 * d.ut * d.ut)
    return g, g - g0


@inline
def narrow_channel(card: Card, d: Device, g: Dual) -> Dual:
    """The body factor with the narrow-channel term of [36] †."""
    y = surface_root(g, Dual(card.gamma, 0.0, 0.0, 0.0))
    return card.gamma + d.weta * sqrt(y * y + 0.1 * d.ut)


@inline
def depletion_root(d: Device, v: Dual) -> Dual:
    """√soft(V + φ) at the source or the drain [35]."""
    x = v.value + d.phi
    root = math.sqrt(x * x + 16.0 * d.ut * d.ut)
    value = math.sqrt(0.5 * (x + root))  # x stays above −0.5, so this does not cancel
    return chain(value, 0.5 * value / root, v)


@inline
def charge_sharing(d: Device, narrow: Dual, rs: Dual, rd: Dual) -> Dual:
    """The effective body factor γ′ [36, 37]."""
    return soft(narrow - d.leta * (rs + rd), 0.1 * d.ut)


@inline
def pinch_off(d: Device, g: Dual, gamma: Dual) -> Dual:
    """VP [38]."""
    y = surface_root(g, gamma)
    return chain(y.value * y.value - d.phi, 2.0 * y.value, y)


@inline
def slope_factor(card: Card, d: Device, vp: Dual) -> Dual:
    """n [39]."""
    per_root = 1.0 / math.sqrt(vp.value + d.phi + 4.0 * d.ut)
    excess = 0.5 * card.gamma * per_root
    return chain(1.0 + excess, -0.5 * excess * per_root * per_root, vp)


@inline
def charge(q: float, v: Dual) -> Dual:
    """The root q of 2q + ln q = v with its slopes [42]."""
    return chain(q, q / (2.0 * q + 1.0), v)


@inline
def forward_current(q: float, log_q: float, v: Dual) -> tuple[Dual, Dual]:
    """√if and ln if, for if = q² + q [44], in forms that survive an underflow of q."""
    root = math.sqrt(q * q + q)
    log_slope = 1.0 / (1.0 + q)
    log_if = log_q + elementary.log(1.0 + q)
    return chain(root, 0.5 * root * log_slope, v), chain(log_if, log_slope, v)


@inline
def knee(d: Device, x: Dual) -> Dual:
    """Vc (√(1/4 + x Ut/Vc) − 1/2), rationalised."""
    root = math.sqrt(0.25 + x.value * d.ut_per_vc)
    shared = d.ut / (root * (root + 0.5))
    return chain(x.value * (shared * root), 0.5 * shared * (root + 0.5), x)


@inline
def velocity_saturation(
    card: Card, d: Device, root_if: Dual, log_if: Dual
) -> tuple[Dual, Dual, Dual]:
    """VDSS, VDSS′ and ΔV² [46-48]."""
    vdss = knee(d, root_if)
    vdss_prime = knee(d, root_if - 0.75 * log_if) + d.knee_shift
    delta2 = (16.0 * d.ut * card.lambda_) * (d.ut * root_if - vdss) + 0.25 * d.ut * d.ut
    return vdss, vdss_prime, delta2


@inline
def clip(x: Dual, h: Dual, delta2: Dual) -> Dual:
    """√(x² + ΔV²) − √((h − x)² + ΔV²), which follows h until it saturates at x [50]."""
    rest = h - x
    near = math.sqrt(x.value * x.value + delta2.value)
    far = math.sqrt(rest.value * rest.value + delta2.value)
    shared = 1.0 / (near * far)
    per_near, per_far = shared * far, shared * near
    moved = chain2(near - far, x.value * per_near, x, -rest.value * per_far, rest)
    return moved + chain(0.0, 0.5 * (per_near - per_far), delta2)


@inline
def channel_length(d: Device, h: Dual, vip: Dual) -> Dual:
    """Leq, after channel-length modulation and velocity saturation [52-55]."""
    modulation = d.lambda_lc * log(1.0 + (h - vip) * d.per_lc_ucrit)
    return soft(d.le - modulation + (h + vip) * d.per_ucrit, 0.01 * d.le * d.le)


@inline
def mean_charge(qs: Dual, qd: Dual) -> tuple[Dual, Dual]:
    """The channel's mean charge [74], and its tilt (qs − qd)/(1 + qs + qd)."""
    total, difference = qs + qd, qs - qd
    tilt = difference / (1.0 + total)
    return total + (1 / 3) * (tilt * difference), tilt


@inline
def bulk_root(d: Device, vp: Dual) -> Dual:
    """√(ψ + 1 µV) [69]."""
    return sqrt(vp + (d.phi + 1e-6))


@inline
def channel_charges(card: Card, d: Device, root: Dual, mean: Dual) -> tuple[Dual, Dual]:
    """The inversion and depletion charges qi and qb, in volts [74, 75]."""
    free = d.ut * mean
    induced = (0.5 * card.gamma) * (free / root)
    return free + induced, card.gamma * root - induced


@inline
def field_mobility(card: Card, d: Device, qi: Dual, qb: Dual) -> Dual:
    """The divisor of β for the vertical field, where E0 > 0 [58-62]. It is 1 otherwise."""
    return 1.0 + d.field * (qb + card.eta * qi)


@inline
def theta_mobility(card: Card, d: Device, vp: Dual) -> Dual:
    """The divisor of β in the older model, where E0 = 0 [63, 64]."""
    return 1.0 + card.theta * soft(vp, 2.0 * d.ut * d.ut)


@inline
def drain_current(
    d: Device, n: Dual, leq: Dual, mobility: Dual, qs: Dual, qr: Dual
) -> tuple[Dual, float, float]:
    """IDS [65, 66], with the values of β and Ispec."""
    beta = d.beta_length / (leq * mobility)
    ispec = (2.0 * d.ut * d.ut) * (n * beta)
    return ispec * ((qs - qr) * (qs + qr + 1.0)), beta.value, ispec.value


@inline
def impact_ionization(card: Card, d: Device, ids: Dual, h: Dual, vdss: Dual) -> Dual:
    """IDB [67, 68]."""
    vib = 2.0 * (h - card.ibn * vdss)
    # The exponential underflows to 0 long before this floor, as it must for Vib <= 0.
    vib = chain(max(vib.value, 1e-4 * d.ibb_lc), 1.0, vib)
    return ids * (d.iba_per_ibb * vib * exp(-d.ibb_lc * reciprocal(vib)))


@inline
def end_charges(
    d: Device, gamma: Dual, vp: Dual, qs: Dual, qd: Dual, tilt: Dual
) -> tuple[Dual, Dual]:
    """QS and QD [72, 73, 77] †, in a form that does not cancel in weak inversion."""
    m = 1.0 + gamma / (2.0 * sqrt(d.phi + 0.5 * vp))
    unit = (-d.capacitance * d.ut * (1 / 3)) * m
    tilt2 = tilt * tilt
    source = unit * (2.0 * qs + qd + (0.5 + 0.4 * qs + 0.6 * qd) * tilt2)
    drain = unit * (2.0 * qd + qs + (0.5 + 0.4 * qd + 0.6 * qs) * tilt2)
    return source, drain


@inline
def gate_charge(d: Device, gamma: Dual, root: Dual, mean: Dual, smoothing: Dual) -> Dual:
    """QG [76] †."""
    return d.capacitance * (d.ut * mean + gamma * root - smoothing)


@inline
def junction_grading(v: float, pb: float, m: float) -> float:
    """A junction's capacitance at reverse bias `v`, relative to that at zero bias."""
    x = v / pb
    graded = elementary.exp(-m * elementary.log(1.0 + max(x, 0.0)))
    return graded - m * min(x, 0.0)


@inline
def thermal_noise(d: Device, beta: float, qi: float, gms: float, gmd: float) -> float:
    """The channel's and both resistors' noise [93], before division by the loop gain squared."""
    four_kt = 4.0 * ELEMENTARY_CHARGE * d.ut
    return four_kt * (beta * qi + d.resistance * (gms * gms + gmd * gmd))


@inline
def transit_time(d: Device, beta: float, qs: float, qd: float) -> float:
    """τ [85, 86]."""
    xs, xd = qs + 0.5, qd + 0.5
    total = xs + xd
    shape = (4 / 15) * (xs * xs + 3.0 * xs * xd + xd * xd)
    return d.capacitance * shape / (2.0 * d.ut * beta * total * total * total)
