"""Answer queries from the model itself: where no table is built, or no cubic can follow it."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gmid import quantities, runtime
from gmid.arguments import Floats
from gmid.datasets.storage.contents import Contents
from gmid.errors import OutOfRangeError
from gmid.models import validity
from gmid.models.base import NEARLY_ZERO_VDS, Model
from gmid.models.point import OperatingPoint
from gmid.quantities import AXES
from gmid.queries import crossing
from gmid.queries.compiled_search import CompiledSearch, is_worthwhile
from gmid.queries.engine import Engine, Line, Plan
from gmid_kernels.tables import records
from gmid_kernels.tables.records import (
    FINGERS,
    FIRST_OUTPUT,
    FOUND,
    LENGTH,
    OUTSIDE,
    STATUS,
    TARGET,
    TEMP,
    VDS,
    VGS,
    VSB,
    WIDTH,
)

Indices = NDArray[np.int64]

_CHUNK = 1024
_ROUNDING = 1e-9
_CHECKED = (LENGTH, WIDTH, TEMP, VDS, VSB, VGS)  # in the interpolator's order


class _Prepared(NamedTuple):
    of_target: list[str]
    """The model's outputs that the target needs."""
    of_results: list[str]
    record: NDArray[np.void] | None
    """For the compiled search."""


class OnModel(Engine):
    exact = True

    def __init__(self, contents: Contents, model: Model) -> None:
        super().__init__(contents)
        self._model = model
        if not contents.is_built:
            self.limits |= model.ranges.beyond
        nodes = self.axes["vgs"]
        self._knots = nodes if contents.is_built else np.unique([*nodes[::2], nodes[-1]])
        self._compiled = None
        if model.program is not None and model.interpolable:
            self._compiled = CompiledSearch(model.program, self.limits, self._knots, self.af)

    def prepare(self, outputs: tuple[str, ...], against: str, line: Line, watch: bool) -> _Prepared:
        # A model with a sharp threshold must also show where it is cut off.
        shown = outputs if self._model.interpolable else (*outputs, "id", "gds", "vt")
        record = self._compiled.prepare(outputs, against, line) if self._compiled else None
        return _Prepared(self._needs([against]), self._needs(shown), record)

    def _needs(self, names: Sequence[str]) -> list[str]:
        own = self._model.outputs
        leaves = {leaf for name in names for leaf in quantities.ingredients(name, own)}
        return [name for name in own if name in leaves]

    def run(self, plan: Plan, inputs: Floats) -> Floats:
        record = plan.prepared.record
        if self._compiled is None or record is None or not is_worthwhile(inputs.shape[1]):
            return self._run_in_general(plan, inputs)
        out = np.empty((FIRST_OUTPUT + len(plan.outputs), inputs.shape[1]))
        if not self._compiled.run(record, inputs, out):
            left = out[STATUS] == records.UNSETTLED
            out[:, left] = self._run_in_general(plan, inputs[:, left])
        return out

    def examine(self, against: str, line: Line, inputs: Floats) -> Floats:
        return self._run_in_general(self.plan(("vgs",), against, line, False), inputs)

    def _run_in_general(self, plan: Plan, inputs: Floats) -> Floats:
        inputs = inputs.copy()
        out = np.full((FIRST_OUTPUT + len(plan.outputs), inputs.shape[1]), np.nan)
        low, high = self._span(plan.line, inputs)
        if solving := plan.against != "vgs":
            inputs[VGS] = low
        out[STATUS] = self._statuses(plan.line, inputs)
        if solving:
            apart = ~(low <= high) & ~np.isin(out[STATUS] - OUTSIDE, _CHECKED[:3])
            out[STATUS, apart] = records.NO_COMMON_BIAS
        inside = np.flatnonzero(out[STATUS] == FOUND)
        may_warn = plan.watch and validity.warns()

        def work(start: int, stop: int) -> None:
            part, devices = self._set_up(inputs, inside[start:stop], plan.line, out)
            if not len(part):
                return
            if solving:
                with np.errstate(all="ignore"):
                    vgs, *verdict = self._solve(plan, devices, low[part], high[part])
                out[:FIRST_OUTPUT, part] = verdict
            else:
                vgs = inputs[VGS, part]
            with contextlib.nullcontext() if may_warn else validity.without_warnings():
                point = devices.point(plan.prepared.of_results, vgs)
                out[FIRST_OUTPUT:, part] = [point[name] for name in plan.outputs]

        runtime.spread(work, len(inside), _CHUNK)
        return out

    def _statuses(self, line: Line, inputs: Floats) -> Floats:
        with np.errstate(all="ignore"):
            places = _biased(inputs, line, inputs[VGS])
            places[WIDTH] = inputs[WIDTH] / inputs[FINGERS]
        statuses = np.full(inputs.shape[1], float(FOUND))
        for row in reversed(_CHECKED):
            low, high = self.limits[AXES[row]]
            slack = _ROUNDING * (low if row in (LENGTH, WIDTH) else 1.0)
            inside = (places[row] >= low - slack) & (places[row] <= high + slack)
            if row == WIDTH and self.one_width:
                inside = (places[row] > 0) & (places[row] < np.inf)
            statuses[~inside] = OUTSIDE + row
        return statuses

    def _span(self, line: Line, inputs: Floats) -> tuple[Floats, Floats]:
        """The range of VGS to search, over which the line is within the limits."""
        low, high = (np.full(inputs.shape[1], end) for end in self.axes["vgs"][[0, -1]])
        for name, row, slope in (("vds", VDS, line.vds_slope), ("vsb", VSB, line.vsb_slope)):
            if slope:
                ends = (np.array(self.limits[name])[:, None] - inputs[row]) / slope
                low, high = np.maximum(low, ends.min(axis=0)), np.minimum(high, ends.max(axis=0))
        return low, high

    def _set_up(self, inputs: Floats, part: Indices, line: Line, out: Floats) -> tuple[Any, Any]:
        """Those of the points `part` whose size has a bin, and their devices."""
        with contextlib.suppress(OutOfRangeError):
            return part, _Devices(self._model, inputs[:, part], line, self.af)
        lengths, widths, fingers = inputs[[LENGTH, WIDTH, FINGERS]][:, part]
        covered = self._model.covers(lengths, widths / fingers, fingers)
        out[STATUS, part[~covered]] = records.NO_BIN
        return part[covered], _Devices(self._model, inputs[:, part[covered]], line, self.af)

    def _solve(
        self, plan: Plan, devices: "_Devices", low: Floats, high: Floats
    ) -> tuple[Floats, ...]:
        quantity = quantities.find(plan.against)
        # Below a sharp threshold a ratio is 0/0, and takes its limit there.
        limit = {-1: np.inf, 0: np.nan, 1: 0.0}[quantity.trend]

        def curve(points: Indices, vgs: Floats) -> Floats:
            values = devices.read(
                plan.prepared.of_target, points, vgs, lifted=quantity.formula is not None
            )
            found = _Derived(values).read(plan.against)
            return np.where(np.isnan(found), limit, found)

        knots = np.clip(self._knots[:, None], low, high)
        vgs, met, *ends = crossing.find(curve, knots, devices.inputs[TARGET], quantity)
        return vgs, np.where(met, FOUND, records.UNREACHABLE), *ends


