"""Fit parameters that follow the size, on ever finer grids, until they follow the device."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from gmid.fit import accuracy, large_search, measures, unknowns
from gmid.fit.measurements import Measurements
from gmid.fit.measures import Measure
from gmid.fit.node_problem import NodeProblem
from gmid.fit.nodes import Field, Nodes
from gmid.fit.sample import Sample
from gmid.fit.search import Loss, Unknown, Values

LAWS_OF_SIZE = ("dl", "dw", "q0", "lk", "weta")
"""The nodes take the place of these."""

_GRIDS = ((3, 2), (6, 3), (11, 5))  # the most lengths and widths of each
_LEAST_POINTS, _POINTS_OF_A_NODE = 2500, 160
_WORTH_BINS = 0.96  # the share of one card's cost that they may leave
# A logarithm has no slope from 0, so these start from at least this.
_LEAST_START = {"leta": 0.05, "lambda": 0.1, "rsh": 100.0, "iba": 1e7, "cj": 1e-4}
_LEAST_START |= dict.fromkeys(("cgso", "cgdo", "cgbo", "cjsw"), 2e-11)


def _grids(data: Measurements) -> Iterator[Nodes]:
    """Their nodes are sizes that the data has."""
    sizes = [unknowns.apart(data, name) for name in ("L", "W")]
    shapes = (tuple(map(min, counts, map(len, sizes))) for counts in _GRIDS)
    for shape in dict.fromkeys(shapes):
        picks = (
            np.linspace(0, len(own) - 1, n).round().astype(int)
            for own, n in zip(sizes, shape, strict=True)
        )
        yield Nodes(*(own[pick] for own, pick in zip(sizes, picks, strict=True)))


def _sample(data: Measurements, field: Field, wanted: Sequence[Measure]) -> Sample:
    most = max(_LEAST_POINTS, _POINTS_OF_A_NODE * field.nodes.shape[0] * field.nodes.shape[1])
    return Sample(data, field.model(data.polarity), wanted, most)


def _solved(sample: Sample, field: Field, free: Mapping[str, Unknown], *, roughly: bool) -> Field:
    if not free:
        return field
    problem, loss = NodeProblem(sample, field, free), sample.loss(roughly=roughly)
    return problem.field(large_search.solve(problem, loss, 1e-2 if roughly else 3e-3))


def _evened_out(
    data: Measurements, field: Field, free: Mapping[str, Unknown], wanted: Sequence[Measure]
) -> Field:
    sample = _sample(data, field, wanted)

    def solve(start: Field, loss: Loss) -> Field:
        problem = NodeProblem(sample, start, free)
        return problem.field(large_search.solve(problem, loss, 1e-3))

    return sample.evened_out(field, lambda own: own.model(data.polarity), solve)


def refit(
    data: Measurements, field: Field, free: Mapping[str, Unknown], wanted: Sequence[Measure]
) -> Field:
    """From a start whose currents may be far off, as those of another corner are."""
    sample = _sample(data, field, wanted)
    field = _solved(sample, field, unknowns.only(free, ("vto", "kp", "cox")), roughly=True)
    return _solved(sample, field, free, roughly=False)


def fit(
    data: Measurements, card: Values, free: Mapping[str, Unknown], wanted: Sequence[Measure]
) -> Field | None:
    """The best bins, or None if they are not worth having over the single `card`."""
    polarity, best = data.polarity, None
    single = unknowns.model_of(card, polarity)
    judge = Sample(data, single, wanted, _POINTS_OF_A_NODE * 50)
    loss = judge.loss()
    cost = loss.cost(judge.residuals(single))

    start = card | dict.fromkeys(free.keys() & {*LAWS_OF_SIZE} - {"lk"}, 0.0)
    start |= {name: max(card[name], least) for name, least in _LEAST_START.items() if name in free}
    free, field = unknowns.only(free, free.keys() - {*LAWS_OF_SIZE}), None
    for nodes in _grids(data):
        if field is None:
            field = refit(data, Field(nodes, start, {}), free, wanted)
        else:
            finer = field.on(nodes)
            field = _solved(_sample(data, finer, wanted), finer, free, roughly=False)
        model = field.model(polarity)
        if (own := loss.cost(judge.residuals(model))) < (cost if best else _WORTH_BINS * cost):
            best, cost = field, own
            if accuracy.follows(model, data):
                break
    return best and _evened_out(data, best, free, wanted)


def with_flicker_noise(data: Measurements, field: Field) -> Field:
    kf = field.shared["kf"]
    sample, free = (
        _sample(data, field, [measures.FLICKER]),
        {"kf": Unknown(kf / 1e3, kf * 1e3, 1, "log")},
    )
    return _solved(sample, field, free, roughly=True)
