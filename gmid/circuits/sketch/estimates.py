"""The figures of a batch of candidates, from the points at which they were sized."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gmid.arguments import Floats
from gmid.circuits.blocks.amplifier.pins import OUTPUT
from gmid.circuits.sketch import devices
from gmid.circuits.sketch.devices import State
from gmid.circuits.sketch.draft import Draft, Value
from gmid.circuits.sketch.network import Network
from gmid.circuits.sketch.response import crossover


class SlewLimit(NamedTuple):
    transistor: str
    capacitor: str | None
    """What its current charges. None for all that hangs on the output."""


def sweep(low: float, high: float, per_decade: int) -> Floats:
    return np.geomspace(low, high, round(per_decade * np.log10(high / low)) + 1)


def headroom(circuit: Draft, states: Mapping[str, State]) -> dict[str, Value]:
    """VDS − VDSAT of each transistor."""
    return {
        t.name: devices.biases(t, circuit.nodes)["vds"] - states[t.name]["vdsat"]
        for t in circuit.transistors
    }


def slew_rate(circuit: Draft, states: Mapping[str, State], limits: Sequence[SlewLimit]) -> Value:
    capacitors = [element for element in circuit.elements if element.kind == "C"]
    loads: dict[str | None, Value] = {capacitor.name: capacitor.value for capacitor in capacitors}
    loads[None] = (
        circuit.load
        + sum(c.value for c in capacitors if OUTPUT in (c.plus, c.minus))
        + sum(states[t.name]["cdd"] for t in circuit.transistors if t.drain == OUTPUT)
    )
    return np.min([states[name]["id"] / loads[into] for name, into in limits], axis=0)


def measure(
    circuit: Draft,
    states: Mapping[str, State],
    slew_limits: Sequence[SlewLimit],
    frequencies: Floats,
    noise_frequency: float,
) -> tuple[dict[str, Value], Any]:
    """The figures by their names in `Performance`, with `damping`, and the response."""
    network = Network(circuit, states)
    response = network.response(np.concatenate([[0.0], frequencies]))
    gbw, phase_margin = crossover(frequencies, response[..., 1:])
    thermal, flicker = network.noise(noise_frequency)
    room = headroom(circuit, states)
    figures = {
        "gain_db": 20 * np.log10(np.abs(response[..., 0])),
        "gbw": gbw,
        "phase_margin": phase_margin,
        "noise": np.sqrt(thermal + flicker),
        "thermal_noise": np.sqrt(thermal),
        "flicker_noise": np.sqrt(flicker),
        "slew_rate": slew_rate(circuit, states, slew_limits),
        "swing": sum(room[t.name] for t in circuit.transistors if t.drain == OUTPUT),
        "saturation_margin": np.min(list(room.values()), axis=0),
        "area": sum(t.W * t.L for t in circuit.transistors),
        "damping": network.damping(30 * gbw),
    }
    return figures, response[..., 1:]
