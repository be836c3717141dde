"""From a specification to the best design whose counts are whole, or else to the nearest."""

import contextlib
import itertools

from gmid.circuits.engine import dc
from gmid.circuits.sizing import conflicts, starts
from gmid.circuits.sizing.conflicts import Conflict
from gmid.circuits.sizing.descent import Visit
from gmid.circuits.sizing.problem import Problem
from gmid.circuits.sizing.search import PRICE, NoBias, Report, Search, limits_first, usual_goal

_MOST_TRIES = 4
_ALIKE = 0.02
_WORTH_FINER_UNITS = 0.06  # as a share of the objective


def solve(
    scout: Problem, seed: int, report: Report, *, finely: bool
) -> tuple[Search, Conflict | None]:
    """`finely` spares no units to keep a mirror's ratios. A conflict is one before any rounding."""
    searches: list[Search] = []
    for start in itertools.islice(starts.starts(scout, usual_goal(scout), seed), _MOST_TRIES):
        with contextlib.suppress(NoBias):
            searches.append(_from(scout.copy(), start, report))
        searches.sort(key=_rank)
        if _are_enough(searches):
            break
    if not searches:
        # Its own error says most: a size that the model refuses, or the node that keeps moving.
        scout.solve(scout.space.start[None], [0], None, effort=dc.THOROUGH, strict=True)
        raise NoBias(scout)
    search = searches[0]
    conflict = conflicts.explain(search) if search.missed else None
    search = _rounded(search, finely=finely)
    if search.missed and conflict is None:
        _insist(search)
    return search, conflict


def _rounded(search: Search, *, finely: bool) -> Search:
    """Few units can leave a mirror's ratio far from the best. If that costs much, take more."""
    unrounded = search.copy()
    search.round_counts(finely=finely)
    is_costly = search.merit > unrounded.merit + _WORTH_FINER_UNITS
    if unrounded.missed or not is_costly:
        return search
    with contextlib.suppress(NoBias):
        if (
            finely
            or (unrounded.subdivided(finely=True) == unrounded.subdivided(finely=False)).all()
        ):
            search.aim(search.goal)  # its last descent may only have stalled
            search.converge("Rounding the ratios", is_surveyed=True)
            return search
        unrounded.round_counts(finely=True)
        return min(search, unrounded, key=_rank)
    return search


def _from(problem: Problem, start: Visit, report: Report) -> Search:
    search = Search(problem, start, report)
    search.converge("Sizing")
    if search.missed:
        _insist(search)
    return search


def _insist(search: Search) -> None:
    """A limit may be missed only because meeting it costs more than its price."""
    search.aim(limits_first(search.problem))
    search.converge("Seeking any design that meets the limits")
    if not search.missed:
        search.aim(usual_goal(search.problem, 10 * PRICE))
        search.converge("Sizing")


def _rank(search: Search) -> tuple[bool, float]:
    return bool(search.missed), search.merit


def _are_enough(searches: list[Search]) -> bool:
    """Two that fail alike make more tries pointless."""
    if not searches or not searches[0].missed:
        return bool(searches)
    return len(searches) > 1 and searches[1].merit - searches[0].merit < PRICE * _ALIKE
