"""The buffer's 135 conditions in gmid and in ngspice, and how the cost grows with the circuit.

Both use one thread. ngspice gets the least that the buffer's limits need: the bias, one AC sweep
and the noise of the closed bench, in one process for each corner. gmid computes every figure.
The step is at the 27 conditions of the typical corner. ngspice takes them in one process, at its
default tolerances, and with time steps of at most a two-hundredth of each edge's window.
"""

import dataclasses
import functools
import os
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np

from gmid.circuits import Analysis
from gmid.circuits.backends import decks, pulses, runs
from gmid.circuits.blocks.amplifier import spec_file, steps, verification
from gmid.circuits.blocks.amplifier.pins import PINS
from gmid.circuits.netlist.circuit import GROUND
from gmid.simulators import ngspice
from timing import best_times, hardware, print_table

BUFFER = Path(__file__).parent.parent / "examples" / "buffer_by_hand.toml"


def least_decks(analysis: Analysis) -> list[decks.Deck]:
    solution, found = analysis.solution, []
    for indices in runs.batches(solution.at):
        composer, bench = decks.Composer(solution, indices[0]), solution.closed_bench
        composer.add("", bench, decks.start_of(solution, indices[0]))
        composer.excite("", bench.stimuli["signal"])
        source = composer.source("", "bench signal")
        for index in indices:
            composer.move_to(index)
            composer.commands += [
                "op",
                "ac dec 12 1k 1g",
                f"noise v(out) {source} dec 12 1k 100meg",
            ]
            composer.commands += ["print onoise_total", "destroy all"]
        found.append(composer.finish())
    return found


def side_by_side(spec: spec_file.Specification, copies: int) -> spec_file.Specification:
    """So many copies of the five transistors, each with inner nodes of its own."""
    *own, reference = spec.circuit.transistors
    transistors = [
        dataclasses.replace(
            t,
            name=f"{t.name}.{k}",
            nodes=tuple(n if n in (GROUND, *PINS) else f"{n}.{k}" for n in t.nodes),
        )
        for k in range(copies)
        for t in own
    ]
    return spec._replace(
        circuit=dataclasses.replace(spec.circuit, transistors=(*transistors, reference))
    )


def beside_ngspice(spec: spec_file.Specification, folder: Path) -> None:
    analysis = Analysis(spec)
    least = least_decks(analysis)
    assert ngspice.run(*least[0][:2], folder).count(b"onoise_total =") == 27
    contestants = {
        "gmid, every figure": lambda: Analysis(spec),
        "ngspice, the least": lambda: [ngspice.run(*deck[:2], folder) for deck in least],
        "ngspice, the same benches": lambda: verification.responses(analysis.solution, shown=False),
    }
    times = best_times(contestants, rounds=3)
    rows = [
        [name, f"{t:.3f} s", f"{t / times['gmid, every figure']:.0f}×"] for name, t in times.items()
    ]
    print_table("The buffer at 135 conditions", ["", "time", "ratio"], rows)


def steps_beside_ngspice(spec: spec_file.Specification, folder: Path) -> None:
    analysis = Analysis(
        spec._replace(conditions=spec.conditions.take(spec.conditions.by_corners()[0]))
    )
    solution, windows = analysis.solution, analysis.windows
    request, every = verification.pulse_request(solution, windows), list(range(len(windows)))
    coarse = request._replace(plan=request.plan._replace(time_steps=windows / 200))
    quick, exact = pulses.deck(coarse, every, ""), pulses.deck(request, every)
    times = best_times(
        {
            "gmid": lambda: steps.simulate(solution, windows),
            "ngspice, default tolerances": lambda: ngspice.run(*quick[:2], folder),
            "ngspice, as --verify runs it": lambda: ngspice.run(*exact[:2], folder),
        },
        rounds=3,
    )
    rows = [[name, f"{t:.3f} s", f"{t / times['gmid']:.0f}×"] for name, t in times.items()]
    print_table(f"Both edges of a step at {len(every)} conditions", ["", "time", "ratio"], rows)
    ours = steps.figures(steps.simulate(solution, windows))
    theirs = steps.figures(verification.simulate_steps(solution, windows, shown=False))
    worst = max(np.abs(ours[name] / theirs[name] - 1).max() for name in ours)
    print(f"Slew rate and settling time differ from the last by at most {100 * worst:.2g} %.")


def peak_bytes(spec: spec_file.Specification) -> int:
    tracemalloc.start()
    Analysis(spec)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main() -> None:
    os.environ["GMID_THREADS"] = "1"
    print(hardware())
    spec = spec_file.read(BUFFER)
    with tempfile.TemporaryDirectory() as folder:
        beside_ngspice(spec, Path(folder))
        steps_beside_ngspice(spec, Path(folder))
    larger = [side_by_side(spec, copies) for copies in (1, 6, 20, 60, 198)]
    times = best_times(
        {len(s.circuit.transistors): functools.partial(Analysis, s) for s in larger}, 2
    )
    rows = [
        [str(count), f"{seconds:.2f} s", f"{peak_bytes(one) / 1e6:.0f} MB"]
        for one, (count, seconds) in zip(larger, times.items(), strict=True)
    ]
    print_table("Larger circuits, at 135 conditions", ["transistors", "time", "memory"], rows)


if __name__ == "__main__":
    main()
