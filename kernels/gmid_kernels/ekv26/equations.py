"""The bias-dependent equations of EKV 2.6, one function for each physical effect.

Voltages are referred to the bulk. `d` is the device, `h` is (VD − VS)/2, and ψ is VP + φ.
Differences of nearly equal terms are rationalised, so that they hold in single precision.
"""

from collections.abc import Callable

from gmid_kernels.charge import charge_difference
from gmid_kernels.constants import ELEMENTARY_CHARGE
from gmid_kernels.ekv26.card import Card
from gmid_kernels.ekv26.device import Device
from gmid_kernels.lanes.elementary import exp, log, soft, soft_parts
from gmid_kernels.lanes.values import Value, chain, maximum, minimum, sqrt, where


def surface_root(g: Value, gamma: Value) -> Value:
    """√ψ [34, 38]. It is the positive root y of y² + γy = G."""
    half = 0.5 * gamma
    root = sqrt(g + half * half)
    total = root + half
    shared = 1.0 / (root * total)
    y = g * (shared * root)
    by_g = 0.5 * (shared * total)
    return chain(y, (by_g, g), (-(y * by_g), gamma))


def gate_drive(d: Device, vg: Value) -> tuple[Value, Value]:
    """G, and the part G − G0 of it that smoothing adds near accumulation [33] †."""
    return soft_parts(vg + (d.phi - d.bare_threshold), 32.0 * d.ut * d.ut)


def narrow_channel(card: Card[Value], d: Device, g: Value) -> Value:
    """The body factor with the narrow-channel term of [36] †."""
    y = surface_root(g, card.gamma)
    return card.gamma + d.weta * sqrt(y * y + 0.1 * d.ut)


def depletion_root(d: Device, v: Value) -> Value:
    """√soft(V + φ) at the source or the drain [35]."""
    x = v + d.phi
    root = sqrt(x * x + 16.0 * d.ut * d.ut)
    value = sqrt(0.5 * (x + root))  # x stays above −0.5, so this does not cancel
    return chain(value, (0.5 * value / root, v))


def charge_sharing(d: Device, narrow: Value, rs: Value, rd: Value) -> Value:
    """The effective body factor γ′ [36, 37]."""
    return soft(narrow - d.leta * (rs + rd), 0.1 * d.ut)


def source_drive(d: Device, excess: Value, gamma: Value, y: Value, vs: Value) -> Value:
    """(VP − VS)/Ut [38]. `excess` is G − φ − VS, which rounds less than y² − φ − VS would."""
    return chain((excess - gamma * y) * d.per_ut, ((2.0 * d.per_ut) * y, y), (-d.per_ut, vs))


def slope_factor(card: Card[Value], d: Device, psi: Value) -> Value:
    """n [39]."""
    per_root = 1.0 / sqrt(psi + 4.0 * d.ut)
    excess = (0.5 * card.gamma) * per_root
    return chain(1.0 + excess, (-0.5 * excess * per_root * per_root, psi))


def forward_current(q: Value, log_q: Value, v: Value) -> tuple[Value, Value]:
    """√if and ln if, for if = q² + q [44], in forms that survive an underflow of q."""
    root, log_slope = sqrt(q * q + q), 1.0 / (1.0 + q)
    return chain(root, (0.5 * root * log_slope, v)), chain(log_q + log(1.0 + q), (log_slope, v))


def knee(d: Device, x: Value) -> Value:
    """Vc (√(1/4 + x Ut/Vc) − 1/2), rationalised."""
    root = sqrt(0.25 + x * d.ut_per_vc)
    shared = d.ut / (root * (root + 0.5))
    return chain(x * (shared * root), (0.5 * shared * (root + 0.5), x))


