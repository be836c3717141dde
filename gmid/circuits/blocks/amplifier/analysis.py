"""An amplifier judged at every condition: its figures, its limits, and a simulator's word."""

import dataclasses
import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gmid import files, overwriting
from gmid.circuits.blocks.amplifier import (
    cautions,
    faults,
    spec_file,
    steps,
    summary,
    swing,
    verification,
)
from gmid.circuits.blocks.amplifier.setup import Setup
from gmid.circuits.blocks.amplifier.solution import AmplifierSolution
from gmid.circuits.blocks.amplifier.swing import USABLE_FALL, Levels, Sweep
from gmid.circuits.measures import edges
from gmid.circuits.measures.edges import Step
from gmid.circuits.study.review import Review, Simulated
from gmid.circuits.study.specification import Specification
from gmid.errors import InputError


def analyse(specification: files.PathLike) -> "Analysis":
    """Analyse a netlist at every condition of its specification.

    Args:
        specification: A TOML file that names the netlist, its technology, conditions and limits.

    Returns:
        Its figures at every condition, and whether they meet the limits.

    Raises:
        InputError: If a file cannot be used, or the netlist still has sizes to choose.
        OutOfRangeError: If its bias does not converge.

    Example:
        >>> gmid.circuits.analyse("mine.toml").figures["gain_db"].shape
        (2,)
    """
    spec = spec_file.read(files.as_path(specification))
    if spec.free:
        raise InputError(f"{specification} has sizes to choose, so give it to gmid.circuits.size.")
    return Analysis(spec)


class Analysis(Review):
    """The result of `analyse`. Print it for a report.

    Attributes:
        figures: Each figure by its name, in SI units, with a value for each of `conditions`.
    """

    solution: AmplifierSolution
    purpose = "an amplifier"

    def __init__(
        self,
        spec: Specification[Setup],
        start: Mapping[str, float] | None = None,
        *,
        stepped: bool = True,
    ) -> None:
        """Unless `stepped`, even a limit on the slew rate rests on an estimate."""
        self.notes, self.chose_bias, self._check_failed = list(spec.notes), bool(spec.chosen), False
        solution = AmplifierSolution(*spec[:4], start=start)
        if (setup := solution.with_common_loop()) != spec.setup:
            solution = AmplifierSolution(*spec[:3], setup, start=solution.levels)
        self.step = setup.step or swing.usual_step(solution)
        """The output's, for slew rate and settling."""
        solution.setup = dataclasses.replace(setup, step=self.step)
        self.windows = np.maximum(steps.windows(solution), edges.ring_time(solution.critical_poles))
        self.steps: list[Step] = []
        """gmid's own transients. It runs them only for a limit, since they take longest."""
        if stepped and setup.has_loop and any(measure.is_transient for measure in spec.measures):
            self.steps = steps.simulate(solution, self.windows)
        estimates = {} if self.steps else {"slew_rate": solution["slew_rate"]}
        super().__init__(
            solution, spec.limits, estimates or steps.figures(self.steps), (*estimates,)
        )

    @functools.cached_property
    def swing_sides(self) -> tuple[Sweep, Sweep]:
        return swing.sides(self.solution)

    @property
    def swing(self) -> Levels:
        """The edges of the nominal swing, and the gain there."""
        return Levels(*np.array([(s.levels[-1], s.gains_db[-1]) for s in self.swing_sides]).T)

    @property
    def usable_swing(self) -> tuple[float, float]:
        """The part of it in which the gain is within 6 dB of the nominal one."""
        least = self.figures["gain_db"][0] - USABLE_FALL
        low, high = (swing.reach(side, side.gains_db >= least) for side in self.swing_sides)
        return low, high

    @property
    def faults(self) -> list[str]:
        """What makes it no amplifier, whatever its limits are."""
        return faults.faults(self)

    @property
    def warnings(self) -> list[str]:
        """What a reviewer would question, and the doubts about its models."""
        failure = ["The check in ngspice did not finish, so it confirms nothing."]
        return [*self._cautions, *self.doubts, *failure * self._check_failed]

    @functools.cached_property
    def _cautions(self) -> list[str]:
        return cautions.cautions(self)

    def verify(self, *, draws: int = 400, progress: bool = True) -> None:
        """Simulate every condition in ngspice, with steps and a Monte Carlo run.

        From then on, reports show both figures, and `meets_spec` needs both.

        Args:
            draws: Of mismatch, at the nominal condition: 0, or from 10 to 100,000.
            progress: Show progress bars on standard error.

        Raises:
            SimulatorError: If ngspice is missing, or gives no result.

        Example:
            >>> analysis = gmid.circuits.analyse("mine.toml")
            >>> analysis.verify(draws=0, progress=False)
        """
        if not isinstance(draws, int) or not (draws == 0 or 10 <= draws <= 100_000):
            raise InputError(f"draws = {draws!r} must be 0, or a whole number from 10 to 100,000.")
        self._check_failed = True
        figures = verification.simulate_figures(self.solution, shown=progress)
        if stepped := verification.simulate_steps(self.solution, self.windows, shown=progress):
            figures |= steps.figures(stepped)
        sigmas = {}
        if draws and self.solution.devices.has_mismatch:
            sigmas = verification.sigmas(self.solution, draws, shown=progress)
        self.simulated, self._check_failed = Simulated(figures, sigmas, stepped, draws), False

    def write_subcircuit(self, path: files.PathLike) -> None:
        """Write `.subckt amp` on the kit's own devices, without the library.

        Args:
            path: The file.

        Raises:
            FileError: If it would replace a file that gmid did not write.

        Example:
            >>> analysis = gmid.circuits.analyse("mine.toml")
            >>> analysis.write_subcircuit("amp.spice")
        """
        overwriting.write_text(path, verification.subcircuit(self.solution))

    def write_netlist(self, path: files.PathLike) -> list[Path]:
        """Write the benches, each of which `ngspice -b FILE` runs as it is.

        Args:
            path: A folder, which is made if need be.

        Returns:
            The benches' files.

        Raises:
            FileError: If it would replace a file that gmid did not write.

        Example:
            >>> analysis = gmid.circuits.analyse("mine.toml")
            >>> analysis.write_netlist("benches")[0].name
            'nominal.cir'
        """
        return verification.write(self.solution, self.windows, files.as_path(path))

    def to_dict(self) -> dict[str, Any]:
        """All that the report says, in SI units, ready for JSON."""
        return summary.as_data(self)

    def __repr__(self) -> str:
        return summary.page(self).as_text()

    def _repr_html_(self) -> str:
        return summary.page(self).as_html()
