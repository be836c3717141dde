"""The terms of EKV 2.6 that depend on geometry and temperature alone."""

import math
from typing import NamedTuple

from gmid_kernels import constants
from gmid_kernels.constants import BOLTZMANN, ELEMENTARY_CHARGE, EPSILON_SI, ZERO_CELSIUS
from gmid_kernels.dual import constant, soft
from gmid_kernels.elementary import exp, log
from gmid_kernels.jit import inline


class Card(NamedTuple):
    """A model's parameters in SI units, with NMOS signs. `eta` is 1/2 for NMOS, 1/3 for PMOS."""

    eta: float
    tnom: float
    cox: float
    xj: float
    dl: float
    dw: float
    vto: float
    gamma: float
    phi: float
    kp: float
    e0: float
    theta: float
    ucrit: float
    lambda_: float
    leta: float
    weta: float
    q0: float
    lk: float
    iba: float
    ibb: float
    ibn: float
    tcv: float
    bex: float
    ucex: float
    ibbt: float
    kf: float
    rsh: float
    hdif: float
    cgso: float
    cgdo: float
    cgbo: float
    cj: float
    mj: float
    pb: float
    cjsw: float
    mjsw: float
    pbsw: float
    cjswg: float
    mjswg: float
    pbswg: float


class Device(NamedTuple):
    """One finger at one temperature. Reciprocals are kept, since division is the scarce unit."""

    ut: float
    per_ut: float
    phi: float
    root_phi: float
    vt0: float  # VTO(T) + ΔVrsce
    le: float
    we: float
    leta: float  # εsi/COX · LETA/Le
    weta: float  # εsi/COX · 3 WETA/We
    ut_per_vc: float
    knee_shift: float  # the last term of [47]
    per_ucrit: float
    lambda_lc: float
    per_lc_ucrit: float
    beta_length: float  # β · Leq before mobility reduction
    field: float  # COX/(εsi E0), or 0
    iba_per_ibb: float
    ibb_lc: float
    capacitance: float  # COX We Le
    flicker: float  # KF/(COX We Le)
    resistance: float  # in series with the source, and again with the drain


band_gap = inline(constants.band_gap)  # [8]


@inline
def reverse_short_channel(card: Card, le: float) -> float:
    """ΔVrsce [30-32]."""
    spread = 1.0 + soft(constant(0.28 * (le / card.lk - 0.1)), 1.936e-3).value
    return 2.0 * card.q0 / (card.cox * spread * spread)


@inline
def scale(card: Card, length: float, width: float, celsius: float) -> Device:
    """Scale a card to a geometry and a temperature [7, 17-21, 25, 26, 45, 51]."""
    kelvin, nominal = celsius + ZERO_CELSIUS, card.tnom + ZERO_CELSIUS
    rise, ratio = celsius - card.tnom, kelvin / nominal
    log_ratio = log(ratio)
    ut = (BOLTZMANN / ELEMENTARY_CHARGE) * kelvin
    phi = (card.phi - band_gap(nominal)) * ratio - 3.0 * ut * log_ratio + band_gap(kelvin)
    phi = 0.2 + soft(constant(phi - 0.2), ut * ut).value  # [20] †
    root_phi = math.sqrt(phi)
    ucrit = card.ucrit * exp(card.ucex * log_ratio)
    ibb = card.ibb * (1.0 + card.ibbt * rise)

    le, we = length + card.dl, width + card.dw
    depth = EPSILON_SI / card.cox
    lc = math.sqrt(depth * card.xj)
    vc = ucrit * le
    field = 1.0 / (depth * card.e0) if card.e0 > 0.0 else 0.0
    kp = card.kp * exp(card.bex * log_ratio)
    capacitance = card.cox * we * le
    return Device(
        ut=ut,
        per_ut=1.0 / ut,
        phi=phi,
        root_phi=root_phi,
        vt0=card.vto - card.tcv * rise + reverse_short_channel(card, le),
        le=le,
        we=we,
        leta=depth * card.leta / le,
        weta=depth * 3.0 * card.weta / we,
        ut_per_vc=ut / vc,
        knee_shift=ut * (log(0.5 * vc / ut) - 0.6),
        per_ucrit=1.0 / ucrit,
        lambda_lc=card.lambda_ * lc,
        per_lc_ucrit=1.0 / (lc * ucrit),
        beta_length=kp * we * (1.0 + field * card.gamma * root_phi),
        field=field,
        iba_per_ibb=card.iba / ibb,
        ibb_lc=ibb * lc,
        capacitance=capacitance,
        flicker=card.kf / capacitance,
        resistance=card.rsh * card.hdif / width,
    )
