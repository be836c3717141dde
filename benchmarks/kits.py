"""What a kit's lanes cost to prepare, what AVX2 alone gives, and the time of a default table.

`gmid bench` has the kits beside ngspice and sedes, and `earlier.py` beside an earlier commit.
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path
from unittest import mock

import numpy as np

import gmid
from gmid.cli.bench_kits import INSIDE, grid
from gmid.models.osdi.model import Compiled
from gmid_kernels.native import code, machine
from timing import best_times, hardware, print_table


def prepared(model: Compiled) -> tuple[Compiled, float]:
    """A copy whose code is made anew, and the seconds that this took."""
    copy = Compiled(model.name, model.flattened, model.binary, model.origin)
    with mock.patch.object(code.Code, "cache_root", staticmethod(lambda: None)):
        start = time.perf_counter()
        assert copy.lanes.program()
    return copy, time.perf_counter() - start


def row(kit: str, path: Path) -> list[str]:
    model = gmid.load_model(kit, "nmos")
    assert isinstance(model, Compiled)
    assert model.lanes.program()
    seconds = min(prepared(model)[1] for _ in range(3))
    haswell = machine.processor()[0], "haswell", "+avx2"
    with mock.patch.object(machine, "processor", return_value=haswell):
        narrow = prepared(model)[0]
    sizes = np.random.default_rng(0).uniform(0.5e-6, 5e-6, (500, 2)).tolist()
    times = best_times(
        {
            "own": lambda: gmid.build(model, path, threads=1, progress=False, **grid(model)),
            "avx2": lambda: gmid.build(narrow, path, threads=1, progress=False, **grid(model)),
            "sizes": lambda: [model.evaluate(L=L, W=W, vgs=0.8, vds=0.8) for L, W in sizes],
        }
    )
    defaults = []
    for device in (model, gmid.load_model(kit, "pmos")):
        device.lanes.program()  # type: ignore[attr-defined]
        path.unlink()
        start = time.perf_counter()
        gmid.build(device, path, progress=False)
        defaults.append(f"{time.perf_counter() - start:.1f} s, {path.stat().st_size / 1e9:.1f} GB")
    alone = f"{times['sizes'] / len(sizes) * 1e3:.2f} ms"
    return [kit, f"{seconds:.1f} s", f"{times['avx2'] / times['own']:.2f}×", alone, *defaults]


if __name__ == "__main__":
    print(hardware())
    warnings.simplefilter("ignore", gmid.errors.GmidWarning)
    with tempfile.TemporaryDirectory() as name:
        rows = [row(kit, Path(name, "t.h5")) for kit in sys.argv[1:] or INSIDE]
    heading = ["kit", "preparing", "time with AVX2", "one new size", "default NMOS", "default PMOS"]
    print_table("Kits", heading, rows)
