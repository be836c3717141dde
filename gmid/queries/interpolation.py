"""Answer queries from a table's values, with the compiled interpolator."""

import functools
import itertools
import math
import threading
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gmid import quantities, runtime
from gmid.arguments import Floats
from gmid.datasets import stencils
from gmid.datasets.storage.contents import Contents
from gmid.datasets.storage.header import Header
from gmid.errors import InputError, warn
from gmid.quantities import AXES
from gmid.queries.engine import Engine, Line, Plan
from gmid.queries.formulas import compile_quantity
from gmid_kernels import entries
from gmid_kernels.tables import records
from gmid_kernels.tables.records import FINGERS, FIRST_OUTPUT, LENGTH, TEMP, VGS, WIDTH, coordinate

COARSE = 0.01
"""An estimated interpolation error above this draws a warning."""

_CHUNK = 2048
_SPREAD_BYTES = 300e6
_NEIGHBOURHOOD = 2**14  # values: about what the system maps at a time
_per_thread = threading.local()


class _Prepared(NamedTuple):
    record: NDArray[np.void]
    columns: tuple[str, ...]


class Interpolator(Engine):
    exact = False

    def __init__(self, contents: Contents) -> None:
        super().__init__(contents)
        self._nodes = np.concatenate([_nodes(contents.header, name) for name in AXES])

    def _columns(self, names: Iterable[str]) -> set[str]:
        leaves = {leaf for name in names for leaf in quantities.ingredients(name, self.names)}
        return leaves & set(self.names)

    def prepare(self, outputs: tuple[str, ...], against: str, line: Line, watch: bool) -> _Prepared:
        record = self._table_record()
        plan = record[0]
        plan["vds_slope"], plan["vsb_slope"] = line.vds_slope, line.vsb_slope
        target = [] if against == "vgs" else [against]
        programs = [
            compile_quantity(name, self.names, self.af, self.fingers)
            for name in (*target, *outputs)
        ]
        steps = [step for program in programs for step in program]
        if len(steps) > records.MOST_STEPS:
            raise InputError(f"{len(outputs)} outputs are too many for one call. Split them.")
        plan["steps"][: len(steps)], plan["step_count"] = steps, len(steps)
        plan["target_steps"] = len(programs[0]) if target else 0
        plan["target_reads_inputs"] = bool(
            {*quantities.ingredients(against)} & {*quantities.INPUTS}
        )
        plan["trend"] = quantities.find(against).trend
        plan["from_top"] = quantities.find(against).from_top

        used = self._columns((*target, *outputs))
        # gds bends most along VDS and L, and gm along the other axes.
        watched = (used & {"gds", "gm"} or {"id"} & set(self.names)) | self._columns(target)
        for field, names in (
            ("target_columns", self._columns(target)),
            ("output_columns", self._columns(outputs)),
            ("watched_columns", watched if watch else []),
        ):
            plan[field] = sum(1 << self.names.index(name) for name in names)
        columns = tuple(name for name in self.names if name in used | {"id", "gds", "gm"})
        return _Prepared(record, columns)

    def _table_record(self) -> NDArray[np.void]:
        record = np.zeros(1, records.PLAN)
        plan, shape, kind = record[0], self.contents.header.shape, self.contents.kind
        plan["axes"] = [(sum(shape[:i]), shape[i], math.prod(shape[i + 1 :])) for i in range(6)]
        vds = self.axes["vds"]
        vanish = len(vds) > 1 and not self.saturation_only
        for index, name in enumerate(self.names):
            quantity = quantities.find(name)
            logarithmic = quantity.unit != "V" or name == "vdsat"
            powers = (quantity.width_power, quantity.vds_power * vanish)
            plan["columns"][index] = (self.contents.offsets[name], *powers, logarithmic)
        plan["limited"] = kind is None or not kind.smooth
        for name in ("id", "gds", "gm"):
            plan[f"{name}_column"] = self.names.index(name) if name in self.names else -1
        near = vds[1:4]
        plan["to_zero"][: len(near)] = [
            math.prod(v / (v - u) for v in near if v != u) for u in near
        ]
        return record

    @functools.cached_property
    def _kernel(self) -> Any:
        return entries.interpolate[self.contents.header.dtype].load()

    def run(self, plan: Plan, inputs: Floats) -> Floats:
        count = inputs.shape[1]
        out = np.empty((FIRST_OUTPUT + len(plan.outputs), count))
        contents, columns = self.contents, plan.prepared.columns
        if contents.packed:
            contents.fetch(columns, self._box(inputs))
        if self.fingers != 1:
            inputs = inputs.copy()
            inputs[FINGERS] /= self.fingers
        if count == 1:
            errors = [self._run_part(plan, inputs, out, 0, 1)]
        elif contents.large and len(columns) * contents.header.column_bytes > _SPREAD_BYTES:
            errors = self._run_in_file_order(plan, inputs, out)
        else:
            part = functools.partial(self._run_part, plan, inputs, out)
            errors = runtime.spread(part, count, _CHUNK)
        if self.fingers != 1 and "nf" in plan.outputs:
            row = FIRST_OUTPUT + plan.outputs.index("nf")
            out[row] = out[row].round(9)  # or (7/5)·5 might count as 6
        if len(errors) != 1 or errors[0] is not None:
            _warn_of_coarse_axes([error for error in errors if error is not None])
        return out

    def _run_in_file_order(self, plan: Plan, inputs: Floats, out: Floats) -> list[Floats | None]:
        """Take the points a neighbourhood at a time, so that few pages are mapped at once."""
        with np.errstate(all="ignore"):
            places = [*inputs[:VGS]]
            places[WIDTH] = inputs[WIDTH] / inputs[FINGERS]
        cells = [np.searchsorted(self.axes[n], v) for n, v in zip(AXES, places, strict=False)]
        shape = self.contents.header.shape
        keys = np.ravel_multi_index(cells, shape[:-1], mode="clip") * shape[-1] // _NEIGHBOURHOOD
        order = np.argsort(keys, kind="stable")
        ordered, found = np.ascontiguousarray(inputs[:, order]), np.empty_like(out)
        edges = np.flatnonzero(np.diff(keys[order], prepend=-1, append=-1)).tolist()
        errors = [self._run_part(plan, ordered, found, *ends) for ends in itertools.pairwise(edges)]
        out[:, order] = found
        return errors

    def _run_part(
        self, plan: Plan, inputs: Floats, out: Floats, start: int, stop: int
    ) -> Floats | None:
        """Return each axis's estimated error, if any is too large."""
        try:
            work = _per_thread.work
        except AttributeError:
            work = _per_thread.work = np.zeros(1, records.WORK)
            work["tags"] = -1
        record, values = plan.prepared.record, self.contents.values
        worst = self._kernel((record, work, self._nodes, values, inputs, start, stop, out))
        if self.contents.large:
            self.contents.trim()
        return work["error"][0].copy() if worst > COARSE else None

    def _box(self, inputs: Floats) -> list[range]:
        """The nodes of temp, W and L that stencils and error estimates may touch."""
        box = []
        for row in (TEMP, WIDTH, LENGTH):
            with np.errstate(all="ignore"):
                values = inputs[row] / inputs[FINGERS] if row == WIDTH else inputs[row]
            nodes = self.axes[AXES[row]]
            cells = np.searchsorted(nodes, values)
            if np.isin(values, nodes).all():
                box.append(range(cells.min(initial=len(nodes)), cells.max(initial=-1) + 1))
            else:
                box.append(range(max(cells.min() - 5, 0), min(cells.max() + 5, len(nodes))))
        return box


