"""A transistor's small-signal values, in the one form that circuit analysis reads."""

from collections.abc import Mapping

import numpy as np

from gmid.circuits.devices.banks import OPTIONAL, REQUIRED
from gmid.circuits.sketch.draft import Transistor, Value
from gmid.models.base import Model
from gmid.quantities import AXES
from gmid.table.table import Table

State = dict[str, Value]
"""Quantities by name, with `leak` and its slopes `leak_g`, `leak_d` and `leak_s` if it has any."""

_NUDGE = 1e-5


def wanted_from(table: Table) -> tuple[str, ...]:
    return (*REQUIRED, *(name for name in OPTIONAL if name in table.quantities), "af")


def biases(transistor: Transistor, nodes: Mapping[str, Value]) -> dict[str, Value]:
    """Its VGS, VDS and VSB, as magnitudes."""
    sign, source = (1 if transistor.polarity == "nmos" else -1), nodes[transistor.source]
    return {
        "vgs": sign * (nodes[transistor.gate] - source),
        "vds": sign * (nodes[transistor.drain] - source),
        "vsb": sign * (source - nodes[transistor.bulk]),
    }


def leakage(model: Model | None, at: Mapping[str, Value]) -> State:
    """The part of ID that leaves through the bulk, and its slopes.

    It bypasses the source, so unlike gds it is not reduced by a cascode, and it limits the gain.
    """
    if model is None or "idb" not in model.outputs:
        return {}
    finger = {**at, "W": at["W"] / at["nf"]}
    point = np.array(np.broadcast_arrays(*(finger[name] for name in AXES)))
    usable = np.isfinite(point).all(axis=0)
    if not usable.any():
        return {}
    point = point[..., usable]
    # Steps of (VSB, VDS, VGS) that raise nothing, the gate, the drain, and lower the source.
    steps = _NUDGE * np.array([[0, 0, 0], [0, 0, 1], [0, 1, 0], [-1, 1, 1]])
    trials = point[:, None] + np.pad(steps, ((0, 0), (3, 0))).T[..., None]
    leak = np.zeros((4, *usable.shape))
    leak[:, usable] = model.compute(trials.reshape(6, -1), ["idb"]).reshape(4, -1)
    leak = leak * at["nf"]
    by_gate, by_drain, against_source = (leak[1:] - leak[0]) / _NUDGE
    return {"leak": leak[0], "leak_g": by_gate, "leak_d": by_drain, "leak_s": -against_source}
