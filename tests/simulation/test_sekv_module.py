"""The exported sEKV module in VACASK, at its terminals, against `evaluate`."""

import numpy as np
import pytest

import gmid
from gmid.models.hand.sekv import Sekv
from simulation.test_verilog_a import FREQUENCY, into, probe, within

pytestmark = pytest.mark.usefixtures("vacask_bin")

MODELS = {
    "nmos": lambda: gmid.load_model("sekv130:nmos"),
    "pmos": lambda: gmid.load_model("sekv130:pmos"),
    "kp": lambda: gmid.load_model("sekv130:nmos").replace(kp=5e-4, lambda_d=0.02, af=1.2),
    "cold": lambda: gmid.load_model("sekv130:nmos").replace(n0=1.2, nex0=-0.9, nex=0, bex=-0.5),
    "four": lambda: Sekv.from_card(
        "m", "pmos", {"vt0": 0.4, "n": 1.3, "ispec": 5e-7, "lsat": 2e-8}
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_module_is_the_model(name):
    model, rng = MODELS[name](), np.random.default_rng(2)
    spans = {"L": (0.13e-6, 2e-6), "W": (1e-6, 4e-5), "vgs": (0.3, 1.1), "vds": (0.9, 1.2)}
    spans |= {"vsb": (0, 0.5), "temp": (-269.15, -250) if name == "cold" else (-40, 125)}
    points = {key: rng.uniform(*span, 25) for key, span in spans.items()} | {"nf": 2}
    found, op = probe(model, points, small_signal=True), model.evaluate(**points)

    within(into(found["op"], "d") * (1 if model.polarity == "nmos" else -1), op.id, 1e-6)
    for quantity in model.stored:
        within(found["op"][f"m.{quantity}"], op[quantity], 1e-6)
    within(into(found["g"], "d").real, op.gm, 1e-6)
    within(-into(found["s"], "d").real, op.gms, 1e-6)
    within(into(found["d"], "d").real, 0, 1e-12, op.gm)
    noise = op.sth
    if "cgg" in model.stored:
        noise = noise + op.sfl / FREQUENCY**op.af
        for driven, node in ("gg", "sg", "dg", "gd", "gs", "ss", "dd"):
            found_c = into(found[driven], node).imag / (2 * np.pi * FREQUENCY)
            within(found_c * (1 if driven == node else -1), op[f"c{node}{driven}"], 1e-6)
    within(found["noise"]["onoise"], noise, 1e-6)
