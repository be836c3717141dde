"""Size one transistor of a batch of candidate circuits from its table.

A candidate may ask for a bias or a width that the table does not have. It then gets the nearest,
and the shortfall is returned as a constraint, so that the optimiser is led back inside. No
design is accepted while any such constraint is violated.
"""

from typing import NamedTuple

import numpy as np

from gmid import quantities
from gmid.circuits.devices.banks import OPTIONAL, REQUIRED
from gmid.circuits.netlist.circuit import Value
from gmid.circuits.sketch.draft import State
from gmid.table.table import Table, attributes_of, nodes_of, probe

_ROUNDS = 4
_LEAST_VDS = 0.01
_USUAL_WIDTH = 10e-6


class Terminals(NamedTuple):
    """Voltages from the bulk. At most one of gate and source is unknown, and is then None."""

    gate: Value | None
    source: Value | None
    drain: Value | None
    vds: Value | None
    """In place of `drain`. With neither, the drain is tied to the gate."""


class Sized(NamedTuple):
    W: Value
    nf: Value
    m: Value
    state: State
    gate: Value
    source: Value
    drain: Value
    inside: dict[str, Value]
    """How far within the table's limits. Negative outside them."""


def _limits(table: Table, axis: str) -> tuple[float, float]:
    nodes, fingers = (
        nodes_of(table)[axis],
        attributes_of(table).get("nfing", 1) if axis == "W" else 1,
    )
    if axis == "W" and len(nodes) == 1:
        # It scales linearly, from about the least size to the width of the data's own fingers.
        return 2 * nodes_of(table)["L"][0], nodes[0] / fingers if fingers > 1 else np.inf
    return nodes[0] / fingers, nodes[-1] / fingers


def _bias(table: Table, vsb: Value, vds: Value | None) -> dict[str, Value]:
    low, high = _limits(table, "vds")
    drain = {"diode": True} if vds is None else {"vds": np.clip(vds, max(low, _LEAST_VDS), high)}
    return {"vsb": np.clip(vsb, *_limits(table, "vsb")), **drain}


def read_state(table: Table, at: dict[str, Value], copies: Value) -> State:
    """The state of a transistor of known size, at the nearest bias in the table."""
    names = (*REQUIRED, *(name for name in OPTIONAL if name in table.quantities), "af")
    state = probe(table, names, diode=False, **at | _bias(table, at["vsb"], at["vds"]))
    return state | {n: state[n] * copies for n in state if quantities.find(n).width_power}


def size(
    table: Table,
    terminals: Terminals,
    current: Value,
    at: dict[str, Value],
    *,
    whole_fingers: bool,
) -> Sized:
    """`at` holds `L`, `temp`, and what sets the inversion: `gm_id`, `ic` or `vgs`."""
    narrowest, widest = _limits(table, "W")
    width = np.full(np.shape(current), np.clip(_USUAL_WIDTH, narrowest, widest))
    nf, source = 1.0, 0.2 if terminals.source is None else terminals.source
    for _ in range(_ROUNDS):
        vds = terminals.vds if terminals.drain is None else terminals.drain - source
        finger = np.clip(width / nf, narrowest, widest)
        bias = _bias(table, source, vds)
        read = probe(table, ("vgs", "id_w", "gmb_gm"), W=finger, **at, **bias)
        width, vgs = current / read["id_w"], read["vgs"]
        nf = np.maximum(np.ceil(width / widest) if whole_fingers else width / widest, 1.0)
        if terminals.source is None:
            # Newton's step: at a given inversion, VGS rises with VSB as gmb/gm.
            source = bias["vsb"] + (terminals.gate - bias["vsb"] - vgs) / (1 + read["gmb_gm"])
            vgs = terminals.gate - source

    if vds is None:  # a diode
        vds = vgs
    elif terminals.drain is not None:
        vds = terminals.drain - source
    held = read["vgs"] + read["gmb_gm"] * (_bias(table, source, vds)["vsb"] - bias["vsb"])
    # While the optimiser runs, fractional copies of one finger keep the circuit smooth and legal.
    finger = np.clip(width, narrowest, widest if np.isfinite(widest) else narrowest)
    drawn, nf = (width, nf) if whole_fingers else (finger, 1)
    point = {"L": at["L"], "temp": at["temp"], "W": drawn, "nf": nf, "vsb": source, "vds": vds}
    within_table = {
        "the narrowest width": np.log(width / narrowest) - 3e-3,
        "the largest VDS": _limits(table, "vds")[1] - vds - 0.01,
    }
    if np.ndim(source):
        within_table["the largest VSB"] = _limits(table, "vsb")[1] - source - 0.01
    state = read_state(table, point | {"vgs": held}, copies := width / drawn)
    return Sized(drawn, nf, copies, state, source + vgs, source, source + vds, within_table)
