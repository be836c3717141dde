"""This checkout beside an earlier commit, on one thread, with the two taking turns.

Run `python benchmarks/earlier.py COMMIT` in a clone. Both use the packages that are installed
here, and each has a cache of its own, which starts empty.
"""

import argparse
import compileall
import contextlib
import functools
import inspect
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

ROOT = Path(__file__).resolve().parent.parent
SIZE = ("-m", "gmid", "size", "generic180:nmos", "--gm", "1m", "--gm-id", "15", "--L", "0.5u")
GRID = (
    *([27.0], [10e-6], np.geomspace(0.18e-6, 10e-6, 32)),
    *(np.linspace(0, 1, 11), np.linspace(0, 1.8, 73), np.linspace(0, 1.8, 73)),
)
SLAB_ROWS, SCATTERED, LOOKUPS, SCALARS = 803, 500_000, 50_000, 3000
ON_A_KIT = 250_000


def tasks() -> dict[str, Callable[[], Any]]:
    """For whichever gmid this process has."""
    import gmid

    axes = [np.array(axis) for axis in GRID]
    for axis in axes:
        axis.flags.writeable = False
    random, usual = np.random.default_rng(0), gmid.load_model("generic180", "nmos")
    ranges = {
        "L": (0.2e-6, 2e-6),
        "W": (1e-6, 5e-5),
        "vds": (0.3, 1.8),
        "vsb": (0, 1),
        "vgs": (0, 1.8),
    }
    points = {name: random.uniform(*ends, SCATTERED) for name, ends in ranges.items()}

    def fill(model: Any, out: Any) -> None:
        has_single = "single" in inspect.signature(model.fill).parameters
        options = {"single": out.dtype == np.float32} if has_single else {}
        for start in range(0, 32 * SLAB_ROWS, SLAB_ROWS):
            model.fill(axes, range(start, start + SLAB_ROWS), model.stored, out, **options)

    found: dict[str, Callable[[], Any]] = {}
    for card, model in (("RSH = 0", usual.replace(rsh=0)), ("series resistance", usual)):
        for dtype in ("float32", "float64"):
            out = np.zeros((16, SLAB_ROWS * 73), dtype)
            found[f"{dtype} table, {card}"] = functools.partial(fill, model, out)
        found[f"evaluate, {card}"] = functools.partial(model.evaluate, **points)

    table, gm_id = gmid.open_table(usual), random.uniform(4, 25, LOOKUPS)
    at: dict[str, Any] = {name: points[name][:LOOKUPS] for name in ("L", "vds", "vsb")}
    one = functools.partial(table.lookup, "id_w", gm_id=15, L=0.53e-6, vds=0.91, vsb=0.05)
    for kit in sys.argv[2:]:
        found |= kit_tasks(gmid, kit)
    return found | {
        "lookups at VGS": lambda: table.lookup("gm_id", vgs=points["vgs"][:LOOKUPS], **at),
        "lookups against gm/ID": lambda: table.lookup("id_w", gm_id=gm_id, **at),
        "  at one length and bias": lambda: table.lookup("id_w", gm_id=gm_id, L=0.18e-6),
        "lookups against gain": lambda: table.lookup("ft", gm_gds=4 * gm_id, errors="nan", **at),
        "one lookup at a time": lambda: [one() for _ in range(SCALARS)],
        "sizes from gm/ID and L": lambda: table.size(gm=1e-3, gm_id=gm_id[:5000], L=at["L"][:5000]),
        "sizes from gm/ID and fT": lambda: table.size(
            gm=1e-3, gm_id=gm_id[:1000], ft=5e8, errors="nan"
        ),
    }


