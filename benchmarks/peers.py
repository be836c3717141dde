"""gmid beside VerilogAE, VACASK and NumPy, on the same model, points and 16 quantities.

Run `python benchmarks/peers.py [FIGURE]`. It needs the `sim` extra and `pip install verilogae`.
The peers run gmid's exported Verilog-A. VerilogAE cannot solve series resistance, so it runs
only with RSH = 0. Compilation is not timed for anyone, and neither is VACASK's start-up.
"""

import functools
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import verilogae

import gmid
import numpy_ekv26
import timing
from gmid.datasets.building import build
from gmid.simulators import vacask

RESISTIVE: Any = gmid.load_model("generic180", "nmos")
MODEL = RESISTIVE.replace(rsh=0)
STORED = MODEL.stored
LENGTH, WIDTH = 0.5e-6, 10e-6
SIDE = 100
VGS = VDS = np.linspace(0.018, 1.8, SIDE)
SIZES = [10**power for power in range(4, 10)]
PEERS_UP_TO = 10**6


def body_biases(points: int) -> Any:
    """A grid of so many points is 100 VGS by 100 VDS by these."""
    return np.linspace(0, 1, points // SIDE**2)


def with_gmid(model: Any, points: int, threads: int) -> Callable[[], None]:
    axes = {"L": LENGTH, "W": WIDTH, "temp": 27, "vgs": VGS, "vds": VDS}
    header = build.plan(model, axes | {"vsb": body_biases(points)})
    return functools.partial(build.compute_only, model, header, threads)


def with_numpy(model: Any, points: int) -> list[dict[str, Any]]:
    at = {"L": LENGTH, "W": WIDTH, "temp": 27.0, "vgs": VGS, "vds": VDS[:, None]}
    return [
        numpy_ekv26.evaluate(model.parameters, "nmos", vsb=v, **at) for v in body_biases(points)
    ]


@functools.cache
def verilogae_module() -> Any:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "m.va").write_text(MODEL.to_verilog_a())
        return verilogae.load(str(Path(folder, "m.va")))


def with_verilogae(points: int) -> dict[str, Any]:
    module = verilogae_module()
    vsb, vds, vgs = map(np.ravel, np.meshgrid(body_biases(points), VDS, VGS, indexing="ij"))
    given = {name: p.default for name, p in module.modelcard.items()} | {"L": LENGTH, "W": WIDTH}
    given["voltages"] = {"br_gb": vgs + vsb, "br_dib": vds + vsb, "br_sib": vsb}
    return {name: module.functions[name].eval(temperature=300.15, **given) for name in STORED}


def with_vacask(model: Any, points: int, side: int = SIDE) -> dict[str, Any]:
    biases = body_biases(points)
    sweep = f'parameter="dc" from={VGS[0]} to={VGS[-1]} mode="lin" points={side - 1}'
    netlist = f"""A DC sweep
load "m.va"
model nch gmid_ekv26_nmos
model vsource vsource
m1 (d g 0 b) nch w={WIDTH} l={LENGTH}
vg (g 0) vsource dc=0
vd (d 0) vsource dc=0
vb (b 0) vsource dc=0
control
  options temp=27 gmin=0
  save {" ".join(f"p(m1,{name})" for name in STORED)}
  sweep vbs instance="vb" parameter="dc" values=[{", ".join(map(str, -biases))}]
  sweep vds instance="vd" {sweep}
  sweep vgs instance="vg" {sweep}
  analysis grid op
endc
"""
    vectors = vacask.run(netlist, {"m.va": model.to_verilog_a()})["grid"]
    return {name: vectors[f"m1.{name}"] for name in STORED}


def peers_of(model: Any) -> dict[str, Callable[[int], Any]]:
    own = {"NumPy": with_numpy, "VACASK": with_vacask}
    peers: dict[str, Any] = {name: functools.partial(run, model) for name, run in own.items()}
    return peers if model is RESISTIVE else peers | {"VerilogAE": with_verilogae}


def check_agreement(model: Any) -> None:
    exact = model.evaluate(L=LENGTH, W=WIDTH, vgs=VGS, vds=VDS[:, None])
    for peer, run in peers_of(model).items():
        results = run(SIDE**2)[0] if peer == "NumPy" else run(SIDE**2)
        worst = max(np.abs(np.ravel(results[n]) / exact[n].ravel() - 1).max() for n in STORED)
        # With inner nodes, a simulator stops at its own usual tolerance.
        if not worst < (1e-2 if model is RESISTIVE else 1e-5):
            raise SystemExit(f"{peer} is {worst:.1e} from gmid.")
        print(f"{peer} agrees within {worst:.1e}, with RSH = {model.parameters['rsh']:g}.")


def measure(model: Any, points: int) -> dict[str, float]:
    contestants: dict[str, Any] = {
        "gmid, two threads": with_gmid(model, points, 2),
        "gmid, one thread": with_gmid(model, points, 1),
    }
    if points <= PEERS_UP_TO:
        contestants |= {
            name: functools.partial(run, points) for name, run in peers_of(model).items()
        }
        contestants["start-up"] = functools.partial(with_vacask, model, SIDE**2, side=2)
    seconds = timing.best_times(contestants, 3 if points < 10**8 else 1)
    if "start-up" in seconds:
        seconds["VACASK"] -= seconds.pop("start-up")
    return seconds


def draw(times: dict[int, dict[str, float]], path: str) -> None:
    from matplotlib.figure import Figure

    axes = Figure(figsize=(6.4, 4.0), layout="constrained").subplots()
    for name in reversed(times[SIZES[0]]):
        sizes = [size for size in SIZES if name in times[size]]
        style = "o-" if name.startswith("gmid") else "s--"
        axes.loglog(sizes, [times[size][name] for size in sizes], style, label=name, markersize=4)
    axes.set(xlabel="Bias points, 16 quantities each", ylabel="Time (s)")
    axes.grid(alpha=0.3)
    axes.legend(frameon=False, loc="lower right")
    axes.figure.savefig(path, dpi=130)


def main() -> None:
    print(timing.hardware())
    check_agreement(MODEL)
    check_agreement(RESISTIVE)
    times = {size: measure(MODEL, size) for size in SIZES}
    names = list(times[SIZES[0]])
    rows = [
        [f"{size:.0e}", *(f"{size / t[name] / 1e6:.3g}" if name in t else "" for name in names)]
        for size, t in times.items()
    ]
    timing.print_table("Million points/s", ["points", *names], rows)
    rows = [
        [
            f"{peer}{label}",
            f"{PEERS_UP_TO / at[peer] / 1e6:.3g}",
            *(f"{at[peer] / at[own]:.0f}×" for own in names[:2]),
        ]
        for label, at in (
            ("", times[PEERS_UP_TO]),
            (", series resistance", measure(RESISTIVE, PEERS_UP_TO)),
        )
        for peer in list(at)[2:]
    ]
    timing.print_table(
        f"Ratios at {PEERS_UP_TO:,} points", ["against", "million points/s", *names[:2]], rows
    )
    if len(sys.argv) > 1:
        draw(times, sys.argv[1])


if __name__ == "__main__":
    main()
