"""The normalised EKV functions for hand design, after Christian Enz.

Voltages are in units of Ut, currents in Ispec = 2 n µ Cox Ut² W/L, and conductances in Ispec/Ut.
`lam` is λ = Lsat/L, which measures velocity saturation and is 0 for a long channel. Arguments
broadcast. Each form is rationalised, so that it holds as IC → 0 and as λ → 0.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gmid import arguments, quantities, runtime  # noqa: F401  (runtime gives the kernel its cache)
from gmid.arguments import Floats
from gmid.errors import OutOfRangeError
from gmid_kernels import entries

__all__ = [
    "charge_from_ic",
    "charge_from_voltage",
    "efficiency",
    "gms",
    "ic_from_charge",
    "ic_from_efficiency",
    "ic_from_gms",
    "ic_from_interpolated_efficiency",
    "ic_from_saturation_voltage",
    "ic_from_voltage",
    "interpolated_efficiency",
    "interpolated_ic",
    "noise_conductance",
    "noise_excess_factor",
    "region",
    "saturation_voltage",
    "short_channel_noise_excess_factor",
    "slope_factor",
    "slope_factor_from_ic",
    "thermal_noise_parameter",
    "voltage_from_charge",
    "voltage_from_ic",
    "voltage_from_interpolated_ic",
]

_SIGNED = ("v", "vp")
_LARGEST = 1e30  # so that no square overflows


def _read(**given: ArrayLike) -> list[Floats]:
    """The arguments, broadcast. All but voltages must not be negative."""
    values = {name: arguments.numbers(name, value) for name, value in given.items()}
    for name, array in values.items():
        _require(name, array, (array >= 0) | (name in _SIGNED), "must not be negative")
        _require(name, array, np.abs(array) < _LARGEST, "is too large to be normalised")
    shape = arguments.common_shape(values)
    return [np.broadcast_to(array, shape) for array in values.values()]


def _require(name: str, values: Floats, holds: Any, otherwise: str) -> None:
    if not np.all(holds):
        raise OutOfRangeError(f"{name} = {arguments.first(values, ~holds):g} {otherwise}.")


def _plain(values: Any) -> Any:
    return values if np.ndim(values) else np.asarray(values).item()


def _root(rising: Callable[..., Floats], low: Floats, high: Floats, *more: Floats) -> Floats:
    """Where `rising(x, *more)` is 1, between positive bounds."""
    from scipy.optimize.elementwise import find_root

    def miss(log_x: Floats, *rest: Floats) -> Floats:
        return np.log(rising(np.exp(log_x), *rest))

    bracket, close = (np.log(low), np.log(high)), {"xatol": 1e-15}
    return np.asarray(np.exp(find_root(miss, bracket, args=more, tolerances=close).x))


def charge_from_voltage(v: ArrayLike) -> Any:
    """The root q of 2q + ln q = v, where v = vp − vs.

    Args:
        v: vp − vs, in units of Ut.

    Returns:
        The normalised charge. Arrays broadcast.

    Raises:
        OutOfRangeError: If an argument is outside the function's domain.

    Example:
        >>> round(gmid.sekv.charge_from_voltage(6), 3)
        2.535
    """
    (v,) = _read(v=v)
    q = np.empty(v.size)
    entries.charges(v.flatten(), q)
    return _plain(q.reshape(v.shape))


def voltage_from_charge(q: ArrayLike) -> Any:
    """vp − vs = 2q + ln q.

    Args:
        q: The normalised charge.

    Returns:
        The voltage, in units of Ut. Arrays broadcast.

    Raises:
        OutOfRangeError: If an argument is outside the function's domain.

    Example:
        >>> round(gmid.sekv.voltage_from_charge(1), 3)
        2.0
    """
    (q,) = _read(q=q)
    _require("q", q, q > 0, "must be positive: no finite voltage empties the channel")
    return _plain(2 * q + np.log(q))


def ic_from_charge(q: ArrayLike, lam: ArrayLike = 0.0) -> Any:
    """IC = 2i/(1 + √(1 + λ² i)), where i = q² + q.

    Args:
        q: The normalised charge.
        lam: λ = Lsat/L, which is 0 for a long channel.

    Returns:
        The inversion coefficient. Arrays broadcast.

    Raises:
        OutOfRangeError: If an argument is outside the function's domain.

    Example:
        >>> round(gmid.sekv.ic_from_charge(1), 3)
        2.0
    """
    q, lam = _read(q=q, lam=lam)
    i = q * q + q
    return _plain(2 * i / (1 + np.sqrt(1 + lam * lam * i)))


def _charge(ic: Floats, lam: Floats) -> Floats:
    i = ic * (1 + lam * lam * ic / 4)
    return 2 * i / (1 + np.sqrt(1 + 4 * i))


def charge_from_ic(ic: ArrayLike, lam: ArrayLike = 0.0) -> Any:
    """q = (√(4 IC + 1 + λ² IC²) − 1)/2.

    Args:
        ic: The inversion coefficient, ID/Ispec.
        lam: λ = Lsat/L, which is 0 for a long channel.

    Returns:
        The normalised charge. Arrays broadcast.

    Raises:
        OutOfRangeError: If an argument is outside the function's domain.

    Example:
        >>> round(gmid.sekv.charge_from_ic(1), 3)
        0.618
    """
    return _plain(_charge(*_read(ic=ic, lam=lam)))


def ic_from_voltage(v: ArrayLike, lam: ArrayLike = 0.0) -> Any:
    """IC at v = vp − vs.

    Args:
        v: vp − vs, in units of Ut.
        lam: λ = Lsat/L, which is 0 for a long channel.

    Returns:
        The inversion coefficient. Arrays broadcast.

    Raises:
        OutOfRangeError: If an argument is outside the function's domain.

    Example:
        >>> round(gmid.sekv.ic_from_voltage(6), 3)
        8.961
    """
    return ic_from_charge(charge_from_voltage(v), lam)


def voltage_from_ic(ic: ArrayLike, lam: ArrayLike = 0.0) -> Any:
    """vp − vs at this IC.

    Args:
        ic: The inversion coefficient, ID/Ispec.
        lam: λ = Lsat/L, which is 0 for a long channel.

    Returns:
        The voltage, in units of Ut. Arrays broadcast.

    Raises:
        OutOfRangeError: If an argument is outside the function's domain.

    Example:
        >>> round(gmid.sekv.voltage_from_ic(1), 3)
        0.755
    """
    ic, lam = _read(ic=ic, lam=lam)
    _require("ic", ic, ic > 0, "must be positive: no finite voltage stops the current")
    return voltage_from_charge(_charge(ic, lam))


def gms(ic: ArrayLike, lam: ArrayLike = 0.0) -> Any:
    """The source transconductance 2q/(2 + λ² IC), which tends to 1/λ.

    Args:
        ic: The inversion coefficient, ID/Ispec.
        lam: λ = Lsat/L, which is 0 for a long channel.

    Returns:
        The source transconductance, in units of Ispec/Ut. Arrays broadcast.

    Raises:
        OutOfRangeError: If an argument is outside the function's domain.

    Example:
        >>> round(gmid.sekv.gms(1), 3)
        0.618
    """
    ic, lam = _read(ic=ic, lam=lam)
    return _plain(2 * _charge(ic, lam) / (2 + lam * lam * ic))


def ic_from_gms(gms: ArrayLike, lam: ArrayLike = 0.0) -> Any:
    """The IC that gives this source transconductance. It is gms (gms + 1) at λ = 0.

    Args:
        gms: The source transconductance, in units of Ispec/Ut.
        lam: λ = Lsat/L, which is 0 for a long channel.

    Returns:
        The inversion coefficient. Arrays broadcast.

    Raises:
        OutOfRangeError: If an argument is outside the function's domain.

    Example:
        >>> round(gmid.sekv.ic_from_gms(1), 3)
        2.0
    """
    g, lam = _read(gms=gms, lam=lam)
    _require("gms", g, g * lam < 1, "is not below 1/λ, the most that velocity saturation allows")
    # The positive root of a IC² + b IC − c, in whichever form does not cancel.
    a = lam * lam / 4 * (1 - g * lam) * (1 + g * lam)
    b, c = 1 - lam * lam * g * (g + 0.5), g * (g + 1)
    total = np.abs(b) + np.sqrt(b * b + 4 * a * c)
    return _plain(np.where(b > 0, 2 * c, total) / np.where(b > 0, total, 2 * a))


def _deficit(ic: Floats, lam: Floats) -> Floats:
    """1/efficiency − 1."""
    q, u = _charge(ic, lam), lam * lam * ic / 4
    return q + (1 + q) * u / (1 + u)


def efficiency(ic: ArrayLike, lam: ArrayLike = 0.0) -> Any:
    """gms/IC = Gm n Ut/ID. It is 1/(√(IC + 1/4) + 1/2) at λ = 0.

    Args:
        ic: The inversion coefficient, ID/Ispec.
        lam: λ = Lsat/L, which is 0 for a long channel.

    Returns:
        gms/IC. Arrays broadcast.

    Raises:
        OutOfRangeError: If an argument is outside the function's domain.

    Example:
        >>> round(gmid.sekv.efficiency(1), 3)
        0.618
    """
    return _plain(1 / (1 + _deficit(*_read(ic=ic, lam=lam))))


def _check_efficiency(e: Floats) -> None:
    inside = (e > 1 / _LARGEST) & (e <= 1)
    _require("efficiency", e, inside, "must be above 0 and at most 1. It is gm/ID times n Ut")


def ic_from_efficiency(efficiency: ArrayLike, lam: ArrayLike = 0.0) -> Any:
    """The IC of this efficiency e. It is (1 − e)/e² at λ = 0.

    Args:
        efficiency: gms/IC, from 0 to 1.
        lam: λ = Lsat/L, which is 0 for a long channel.

    Returns:
        The inversion coefficient. Arrays broadcast.

    Raises:
        OutOfRangeError: If an argument is outside the function's domain.

    Example:
        >>> round(gmid.sekv.ic_from_efficiency(0.5), 3)
        2.0
    """
    e, lam = _read(efficiency=efficiency, lam=lam)
    _check_efficiency(e)
    deficit = np.where(e < 1, (1 - e) / e, 1.0)
    # The deficit is at most IC (1 + λ²) (2 + λ), and velocity saturation only lowers the IC.
    low, high = deficit / (4 * (1 + lam) ** 3), 2 * deficit * (1 + deficit)
    ic = _root(lambda ic, lam, goal: _deficit(ic, lam) / goal, low, high, lam, deficit)
    return _plain(np.where(e < 1, ic, 0.0))


def saturation_voltage(ic: ArrayLike) -> Any:
    """vdssat = 2 √(IC + 4).

    Args:
        ic: The inversion coefficient, ID/Ispec.

    Returns:
        The voltage, in units of Ut. Arrays broadcast.

    Raises:
        OutOfRangeError: If an argument is outside the function's domain.

    Example:
        >>> round(gmid.sekv.saturation_voltage(1), 3)
        4.472
    """
    return _plain(2 * np.sqrt(_read(ic=ic)[0] + 4))


def ic_from_saturation_voltage(v: ArrayLike) -> Any:
    """IC = (v/2)² − 4.

    Args:
        v: The saturation voltage, in units of Ut.

    Returns:
        The inversion coefficient. Arrays broadcast.

    Raises:
        OutOfRangeError: If an argument is outside the function's domain.

    Example:
        >>> round(gmid.sekv.ic_from_saturation_voltage(6), 3)
        5.0
    """
    (v,) = _read(v=v)
    _require("v", v, v >= 4, "is below 4, the saturation voltage of weak inversion")
    return _plain((v / 2 - 2) * (v / 2 + 2))


def slope_factor(vp: ArrayLike = 0.0, *, gamma: ArrayLike, psi0: ArrayLike) -> Any:
    """n = 1 + γ/(2 √(ψ0 + vp)), with γ in units of √Ut. At the default vp it is n0.

    Args:
        vp: The pinch-off voltage, in units of Ut.
        gamma: The body factor, in units of √Ut.
        psi0: The surface potential at threshold, in units of Ut.

    Returns:
        The slope factor. Arrays broadcast.

    Raises:
        OutOfRangeError: If an argument is outside the function's domain.

    Example:
        >>> round(gmid.sekv.slope_factor(gamma=3, psi0=35), 3)
        1.254
    """
    vp, gamma, psi0 = _read(vp=vp, gamma=gamma, psi0=psi0)
    _require("vp", vp, psi0 + vp > 0, "is not above −psi0, so there is no depletion")
    return _plain(1 + gamma / (2 * np.sqrt(psi0 + vp)))


def slope_factor_from_ic(
    ic: ArrayLike, lam: ArrayLike = 0.0, *, gamma: ArrayLike, psi0: ArrayLike
) -> Any:
    """n at this IC, with the source at the bulk.

    Args:
        ic: The inversion coefficient, ID/Ispec.
        lam: λ = Lsat/L, which is 0 for a long channel.
        gamma: The body factor, in units of √Ut.
        psi0: The surface potential at threshold, in units of Ut.

    Returns:
        The slope factor. Arrays broadcast.

    Raises:
        OutOfRangeError: If an argument is outside the function's domain.

    Example:
        >>> round(gmid.sekv.slope_factor_from_ic(1, gamma=3, psi0=35), 3)
        1.251
    """
    return slope_factor(voltage_from_ic(ic, lam), gamma=gamma, psi0=psi0)


def noise_conductance(qs: ArrayLike, qd: ArrayLike = 0.0) -> Any:
    """gn = (4qs² + 3qs + 4 qs qd + 3qd + 4qd²)/(6 (qs + qd + 1)). In saturation qd is 0.

    Args:
        qs: The normalised charge at the source.
        qd: That at the drain, which is 0 in saturation.

    Returns:
        gn, in units of Ispec/Ut. Arrays broadcast.

    Raises:
        OutOfRangeError: If an argument is outside the function's domain.

    Example:
        >>> round(gmid.sekv.noise_conductance(1), 3)
        0.583
    """
    qs, qd = _read(qs=qs, qd=qd)
    return _plain((4 * (qs * qs + qs * qd + qd * qd) + 3 * (qs + qd)) / (6 * (qs + qd + 1)))


def thermal_noise_parameter(qs: ArrayLike, qd: ArrayLike = 0.0) -> Any:
    """δn = gn/qs, which is (2/3)(qs + 3/4)/(qs + 1) in saturation.

    Args:
        qs: The normalised charge at the source.
        qd: That at the drain, which is 0 in saturation.

    Returns:
        δn, a ratio. Arrays broadcast.

    Raises:
        OutOfRangeError: If an argument is outside the function's domain.

    Example:
        >>> round(gmid.sekv.thermal_noise_parameter(1), 3)
        0.583
    """
    qs, qd = _read(qs=qs, qd=qd)
    _require("qs", qs, qs > 0, "must be positive")
    return _plain(noise_conductance(qs, qd) / qs)


def noise_excess_factor(qs: ArrayLike, qd: ArrayLike = 0.0, *, n: ArrayLike) -> Any:
    """γn = n δn qs/(qs − qd), for a long channel.

    Args:
        qs: The normalised charge at the source.
        qd: That at the drain, which is 0 in saturation.
        n: The slope factor.

    Returns:
        γn, a ratio. Arrays broadcast.

    Raises:
        OutOfRangeError: If an argument is outside the function's domain.

    Example:
        >>> round(gmid.sekv.noise_excess_factor(1, n=1.3), 3)
        0.758
    """
    qs, qd, n = _read(qs=qs, qd=qd, n=n)
    _require("qd", qd, qd < qs, "is not below qs, so there is no transconductance")
    return _plain(n * noise_conductance(qs, qd) / (qs - qd))


def short_channel_noise_excess_factor(ic: ArrayLike, lam: ArrayLike, *, n: ArrayLike) -> Any:
    """γn = (n/2)(1 + λ² IC).

    Args:
        ic: The inversion coefficient, ID/Ispec.
        lam: λ = Lsat/L, which is 0 for a long channel.
        n: The slope factor.

    Returns:
        γn, a ratio. Arrays broadcast.

    Raises:
        OutOfRangeError: If an argument is outside the function's domain.

    Example:
        >>> round(gmid.sekv.short_channel_noise_excess_factor(1, 0.1, n=1.3), 3)
        0.657
    """
    ic, lam, n = _read(ic=ic, lam=lam, n=n)
    return _plain(n / 2 * (1 + lam * lam * ic))


def region(ic: ArrayLike) -> Any:
    """`weak` below IC = 0.1, `moderate` up to 10, and `strong` from there.

    Args:
        ic: The inversion coefficient, ID/Ispec.

    Returns:
        The region's name. Arrays broadcast.

    Raises:
        OutOfRangeError: If an argument is outside the function's domain.

    Example:
        >>> gmid.sekv.region(1)
        'moderate'
    """
    return _plain(quantities.region(_read(ic=ic)[0]))


def interpolated_ic(v: ArrayLike) -> Any:
    """The older interpolation of the current, ln²(1 + exp(v/2)).

    Args:
        v: vp − vs, in units of Ut.

    Returns:
        The inversion coefficient. Arrays broadcast.

    Raises:
        OutOfRangeError: If an argument is outside the function's domain.

    Example:
        >>> round(gmid.sekv.interpolated_ic(6), 3)
        9.294
    """
    return _plain(np.logaddexp(0, _read(v=v)[0] / 2) ** 2)


def voltage_from_interpolated_ic(ic: ArrayLike) -> Any:
    """The inverse of `interpolated_ic`, 2 ln(exp(√IC) − 1).

    Args:
        ic: The inversion coefficient, ID/Ispec.

    Returns:
        The voltage, in units of Ut. Arrays broadcast.

    Raises:
        OutOfRangeError: If an argument is outside the function's domain.

    Example:
        >>> round(gmid.sekv.voltage_from_interpolated_ic(1), 3)
        1.083
    """
    (ic,) = _read(ic=ic)
    _require("ic", ic, ic > 0, "must be positive: no finite voltage stops the current")
    return _plain(2 * (np.sqrt(ic) + np.log(-np.expm1(-np.sqrt(ic)))))


def interpolated_efficiency(ic: ArrayLike) -> Any:
    """The older interpolation of gms/IC, (1 − exp(−√IC))/√IC.

    Args:
        ic: The inversion coefficient, ID/Ispec.

    Returns:
        gms/IC. Arrays broadcast.

    Raises:
        OutOfRangeError: If an argument is outside the function's domain.

    Example:
        >>> round(gmid.sekv.interpolated_efficiency(1), 3)
        0.632
    """
    from scipy.special import exprel

    return _plain(exprel(-np.sqrt(_read(ic=ic)[0])))


def ic_from_interpolated_efficiency(efficiency: ArrayLike) -> Any:
    """The inverse of `interpolated_efficiency`.

    Args:
        efficiency: gms/IC, from 0 to 1.

    Returns:
        The inversion coefficient. Arrays broadcast.

    Raises:
        OutOfRangeError: If an argument is outside the function's domain.

    Example:
        >>> round(gmid.sekv.ic_from_interpolated_efficiency(0.5), 3)
        2.54
    """
    from scipy.special import exprel

    (e,) = _read(efficiency=efficiency)
    _check_efficiency(e)
    goal = np.where(e < 1, e, 0.5)
    root = _root(lambda x, goal: goal / exprel(-x), (1 - goal) / 4, 2 / goal, goal)
    return _plain(np.where(e < 1, root * root, 0.0))
