"""EKV 2.6 in straightforward NumPy: the benchmark's peer and the tests' independent reference.

It shares no code with gmid. Arguments broadcast, so on a grid each term is computed only over
the axes that it depends on. Derivatives come from complex steps.
"""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np

Array = Any

_K, _Q, _SILICON = 1.380649e-23, 1.602176634e-19, 11.7 * 8.8541878128e-12
_STEP = 1e-20


def _soft(x: Array, e: Array) -> Array:
    positive = np.real(x) > 0
    total = np.sqrt(x * x + e) + np.where(positive, x, -x)
    return np.where(positive, total, e / total) / 2


def _log_charge(v: Array) -> Array:
    """u = ln q, where 2q + ln q = v. Halley's method, from Winitzki's form of Lambert's W."""
    real = np.real(v)
    smooth = np.logaddexp(0, np.maximum(real, -30) + np.log(2))
    u = np.minimum(np.log(smooth * (1 - np.log1p(smooth) / (2 + smooth)) / 2), real)
    for _ in range(2):
        w = 2 * np.exp(u)
        miss = w + u - real
        u = u - miss / (w + 1 - miss * w / (2 * (w + 1)))
    return u + 1j * np.imag(v) / (2 * np.exp(u) + 1)


def scaled(card: Mapping[str, float], polarity: str, L: Array, W: Array, temp: Array) -> Any:
    """The card at a geometry and a temperature."""
    d = SimpleNamespace(**card, lam=card["lambda"])
    sign, d.eta = (1, 1 / 2) if polarity == "nmos" else (-1, 1 / 3)
    kelvin, nominal = temp + 273.15, d.tnom + 273.15
    r, rise = kelvin / nominal, temp - d.tnom
    gap, nominal_gap = (1.16 - 7.02e-4 * t * t / (t + 1108) for t in (kelvin, nominal))
    d.ut = _K * kelvin / _Q
    d.kp, d.ucrit, d.ibb = d.kp * r**d.bex, d.ucrit * r**d.ucex, d.ibb * (1 + d.ibbt * rise)
    d.phi = 0.2 + _soft(d.phi * r - 3 * d.ut * np.log(r) - nominal_gap * r + gap - 0.2, d.ut**2)
    d.le, d.we, d.lc = L + d.dl, W + d.dw, np.sqrt(_SILICON * d.xj / d.cox)
    d.vc, d.c, d.r = d.ucrit * d.le, d.cox * d.we * d.le, d.rsh * d.hdif / W
    rsce = 2 * d.q0 / d.cox / (1 + _soft(0.28 * (d.le / d.lk - 0.1), 1.936e-3)) ** 2
    d.vto = sign * (d.vto - d.tcv * rise) + rsce
    return d


def _channel(d: Any, vg: Array, vd: Array, vs: Array) -> Any:
    """The channel current at these inner voltages, with the terms on the way to it."""
    p, ut = SimpleNamespace(), d.ut
    p.g0 = vg - d.vto + d.phi + d.gamma * np.sqrt(d.phi)
    p.g = _soft(p.g0, 32 * ut**2)

    def surface(gamma: Array) -> Array:
        return (p.g / (np.sqrt(p.g + gamma * gamma / 4) + gamma / 2)) ** 2

    def knee(x: Array) -> Array:
        return x * ut / (np.sqrt(0.25 + x * (ut / d.vc)) + 0.5)

    def clip(x: Array) -> Array:
        return np.sqrt(x * x + delta2) - np.sqrt((h - x) ** 2 + delta2)

    p.rs, rd = (np.sqrt(_soft(v + d.phi, 16 * ut**2)) for v in (vs, vd))
    narrow = 3 * d.weta / d.we * np.sqrt(surface(d.gamma) + 0.1 * ut)
    p.gamma = _soft(d.gamma - _SILICON / d.cox * (d.leta / d.le * (p.rs + rd) - narrow), 0.1 * ut)
    psi = surface(p.gamma)
    p.vp, p.n = psi - d.phi, 1 + d.gamma / (2 * np.sqrt(psi + 4 * ut))

    log_qs = _log_charge((p.vp - vs) / ut)
    p.qs, p.qd = np.exp(log_qs), np.exp(_log_charge((p.vp - vd) / ut))
    p.ic = p.qs * (p.qs + 1)
    root_if, h = np.sqrt(p.ic), (vd - vs) / 2
    p.vdss = knee(root_if)
    prime = knee(root_if - 0.75 * (log_qs + np.log(1 + p.qs))) + ut * (np.log(d.vc / 2 / ut) - 0.6)
    delta2 = 16 * ut**2 * (d.lam * (root_if - p.vdss / ut) + 1 / 64)
    vip = clip(p.vdss)
    qr = np.exp(_log_charge((p.vp - vs - h - clip(prime)) / ut))
    shortening = d.lam * d.lc * np.log(1 + (h - vip) / (d.lc * d.ucrit))
    leq = _soft(d.le - shortening + (h + vip) / d.ucrit, (d.le / 10) ** 2)

    p.skew = (p.qs - p.qd) ** 2 / (1 + p.qs + p.qd)
    p.mean = p.qs + p.qd + p.skew / 3
    p.root = np.sqrt(psi + 1e-6)
    n1 = d.gamma / (2 * p.root)
    p.qi, qb = ut * (1 + n1) * p.mean, d.gamma * p.root - ut * n1 * p.mean
    if d.e0 > 0:
        t = d.cox / (_SILICON * d.e0)
        mobility = (1 + t * d.gamma * np.sqrt(d.phi)) / (1 + t * (qb + d.eta * p.qi))
    else:
        mobility = 1 / (1 + d.theta * _soft(p.vp, 2 * ut**2))
    p.beta = d.kp * d.we / leq * mobility
    p.ispec = 2 * ut**2 * p.n * p.beta
    p.ids = p.ispec * (p.qs - qr) * (p.qs + qr + 1)
    return p


