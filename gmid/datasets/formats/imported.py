"""Bring other tools' data to gmid's conventions, and judge it. Every format passes through here."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gmid import arguments, findings, quantities
from gmid.arguments import Floats, tidy
from gmid.datasets import grid
from gmid.datasets.formats import estimates, names
from gmid.datasets.formats.physics import capacitances, efficiency, frozen, noise, slopes
from gmid.datasets.formats.physics.evidence import Evidence
from gmid.datasets.formats.physics.evidence import locate as locate
from gmid.datasets.storage.contents import Contents
from gmid.errors import GmidError, InputError, warn
from gmid.findings import Finding
from gmid.quantities import AXES
from gmid_kernels.constants import ZERO_CELSIUS

_VSB, _VGS = AXES.index("vsb"), AXES.index("vgs")


def assemble(
    path: Path,
    axes: Mapping[str, Floats],
    arrays: Mapping[str, Floats],
    attributes: Mapping[str, Any],
    *,
    differentiate: bool = False,
) -> Contents:
    """A table from arrays over `AXES`. Signs may be a simulator's, and axes in any order."""
    found: list[Finding] = []
    arrays = _finite(path, axes, arrays, found)
    signed = bool(axes["vds"].max() <= 0 and axes["vds"].min() < 0)
    current = arrays.get("id") if axes["vds"].any() else None  # at VDS = 0 it is only leakage
    axes = _magnitudes(path, axes, current, signed, found)
    arrays = _positive(arrays, axes["vgs"], signed)
    for position, name in enumerate(AXES):
        if (np.diff(axes[name]) < 0).any():
            order = np.argsort(axes[name])
            arrays = {key: array.take(order, axis=position) for key, array in arrays.items()}
    try:
        axes = {name: grid.axis(name, _rounded(name, axes[name])) for name in AXES}
    except GmidError as error:
        raise InputError(f"{path}: {error}") from None

    evidence = Evidence(axes, arrays)
    with np.errstate(all="ignore"):
        added = _judge(path, evidence, differentiate=differentiate)
    held = evidence.arrays
    described = {"device": path.stem, "af": 1.0, **attributes}
    if signed or ("polarity" not in described and names.means_pmos(path.stem)):
        described["polarity"] = "pmos"
    elif not described.get("polarity"):
        described.pop("polarity", None)
    if estimated := [*attributes.get("estimated", "").split(), *added]:
        described["estimated"] = " ".join(dict.fromkeys(estimated))
    inherited = findings.decode(described.pop("findings", "[]"))
    if every := findings.merged(inherited, [*found, *evidence.findings]):
        described["findings"] = findings.encode(_inherited_by(added, one) for one in every)
    ordered = {name: held[name] for name in quantities.NAMES if name in held}
    return Contents.in_memory(path.absolute(), axes, ordered, described)


def _judge(path: Path, evidence: Evidence, *, differentiate: bool) -> list[str]:
    """Run every check, and estimate what is missing. The result names the estimates."""
    given = set(evidence.arrays)
    frozen.check(evidence)
    slopes.check(evidence)
    # If ID is in doubt, so are its slopes, and they cannot repair gm or gds.
    trusted = not findings.doubts(evidence.findings, ["id"])
    wanted = [name for name in slopes.DERIVATIVES if trusted and (differentiate or name in given)]
    added = estimates.slopes(path, evidence, wanted)
    for check in (efficiency.check, noise.check, capacitances.check):
        check(evidence)
    faults = [one.text for one in evidence.findings if one.kind == "left out"]
    if not evidence.arrays:
        raise InputError(f"Nothing in {path} can be used. {' '.join(faults)}")
    for fault in faults:
        warn(f"{path}: {fault}")
    added += estimates.inversion(path, evidence)
    return [name for name in added if name in evidence.arrays]


def _inherited_by(estimated: list[str], finding: Finding) -> Finding:
    """A doubt about the current is one about all that was estimated from it."""
    if finding.kind != "doubt" or not {"id", "gm"} & {*finding.quantities}:
        return finding
    heirs = [name for name in estimated if "id" in finding.quantities or name in ("ic", "vdsat")]
    return finding._replace(quantities=tuple(dict.fromkeys([*finding.quantities, *heirs])))


def _rounded(name: str, values: Floats) -> Floats:
    """Single precision leaves 0.18 as 0.180000007, which would put 0.18 outside the table."""
    if name in ("L", "W"):
        short, slack = tidy(values, 4), 2e-7 * np.abs(values)
    else:
        short = np.array([round(value, 2 if name == "temp" else 4) for value in values.tolist()])
        slack = 2e-7 * (np.abs(values) + (ZERO_CELSIUS if name == "temp" else 1))
    return np.where(np.abs(short - values) <= slack, short, tidy(values)) + 0.0


