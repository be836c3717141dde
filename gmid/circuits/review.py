"""An amplifier judged at every condition: its figures, its limits, and a simulator's word."""

import dataclasses
import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gmid import files, overwriting
from gmid.arguments import Floats
from gmid.circuits import limits, spec_file
from gmid.circuits.analysis import edges, figures, studies, swing, transient
from gmid.circuits.analysis.edges import Step
from gmid.circuits.analysis.figures import FIGURES, OF_A_STEP, OF_STABILITY, REJECTIONS
from gmid.circuits.analysis.solution import Solution
from gmid.circuits.analysis.swing import USABLE_FALL, Levels, Sweep
from gmid.circuits.netlist import technology, writing
from gmid.circuits.report import cautions, faults, summary
from gmid.circuits.specification import Specification
from gmid.circuits.verification import folder, monte_carlo, runs, steps
from gmid.errors import InputError, warn
from gmid.models import validity
from gmid.models.base import Model
from gmid.models.osdi.model import Compiled
from gmid.models.point import OperatingPoint
from gmid.table.table import Table

_CONFIDENCE = 0.99


class Simulated(NamedTuple):
    figures: dict[str, Floats]
    """At every condition."""
    sigmas: dict[str, float]
    """By Monte Carlo, at the nominal condition."""
    steps: list[Step]
    draws: int = 0

    def sigma_of(self, name: str) -> float | None:
        """That of a figure, which for `offset_sigma` is the figure itself."""
        return self.sigmas.get("offset" if name == "offset_sigma" else name)


def _of_steps(stepped: list[Step]) -> dict[str, Floats]:
    return {name: np.array([getattr(one, name) for one in stepped]) for name in OF_A_STEP}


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


