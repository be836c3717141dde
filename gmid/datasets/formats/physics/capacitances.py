"""Hold capacitances to one sign convention and to their sums, and look for their overlap.

gmid's Cij is −∂Qi/∂Vj between two terminals, so that Cgg = Cgs + Cgd + Cgb. Simulators often give
∂Q/∂V, and some files mix the two.
"""

import numpy as np
from numpy.typing import NDArray

from gmid.arguments import Floats
from gmid.datasets.formats.physics.evidence import LEAKAGE, Evidence, first, locate

NAMES = ("cgg", "cgs", "cgd", "cgb", "cdg", "csg", "cdd", "css", "cds", "csd")
_GATE = NAMES[:4]

# In F/m of width, where 1e-9 is 1 fF/µm. SKY130's PMOS has the least overlap known, 0.06 fF/µm.
_LEAST_OVERLAP = 0.02e-9
_MOST_AT_THE_EDGES = 100e-9
_MOST_PER_AREA = 0.5  # F/m², ten times that of the thinnest oxide
_RESIDUE, _EXCESS = 0.03, 0.1  # of Cgg. BSIM4's own Cgb falls to −5 %
_ERRATIC_VDS = 0.01  # volts, under which BSIM4's Cgs is itself negative near threshold
_PARTS = "Give each capacitance as a total, with all its parts in one sign convention"


def _check_size(evidence: Evidence) -> None:
    most = evidence.along("W") * (_MOST_AT_THE_EDGES + _MOST_PER_AREA * evidence.along("L"))
    held = {name: evidence.arrays[name] for name in NAMES if name in evidence.arrays}
    evidence.leave_out(
        [name for name, array in held.items() if (np.abs(array) > most).mean() > 0.5],
        "the values are too large for a transistor of this size, in farads",
        "Give the unit in the heading, and check W, L and the multiplier",
    )
    if "cgg" in held and not held["cgg"].any():
        empty = [name for name, array in held.items() if not array.any()]
        evidence.leave_out(empty, "the values are all zero", "Save them in the simulation")


def _reversed(evidence: Evidence) -> list[str]:
    """Those with the other sign. One too small to tell by itself follows the rest."""
    arrays, width = evidence.arrays, evidence.along("W")
    means = {name: float((arrays[name] / width).mean()) for name in NAMES if name in arrays}
    turned = {name: mean < 0 for name, mean in means.items() if abs(mean) > 1.5 * _LEAST_OVERLAP}
    for name in ("cgb", "cds", "csd"):  # these take either sign
        turned.pop(name, None)
    mutual = next((turned[name] for name in ("cgs", "cdg", "csg", "cgd") if name in turned), False)
    for name in means.keys() - turned.keys():
        turned[name] = mutual and name[1] != name[2]

    def signed(name: str) -> Floats:
        return -arrays[name] if turned[name] else arrays[name]

    scale = means.get("cgg", means.get("cgs", np.inf))
    if set(_GATE) <= arrays.keys():
        if abs(rest := (signed("cgg") - signed("cgs") - signed("cgd")) * arrays["cgb"]).any():
            turned["cgb"] = bool(rest.sum() < 0)
    elif abs(means.get("cgb", 0)) > max(0.06 * abs(scale), _LEAST_OVERLAP):
        turned["cgb"] = means["cgb"] < 0
    if "cds" in arrays:
        # Raising the source drains the channel's charge, so in inversion Cds is negative.
        inverted = float((arrays["cds"] / width)[..., -1, -1].mean())
        if abs(inverted) > max(0.1 * abs(scale) if np.isfinite(scale) else 0, _LEAST_OVERLAP):
            turned["cds"] = inverted > 0
        turned["csd"] = turned["cds"]
    return [name for name in means if turned[name] and arrays[name].any()]


def _check_signs(evidence: Evidence) -> None:
    arrays = evidence.arrays
    if names := _reversed(evidence):
        arrays |= {name: 0.0 - arrays[name] for name in names}
        text = (
            f"the sign of {', '.join(names)} was turned: gmid's Cij is −∂Qi/∂Vj, and Cii ∂Qi/∂Vi."
        )
        evidence.say("repaired", text, names)
    # A positive overlap added to a negative ∂Q/∂V leaves both signs, far from zero.
    if evidence.along("vds").max() < _ERRATIC_VDS:
        return
    mixed = []
    for name in (name for name in ("cgg", "cgs", "cgd", "cdg", "csg") if name in arrays):
        values = arrays[name] / evidence.along("W")
        ends = (values[..., -1, 0], values[..., -1, -1])
        least = -np.maximum(2 * _LEAST_OVERLAP, 0.005 * np.abs(values).max(axis=(-2, -1)))
        if any((end < least).any() for end in ends):
            mixed.append(name)
    evidence.leave_out(mixed, "the values have both signs, so they mix two conventions", _PARTS)


