"""Mismatch at the nominal condition, by many copies of a bench in ngspice."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gmid import runtime
from gmid.circuits.backends import decks, runs
from gmid.circuits.backends.decks import Composer, Deck
from gmid.circuits.netlist.circuit import Transistor
from gmid.circuits.netlist.technology import Source
from gmid.circuits.netlist.writing import Names, Writer
from gmid.circuits.study.bench import Bench
from gmid.circuits.study.solution import Solution
from gmid.models.base import Model
from gmid.models.osdi.model import Compiled

_MOST_IN_A_RUN = 400  # devices. ngspice slows by the square of their number


def deck(
    solution: Solution[Any], bench: Bench, watched: Sequence[str], copies: int, seed: int
) -> Deck:
    """A kit draws its own mismatch. For gmid's models, each instance gets a card of its own."""
    composer, random = Composer(solution, 0), np.random.default_rng(seed)

    def drawn(t: Transistor, model: Source) -> Source:
        if isinstance(model, Compiled) or not isinstance(model, Model):
            return model
        draws = random.standard_normal(model.random_variables) / np.sqrt(t.m)
        return model.deviated(t.L, t.W / t.nf, t.nf, draws)

    prefixes = [f"draw {k} " for k in range(copies)]
    for prefix in prefixes:
        composer.add(prefix, bench, decks.start_of(solution, 0), drawn)
        composer.excite(prefix, next(iter(bench.stimuli.values())))
    for name, analysis in (("bias", "op"), ("ac", f"ac {decks.SWEEP}")):
        composer.commands.append(analysis)
        seen = (decks.vector(composer.names, p, node) for p in prefixes for node in watched)
        composer.write(f"draws-{name}.raw", seen)
    return composer.finish(mismatch=True, seed=seed)


def simulate(
    solution: Solution[Any], bench: Bench, watched: Sequence[str], draws: int, *, shown: bool
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The watched nodes' levels, and their responses to the signal. Both are by draw."""
    circuit = solution.circuit
    # Where a library ignores m, each copy of a device is a line of its own.
    lines = Writer(Names(), solution.technology, solution.at.corners_at(0)).lines(circuit)
    size = max(len(lines) - len(circuit.elements), 1)
    count = min(max(runtime.thread_count(), -(-draws * size // _MOST_IN_A_RUN)), draws)
    copies = -(-draws // count)

    def job(seed: int) -> tuple[Deck, Callable[[runs.Read], list[Any]]]:
        written = deck(solution, bench, watched, copies, seed)

        def gather(read: runs.Read) -> list[Any]:
            files = [read(f"draws-{name}.raw", "Monte Carlo result") for name in ("bias", "ac")]
            vectors = [
                [decks.vector(written.names, f"draw {k} ", n) for n in watched]
                for k in range(copies)
            ]
            return [[[file[name] for name in names] for file in files] for names in vectors]

        return written, gather

    heading = f"Simulating {count * copies} draws of mismatch in ngspice"
    results = runs.run_all(heading, [job(seed) for seed in range(1, count + 1)], shown=shown)
    levels, responses = (np.array(column).swapaxes(0, 1) for column in zip(*results, strict=True))
    return dict(zip(watched, levels[..., 0], strict=True)), dict(
        zip(watched, responses, strict=True)
    )
