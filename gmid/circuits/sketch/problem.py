"""A topology and a specification, as the costs and slacks that a `Descent` needs."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gmid.arguments import Floats
from gmid.circuits.blocks.amplifier import spec_file
from gmid.circuits.blocks.amplifier.pins import MINUS, OUTPUT
from gmid.circuits.blocks.amplifier.solution import AmplifierSolution
from gmid.circuits.devices.mosfets import GATE
from gmid.circuits.engine import dc
from gmid.circuits.measures import damping
from gmid.circuits.netlist.circuit import Value
from gmid.circuits.netlist.technology import Technology, source_for
from gmid.circuits.netlist.template import Parameter
from gmid.circuits.sizing.descent import Visit
from gmid.circuits.sizing.problem import AMPLE, MISSING, Nodes, Scores
from gmid.circuits.sizing.space import Space
from gmid.circuits.sketch import performance
from gmid.circuits.sketch.amplifier import Amplifier
from gmid.circuits.sketch.draft import Draft
from gmid.circuits.sketch.sketch import Sketch, Topology, draw
from gmid.circuits.sketch.specification import Specification, read_fixed
from gmid.table.table import Table

GUARD = 0.003
"""The slack that every limit keeps, so that a simulator finds it met too."""
HEADROOM = "saturation_margin"
"""The limit that holds for each transistor. The rules that gmid adds belong to it too."""

_TOLERANCE = GUARD / 2
# Where current hardly depends on a size, this takes the smaller. It costs about 1 % of current.
_AREA_WEIGHT = 0.01
# A free common mode stays near half the supply, unless moving it saves real current.
_COMMON_MODE_WEIGHT = 2.0
# Near its fT a transistor is not quasi-static, and an optimiser would exploit what the model says.
_LEAST_FT = 2.0
# A cascoded mirror is a loop of its own. Poles past this many bandwidths count ever less.
_LEAST_DAMPING, _DAMPED_UP_TO = 0.5, 30.0
_PER_DECADE = 6
_RANGE_IN_STEPS = 10.0  # so that a voltage moves by smaller ratios than a current does


class Problem:
    """The tables size each candidate, and the engine solves it, on their models if it can."""

    def __init__(
        self, topology: Topology, spec: Specification, tables: Mapping[str, Table], fix: Any
    ) -> None:
        self.topology, self.spec, self._tables = topology, spec, tables
        self._sources = {name: source_for(name, table) for name, table in tables.items()}
        self._technology = Technology(devices=self._sources)
        self._setup = dataclasses.replace(
            spec.setup, per_decade=_PER_DECADE, unity_gain_stable=False
        )
        self.guards = dict.fromkeys(spec.limits, GUARD)
        self.checks: list[str] = []
        """The name of each: a limit's, or the fault that it prevents."""
        self.owners: list[str] = []
        self.sensitivities: dict[str, Any] = {}
        free: dict[str, tuple[Parameter, tuple[float, float]]] = {}

        def note(name: str, low: float, high: float, usual: tuple[float, float]) -> Value:
            free[name] = Parameter(name, low, high), usual
            return np.sqrt([usual[0] * usual[1]])

        # Draw it to learn its transistors, and again to learn what is left free.
        self._fixed = read_fixed(fix, draw(Sketch(spec, tables, {}, note), topology).sized_like)
        free.clear()
        draft = draw(Sketch(spec, tables, self._fixed, note), topology)
        self._technology.prepare(draft.circuit.transistors, [None])
        parameters, usual = zip(*free.values(), strict=True)
        self.space = space = Space(parameters)
        self.usual = space.coordinates(np.transpose(usual)).clip(space.low, space.high)
        """The two corners of the box in which the search starts."""

    def draw(self, points: Floats, *, whole_fingers: bool = False) -> Draft:
        values = self.space.values(points)
        inputs = self.spec, self._tables, self._fixed, lambda name, *_: values[name]
        return draw(Sketch(*inputs, whole_fingers=whole_fingers), self.topology)

    def _conditions(self, nodes: Mapping[str, Value]) -> dict[str, Value]:
        bench = {"vdd": self.spec.vdd, "cl": self.spec.cl, "temp": self.spec.temp}
        return bench | {"vcm": nodes[MINUS], "vout": nodes[OUTPUT]}

    def amplifier(self, point: Floats) -> Amplifier:
        draft = self.draw(point[None], whole_fingers=True)
        circuit = draft.circuit.with_values(float(np.ravel(v)[0]) for v in draft.circuit.values)
        whole = tuple(dataclasses.replace(t, nf=round(t.nf), m=1) for t in circuit.transistors)
        nodes = {name: float(np.ravel(volts)[0]) for name, volts in draft.nodes.items()}
        drawn = dataclasses.replace(circuit, transistors=whole), self._conditions(nodes), nodes
        return Amplifier(*drawn, self.spec, self._sources, draft.slew_limits)

    def limit_slacks(self, figures: Mapping[str, Value]) -> dict[str, Value]:
        """Without their guards. A figure that does not exist misses its limit."""
        return {
            name: np.nan_to_num(limit.slacks(figures[limit.measure.name])[0], nan=MISSING)
            for name, limit in self.spec.limits.items()
        }

    def faults(self, visit: Visit) -> dict[str, float]:
        """The slacks of the checks that it misses, the worst first."""
        ordered = sorted(zip(visit.slacks[0], self.checks, strict=True))
        return {name: slack for slack, name in ordered if slack < -_TOLERANCE}

    def score(
        self,
        points: Floats,
        conditions: Sequence[int] = (0,),
        start: Nodes | None = None,
        *,
        effort: dc.Effort = dc.HASTY,
    ) -> Scores | None:
        """There is one condition. None if the tables can size no candidate."""
        draft, count = self.draw(points), len(points)
        values = draft.circuit.values
        columns = np.array([np.broadcast_to(v, count) for v in (*values, *draft.nodes.values())])
        if not (is_sized := np.isfinite(columns).all(axis=0)).any():
            return None
        columns[:, ~is_sized] = columns[:, [np.argmax(is_sized)]]  # a stand-in, which is not used
        nodes = dict(zip(draft.nodes, columns[len(values) :], strict=True))
        at = {name: np.broadcast_to(v, count) for name, v in self._conditions(nodes).items()}
        batch = spec_file.combinations({name: [v[0]] for name, v in at.items()}).take([0] * count)
        # A nudge starts from the solution beside it, and any other from the voltages drawn.
        levels = {**(start or {}), **(nodes if effort.families is None else {})}
        parts = (
            draft.circuit.with_values(columns),
            self._technology,
            batch.having(**at),
            self._setup,
        )
        with np.errstate(all="ignore"):
            solution = AmplifierSolution(*parts, start=levels, strict=False, effort=effort)
            checks = self._checks(draft, solution)
            cost = np.log(draft.current) + _AREA_WEIGHT * np.log(solution.area)
        if "vcm" in self.space.names:
            cost += _COMMON_MODE_WEIGHT * (at["vcm"] / self.spec.vdd - 0.5) ** 2
        self.checks = list(checks)
        self.owners = [name if name in self.spec.limits else HEADROOM for name in checks]
        slacks = np.column_stack(np.broadcast_arrays(*checks.values())).clip(-30, AMPLE)
        usable = is_sized & np.isfinite(cost + slacks.sum(axis=1))
        solved = {name: level[:, None] for name, level in solution.levels.items()}
        terms = points * _RANGE_IN_STEPS / (self.space.high - self.space.low)
        return Scores(cost, slacks[:, None], usable[:, None], np.exp(cost), [], solved, terms)

    def _checks(self, draft: Draft, solution: AmplifierSolution) -> dict[str, Floats]:
        figures = performance.of_devices(solution, draft.slew_limits)
        for name in (limit.measure.name for limit in self.spec.limits.values()):
            values = figures[name] if name in figures else solution[name]
            figures[name] = np.where(solution.point.converged, values, np.nan)
        checks = {name: v - self.guards[name] for name, v in self.limit_slacks(figures).items()}
        del checks[HEADROOM]
        gbw = figures["gbw"]  # where there is none, its own limit is missed
        for t in draft.circuit.transistors:
            # As drawn, VDS goes on falling below 0, and so shows the way back.
            state, sign = draft.states[t.name], 1 if t.device == "nmos" else -1
            room = sign * (draft.nodes[t.nodes[0]] - draft.nodes[t.nodes[2]]) - state["vdsat"]
            (slack,) = self.spec.limits[HEADROOM].slacks(room)
            checks[f"{t.name} is not saturated"] = slack - self.guards[HEADROOM]
            if t.nodes[GATE] not in draft.references.values():
                slack = np.log(state["gm"] / (2 * np.pi * state["cgg"] * _LEAST_FT * gbw))
                fault = f"{t.name} has an fT under {_LEAST_FT:g} times the gain-bandwidth"
                checks[fault] = np.where(np.isnan(gbw), AMPLE, slack)
        (poles,) = solution.poles.values()
        beyond = np.fmax(np.log(np.abs(poles) / (_DAMPED_UP_TO * gbw[:, None])), 0)
        least = (damping.ratio(poles) + beyond).min(axis=1)
        checks["an inner loop rings"] = np.where(np.isnan(gbw), AMPLE, least - _LEAST_DAMPING)
        return checks | draft.inside