def kit_tasks(gmid: Any, kit: str) -> dict[str, Callable[[], Any]]:
    model, random = gmid.load_model(kit, "nmos"), np.random.default_rng(0)
    vdd, path = model.ranges.vdd, Path(os.environ["GMID_CACHE_DIR"], "kit.h5")
    axes = {"L": np.geomspace(0.3e-6, 5e-6, 32), "W": 5e-6, "temp": 27}
    axes |= {"vgs": np.linspace(0, vdd, 73), "vds": np.linspace(0, vdd, 73)}
    axes["vsb"] = np.linspace(0, vdd / 3, 11)
    ranges = {"vgs": (0, vdd), "vds": (0, vdd), "vsb": (0, vdd / 3)}
    biases = {name: random.uniform(*ends, ON_A_KIT) for name, ends in ranges.items()}
    ranges = {"L": (0.3e-6, 2e-6), "W": (1e-6, 10e-6), "temp": (-40, 125)}
    sizes = {name: random.uniform(*ends, ON_A_KIT) for name, ends in ranges.items()}
    table, gm_id = gmid.open_table(model), random.uniform(5, 20, 5000)
    command = [sys.executable, "-P", *SIZE[:3], f"{kit}:nmos", *SIZE[4:]]
    return {
        f"{kit}: whole build": lambda: gmid.build(model, path, **axes, progress=False),
        f"{kit}: scattered biases": lambda: model.evaluate(L=0.5e-6, W=5e-6, **biases),
        f"{kit}: and a size for each": lambda: model.evaluate(**sizes, **biases),
        f"{kit}: 5,000 sizes": lambda: table.size(gm=1e-3, gm_id=gm_id, L=sizes["L"][:5000]),
        f"{kit}: gmid size": lambda: subprocess.run(command, check=True, capture_output=True),
    }


def serve() -> None:
    """Print the tasks, and then the seconds of each that is named on standard input."""
    warnings.simplefilter("ignore")
    known = tasks()
    print("|".join(known), flush=True)
    for line in sys.stdin:
        start = time.perf_counter()
        known[line.rstrip("\n")]()
        print(time.perf_counter() - start, flush=True)


class Version:
    def __init__(self, source: Path, cache: Path) -> None:
        paths = os.pathsep.join(map(str, (source, source / "kernels")))
        own = {"PYTHONPATH": paths, "GMID_CACHE_DIR": str(cache), "GMID_THREADS": "1"}
        self._options: dict[str, Any] = {"env": os.environ | own, "stderr": subprocess.DEVNULL}
        self.cache = cache
        for package in ("gmid", "kernels"):  # as pip does on installing
            compileall.compile_dir(source / package, quiet=1)

    def command(self) -> float:
        environment = {k: v for k, v in self._options["env"].items() if k != "GMID_THREADS"}
        options = self._options | {"env": environment, "stdout": subprocess.DEVNULL}
        start = time.perf_counter()
        subprocess.run([sys.executable, "-P", *SIZE], check=True, **options)
        return time.perf_counter() - start

    def start(self, kits: list[str]) -> Any:
        from gmid.models.kits import copies

        self._options["env"]["GMID_KITS_DIR"] = str(copies.kits_folder())
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        return subprocess.Popen(
            [sys.executable, "-P", __file__, "--serve", *kits], **pipes, **self._options
        )


def ask(server: Any, task: str) -> float:
    print(task, file=server.stdin, flush=True)
    return float(server.stdout.readline())


def compare(versions: list[Version], rounds: int, kits: list[str], only: str) -> dict[str, Any]:
    seconds = {"gmid size, first run": [version.command() for version in versions]}
    sizes = [sum(p.stat().st_size for p in v.cache.rglob("*") if p.is_file()) for v in versions]
    print("It leaves {:,} bytes in the earlier cache, and {:,} in this one.".format(*sizes))
    seconds["  afterwards"] = np.min([[v.command() for v in versions] for _ in range(rounds)], 0)
    with contextlib.ExitStack() as stack:
        servers = [stack.enter_context(version.start(kits)) for version in versions]
        names, _ = (server.stdout.readline().rstrip("\n") for server in servers)
        for task in (name for name in names.split("|") if only in name):
            seconds[task] = np.min([[ask(s, task) for s in servers] for _ in range(rounds)], 0)
    return seconds


def main() -> None:
    import timing

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("--rounds", type=int, default=7, help="times that each task runs")
    parser.add_argument("--kit", action="append", default=[], help="an installed kit to time too")
    parser.add_argument("--only", default="", help="text that a task's name must have")
    arguments = parser.parse_args()
    print(timing.hardware())
    with tempfile.TemporaryDirectory() as name:
        folder, archive = Path(name), ["git", "archive", arguments.commit]
        packed = subprocess.run(archive, cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout
        subprocess.run(["tar", "x"], cwd=folder, input=packed, check=True)
        versions = [Version(folder, folder / "earlier"), Version(ROOT, folder / "now")]
        seconds = compare(versions, arguments.rounds, arguments.kit, arguments.only)
    rows = [[task, f"{a:.3f}", f"{b:.3f}", f"{a / b:.2f}×"] for task, (a, b) in seconds.items()]
    timing.print_table("Seconds", ["", arguments.commit, "now", "as fast"], rows)


if __name__ == "__main__":
    serve() if sys.argv[1:2] == ["--serve"] else main()
