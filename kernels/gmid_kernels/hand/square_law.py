"""The square law of SPICE level 1, with Meyer's capacitances and an optional exponential tail."""

import math
from typing import Any, NamedTuple

from gmid_kernels import constants
from gmid_kernels.constants import BOLTZMANN, ELEMENTARY_CHARGE, ZERO_CELSIUS
from gmid_kernels.elementary import exp, log
from gmid_kernels.hand.points import entry, layout, load_points
from gmid_kernels.jit import FAST, inline, routine
from gmid_kernels.tile import LANES, Tile, copy_rows, read_lane, whole_vectors, write_lane

OUTPUTS = ("id", "gm", "gds", "gmb", "vt", "vdsat", "ic", "sth", "cgg", "cgs", "cgd", "cgb")


class Card(NamedTuple):
    sign: float
    """1 for an NMOS and −1 for a PMOS."""
    vto: float
    """A magnitude."""
    kp: float
    gamma: float
    phi: float
    lambda_: float
    ld: float
    tnom: float
    xi: float
    """0 for no current below threshold."""
    cox: float
    cgso: float
    cgdo: float
    cgbo: float


TILE = layout(len(OUTPUTS), 5, len(Card._fields))
_TINY = 1e-100


band_gap = inline(constants.band_gap)


@inline
def body_root(phi: float, vsb: float) -> tuple[float, float]:
    """√(φ + VSB) and its slope. As in SPICE, it follows its tangent where VSB is negative."""
    root = math.sqrt(phi + max(vsb, 0.0))
    slope = 0.5 / root
    root += slope * min(vsb, 0.0)
    return max(root, 0.0), slope if root > 0.0 else 0.0


@inline
def meyer(vov: float, phi: float, tilt: float) -> tuple[float, float, float]:
    """Cgs, Cgd and Cgb in units of COX W L. `tilt` is the drain's charge over the source's."""
    channel = (2 / 3) * min(max(1.0 + 2.0 * vov / phi, 0.0), 1.0) / ((1.0 + tilt) * (1.0 + tilt))
    bulk = min(max(-vov / phi, 0.0), 1.0)
    return channel * (1.0 + 2.0 * tilt), channel * tilt * (2.0 + tilt), bulk


@routine(fastmath=FAST)
def _scale(t: Tile, count: int) -> None:
    """SPICE's laws of temperature, and the body effect."""
    c = Card(*read_lane(t.card, 0))
    nominal = c.tnom + ZERO_CELSIUS
    for i in range(whole_vectors(count)):
        celsius, width, length, vsb, _, _ = read_lane(t.inputs, i)
        kelvin, warming = celsius + ZERO_CELSIUS, (celsius - c.tnom) / nominal
        ut, log_ratio = kelvin * (BOLTZMANN / ELEMENTARY_CHARGE), log(1.0 + warming)
        gap_shift = band_gap(kelvin) - band_gap(nominal) if warming != 0.0 else 0.0
        phi_shift = (c.phi - band_gap(nominal)) * warming - 3.0 * ut * log_ratio + gap_shift
        phi = max(c.phi + phi_shift, _TINY)
        root, slope = body_root(phi, vsb)
        vt = c.vto + 0.5 * (phi_shift - c.sign * gap_shift) + c.gamma * (root - math.sqrt(c.phi))
        beta = c.kp * exp(-1.5 * log_ratio) * width / (length - 2.0 * c.ld)
        write_lane(t.scratch, i, (ut, phi, vt, c.gamma * slope, beta))


@routine(fastmath=FAST)
def _outputs(t: Tile, count: int) -> None:
    c = Card(*read_lane(t.card, 0))
    for i in range(whole_vectors(count)):
        _, width, length, _, vds, vgs = read_lane(t.inputs, i)
        ut, phi, vt, body, beta = read_lane(t.scratch, i)
        # Below the joint, the current of the joint falls exponentially.
        vov, joint = vgs - vt, 2.0 * c.xi * ut
        per_joint, vdsat = 1.0 / max(joint, _TINY), max(vov, joint)
        weak = vov < joint
        tail = exp(max(2.0 * (vov - joint) * per_joint, -800.0) if weak else 0.0)
        drop, modulation = min(vds, vdsat), 1.0 + c.lambda_ * vds
        core = tail * beta * drop * (vdsat - 0.5 * drop)
        current = core * modulation
        gm = 2.0 * current * per_joint if weak else beta * drop * modulation
        gds = tail * beta * (vdsat - drop) * modulation + c.lambda_ * core

        tilt = (vdsat - drop) / max(vdsat, _TINY)
        charge = (2 / 3) * vdsat * (1.0 + tilt + tilt * tilt) / (1.0 + tilt)
        shot = 0.25 * tail * joint * joint / ut * (1.0 + tilt * tilt)  # 2q ID in saturation
        sth = 4.0 * ELEMENTARY_CHARGE * ut * beta * modulation * (shot if weak else charge)

        channel = length - 2.0 * c.ld
        oxide = c.cox * width * channel
        source, drain, bulk = meyer(vov, phi, tilt)
        cgs, cgd = oxide * source + c.cgso * width, oxide * drain + c.cgdo * width
        cgb = oxide * bulk + c.cgbo * channel  # an output, since Cgg − Cgs − Cgd would not be 0
        ic = tail * (vdsat * per_joint) * (vdsat * per_joint)
        results = current, gm, gds, body * gm, vt, vdsat, ic, sth, cgs + cgd + cgb, cgs, cgd, cgb
        write_lane(t.outputs, i, results)


def _evaluate(tiles: Any, inputs: Any, start: int, stop: int, chosen: Any, out: Any) -> bool:
    t, physical = tiles[0], True
    for first in range(start, stop, LANES):
        count = min(LANES, stop - first)
        load_points(t, inputs, first, count)
        _scale(t, count)
        _outputs(t, count)
        for i in range(count):
            physical &= t.scratch[1, i] > _TINY  # heat has left φ positive
        physical &= copy_rows(t, chosen, count, out, first)
    return physical


evaluate = entry("the square law", _evaluate, TILE)
