"""A transistor's data at scattered sizes and biases, and the curves that it forms."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gmid import arguments, quantities
from gmid.arguments import Floats
from gmid.errors import InputError
from gmid.findings import Finding
from gmid.keywords import suggesting
from gmid.models.base import Polarity
from gmid.quantities import AXES
from gmid.units import engineering

Limit = float | str | None
Range = Limit | Sequence[Limit]

OTHERS = ("gm", "gds", "gmb", "cgg", "cgd", "cdd", "css", "sth", "sfl", "idvar", "ic")
"""What a fit can use beside the current."""

LEAST_VDS = 0.01
"""Below this, an instrument's offset voltage shows in the current."""
_USUAL_FLOOR = 1e-9
_ABOVE_NOISE = 20
# Finer than this is rounding, not another device or curve.
_DECIMALS = {"L": 12, "W": 12, "temp": 0, "vgs": 4, "vds": 4, "vsb": 4}


def ends(name: str, limits: Any) -> tuple[float, float]:
    """Of one value, or of a pair in which None leaves an end open."""
    pair: Any = [limits] * 2 if np.isscalar(limits) else limits
    if np.shape(pair) != (2,):
        raise InputError(f"{name} = {limits!r} must be one value, or a pair (low, high).")
    low, high = (
        open_end if limit is None else arguments.number(name, limit, quantities.find(name).unit)
        for limit, open_end in zip(pair, (-np.inf, np.inf), strict=True)
    )
    return low, high


class Device(NamedTuple):
    W: float
    L: float
    temp: float

    def __str__(self) -> str:
        return ", ".join(quantities.find(name).state(v) for name, v in self._asdict().items())


