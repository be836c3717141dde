"""An amplifier solved in its benches."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from gmid.arguments import Floats
from gmid.circuits.blocks.amplifier import benches, figures
from gmid.circuits.blocks.amplifier.pins import MINUS, PINS, PLUS
from gmid.circuits.blocks.amplifier.responses import Responses, loop_gain
from gmid.circuits.blocks.amplifier.setup import Setup
from gmid.circuits.devices.mosfets import DRAIN, GATE
from gmid.circuits.engine import ac, dc, poles
from gmid.circuits.measures import curves
from gmid.circuits.measures.measure import Measure
from gmid.circuits.netlist.circuit import GROUND, Transistor
from gmid.circuits.study.bench import Bench
from gmid.circuits.study.solution import Solution


class AmplifierSolution(Responses, Solution[Setup]):
    advice = "Check the sign of ibias, that inn is the inverting input, and the headroom there."
    always_told = ("corner", "temp", "vdd", "vcm")
    stays_within_rails = True

    @property
    def solution(self) -> Solution[Setup]:
        return self

    @functools.cached_property
    def open_bench(self) -> Bench:
        return benches.open_loop(self.circuit, self.at, self.setup.feedback)

    @functools.cached_property
    def closed_bench(self) -> Bench:
        """With no feedback, it is a unity loop."""
        loops = self.setup.feedback, self.setup.common_loop if self.is_closed else None
        return benches.closed_loop(self.circuit, self.at, *loops)

    @property
    def biasing_bench(self) -> Bench:
        return self.closed_bench if self.is_closed else self.open_bench

    def first_guess(self) -> Mapping[str, Any] | None:
        """The servo of a single input is too stiff to start anywhere but at its level."""
        return None if PLUS in self.circuit.pins else {self.outputs[0]: self.at["vout"]}

    @functools.cached_property
    def open(self) -> ac.Sweep:  # type: ignore[override]
        return self.sweep(self.open_bench, curves.samples(self.setup.per_decade))

    @functools.cached_property
    def closed(self) -> ac.Sweep:  # type: ignore[override]
        return self.sweep(self.closed_bench, curves.samples(self.setup.per_decade))

    @functools.cached_property
    def measures(self) -> Mapping[str, Measure]:
        return figures.measures(self.setup, has_kit_parts=bool(self.circuit.kit_parts))

    def _measure(self, name: str) -> Floats | None:
        return figures.figure(name, self)

    def linear(self, name: str) -> Any:
        measure = figures.MEASURES[name]
        return (
            figures.linear(name, self) if measure.is_signed or measure.is_rejection else self[name]
        )

    def poles_at(self, rows: Any) -> Mapping[str, Any]:
        feedback = self.setup.feedback
        # Between capacitors, a reset that the bench leaves out makes up for the gates' leakage.
        insulated = (PLUS, MINUS) if feedback.kind == "capacitive" else ()
        loops = {str(feedback): poles.poles(self.system, insulated, rows)}
        if not self.is_closed and self.setup.unity_gain_stable:
            loops["in unity feedback"] = poles.poles(self.system_of(self.closed_bench), rows=rows)
        return loops

    def is_exempt(self, transistor: Transistor) -> bool:
        gate = transistor.nodes[GATE]
        level = self.levels[gate][0] / self.at["vdd"][0]
        is_switch = gate not in (PLUS, MINUS) and min(abs(level), abs(1 - level)) < 0.01
        return is_switch or transistor.name.lower() in self.setup.unsaturated

    def with_common_loop(self) -> Setup:
        """Its setup, with the node of the common-mode loop if there is one to probe.

        Of the nodes that the signal leaves still, that is the one with the most gain.
        """
        if len(self.outputs) == 1 or not self.is_closed or self.setup.common_loop:
            return self.setup
        at = self.at.take([0])
        balanced, gains = self.moved([0], at=at.having(vout=at["vocm"]), effort=dc.THOROUGH), {}
        circuit = balanced.circuit
        driving = {t.nodes[GATE] for t in circuit.transistors if t.nodes[GATE] != t.nodes[DRAIN]}
        for node in sorted(driving - {*PINS, GROUND}) if balanced.converged.all() else ():
            bench = benches.closed_loop(circuit, balanced.at, self.setup.feedback, node)
            seen = {k: v[0, 0] for k, v in balanced.sweep(bench, np.ones(1)).responses.items()}
            if abs(seen["signal", "common loop voltage"]) < 1e-3 * abs(
                seen["signal", "loop voltage"]
            ):
                gains[node] = abs(loop_gain(seen, "common loop"))
        best = max((node for node in gains if gains[node] > 1), key=gains.__getitem__, default=None)
        return dataclasses.replace(self.setup, common_loop=best)
