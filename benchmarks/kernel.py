"""How fast the EKV 2.6 kernel gives all 16 stored quantities, beside NumPy and its bound.

Run `python benchmarks/kernel.py` on a quiet machine. Every contestant's results are checked
against NumPy's before any is timed.
"""

import argparse
import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import bound
import gmid
import numpy_ekv26
import timing
from gmid.datasets.building import build
from gmid.models.ekv26.model import Ekv26
from gmid.quantities import AXES
from gmid_kernels import entries
from gmid_kernels.lanes import compiling, emit, program
from gmid_kernels.lanes.schedule import schedule
from gmid_kernels.lanes.trace import Form
from gmid_kernels.native import machine

GRID = {
    "temp": np.array([27.0]),
    "W": np.array([10e-6]),
    "L": np.geomspace(0.18e-6, 10e-6, 32),
    "vsb": np.linspace(0, 1, 11),
    "vds": np.linspace(0, 1.8, 73),
    "vgs": np.linspace(0, 1.8, 73),
}
POINTS = math.prod(map(len, GRID.values()))
SWEEP, SHEET = len(GRID["vgs"]), len(GRID["vds"]) * len(GRID["vgs"])
SLAB = len(GRID["vsb"]) * SHEET
STORED = Ekv26.stored
MODELS: dict[str, Any] = {"series resistance": gmid.load_model("generic180", "nmos")}
MODELS = {"RSH = 0": MODELS["series resistance"].replace(rsh=0), **MODELS}

Slab = Callable[[int], Any]
"""The values at one length, with a row for each name, in memory that is used again."""


class Entry(NamedTuple):
    make: Callable[[Any], Slab]
    tolerance: float


def on_grid(model: Any, form: Form, count: int = len(STORED), width: int | None = None) -> Slab:
    """With `width`, so many lanes are computed at a time."""
    out = np.zeros((count, SLAB), np.float32 if form.stores_single else np.float64)
    (address, tile), engine = model.program.ready(form), None
    if width:
        stages = schedule(compiling.traced(model.program.source, form))
        engine = machine.link([machine.assemble(emit.module(stages, form, width))])
        address = engine.get_function_address("run")
    grid = np.concatenate(list(GRID.values())), np.cumsum([0, *map(len, GRID.values())])
    results = np.arange(count), out.itemsize, out.view(np.uint8)

    def slab(number: int, kept_alive: Any = engine) -> Any:
        rows = SLAB // SWEEP
        entries.fill(address, tile, *grid, number * rows, (number + 1) * rows, *results)
        return out

    return slab


