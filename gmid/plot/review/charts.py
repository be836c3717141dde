"""The datasheet's charts. The nominal condition is bold, and the others are thin."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from gmid.arguments import Floats
from gmid.circuits import Analysis
from gmid.circuits.blocks.amplifier import summary, swing
from gmid.circuits.measures import curves
from gmid.circuits.measures.curves import FREQUENCIES
from gmid.circuits.measures.edges import Step
from gmid.plot import output, style
from gmid.quantities import Quantity

_SIZE = (5.6, 4.0)
_FREQUENCY, _TIME = Quantity("f", "Hz", "f", "", logarithmic=True), Quantity("t", "s", "t", "")
_OURS, _THEIRS = style.COLOURS[:2]
_MOST_CURVES, _MOST_BARS = 150, 10


def charts(analysis: Analysis) -> Iterator[tuple[str, Figure]]:
    solution = analysis.solution
    top = 30 * np.nan_to_num(analysis.figures["gbw"], nan=1e6).max()
    yield "Open-loop gain", _bode(solution.gain, top)
    if solution.is_closed:
        yield "Loop gain", _bode(solution.loop, top)
        if solution.setup.common_loop:
            yield "Common-mode loop gain", _bode(solution.common_loop, top)
        yield "Closed-loop gain", _bode(solution.closed_gain, top)
    if "noise" in analysis.figures:
        yield "Input noise", _noise(solution.input_noise, top / 10)
    yield "Gain against the output's level", _levels(analysis)
    if analysis.simulated and analysis.simulated.steps:
        yield "Step response, in ngspice", _steps(analysis.simulated.steps, _THEIRS)
    elif analysis.steps:
        yield "Step response", _steps(analysis.steps, _OURS)
    elif solution.is_closed:
        yield "Small-signal step response, without slewing", _linear_steps(analysis)
    for name, shares in summary.shares(analysis).items():
        measure = analysis.measures[name]
        what = (
            f"variance of the {measure.label.removeprefix('σ of ')}"
            if measure.is_sigma
            else measure.label
        )
        yield f"Shares of the {what}", _shares(shares)


def _new(rows: int = 1) -> tuple[Figure, Any]:
    figure = output.new_figure(_SIZE, shown=False)
    return figure, figure.subplots(rows, sharex=True)


def _family(ax: Axes, xs: Any, ys: Any, label: str, colour: str = _OURS) -> None:
    every = -(-len(ys) // _MOST_CURVES)
    lines = [np.column_stack(pair) for pair in zip(xs[::every], ys[::every], strict=True)]
    if len(lines) > 1:
        thin = {"linewidths": 0.7, "alpha": 0.45, "colors": colour, "label": "other conditions"}
        ax.add_collection(LineCollection(lines[1:], **thin))  # type: ignore[arg-type]
    ax.plot(*lines[0].T, color="black", linewidth=1.5, label="nominal")
    ax.autoscale_view()
    ax.set_ylabel(label)
    style.frame(ax)


def _against_frequency(ax: Axes, values: Floats, kept: Any, label: str) -> None:
    ax.set_xscale("log")
    _family(ax, [FREQUENCIES[kept]] * len(values), values[:, kept], label)
    ax.set_xlim(*FREQUENCIES[kept][[0, -1]])


def _bode(response: Any, top: float) -> Figure:
    figure, (gain, phase) = _new(2)
    level, angle = (
        20 * np.log10(np.abs(response) + 1e-30),
        np.degrees(np.unwrap(np.angle(response))),
    )
    first_pole = FREQUENCIES[np.argmax(np.abs(level[0] - level[0, 0]) > 1)]
    kept = (min(first_pole / 30, top / 1e4) <= FREQUENCIES) & (top >= FREQUENCIES)
    _against_frequency(gain, level, kept, "Gain (dB)")
    _against_frequency(phase, angle - 360 * np.round((angle[:, :1] - 45) / 360), kept, "Phase (°)")
    gain.axhline(0, color=style.MUTED, linewidth=0.8)
    style.label_axis(phase.xaxis, _FREQUENCY, "Frequency")
    style.legend(gain, loc="lower left")
    return figure


def _noise(density: Floats, top: float) -> Figure:
    figure, ax = _new()
    ax.set_yscale("log")
    _against_frequency(
        ax, 1e9 * np.sqrt(density), (FREQUENCIES >= 1) & (top >= FREQUENCIES), "nV/√Hz"
    )
    style.label_axis(ax.xaxis, _FREQUENCY, "Frequency")
    return figure


def _levels(analysis: Analysis) -> Figure:
    figure, ax = _new()
    solution = analysis.solution
    found = swing.sweep(solution, solution.at["vdd"][0] * np.linspace(0.04, 0.96, 47))
    _family(
        ax, [found.levels], [np.where(found.gains_db > -20, found.gains_db, np.nan)], "DC gain (dB)"
    )
    ax.axvspan(*analysis.swing.levels, color=_OURS, alpha=0.1, linewidth=0, label="swing")
    level, gain = (analysis.figures[name][0] for name in ("output_level", "gain_db"))
    ax.plot(level, gain, "o", color=_THEIRS, label="operating point")
    ax.set(xlabel="Output level (V)", xlim=(0, solution.at["vdd"][0]))
    style.legend(ax, loc="lower center")
    return figure


def _steps(steps: list[Step], colour: str) -> Figure:
    figure, ax = _new()
    # Each condition has a time of its own for an edge, so the two edges are laid side by side.
    span = 2 * np.nanmax(
        [s.settling_time if np.isfinite(s.settling_time) else s.times[-1] / 4 for s in steps]
    )
    times, traces = np.linspace(0, span, 150), []
    for step in steps:
        half = step.times[-1] / 2
        edges = (
            np.interp(start + np.minimum(times, half), step.times, step.output)
            for start in (0, half)
        )
        traces.append(np.concatenate(list(edges)) - step.output[0])
    _family(
        ax,
        [np.append(times, span + times)] * len(steps),
        traces,
        "Change of the output (V)",
        colour,
    )
    style.label_axis(ax.xaxis, _TIME, "Time")
    return figure


def _linear_steps(analysis: Analysis) -> Figure:
    (figure, ax), bandwidth = _new(), analysis.figures["bandwidth"]
    times, values = curves.step_response(analysis.solution.closed_gain, bandwidth)
    _family(ax, times[:, :400:2], values[:, :400:2], "Share of the final value")
    ax.set_xlim(0, 2 / np.nan_to_num(bandwidth, nan=1.0).min())
    style.label_axis(ax.xaxis, _TIME, "Time")
    return figure


def _shares(shares: dict[str, float]) -> Figure:
    figure, ax = _new()
    ranked = sorted(shares.items(), key=lambda item: -item[1])
    if len(ranked) > _MOST_BARS:
        ranked[_MOST_BARS - 1 :] = [("the others", sum(v for _, v in ranked[_MOST_BARS - 1 :]))]
    bars = ax.barh(range(len(ranked)), [100 * share for _, share in ranked], color=_OURS)
    ax.set_yticks(range(len(ranked)), [style.literal(name) for name, _ in ranked])
    ax.bar_label(bars, fmt="%.1f", padding=3, fontsize=style.SMALL)
    ax.invert_yaxis()
    ax.margins(x=0.1)
    ax.set_xlabel("Share (%)")
    ax.spines[["top", "right"]].set_visible(False)
    return figure