def velocity_saturation(
    card: Card[Value], d: Device, root_if: Value, log_if: Value
) -> tuple[Value, Value, Value]:
    """VDSS, VDSS′ and ΔV² [46-48]. In the last, Ut √if − VDSS is VDSS²/Vc."""
    vdss = knee(d, root_if)
    vdss_prime = knee(d, root_if - 0.75 * log_if) + d.knee_shift
    steepness = (16.0 * card.lambda_ * d.ut_per_vc) * vdss
    delta2 = chain(steepness * vdss + 0.25 * d.ut * d.ut, (2.0 * steepness, vdss))
    return vdss, vdss_prime, delta2


def clipped_vds(x: Value, h: Value, delta2: Value) -> Value:
    """h + √(x² + ΔV²) − √((h − x)² + ΔV²), which follows VDS until it saturates at 2x [50]."""
    rest = h - x
    near, far = sqrt(x * x + delta2), sqrt(rest * rest + delta2)
    product, total, beyond = near * far, near + far, far + abs(rest)
    shared = 1.0 / (product * (total * beyond))  # one division gives three reciprocals
    per_product, per_others = shared * (total * beyond), shared * product
    slack = delta2 * (per_others * total) - 2.0 * minimum(rest, 0.0)  # far − rest
    share = h * (per_others * beyond)
    vip = share * (x - rest)
    return chain(
        share * (near + x + slack),
        ((h * near - x * vip) * per_product, x),
        (slack * near * per_product, h),
        (-0.5 * vip * per_product, delta2),
    )


def channel_length(d: Device, h: Value, clipped: Value) -> Value:
    """Leq, after channel-length modulation and velocity saturation [52-55]."""
    modulation = d.lambda_lc * log(1.0 + (2.0 * h - clipped) * d.per_lc_ucrit)
    return soft(d.le - modulation + clipped * d.per_ucrit, 0.01 * d.le * d.le)


def mean_charge(qs: Value, qd: Value) -> tuple[Value, Value]:
    """The channel's mean charge [74], and its tilt (qs − qd)/(1 + qs + qd)."""
    total, difference = qs + qd, qs - qd
    per_total = 1.0 / (1.0 + total)
    tilt = difference * per_total
    third = (1 / 3) * tilt
    even, odd = 1.0 - third * tilt, 2.0 * third
    return (
        chain(total + third * difference, (even + odd, qs), (even - odd, qd)),
        chain(tilt, (per_total - tilt * per_total, qs), (-per_total - tilt * per_total, qd)),
    )


def bulk_root(psi: Value) -> tuple[Value, Value]:
    """√(ψ + 1 µV) [69], and its reciprocal."""
    root = sqrt(psi + 1e-6)
    inverse = 1.0 / root
    root = chain(root, (0.5 * inverse, psi))
    return root, chain(inverse, (-(inverse * inverse), root))


def channel_charges(
    card: Card[Value], d: Device, root: Value, per_root: Value, mean: Value
) -> tuple[Value, Value]:
    """The inversion and depletion charges qi and qb, in volts [74, 75]."""
    free = d.ut * mean
    induced = (0.5 * card.gamma) * (free * per_root)
    return free + induced, card.gamma * root - induced


def mobility_divisor(card: Card[Value], d: Device, psi: Value, qi: Value, qb: Value) -> Value:
    """By the vertical field [58-62], or where E0 = 0 by the older model [63, 64]."""
    if card.e0.is_zero:
        return 1.0 + card.theta * soft(psi - d.phi, 2.0 * d.ut * d.ut)
    return 1.0 + d.field * (qb + card.eta * qi)


def normalised_current(qs: Value, qr: Value, v: Value, gap: Value) -> Value:
    """if − ir′, from the charges at v and at v − `gap` [56, 66]."""
    difference = charge_difference(qs, qr, gap)
    return chain(difference * (qs + qr + 1.0), (difference, v), (qr, gap))


def specific_current(d: Device, n: Value, leq: Value, mobility: Value) -> tuple[Value, Value]:
    """Ispec and β [65]."""
    beta = d.beta_length * (1.0 / (leq * mobility))
    return (2.0 * d.ut * d.ut) * (n * beta), beta


