"""EKV cards of the kits' core devices: how near they come, and how much quicker they are.

Run `python benchmarks/fitting.py`. Errors are medians at random saturated points that the fit never
saw: L from the shortest to 10 µm, W from 1 to 10 µm, VDS from 0.2 to 0.8 of the supply, VSB = 0.
"""

import functools
import time
import warnings
from typing import Any

import numpy as np

import gmid
import timing

DEVICES = [
    f"{kit}:{kind}" for kit in ("sky130", "gf180", "ihp-sg13g2") for kind in ("nmos", "pmos")
]
QUANTITIES = ("id", "gm_id", "gm_gds", "cgg", "cdd", "sigma_id")
REGIONS = ((0.005, 0.1), (0.1, 10), (10, np.inf))  # of the kit's own IC


def points(kit: Any, count: int) -> dict[str, Any]:
    random, ranges = np.random.default_rng(1), kit.ranges
    return {
        "L": np.exp(random.uniform(*np.log([ranges.lengths[0], 10e-6]), count)),
        "W": np.exp(random.uniform(*np.log([1e-6, 10e-6]), count)),
        "vgs": ranges.vdd * random.uniform(0, 1, count) ** 1.5,
        "vds": ranges.vdd * random.uniform(0.2, 0.8, count),
    }


def medians(card: Any, kit: Any, temp: float = 27) -> dict[str, Any]:
    """For each quantity, in weak, moderate and strong inversion."""
    at = points(kit, 3000) | {"temp": temp}
    exact, found = kit.evaluate(**at), card.evaluate(**at)
    saturated = exact.vds > exact.vstar + 0.1
    regions = [saturated & (exact.ic > low) & (exact.ic < high) for low, high in REGIONS]
    assert min(map(np.sum, regions)) > 50
    errors = {name: np.abs(found[name] / exact[name] - 1) for name in QUANTITIES}
    return {name: np.array([np.median(own[r]) for r in regions]) for name, own in errors.items()}


def seconds(task: Any) -> float:
    start = time.perf_counter()
    task()
    return time.perf_counter() - start


def main() -> None:
    warnings.simplefilter("ignore", gmid.GmidWarning)
    print(timing.hardware())
    rows = []
    for device in DEVICES:
        kit, start = gmid.load_model(device), time.perf_counter()
        card, took = gmid.fit.ekv26(kit).model, time.perf_counter() - start
        errors = (" / ".join(f"{100 * e:.1f}" for e in own) for own in medians(card, kit).values())
        at = points(kit, 200_000) | {
            "W": 5e-6,
            "L": np.repeat(np.geomspace(3e-7, 1e-5, 20), 10_000),
        }
        tasks = [functools.partial(model.evaluate, **at) for model in (kit, card)]
        slow, quick = np.min([[seconds(task) for task in tasks] for _ in range(3)], axis=0)
        rows.append([device, *errors, f"{took:.0f} s", f"{slow / quick:.0f}×"])
    title = "Median error in %, in weak / moderate / strong inversion"
    timing.print_table(title, ["", *QUANTITIES, "fit", "as fast"], rows)


if __name__ == "__main__":
    main()
