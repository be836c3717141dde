"""A sketched amplifier's open bench in a simulator: its figures there, and its netlist."""

from collections.abc import Iterable
from pathlib import Path

from gmid import files
from gmid.circuits.backends import vacask
from gmid.circuits.blocks.amplifier import verification
from gmid.circuits.blocks.amplifier.analysis import Analysis
from gmid.circuits.blocks.amplifier.pins import OUTPUT
from gmid.circuits.blocks.amplifier.responses import SimulatedResponses
from gmid.circuits.blocks.amplifier.solution import AmplifierSolution
from gmid.circuits.measures import curves
from gmid.circuits.netlist import writing
from gmid.circuits.netlist.circuit import GROUND
from gmid.circuits.sketch.performance import Band, Performance, of_responses
from gmid.errors import SimulatorError, UnknownNameError, suggest, warn
from gmid.models.export.cards import number, remark
from gmid.models.osdi.model import Compiled
from gmid.simulators import ngspice

_NEARLY_DC = 1e-9  # at 0 Hz itself the servo is closed
_SUFFIXES = {"vacask": ".sim", "ngspice": ".cir"}


def _is_on_a_kit(solution: AmplifierSolution) -> bool:
    return any(isinstance(source, Compiled) for source in solution.devices.mosfets.sources)


def simulate(analysis: Analysis, nodes: Iterable[str], band: Band) -> Performance:
    solution = analysis.solution
    if _is_on_a_kit(solution):
        responses, frequencies = verification.responses(solution, shown=False), curves.FREQUENCIES
        responses.levels[GROUND], shown = 0 * solution.at["vdd"], frequencies > 0
    else:
        levels, sweep = vacask.simulate(solution, solution.open_bench)
        responses, frequencies = (
            SimulatedResponses(solution, levels, {"open": sweep}),
            vacask.FREQUENCIES,
        )
        shown = (frequencies >= 0.999 * band[0]) & (frequencies <= 1.001 * band[1])
    gain, level = responses.gain[0, 0].real, responses.levels[OUTPUT][0]
    if not gain > 0:
        raise SimulatorError(
            f"The simulated DC gain is {gain:.3g}, with the output at {level:.3g} V. "
            "It must be positive: check the bias, and that inn is the inverting input."
        )
    values = of_responses(responses, nodes)
    if ngspice.is_installed():
        try:
            steps = verification.simulate_steps(solution, analysis.windows, shown=False)
            values["slew_rate"] = steps[0].slew_rate
        except SimulatorError as error:  # the other figures stand without the transient
            warn(f"The slew rate is not simulated. {error}")
    return Performance(**values, frequencies=frequencies[shown], response=responses.gain[0, shown])


def write(analysis: Analysis, folder: Path, simulator: str, band: Band) -> Path:
    solution = analysis.solution
    if simulator not in _SUFFIXES:
        raise UnknownNameError(
            f"There is no netlist for {simulator!r}. {suggest(simulator, _SUFFIXES)}"
        )
    if simulator == "ngspice" and _is_on_a_kit(solution):
        return analysis.write_netlist(folder)[0]
    hertz = solution.setup.noise_frequency
    analyses = {
        "gain": vacask.Analysis("signal", _NEARLY_DC, _NEARLY_DC),
        "response": vacask.Analysis("signal", *band),
        "spot": vacask.Analysis(None, hertz, hertz),
    }
    text, sources, _ = vacask.netlist(solution, solution.open_bench, analyses)
    if simulator == "ngspice":
        text = _deck(solution, list(sources), band)
    with files.explained("make the folder", folder):
        folder.mkdir(parents=True, exist_ok=True)
    name = (files.safe_name(solution.circuit.name) or "circuit") + _SUFFIXES[simulator]
    for file, content in (sources | {name: text}).items():
        files.write_text(folder / file, content)
    return folder / name


def _deck(solution: AmplifierSolution, sources: list[str], band: Band) -> str:
    """One that prints its figures, and that needs no compiler to be written."""
    bench, names = solution.open_bench, writing.Names()
    writer = writing.Writer(names, solution.technology, solution.at.corners_at(0))
    parts, signal = writer.lines(bench.circuit), f"v{names(bench.signal_source)}"
    hertz = number(solution.setup.noise_frequency)
    lines = [
        f"{remark(solution.circuit.name)} in its bench, written by gmid",
        "* This needs an ngspice with OSDI. Compile the models first:",
        *(f"*   openvaf {name}" for name in sources),
        *writer.cards(),
        *(f"{line} ac 1" if line.startswith(f"{signal} ") else line for line in parts),
        f".temp {number(solution.at['temp'][0])}",
        f".options gmin=1e-18 {vacask.TOLERANCES}",
        *(f".nodeset v({names(node)})={solution.levels[node][0]:.9g}" for node in bench.free_nodes),
        ".control",
        *(f"pre_osdi {Path(name).stem}.osdi" for name in sources),
        "op",
        "print all",
        f"ac lin 1 {_NEARLY_DC} {_NEARLY_DC}",
        f"let gain_db = vdb({OUTPUT})",
        "print gain_db",
        f"ac dec {vacask.PER_DECADE} {number(band[0])} {number(band[1])}",
        f"let margin = 180 + cph(v({OUTPUT})) * 180 / pi",
        f"meas ac gbw when vdb({OUTPUT})=0 fall=1",
        f"meas ac phase_margin find margin when vdb({OUTPUT})=0 fall=last",
        f"noise v({OUTPUT}) {signal} lin 1 {hertz} {hertz}",
        "print inoise_spectrum",
    ]
    return "\n".join([*lines, ".endc", ".end", ""])
