"""The terms of EKV 2.6 that depend on geometry and temperature alone."""

from typing import NamedTuple

from gmid_kernels.constants import BOLTZMANN, ELEMENTARY_CHARGE, EPSILON_SI, ZERO_CELSIUS, band_gap
from gmid_kernels.ekv26.card import Card
from gmid_kernels.lanes.elementary import exp, log, soft
from gmid_kernels.lanes.values import Value, sqrt


class Device(NamedTuple):
    """One finger at one temperature. Reciprocals are kept, since division is the scarce unit."""

    ut: Value
    per_ut: Value
    phi: Value
    bare_threshold: Value  # VTO(T) + ΔVrsce − γ√φ
    le: Value
    we: Value
    leta: Value  # εsi/COX · LETA/Le
    weta: Value  # εsi/COX · 3 WETA/We
    ut_per_vc: Value
    knee_shift: Value  # the last term of [47]
    per_ucrit: Value
    lambda_lc: Value
    per_lc_ucrit: Value
    beta_length: Value  # β · Leq before mobility reduction
    field: Value  # COX/(εsi E0), or 0
    iba_per_ibb: Value
    ibb_lc: Value
    capacitance: Value  # COX We Le
    flicker: Value  # KF/(COX We Le)
    resistance: Value  # the mean of those in series with the source and with the drain
    skew: Value  # by how much the source's is more than that


def reverse_short_channel(card: Card[Value], le: Value) -> Value:
    """ΔVrsce [30-32]."""
    spread = 1.0 + soft(0.28 * (le / card.lk - 0.1), 1.936e-3)
    return 2.0 * card.q0 / (card.cox * spread * spread)


def _resistance(ohm_metres: Value, ohms: Value, width: Value) -> Value:
    return ohms if ohm_metres.is_zero else ohm_metres / width + ohms


def scale(card: Card[Value], length: Value, width: Value, celsius: Value) -> Device:
    """Scale a card to a geometry and a temperature [7, 8, 17-21, 25, 26, 45, 51]."""
    kelvin, nominal = celsius + ZERO_CELSIUS, card.tnom + ZERO_CELSIUS
    rise, ratio = celsius - card.tnom, kelvin / nominal
    log_ratio = log(ratio)
    ut = (BOLTZMANN / ELEMENTARY_CHARGE) * kelvin
    phi = (card.phi - band_gap(nominal)) * ratio - 3.0 * ut * log_ratio + band_gap(kelvin)
    phi = 0.2 + soft(phi - 0.2, ut * ut)  # [20] †
    root_phi = sqrt(phi)
    ucrit = card.ucrit * exp(card.ucex * log_ratio)
    ibb = card.ibb * (1.0 + card.ibbt * rise)

    le, we = length + card.dl, width + card.dw
    depth = EPSILON_SI / card.cox
    lc = sqrt(depth * card.xj)
    vc = ucrit * le
    field = card.e0 if card.e0.is_zero else 1.0 / (depth * card.e0)
    kp = card.kp * exp(card.bex * log_ratio)
    vt0 = card.vto - card.tcv * rise + reverse_short_channel(card, le)
    capacitance = card.cox * we * le
    return Device(
        ut=ut,
        per_ut=1.0 / ut,
        phi=phi,
        bare_threshold=vt0 - card.gamma * root_phi,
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
        resistance=_resistance(card.ohm_metres, card.ohms, width),
        skew=_resistance(card.skew_ohm_metres, card.skew_ohms, width),
    )
