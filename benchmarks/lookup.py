"""Speed and accuracy of lookups beside pygmid, on the same data in one run."""

import os
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pygmid

import gmid
from gmid.text import columns
from timing import best_times, hardware

USUAL_GRID = {
    "L": "0.18u:0.5u:20n,0.5u:2u:0.1u",
    "W": "10u",
    "vgs": "0:1.8:25m",
    "vds": "0:1.8:25m",
    "vsb": "0:1:0.1",
    "temp": 27,
}
SCALARS = 5000
BATCH = 200_000
PEER_POINTS = 100


def speed(table: gmid.Table, peer: pygmid.Lookup) -> None:
    random = np.random.default_rng(0)
    length, vds = random.uniform(0.18e-6, 2e-6, BATCH), random.uniform(0.3, 1.8, BATCH)
    vsb, gm_id = random.uniform(0, 1, BATCH), random.uniform(4, 25, BATCH)

    def batch(threads: int) -> None:
        os.environ["GMID_THREADS"] = str(threads)
        table.lookup("id_w", L=length, vds=vds, vsb=vsb, gm_id=gm_id)

    def peer_batch() -> None:
        # pygmid takes vectors as an outer product, so scattered points need one call each.
        for i in range(PEER_POINTS):
            peer.lookup("ID_W", GM_ID=gm_id[i], L=length[i] * 1e6, VDS=vds[i], VSB=vsb[i])

    def scalars() -> None:
        for _ in range(SCALARS):
            table.lookup("id_w", gm_id=15, L=0.53e-6, vds=0.91, vsb=0.05)

    def peer_scalars() -> None:
        for _ in range(PEER_POINTS):
            peer.lookup("ID_W", GM_ID=15, L=0.53, VDS=0.91, VSB=0.05)

    calls = (scalars, peer_scalars, lambda: batch(1), lambda: batch(2), peer_batch)
    one, peer_one, single, double, peer_many = best_times(dict(enumerate(calls)), 7).values()
    cases = (
        ("one scalar", one / SCALARS, peer_one / PEER_POINTS),
        ("scattered batch, one thread", single / BATCH, peer_many / PEER_POINTS),
        ("scattered batch, two threads", double / BATCH, peer_many / PEER_POINTS),
    )
    rows = [(n, f"{a * 1e6:.2f} µs", f"{b * 1e6:,.0f} µs", f"{b / a:,.0f}x") for n, a, b in cases]
    print(columns([("ID/W against gm/ID, per point", "gmid", "pygmid", "ratio"), *rows]))


def accuracy(model: gmid.Model, table: gmid.Table, peer: pygmid.Lookup) -> None:
    random, count = np.random.default_rng(1), 2000
    at = {
        "L": random.uniform(0.18e-6, 2e-6, count),
        "vgs": random.uniform(0.2, 1.8, count),
        "vds": random.uniform(0.05, 1.8, count),
        "vsb": random.uniform(0, 1, count),
    }
    exact = model.evaluate(W=10e-6, **at)
    rows = [("99th-percentile error", "gmid", "pygmid")]
    for name in ("id", "gm", "gds", "cgg"):
        theirs = [
            peer.lookup(name.upper(), L=length * 1e6, VGS=vgs, VDS=vds, VSB=vsb)
            for length, vgs, vds, vsb in zip(*at.values(), strict=True)
        ]
        found = (table.lookup(name, **at), np.ravel(theirs))
        errors = (np.percentile(np.abs(values / exact[name] - 1), 99) for values in found)
        rows.append((name, *(f"{100 * error:.3f} %" for error in errors)))
    print(columns(rows))


def main() -> None:
    warnings.simplefilter("ignore", gmid.GmidWarning)
    model = gmid.load_model("generic180", "nmos")
    with tempfile.TemporaryDirectory() as folder:
        table = gmid.build(model, Path(folder, "usual.h5"), progress=False, **USUAL_GRID)
        table.save(Path(folder, "usual.mat"))
        peer = pygmid.Lookup(str(Path(folder, "usual.mat")))
        print(hardware(), end="\n\n")
        for title, own in (("On the model", gmid.open_table(model)), ("On the table", table)):
            print(title)
            speed(own, peer)
            print()
        accuracy(model, table, peer)


if __name__ == "__main__":
    main()