def _often(wrong: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """For each size and temperature. BSIM4's capacitances are erratic at VDS = 0 alone."""
    return np.asarray(wrong.mean(axis=(3, 4, 5)) > 0.1)


def _check_sums(evidence: Evidence) -> None:
    arrays = evidence.arrays
    for parts, leaving in ((("cgs", "cgd"), _GATE), (("csg", "cdg"), ("csg", "cdg"))):
        if "cgg" in arrays and (held := [name for name in parts if name in arrays]):
            wrong = _often(sum(arrays[name] for name in held) > (1 + _EXCESS) * arrays["cgg"])
            if wrong.any():
                where = locate(evidence.axes, first(wrong))
                evidence.leave_out(leaving, f"{' + '.join(held)} exceeds cgg at {where}", _PARTS)
    if set(_GATE) <= arrays.keys():
        residue = arrays["cgg"] - arrays["cgs"] - arrays["cgd"] - arrays["cgb"]
        if (wrong := _often(np.abs(residue) > _RESIDUE * arrays["cgg"])).any():
            share = np.median(np.abs(residue / arrays["cgg"])[first(wrong)])
            text = (
                f"cgs + cgd + cgb is not cgg: they are typically {100 * share:.0f} % apart at "
                f"{locate(evidence.axes, first(wrong))}, so one of them lacks a part. {_PARTS}."
            )
            evidence.say("doubt", text, _GATE)
    for total, part in (("cdd", "cgd"), ("css", "cgs")):
        if {total, part} <= arrays.keys():
            # Where the channel does not reach a terminal, it has its overlap and its junction.
            whole, overlap = (arrays[name][..., -1, 0] for name in (total, part))
            least = _LEAST_OVERLAP * evidence.along("W")[..., 0, 0]
            if ((whole < 0.5 * overlap) & (overlap > 1.5 * least)).any():
                cause = f"it is less than {part}, so it lacks the overlap and the junction"
                faulty = [total]
                if not np.ptp(arrays[part], axis=-1).any():
                    cause, faulty = f"{total} is less than {part}, which is frozen", [part, total]
                evidence.leave_out(faulty, cause, _PARTS)


def _efficiency(evidence: Evidence) -> Floats:
    """gm/ID at the lowest VGS and the highest VDS. Infinite where the transistor is off."""
    arrays, vgs = evidence.arrays, evidence.axes["vgs"]
    if evidence.axes["vds"][-1] <= 0:
        return np.array(0.0)  # no current flows, so it cannot show that the channel is gone
    if "id" not in arrays or (len(vgs) < 2 and "gm" not in arrays):
        return np.array(3 / max(vgs[0], 0.1))  # at least this, for any threshold over VGS/3
    current = arrays["id"][..., -1, :2]
    if "gm" in arrays:
        efficiency = arrays["gm"][..., -1, 0] / current[..., 0]
    else:
        efficiency = np.diff(np.log(current))[..., 0] / (vgs[1] - vgs[0])
    return np.where(current[..., 0] < 10 * LEAKAGE, np.inf, efficiency)


def _lacks_overlap(evidence: Evidence, name: str) -> NDArray[np.bool_]:
    """Where the channel is clear of a terminal, all that is left is the overlap."""
    value, efficiency = evidence.arrays[name][..., -1, 0], _efficiency(evidence)
    small = value < _LEAST_OVERLAP * evidence.along("W")[..., 0, 0]
    if name not in ("cgd", "cdd"):
        return np.asarray(small & np.isinf(efficiency))
    saturated = np.isinf(efficiency) | (efficiency * evidence.axes["vds"][-1] > 3)
    weak = efficiency * evidence.ut[..., 0, 0] > 0.45
    # In strong inversion, a negative intrinsic part can cancel most of a small overlap.
    whole = evidence.arrays.get("cgg", 1e-9 * evidence.along("W"))[..., -1, 0]
    small &= weak | (value < 0.005 * whole)
    return np.asarray(small & saturated)


def _check_overlap(evidence: Evidence) -> None:
    arrays = evidence.arrays
    for name in (name for name in ("cgd", "cdd", "cgs", "cdg", "csg") if name in arrays):
        if (bare := _lacks_overlap(evidence, name)).any():
            per_width = (arrays[name] / evidence.along("W"))[..., -1, 0]
            text = (
                f"the capacitances have no overlap: {name} is {per_width[first(bare)] * 1e9:.2g} "
                "fF/µm where the channel is pinched off, and a real one is 0.05 to 0.5. They seem "
                "intrinsic only, so they are too low and fT too high. Save the overlap and "
                "junction parts too."
            )
            evidence.say("doubt", text, NAMES)
            return


def check(evidence: Evidence) -> None:
    for one in (_check_size, _check_signs, _check_sums, _check_overlap):
        one(evidence)
