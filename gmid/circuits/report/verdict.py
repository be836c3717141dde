"""The verdict, which says of each limit who measured it, and claims no more."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gmid.circuits.measures import damping
from gmid.circuits.study.review import Review

EVERYWHERE = "at every condition"
_ESTIMATE = "as an estimate"
_NOMINALLY = "at the nominal condition"
_NOMINAL_SIGMA = "with σ at the nominal condition"
_NO_SIGMA = "without mismatch"


def measured_by(review: Review, name: str) -> dict[str, str]:
    """Who measured a limit's figure, each with how much of it."""
    who = {"gmid": _ESTIMATE if name in review.estimated else EVERYWHERE}
    if not (simulated := review.simulated):
        return who
    has_sigma = name in simulated.sigmas
    if review.measures[name].is_sigma and has_sigma:
        who["ngspice"] = _NOMINALLY
    elif name in simulated.figures and review.limits[name].needs_sigma:
        who["ngspice"] = _NOMINAL_SIGMA if has_sigma else _NO_SIGMA
    elif name in simulated.figures:
        who["ngspice"] = EVERYWHERE
    return who


def witnesses(review: Review, name: str) -> str:
    """`measured_by` in short, for a table."""
    notes = {
        **{_ESTIMATE: " (estimate)", _NOMINALLY: " (nominal)", EVERYWHERE: ""},
        **{_NOMINAL_SIGMA: " (σ nominal)", _NO_SIGMA: " (no σ)"},
    }
    return ", ".join(who + notes[extent] for who, extent in measured_by(review, name).items())


def sentence(review: Review) -> str:
    parts = list(_failures(review)) or list(_success(review))
    if count := len(review.warnings):
        parts.append("Mind the warning." if count == 1 else f"Mind the {count} warnings.")
    return " ".join(parts)


def _failures(review: Review) -> Iterator[str]:
    missed = [name for name in review.limits if (review.margins(name) < 0).any()]
    if review.is_unstable.any():
        yield "It is unstable, and so meets no specification."
        missed = [name for name in missed if not review.measures[name].needs_stability]
    elif review.faults:
        yield f"It does not work as {review.purpose} at every condition."
    if missed:
        yield f"It misses {', '.join(missed)}."


def _success(review: Review) -> Iterator[str]:
    if not review.limits:
        yield "The specification has no limits."
        return
    by_ngspice: dict[str | None, list[str]] = {}
    for name in review.limits:
        by_ngspice.setdefault(measured_by(review, name).get("ngspice"), []).append(name)
    estimated = [name for name in review.estimated if name in review.limits]
    if not review.simulated:
        yield "It meets every limit at every condition."
        if estimated:
            yield f"That rests on estimates of {_listed(estimated)}: verify it."
    elif [*by_ngspice] == [EVERYWHERE]:
        yield "It meets every limit at every condition, in gmid and in ngspice."
    else:
        yield "It meets every limit at every condition in gmid."
        unmeasured, doubtful = by_ngspice.pop(None, []), _within_sampling_error(review)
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


def _within_sampling_error(review: Review) -> list[str]:
    """The limits that the simulator's σ would miss, if it were taken as exact."""
    return [name for name in review.limits if review.margins_as_drawn(name)[0] < 0]


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def on_stability(review: Review) -> str:
    """Which loops were judged, and by whom, to follow `Stability is`."""
    line = f"judged by the poles {' and '.join(review.solution.poles)}"
    if review.simulated and review.simulated.steps:
        line += ", and by a step in ngspice"
    if review.is_unstable.any():
        return f"{line}."
    least = damping.ratio(review.solution.critical_poles).min()
    return f"{line}. None grows, and the least damping is {least:.2g}."


def stability_data(review: Review) -> dict[str, Any]:
    solution, poles = review.solution, review.solution.critical_poles
    pole = damping.critical(poles)
    worst = int(np.argmax(poles == pole))
    is_stepped = bool(review.simulated and review.simulated.steps)
    return {
        "stable": not review.is_unstable.any(),
        "loops": list(solution.poles),
        "measured_by": dict.fromkeys(("gmid", "ngspice")[: 1 + is_stepped], EVERYWHERE),
        "pole": {"real": float(pole.real), "imaginary": float(pole.imag)},
        "damping": float(damping.ratio(pole)),
        "worst_at": solution.at.one(worst),
    }


def on_monte_carlo(review: Review) -> Iterator[str]:
    """Where the simulator's σ is surely above gmid's, the limits are judged by it."""
    for name in review.limits:
        if review.simulated and (excess := review.sigma_excess(name)) > 1:
            sigma = review.measures[name].formatted(review.simulated.sigmas[name], 3)
            yield (
                f"ngspice's σ of {sigma} for {name} is above gmid's by more than its sampling "
                f"error, so that limit is judged with {excess:.3g} times gmid's σ."
            )
