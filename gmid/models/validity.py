"""Tell the designer of points at which a model's numbers do not mean what they seem to."""

import contextlib
import re
from collections.abc import Iterable, Iterator, Mapping
from contextvars import ContextVar

import numpy as np
from numpy.typing import NDArray

from gmid import quantities
from gmid.arguments import Floats, first
from gmid.errors import warn
from gmid.findings import Finding

SATURATION_ONLY = (
    "The model holds only in saturation, so its current and all that follows are wrong"
)
CUT_OFF = "no current flows, and ratios such as gm/ID are given as 0"

CONDITION = re.compile(r"(L|W|vgs|vds|vsb|temp)([<>])(-?[0-9]+(?:\.[0-9]+)?(?:e[-+]?[0-9]{1,3})?)")
"""In place of a doubt's quantity, as in `L>1e-05`: all results are in doubt where this holds."""

CRYOGENIC_BELOW = -123.15
"""In °C. Under about 150 K, the measured subthreshold swing no longer follows the temperature."""

_warns = ContextVar("warns", default=True)


@contextlib.contextmanager
def without_warnings() -> Iterator[None]:
    """For searches and charts, which drop such points: no warnings, and 0/0 stays NaN."""
    token = _warns.set(False)
    try:
        yield
    finally:
        _warns.reset(token)


def warns() -> bool:
    return _warns.get()


def findings_at(findings: Iterable[Finding], inputs: Mapping[str, Floats]) -> list[Finding]:
    """The findings for these points: one with conditions concerns everything or is left out."""

    def holds(name: str, sign: str, limit: str) -> bool:
        values = inputs.get(name, np.nan) / (inputs.get("nf", 1.0) if name == "W" else 1.0)
        return bool(np.any(values < float(limit) if sign == "<" else values > float(limit)))

    found = []
    for finding in findings:
        conditions = list(filter(None, map(CONDITION.fullmatch, finding.quantities)))
        if any(holds(*condition.groups()) for condition in conditions):
            found.append(finding._replace(quantities=()))
        elif not conditions or len(conditions) < len(finding.quantities):
            found.append(finding)
    return found


def has_conditions(findings: Iterable[Finding]) -> bool:
    return any(CONDITION.fullmatch(name) for one in findings for name in one.quantities)


def cold_doubts(coldest: float, temps: Floats) -> list[Finding]:
    """The doubt of a model whose laws end at `coldest`, if any of these temperatures is below."""
    if np.min(temps, initial=coldest) >= coldest:
        return []
    text = (
        f"it has no law for temperatures below {coldest:.0f} C. A real transistor's subthreshold "
        "swing stops falling there, so gm/ID and all that follows are too high in weak and "
        "moderate inversion. The simplified EKV model has such a law, in N0 and NEX0."
    )
    return [Finding("doubt", text, (f"temp<{coldest:g}",))]


def warn_if_unsaturated(name: str, vds: Floats, vdsat: Floats) -> None:
    if warns() and (below := np.asarray(vds < vdsat)).any():
        have, need = (
            quantities.find(key).state(first(values, below))
            for key, values in (("vds", vds), ("vdsat", vdsat))
        )
        where = f" at {below.sum()} of {below.size} points" if below.size > 1 else ""
        warn(f"{name} is not saturated{where}: {have} is below {need}. {SATURATION_ONLY} there.")


def cut_off(values: Mapping[str, Floats]) -> NDArray[np.bool_]:
    """Where there is no channel at all, as in the square law below threshold."""
    if "id" not in values or "vt" not in values:
        return np.zeros(values["vgs"].shape, bool)
    still = (values["id"] == 0) & (values.get("gds", 0) == 0)
    return np.asarray(still & (values["vgs"] <= values["vt"]))


def cut_off_lines(off: NDArray[np.bool_]) -> list[str]:
    """What a printed operating point ends with, like `saturation_lines`."""
    which = f"{off.sum()} of {off.size} points are " if off.ndim else ""
    return [f"Warning: {which}cut off. With VGS below VT {CUT_OFF}."] if off.any() else []


def saturation_lines(vds: Floats, knee_name: str, knee: Floats, saturation_only: bool) -> list[str]:
    if not (count := int(np.sum(vds < knee))):
        return []
    wrong = [f"{SATURATION_ONLY} there."] if saturation_only else []
    if vds.ndim:
        return [f"Warning: {count} of {vds.size} points are not saturated.", *wrong]
    have, need = (
        quantities.find("vds").state(float(vds)),
        quantities.find(knee_name).state(float(knee)),
    )
    return [f"Warning: not saturated. {have} is below {need}.", *wrong]
