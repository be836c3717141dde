"""The points that steer a fit, weighed so that every region of inversion has the same say."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gmid.arguments import Floats
from gmid.fit import measures
from gmid.fit.measurements import Measurements
from gmid.fit.measures import Measure
from gmid.fit.search import Loss
from gmid.models.base import Model
from gmid.quantities import STRONG_FROM, WEAK_BELOW

REGIONS = ("weak", "moderate", "strong")

_PAST_THE_KNEE, _SAME_VSB, _SAME_TEMPERATURE = 0.05, 0.025, 5.0
_IN_TRIODE = 0.2  # the say of such a point, beside a saturated one
_FULL_SAY_FROM = 12  # points


class Places(NamedTuple):
    """Where each point lies."""

    region: NDArray[np.intp]
    saturated: NDArray[np.bool_]
    usual_vsb: NDArray[np.bool_]
    """Whether it has the VSB that is nearest 0."""
    usual_temp: NDArray[np.bool_]

    @property
    def chief(self) -> NDArray[np.bool_]:
        return self.saturated & self.usual_vsb & self.usual_temp


def places(data: Measurements, model: Model) -> Places:
    """The data's own IC counts, where it has one. Its VDSAT may mean anything, and so does not."""
    ic, vdsat = model.compute(data.points, ["ic", "vdsat"])
    own = data.others.get("ic", ic)
    vsb, temp = np.abs(data["vsb"]), np.abs(data["temp"] - 27)
    return Places(
        np.digitize(np.where(np.isfinite(own), own, ic), [WEAK_BELOW, STRONG_FROM]),
        data["vds"] >= vdsat + _PAST_THE_KNEE,
        vsb <= vsb.min() + _SAME_VSB,
        temp <= temp.min() + _SAME_TEMPERATURE,
    )


class Sample:
    """A residual is the logarithm of model over data, scaled so that each aim is that of ID."""

    def __init__(
        self, data: Measurements, model: Model, wanted: Sequence[Measure], most: int
    ) -> None:
        region, saturated, *_ = places(data, model)
        say = np.where(saturated, 1.0, _IN_TRIODE)
        observed = np.array([one.observed(data) for one in wanted])
        for row, one in zip(observed, wanted, strict=True):
            if one in (measures.GAIN, measures.GDS_ID):  # at the knee it says nothing of the gain
                row[~saturated] = np.nan

        need = _shares(say, region, np.isfinite(observed)).max(axis=0)
        useful = np.flatnonzero(need)
        lots = np.random.default_rng(0).random(len(useful)) / need[useful]
        chosen = np.sort(useful[np.argsort(lots)[:most]])
        self.data, self.measures = data.where(chosen), tuple(wanted)
        self.outputs = measures.outputs(wanted)
        self._known = np.isfinite(observed[:, chosen])
        self._logs = np.log(observed[:, chosen])
        self._scales = np.array([[measures.ID.aim / one.aim] for one in wanted])
        # A point that was likelier to be drawn has had part of its say by that.
        odds = np.minimum(need[chosen] * np.sort(lots)[most], 1.0) if most < len(lots) else 1.0
        shares = _shares(say[chosen] / odds, region[chosen], self._known)
        weights = (np.array([[one.weight or 1.0] for one in wanted]) * shares)[self._known]
        self._weights = weights / weights.mean()
        self.owners = np.nonzero(self._known)[1]
        """The point of each residual."""

    def loss(self, *, gives_up: bool) -> Loss:
        return Loss(self._weights, measures.ID.aim, gives_up)

    def residuals(self, model: Model) -> Floats:
        return self.residuals_of(model.compute(self.data.points, self.outputs))

    def residuals_of(self, rows: Floats) -> Floats:
        """`rows` has the model's `outputs` at the points."""
        values: Mapping[str, Floats] = dict(zip(self.outputs, rows, strict=True))
        logs = np.array([one.log_of(values) for one in self.measures])
        return ((logs - self._logs) * self._scales)[self._known]


def _shares(say: Floats, region: NDArray[np.intp], known: NDArray[np.bool_]) -> Floats:
    """For each measure, a region's weight of 1 is split among those of its points that have it."""
    totals = np.array([np.bincount(region, row * say)[region] for row in known])
    return known * say / np.maximum(totals, _FULL_SAY_FROM * np.median(say))
