"""Fit a bare curve of gm/ID against ID."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from gmid import arguments, sekv
from gmid.arguments import Floats
from gmid.errors import InputError, warn
from gmid.fit import search
from gmid.fit.measurements import Measurements
from gmid.fit.search import Unknown, Values
from gmid.units import engineering
from gmid_kernels.constants import thermal_voltage

Form = Literal["long", "normalised", "sekv"]

_POOR = 0.05


@dataclass(frozen=True, repr=False)
class EfficiencyFit:
    """gm/ID = e(ID/Ispec)/(n Ut). Call it with currents to get their gm/ID."""

    n: float
    ispec: float
    """In the unit of the currents that were fitted."""
    lam: float
    """λ = Lsat/L, which is 0 in the long-channel form."""
    form: Form
    temp: float
    median_error: float

    def __call__(self, id: ArrayLike) -> Floats:
        if ((current := arguments.numbers("id", id, "A")) < 0).any():
            raise InputError(f"id must not be negative. {arguments.MAGNITUDES}")
        values = {"n": self.n, "ispec": self.ispec, "lam": self.lam}
        return _gm_id(values, current, self.form, self.temp)

    def __repr__(self) -> str:
        return (
            f"n = {self.n:.4g}, Ispec = {engineering(self.ispec, 'A')}, λ = {self.lam:.3g} "
            f"({self.form} form): median error {100 * self.median_error:.2g} %"
        )


def _gm_id(values: Values, current: Floats, form: Form, temp: float) -> Floats:
    ic, lam = current / values["ispec"], values["lam"]
    if form == "sekv":  # gms/IC, rationalised
        root = np.sqrt((lam * ic + 1) ** 2 + 4 * ic)
        ratio = (lam * (lam * ic + 2) + 4) / ((root + 1) * (lam * (lam * ic + 1) + 2))
    else:
        ratio = sekv.efficiency(ic, lam)
    return ratio / (values["n"] * thermal_voltage(temp))


def efficiency(
    id: ArrayLike, gm_id: ArrayLike, *, form: Form = "sekv", temp: float | str = 27.0
) -> EfficiencyFit:
    """Fit n, Ispec and λ to a bare curve of gm/ID against ID, in saturation.

    Args:
        id: The currents, in A. Pass ID/(W/L) to get Ispec□.
        gm_id: gm/ID at each, in S/A.
        form: "long" for no velocity saturation, "normalised" for that of `gmid.sekv`, or "sekv" for
            that of the simplified model.
        temp: In °C.

    Returns:
        The three numbers. Call it with currents to get their gm/ID.

    Raises:
        InputError: If there are under four points, one is not positive, or no such curve fits.

    Example:
        >>> ic = np.geomspace(0.01, 100, 20)
        >>> gm_id = gmid.sekv.efficiency(ic) / (1.3 * 0.025865)
        >>> round(gmid.fit.efficiency(ic * 1e-6, gm_id, form="long").n, 3)
        1.3
    """
    if form not in get_args(Form):
        raise InputError(f"form = {form!r} must be 'long', 'normalised' or 'sekv'.")
    current, ratio = arguments.numbers("id", id, "A"), arguments.numbers("gm_id", gm_id, "S/A")
    if current.shape != ratio.shape or current.size < 4:
        raise InputError("id and gm_id must have the same shape, with at least four points.")
    if min(current.min(), ratio.min()) <= 0:
        raise InputError("id and gm_id must be positive. Leave out the points in the noise.")
    celsius = arguments.number("temp", arguments.checked("temp", temp))
    found = fit_curve(current.ravel(), ratio.ravel(), form, celsius)
    if found.median_error > 0.4:
        raise InputError("No efficiency curve fits this. Check that id, in A, comes before gm_id.")
    if current.min() > found.ispec or current.max() < found.ispec:
        warn(
            "The curve does not run from below IC = 1 to above it, so n and Ispec are uncertain. "
            "Give a wider range of currents."
        )
    elif found.median_error > _POOR or not 1.001 < found.n < 4.99:
        warn(f"The fit is poor: {found}. Check temp, and that the device is saturated.")
    return found


def fit_curve(current: Floats, gm_id: Floats, form: Form, temp: float) -> EfficiencyFit:
    """`efficiency`, without its checks."""

    def residuals(values: Values) -> Floats:
        return np.log(_gm_id(values, current, form, temp) / gm_id)

    # At IC = 1 the efficiency is 0.618.
    knee = current[np.argmin(np.abs(gm_id - 0.618 * gm_id.max()))]
    start = {"n": 1 / (gm_id.max() * thermal_voltage(temp)), "ispec": knee, "lam": 0.0}
    unknowns = {"n": Unknown(1, 5, 0.1), "ispec": Unknown(knee / 1e4, knee * 1e4, 0.3, "log")}
    if form != "long":
        start["lam"], unknowns["lam"] = 0.1, Unknown(0, 1.9, 0.1)
    values = search.solve(residuals, start, unknowns, tolerance=1e-12).values
    error = float(np.median(np.abs(np.expm1(residuals(values)))))
    return EfficiencyFit(values["n"], values["ispec"], values["lam"], form, temp, error)


def measured(curve: Measurements) -> tuple[Floats, Floats]:
    """ID and gm/ID midway between the points of a sweep of VGS, whose currents are positive."""
    # The odd point from an output curve may lie so near a neighbour that their slope is noise.
    steps = (curve["vgs"] - curve["vgs"][-1]) / np.median(np.diff(curve["vgs"]))
    even = np.abs(steps - steps.round()) < 0.01
    curve = curve.where(even) if even.mean() > 0.7 else curve
    log = np.log(curve.current)
    return np.exp((log[1:] + log[:-1]) / 2), np.diff(log) / np.diff(curve["vgs"])