def _whole(d: Any, vg: Array, vd: Array, vs: Array) -> Any:
    """`_channel`, with impact ionization and the terminal charges."""
    p = _channel(d, vg, vd, vs)
    p.idb = np.zeros_like(p.ids)
    if d.iba:
        vib = vd - vs - 2 * d.ibn * p.vdss
        active = vib.real > 0
        vib = np.where(active, vib, 1)
        p.idb = active * p.ids * d.iba / d.ibb * vib * np.exp(-d.ibb * d.lc / vib)
    unit = -d.c * d.ut / 3 * (1 + p.gamma / (2 * np.sqrt(d.phi + p.vp / 2)))
    bend = p.skew / (1 + p.qs + p.qd)
    p.source, p.drain = (
        unit * (2 * a + b + (0.5 + 0.4 * a + 0.6 * b) * bend)
        for a, b in ((p.qs, p.qd), (p.qd, p.qs))
    )
    p.gate = d.c * (d.ut * p.mean + p.gamma * p.root - p.g + p.g0)
    return p


def _drop(d: Any, vg: Array, vd: Array, vs: Array, tolerance: float) -> Array:
    """The voltage across each series resistor, by Newton's method kept within a bracket."""
    drop, low, high = 0.0, 0.0, (vd - vs) / 2
    for _ in range(100):
        probe = drop + 1j * _STEP
        miss = d.r * _channel(d, vg, vd - probe, vs + probe).ids - probe
        low, high = np.where(miss.real > 0, drop, low), np.where(miss.real > 0, high, drop)
        newton = drop - miss.real * _STEP / miss.imag
        last, drop = drop, np.where((low <= newton) & (newton <= high), newton, (low + high) / 2)
        if np.abs(drop - last).max() < tolerance:
            return drop
    raise ArithmeticError("The series resistance did not converge.")


def _junction(d: Any, v: Array) -> Array:
    parts = (
        (d.cj * 2 * d.hdif * d.we, d.pb, d.mj),
        (d.cjsw * (4 * d.hdif + d.we), d.pbsw, d.mjsw),
        (d.cjswg * d.we, d.pbswg, d.mjswg),
    )
    return sum(
        zero_bias * np.where(v >= 0, (1 + abs(v) / pb) ** -m, 1 - m * v / pb)
        for zero_bias, pb, m in parts
        if d.hdif and np.any(zero_bias)
    )


def evaluate(
    card: Mapping[str, float], polarity: str, *, tolerance: float = 1e-12, **point: Array
) -> dict[str, Array]:
    """Every output of one finger at `L`, `W`, `vgs`, `vds`, `vsb` and `temp`.

    `tolerance` bounds the last Newton step on the series resistors, in volts.
    """
    d = scaled(card, polarity, point["L"], point["W"], point["temp"])
    vs = point["vsb"]
    vg, vd = point["vgs"] + vs, point["vds"] + vs
    if d.rsh * d.hdif:
        drop = _drop(d, vg, vd, vs, tolerance)
        vd, vs = vd - drop, vs + drop
    nudge = 1j * _STEP
    runs = (
        _whole(d, vg + nudge, vd, vs),
        _whole(d, vg, vd + nudge, vs),
        _whole(d, vg, vd, vs + nudge),
    )
    p = SimpleNamespace(**{name: np.real(value) for name, value in vars(runs[0]).items()})
    ids, idb, gate, drain, source = (
        [getattr(run, name).imag / _STEP for run in runs]
        for name in ("ids", "idb", "gate", "drain", "source")
    )
    gmg, gmd, gms = ids[0], ids[1], -ids[2]
    loop = 1 + d.r * (gms + gmd)
    by_g, by_d, by_s = (
        channel / loop + bulk + (idb[2] - idb[1]) * d.r * channel / loop
        for channel, bulk in zip(ids, idb, strict=True)
    )
    cos, cod, cob = d.cgso * d.we, d.cgdo * d.we, d.cgbo * d.le
    xs, xd = p.qs + 0.5, p.qd + 0.5
    shape = 4 / 15 * (xs * xs + 3 * xs * xd + xd * xd) / (xs + xd) ** 3
    return {
        "id": p.ids + p.idb,
        "gm": by_g,
        "gds": by_d,
        "gmb": -(by_g + by_d + by_s),
        "vt": d.vto + p.gamma * p.rs - d.gamma * np.sqrt(d.phi),
        "vdsat": 2 * p.vdss + 4 * d.ut,
        "cgg": gate[0] + cos + cod + cob,
        "cgd": cod - gate[1],
        "cgs": cos - gate[2],
        "cdg": cod - drain[0],
        "cdd": drain[1] + cod + _junction(d, vd),
        "cds": -drain[2],
        "csg": cos - source[0],
        "csd": -source[1],
        "css": source[2] + cos + _junction(d, vs),
        "sth": 4 * _Q * d.ut * (p.beta * p.qi + d.r * (gms**2 + gmd**2)) / loop**2,
        "sfl": d.kf * (gmg / loop) ** 2 / d.c,
        "tau": d.c / (2 * d.ut * p.beta) * shape,
        **{name: getattr(p, name) for name in ("ic", "vp", "n", "ispec", "idb", "qs", "qd")},
    }