def _biased(inputs: Floats, line: Line, vgs: Floats) -> Floats:
    """`inputs`, with the bias that the line has at `vgs`."""
    moved = inputs.copy()
    moved[VGS] = vgs
    for row, slope in ((VDS, line.vds_slope), (VSB, line.vsb_slope)):
        if slope:
            moved[row] += slope * vgs
    return moved


class _Devices:
    """The transistors of some points of a query. Each distinct one is set up once."""

    def __init__(self, model: Model, inputs: Floats, line: Line, af: float) -> None:
        self.inputs, self._model, self._line, self._af = inputs, model, line, af
        sizes, self._which = inputs[[LENGTH, WIDTH, FINGERS, TEMP]], np.zeros(1, np.int64)
        if inputs.shape[1] != 1:
            sizes, self._which = np.unique(sizes, axis=1, return_inverse=True)
        lengths, widths, fingers, temps = sizes
        self._transistors = model.transistors(lengths, widths / fingers, fingers, temps)

    def read(
        self, names: Sequence[str], points: Indices, vgs: Floats, *, lifted: bool
    ) -> dict[str, Any]:
        """With `lifted`, VDS stays just above 0, where a ratio has its limit."""
        moved = _biased(self.inputs[:, points], self._line, vgs)
        moved[VDS] = np.maximum(moved[VDS], NEARLY_ZERO_VDS if lifted else 0.0)
        values: dict[str, Any] = dict(zip((*AXES, "nf"), moved, strict=False))
        values["af"] = np.full(len(points), self._af)
        if names:
            rows = self._transistors.compute(self._which[points], moved[[VGS, VDS, VSB]], names)
            values |= dict(zip(names, rows, strict=True))
        return values

    def point(self, names: Sequence[str], vgs: Floats) -> OperatingPoint:
        def at(lifted: bool, limits: Callable[[], OperatingPoint] | None) -> OperatingPoint:
            values = self.read(names, np.arange(len(vgs)), vgs, lifted=lifted)
            return OperatingPoint(self._model.name, values, near_zero_vds=limits)

        return at(False, lambda: at(True, None))


class _Derived:
    """Quantities by their formulas, with none of an operating point's checks."""

    def __init__(self, values: Mapping[str, Floats]) -> None:
        vars(self).update(values)

    def read(self, name: str) -> Floats:
        return getattr(self, name)

    def __getattr__(self, name: str) -> Floats:
        formula = quantities.find(name).formula
        assert formula is not None
        return formula(self)
