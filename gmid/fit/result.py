"""A fitted model, with how well it describes the data."""

import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from gmid.errors import InputError, warn
from gmid.fit import measures, report, unknowns
from gmid.fit.accuracy import Accuracy, summary
from gmid.fit.measurements import Measurements
from gmid.fit.outcome import Error, Outcome
from gmid.fit.readers import gather
from gmid.models.base import Model
from gmid.models.cards import fitted
from gmid.quantities import AXES
from gmid.units import engineering

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FEWEST_POINTS = 20
_USELESS = 0.40  # a median error


class Fit(Outcome):
    """The outcome of `ekv26` or `sekv`. It prints as a report."""

    def to_card(self) -> str:
        """The model's card, with comments on the data's range, the error and its findings."""
        title, _, statement = self.model.to_card().partition("\n")
        text = "\n".join(report.coverage(self)).replace("µ", "u").replace("°", "")
        lines = [part for line in text.split("\n") for part in textwrap.wrap(line, 96)]
        return "\n".join([title, *(f"* {line}" for line in lines), statement])

    def to_dict(self) -> dict[str, Any]:
        """The report as plain numbers and text, in SI units."""
        return {
            "model": self.model.title,
            "polarity": self.model.polarity,
            "points": self.error.points,
            "median_error": self.error.median,
            "p90_error": self.error.p90,
            "poor": self.poor,
            "floor": self.data.floor,
            "range": {n: [float(self.data[n].min()), float(self.data[n].max())] for n in AXES},
            "parameters": dict(self.model.parameters),
            "fitted": list(self.fitted),
            "kept": dict(self.kept),
            "at_bounds": list(self.at_bounds),
            "errors": [
                {**device._asdict(), "region": region, **error._asdict()}
                for device, regions in self.errors.items()
                for region, error in regions.items()
            ],
            "quantities": _plain(self.quantities),
            "elsewhere": _plain(self.elsewhere),
            "limits": list(self.limits),
            "bin_edges": dict(self.bin_edges),
            "steps": dict(self.steps),
            "lengths": [{"L": length, **values} for length, values in self.lengths.items()],
        }

    def plot(self) -> "Figure":
        """Data against model: ID, gm/ID, and then gain and capacitances, or the measured curves."""
        from gmid.fit.charts import compare

        return compare(self, shown=True)

    def __repr__(self) -> str:
        return report.text(self)

    def _repr_html_(self) -> str:
        return report.as_html(self)


def _plain(rows: Mapping[str, Mapping[str, Error]]) -> dict[str, Any]:
    return {
        name: {r: own._asdict() for r, own in regions.items()} for name, regions in rows.items()
    }


def enough(source: Any, fewest: int = _FEWEST_POINTS) -> Measurements:
    """The usable points of what `read` takes or returns."""
    data = source if isinstance(source, Measurements) else gather.read(source)
    usable = data.usable()
    if len(usable) < fewest or len(usable.distinct("vgs")) < 4:
        raise InputError(
            f"Only {len(usable)} points, at {len(usable.distinct('vgs'))} values of VGS, have ID "
            f"above the floor of {engineering(data.floor, 'A')} and VDS from 10 mV. A fit needs "
            f"{fewest} at 4. Give more data, or lower the floor."
        )
    if lost := [d for d, part in data.by_device().items() if not len(part.usable())]:
        warn(f"The device of {lost[0]} has no current above the floor, and is left out.")
    return usable


def conclude(model: Model, data: Measurements, **found: Any) -> Fit:
    """Judge a model on all the data. A poor fit warns, and a useless one raises."""
    judged = Accuracy(model, data)
    limits = [*(miss.text for miss in judged.misses()), judged.sizing(), judged.body_effect()]
    fit = Fit(
        model,
        data,
        error=summary(judged.errors[measures.ID]),
        errors=judged.by_device(),
        quantities=judged.quantities,
        elsewhere=judged.elsewhere,
        limits=[text for text in limits if text],
        **found,
    )
    spans = {name: (float(data[name].min()), float(data[name].max())) for name in fitted.SPANNED}
    lacks_gds = "gds" in model.outputs and not unknowns.shows_gds(data)
    has = [name for name in ("cgg", "cdd", "sfl") if name in report.fitted_quantities(fit)]
    own = fitted.findings(spans, lacks_gds=lacks_gds, poor=fit.poor, has=has)
    inherited = [one._replace(text=fitted.plain(f"in its data, {one.text}")) for one in data.doubts]
    model.carrying([*own, *judged.findings(), *inherited])
    if fit.error.median > _USELESS:
        raise InputError(
            f"{model.title} does not describe this data: {fit.poor}. Check the units, W, L and "
            "the floor, and that all of it is from one kind of transistor."
        )
    if fit.poor:
        advice = "Check the columns and any held parameter, or fit a narrower range."
        warn(f"The fit is poor: {fit.poor}. {advice}")
    return fit