def _finite(
    path: Path, axes: Mapping[str, Floats], arrays: Mapping[str, Floats], found: list[Finding]
) -> dict[str, Floats]:
    kept = {}
    for name, array in arrays.items():
        if np.isfinite(array).all():
            kept[name] = array
            continue
        first = np.unravel_index(np.argmin(np.isfinite(array)), array.shape)
        lacks = f"has no finite value at {locate(axes, first)}"
        fault = f"{name} in {path} {lacks}"
        if name == "id":
            raise InputError(f"{fault}. Sweep that point again, or leave its row of the grid out.")
        warn(f"{fault}, so {name} is left out.")
        found.append(Finding("left out", f"{name} is not used: it {lacks}.", (name,)))
    if not kept:
        raise InputError(f"{path} holds no quantity that gmid knows, such as id or gm.")
    return kept


def _trend(current: Floats | None, values: Floats, axis: int) -> int:
    """Whether the current rises (1) or falls (-1) along an axis. 0 if that is unclear."""
    if current is None or len(values) < 2:
        return 0
    low, high = (np.abs(current.take(end, axis=axis)) for end in (values.argmin(), values.argmax()))
    # Totals, since leakage at low VGS runs either way.
    return int(high.sum() > 1.005 * low.sum()) - int(low.sum() > 1.005 * high.sum())


def _magnitudes(
    path: Path,
    axes: Mapping[str, Floats],
    current: Floats | None,
    signed: bool,
    found: list[Finding],
) -> dict[str, Floats]:
    """The data itself says which way a voltage runs, since tools differ even on VSB's sign."""
    turned = dict(axes)
    for name, position, expected in (("vgs", _VGS, 1), ("vsb", _VSB, -1)):
        values = axes[name]
        trend = _trend(current, values, position)
        negative = -values.min() > values.max()
        if trend == -expected or (trend == 0 and signed and negative):
            if not (negative or signed):
                way = "falls" if expected > 0 else "rises"
                raise InputError(
                    f"In {path} the current {way} with {name}, which no transistor's does. Give "
                    "voltages from the source: for a PMOS, VSG, VSD and VBS, or all three signed."
                )
            turned[name] = -values
            if not signed:
                warn(f"{name} in {path} runs the other way, so it is read with its sign turned.")
                found.append(Finding("repaired", f"the sign of {name} was turned.", (name,)))
    if turned["vsb"].max() < 0:
        warn(f"vsb in {path} is negative throughout, and is read as a forward-biased bulk.")
    if signed:
        turned["vds"] = -axes["vds"]
    return turned


def _positive(arrays: Mapping[str, Floats], vgs: Floats, signed: bool) -> dict[str, Floats]:
    turned = dict(arrays)
    for name in arrays.keys() & {"id", "gm", "gmb", "gds", "vdsat"}:
        if arrays[name].sum() < 0:
            turned[name] = 0.0 - arrays[name]
    if "vt" in arrays and arrays["vt"].sum() < 0:
        # Only a depletion device has a negative threshold, and it conducts at VGS = 0.
        by_vgs = np.abs(arrays.get("id", np.ones(len(vgs)))).reshape(-1, len(vgs)).max(axis=0)
        if signed or by_vgs[np.argmin(np.abs(vgs))] < 1e-3 * by_vgs.max():
            turned["vt"] = -arrays["vt"]
    return turned


def setting(path: Path, name: str, values: Floats) -> float:
    """A number that holds for the whole table, such as the count of fingers."""
    first = float(values.flat[0])
    if not (0 < first < np.inf and (values == first).all()):
        raise InputError(f"{name} in {path} must be one positive number. Else leave it out.")
    return first


def constant(
    name: str, path: Path, constants: Mapping[str, float], default: float | None
) -> Floats:
    """The one node of an axis that the file does not have."""
    if name in constants:
        return np.array([arguments.number(name, constants[name])])
    if name == "vgs":
        raise InputError(
            f"{path} does not give vgs. Add it to the file, or name the columns of a sweep, "
            "as in gmid convert --columns vgs,vds,-,id."
        )
    if default is None:
        example = {"L": "1u", "W": "10u"}.get(name, "0.9")
        raise InputError(
            f"{path} does not give {name}. Add it to the file, or pass it to open_table, "
            f"or to gmid convert as in --set {name}={example}."
        )
    if name == "temp":
        warn(f"{path} does not give the temperature, so it is taken as 27 °C.")
    return np.array([default])


def assumptions(constants: Mapping[str, float], present: Any) -> list[Finding]:
    """What `constant` takes for granted, for a file that has these axes."""
    if "temp" in constants or "temp" in present:
        return []
    return [Finding("note", "the file gives no temperature, so it is taken as 27 °C.", ("temp",))]


def refuse_repeated(path: Path, constants: Mapping[str, float], present: Any) -> None:
    if twice := [name for name in constants if name in present]:
        raise InputError(f"{path} gives {twice[0]} itself, so do not set it as well.")
