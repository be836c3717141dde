"""Run the compiled equations of gmid's own models, at points and over grids."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gmid import runtime
from gmid.arguments import Floats
from gmid.quantities import AXES
from gmid_kernels import entries
from gmid_kernels.lanes import program as forms
from gmid_kernels.lanes.program import Program
from gmid_kernels.lanes.trace import Form, Source

_CHUNK = 2**15


@functools.lru_cache(maxsize=256)
def _distinct(source: Source, names: tuple[str, ...]) -> NDArray[np.int64]:
    return Program(source, ()).numbers(list(dict.fromkeys(names)))


def at_points(program: Program, points: Floats, names: Sequence[str]) -> tuple[Floats, bool]:
    """A row for each name, and whether every point has a result."""
    chosen, points = (
        _distinct(program.source, tuple(names)),
        np.ascontiguousarray(points, np.float64),
    )
    out = np.empty((len(chosen), points.shape[1]))
    temps, form = points[AXES.index("temp")], forms.POINTS
    if len(temps) > _CHUNK and temps.min() == temps.max():
        form = forms.POINTS_AT_ONE_TEMPERATURE

    def work(start: int, stop: int) -> float:
        return entries.evaluate(*program.ready(form), points, start, stop, chosen, out)

    solved = all(runtime.spread(work, points.shape[1], _CHUNK))
    if len(chosen) < len(names):
        out = out[[list(dict.fromkeys(names)).index(name) for name in names]]
    return out, solved


def _grid_form(dtype: DTypeLike, single: bool) -> Form:
    if single:
        return forms.GRID_IN_SINGLE
    return forms.GRID_INTO_SINGLE if np.dtype(dtype) == np.float32 else forms.GRID


def prepare_grid(program: Program, dtype: str, *, single: bool) -> None:
    program.ready(_grid_form(dtype, single))
    entries.fill.load()


def over_grid(
    program: Program,
    axes: Sequence[Floats],
    rows: range,
    names: Sequence[str],
    out: NDArray[Any],
    *,
    single: bool,
) -> bool:
    """As `Model.fill`. It returns whether every point has a result."""
    assert len(out) >= len(names) and out.shape[1] >= len(rows) * len(axes[-1])  # noqa: PT018
    assert out.dtype == np.float32 or not single
    grid = np.concatenate(axes, dtype=np.float64), np.cumsum([0, *map(len, axes)], dtype=np.int64)
    results = program.numbers(names), out.itemsize, out.view(np.uint8)
    code, tile = program.ready(_grid_form(out.dtype, single))
    return bool(entries.fill(code, tile, *grid, rows.start, rows.stop, *results))
