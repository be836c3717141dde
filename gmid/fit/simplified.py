"""Fit the simplified EKV model: four parameters for each length, then their laws of length."""

import numpy as np
from scipy.optimize import nnls

from gmid.fit import one_length, result, slopes, steps, unknowns
from gmid.fit.measurements import Measurements
from gmid.fit.one_length import FOUR
from gmid.fit.readers.gather import Data
from gmid.fit.result import Fit
from gmid.fit.search import Unknown, Values
from gmid.keywords import suggesting
from gmid.models.hand.sekv import Sekv
from gmid.models.hand.sekv_parameters import DEFAULTS, LAWS

_EXPONENT = Unknown(-4, -0.1, 0.5)
_FEWEST_IN_ALL = 12  # three for each parameter of one curve


@suggesting
def sekv(data: Data, *, tox: float | str | None = None) -> Fit:
    """Fit the simplified EKV model, with its laws of length and temperature.

    sEKV has no terms in VDS or W. So the fit takes the widest devices of each length, and of each
    the saturated part of one sweep of VGS: at the lowest VSB, and about half the highest VDS. Data
    below 150 K gives N0 and NEX0 too.

    Args:
        data: What `read` takes or returns.
        tox: The gate oxide's thickness, in m. Without it, the model has no capacitances.

    Returns:
        The model, with its errors and the four parameters of each length.

    Raises:
        InputError: If a length has no saturated sweep from below IC = 1 to above 5.

    Example:
        >>> data = gmid.fit.read("sekv130:nmos", L="0.2u", temp=25)
        >>> gmid.fit.sekv(data).error.median < 0.001
        True
    """
    data = result.enough(data, _FEWEST_IN_ALL)
    base = DEFAULTS | {"tnom": round(float(np.median(data.nominal()["temp"])), 2)}
    base |= {} if tox is None else {"cox": steps.oxide_capacitance(tox)}
    each = [one_length.fit(_sweeps(part), base) for part in data.groups("L")]
    used = Measurements.joined([points for points, _ in each])
    lengths = {float(points["L"][0]): values for points, values in each}

    start, free = _laws(lengths, unknowns.count_apart(used, "L"))
    kept = {f"{law}_b": "needs three lengths" for law in LAWS if f"{law}_b" in start.keys() - free}
    kept |= {} if "lambda_c0" in free else {"lambda_c0": "needs two lengths"}
    of_temperature, lacking = one_length.of_temperature(used)
    start |= {n: float(np.median([own[n] for own in lengths.values()])) for n in of_temperature}
    free, kept = free | of_temperature, kept | lacking
    values = one_length.solve(used, base | start, free).values
    values |= {name: float(f"{values[name]:.6g}") for name in free}
    scope = {"vdd": round(float(max(data["vgs"].max(), data["vds"].max())), 3)}
    scope |= {"lmin": min(lengths)} | ({"lmax": max(lengths)} if "vt0_a" in free else {})
    model = Sekv(data.polarity, data.polarity, values | scope)
    model.check_geometry(used["L"], used["W"])
    return result.conclude(
        model,
        slopes.with_slopes(used),
        fitted={name: values[name] for name in free},
        kept=kept | {"sigma_d": "not fitted, so the model has no gds"},
        at_bounds=[name for name, unknown in free.items() if unknown.at_bound(values[name])],
        lengths={length: one_length.four(own, length) for length, own in lengths.items()},
    )


def _sweeps(data: Measurements) -> Measurements:
    """Of one length: a sweep of VGS for each wide device and temperature."""
    return one_length.sweeps(data.where(data["W"] >= data["W"].max() / 2))


def _laws(lengths: dict[float, Values], count: int) -> tuple[Values, dict[str, Unknown]]:
    """Laws through the parameters of each length, and those of their terms that are free."""
    sizes, shortest = np.array(list(lengths)), min(lengths)
    own = {name: np.array([values[name] for values in lengths.values()]) for name in FOUR}
    free = {"lsat": Unknown(0, 5 * shortest, 0.1 * shortest)}
    if count == 1:
        fixed = {name: float(own[name].mean()) for name in LAWS.values()}
        lsat = float(own["lambda_c0"].mean() * shortest)
        return fixed | {"lsat": lsat}, unknowns.only(FOUR, fixed) | free
    (slope, constant), _ = nnls(np.c_[shortest / sizes, sizes**0], own["lambda_c0"])
    start = {"lsat": float(slope * shortest), "lambda_c0": float(constant)}
    terms: dict[str, Unknown] = {}
    for law, name in LAWS.items():
        exponents = np.linspace(_EXPONENT.low, _EXPONENT.high, 40) if count > 2 else [-1.0]
        lines = [(b, np.polyfit((sizes / shortest) ** b, own[name], 1)) for b in exponents]
        misses = [np.std(np.polyval(ac, (sizes / shortest) ** b) - own[name]) for b, ac in lines]
        b, (a, c) = lines[np.argmin(misses)]
        start |= {f"{law}_a": a, f"{law}_b": b, f"{law}_c": c, f"{law}_l0": shortest}
        scale = 0.1 * float(own[name].mean()) if name == "ispec" else FOUR[name].scale
        term = Unknown(-300 * scale, 300 * scale, scale)
        terms |= {f"{law}_a": term, **({f"{law}_b": _EXPONENT} if count > 2 else {})}
        terms[f"{law}_c"] = term
    start = {name: float(value) for name, value in start.items()}
    return start, terms | free | unknowns.only(FOUR, ["lambda_c0"])
