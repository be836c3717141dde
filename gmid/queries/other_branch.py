"""Say when a target of gm/ID is met only off the branch that joins strong inversion."""

import numpy as np

from gmid import quantities
from gmid.arguments import Floats
from gmid.errors import warn
from gmid.models import branches
from gmid.queries.engine import Engine, Line
from gmid_kernels.tables.records import FIRST_OUTPUT, FOUND, LENGTH, STATUS, TARGET, VGS, WIDTH

WITNESSES = ("vgs", "id")
"""What `explain` needs to know of each answer."""

_AS_GM_ID = {"gm_id": lambda x: x, "vstar": lambda x: 2 / x, "id_gm": lambda x: 1 / x}
_WEAK = 3e-7  # A for a square. Another branch lies in weak inversion, which ends below this
_STEP = 0.025
_MOST_CURVES = 2000
_GM_ID, _L = quantities.find("gm_id"), quantities.find("L")


def is_possible(engine: Engine, against: str) -> bool:
    """gmid's own models have one branch, and an import's were counted when it was read."""
    contents = engine.contents
    if against not in _AS_GM_ID:
        return False
    if contents.kind is not None:
        return not contents.kind.is_own
    return any("gm_id" in one.quantities for one in contents.findings)


def _main_branches(engine: Engine, line: Line, devices: Floats) -> tuple[Floats, Floats]:
    nodes = engine.axes["vgs"]
    if engine.exact:
        nodes = np.arange(nodes[0], nodes[-1], _STEP)
    inputs = np.repeat(devices, len(nodes), axis=1)
    inputs[VGS] = np.tile(nodes, devices.shape[1])
    result = engine.ask(["gm_id"], "vgs", line, inputs, watch=False)
    efficiency = np.where(result[STATUS] == FOUND, result[FIRST_OUTPUT], np.nan)
    shape = -1, len(nodes)
    return branches.main_branch(inputs[VGS].reshape(shape), efficiency.reshape(shape))


def explain(
    engine: Engine, against: str, line: Line, inputs: Floats, vgs: Floats, current: Floats
) -> str:
    """Empty if every answer, at this VGS and ID, is on the main branch."""
    with np.errstate(all="ignore"):
        suspects = np.flatnonzero(current * inputs[LENGTH] < _WEAK * inputs[WIDTH])
        if not len(suspects):
            return ""
        wanted = _AS_GM_ID[against](inputs[TARGET])
    devices = inputs[:, suspects]
    devices[[VGS, TARGET]] = 0.0
    devices, which = np.unique(devices, axis=1, return_inverse=True)
    which, counted = which.ravel(), devices.shape[1] <= _MOST_CURVES
    if not counted:
        # Each curve costs a sweep, so take those with the highest targets, and a spread of others.
        order = np.argsort(-wanted[suspects])
        half = _MOST_CURVES // 2
        chosen = np.union1d(order[:half], order[:: 1 + len(order) // half])
        suspects, devices, which = (
            suspects[chosen],
            devices[:, which[chosen]],
            np.arange(len(chosen)),
        )
    joint, top = (row[which] for row in _main_branches(engine, line, devices))
    off = (vgs[suspects] < joint) & (wanted[suspects] > top)
    if not off.any():
        return ""
    point, count = suspects[np.argmax(off)], ""
    if len(vgs) > 1:
        count = f" This holds at {'' if counted else 'least '}{off.sum()} of {len(vgs)} points."
    return (
        f"{quantities.find(against).state(inputs[TARGET, point])} is met only on another branch of "
        f"gm/ID, far down in weak inversion. At {_L.state(inputs[LENGTH, point])}, the branch that "
        f"joins strong inversion ends at {_GM_ID.format(top[np.argmax(off)], 3)}: stay below that "
        f"for a device of usual width and speed.{count}"
    )


def note(engine: Engine, text: str) -> list[str]:
    """Warn of what `explain` gave, if anything, and return what was said."""
    if not text:
        return []
    warn(f"{engine.contents.title}: {text}")
    return [f"Warning: {text}"]
