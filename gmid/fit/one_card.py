"""Fit one EKV 2.6 card to all the data: the pinch-off steps, then every parameter at once."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from gmid.arguments import Floats
from gmid.errors import InputError
from gmid.fit import search, steps, unknowns
from gmid.fit.measurements import Measurements
from gmid.fit.measures import Measure
from gmid.fit.sample import Sample
from gmid.fit.search import Solution, Unknown, Values

Log = dict[str, Values | str]

_ROUGH_POINTS, _MOST_POINTS = 2000, 4000
_MOST_STEPPED_DEVICES = 60
# A parameter is in doubt if its own effect on the data (rms) is below this, or hides in the
# scatter. It is given up if the fit is about as good without it.
_LEAST_EFFECT = 2e-3
_ABOUT_AS_GOOD = 1.02
_NEGLIGIBLE = 1e-4
_ESSENTIAL = ("vto", "kp", "cox")


class OneCard:
    def __init__(
        self,
        data: Measurements,
        defaults: Values,
        free: Mapping[str, Unknown],
        wanted: Sequence[Measure],
    ) -> None:
        self._polarity, self._defaults, self._free = data.polarity, defaults, free
        stepped, self.log = _run_steps(data, defaults, free)
        # The steps can mislead where EKV describes the device loosely, so a plain start competes.
        errors = unknowns.current_errors(data.thinned(_ROUGH_POINTS))
        of_currents = unknowns.only(free, free.keys() - unknowns.of_charges(1.0).keys())
        starts = (stepped, _typical(data, defaults, free))
        tries = [search.solve(errors, start, of_currents, tolerance=1e-4) for start in starts]
        rough = min(tries, key=lambda solution: solution.cost).values
        self._sample = Sample(data, unknowns.model_of(rough, data.polarity), wanted, _MOST_POINTS)
        self.best = self._solve(rough, free, 1e-4)

    def _errors(self, values: Values) -> Floats:
        return self._sample.residuals(unknowns.model_of(values, self._polarity))

    def _solve(self, start: Values, free: Mapping[str, Unknown], tolerance: float) -> Solution:
        loss = self._sample.loss()
        return search.solve(self._errors, start, free, loss=loss, tolerance=tolerance)

    def simplified(self) -> tuple[Values, list[str]]:
        """Return to its default each parameter that the data does not determine, and name those."""
        best, free, defaults = self.best, self._free, self._defaults
        residuals = self._errors(best.values)
        scatter = 1.48 * float(np.median(np.abs(residuals)))
        least = max(_LEAST_EFFECT, 3 * scatter / math.sqrt(len(residuals)))
        limit = _ABOUT_AS_GOOD * best.cost + len(residuals) * _NEGLIGIBLE**2
        effects = search.own_effects(self._errors, best.values, free)
        unseen: list[str] = []
        for name in reversed(list(free)):
            at_default = all(free[name].at_bound(own[name]) for own in (best.values, defaults))
            if name not in _ESSENTIAL and (effects[name] < least or at_default):
                others = unknowns.only(free, free.keys() - {name, *unseen})
                without = self._solve(best.values | {name: defaults[name]}, others, 1e-4)
                if without.cost <= limit:
                    best, unseen = without, [name, *unseen]
                    effects = search.own_effects(self._errors, best.values, others)
        free = unknowns.only(free, free.keys() - {*unseen})
        values = self._sample.evened_out(
            self._solve(best.values, free, 1e-6).values,
            lambda own: unknowns.model_of(own, self._polarity),
            lambda own, loss: (
                search.solve(self._errors, own, free, loss=loss, tolerance=1e-4).values
            ),
        )
        return values | {name: float(f"{values[name]:.6g}") for name in free}, unseen


def _run_steps(
    data: Measurements, defaults: Values, free: Mapping[str, Unknown]
) -> tuple[Values, Log]:
    """The parameters after the steps, and what each step found or why it could not run."""
    values, log = _typical(data, defaults, free), Log()
    if data.labels(("L", "W")).max() >= _MOST_STEPPED_DEVICES:  # they need only a cross of sizes
        data = data.where((data["L"] == data["L"].max()) | (data["W"] == data["W"].max()))
    for step in steps.IN_ORDER:
        try:
            found = log[step.__name__] = step(data, unknowns.model_of(values, data.polarity))
        except InputError as error:
            log[step.__name__] = str(error)
            continue
        for name in found.keys() & free.keys():
            values[name] = free[name].decode(free[name].encode(found[name]))
    return values, log


def _typical(data: Measurements, defaults: Values, free: Mapping[str, Unknown]) -> Values:
    """A start off the bounds, where every parameter has some effect."""
    cox, shortest = defaults["cox"], float(data["L"].min())
    typical = {"kp": 0.03 * cox, "gamma": 0.5, "e0": 2e8, "ucrit": 4e6, "lk": shortest}
    typical |= {"weta": 0.0, "rsh": 100.0, "iba": 1e7}
    typical |= {"cgso": 2e-10, "cgdo": 2e-10, "cgbo": 1e-11, "cj": 5e-4, "cjsw": 1e-10}
    return defaults | {name: value for name, value in typical.items() if name in free}
