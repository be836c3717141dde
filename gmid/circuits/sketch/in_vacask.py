"""Measure an amplifier in VACASK, with the models' own Verilog-A."""

import math

import numpy as np

from gmid.circuits.blocks.amplifier.pins import OUTPUT
from gmid.circuits.netlist.circuit import GROUND
from gmid.circuits.sketch import open_loop
from gmid.circuits.sketch.draft import Draft
from gmid.circuits.sketch.performance import Performance
from gmid.circuits.sketch.response import crossover
from gmid.errors import SimulatorError, warn
from gmid.simulators import vacask
from gmid.simulators.raw import Vectors
from gmid.units import engineering


def simulate(
    circuit: Draft,
    models: open_loop.Models,
    *,
    frequencies: tuple[float, float],
    noise_frequency: float,
) -> Performance:
    """Run the operating point, an AC sweep over `frequencies`, and the noise at one frequency."""
    netlist = open_loop.compose(
        circuit, models, "vacask", frequencies=frequencies, noise_frequency=noise_frequency
    )
    results = vacask.run(*netlist)
    bias = {name: float(values[0]) for name, values in results["bias"].items()}
    gain = results["gain"][OUTPUT][0].real
    if not gain > 0:
        raise SimulatorError(
            f"The simulated DC gain is {gain:.3g}, with the output at {bias[OUTPUT]:.3g} V. "
            "It must be positive: check the bias, and that inn is the inverting input."
        )
    swept, response = results["response"]["frequency"].real, results["response"][OUTPUT]
    if not abs(response[0]) > 1 > abs(response[-1]):
        low, high = (engineering(end, "Hz") for end in frequencies)
        warn(
            f"The simulated gain does not fall through 1 between {low} and {high}, so its "
            "gain-bandwidth and phase margin are only extrapolated."
        )
    gbw, phase_margin = crossover(swept, response)
    thermal, flicker = _input_noise(results["spot"])
    return Performance(
        gain_db=20 * math.log10(gain),
        gbw=float(gbw),
        phase_margin=float(phase_margin),
        noise=math.hypot(thermal, flicker),
        thermal_noise=thermal,
        flicker_noise=flicker,
        supply_current=-bias[f"{open_loop.SUPPLY_SOURCE}:flow(br)"],
        nodes={node: 0.0 if node == GROUND else bias[node] for node in circuit.nodes},
        frequencies=swept,
        response=response,
    )


def _input_noise(spot: Vectors) -> tuple[float, float]:
    """The thermal and flicker parts, from the output's share of each `n(instance,source)`."""
    shares = {name: power[0] / spot["gain"][0] for name, power in spot.items() if "," in name}
    flicker = [share for name, share in shares.items() if name.endswith(",flicker)")]
    thermal = [share for name, share in shares.items() if not name.endswith(",flicker)")]
    return math.sqrt(np.sum(thermal)), math.sqrt(np.sum(flicker))
