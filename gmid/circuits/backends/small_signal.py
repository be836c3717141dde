"""Benches' operating points, AC sweeps and noise in ngspice, at every condition."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gmid.arguments import Floats
from gmid.circuits.backends import decks, runs
from gmid.circuits.backends.decks import Composer, Deck
from gmid.circuits.engine.ac import Sweep
from gmid.circuits.measures.curves import FREQUENCIES
from gmid.circuits.study.bench import Bench
from gmid.circuits.study.solution import Solution
from gmid.errors import SimulatorError


class Request(NamedTuple):
    solution: Solution[Any]
    benches: Mapping[str, Bench]
    """By name. The operating point is that of the last."""
    watched: Sequence[str]
    """The unknowns of that operating point."""


def deck(request: Request, indices: Sequence[int], options: str = "") -> Deck:
    """For each condition: its bias, an AC sweep for each stimulus, and each bench's noise."""
    composer = Composer(request.solution, indices[0])
    benches = {f"{name} ": bench for name, bench in request.benches.items()}
    for prefix, bench in benches.items():
        composer.add(prefix, bench, decks.start_of(request.solution, indices[0]))
    names, (biased, last) = composer.names, list(benches.items())[-1]
    for index in indices:
        composer.move_to(index)
        composer.commands += ["op", f"print {decks.vector(names, biased, next(iter(last.output)))}"]
        composer.write(
            f"{index}-bias.raw", (decks.vector(names, biased, n) for n in request.watched)
        )
        # The benches share no node, so one sweep serves a stimulus of each.
        for turn in range(max(len(bench.stimuli) for bench in benches.values())):
            stimuli = {
                p: [*b.stimuli.values()][turn] for p, b in benches.items() if turn < len(b.stimuli)
            }
            for prefix, stimulus in stimuli.items():
                composer.excite(prefix, stimulus)
            composer.commands.append(f"ac {decks.SWEEP}")
            seen = ((p, n) for p in stimuli for mix in benches[p].responses.values() for n in mix)
            composer.write(f"{index}-ac{turn}.raw", (decks.vector(names, *pair) for pair in seen))
            for prefix, stimulus in stimuli.items():
                if turn == 0:
                    output = ",".join(names(prefix + node) for node in benches[prefix].output)
                    source = composer.source(prefix, benches[prefix].signal_source)
                    composer.commands += [
                        f"noise v({output}) {source} {decks.SWEEP}",
                        "setplot noise1",
                    ]
                    composer.write(f"{index}-{prefix.strip()}-noise.raw", ["onoise_spectrum"])
                composer.excite(prefix, stimulus, on=False)
    return composer.finish(tolerances=f"{decks.TOLERANCES} {options}".strip())


def simulate(request: Request, *, shown: bool) -> tuple[dict[str, Floats], dict[str, Sweep]]:
    """The levels that are watched, and each bench's sweep."""
    at = request.solution.at

    def job(indices: list[int], options: str = "") -> tuple[Deck, Callable[[runs.Read], list[Any]]]:
        written = deck(request, indices, options)

        def gather(read: runs.Read) -> list[Any]:
            results = []
            for index in indices:
                try:
                    results.append((index, _gather(request, written, index, read)))
                except SimulatorError:
                    if options:
                        raise
            return results

        return written, gather

    heading = f"Simulating {len(at)} conditions in ngspice"
    results = dict(runs.run_all(heading, [job(part) for part in runs.batches(at)], shown=shown))
    # A run starts from its first condition's operating point, which may be far from another's.
    if alone := [job([k], decks.CAREFUL_PIVOTS) for k in range(len(at)) if k not in results]:
        results |= runs.run_all("Simulating some conditions alone", alone, shown=shown)
    stacked = {key: np.array([results[k][key] for k in range(len(at))]) for key in results[0]}
    sweeps = {
        name: Sweep(
            {(s, r): stacked[name, s, r] for s in bench.stimuli for r in bench.responses},
            stacked[name, "noise"],
        )
        for name, bench in request.benches.items()
    }
    return {name: stacked[name] for name in request.watched}, sweeps


def _gather(request: Request, written: Deck, index: int, read: runs.Read) -> dict[Any, Any]:
    where, biased = f"at {request.solution.where(index)}", f"{list(request.benches)[-1]} "
    bias = read(f"{index}-bias.raw", f"operating point {where}")
    results: dict[Any, Any] = {
        name: bias[decks.vector(written.names, biased, name)][0] for name in request.watched
    }
    for name, bench in request.benches.items():
        noise = read(f"{index}-{name}-noise.raw", f"noise {where}")
        results[name, "noise"] = noise["onoise_spectrum"][: len(FREQUENCIES)] ** 2
        for turn, stimulus in enumerate(bench.stimuli):
            sweep = read(f"{index}-ac{turn}.raw", f"AC sweep {where}")
            assert np.allclose(sweep["frequency"].real, FREQUENCIES, 1e-3, 0)
            for response, mix in bench.responses.items():
                parts = (
                    k * sweep[decks.vector(written.names, f"{name} ", n)] for n, k in mix.items()
                )
                results[name, stimulus, response] = sum(parts)
    return results
