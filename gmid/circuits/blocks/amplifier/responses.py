"""An amplifier's results in its two benches, whether gmid or a simulator found them."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from gmid.arguments import Floats
from gmid.circuits.blocks.amplifier import pins
from gmid.circuits.blocks.amplifier.benches import SUPPLY_CURRENT
from gmid.circuits.blocks.amplifier.setup import Setup
from gmid.circuits.engine.ac import Sweep
from gmid.circuits.measures import curves
from gmid.circuits.netlist.circuit import Circuit
from gmid.circuits.study.conditions import Conditions
from gmid.circuits.study.solution import Solution


class Responses:
    """Its arrays are by condition, and then by frequency. A subclass gives the first few."""

    circuit: Circuit
    at: Conditions
    setup: Setup
    levels: dict[str, Floats]
    open: Sweep
    closed: Sweep
    """Only if it `is_closed`."""

    @property
    def solution(self) -> Solution[Setup] | None:
        """gmid's, which alone knows the devices."""
        return None

    @property
    def outputs(self) -> tuple[str, ...]:
        return pins.outputs(self.circuit)

    @property
    def is_closed(self) -> bool:
        return self.setup.feedback.kind != "open"

    @property
    def supply_current(self) -> Floats:
        """Without a reference that flows out of the amplifier."""
        return -self.levels[SUPPLY_CURRENT] + np.minimum(self.reference, 0)

    @property
    def reference(self) -> Floats:
        return self.at["ibias"] * (pins.BIAS in self.circuit.pins)

    @property
    def gain(self) -> Any:
        return self.open.responses["signal", "output"]

    @functools.cached_property
    def gain_level(self) -> Floats:
        return curves.logarithm(self.gain)

    @property
    def input_noise(self) -> Floats:
        return np.asarray(self.open.noise / (np.abs(self.gain) ** 2 + 1e-300))

    @property
    def closed_gain(self) -> Any:
        return self.closed.responses["signal", "output"]

    @functools.cached_property
    def loop(self) -> Any:
        """The gain of the loop that is judged, which with no feedback is a unity one."""
        return loop_gain(self.closed.responses, "loop") if self.is_closed else self.gain

    @functools.cached_property
    def common_loop(self) -> Any:
        return loop_gain(self.closed.responses, "common loop")

    @functools.cached_property
    def passband(self) -> tuple[Any, Any]:
        """The index of the closed loop's flat part. A gate's leakage can open it towards DC."""
        rows = np.arange(len(self.at))
        is_capacitive = self.setup.feedback.kind == "capacitive"
        return rows, np.argmax(np.abs(self.loop), axis=1) if is_capacitive else 0 * rows


class SimulatedResponses(Responses):
    def __init__(
        self, of: Solution[Setup], levels: dict[str, Floats], sweeps: Mapping[str, Sweep]
    ) -> None:
        self.circuit, self.at, self.setup, self.levels = of.circuit, of.at, of.setup, levels
        self.open, self.closed = sweeps["open"], sweeps.get("closed", sweeps["open"])


def loop_gain(responses: Mapping[tuple[str, str], Any], loop: str) -> Any:
    probes = f"{loop} voltage", f"{loop} current"
    one, other = ((responses[by, probes[0]], responses[by, probes[1]]) for by in probes)
    return curves.loop_gain(one, other)