class Measurements:
    """Drain currents of single fingers, in SI units and as magnitudes. Get them from `read`.

    `data["id"]` is an array with a value for each point, as are L, W, vgs, vds, vsb and temp.
    So is any other quantity that the source had, with NaN where a point lacks it.
    """

    def __init__(
        self,
        points: Floats,
        current: Floats,
        polarity: Polarity,
        floor: float | None = None,
        others: Mapping[str, Floats] | None = None,
        doubts: Sequence[Finding] = (),
    ) -> None:
        """The rows of `points` follow `AXES`. The floor is estimated unless it is given."""
        self.points = np.ascontiguousarray(points)
        self.current = current
        self.polarity = polarity
        self.others, self.doubts = dict(others or {}), tuple(doubts)
        self.floor = self._estimate_floor() if floor is None else floor

    @staticmethod
    def joined(parts: Sequence["Measurements"]) -> "Measurements":
        points = np.hstack([part.points for part in parts])
        current = np.concatenate([part.current for part in parts])
        others = {
            name: np.concatenate(
                [part.others.get(name, np.full(len(part), np.nan)) for part in parts]
            )
            for name in dict.fromkeys(name for part in parts for name in part.others)
        }
        doubts = list(dict.fromkeys(doubt for part in parts for doubt in part.doubts))
        return Measurements(points, current, parts[0].polarity, parts[0].floor, others, doubts)

    def adding(self, others: Mapping[str, Floats]) -> "Measurements":
        merged = {**self.others, **others}
        return Measurements(
            self.points, self.current, self.polarity, self.floor, merged, self.doubts
        )

    def _estimate_floor(self) -> float:
        """A current that flows the wrong way is noise, so its size is that of the noise."""
        noise = -self.current[(self.current < 0) & (self["vds"] >= LEAST_VDS)]
        raised = _ABOVE_NOISE * float(np.median(noise)) if len(noise) >= 5 else 0.0
        return max(_USUAL_FLOOR, float(f"{raised:.1g}"))

    def __len__(self) -> int:
        return len(self.current)

    def __getitem__(self, name: str) -> Floats:
        arguments.refuse_unknown("Measurements", [name], (*AXES, "id", *self.others))
        if name in AXES:
            return self.points[AXES.index(name)]
        return self.current if name == "id" else self.others[name]

    @suggesting
    def select(
        self,
        *,
        L: Range = None,
        W: Range = None,
        vgs: Range = None,
        vds: Range = None,
        vsb: Range = None,
        temp: Range = None,
    ) -> "Measurements":
        """Keep the points at a value, or in a range (low, high) in which None leaves an end open.

        Args:
            L: In m.
            W: Of one finger, in m.
            vgs: In V.
            vds: In V.
            vsb: In V.
            temp: In °C.

        Returns:
            Those points.

        Raises:
            InputError: If there are none.

        Example:
            >>> data = gmid.fit.read("generic180:nmos", W="5u", temp=27)
            >>> float(data.select(L=(None, "1u"), vsb=0)["vsb"].max())
            0.0
        """
        ranges = {"L": L, "W": W, "vgs": vgs, "vds": vds, "vsb": vsb, "temp": temp}
        chosen = self
        for name, limits in ranges.items():
            if limits is None:
                continue
            low, high = ends(name, limits)
            unit, slack = quantities.find(name).unit, 0.5 * 10.0 ** -_DECIMALS[name]
            inside = (chosen[name] >= low - slack) & (chosen[name] <= high + slack)
            if not inside.any():
                raise InputError(
                    f"No point has {name} from {engineering(low, unit)} to "
                    f"{engineering(high, unit)}. The data has {chosen.span(name)}."
                )
            chosen = chosen.where(inside)
        return chosen

    def where(self, chosen: NDArray[Any]) -> "Measurements":
        others = {name: values[chosen] for name, values in self.others.items()}
        own = self.points[:, chosen], self.current[chosen]
        return Measurements(*own, self.polarity, self.floor, others, self.doubts)

    def usable(self) -> "Measurements":
        """The points that say something about the channel."""
        return self.where((self.current > self.floor) & (self["vds"] >= LEAST_VDS - 1e-9))

    def thinned(self, most: int) -> "Measurements":
        """At most so many points, and always the same ones."""
        if len(self) <= most:
            return self
        return self.where(np.sort(np.random.default_rng(0).choice(len(self), most, replace=False)))

    def distinct(self, name: str) -> Floats:
        return np.unique(self[name].round(_DECIMALS[name]))

    def labels(self, names: Sequence[str]) -> NDArray[np.intp]:
        """For each point, a number that it shares with those that have the same of `names`."""
        labels = np.zeros(len(self), np.intp)
        for name in names:
            values, index = np.unique(self[name].round(_DECIMALS[name]), return_inverse=True)
            labels = np.unique(labels * len(values) + index, return_inverse=True)[1]
        return labels

    def indices(self, *names: str) -> list[NDArray[np.intp]]:
        """Those of each set of points that share these, in rising order."""
        labels = self.labels(names)
        order = np.argsort(labels, kind="stable")
        parts = np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
        return [part for part in parts if len(part)]

    def groups(self, *names: str) -> Iterator["Measurements"]:
        return map(self.where, self.indices(*names))

    def by_device(self) -> dict[Device, "Measurements"]:
        return {
            Device(*(float(np.median(part[name])) for name in Device._fields)): part
            for part in self.groups(*Device._fields)
        }

    def curves(self, swept: str) -> list["Measurements"]:
        """The sweeps of `swept` with at least six values, rising, and with repeats averaged."""
        found = []
        for part in self.groups(*(name for name in AXES if name != swept)):
            if len(part) >= 6 and (labels := part.labels([swept])).max() >= 5:
                _, first, count = np.unique(labels, return_index=True, return_counts=True)
                mean = np.bincount(labels, part.current) / count
                found.append(part.where(first))
                found[-1].current = mean
        return found

    def nominal(self) -> "Measurements":
        """The points at the temperature that is nearest 27 °C."""
        temps = self.distinct("temp")
        return self.where(self["temp"].round() == temps[np.argmin(np.abs(temps - 27))])

    def span(self, name: str) -> str:
        """As in `L 500 nm to 10 µm`."""
        quantity = quantities.find(name)
        ends = dict.fromkeys(quantity.format(end(self[name]) + 0.0) for end in (np.min, np.max))
        return f"{quantity.label} {' to '.join(ends)}"

    def __repr__(self) -> str:
        spans = ", ".join(map(self.span, ("L", "W", "vgs", "vds", "vsb", "temp")))
        return f"<{len(self):,} {self.polarity.upper()} points: {spans}>"
