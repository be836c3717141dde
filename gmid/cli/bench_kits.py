"""A kit's table built by gmid, by a well-batched ngspice sweep, and by sedes, in points/s."""

import importlib.util
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import gmid
from gmid import runtime
from gmid.arguments import Floats
from gmid.errors import SimulatorError
from gmid.models.osdi.model import Compiled
from gmid.simulators import ngspice
from gmid.simulators.raw import read_raw

WIDTH, LENGTHS, STEPS = 5e-6, 32, 120

_BSIM4 = "id gm gds gmbs vth vdsat cgg cgs cgd cdg cdd cds capbd capbs"
_PSP = "ids gm gds gmb vth vdss cgg cgs cgd cdg cdd css cgsol cgdol cjd cjs sid sfl"
# The transistor inside each wrapper, and what the simulator can save of it.
INSIDE = {
    "gf180": ("m.{}.m0", _BSIM4),
    "sky130": ("m.{}.msky130_fd_pr__nfet_01v8", _BSIM4),
    "ihp-sg13g2": ("n.{}.nsg13_lv_nmos", _PSP),
}
_POINTS = LENGTHS * 2 * (STEPS + 1) ** 2


def grid(model: gmid.Model) -> dict[str, Any]:
    lengths = np.geomspace(model.ranges.lengths[0], 8e-6, LENGTHS).round(9)
    sweep = np.linspace(0, model.ranges.vdd, STEPS + 1)
    return {"L": lengths, "W": WIDTH, "vgs": sweep, "vds": sweep, "vsb": [0.0, 0.3], "temp": 27}


def rates(kit: str, folder: Path, best: Callable[[Callable[[], Any]], float]) -> dict[str, float]:
    """Of its core NMOS. `best` times a job. A peer that is not installed is left out."""
    model, path = gmid.load_model(kit, "nmos"), folder / "kit.h5"
    assert isinstance(model, Compiled)
    folder.mkdir(exist_ok=True)

    def build(threads: int) -> gmid.Table:
        return gmid.build(model, path, threads=threads, progress=False, **grid(model))

    found = {"build": _POINTS / best(lambda: build(1))}
    found["build_threaded"] = _POINTS / best(lambda: build(runtime.thread_count()))
    if ngspice.is_installed():
        seconds, currents = _in_ngspice(kit, model, folder)
        with gmid.open_table(path).dataset as dataset:
            ours = dataset.id.isel(L=0, vsb=0).to_numpy().ravel()
        if not np.median(np.abs(currents[ours > 1e-6] / ours[ours > 1e-6] - 1)) < 1e-3:
            raise SimulatorError(f"ngspice's currents on {kit} are not gmid's, so it is not timed.")
        found["ngspice"] = _POINTS / seconds
    if (
        kit == "gf180"
        and importlib.util.find_spec("sedes")
        and "NGSPICE_LIBRARY_PATH" in os.environ
    ):
        found["sedes"] = _in_sedes(model)
    return found


def _in_ngspice(kit: str, model: Compiled, folder: Path) -> tuple[float, Floats]:
    """One process, with every length in one circuit. Its time after reading, and its currents."""
    origin, flattened, axes = model.origin, model.flattened, grid(model)
    lines = ["*", *(f'.include "{path}"' for path in origin.preamble), f".lib kit {origin.section}"]
    lines += [f".param {name}={value}" for name, value in origin.settings.items()]
    lines += ["vg g 0 0", "vd d 0 0", "vb b 0 0"]
    inputs, (inside, names) = {"kit": Path(origin.library)}, INSIDE[kit]
    commands = ["write started.raw pi"]
    if flattened.family == "psp":
        inputs["psp.osdi"] = model.binary.path
        commands.append("pre_osdi psp.osdi")
    for k, length in enumerate(axes["L"]):
        size = flattened.inputs(length, WIDTH, 1, 27)
        values = zip(
            flattened.call, flattened.program.run(flattened.call.values(), size), strict=True
        )
        lines.append(f"x{k} d g 0 b {origin.master} {' '.join(f'{n}={v}' for n, v in values)}")
        commands += [f"save @{inside.format(f'x{k}')}[{name}]" for name in names.split()]
    sweep = f"0 {model.ranges.vdd + 1e-6} {model.ranges.vdd / STEPS}"
    for k, vsb in enumerate(axes["vsb"]):
        commands += [
            f"alter vb {-vsb}",
            f"dc vg {sweep} vd {sweep}",
            f"write {k}.raw",
            "destroy all",
        ]
    ngspice.run(
        "\n".join([*lines, ".control", *commands, "quit", ".endc", ".end", ""]), inputs, folder
    )
    started, ended = ((folder / name).stat().st_mtime for name in ("started.raw", "1.raw"))
    saved = read_raw(folder / "0.raw")
    return ended - started, next(v for name, v in saved.items() if "x0." in name and "[id" in name)


def _in_sedes(model: Compiled) -> float:
    """At its best: on one bare card of the kit, with no library to read."""
    os.environ["OMP_THREAD_LIMIT"] = "1"  # a second thread only makes libngspice wait
    import sedes

    flattened, sweep = model.flattened, (0.0, model.ranges.vdd, model.ranges.vdd / STEPS)
    inputs = flattened.inputs(np.array([2e-6]), WIDTH, np.ones(1), 27.0)
    card = flattened.bins[flattened.choose(inputs)[1][0]]
    numbers = (f"+ {n}={v}" for n, v in card.constants.items() if n not in ("type", "version"))
    config = sedes.LutConfig(
        device_type="nmos",
        width=WIDTH,
        lengths_values=np.geomspace(1.3e-6, 8e-6, 8).tolist(),
        vgs=sweep,
        vds=sweep,
        model_card="\n".join([".model nch nmos level=54 version=4.5", *numbers]),
        model_name="nch",
        use_native_bsim4=False,
    )
    cached = Path(sedes.lut_cache_path(sedes.lut_cache_key(config)))
    cached.unlink(missing_ok=True)
    pool, start = sedes.SimulationPool(workers=1), time.perf_counter()
    gm = pool.generate_lut(config, n_chunks=1).gm
    rate = gm.size / (time.perf_counter() - start)
    cached.unlink(missing_ok=True)
    if not gm.max() > 1e-4:
        raise SimulatorError("sedes gave no transconductance, so it is not timed.")
    return float(rate)
