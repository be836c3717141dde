"""The simplified EKV model, which holds in saturation only.

After Enz, Chicco and Pezzotta (2017), with the length and temperature laws of Gallego Velázquez
(2025). Voltages are referred to the bulk.
"""

import math
from typing import Any, NamedTuple

from gmid_kernels.charge import solve_charge
from gmid_kernels.constants import BOLTZMANN, ELEMENTARY_CHARGE, ZERO_CELSIUS
from gmid_kernels.elementary import exp, log
from gmid_kernels.hand.points import entry, layout, load_points
from gmid_kernels.jit import FAST, inline, routine
from gmid_kernels.tile import LANES, Tile, copy_rows, read_lane, whole_vectors, write_lane

OUTPUTS = (
    *("id", "gm", "gds", "gmb", "gms", "vt", "vdsat", "ic", "sth", "sfl"),
    *("cgg", "cgs", "cgd", "cdg", "csg", "cdd", "css", "vp", "n", "ispec", "qs"),
)


class Card(NamedTuple):
    """A law is A (L/L0)^B + C. One of `kp` and the I0 law is 0."""

    vt0_a: float
    vt0_b: float
    vt0_c: float
    vt0_log_l0: float
    n_a: float
    n_b: float
    n_c: float
    n_log_l0: float
    i0_a: float
    i0_b: float
    i0_c: float
    i0_log_l0: float
    kp: float
    lsat: float
    lambda_c0: float
    lambda_d: float
    """Negative for that of the source."""
    sigma_d: float
    tnom: float
    tcv: float
    bex: float
    nex: float
    cox: float
    lov: float
    kf: float


TILE = layout(len(OUTPUTS), 6, len(Card._fields))
I0_KELVIN = 300.15
"""Where the I0 law was measured."""


@inline
def law(a: float, b: float, c: float, log_l0: float, log_length: float) -> float:
    return a * exp(b * (log_length - log_l0)) + c


@inline
def inversion_coefficient(q: float, lambda_c: float) -> float:
    spread = lambda_c * (1.0 + 2.0 * q)
    root = math.sqrt(4.0 * (1.0 + lambda_c) + spread * spread)
    return 4.0 * (q * q + q) / (2.0 + lambda_c + root)


@inline
def source_transconductance(ic: float, lambda_c: float) -> float:
    """(√((λ IC + 1)² + 4 IC) − 1)/(λ (λ IC + 1) + 2), rationalised."""
    excess = ic * (lambda_c * (lambda_c * ic + 2.0) + 4.0)
    return excess / ((math.sqrt(1.0 + excess) + 1.0) * (lambda_c * (lambda_c * ic + 1.0) + 2.0))


@inline
def channel_capacitances(q: float) -> tuple[float, float]:
    """Cgs and Cdg in units of COX W L: slopes of the end charges of EKV 2.6, at qd = 0."""
    per_square = 1.0 / ((1.0 + q) * (1.0 + q))
    drain = q * (5.0 + q * (10.0 + 4.0 * q)) * per_square / (15.0 * (1.0 + q))
    return q * (2.0 * q + 3.0) * per_square * (1 / 3), drain


@routine(fastmath=FAST)
def _scale(t: Tile, count: int) -> None:
    """The laws of length and temperature."""
    c = Card(*read_lane(t.card, 0))
    nominal = c.tnom + ZERO_CELSIUS
    for i in range(whole_vectors(count)):
        celsius, width, length, vsb, _, vgs = read_lane(t.inputs, i)
        kelvin, log_length = celsius + ZERO_CELSIUS, log(length)
        ut, log_ratio = kelvin * (BOLTZMANN / ELEMENTARY_CHARGE), log(kelvin / nominal)
        vt0 = law(c.vt0_a, c.vt0_b, c.vt0_c, c.vt0_log_l0, log_length) - c.tcv * (celsius - c.tnom)
        n = law(c.n_a, c.n_b, c.n_c, c.n_log_l0, log_length) * exp(c.nex * log_ratio)
        square = law(c.i0_a, c.i0_b, c.i0_c, c.i0_log_l0, log_length)
        square *= exp((2.0 + c.bex + c.nex) * log(kelvin / I0_KELVIN))
        square += 2.0 * n * c.kp * exp(c.bex * log_ratio) * ut * ut
        vp = (vgs + vsb - vt0) / n
        write_lane(t.scratch, i, (ut, vt0, n, square * width / length, vp, (vp - vsb) / ut))


@routine(fastmath=FAST)
def _charge(t: Tile, count: int) -> None:
    for i in range(whole_vectors(count)):
        t.scratch[5, i] = solve_charge(t.scratch[5, i])[0]


@routine(fastmath=FAST)
def _outputs(t: Tile, count: int) -> None:
    c = Card(*read_lane(t.card, 0))
    for i in range(whole_vectors(count)):
        _, width, length, vsb, _, _ = read_lane(t.inputs, i)
        ut, vt0, n, ispec, vp, q = read_lane(t.scratch, i)
        lambda_c = c.lsat / length + c.lambda_c0
        ic, gspec = inversion_coefficient(q, lambda_c), ispec / ut
        gms = gspec * source_transconductance(ic, lambda_c)
        gm = gms / n
        lambda_d = c.lambda_d if c.lambda_d >= 0.0 else lambda_c
        gds = c.sigma_d * gspec * source_transconductance(ic, lambda_d) / n
        vdsat = 2.0 * ut * (math.sqrt(ic + 0.25) + 1.5)
        sth = (8 / 3 * ELEMENTARY_CHARGE) * ut * gms * (q + 0.75) / (q + 1.0)

        oxide, overlap = c.cox * width * length, c.cox * width * c.lov
        channel, drain = channel_capacitances(q)
        source = oxide * (channel - drain)
        cgg = oxide * (channel + (n - 1.0)) / n + 2.0 * overlap
        cgs, cdg = oxide * channel + overlap, oxide * drain + overlap
        # fmt: off
        write_lane(t.outputs, i, (
            ic * ispec, gm, gds, gms - gm, gms, vt0 + (n - 1.0) * vsb, vdsat, ic,
            sth, c.kf * gm * gm / oxide,
            cgg, cgs, overlap, cdg, source + overlap, overlap, n * source + overlap,
            vp, n, ispec, q,
        ))
        # fmt: on


def _evaluate(tiles: Any, inputs: Any, start: int, stop: int, chosen: Any, out: Any) -> bool:
    t, finite = tiles[0], True
    for first in range(start, stop, LANES):
        count = min(LANES, stop - first)
        load_points(t, inputs, first, count)
        _scale(t, count)
        _charge(t, count)
        _outputs(t, count)
        finite &= copy_rows(t, chosen, count, out, first)
    return finite


evaluate = entry("the simplified EKV model", _evaluate, TILE)
