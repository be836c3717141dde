"""ngspice's verdict on a case, from benches that owe nothing to gmid's netlists or poles.

Every node gets a small pulse of current at the operating point, at each of several time steps.
The trapezoidal rule at a fixed step maps the right half-plane onto the outside of the unit circle,
so it neither damps a growing mode nor makes a decaying one grow. Gear's method would damp them.
"""

import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gmid.arguments import Floats
from gmid.models.kits import copies, description
from ngspice_bench import Kit
from stability_trial.amplifiers import PROCESSES, Case

TIME_STEPS = (15e-12, 240e-12, 4e-9, 60e-9, 1e-6)
STEP_COUNTS = (1200, 4800, 19200, 76800)  # each is run if the one before leaves it undecided
KICK = 1e-3  # of the bias current
KICK_STEPS = 8
LARGE = 20e-3  # volts
ROUNDING = 1e-9  # volts
# A second difference hides slow settling, and the zeros at half the sampling rate hide
# trapezoidal ringing.
BAND_PASS = np.poly([1, 1, -1, -1, -1, -1]) / 16


class Verdict(NamedTuple):
    oscillates: bool
    evidence: str


class SimulationError(RuntimeError):
    """ngspice gave no result."""


def _library(case: Case, kit: Kit) -> list[str]:
    if case.kit != "sky130":
        return list(kit.head)
    # The corner's whole section takes ngspice half a minute to read.
    folder = f"{copies.find(description.named(case.kit)).models}/continuous"
    parameters = f"parameters_fet_{case.corner}", "parameters_res_nom", "parameters_cap_nom"
    return [
        ".param mc_mm_switch=0 mc_pr_switch=0",
        ".param corner_factor=1 process_mc_factor=1 mismatch_factor=1",
        *(
            f".include {folder}/{name}.spice"
            for name in (*parameters, "models_global", "models_fet")
        ),
    ]


def _bench(case: Case) -> list[str]:
    """The amplifier in its feedback. The AC source is in series with its inverting input."""
    lines = [
        case.subcircuit,
        "xamp inp inn out vdd 0 ibias amp",
        f"vdd vdd 0 {case.vdd}",
        f"vinp inp 0 {case.level}",
        f"ibias 0 ibias {case.ibias}",
        f"cl out 0 {case.cl}",
        f"vloop inn {'sum' if case.feedback else 'out'} dc 0 ac 1",
        f".nodeset v(out)={case.level} v(inn)={case.level}",
        f".temp {case.temp}",
    ]
    for name, value in case.feedback.items():
        lines.append(f"{name} sum {'out' if name.endswith('f') else 'inp'} {value}")
    if "cf" in case.feedback:
        # A servo too slow to matter sets the bias, and keeps supplying the gate's leakage.
        lines += ["gsense 0 held sum out 1", "rheld held 0 1", "cheld held 0 1e9"]
        lines.append("gservo sum 0 held 0 1m")
    return lines


def _simulate(case: Case, lines: list[str], commands: list[str]) -> Floats:
    """The columns that the commands write to the file `data`."""
    kit = Kit(case.kit, PROCESSES[case.kit].nmos, case.corner)
    start = ["set ngbehavior=hsa", "set num_threads=1", *([f"osdi {kit.osdi}"] if kit.osdi else [])]
    deck = [
        "* stability trial",
        *_library(case, kit),
        *_bench(case),
        *lines,
        # So large a trtol and chgtol keep the time step fixed.
        ".option method=trap xmu=0.5 trtol=1e6 chgtol=1e-9",
        ".option reltol=1e-5 vntol=1e-7 abstol=1e-10 gmin=1e-15",
        ".control",
        "set numdgt=16",
        "set wr_singlescale",
        "optran 1 1 1 0 0 0",
        *commands,
        "quit",
        ".endc",
        ".end",
    ]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, ".spiceinit").write_text("\n".join(start) + "\n")
        Path(folder, "bench.cir").write_text("\n".join(deck) + "\n")
        done = subprocess.run(
            ["ngspice", "-b", "bench.cir"], cwd=folder, capture_output=True, text=True, timeout=600
        )
        if not (data := Path(folder, "data")).exists():
            raise SimulationError(done.stderr[-2000:])
        return np.loadtxt(data, ndmin=2)


