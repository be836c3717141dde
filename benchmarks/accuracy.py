"""How far lookups and sized devices are from direct evaluation of the model.

    python benchmarks/accuracy.py [POINTS]

Points are random and off the grid on every axis, with VGS from 0.2 V and VDS from 50 mV. Sizing
targets are read from real devices with gm/ID from 4 to 25, so each has a solution. A miss is the
largest relative error among the targets when the sized device is evaluated on the model.
"""

import itertools
import sys
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import gmid
from gmid.datasets import sampling
from gmid.datasets.building.build import build_table
from gmid.datasets.building.recipe import read_recipe
from gmid.quantities import AXES, INPUTS
from gmid.queries.sizing import targets
from gmid.table import audit
from gmid.text import columns

RECIPE = Path(__file__).parents[1] / "tables" / "generic180_textbook.toml"
DEFAULTS = ("generic180:nmos", "generic180:pmos", "epfl500:nmos", "epfl500:pmos")
BIAS = ("vds", "vsb", "temp")


@dataclass(frozen=True)
class Mode:
    targets: tuple[str, ...]
    bias: tuple[str, ...] = BIAS
    options: dict[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        unusual = [name for name in self.bias if name not in BIAS]
        return " ".join((*self.targets, *unusual, *(f"{k}={v}" for k, v in self.options.items())))


def modes() -> Iterator[Mode]:
    """Every triple that `size` accepts, and each option with L given and with L solved."""
    for triple in itertools.combinations(targets.TARGETS, 3):
        try:
            targets.assign(dict.fromkeys(triple, np.ones(1)))
        except gmid.GmidError:
            continue
        yield Mode(triple)
    yield Mode(("id", "ic", "gm_gds"), BIAS, {"refine": False})
    for triple in (("L", "gm", "gm_id"), ("id", "gm_id", "ft")):
        yield Mode(triple, ("vsb", "temp"), {"diode": True})
        yield Mode(triple, ("vds", "vgb", "temp"))
        yield Mode(triple, ("vdb", "vgb", "temp"))
        for option in ({"max_finger_width": 5e-6}, {"snap": 5e-9}, {"refine": True}):
            yield Mode(triple, BIAS, option)


def random_points(table: gmid.Table, count: int, seed: int = 0) -> dict[str, np.ndarray]:
    return dict(zip(AXES, sampling.points(table.axes, AXES, count, seed), strict=True))


def lookup_errors(table: gmid.Table, count: int) -> dict[str, float]:
    """The 99th percentile of each quantity's relative error."""
    points = random_points(table, count)
    with warnings.catch_warnings(action="ignore", category=gmid.GmidWarning):
        found = table.lookup(audit.AUDITED, **points)
    exact = table.model.evaluate(**points)
    return {n: np.percentile(abs(found[n] / exact[n] - 1), 99) for n in audit.AUDITED}


def real_devices(table: gmid.Table, count: int, *, diode: bool) -> gmid.OperatingPoint:
    """Devices inside the table, spread evenly over gm/ID from 4 to 25."""
    points = random_points(table, count)
    del points["vgs"]
    if diode:
        del points["vds"]
    gm_id = np.random.default_rng(1).uniform(4, 25, count)
    with warnings.catch_warnings(action="ignore", category=gmid.GmidWarning):
        vgs = table.lookup("vgs", gm_id=gm_id, diode=diode, errors="nan", **points)
    points = {"vds": vgs, **points, "vgs": vgs}
    return table.model.evaluate(**{name: v[np.isfinite(vgs)] for name, v in points.items()})


def sizing_misses(table: gmid.Table, mode: Mode, count: int) -> np.ndarray:
    """Each device's miss, or NaN where its targets were refused."""
    real = real_devices(table, count, diode="diode" in mode.options)
    given = {name: real[name] for name in (*mode.targets, *mode.bias)}
    with warnings.catch_warnings(action="ignore", category=gmid.GmidWarning):
        sized = table.size(**given, **mode.options, errors="nan")
    solved = np.isfinite(sized.vgs)
    exact = table.model.evaluate(**{name: sized[name][solved] for name in INPUTS})
    # A snapped device gives up its targets, and promises its own operating point instead.
    promised = sized if "snap" in mode.options else real
    misses = np.full(solved.shape, np.nan)
    misses[solved] = np.max([abs(exact[n] / promised[n][solved] - 1) for n in mode.targets], axis=0)
    return misses


def _percent(share: float) -> str:
    return f"{100 * share:.2g}" if share < 0.1 else f"{100 * share:.0f}"


def _sizing_cell(table: gmid.Table, mode: Mode, count: int) -> str:
    misses = sizing_misses(table, mode, count)
    refused = np.isnan(misses).mean()
    miss = np.nanpercentile(misses, 99)
    return f"{100 * miss:.3f}" + (f" ({_percent(refused)})" if refused else "")


def main(count: int = 500) -> None:
    with tempfile.TemporaryDirectory() as folder:
        job = read_recipe(RECIPE, Path(folder))[0]
        build_table(job.model, job.path, job.header, progress=False)
        tables = {"usual grid": gmid.open_table(job.path)}
        tables |= {source: gmid.open_table(gmid.open_table(source).path) for source in DEFAULTS}

        print("Lookups: error at the 99th percentile, in %")
        errors = {name: lookup_errors(table, 40 * count) for name, table in tables.items()}
        rows = [[name, *map(_percent, row.values())] for name, row in errors.items()]
        print(columns([["", *audit.AUDITED], *rows], "  "))

        print("\nSizing: miss at the 99th percentile (and share refused), in %")
        rows = [[str(m), *(_sizing_cell(t, m, count) for t in tables.values())] for m in modes()]
        print(columns([["", *tables], *rows], "  "))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
