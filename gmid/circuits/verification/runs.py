"""Run decks in parallel, and gather their results as gmid's own analysis has them."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Any, TypeVar

import numpy as np

from gmid import progress, runtime
from gmid.circuits.analysis.curves import FREQUENCIES
from gmid.circuits.analysis.figures import Responses
from gmid.circuits.analysis.solution import Solution
from gmid.circuits.netlist.benches import SUPPLY_SOURCE
from gmid.circuits.verification import decks
from gmid.circuits.verification.decks import Deck
from gmid.errors import SimulatorError
from gmid.simulators import ngspice
from gmid.simulators.process import failure
from gmid.simulators.raw import Vectors, read_raw
from gmid.simulators.stopping import cleaning_up_on_signals, temporary_folder

T = TypeVar("T")
Read = Callable[[str, str], Vectors]
"""The vectors in one of a run's files. The second argument says what it is, for an error."""


def batches(solution: Solution) -> list[list[int]]:
    """The conditions of each run: one run for each corner, and more if cores would be idle."""
    corners = solution.at.corner
    groups = [np.flatnonzero(corners == corner) for corner in dict.fromkeys(corners.tolist())]
    parts = max(runtime.thread_count() // len(groups), 1)
    return [part.tolist() for group in groups for part in np.array_split(group, parts) if len(part)]


def run_all(
    heading: str, jobs: Sequence[tuple[Deck, Callable[[Read], list[T]]]], *, shown: bool
) -> list[T]:
    """Each job is a deck, and what gathers its results. One that fails stops the others."""
    ngspice.require()
    stop = threading.Event()

    def work(job: tuple[Deck, Callable[[Read], list[T]]]) -> list[T]:
        with temporary_folder() as folder:
            log = ngspice.run(job[0].text, job[0].inputs, folder, stop)

            def read(file: str, what: str) -> Vectors:
                try:
                    found = read_raw(folder / file)
                except (OSError, ValueError):
                    found = {}
                if not found or "pi" in found:  # after a failure, ngspice writes its constants
                    raise failure(f"ngspice gave no {what}", log)
                return found

            results = job[1](read)
        advance(1)
        return results

    with cleaning_up_on_signals(), progress.bar(heading, len(jobs), shown=shown) as advance:
        pool = ThreadPoolExecutor(runtime.thread_count())
        try:
            futures = [pool.submit(work, job) for job in jobs]
            for future in as_completed(futures):
                future.result()
            return [result for future in futures for result in future.result()]
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)


def small_signal(solution: Solution, *, shown: bool) -> Responses:
    benches = decks.benches_of(solution)

    def job(indices: list[int], options: str = "") -> tuple[Deck, Callable[[Read], list[Any]]]:
        deck = decks.small_signal(solution, indices, options)

        def gather(read: Read) -> list[Any]:
            results = []
            for index in indices:
                try:
                    results.append((index, _gather(solution, deck, index, read)))
                except SimulatorError:
                    if options:
                        raise
            return results

        return deck, gather

    heading = f"Simulating {len(solution.at)} conditions in ngspice"
    found = dict(run_all(heading, [job(part) for part in batches(solution)], shown=shown))
    # A run starts from its first condition's operating point, which may be far from another's.
    failed = (index for index in range(len(solution.at)) if index not in found)
    if alone := [job([index], decks.CAREFUL_PIVOTS) for index in failed]:
        found |= run_all("Simulating some conditions alone", alone, shown=shown)
    stacked = {key: np.array([found[k][key] for k in range(len(found))]) for key in found[0]}
    closed = benches.get("closed ")
    pairs = [(s, r) for s in closed.stimuli for r in closed.responses] if closed else []
    return Responses(
        {node: stacked["bias", node] for node in solution.circuit.nodes},
        -stacked["bias", SUPPLY_SOURCE],
        {name: stacked["open ", name, "output"] for name in benches["open "].stimuli},
        stacked["open ", "noise"],
        {pair: stacked["closed ", *pair] for pair in pairs},
        stacked.get(("closed ", "noise")),
    )


def _gather(solution: Solution, deck: Deck, index: int, read: Read) -> dict[tuple[str, ...], Any]:
    benches, where = decks.benches_of(solution), f"at {solution.where(index)}"
    bias, biased = read(f"{index}-bias.raw", f"operating point {where}"), list(benches)[-1]
    found: dict[tuple[str, ...], Any] = {
        ("bias", name): bias[decks.vector(deck.names, biased, name)][0]
        for name in (*solution.circuit.nodes, SUPPLY_SOURCE)
    }
    for prefix, bench in benches.items():
        noise = read(f"{index}-{prefix.strip()}-noise.raw", f"noise {where}")
        found[prefix, "noise"] = noise["onoise_spectrum"][: len(FREQUENCIES)] ** 2
        for turn, stimulus in enumerate(bench.stimuli):
            sweep = read(f"{index}-ac{turn}.raw", f"AC sweep {where}")
            assert np.allclose(sweep["frequency"].real, FREQUENCIES, 1e-3, 0)
            for response, mix in bench.responses.items():
                parts = (k * sweep[decks.vector(deck.names, prefix, n)] for n, k in mix.items())
                found[prefix, stimulus, response] = sum(parts)
    return found
