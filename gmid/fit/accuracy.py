"""How near a model is to its data, and where it cannot follow."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gmid import quantities
from gmid.arguments import Floats
from gmid.findings import Finding
from gmid.fit import measures
from gmid.fit.measurements import Device, Measurements
from gmid.fit.measures import Measure
from gmid.fit.outcome import Error, percent
from gmid.fit.sample import REGIONS, places
from gmid.models.base import Model
from gmid.models.cards.fitted import plain
from gmid.units import engineering

BODY_BIAS, AT_A_GM_ID = "with body bias", "at a given gm/ID"

_FEWEST_POINTS = 5
_IN_DOUBT = 0.25  # a median error
_JUDGED_AT_ONCE = 30_000
_CONCERNS = {"id": ("id",), "gm_id": ("gm",), "gm_gds": ("gds",), "gds_id": ("gds",)}
_CONCERNS |= {"gmb_gm": ("gmb",), "sigma_id": ("idvar",)}


def summary(errors: Floats) -> Error:
    return Error(len(errors), *np.percentile(errors, [50, 90]).tolist())


class Miss(NamedTuple):
    measure: Measure
    text: str
    worst: float
    """Over all lengths, in its worst region."""


class Accuracy:
    def __init__(self, model: Model, data: Measurements) -> None:
        self._data, self.places = data, places(data, model)
        shown = [one for one in measures.shown_by(data) if {*one.needs} <= {*model.outputs}]
        prompt = [one for one in shown if one is not measures.MISMATCH]
        names = measures.outputs(prompt)
        values = dict(zip(names, model.compute(data.points, names), strict=True))
        if measures.MISMATCH in shown:
            known, values["idvar"] = np.isfinite(data["idvar"]), np.full(len(data), np.nan)
            values["idvar"][known] = model.compute(data.points[:, known], ["idvar"])[0]
        self._modelled = values
        self.errors = {
            one: np.abs(np.expm1(one.log_of(values) - np.log(one.observed(data)))) for one in shown
        }

    def by_region(self, measure: Measure, where: NDArray[np.bool_]) -> dict[str, Error]:
        return self._by_region(self.errors[measure], where)

    def by_device(self) -> dict[Device, dict[str, Error]]:
        """Of ID, in each region and in "all"."""
        data, errors, found = self._data, self.errors[measures.ID], {}
        for own in data.indices(*Device._fields):
            device = Device(*(float(np.median(data[name][own])) for name in Device._fields))
            found[device] = self._by_region(errors, own) | {"all": summary(errors[own])}
        return found

    def _by_region(self, errors: Floats, where: NDArray[np.bool_ | np.intp]) -> dict[str, Error]:
        errors = errors[where]
        region = np.where(np.isfinite(errors), self.places.region[where], -1)
        parts = {name: errors[region == k] for k, name in enumerate(REGIONS)}
        return {name: summary(part) for name, part in parts.items() if len(part)}

    @property
    def quantities(self) -> dict[str, dict[str, Error]]:
        found = {one.name: self.by_region(one, self.places.chief) for one in self.errors}
        return {name: regions for name, regions in found.items() if regions}

    @property
    def elsewhere(self) -> dict[str, dict[str, Error]]:
        """Those of ID away from the chief points, and at a given gm/ID."""
        _, saturated, usual_vsb, usual_temp = self.places
        others = {
            BODY_BIAS: saturated & ~usual_vsb & usual_temp,
            "at other temperatures": saturated & usual_vsb & ~usual_temp,
            "in triode": ~saturated & usual_vsb & usual_temp,
        }
        found = {n: self.by_region(measures.ID, own) for n, own in others.items() if own.any()}
        sized = self._by_region(self._sizing_errors, self.places.chief)
        return found | ({AT_A_GM_ID: sized} if sized else {})

    @functools.cached_property
    def _sizing_errors(self) -> Floats:
        """Of ID where the model has the data's gm/ID, which is the error of a sized width.

        It is NaN in weak inversion, where gm/ID is too flat to set the current.
        """
        data, errors = self._data, np.full(len(self._data), np.nan)
        if measures.GM_ID not in self.errors:
            return errors
        theirs, ours = measures.GM_ID.observed(data), np.exp(measures.GM_ID.log_of(self._modelled))
        chief = self.places.chief
        for own in data.indices(*(name for name in quantities.AXES if name != "vgs")):
            sweep = own[chief[own]]
            sweep = sweep[np.argsort(-data["vgs"][sweep], kind="stable")]
            if len(sweep) >= _FEWEST_POINTS:
                rising, currents = np.maximum.accumulate(ours[sweep]), self._modelled["id"][sweep]
                logs = np.interp(theirs[sweep], rising, np.log(currents), np.nan, np.nan)
                errors[sweep] = np.abs(np.exp(logs) / data.current[sweep] - 1)
        return np.where(self.places.region == REGIONS.index("weak"), np.nan, errors)

    def sizing(self) -> str:
        """Where a width that is sized by gm/ID is far off, or ""."""
        lengths = self._by_length(self._sizing_errors, REGIONS.index("moderate"), 90)
        if not lengths or max(lengths.values()) <= _IN_DOUBT:
            return ""
        length = max(lengths, key=lengths.__getitem__)
        return (
            "A width that is sized by gm/ID can be far off, most of all near the peak of gm/ID. "
            f"At L = {engineering(length, 'm')}, one in ten in moderate inversion is off by "
            f"{percent(lengths[length])} or more."
        )

    def by_length(self, measure: Measure, region: int) -> dict[float, float]:
        return self._by_length(self.errors[measure], region, 50)

    def _by_length(self, errors: Floats, region: int, percentile: float) -> dict[float, float]:
        lengths = self._data["L"].round(12)
        known = self.places.chief & (self.places.region == region) & np.isfinite(errors)
        parts = {float(own): errors[known & (lengths == own)] for own in np.unique(lengths[known])}
        return {
            own: float(np.percentile(part, percentile))
            for own, part in parts.items()
            if len(part) >= _FEWEST_POINTS
        }

    def misses(self) -> Iterator[Miss]:
        """Each quantity that is further off than its aim, in any region."""
        for one in self.errors:
            missed = _over(self.by_region(one, self.places.chief), one.aim)
            if not missed:
                yield from self._at_some_length(one)
                continue
            worst = max(missed, key=missed.__getitem__)
            text = f"{quantities.find(one.name).label} is off by {_in_regions(missed)}"
            if len(lengths := self.by_length(one, REGIONS.index(worst))) > 1:
                length = max(lengths, key=lengths.__getitem__)
                text += f", and most at L = {engineering(length, 'm')} ({percent(lengths[length])})"
            yield Miss(one, f"{text}.", missed[worst])

    def _at_some_length(self, one: Measure) -> Iterator[Miss]:
        """Its medians over all lengths are within its aim, which may hide one that is far off."""
        cells = [
            (median, length, name)
            for number, name in enumerate(REGIONS)
            for length, median in self.by_length(one, number).items()
        ]
        median, length, region = max(cells, default=(0.0, 0.0, ""))
        if one in measures.CHIEF and median > max(_IN_DOUBT, 2 * one.aim):
            label, at = quantities.find(one.name).label, engineering(length, "m")
            yield Miss(
                one, f"{label} is off by {percent(median)} in {region} inversion at L = {at}.", 0.0
            )

    def body_effect(self) -> str:
        """Why results with body bias are in doubt, or ""."""
        if not (missed := _over(self.elsewhere.get(BODY_BIAS, {}), _IN_DOUBT)):
            return ""
        return (
            f"With body bias, ID at a given VGS is off by {_in_regions(missed)}. One parameter, "
            "GAMMA, sets both the body effect and the slope in weak inversion, and this device "
            "needs different values for the two. For a card that holds at one VSB, fit only that."
        )

    def findings(self) -> list[Finding]:
        found = []
        for one, text, worst in self.misses():
            said = plain(f"against its data, {text}")
            if worst > _IN_DOUBT:
                found.append(Finding("doubt", said, _CONCERNS.get(one.name, one.needs)))
        if text := self.sizing():
            found.append(Finding("note", plain(text[0].lower() + text[1:])))
        if text := self.body_effect():
            usual = float(self._data["vsb"][self.places.usual_vsb].max())
            found.append(
                Finding("doubt", plain(text[0].lower() + text[1:]), (f"vsb>{usual + 0.1:.3g}",))
            )
        return found


def _over(regions: dict[str, Error], limit: float) -> dict[str, float]:
    judged = {name: own.median for name, own in regions.items() if own.points >= _FEWEST_POINTS}
    return {name: median for name, median in judged.items() if median > limit}


def _in_regions(medians: dict[str, float]) -> str:
    *first, last = (f"{percent(median)} in {region}" for region, median in medians.items())
    return f"{', '.join(first)} and {last} inversion" if first else f"{last} inversion"


def follows(model: Model, data: Measurements) -> bool:
    """Whether each region meets the chief aims, and at each length twice those."""
    own = Accuracy(model, data.thinned(_JUDGED_AT_ONCE))
    chief = [one for one in own.errors if one in measures.CHIEF]
    return not any(
        _over(own.by_region(one, own.places.chief), one.aim)
        or any(m > 2 * one.aim for k in range(len(REGIONS)) for m in own.by_length(one, k).values())
        for one in chief
    )
