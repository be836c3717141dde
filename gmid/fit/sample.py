"""The points that steer a fit, weighed so that every region of inversion has the same say."""

import math
import statistics
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeVar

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

T = TypeVar("T")

_PAST_THE_KNEE, _SAME_VSB, _SAME_TEMPERATURE = 0.05, 0.025, 5.0
_IN_TRIODE = 0.2  # the say of such a point, beside a saturated one
# Median errors of ID that count as equally far off, in each region. Designs use the first two most.
_FAR_OFF = (0.12, 0.12, 0.15)
_UNEVEN, _OF_NO_USE = 1.08, 1.6  # in units of those
_EVENING_ROUNDS, _MOST_SHIFT = 10, 1.3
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
    """A residual is the logarithm of model over data, scaled so that each aim is that of ID.

    If ID is among the measures, it must be the first.
    """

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

    def loss(self, *, roughly: bool = False) -> Loss:
        """A quantity that is out of reach must not spoil the others, so its pull fades.

        Currents alone have no others to spoil, and would lose a whole region of a device by that.
        """
        gives_up = not roughly and measures.CGG in self.measures
        return Loss(self._weights, measures.ID.aim, gives_up)

    def evened_out(
        self, start: T, model_of: Callable[[T], Model], solve: Callable[[T, Loss], T]
    ) -> T:
        """Solve again, with ever more weight on the region whose currents are furthest off.

        Where no card can follow the currents, the least sum of errors gives up one region to have
        the others exact. All three about as near are better, unless none is then of any use.
        """
        found, weights = start, self._weights.copy()
        for _ in range(_EVENING_ROUNDS):
            region, misses = self._misses(model_of(found))
            if not misses or max(misses.values()) < max(1.0, _UNEVEN * min(misses.values())):
                break
            for number, miss in misses.items():
                shift = math.sqrt(miss / statistics.fmean(misses.values()))
                weights[: len(region)][region == number] *= np.clip(
                    shift, 1 / _MOST_SHIFT, _MOST_SHIFT
                )
            found = solve(found, Loss(weights.copy(), measures.ID.aim))
        return found if max(misses.values(), default=0) < _OF_NO_USE else start

    def _misses(self, model: Model) -> tuple[NDArray[np.intp], dict[int, float]]:
        """The region of each current, and each region's median error over what is far off."""
        region = places(self.data, model).region[self._known[0]]
        errors = np.abs(np.expm1(self.residuals(model)[: len(region)]))
        parts = {number: errors[region == number] for number in range(len(REGIONS))}
        return region, {
            number: float(np.median(part)) / _FAR_OFF[number]
            for number, part in parts.items()
            if len(part) >= _FULL_SAY_FROM
        }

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
