"""An amplifier's figures: what each one is, and how it is read from the responses.

A function gives None where the circuit, its models or the simulator lack what it needs. That of a
signed figure keeps its sign, and that of a rejection is the complex share that leaks through.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from gmid.arguments import Floats
from gmid.circuits.blocks.amplifier import pins
from gmid.circuits.blocks.amplifier.responses import Responses
from gmid.circuits.blocks.amplifier.setup import Setup
from gmid.circuits.measures import curves, margins
from gmid.circuits.measures.curves import DECIBELS, at_frequency, logarithm
from gmid.circuits.measures.measure import HEADROOM_SPAN, SYMMETRIC, Measure
from gmid.circuits.study.solution import AREA, SATURATION
from gmid.units import engineering

Reader = Callable[[Responses], Any]

MEASURES: dict[str, Measure] = {}
"""In the order of a report."""
_READERS: dict[str, Reader] = {}

_OF_A_LOOP: dict[str, Any] = {"needs_stability": True}
_OF_NOISE: dict[str, Any] = {"is_noise": True, "needs": "models with noise"}


def _figure(
    label: str, unit: str, better: Any = "more", **traits: Any
) -> Callable[[Reader], Reader]:
    """Make a function the figure of its own name."""
    return lambda read: _enter(Measure(read.__name__, label, unit, better, **traits))(read)


def _enter(measure: Measure) -> Callable[[Reader], Reader]:
    MEASURES[measure.name] = measure
    return lambda read: _READERS.setdefault(measure.name, read)


def linear(name: str, responses: Responses) -> Any:
    return _READERS[name](responses)


def figure(name: str, responses: Responses) -> Floats | None:
    measure, values = MEASURES[name], linear(name, responses)
    if values is not None and measure.is_rejection:
        return np.minimum(-DECIBELS * logarithm(values), SYMMETRIC)
    return np.abs(values).round(12) if values is not None and measure.is_signed else values


def every(responses: Responses) -> dict[str, Floats]:
    figures = {name: figure(name, responses) for name in MEASURES}
    return {name: values for name, values in figures.items() if values is not None}


def measures(setup: Setup, *, has_kit_parts: bool) -> dict[str, Measure]:
    """With labels that say how each is taken."""
    frequencies = {"noise": setup.noise_frequency, **setup.frequencies}
    details = {name: f" at {engineering(hertz, 'Hz')}" for name, hertz in frequencies.items()}
    details["output_noise"] = f", {' to '.join(engineering(end, 'Hz') for end in setup.band)}"
    details["settling_time"] = f" to {100 * setup.tolerance:g} %"
    labelled = {n: m._replace(label=m.label + details.get(n, "")) for n, m in MEASURES.items()}
    return labelled | ({AREA.name: AREA._replace(label="area")} if has_kit_parts else {})


def _known(values: Floats) -> Floats | None:
    return None if np.isnan(values).all() else values


def _leak(r: Responses, name: str, stimulus: str) -> Any:
    if (leak := r.open.responses.get((stimulus, "output"))) is None:
        return None
    hertz, shares = r.setup.frequencies.get(name, curves.LOWEST), leak / (r.gain + 1e-150)
    size = np.exp(at_frequency(logarithm(shares), hertz))
    return size * np.exp(1j * np.angle(at_frequency(shares, hertz)))


@_figure("DC gain", "dB")
def gain_db(r: Responses) -> Any:
    return DECIBELS * logarithm(curves.at_dc(r.gain))


@_figure("gain-bandwidth", "Hz")
def gbw(r: Responses) -> Any:
    return curves.crossing(r.gain_level)


@_figure("phase margin", "°", **_OF_A_LOOP)
def phase_margin(r: Responses) -> Any:
    return margins.phase_margin(r.gain)


@_figure("CMRR", "dB", needs="two inputs", options=("at",), is_rejection=True)
def cmrr_db(r: Responses) -> Any:
    return _leak(r, "cmrr_db", "common")


@_figure("PSRR", "dB", options=("at",), is_rejection=True)
def psrr_db(r: Responses) -> Any:
    return _leak(r, "psrr_db", "supply")


@_figure("input noise", "V/√Hz", "less", floor=0.0, options=("at",), **_OF_NOISE)
def noise(r: Responses) -> Any:
    return _known(np.exp(at_frequency(logarithm(r.input_noise), r.setup.noise_frequency) / 2))


@_figure("flicker corner", "Hz", "less", floor=1.0, may_vanish=True, **_OF_NOISE)
def flicker_corner(r: Responses) -> Any:
    if r.open.flicker is None:
        return None
    excess = logarithm(r.open.flicker) - logarithm(r.open.white)
    return _known(np.where(excess[:, 0] <= 0, 0.0, curves.crossing(excess)))


@_figure("loop gain", "dB")
def loop_gain_db(r: Responses) -> Any:
    if not r.is_closed:
        return None
    is_capacitive = r.setup.feedback.kind == "capacitive"
    return DECIBELS * logarithm(r.loop[r.passband] if is_capacitive else curves.at_dc(r.loop))


@_figure("loop's phase margin", "°", **_OF_A_LOOP)
def loop_phase_margin(r: Responses) -> Any:
    return margins.phase_margin(r.loop) if r.is_closed else None


_COMMON_LOOP = "feedback, and a common-mode loop; name its node as common_mode_node"


@_figure("common-mode phase margin", "°", needs=_COMMON_LOOP, **_OF_A_LOOP)
def cm_phase_margin(r: Responses) -> Any:
    return margins.phase_margin(r.common_loop) if r.is_closed and r.setup.common_loop else None


@_figure("gain margin", "dB", **_OF_A_LOOP)
def gain_margin_db(r: Responses) -> Any:
    return margins.gain_margin(r.loop) if r.setup.has_loop else None


@_figure("closed-loop peaking", "dB", "less", may_vanish=True, **_OF_A_LOOP)
def peaking_db(r: Responses) -> Any:
    response = r.closed_gain if r.is_closed else r.gain / (1 + r.gain)
    return margins.peaking(response, response[r.passband]) if r.setup.has_loop else None


# Feedback makes its own gain that much stiffer than the amplifier's figures.
@_figure("closed-loop gain", "", stiffness=50.0)
def closed_loop_gain(r: Responses) -> Any:
    return np.abs(r.closed_gain[r.passband]) if r.is_closed else None


@_figure("DC error", "V", "less", floor=1e-6, may_vanish=True, is_signed=True)
def error(r: Responses) -> Any:
    first, *rest = (r.levels[node] for node in r.outputs)
    miss = first - rest[0] - 2 * (r.at["vout"] - r.at["vocm"]) if rest else first - r.at["vout"]
    return miss if r.is_closed else None


@_figure("bandwidth", "Hz")
def bandwidth(r: Responses) -> Any:
    if not r.is_closed:
        return None
    level = logarithm(r.closed_gain)
    return curves.crossing(level - level[r.passband][:, None] + np.log(2) / 2)


@_figure("output noise", "V", "less", floor=0.0, options=("from", "to"), is_noise=True)
def output_noise(r: Responses) -> Any:
    return _known(curves.rms(r.closed.noise, *r.setup.band)) if r.is_closed else None


@_figure("slew rate", "V/s", options=("step",), is_transient=True)
def slew_rate(r: Responses) -> Any:
    """An estimate, from 20 to 80 % of a step, for an input stage that saturates as a tanh does."""
    if (solution := r.solution) is None or (step := r.setup.step) is None:
        return None
    inputs = pins.inverting_transistors(r.circuit)
    current, gm = (
        x[:, inputs].sum(axis=1) for x in (solution.drain_currents, solution.transconductances)
    )
    share = 1 / (1 - min(r.setup.feedback.ideal_gain, 0.0))  # of the output, fed back
    crossover = curves.crossing(logarithm(r.loop), last=True) if r.is_closed else solution["gbw"]
    with np.errstate(all="ignore"):
        early, late = (part * step * share * gm / (2 * current) for part in (0.8, 0.2))
        spans = early - late + np.log(np.expm1(-2 * early) / np.expm1(-2 * late))
        return 2 * np.pi * crossover * 0.6 * step / spans


@_figure("settling time", "s", "less", floor=0.0, options=("step", "tolerance"), is_transient=True)
def settling_time(r: Responses) -> Any:
    """An estimate: slewing, and then an exponential. Unlike a real one, it has no kinks."""
    if (solution := r.solution) is None or (step := r.setup.step) is None or not r.setup.has_loop:
        return None
    rate, slew = 2 * np.pi * solution["bandwidth" if r.is_closed else "gbw"], solution["slew_rate"]
    tail = step / np.hypot(1, step * rate / slew)
    return (step - tail) / slew + np.log1p(tail / (r.setup.tolerance * step)) / rate


@_figure("σ of offset", "V", "less", needs="models with data on mismatch", floor=0.0, is_sigma=True)
def offset_sigma(r: Responses) -> Any:
    if r.solution is None or not r.solution.devices.has_mismatch:
        return None
    return _known(
        np.sqrt(r.solution.variances(r.open).sum(axis=1)) / (np.abs(r.gain[:, 0]) + 1e-150)
    )


@_figure("current", "A", "less", floor=0.0)
def current(r: Responses) -> Any:
    return r.supply_current


@_figure("current with ibias", "A", "less", floor=0.0)
def total_current(r: Responses) -> Any:
    return r.supply_current + np.abs(r.reference)


@_enter(AREA)
def area(r: Responses) -> Any:
    return r.solution and r.solution.area


@_enter(SATURATION)
def saturation_margin(r: Responses) -> Any:
    if (solution := r.solution) is None:
        return None
    return _known(
        solution.devices.headroom[:, solution.needs_saturation].min(axis=1, initial=np.inf)
    )


@_figure("output level", "V", "nominal", span=HEADROOM_SPAN)
def output_level(r: Responses) -> Any:
    return r.levels[r.outputs[0]]


@_figure("common-mode error", "V", "less", needs="two outputs", may_vanish=True, is_signed=True)
def common_mode_error(r: Responses) -> Any:
    first, *rest = (r.levels[node] for node in r.outputs)
    return (first + rest[0]) / 2 - r.at["vocm"] if rest else None
