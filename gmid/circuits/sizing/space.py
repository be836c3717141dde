"""The free parameters as coordinates, in which a step of 0.01 is about 1 %."""

from collections.abc import Mapping, Sequence

import numpy as np

from gmid.arguments import Floats
from gmid.circuits.netlist.template import Parameter

_LINEAR_SPAN = 4.0


class Space:
    """A positive parameter is taken by its logarithm, and any other as a share of its range."""

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        self.parameters = tuple(parameters)
        self.names = [parameter.name for parameter in parameters]
        self.whole = np.array([parameter.whole for parameter in parameters])
        self._least, self._most = np.array([(p.low, p.high) for p in parameters], float).T
        self._is_log = self._least > 0
        self._unit = np.where(self._most > self._least, self._most - self._least, 1) / _LINEAR_SPAN
        self.low, self.high = self.coordinates(self._least), self.coordinates(self._most)

    def __len__(self) -> int:
        return len(self.names)

    def coordinates(self, values: Floats, which: int | slice = slice(None)) -> Floats:
        with np.errstate(all="ignore"):
            return np.where(self._is_log[which], np.log(values), values / self._unit[which])

    def values(self, points: Floats) -> dict[str, Floats]:
        """By name. The last axis of `points` runs over the parameters."""
        found = np.where(self._is_log, np.exp(points * self._is_log), points * self._unit)
        return dict(zip(self.names, found.clip(self._least, self._most).T, strict=True))

    def point(self, values: Mapping[str, float]) -> Floats:
        return self.coordinates(np.array([values[name] for name in self.names]))

    @property
    def start(self) -> Floats:
        """The middle of its range stands in for a parameter that has no start."""
        given = np.array([np.nan if p.start is None else p.start for p in self.parameters])
        own = self.coordinates(given).clip(self.low, self.high)
        return np.where(np.isnan(given), (self.low + self.high) / 2, own)