def amplifies(case: Case) -> bool:
    """Whether the output is biased near its level, with an open-loop gain above 1."""
    commands = ["op", "ac lin 1 1m 1m", "let gain = real(-v(out) / v(inn))"]
    try:
        level, gain = _simulate(case, [], [*commands, "wrdata data op1.v(out) gain"])[0, -2:]
    except SimulationError as error:
        if "stepping failed" not in str(error):
            raise
        return False
    return bool(abs(level - case.level) < 0.05 * case.vdd and gain > 1)


def response(case: Case, step: float, count: int) -> tuple[Floats, Floats]:
    """The times, and each node's departure from the operating point after the kick."""
    nodes = ["out", "ibias", *(f"xamp.{node}" for node in case.nodes)]
    width = KICK_STEPS * step
    lines = [f"bkick kick 0 v = time < {width} ? sin(pi * time / {width}) ^ 2 : 0"]
    # Unequal shares, lest the kick be orthogonal to a mode.
    lines += [
        f"gkick{k} 0 {node} kick 0 {KICK * case.ibias * np.cos(2.4 * k)}"
        for k, node in enumerate(nodes)
    ]
    # Charge put between feedback capacitors would stay there, so inn is only watched.
    watched = " ".join(f"v({node})" for node in [*nodes, "inn"])
    commands = [f"tran {step} {count * step} 0 {step}", f"wrdata data {watched}"]
    data = _simulate(case, lines, commands)
    return data[:, 0], data[:, 1:] - data[0, 1:]


def _judge_run(case: Case, step: float, count: int) -> Verdict | None:
    """The verdict at one time step, or None if it takes a longer run."""
    times, departures = response(case, step, count)
    if times[-1] < 0.999 * count * step:
        if np.abs(departures).max() < LARGE:
            raise SimulationError(f"The transient stopped at {times[-1]:.3g} s.")
        return Verdict(True, f"runs away, until the transient stops at {times[-1]:.3g} s")

    # The last steps are cut short to meet the stop time.
    times, departures = times[:-3], departures[:-3]
    filtered = np.column_stack([np.convolve(v, BAND_PASS, "valid") for v in departures.T])
    quarter = (4 * times / (count * step)).astype(int)
    swing = [np.abs(departures[quarter == k]).max() for k in range(4)]
    quarter = quarter[len(BAND_PASS) - 1 :]
    ringing = [np.abs(filtered[quarter == k]).max() for k in range(4)]
    last = filtered[quarter == 3]
    strongest = last[:, np.abs(last).max(axis=0).argmax()]
    crossings = np.count_nonzero(np.diff(strongest > 0))
    seen = f"{swing[3]:.2g} V after {times[-1]:.2g} s"
    if crossings >= 3:
        seen += f", at about {2 * crossings / times[-1]:.2g} Hz"

    if swing[3] > LARGE and swing[3] > 0.99 * swing[2]:
        return Verdict(True, f"sustained, or runs away: {seen}")
    # Rounding noise is level, and seldom reaches a thousandth of the kick's own response.
    above_noise = ringing[3] > 1e-3 * ringing[0] or ringing[3] > 2 * ringing[1]
    rings = crossings >= 3 and ringing[3] > ROUNDING and above_noise
    if rings and ringing[3] > ringing[0] and ringing[3] > 3 * ringing[2] > 9 * ringing[1]:
        return Verdict(True, f"grows: {seen}")
    # What is too slow to ring here is left to the next time step, if there is one. A steady
    # drift is not growth: it is the operating point's residual, charging the feedback capacitors.
    accelerates = swing[3] - swing[2] > max(1.2 * (swing[2] - swing[1]), 1e-6)
    drifts = step == TIME_STEPS[-1] and accelerates
    decays = ringing[3] < ringing[2] / 3 and ringing[2] < ringing[1] / 3
    if swing[3] < LARGE and not drifts and (decays or not rings):
        return Verdict(False, "decays")
    if count < STEP_COUNTS[-1]:
        return None
    # Which of two quarters has the more noise is chance, so it must also stand well above that.
    grows = bool(swing[3] > LARGE or (rings and ringing[3] >= max(ringing[2], 0.02 * ringing[0])))
    return Verdict(grows, f"marginal, × {ringing[3] / ringing[2]:.3g} in a quarter: {seen}")


def judge(case: Case) -> Verdict:
    """Whether it oscillates or runs away, on any time scale from picoseconds to a millisecond."""
    notes = []
    for step in TIME_STEPS:
        verdict = next(filter(None, (_judge_run(case, step, count) for count in STEP_COUNTS)))
        if verdict.oscillates:
            return verdict
        notes.append(verdict.evidence)
    return Verdict(False, "; ".join(dict.fromkeys(notes)))
