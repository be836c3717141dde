"""Mismatch at the nominal condition, by many copies of the open bench in ngspice."""

from collections.abc import Callable

import numpy as np

from gmid import runtime
from gmid.circuits.analysis import curves, margins
from gmid.circuits.analysis.solution import Solution
from gmid.circuits.netlist import benches
from gmid.circuits.netlist.circuit import MINUS, PLUS, Transistor
from gmid.circuits.netlist.technology import Source
from gmid.circuits.netlist.writing import Names, Writer
from gmid.circuits.verification import decks, runs
from gmid.circuits.verification.decks import Composer, Deck
from gmid.models.base import Model
from gmid.models.osdi.model import Compiled

_MOST_IN_A_RUN = 400  # transistors. ngspice slows by the square of their number


def _watched(solution: Solution) -> dict[str, tuple[float, float]]:
    """Each node, with its share of the output and of the input."""
    circuit = solution.circuit
    outputs = zip(circuit.outputs, ((1.0, 0.0), (-1.0, 0.0)), strict=False)
    inputs = {PLUS: (0.0, 1.0), MINUS: (0.0, -1.0)}
    return dict(outputs) | {node: shares for node, shares in inputs.items() if node in circuit.pins}


def deck(solution: Solution, copies: int, seed: int) -> Deck:
    """A kit draws its own mismatch. For gmid's models, each instance gets a card of its own."""
    at, circuit, random = solution.at.take([0]), solution.circuit, np.random.default_rng(seed)
    composer, bench = Composer(solution, 0), benches.open_loop(circuit, at, solution.setup.feedback)

    def drawn(t: Transistor) -> Source:
        model = composer.model(t)
        if isinstance(model, Compiled) or not isinstance(model, Model):
            return model
        draws = random.standard_normal(model.random_variables) / np.sqrt(t.m)
        return model.deviated(t.L, t.W / t.nf, t.nf, draws)

    prefixes = [f"draw {k} " for k in range(copies)]
    for prefix in prefixes:
        composer.add(prefix, bench, decks.start_of(solution, 0), drawn)
        composer.excite(prefix, bench.stimuli["signal"])
    for name, analysis in (("bias", "op"), ("ac", f"ac {decks.SWEEP}")):
        composer.commands.append(analysis)
        seen = (
            decks.vector(composer.names, p, node) for p in prefixes for node in _watched(solution)
        )
        composer.write(f"draws-{name}.raw", seen)
    return composer.finish(mismatch=True, seed=seed)


def simulate(solution: Solution, draws: int, *, shown: bool) -> dict[str, float]:
    """The sigmas of the open loop's figures, with that of the offset as `offset`."""
    circuit, watched = solution.circuit, _watched(solution)
    # Where a library ignores m, each copy of a transistor is a line of its own.
    lines = Writer(Names()).lines(circuit, Composer(solution, 0).model)
    size = max(len(lines) - len(circuit.elements), 1)
    count = min(max(runtime.thread_count(), -(-draws * size // _MOST_IN_A_RUN)), draws)
    copies = -(-draws // count)

    def job(seed: int) -> tuple[Deck, Callable[[runs.Read], list[list[np.ndarray]]]]:
        own = deck(solution, copies, seed)

        def gather(read: runs.Read) -> list[list[np.ndarray]]:
            files = [read(f"draws-{name}.raw", "Monte Carlo result") for name in ("bias", "ac")]
            shares = np.array(list(watched.values())).T
            return [
                [
                    shares @ [file[decks.vector(own.names, f"draw {k} ", n)] for n in watched]
                    for file in files
                ]
                for k in range(copies)
            ]

        return own, gather

    heading = f"Simulating {count * copies} draws of mismatch in ngspice"
    found = runs.run_all(heading, [job(seed) for seed in range(1, count + 1)], shown=shown)
    levels, responses = (np.array(column) for column in zip(*found, strict=True))
    (output, between_inputs), gain = levels[..., 0].T, responses[:, 0]
    dc = curves.at_dc(gain)
    figures = {
        "offset": between_inputs - output / np.median(dc),
        "gain_db": 20 * np.log10(dc),
        "gbw": curves.crossing(curves.logarithm(gain)),
        "phase_margin": margins.phase_margin(gain),
    }
    return {name: float(np.std(values, ddof=1)) for name, values in figures.items()}
