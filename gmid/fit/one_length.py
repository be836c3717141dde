"""The simplified EKV model's parameters for one length."""

import numpy as np

from gmid.errors import InputError
from gmid.fit import curves, measures, search, unknowns
from gmid.fit.measurements import Measurements
from gmid.fit.sample import Sample
from gmid.fit.search import Solution, Unknown, Values
from gmid.models.hand.sekv import Sekv
from gmid.models.validity import CRYOGENIC_BELOW
from gmid_kernels.constants import ZERO_CELSIUS

FOUR = {
    "vt0": Unknown(-5, 5, 0.05),
    "n": Unknown(1, 5, 0.1),
    "ispec": Unknown(1e-10, 1e-4, 0.3, "log"),
    "lambda_c0": Unknown(0, 5, 0.1),
}
_TEMPERATURE = {
    "tcv": Unknown(-0.01, 0.01, 5e-4),
    "bex": Unknown(-4, 1, 0.5),
    "nex": Unknown(-1, 2, 0.1),
}
_STRETCH = {"n0": Unknown(0.2, 300, 0.3, "log")}
_STRETCH_LAW = {"nex0": Unknown(-2, 1, 0.2)}
_FEWEST_POINTS, _MOST_POINTS = 8, 6000
_PAST_PINCH_OFF = 0.1


def four(values: Values, length: float) -> Values:
    return {name: values[name] for name in ("vt0", "n", "ispec")} | {
        "lsat": values["lambda_c0"] * length
    }


def of_temperature(data: Measurements) -> tuple[dict[str, Unknown], dict[str, str]]:
    """The parameters of temperature that the data shows, and why it does not show the others."""
    varies, is_cold = unknowns.count_apart(data, "temp") > 1, data["temp"].min() < CRYOGENIC_BELOW
    lacking = (
        {} if varies else dict.fromkeys((*_TEMPERATURE, *_STRETCH_LAW), "needs two temperatures")
    )
    lacking |= (
        {} if is_cold else dict.fromkeys((*_STRETCH, *_STRETCH_LAW), "needs data below 150 K")
    )
    every = _TEMPERATURE | _STRETCH | _STRETCH_LAW
    return unknowns.only(every, every.keys() - lacking.keys()), lacking


def sweeps(data: Measurements) -> Measurements:
    """For each device, a sweep of VGS at the lowest VSB and about half the highest VDS."""
    chosen = []
    for device in data.by_device().values():
        unbiased = device.select(vsb=device["vsb"][np.abs(device["vsb"]).argmin()])
        found = [s for s in unbiased.curves("vgs") if s["vds"][0] >= curves.SATURATED_VDS]
        # Output curves make short sweeps of VGS too.
        if full := [sweep for sweep in found if 2 * len(sweep) > max(map(len, found))]:
            middle = curves.usual_vds(device)
            chosen.append(full[np.argmin([abs(sweep["vds"][0] - middle) for sweep in full])])
    if not chosen:
        raise InputError(
            f"The data has no sweep of VGS in saturation for {data.span('L')}, which sEKV needs. "
            "Add one, or leave that length out."
        )
    return Measurements.joined(chosen)


def _model(values: Values, data: Measurements) -> Sekv:
    return Sekv(data.polarity, data.polarity, values)


def solve(data: Measurements, start: Values, free: dict[str, Unknown]) -> Solution:
    """The currents alone come first, and so tell which region each point is in."""
    rough = search.solve(lambda own: search.log_errors(_model(own, data), data), start, free)
    wanted = [one for one in measures.shown_by(data) if one in (measures.ID, measures.GM_ID)]
    sample = Sample(data, _model(rough.values, data), wanted, _MOST_POINTS)
    found = search.solve(
        lambda own: sample.residuals(_model(own, data)),
        rough.values,
        free,
        loss=sample.loss(),
        tolerance=1e-10,
    )
    return Solution(found.values, rough.cost)


def _start(data: Measurements, base: Values) -> Values:
    """Cold curves are so steep that the search must take up one temperature after another."""
    nominal = data.nominal()
    squares = nominal.current * nominal["L"] / nominal["W"]
    knee = float(nominal["vgs"][np.argmin(np.abs(np.log(squares / 3e-7)))])
    values = base | {"vt0": knee, "n": 1.3, "ispec": 3e-7, "lambda_c0": 0.1}
    if data["temp"].min() >= CRYOGENIC_BELOW:
        return values
    values |= {"n0": max(1.0, 50 / (base["tnom"] + ZERO_CELSIUS)), "nex0": 0.0}
    for temp in sorted(data.distinct("temp"), key=lambda own: abs(own - base["tnom"])):
        part = data.where(np.abs(data["temp"] - base["tnom"]) <= abs(temp - base["tnom"]) + 1)
        free = FOUR | of_temperature(part)[0]
        starts = [values | {"nex0": nex0} for nex0 in (0, -0.5, -1)] if "nex0" in free else []
        tries = [solve(part, start, free) for start in (values, *starts)]
        values = min(tries, key=lambda solution: solution.cost).values
    return values


def fit(data: Measurements, base: Values) -> tuple[Measurements, Values]:
    """The saturated points of these sweeps, and their parameters."""
    values, free, saturated = _start(data, base), FOUR | of_temperature(data)[0], data
    for _ in range(3):  # where saturation ends depends on the parameters
        values = solve(saturated, values, free).values
        vdsat, vp, ic = _model(values, data).compute(data.points, ["vdsat", "vp", "ic"])
        # λ also absorbs mobility reduction, which lowers VDSAT in the model but not in the device.
        inside = data["vds"] >= np.maximum(vdsat, vp - data["vsb"] + _PAST_PINCH_OFF)
        saturated, ic = data.where(inside), ic[inside]
        if len(ic) < _FEWEST_POINTS or ic.min() > max(values["n0"], 1.0) ** 2 or ic.max() < 5:
            raise InputError(
                f"At {data.span('L')}, sEKV needs {_FEWEST_POINTS} saturated points from below "
                "IC = 1 to above 5. Sweep VGS further, or leave that length out."
            )
    return saturated, values
