"""Run decks in ngspice, in parallel."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import TypeVar

import numpy as np

from gmid import progress, runtime
from gmid.circuits.backends.decks import Deck
from gmid.circuits.study.conditions import Conditions
from gmid.simulators import ngspice
from gmid.simulators.process import failure
from gmid.simulators.raw import Vectors, read_raw
from gmid.simulators.stopping import cleaning_up_on_signals, temporary_folder

T = TypeVar("T")
Read = Callable[[str, str], Vectors]
"""The vectors in one of a run's files. The second argument says what it is, for an error."""


def batches(at: Conditions) -> list[list[int]]:
    """The conditions of each run: one run for each corner, and more if cores would be idle."""
    groups = at.by_corners()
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
