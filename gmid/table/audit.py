"""Measure a table's interpolation error against its own model."""

from collections.abc import Sequence

import numpy as np

from gmid.arguments import Floats
from gmid.datasets import sampling
from gmid.datasets.building.build import AUDITED
from gmid.models.base import Model
from gmid.quantities import AXES
from gmid.queries.engine import Engine, Line
from gmid_kernels.tables import records


def relative_errors(engine: Engine, model: Model, points: Floats, names: Sequence[str]) -> Floats:
    inputs = np.ones((records.INPUT_COUNT, points.shape[1]))
    inputs[: len(AXES)] = points
    found = engine.ask(names, "vgs", Line(), inputs, watch=False)[records.FIRST_OUTPUT :]
    exact = model.compute(points, names)
    return np.asarray(np.abs(found - exact) / np.maximum(np.abs(exact), 1e-36))


def percentiles(
    engine: Engine, model: Model, off_grid: Sequence[str], count: int
) -> dict[str, float]:
    """The 99th of each quantity's relative error, between the nodes of these axes."""
    names = [name for name in AUDITED if name in engine.names] or engine.names[:1]
    points = sampling.points(engine.axes, off_grid, count)
    points = points[:, model.covers(points[records.LENGTH], points[records.WIDTH], np.ones(count))]
    current, gm = model.compute(points, ["id", "gm"])
    conducting = sampling.conducts(current, gm, points, leaks=not model.is_own)
    errors = relative_errors(engine, model, points[:, conducting | ~conducting.any()], names)
    return dict(zip(names, np.percentile(errors, 99, axis=1).tolist(), strict=True))


def interpolation_errors(engine: Engine, model: Model) -> dict[str, dict[str, float]]:
    """On the grid, off each axis alone, and then off them all."""
    varied = [name for name in reversed(AXES) if len(engine.axes[name]) > 1]
    cases = (("nodes", []), *((name, [name]) for name in varied), ("all", varied))
    return {label: percentiles(engine, model, axes, 4000) for label, axes in cases}
