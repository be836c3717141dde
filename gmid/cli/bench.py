"""`gmid bench`: how fast gmid is on this machine."""

import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from gmid.cli import options, output
from gmid.errors import InputError
from gmid.text import columns

_GRID = {"L": "0.18u:2u:log32", "W": "10u", "temp": 27}
_GRID |= {"vgs": "0:1.8:25m", "vds": "0:1.8:25m", "vsb": "0:1:0.1"}
_LOOKUPS = 50_000


def _best(work: Callable[[], object]) -> float:
    """The least of three times, after a run that compiles and warms the caches."""
    times = []
    for _ in range(4):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times[1:])


def _measure(folder: Path) -> dict[str, tuple[str, float]]:
    import numpy as np

    import gmid
    from gmid import runtime
    from gmid.datasets.building import build

    model = gmid.load_model("generic180", "nmos")
    header, threads = build.plan(model, _GRID), runtime.thread_count()
    path = folder / "bench.h5"

    def kernel(of: gmid.Model, count: int) -> float:
        return header.points / _best(lambda: build.compute_only(of, header, count))

    def write() -> None:
        with (folder / "raw").open("wb") as file:
            for _ in range(header.bytes // len(block)):
                file.write(block)
            os.fsync(file.fileno())

    block = os.urandom(header.bytes // 128)
    rates = {
        "kernel": ("kernel, one thread", kernel(model.replace(rsh=0), 1)),
        "kernel_resistive": ("  with series resistance", kernel(model, 1)),
        "kernel_threaded": (f"  on {threads} threads", kernel(model, threads)),
        "raw_write": ("raw write of a table's bytes", header.points / _best(write)),
        "build": (
            "whole build",
            header.points / _best(lambda: build.build_table(model, path, header, progress=False)),
        ),
    }
    table, random = gmid.open_table(path), np.random.default_rng(0)
    ranges = {"L": (0.2e-6, 2e-6), "vds": (0.3, 1.8), "vsb": (0, 1), "gm_id": (5, 25)}
    at = {name: random.uniform(*ends, _LOOKUPS) for name, ends in ranges.items()}
    seconds = _best(lambda: table.lookup("id_w", diode=False, errors="raise", **at))
    return rates | {"lookup": ("scattered lookups against gm/ID", _LOOKUPS / seconds)}


def _kit_table(by_kit: dict[str, dict[str, float]]) -> str:
    def beside(own: dict[str, float], peer: str) -> str:
        return f"{own['build'] / own[peer]:.1f}×" if peer in own else "not run"

    rows = [["", "one thread", "all threads", "beside ngspice", "beside sedes"]]
    for kit, own in by_kit.items():
        builds = (f"{own[name] / 1e6:.2f}" for name in ("build", "build_threaded"))
        rows.append([kit, *builds, beside(own, "ngspice"), beside(own, "sedes")])
    return f"Whole builds of each kit's NMOS. The peers have one thread.\n{columns(rows, '  ')}"


def bench(
    folder: Annotated[Path, typer.Option(metavar="PATH", help="Where to test the disk.")] = Path(),
    kit: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Only this kit, or none. Default: those installed."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Measure gmid's speed on this machine, and on the kits beside ngspice and sedes.

    sedes is timed on GF180, if it is installed and NGSPICE_LIBRARY_PATH names libngspice.
    """
    from gmid import files
    from gmid.cli import bench_kits
    from gmid.models.kits import copies, description

    if unknown := [name for name in kit or () if name not in (*bench_kits.INSIDE, "none")]:
        raise InputError(
            f"--kit {unknown[0]} must be one of {', '.join(bench_kits.INSIDE)}, or none."
        )
    installed = [name for name in bench_kits.INSIDE if any(copies.present(description.named(name)))]
    with files.explained("write in", folder), tempfile.TemporaryDirectory(dir=folder) as scratch:
        rates = _measure(Path(scratch))
        chosen = (name for name in kit or installed if name != "none")
        by_kit = {
            name: bench_kits.rates(name, Path(scratch, name).absolute(), _best) for name in chosen
        }
    rows = [(label, f"{rate / 1e6:6.2f}") for label, rate in rates.values()]
    text = f"Million points/s. A point of a table has all 16 quantities.\n{columns(rows, '  ')}"
    data = {name: rate for name, (_, rate) in rates.items()}
    data |= {f"{name}_{key}": rate for name, own in by_kit.items() for key, rate in own.items()}
    output.show(data, f"{text}\n{_kit_table(by_kit)}" if by_kit else text, as_json, None)
