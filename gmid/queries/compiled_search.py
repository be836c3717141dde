"""Answer the plain points of a query in compiled code, on one of gmid's own models."""

import contextlib
import functools
import threading
from collections.abc import Iterator, Mapping
from contextvars import ContextVar

import numpy as np
from numpy.typing import NDArray

from gmid import quantities, runtime
from gmid.arguments import Floats
from gmid.models.base import NEARLY_ZERO_VDS
from gmid.quantities import AXES, INPUTS
from gmid.queries import formulas
from gmid.queries.engine import Line
from gmid_kernels import entries
from gmid_kernels.lanes.program import POINTS, Program
from gmid_kernels.tables import records

_CHUNK = 2048
_WORTH_COMPILING = 5000  # points of one question

_fewest_points = ContextVar("fewest_points", default=0)


@contextlib.contextmanager
def one_question() -> Iterator[None]:
    """For a command that asks once: the general search is done long before this one is compiled."""
    token = _fewest_points.set(_WORTH_COMPILING)
    try:
        yield
    finally:
        _fewest_points.reset(token)


def is_worthwhile(points: int) -> bool:
    return points >= _fewest_points.get()


class CompiledSearch:
    def __init__(
        self, program: Program, limits: Mapping[str, tuple[float, float]], knots: Floats, af: float
    ) -> None:
        self._program, self._knots, self._af = program, knots, af
        self._per_thread = threading.local()
        self._limits = np.array([limits[name] for name in AXES])
        # At VDS = 0 a ratio is a limit, which the general search takes.
        self._limits[records.VDS, 0] = max(self._limits[records.VDS, 0], NEARLY_ZERO_VDS)

    def prepare(
        self, outputs: tuple[str, ...], against: str, line: Line
    ) -> NDArray[np.void] | None:
        """The kernel's record of the question, or None if it is not one for the kernel."""
        own, target = self._program.source.outputs, [] if against == "vgs" else [against]
        needs = [
            {leaf for n in names for leaf in quantities.ingredients(n, own)}
            for names in (target, outputs)
        ]
        if not set.union(*needs) <= {*own, *INPUTS, "af"} or len(self._knots) > records.MOST_KNOTS:
            return None
        programs = [formulas.of_one_finger(name, own, self._af) for name in (*target, *outputs)]
        if len(steps := [step for program in programs for step in program]) > records.MOST_STEPS:
            return None
        record, quantity = np.zeros(1, records.SEARCH), quantities.find(against)
        plan, direction = record[0], -1 if quantity.from_top else 1
        plan["limits"], plan["trend"] = self._limits, quantity.trend * direction
        plan["is_simple"] = quantity.trend != 0 and "gds" not in needs[0]
        plan["vds_slope"], plan["vsb_slope"] = line.vds_slope, line.vsb_slope
        plan["knots"][: len(self._knots)], plan["knot_count"] = (
            self._knots[::direction],
            len(self._knots),
        )
        plan["steps"][: len(steps)], plan["step_count"] = steps, len(steps)
        plan["target_steps"] = len(programs[0]) if target else 0
        for field, leaves in zip(("target_columns", "output_columns"), needs, strict=True):
            plan[field] = sum(1 << own.index(name) for name in leaves if name in own)
        return record

    def run(self, record: NDArray[np.void], inputs: Floats, out: Floats) -> bool:
        """Whether every point is settled. One that is out of reach gets no bounds of its branch."""
        if (count := inputs.shape[1]) <= _CHUNK:
            return not self._run_part(record, inputs, out, 0, count)
        return not any(
            runtime.spread(functools.partial(self._run_part, record, inputs, out), count, _CHUNK)
        )

    def _run_part(
        self, record: NDArray[np.void], inputs: Floats, out: Floats, start: int, stop: int
    ) -> float:
        try:
            kernel, code, tile, work = self._per_thread.ready
        except AttributeError:
            (code, tile), work = (
                self._program.ready(POINTS),
                np.zeros((records.SEARCH_ROWS, POINTS.lanes)),
            )
            kernel = entries.search.load()
            self._per_thread.ready = kernel, code, tile, work
        return kernel((code, tile, record, work, inputs, start, stop, out))