class Analysis:
    """The result of `analyse`. Print it for a report.

    Attributes:
        figures: Each figure by its name, in SI units, with a value for each of `conditions`.
    """

    def __init__(
        self, spec: Specification, start: Mapping[str, float] | None = None, *, stepped: bool = True
    ) -> None:
        """Unless `stepped`, even a limit on the slew rate rests on an estimate."""
        self.limits = spec.limits
        self.notes = list(spec.notes)
        self.states_vout, self.chose_bias = spec.states_vout, spec.chooses_bias
        self.simulated: Simulated | None = None
        self._check_failed = False
        parts = spec.circuit, spec.technology, spec.conditions
        solution = Solution(*parts, spec.setup, start=start)
        needs_loop = len(spec.circuit.outputs) == 2 and solution.closed_bench is not None
        if needs_loop and not spec.setup.common_loop and (node := studies.common_loop(solution)):
            setup = dataclasses.replace(spec.setup, common_loop=node)
            solution = Solution(*parts, setup, start=solution.nodes)
        self.solution = solution
        found = solution.measure()
        found["slew_rate"] = studies.slew_estimate(solution, found["gbw"], self.step)
        poles = solution.critical_poles
        self._windows = np.maximum(edges.windows(found, self.step), edges.ring_time(poles))
        self.steps: list[Step] = []
        """gmid's own transients. It runs them only for a limit, since they take longest."""
        asks = {*self.limits, spec.minimise} & set(OF_A_STEP)
        if stepped and asks and solution.setup.has_loop:
            self.steps = transient.steps(solution, self.step, self._windows)
            found |= _of_steps(self.steps)
        self.estimated = () if self.steps else ("slew_rate",)
        self.figures = {name: found[name] for name in FIGURES if name in found}
        """Each figure at each of the `conditions`, in SI units."""
        self.oscillations = np.where(poles.real > 0, np.abs(poles), np.nan)
        """The frequency of the fastest growing pole at each condition, or NaN if none grows."""
        limits.check_known(self.limits, found)
        self.limit_sigmas = self._sigmas_for_limits()
        for doubt in self.doubts:
            warn(doubt)

    @property
    def conditions(self) -> list[dict[str, Any]]:
        """The first is nominal."""
        return [self.solution.at.one(index) for index in range(len(self.solution.at))]

    @property
    def step(self) -> float:
        """The output's, for slew rate and settling. By default it is well inside the swing."""
        (low, high), level = swing.saturated_range(self.solution), self.solution.at.vout[0]
        room = 1.2 * min(level - low, high - level) * len(self.solution.circuit.outputs)
        usual = np.clip(room, 0.05, self.solution.at.vdd[0] / 3)
        return self.solution.setup.step or float(f"{usual:.1g}")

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

    @functools.cached_property
    def sigmas(self) -> dict[str, float]:
        """Of each figure by mismatch, at the nominal condition."""
        return studies.sigmas(self.solution, 0, {})

    def _sigmas_for_limits(self) -> dict[str, Floats]:
        """At every condition, for the limits that ask for them."""
        reach = {name: limit.sigmas for name, limit in self.limits.items() if limit.needs_sigma}
        found = [
            studies.sigmas(self.solution, k, reach) for k in range(len(self.solution.at)) if reach
        ]
        if lacking := [name for name in reach if any(name not in own for own in found)]:
            raise InputError(
                f"The limit on {lacking[0]} cannot have sigmas. They need models with data on "
                "mismatch, and a small-signal figure that exists at every condition."
            )
        return {name: np.array([own[name] for own in found]) for name in reach}

    def margins(self, name: str) -> Floats:
        """Inside its limit, at each condition. Once verified, the simulator must agree."""
        return self._margins(name, self.sigma_excess(name))

    def margins_as_drawn(self, name: str) -> Floats:
        """As `margins`, with the σ of the simulator's draws taken as exact."""
        return self._margins(name, self._sigma_ratio(name))

    def _sigma_ratio(self, name: str) -> float:
        """The simulator's σ over gmid's, or 1 where the limit has none, or that was not drawn."""
        drawn = self.simulated.sigma_of(name) if self.simulated else None
        own = self.figures[name] if name == "offset_sigma" else self.limit_sigmas.get(name)
        return 1.0 if drawn is None or own is None else drawn / max(float(own[0]), 1e-300)

    def sigma_excess(self, name: str) -> float:
        """By what factor the simulator's σ is surely above gmid's, given its sampling error."""
        if not self.simulated or (ratio := self._sigma_ratio(name)) <= 1:
            return 1.0
        from scipy.special import chdtri

        freedom = self.simulated.draws - 1
        return max(float(ratio * np.sqrt(freedom / chdtri(freedom, 1 - _CONFIDENCE))), 1.0)

    def _margins(self, name: str, sigma_scale: float) -> Floats:
        limit, spread = self.limits[name], sigma_scale * self.limit_sigmas.get(name, 0.0)
        values = self.figures[name] * (sigma_scale if name == "offset_sigma" else 1.0)
        margins = limit.margins(values, spread)
        if self.simulated and name in self.simulated.figures:
            simulated = self.simulated.figures[name]
            if name in REJECTIONS and limit.needs_sigma:
                spread = studies.moved_rejection_sigma(values, spread, simulated, limit.sigmas or 1)
            theirs = limit.margins(simulated, spread)
            margins = theirs if name in self.estimated else np.minimum(margins, theirs)
        if name in OF_STABILITY:
            return np.where(self.is_unstable & (margins >= 0), -np.inf, margins)
        return margins

    @property
    def is_unstable(self) -> np.ndarray:
        """At each condition, by its poles, or by the simulator's step."""
        grows = ~np.isnan(self.oscillations)
        if self.simulated and self.simulated.steps:
            return grows | np.array([step.instability for step in self.simulated.steps], bool)
        return grows

    @property
    def meets_spec(self) -> bool:
        """Whether it amplifies, is stable, and meets every limit, at every condition."""
        return not self.faults and all((self.margins(name) >= 0).all() for name in self.limits)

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

    @property
    def sources(self) -> list[technology.Source]:
        """The models and tables of the nominal condition."""
        solution = self.solution
        found = (
            solution.technology.of(t, solution.at.corner[0]) for t in solution.circuit.transistors
        )
        return list({id(source): source for source in found}.values())

    @property
    def doubts(self) -> list[str]:
        """A circuit depends on all that its models give, so every doubt about them counts."""
        solution, found = self.solution, []
        for k, t in enumerate(solution.circuit.transistors):
            source = solution.technology.of(t, solution.at.corner[0])
            at: dict[str, Any] = {"L": t.L, "W": t.W, "nf": t.nf, "temp": solution.at.temp}
            at |= dict(zip(("vgs", "vds", "vsb"), solution.devices.biases[:, :, k], strict=True))
            own = validity.findings_at(technology.findings(source), at)
            if isinstance(source, Model):
                own += validity.cold_doubts(source.coldest, solution.at.temp)
            found += [f"{source.name}: {f.text}" for f in own if f.kind == "doubt"]
        return list(dict.fromkeys([*found, *self._refusals, *self._overvoltages()]))

    def _overvoltages(self) -> list[str]:
        """By the supply, since at start-up or in a large step any transistor may see all of it."""
        vdd, found = float(self.solution.at.vdd.max()), []
        for model in (source for source in self.sources if isinstance(source, Compiled)):
            if vdd > (model.origin.highest_vdd or np.inf) * (1 + 1e-9):
                found.append(
                    f"{model.origin.device} is made for {model.origin.vdd:g} V, and a supply of "
                    f"{vdd:g} V may destroy it. gmid kit list {model.origin.source} shows other "
                    'devices; name them as in nmos = "...".'
                )
        return found

    @functools.cached_property
    def _refusals(self) -> list[str]:
        solution, found = self.solution, []
        for corner in dict.fromkeys(solution.at.corner.tolist()):
            for t in solution.circuit.transistors:
                model = solution.technology.of(t, corner)
                if isinstance(model, Compiled) and model.refused(t.L, t.W / t.nf, t.nf).size:
                    found.append(
                        f"At the size of {t.name}, {model.name} has a negative parameter that "
                        "BSIM forbids, so simulators refuse it. Make its finger wider."
                    )
        return found

    @property
    def has_idle_multiplier(self) -> bool:
        """Whether a simulator would ignore the `m` that gmid takes for copies."""
        solution = self.solution
        copied = (t for t in solution.circuit.transistors if t.m > 1)
        models = (solution.technology.of(t, solution.at.corner[0]) for t in copied)
        origins = (model.origin for model in models if isinstance(model, Compiled))
        return any(origin.letter == "x" and not origin.multipliers for origin in origins)

    @property
    def has_bsim4(self) -> bool:
        models = (source for source in self.sources if isinstance(source, Compiled))
        return any(model.flattened.family == "bsim4" for model in models)

    @functools.cached_property
    def devices(self) -> Mapping[str, OperatingPoint]:
        """Each transistor at the nominal condition, as one of `m` copies, from its lower end."""
        solution, points = self.solution, {}
        for t, (vgs, vds, vsb) in zip(
            solution.circuit.transistors, solution.devices.biases[:, 0].T, strict=True
        ):
            bias = (vgs - vds, -vds, vsb + vds) if vds < 0 else (vgs, vds, vsb)
            at = {"L": t.L, "W": t.W, "nf": t.nf, "temp": solution.at.temp[0]}
            at |= dict(zip(("vgs", "vds", "vsb"), bias, strict=True))
            source = solution.technology.of(t, solution.at.corner[0])
            if isinstance(source, Table):
                points[t.name] = source.size(**at)
            else:
                points[t.name] = source.operating_point(
                    {k: np.array(v, float) for k, v in at.items()}
                )
        return points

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
        solution = self.solution
        responses = runs.small_signal(solution, shown=progress)
        found = figures.measure(responses, solution.circuit, solution.at, solution.setup)
        stepped = self.simulate_steps(shown=progress)
        if stepped:
            found |= _of_steps(stepped)
        sigmas = {}
        if draws and "offset_sigma" in self.figures:
            sigmas = monte_carlo.simulate(solution, draws, shown=progress)
        self.simulated = Simulated(found, sigmas, stepped, draws)
        self._check_failed = False

    def simulate_steps(self, *, shown: bool) -> list[Step]:
        if not self.solution.setup.has_loop:
            return []
        return steps.simulate(self.solution, self.step, self._windows, shown=shown)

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
        solution = self.solution
        text = writing.subcircuit(solution.circuit, solution.technology, solution.at.corner[0])
        overwriting.write_text(path, text)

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
        mismatch = "offset_sigma" in self.figures
        return folder.write(self.solution, files.as_path(path), self.step, self._windows, mismatch)

    def to_dict(self) -> dict[str, Any]:
        """All that the report says, in SI units, ready for JSON."""
        return summary.as_data(self)

    def __repr__(self) -> str:
        return summary.as_text(self)

    def _repr_html_(self) -> str:
        return summary.as_html(self)
