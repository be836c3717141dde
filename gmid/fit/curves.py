"""What the pinch-off method reads off one device's curves: Ispec, and VP against VG."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from gmid import sekv
from gmid.arguments import Floats
from gmid.errors import InputError
from gmid.fit import gm_id_curve
from gmid.fit.measurements import Measurements
from gmid.quantities import AXES
from gmid_kernels.constants import thermal_voltage

IC_AT_PINCH_OFF = 0.608  # where 2q + ln q = 0
_STRONG = 25
_FINE_STEP = 0.0501
SATURATED_VDS = 0.25


class PinchOff(NamedTuple):
    """Points of a VP curve. Both voltages are from the bulk."""

    vg: Floats
    vp: Floats
    vds: Floats

    def points(self, device: Measurements) -> Floats:
        at = {"vgs": self.vg - self.vp, "vds": self.vds, "vsb": self.vp}
        return np.array([at.get(name, np.full(len(self.vg), device[name][0])) for name in AXES])


def usual_vds(device: Measurements) -> float:
    """Where a device saturates, but is not yet near breakdown."""
    return max(0.5 * float(device["vds"].max()), 0.6)


def _single(device: Measurements) -> Measurements:
    device = device.usable()
    if len(device.by_device()) != 1:
        raise InputError(
            "This step needs one device at one temperature, with currents above the floor. "
            "Choose it, as in data.select(W='10u', L='10u', temp=27)."
        )
    return device


def _source_sweeps(device: Measurements) -> list[Measurements]:
    """For each VG, a fine sweep of VS with the drain at or above the gate, so in saturation."""
    device = _single(device)
    device = device.where((device["vds"] >= device["vgs"] - 1e-6) & (device["vds"] > SATURATED_VDS))
    from_bulk = Measurements(device.points.copy(), device.current, device.polarity, device.floor)
    for name in ("vgs", "vds"):
        from_bulk[name][:] += device["vsb"]
    by_gate: dict[float, Measurements] = {}
    for sweep in from_bulk.curves("vsb"):
        if np.diff(sweep["vsb"]).max() <= _FINE_STEP:
            by_gate.setdefault(round(sweep["vgs"][0], 4), sweep)
            for name in ("vgs", "vds"):
                sweep[name][:] -= sweep["vsb"]
    return list(by_gate.values())


def saturated_curves(device: Measurements) -> list[Measurements]:
    """For each VSB, the sweep of VGS at about half the highest VDS, without its leakage."""
    device = _single(device)
    swept = [curve for curve in device.curves("vgs") if curve["vds"][0] >= SATURATED_VDS]
    if not swept:
        raise InputError("The data has no sweep of VGS in saturation.")
    middle = usual_vds(device)
    swept.sort(key=lambda curve: -abs(curve["vds"][0] - middle))
    by_vsb = {round(curve["vsb"][0], 4): curve for curve in swept}
    return [
        curve.where(np.arange(curve.current.argmin(), len(curve)))
        for _, curve in sorted(by_vsb.items())
    ]


def gate_voltage(curve: Measurements, current: float) -> float:
    """The VGS at which a sweep reaches a current, or NaN if it does not span it."""
    rising = np.log(np.maximum.accumulate(curve.current))
    return float(np.interp(np.log(current), rising, curve["vgs"], np.nan, np.nan))


def specific_current(device: Measurements) -> float:
    """Step 2: Ispec from the slope of √ID against VS, which is −√Ispec/(2 Ut) in strong inversion.

    It takes a sweep of VS at one VG and VD, or else two sweeps of VGS that share such a VG.
    Failing both, it comes from the knee of gm/ID.
    """
    ut = thermal_voltage(float(_single(device)["temp"][0]))
    if sweeps := _source_sweeps(device):
        sweep = max(sweeps, key=lambda sweep: sweep.current.max())
        upper, lower = (
            np.abs(sweep.current / sweep.current.max() - f).argmin() for f in (0.6, 0.1)
        )
        step = (sweep["vsb"][lower] - sweep["vsb"][upper]) / ut
        ispec = _from_slope(sweep.current[upper], sweep.current[lower], step)
        if sweep.current.max() > _STRONG * ispec:
            return ispec
    first, *others = saturated_curves(device)
    current, gm_id = gm_id_curve.measured(first)
    near_knee = gm_id > 0.25 * gm_id.max(initial=0)
    if near_knee.sum() < 4:
        raise InputError("The sweep of VGS has too few points in moderate inversion.")
    knee = gm_id_curve.fit_curve(current[near_knee], gm_id[near_knee], "long", first["temp"][0])
    for other in others[:1]:
        step, least = other["vsb"][0] - first["vsb"][0], _STRONG * knee.ispec
        vgs = gate_voltage(other, least) + step
        if vgs <= first["vgs"][-1] and first["vds"][0] > step + 2 * ut * _STRONG**0.5:
            most = np.interp(vgs, first["vgs"], np.sqrt(first.current)) ** 2
            if np.isfinite(ispec := _from_slope(most, least, step / ut)):
                return ispec
    return knee.ispec


def _from_slope(upper: float, lower: float, step: float) -> float:
    """The Ispec for which two currents are `step` Ut apart in VS, or NaN if there is none.

    The slope only tends to its limit, which would leave Ispec 15 % low at IC = 50. So this solves
    the exact relation.
    """

    def miss(log_ispec: float) -> float:
        high, low = sekv.voltage_from_ic(np.array([upper, lower]) / np.exp(log_ispec))
        return float(high - low - step)

    ends = np.log(lower) + np.array([-15, 5])
    return float(np.exp(brentq(miss, *ends))) if miss(ends[0]) > 0 > miss(ends[1]) else np.nan


def pinch_off(device: Measurements, ispec: float | None = None) -> PinchOff:
    """VP against VG: each saturated curve carries 0.608 Ispec at the VG for which VP = VS."""
    level = IC_AT_PINCH_OFF * (specific_current(device) if ispec is None else ispec)
    rows = []
    for sweep in _source_sweeps(device):
        falling = -np.log(np.minimum.accumulate(sweep.current))
        vsb, vds = (
            np.interp(-np.log(level), falling, sweep[name], np.nan, np.nan)
            for name in ("vsb", "vds")
        )
        rows += [(sweep["vgs"][0] + sweep["vsb"][0], vsb, vds)] if np.isfinite(vsb) else []
    if len(rows) < 3 and (not rows or device.curves("vgs")):
        rows = [
            (vgs + curve["vsb"][0], curve["vsb"][0], curve["vds"][0])
            for curve in saturated_curves(device)
            if np.isfinite(vgs := gate_voltage(curve, level))
        ]
    if not rows:
        raise InputError("No sweep of VGS passes through moderate inversion above the floor.")
    return PinchOff(*np.transpose(rows))
