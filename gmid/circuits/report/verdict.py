"""The verdict, which says of each limit who measured it, and claims no more."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from gmid.circuits.analysis import stability
from gmid.circuits.analysis.figures import OF_STABILITY, formatted

if TYPE_CHECKING:
    from gmid.circuits.review import Analysis

EVERYWHERE = "at every condition"
_ESTIMATE = "as an estimate"
_NOMINALLY = "at the nominal condition"
_NOMINAL_SIGMA = "with σ at the nominal condition"
_NO_SIGMA = "without mismatch"


def measured_by(analysis: "Analysis", name: str) -> dict[str, str]:
    """Who measured a limit's figure, each with how much of it."""
    who = {"gmid": _ESTIMATE if name in analysis.estimated else EVERYWHERE}
    if not (simulated := analysis.simulated):
        return who
    has_sigma = simulated.sigma_of(name) is not None
    if name == "offset_sigma" and has_sigma:
        who["ngspice"] = _NOMINALLY
    elif name in simulated.figures and analysis.limits[name].needs_sigma:
        who["ngspice"] = _NOMINAL_SIGMA if has_sigma else _NO_SIGMA
    elif name in simulated.figures:
        who["ngspice"] = EVERYWHERE
    return who


def witnesses(analysis: "Analysis", name: str) -> str:
    """`measured_by` in short, for a table."""
    notes = {
        **{_ESTIMATE: " (estimate)", _NOMINALLY: " (nominal)", EVERYWHERE: ""},
        **{_NOMINAL_SIGMA: " (σ nominal)", _NO_SIGMA: " (no σ)"},
    }
    return ", ".join(who + notes[extent] for who, extent in measured_by(analysis, name).items())


def sentence(analysis: "Analysis") -> str:
    parts = list(_failures(analysis)) or list(_success(analysis))
    if count := len(analysis.warnings):
        parts.append("Mind the warning." if count == 1 else f"Mind the {count} warnings.")
    return " ".join(parts)


def _failures(analysis: "Analysis") -> Iterator[str]:
    missed = [name for name in analysis.limits if (analysis.margins(name) < 0).any()]
    if analysis.is_unstable.any():
        yield "It is unstable, and so meets no specification."
        missed = [name for name in missed if name not in OF_STABILITY]
    elif analysis.faults:
        yield "It does not work as an amplifier at every condition."
    if missed:
        yield f"It misses {', '.join(missed)}."


def _success(analysis: "Analysis") -> Iterator[str]:
    if not analysis.limits:
        yield "The specification has no limits."
        return
    by_ngspice: dict[str | None, list[str]] = {}
    for name in analysis.limits:
        by_ngspice.setdefault(measured_by(analysis, name).get("ngspice"), []).append(name)
    estimated = [name for name in analysis.estimated if name in analysis.limits]
    if not analysis.simulated:
        yield "It meets every limit at every condition."
        if estimated:
            yield f"That rests on estimates of {_listed(estimated)}: verify it."
    elif [*by_ngspice] == [EVERYWHERE]:
        yield "It meets every limit at every condition, in gmid and in ngspice."
    else:
        yield "It meets every limit at every condition in gmid."
        unmeasured, doubtful = by_ngspice.pop(None, []), _within_sampling_error(analysis)
        confirmed = [
            f"{_listed(sure)} {extent}"
            for extent, names in by_ngspice.items()
            if (sure := [name for name in names if name not in doubtful])
        ]
        if confirmed:
            yield f"ngspice confirms {'; '.join(confirmed)}."
        if doubtful:
            yield (
                f"Its Monte Carlo misses {_listed(doubtful)}, by less than its sampling error: "
                "more draws would tell."
            )
        if unmeasured:
            yield f"ngspice did not measure {_listed(unmeasured)}."


def _within_sampling_error(analysis: "Analysis") -> list[str]:
    """The limits that the simulator's σ would miss, if it were taken as exact."""
    return [name for name in analysis.limits if analysis.margins_as_drawn(name)[0] < 0]


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def on_stability(analysis: "Analysis") -> str:
    """Which loop was judged, and by whom."""
    setup, loops = analysis.solution.setup, " and ".join(analysis.solution.poles)
    if not setup.has_loop:
        return (
            f"Stability in unity feedback is waived, so only the poles {loops} are judged. "
            "It may oscillate in any loop."
        )
    line = f"Stability is judged by the poles {loops}"
    if setup.feedback.kind == "open":
        line = f"With no feedback given, stability is judged by the poles {loops}"
    if analysis.simulated and analysis.simulated.steps:
        line += ", and by a step in ngspice"
    if analysis.is_unstable.any():
        return f"{line}."
    damping = stability.damping(analysis.solution.critical_poles).min()
    return f"{line}. None grows, and the least damping is {damping:.2g}."


def stability_data(analysis: "Analysis") -> dict[str, Any]:
    solution, poles = analysis.solution, analysis.solution.critical_poles
    pole = stability.critical(poles)
    worst = int(np.argmax(poles == pole))
    is_stepped = bool(analysis.simulated and analysis.simulated.steps)
    return {
        "stable": not analysis.is_unstable.any(),
        "loops": list(solution.poles),
        "measured_by": dict.fromkeys(("gmid", "ngspice")[: 1 + is_stepped], EVERYWHERE),
        "pole": {"real": float(pole.real), "imaginary": float(pole.imag)},
        "damping": float(stability.damping(pole)),
        "worst_at": solution.at.one(worst),
    }


def on_monte_carlo(analysis: "Analysis") -> Iterator[str]:
    """Where the simulator's σ is surely above gmid's, the limits are judged by it."""
    for name in analysis.limits:
        if analysis.simulated and (excess := analysis.sigma_excess(name)) > 1:
            sigma = formatted(name, analysis.simulated.sigma_of(name) or 0.0, 3)
            yield (
                f"ngspice's σ of {sigma} for {name} is above gmid's by more than its sampling "
                f"error, so that limit is judged with {excess:.3g} times gmid's σ."
            )