def scattered(model: Any) -> Slab:
    """What `model.evaluate` runs, without its checks of the input and its fresh arrays."""
    mesh = np.reshape(np.meshgrid(*GRID.values(), indexing="ij"), (len(AXES), -1))
    # The first slab stays as it is, to be checked.
    mesh[:, SLAB:] = mesh[:, SLAB + np.random.default_rng(0).permutation(POINTS - SLAB)]
    slabs = [np.ascontiguousarray(part) for part in np.split(mesh, POINTS // SLAB, axis=1)]
    out, ready = np.zeros((len(STORED), SLAB)), model.program.ready(program.POINTS)

    def slab(number: int) -> Any:
        entries.evaluate(*ready, slabs[number], 0, SLAB, np.arange(len(STORED)), out)
        return out

    return slab


def with_numpy(model: Any, tolerance: float = 1e-5) -> Slab:
    """A sheet at a time, so that the temporaries stay in cache, and to float32's accuracy."""
    out = np.zeros((len(STORED), len(GRID["vsb"]), len(GRID["vds"]), SWEEP))
    sweeps = {"vds": GRID["vds"][:, None], "vgs": GRID["vgs"], "W": GRID["W"][0], "temp": 27.0}

    def slab(number: int) -> Any:
        for k, vsb in enumerate(GRID["vsb"]):
            at = sweeps | {"L": GRID["L"][number], "vsb": vsb, "tolerance": tolerance}
            results = numpy_ekv26.evaluate(model.parameters, model.polarity, **at)
            for row, name in enumerate(STORED):
                out[row, k] = results[name]
        return out.reshape(len(STORED), -1)

    return slab


ENTRIES = {
    "float32": Entry(lambda m: on_grid(m, program.GRID_IN_SINGLE), 1e-4),
    "  id, gm, gds and gmb only": Entry(lambda m: on_grid(m, program.GRID_IN_SINGLE, 4), 1e-4),
    "  one lane at a time": Entry(lambda m: on_grid(m, program.GRID_IN_SINGLE, width=1), 1e-4),
    "float32, computed in float64": Entry(lambda m: on_grid(m, program.GRID_INTO_SINGLE), 1e-6),
    "float64": Entry(lambda m: on_grid(m, program.GRID), 1e-11),
    "float64, scattered points": Entry(scattered, 1e-11),
    "NumPy": Entry(with_numpy, 1e-6),
}


def disagreement(found: Any, expected: Any) -> float:
    """The largest relative difference. Near the end of float32's range it is an absolute one."""
    biased = np.arange(SLAB) % SHEET >= SWEEP  # at VDS = 0, ID is 0
    expected = expected[: len(found)]
    return float((np.abs(found - expected) / np.maximum(np.abs(expected), 1e-33))[:, biased].max())


def whole_grid(slab: Slab) -> None:
    for number in range(POINTS // SLAB):
        slab(number)


def report(seconds: dict[Any, float]) -> None:
    def cells(label: str, card: str) -> list[str]:
        own = seconds[label, card]
        return [f"{POINTS / own / 1e6:.2f}", f"{own / seconds['float32', card]:.2f}×"]

    rows = [[label, *(cell for card in MODELS for cell in cells(label, card))] for label in ENTRIES]
    heading = ["", *(cell for card in MODELS for cell in (card, "time"))]
    timing.print_table("Million points/s on one thread", heading, rows)

    rows = []
    for label, form in (("float32", program.GRID_IN_SINGLE), ("float64", program.GRID)):
        for card, model in MODELS.items():
            counts = bound.operations(model.program, form, len(STORED))
            least = (
                sum(counts[n] * seconds[n, label] for n in ("sqrt", "divide")) / bound.OPERATIONS
            )
            reached = f"{least * POINTS / seconds[label, card]:.0%}"
            numbers = (str(counts["sqrt"]), str(counts["divide"]), f"{1e-6 / least:.1f}")
            rows.append([f"{label}, {card}", *numbers, reached])
    heading = ["", "roots", "divisions", "million points/s", "reached"]
    timing.print_table("The bound on one thread", heading, rows)


def report_sustained(rounds: int) -> None:
    """Threads as a build uses them, for long enough that starting them does not count."""
    axes = GRID | {"L": np.geomspace(0.18e-6, 10e-6, 16 * len(GRID["L"]))}
    rows = []
    for label, model in MODELS.items():
        header = build.plan(model, axes)
        runs = {n: functools.partial(build.compute_only, model, header, n) for n in (1, 2)}
        one, two = timing.best_times(runs, rounds).values()
        rates = (f"{header.points / seconds / 1e6:.1f}" for seconds in (one, two))
        rows.append([label, *rates, f"{one / two:.2f}×"])
    title = f"Million points/s over {header.points:,} points, in slabs"
    timing.print_table(title, ["", "one thread", "two threads", "ratio"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=4, help="times that each contestant runs")
    rounds = parser.parse_args().rounds
    print(timing.hardware())
    print(f"generic180:nmos, {POINTS:,} points: 32 L × 73 vgs × 73 vds × 11 vsb.", flush=True)
    contestants: dict[Any, Any] = {}
    for card, model in MODELS.items():
        expected = with_numpy(model, 1e-14)(0)
        for label, entry in ENTRIES.items():
            slab = entry.make(model)
            if not (error := disagreement(slab(0), expected)) < entry.tolerance:
                raise SystemExit(f"{label} with {card} is {error:.1e} from NumPy.")
            contestants[label, card] = functools.partial(whole_grid, slab)
    for dtype in (np.float32, np.float64):
        contestants |= {(n, dtype.__name__): run for n, run in bound.microkernels(dtype).items()}
    report(timing.best_times(contestants, rounds))
    report_sustained(rounds)


if __name__ == "__main__":
    main()
