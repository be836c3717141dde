"""Whole processes on large tables: a build against its bounds, peak memory, and start-up.

Run `python benchmarks/scale.py FOLDER` with 45 GB free there. It takes about five minutes.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import gmid
import timing
from gmid import runtime
from gmid.datasets.building import build
from gmid.progress import byte_size

AXES = {"W": "0.25u:100u:log8", "vgs": "0:1.8:12.5m", "vds": "0:1.8:25m", "vsb": "0:1.2:0.1"}
AXES["temp"] = "-40,-12,27,75,125"
SMALL = {"L": "0.18u:2u:log6", "W": "10u", "temp": "27"}
SWEEP = "--gm 1m --gm-id 5:18:1 --L 0.2u:9u:log20 --vsb 0.05:0.95:0.3 --temp=-30,50,100"


def process(command: str, **environment: str) -> tuple[float, float]:
    """The seconds and the peak resident bytes of one gmid command."""
    start = time.perf_counter()
    child = subprocess.Popen(
        [sys.executable, "-m", "gmid", *command.split()],
        env=os.environ | environment,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"gmid {command} failed")
    return time.perf_counter() - start, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def flags(**axes: str) -> str:
    return " ".join(f"--{name}={text}" for name, text in (AXES | axes).items())


def overlap() -> None:
    axes = AXES | {"L": "0.18u:10u:log6"}
    model = gmid.load_model("generic180", "nmos")
    header, block = build.plan(model, axes), os.urandom(2**22)

    def raw_write() -> None:
        with Path("raw").open("wb") as file:
            for _ in range(header.bytes // len(block)):
                file.write(block)
            os.fsync(file.fileno())
        Path("raw").unlink()

    def whole_build() -> None:
        gmid.build(gmid.load_model("generic180", "nmos"), "t.h5", progress=False, **axes)
        Path("t.h5").unlink()

    def kernel() -> None:
        build.compute_only(model, header, runtime.thread_count())

    seconds = timing.best_times({"kernel": kernel, "raw write": raw_write, "build": whole_build}, 3)
    share = max(seconds["kernel"], seconds["raw write"]) / seconds["build"]
    title = f"{byte_size(header.bytes)}: the build runs at {share:.0%} of the slower of the two"
    timing.print_table(title, ["", "seconds"], [[name, f"{t:.2f}"] for name, t in seconds.items()])


def processes() -> None:
    question = "--gm 1m --gm-id 15 --L 0.53u --vds 0.91 --vsb 0.05"
    lookup = "id_w --gm-id 15 --L 0.53u --vds 0.91 --vsb 0.05"
    process(f"build generic180:nmos -o 50MB.h5 {flags(**SMALL)}")
    process(f"build generic180:nmos -o 5GB.h5 {flags(**SMALL | {'L': '0.18u:2u:log570'})}")
    quick = [
        f"lookup 50MB.h5 {lookup}",
        f"lookup 5GB.h5 {lookup}",
        f"size generic180:nmos {question}",
    ]
    rounds = [[process(command) for command in quick] for _ in range(6)]
    results = dict(zip(quick, map(min, zip(*rounds, strict=True)), strict=True))
    Path("5GB.h5").unlink()
    results["the same, with an empty cache"] = process(quick[-1], GMID_CACHE_DIR="cache")
    for command in (
        f"build generic180:nmos -o 21GB.h5 {flags(L='0.18u:10u:log60')}",
        f"size 21GB.h5 {SWEEP} --errors nan",
        "info 21GB.h5 --check",
        "convert 21GB.h5 slice.mat --W 3u --temp 27",
        "convert 21GB.h5 copy.h5",
    ):
        results[command] = process(command)
    rows = [
        [name.split(" --")[0], f"{t:.2f}", byte_size(peak)] for name, (t, peak) in results.items()
    ]
    timing.print_table("Whole processes", ["gmid", "seconds", "peak memory"], rows)


def main() -> None:
    print(timing.hardware())
    with tempfile.TemporaryDirectory(dir=Path(sys.argv[1]).absolute()) as folder:
        os.chdir(folder)
        processes()  # first, since a child's peak memory starts at this process's
        overlap()


if __name__ == "__main__":
    main()