def impact_ionization(card: Card[Value], d: Device, h: Value, vdss: Value) -> Value:
    """IDB/IDS [67, 68]."""
    vib = 2.0 * (h - card.ibn * vdss)
    # The exponential underflows to 0 long before this floor, as it must for Vib <= 0.
    vib = chain(maximum(vib, 1e-4 * d.ibb_lc), (1.0, vib))
    exponent = d.ibb_lc * (1.0 / vib)
    rate = d.iba_per_ibb * exp(-exponent)
    return chain(rate * vib, (rate + rate * exponent, vib))


def end_charges(
    d: Device, gamma: Value, psi: Value, qs: Value, qd: Value, tilt: Value
) -> tuple[Value, Value]:
    """QS and QD [72, 73, 77] †, in a form that does not cancel in weak inversion."""
    per_root = 1.0 / sqrt(2.0 * (d.phi + psi))
    per_root = chain(per_root, (-(per_root * per_root * per_root), psi))
    unit = (-d.capacitance * d.ut * (1 / 3)) * (1.0 + gamma * per_root)
    square = chain(tilt * tilt, (2.0 * tilt, tilt))
    return (
        unit * (2.0 * qs + qd + (0.5 + 0.4 * qs + 0.6 * qd) * square),
        unit * (2.0 * qd + qs + (0.5 + 0.4 * qd + 0.6 * qs) * square),
    )


def gate_charge(d: Device, gamma: Value, root: Value, mean: Value, smoothing: Value) -> Value:
    """QG [76] †."""
    return d.capacitance * (d.ut * mean + gamma * root - smoothing)


def junction_capacitance(card: Card[Value], d: Device, v: Value) -> Value:
    """At the reverse bias `v`: that of a junction's floor, its sides and its gate edge."""

    def grading(pb: Value, m: Value) -> Value:
        x = v / pb
        return exp(-m * log(1.0 + maximum(x, 0.0))) - m * minimum(x, 0.0)

    return _over_a_junction(card, d, grading)


def junction_charge(card: Card[Value], d: Device, v: Value) -> Value:
    """The integral of `junction_capacitance` from 0 to `v`."""

    def graded(pb: Value, m: Value) -> Value:
        forward, power = minimum(v, 0.0), 1.0 - m
        logarithm = log(1.0 + maximum(v, 0.0) / pb)
        reverse = where(abs(power) > 1e-9, (exp(power * logarithm) - 1.0) / power, logarithm)
        return pb * reverse + forward * (1.0 - 0.5 * m * forward / pb)

    return _over_a_junction(card, d, graded)


def _over_a_junction(
    card: Card[Value], d: Device, grading: Callable[[Value, Value], Value]
) -> Value:
    return (
        (2.0 * card.hdif * card.cj * d.we) * grading(card.pb, card.mj)
        + (card.cjsw * (d.we + 4.0 * card.hdif)) * grading(card.pbsw, card.mjsw)
        + (card.cjswg * d.we) * grading(card.pbswg, card.mjswg)
    )


def thermal_noise(d: Device, beta: Value, qi: Value, gms: Value, gmd: Value) -> Value:
    """The channel's and both resistors' noise [93], before division by the loop gain squared."""
    four_kt = 4.0 * ELEMENTARY_CHARGE * d.ut
    resistors = d.resistance * (gms * gms + gmd * gmd) + d.skew * (gms * gms - gmd * gmd)
    return four_kt * (beta * qi + resistors)


def transit_time(d: Device, beta: Value, qs: Value, qd: Value) -> Value:
    """τ [85, 86]."""
    xs, xd = qs + 0.5, qd + 0.5
    total = xs + xd
    shape = (4 / 15) * (xs * xs + 3.0 * xs * xd + xd * xd)
    return d.capacitance * shape / (2.0 * d.ut * beta * total * total * total)
