"""Seeded random devices and biases that cover all that a model is made for."""

from typing import Any, NamedTuple

import numpy as np

from gmid.arguments import Floats
from gmid.models.osdi import scope
from gmid.models.osdi.flattened import Flattened, only
from gmid.models.osdi.requests import Indices

_TEMPERATURES = (-55.0, 150.0)  # some of SKY130's cards have no solution past 160 °C
_SMALLEST_VDS = 1e-6


class Sample(NamedTuple):
    """One device for each point."""

    inputs: dict[str, Any]
    branches: Indices
    bins: Indices
    biases: Floats

    def take(self, points: Any) -> "Sample":
        own = only(self.inputs, points), self.branches[points], self.bins[points]
        return Sample(*own, np.ascontiguousarray(self.biases[:, points]))


def sample(
    flattened: Flattened, spans: tuple[scope.Span, scope.Span], vdd: float, count: int, seed: int
) -> Sample:
    """Up to `count` points, since a size may lie between the bins.

    Models treat round values apart, so many are exactly 0 V, 27 °C, one finger or a span's end.
    """
    random = np.random.default_rng(seed)

    def often(usual: Any, others: Any, share: float = 0.15) -> Floats:
        return np.where(random.random(count) < share, usual, others)

    def sizes(name: str, span: scope.Span) -> Floats:
        """As many between each pair of the bins' edges."""
        edges = np.log(np.unique(np.clip([*span, *scope.edges(flattened)[name]], *span)))
        places = random.uniform(0, len(edges) - 1, count)
        spread = np.exp(np.interp(places, np.arange(len(edges)), edges)).clip(*span)
        return often(random.choice(span, count), spread, 0.05)

    fingers = often(1.0, np.round(np.exp(random.uniform(0, 4, count))), 0.3)
    temps = often(27.0, random.uniform(*_TEMPERATURES, count))
    inputs = flattened.inputs(sizes("L", spans[0]), sizes("W", spans[1]), fingers, temps)
    branches, bins = flattened.choose(inputs)
    inputs |= {draw: often(0.0, random.standard_normal(count), 0.5) for draw in flattened.draws}
    small = np.exp(random.uniform(np.log(_SMALLEST_VDS), 0, count))
    vds = often(0.0, often(small, random.uniform(0, 1.4 * vdd, count)), 0.05)
    vgs = often(
        0.0, often(random.uniform(-1.4, 0, count), random.uniform(0, 1.4, count)) * vdd, 0.05
    )
    vsb = often(0.0, often(random.uniform(-0.6, 0, count), random.uniform(0, vdd, count)), 0.3)
    is_reversed = random.random(count) < 0.2
    biases = np.where(is_reversed, [vgs - vds, -vds, vsb + vds], [vgs, vds, vsb])
    return Sample(inputs, branches, bins, biases).take(np.flatnonzero(bins >= 0))
