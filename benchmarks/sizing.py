"""Size examples/buffer.toml with gmid, and with differential evolution around ngspice.

All use one thread. gmid's time is that of the whole command with warm caches, the best of three.
It is also stated in passes of ngspice over the 135 conditions. The optimiser of black_box.py gets
a multiple of that time, once with every candidate at every condition, and once with candidates
at the few that bind. Its formula for the σ of offset is checked on gmid's design.

One judge takes each best design to every condition. Its figures are ngspice's, in gmid's benches,
but for the area, the sigmas and VDS − VDSAT, which are gmid's own.
"""

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import black_box
from amplifier import least_decks
from black_box import Bench, Buffer, Outcome, Size
from gmid.arguments import Floats
from gmid.circuits import Analysis, analyse
from gmid.circuits.blocks.amplifier import spec_file, verification
from gmid.circuits.study.conditions import Conditions
from gmid.simulators import ngspice
from gmid.units import engineering
from timing import best_times, hardware, print_table

BUFFER = Path(__file__).parent.parent / "examples" / "buffer.toml"

# Corner, temperature, supply and input level. Chosen with hindsight, which favours the optimiser.
BINDING = (
    ("tt", 27, 1.5, 0.8),  # the current
    ("ss", 125, 1.45, 0.7),  # bandwidth and offset
    ("ss", 125, 1.45, 0.9),  # the load's headroom
    ("fs", 125, 1.45, 0.9),  # offset
    ("ff", 125, 1.55, 0.7),  # error
    ("ff", -40, 1.55, 0.7),  # phase margin
)


def binding_conditions(at: Conditions) -> list[int]:
    every = [
        (at.corners_at(k).mos, at["temp"][k], at["vdd"][k], at["vcm"][k]) for k in range(len(at))
    ]
    return [every.index(condition) for condition in BINDING]


def size_with_gmid(rounds: int) -> tuple[float, dict[str, Any]]:
    """The command's least time, and its report."""
    program = shutil.which("gmid", path=Path(sys.executable).parent) or "gmid"
    command, reports = [program, "amp", str(BUFFER), "--json"], []

    def run() -> None:
        reports.append(subprocess.run(command, capture_output=True, check=True).stdout)

    return best_times({"gmid": run}, rounds)["gmid"], json.loads(reports[-1])


def buffer_of(report: dict[str, Any]) -> Buffer:
    devices = (report["devices"][name] for name in ("M1", "M3", "M5", "Mref"))
    return Buffer(*(Size(*(device[field] for field in Size._fields)) for device in devices))


def analysis_of(buffer: Buffer, folder: Path) -> Analysis:
    """Under the same specification, with a netlist in the place of its topology."""
    lines = [".subckt buffer inp inn out vdd vss ibias", *buffer.lines(ground="vss"), ".ends"]
    (folder / "buffer.spice").write_text("\n".join(["* A sized buffer", *lines, ""]))
    rest = re.sub(r"(?m)^(topology|input) = .*\n", "", BUFFER.read_text())
    (folder / "buffer.toml").write_text(f'netlist = "buffer.spice"\n{rest}')
    return analyse(folder / "buffer.toml")


def verdict(analysis: Analysis) -> list[str]:
    """The nominal current, two figures that no limit holds, and each limit that is missed."""
    simulated = verification.simulate_figures(analysis.solution, shown=False)
    found: dict[str, Floats] = analysis.figures | simulated
    missed = list(analysis.faults)
    for name, limit in analysis.limits.items():
        margins = limit.margins(found[name])
        if margins.min() < 0:
            missed.append(f"{name} {limit.measure.formatted(found[name][np.argmin(margins)])}")
    return [
        engineering(found["current"][0], "A"),
        engineering(found["saturation_margin"].min(), "V", 2),
        f"{100 * analysis.sigmas['current'] / found['current'][0]:.1f} %",
        ", ".join(missed) or "none",
    ]


def print_passes(analysis: Analysis, gmid_seconds: float, folder: Path, rounds: int) -> None:
    least = least_decks(analysis)
    passes = {
        "the least": lambda: [ngspice.run(*deck[:2], folder) for deck in least],
        "gmid's benches": lambda: verification.responses(analysis.solution, shown=False),
    }
    rows = [
        [name, f"{seconds:.2f} s", f"{gmid_seconds / seconds:.2f}"]
        for name, seconds in best_times(passes, rounds).items()
    ]
    print_table("One pass of ngspice", ["", "time", "gmid's sizing, in passes"], rows)


def print_offset_check(bench: Bench, buffer: Buffer, analysis: Analysis) -> None:
    exact = analysis.figures["offset_sigma"]
    worst = int(np.argmax(exact))
    formula = bench.figures([buffer], [worst])["offset_sigma"].item()
    print(
        f"\nThe worst σ of offset is {engineering(exact[worst], 'V')}, and by Pelgrom's formula "
        f"{engineering(formula, 'V')} ({100 * (formula / exact[worst] - 1):+.2f} %)."
    )


def row_of(name: str, outcome: Outcome, folder: Path) -> list[str]:
    judged = verdict(analysis_of(outcome.best, folder))
    return [name, f"{outcome.seconds:.1f} s", str(outcome.simulated), *judged]


def compare(factor: float, seeds: int, rounds: int, folder: Path) -> None:
    spec = spec_file.read(BUFFER)
    seconds, report = size_with_gmid(rounds)
    print(f"\ngmid sizes the buffer in {seconds:.2f} s; meets_spec is {report['meets_spec']}.")
    buffer = buffer_of(report)
    analysis = analysis_of(buffer, folder)
    print_passes(analysis, seconds, folder, rounds)
    bench = Bench(spec, folder)
    print_offset_check(bench, buffer, analysis)
    rows = [["gmid", f"{seconds:.1f} s", "", *verdict(analysis)]]
    for conditions in (range(len(spec.conditions)), binding_conditions(spec.conditions)):
        for seed in range(seeds):
            outcome = black_box.search(bench, conditions, factor * seconds, seed)
            name = f"evolution at {len(conditions)} conditions, seed {seed}"
            rows.append(row_of(name, outcome, folder))
    print_table(
        f"The best designs at all {len(spec.conditions)} conditions, for {factor:g}× gmid's time",
        [
            "",
            "time",
            "candidates simulated",
            "current",
            "least VDS − VDSAT",
            "σ of current",
            "missed",
        ],
        rows,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--factor", type=float, default=10, help="the budget, in gmid's times")
    parser.add_argument("--seeds", type=int, default=3, help="searches with each strategy")
    parser.add_argument("--rounds", type=int, default=3, help="of timing gmid and the passes")
    options = parser.parse_args()
    os.environ["GMID_THREADS"] = "1"
    print(hardware())
    with tempfile.TemporaryDirectory() as folder:
        compare(options.factor, options.seeds, options.rounds, Path(folder))


if __name__ == "__main__":
    main()
