"""Size the examples with this checkout and with an earlier commit, and compare time and current.

Each is sized in a process of its own, once to warm the caches and then by the clock. The two take
turns, and both use every core. Imports are not timed.
"""

import argparse
import io
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from gmid.units import engineering
from timing import hardware, print_table

ROOT = Path(__file__).parent.parent
EXAMPLES = (
    *("buffer", "buffer_improved", "differential", "three_stage"),
    *("enz_ota5t", "enz_telescopic", "enz_folded_cascode", "enz_miller"),
)
PROGRAM = """
import sys, time, warnings
from gmid.circuits import size
warnings.simplefilter("ignore")
start = time.perf_counter()
design = size(sys.argv[1], progress=False)
print(time.perf_counter() - start, design.figures["current"][0])
"""


def sized(tree: Path, example: str) -> tuple[float, float]:
    """Its time in seconds, and its nominal current. It fails unless every limit is met."""
    paths = os.pathsep.join([str(tree), str(tree / "kernels")])
    command = [sys.executable, "-c", PROGRAM, str(ROOT / "examples" / f"{example}.toml")]
    environment = os.environ | {"PYTHONPATH": paths}
    printed = subprocess.run(command, env=environment, cwd=tree, check=True, capture_output=True)
    seconds, current = map(float, printed.stdout.split())
    return seconds, current


def row_of(example: str, earlier: Path, rounds: int) -> list[str]:
    runs = [[sized(tree, example) for tree in (earlier, ROOT)] for _ in range(1 + rounds)]
    (then, its_current), (now, current) = map(min, zip(*runs, strict=True))
    change = f"{100 * (current / its_current - 1):+.1f} %"
    return [
        example,
        f"{then:.1f} s",
        f"{now:.2f} s",
        f"{then / now:.1f}×",
        engineering(current, "A", 3),
        change,
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("examples", nargs="*", default=EXAMPLES)
    parser.add_argument("--commit", default="18f97cb", help="the release to compare with")
    parser.add_argument("--rounds", type=int, default=2, help="after the first")
    options = parser.parse_args()
    print(hardware())
    archive = subprocess.run(
        ["git", "archive", options.commit], cwd=ROOT, check=True, capture_output=True
    )
    with (
        tempfile.TemporaryDirectory() as folder,
        tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar,
    ):
        tar.extractall(folder, filter="data")
        rows = [row_of(example, Path(folder), options.rounds) for example in options.examples]
    print_table("Sizing", ["", options.commit, "now", "ratio", "current", "change"], rows)


if __name__ == "__main__":
    main()
