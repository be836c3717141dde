"""Size an amplifier so that it meets its limits at every condition."""

import dataclasses
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from gmid import files
from gmid import progress as display
from gmid.circuits.blocks.amplifier import spec_file
from gmid.circuits.blocks.amplifier.analysis import Analysis
from gmid.circuits.blocks.amplifier.problem import AmplifierProblem
from gmid.circuits.blocks.amplifier.spec_file import Specification
from gmid.circuits.sizing import calibration, conflicts, notes, solving
from gmid.circuits.sizing.descent import Visit
from gmid.circuits.sizing.search import Search
from gmid.errors import GmidWarning, InputError, OutOfRangeError, warn
from gmid.keywords import suggesting

_MOST_ATTEMPTS = 5


class Design(Analysis):
    """The result of `size`: an `Analysis` of the amplifier as it would be drawn."""

    def __init__(self, spec: Specification, parameters: Mapping[str, float]) -> None:
        super().__init__(spec)
        self.parameters = dict(parameters)
        """The value of each free parameter, in the netlist's own units."""
        self.at_bounds: dict[str, str] = {}
        """The parameters that ended at a bound, each with "min" or "max"."""
        self.conflict = ""
        self.eased_rules: list[str] = []

    @property
    def warnings(self) -> list[str]:
        """Those of any analysis, and the rules of good practice that gave way."""
        return [*self.eased_rules, *super().warnings]

    def to_dict(self) -> dict[str, Any]:
        own = {"parameters": self.parameters, "at_bounds": self.at_bounds}
        return super().to_dict() | own | ({"conflict": self.conflict} if self.conflict else {})


class InfeasibleError(OutOfRangeError):
    """No design was found that meets the limits. `nearest` is the best that can be had."""

    nearest: Design


@suggesting
def size(specification: files.PathLike, *, seed: int = 0, progress: bool = True) -> Design:
    """Size an amplifier so that it meets every limit at every condition, mismatch included.

    Args:
        specification: A TOML file with a topology, or with a netlist and its `[free]` parameters.
        seed: For the search's further starts. The same seed gives the same design.
        progress: Show how far the search is, on standard error.

    Returns:
        The design as it would be drawn, with its figures at every condition.

    Raises:
        InfeasibleError: If no design meets the limits. Its `nearest` is the best that was found.
        InputError: If the specification or its netlist cannot be used.

    Example:
        >>> gmid.circuits.size("ota.toml", progress=False).meets_spec
        True
    """
    design = nearest(spec_file.read(files.as_path(specification)), seed, progress=progress)
    check_met(design)
    return design


def check_met(design: Design) -> None:
    if design.conflict:
        error = InfeasibleError(design.conflict)
        error.nearest = design
        raise error


def nearest(spec: Specification, seed: int, *, progress: bool) -> Design:
    """Whether or not it meets the limits."""
    if not spec.free:
        raise InputError(f"Nothing in {spec.circuit.name} is free. Give [free], or analyse it.")
    if not isinstance(seed, int) or seed < 0:
        raise InputError(f"seed = {seed!r} must be a whole number from 0.")
    heading = f"Sizing {spec.circuit.name}: {len(spec.free)} parameters, "
    heading += f"{len(spec.conditions)} condition{'s' if len(spec.conditions) > 1 else ''}"
    # The matrices are small, and a trial's warnings are not the design's.
    with display.status(heading, shown=progress) as say, threadpool_limits(1):

        def report(stage: str, best: Visit, binding: int) -> None:
            say(notes.status(spec.minimise, stage, best, binding))

        with warnings.catch_warnings():
            warnings.simplefilter("ignore", GmidWarning)
            problem = AmplifierProblem.of(spec)
            for finely in (False, True):  # again only if the rounding is all that misses a limit
                search, conflict = solving.solve(problem, seed, report, finely=finely)
                design = _finished(spec, search)
                if design.meets_spec or conflict or not search.problem.layout.mirrors():
                    break
            if not design.meets_spec:
                conflict = conflict or conflicts.explain(search)
                design.conflict = notes.conflict(design, search, conflict)
    design.at_bounds = notes.at_bounds(search)
    design.notes += notes.notes(design, search, design.parameters)
    design.eased_rules = notes.eased_rules(design, search)
    for doubt in design.doubts:
        warn(doubt)
    return design


def _finished(spec: Specification, search: Search) -> Design:
    """On the grid. Should the full analysis then miss a limit, the search aims further in."""
    problem, is_feasible = search.problem, not search.missed
    problem.folded = True
    for attempts_left in reversed(range(_MOST_ATTEMPTS)):
        search.round_sizes()
        design = _drawn(spec, search)
        if design.meets_spec or not (is_feasible and attempts_left):
            break
        calibration.tighten(problem, search.visit, design.figures, design.limit_sigmas)
        search.converge("Restoring the limits on the grid", 4)
    return design


def _drawn(spec: Specification, search: Search) -> Design:
    problem = search.problem
    found = problem.space.values(search.visit.point)
    values = {name: float(np.format_float_scientific(float(v), 8)) for name, v in found.items()}
    own = problem.spec.setup
    sized = spec._replace(
        circuit=problem.layout.drawn(values, problem.folds),
        conditions=problem.conditions(values, problem.everywhere),
        setup=dataclasses.replace(spec.setup, step=own.step, common_loop=own.common_loop),
        free=(),
    )
    return Design(sized, values)