def _nodes(header: Header, name: str) -> NDArray[np.void]:
    axis, values, edges = AXES.index(name), header.axes[name], header.edges(name)
    nodes = np.zeros(len(values), records.NODE)
    nodes["value"] = values
    nodes["coordinate"] = x = np.array([coordinate(axis, value) for value in values.tolist()])
    units = {WIDTH: values, records.VDS: np.tanh(values / records.VDS_SCALE)}
    nodes["unit"] = units.get(axis, 1.0)
    cells = nodes[:-1]
    cells["first"], cells["count"] = first, count = stencils.stencils(values, edges)
    cells["per_product"] = stencils.lagrange_denominators(x, first, count)
    # The kinks at edges would pass for errors, on an axis whose error is known to be small.
    cells["watched"] = not (len(edges) and name in header.chosen_axes)
    return nodes


def _warn_of_coarse_axes(errors: list[Floats]) -> None:
    for name, error in zip(AXES, np.max(errors, axis=0, initial=0) if errors else (), strict=False):
        if error > COARSE:
            size = f"about {error * 100:.0f} %" if error < 0.5 else "more than 50 %"
            warn(
                f"The table's {name} axis is too coarse here: between its nodes, results may be "
                f"off by {size}. Query on a node of {name}, or use a table with more of them."
            )
