"""Build a table that records its own interpolation error."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from gmid.datasets.building import build
from gmid.datasets.storage.contents import Contents
from gmid.datasets.storage.header import Header
from gmid.errors import warn
from gmid.models.base import Model
from gmid.quantities import AXES
from gmid.queries.interpolation import Interpolator
from gmid.table import audit

_POINTS = 20_000


def build_table(model: Model, path: Path, header: Header, **options: Any) -> bool:
    """As `build.build_table`. It measures if any nodes were chosen, or a tolerance is stated."""
    stated = header.attributes.get("tolerance")
    goals = build.tolerances(model, header.names, stated)
    if stated is None and not header.chosen_axes:
        return build.build_table(model, path, header, **options)
    errors: dict[str, float] = {}

    def measure(contents: Contents) -> dict[str, float]:
        contents.model = model
        errors.update(
            audit.percentiles(Interpolator(contents), model, header.chosen_axes or AXES, _POINTS)
        )
        return errors

    header = replace(header, errors=dict.fromkeys(goals, math.nan))
    is_new = build.build_table(model, path, header, measure=measure, **options)
    # Nodes are chosen for the usual errors by an estimate, so only a plain miss is worth a warning.
    bounds = {name: stated or 2 * goal for name, goal in goals.items()}
    if missed := [f"{n} is {100 * e:.2g} % off" for n, e in errors.items() if e > bounds.get(n, 1)]:
        advice = (
            "Narrow it by giving some axes."
            if header.chosen_axes
            else "Leave out the axes that gmid may choose."
        )
        goal = f"its tolerance of {100 * stated:g} %" if stated else "the usual accuracy"
        warn(f"{path} misses {goal}: {' and '.join(missed)}. {advice}")
    return is_new
