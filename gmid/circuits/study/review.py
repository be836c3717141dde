"""A solved circuit judged against its limits: by gmid, and by a simulator once that has run."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from gmid.arguments import Floats
from gmid.circuits.devices.group import Flags
from gmid.circuits.measures.edges import Step
from gmid.circuits.measures.limits import Limit
from gmid.circuits.measures.measure import moved_rejection_sigma
from gmid.circuits.study import doubts, mismatch
from gmid.circuits.study.solution import Solution
from gmid.errors import warn
from gmid.models.point import OperatingPoint
from gmid.table.table import Table

_CONFIDENCE = 0.99


class Simulated(NamedTuple):
    figures: dict[str, Floats]
    """At every condition."""
    sigmas: dict[str, float]
    """By Monte Carlo, at the nominal condition. A figure that is a σ has its own value here."""
    steps: list[Step]
    draws: int = 0


class Review(ABC):
    purpose = "it should"
    """Follows `It does not work as`."""

    def __init__(
        self,
        solution: Solution[Any],
        limits: Mapping[str, Limit],
        transient: Mapping[str, Floats],
        estimated: tuple[str, ...],
    ) -> None:
        """`transient` has the figures that only a transient can tell, or estimates of them."""
        self.solution, self.limits, self.estimated = solution, limits, estimated
        self.measures = solution.measures
        figures = {
            name: transient.get(name) if measure.is_transient else solution.figure(name)
            for name, measure in self.measures.items()
        }
        self.figures = {name: values for name, values in figures.items() if values is not None}
        """Each figure at each of the `conditions`, in SI units."""
        for name in (name for name in limits if name not in self.figures):
            raise self.measures[name].lacking()
        poles = solution.critical_poles
        self.oscillations = np.where(poles.real > 0, np.abs(poles), np.nan)
        """The frequency of the fastest growing pole at each condition, or NaN if none grows."""
        self.simulated: Simulated | None = None
        self.limit_sigmas = self._sigmas_for_limits()
        self.doubts = doubts.doubts(solution)
        for doubt in self.doubts:
            warn(doubt)

    @property
    @abstractmethod
    def faults(self) -> list[str]:
        """What makes it useless, whatever its limits are."""

    @property
    @abstractmethod
    def warnings(self) -> list[str]:
        """What a reviewer would question, and the doubts about its models."""

    @property
    def conditions(self) -> list[dict[str, Any]]:
        """The first is nominal."""
        return [self.solution.at.one(index) for index in range(len(self.solution.at))]

    @functools.cached_property
    def sigmas(self) -> dict[str, float]:
        """Of each figure by mismatch, at the nominal condition."""
        measures = (self.measures[name] for name in self.figures)
        reach = {m.name: 1.0 for m in measures if not (m.is_transient or m.is_sigma)}
        spreads = mismatch.sigmas(self.solution, np.zeros(1, np.int64), reach, exact=False)
        return {name: float(sigma[0]) for name, sigma in spreads.items()}

    def _sigmas_for_limits(self) -> dict[str, Floats]:
        """At every condition, for the limits that ask for them."""
        reach = {name: limit.sigmas for name, limit in self.limits.items() if limit.needs_sigma}
        spreads = mismatch.sigmas(
            self.solution, np.arange(len(self.solution.at)), reach, exact=True
        )
        for name in (name for name in reach if name not in spreads):
            raise mismatch.lacking(name)
        return spreads

    def margins(self, name: str) -> Floats:
        """Inside its limit, at each condition. Once verified, the simulator must agree."""
        return self._margins(name, self.sigma_excess(name))

    def margins_as_drawn(self, name: str) -> Floats:
        """As `margins`, with the σ of the simulator's draws taken as exact."""
        return self._margins(name, self._sigma_ratio(name))

    def _sigma_ratio(self, name: str) -> float:
        """The simulator's σ over gmid's, or 1 where the limit has none, or that was not drawn."""
        drawn = self.simulated.sigmas.get(name) if self.simulated else None
        ours = self.figures[name] if self.measures[name].is_sigma else self.limit_sigmas.get(name)
        return 1.0 if drawn is None or ours is None else drawn / max(float(ours[0]), 1e-300)

    def sigma_excess(self, name: str) -> float:
        """By what factor the simulator's σ is surely above gmid's, given its sampling error."""
        if not self.simulated or (ratio := self._sigma_ratio(name)) <= 1:
            return 1.0
        from scipy.special import chdtri

        freedom = self.simulated.draws - 1
        return max(float(ratio * np.sqrt(freedom / chdtri(freedom, 1 - _CONFIDENCE))), 1.0)

    def _margins(self, name: str, sigma_scale: float) -> Floats:
        limit, spread = self.limits[name], sigma_scale * self.limit_sigmas.get(name, 0.0)
        values = self.figures[name] * (sigma_scale if limit.measure.is_sigma else 1.0)
        margins = limit.margins(values, spread)
        if self.simulated and name in self.simulated.figures:
            simulated = self.simulated.figures[name]
            if limit.measure.is_rejection and limit.needs_sigma:
                spread = moved_rejection_sigma(values, spread, simulated, limit.sigmas or 1)
            theirs = limit.margins(simulated, spread)
            margins = theirs if name in self.estimated else np.minimum(margins, theirs)
        if limit.measure.needs_stability:
            return np.where(self.is_unstable & (margins >= 0), -np.inf, margins)
        return margins

    def worst(self, name: str) -> int:
        """The condition at which a figure fares worst."""
        if name in self.limits:
            return int(np.argmin(self.margins(name)))
        theirs = self.simulated.figures if self.simulated else {}
        known = self.figures | theirs if name in self.estimated else theirs | self.figures
        return self.measures[name].worst(known[name])

    @property
    def is_unstable(self) -> Flags:
        """At each condition, by its poles, or by the simulator's step."""
        grows = ~np.isnan(self.oscillations)
        if self.simulated and self.simulated.steps:
            return grows | np.array([step.instability for step in self.simulated.steps], bool)
        return grows

    @property
    def meets_spec(self) -> bool:
        """Whether it works, is stable, and meets every limit, at every condition."""
        return not self.faults and all((self.margins(name) >= 0).all() for name in self.limits)

    @functools.cached_property
    def devices(self) -> Mapping[str, OperatingPoint]:
        """Each transistor at the nominal condition, as one of `m` copies, from its lower end."""
        solution, points = self.solution, {}
        biases = solution.devices.biases[:, 0].T
        for t, (vgs, vds, vsb) in zip(solution.circuit.transistors, biases, strict=True):
            bias = (vgs - vds, -vds, vsb + vds) if vds < 0 else (vgs, vds, vsb)
            at = {"L": t.L, "W": t.W, "nf": t.nf, "temp": solution.at["temp"][0]}
            at |= dict(zip(("vgs", "vds", "vsb"), bias, strict=True))
            if isinstance(source := solution.model(t), Table):
                points[t.name] = source.size(**at)
            else:
                points[t.name] = source.operating_point(
                    {k: np.array(v, float) for k, v in at.items()}
                )
        return points
