"""From a specification to a sized amplifier."""

from collections.abc import Mapping

from gmid import files
from gmid.circuits.blocks.amplifier import topologies
from gmid.circuits.devices.banks import REQUIRED
from gmid.circuits.netlist.technology import source_for
from gmid.circuits.sketch import search, specification
from gmid.circuits.sketch.amplifier import Amplifier
from gmid.circuits.sketch.problem import GUARD, Problem
from gmid.circuits.sketch.sketch import Topology
from gmid.circuits.sketch.topologies import TOPOLOGIES
from gmid.errors import InputError, KeywordError, OutOfRangeError, UnknownNameError, suggest, warn
from gmid.keywords import suggesting
from gmid.models.base import Model, Polarity
from gmid.table.opening import table_from
from gmid.table.table import Table, is_built, nodes_of

Number = float | str | None
Device = Table | Model | files.PathLike | None

_CORRECTIONS = 5


@suggesting
def design(
    topology: str | Topology,
    *,
    nmos: Device = None,
    pmos: Device = None,
    vdd: Number = None,
    cl: Number = None,
    gbw: Number = None,
    gain_db: Number = None,
    phase_margin: Number = 60.0,
    slew_rate: Number = None,
    noise: Number = None,
    noise_frequency: Number = None,
    swing: Number = None,
    vcm: Number = None,
    max_area: Number = None,
    saturation_margin: Number = 0.05,
    input: Polarity = "nmos",
    fix: Mapping[str, Mapping[str, float | str]] | None = None,
    temp: Number = None,
    seed: int = 0,
) -> Amplifier:
    """Sketch an amplifier at one condition, with ideal bias, for the least current.

    Args:
        topology: "common_source", "ota5t", "telescopic", "folded_cascode", "miller", or a function
            that draws on a `Sketch`.
        nmos: A table, a model, or its name.
        pmos: Likewise.
        vdd: The supply, in V.
        cl: The load, in F.
        gbw: The least unity-gain frequency, in Hz.
        gain_db: The least DC gain, in dB.
        phase_margin: The least, in degrees.
        slew_rate: The least, in V/s.
        noise: The most input noise at `noise_frequency`, in V/√Hz.
        noise_frequency: In Hz, by default gbw/10.
        swing: The least output swing, in V peak to peak.
        vcm: The input common mode, in V. It is chosen if it is left out.
        max_area: The most that the sum of W·L may be, in m².
        saturation_margin: How far each VDS stays above its VDSAT, in V.
        input: The polarity of the input transistors.
        fix: Any transistor's `gm_id` or `ic`, and `L`, as in `{"M1": {"gm_id": 20, "L": "1u"}}`.
        temp: In °C, by default 27 or the tables' only temperature.
        seed: For the search's starting points. The same seed gives the same design.

    Returns:
        The amplifier, with its devices and its predicted performance.

    Raises:
        OutOfRangeError: If the limits cannot be met. It says which could be eased, and how far.
        KeywordError: If a table, `vdd`, `cl`, `gbw` or `gain_db` is missing.

    Example:
        >>> tables = {"nmos": "generic180:nmos", "pmos": "generic180:pmos"}
        >>> ota = gmid.circuits.design("ota5t", **tables, vdd=1.8, cl="1p", gbw="1M", gain_db=50)
        >>> ota.meets_spec
        True
    """
    given = dict(locals())
    if isinstance(topology, str):
        if topology in topologies.TOPOLOGIES.keys() - TOPOLOGIES.keys():
            raise UnknownNameError(
                f"{topology} is sized from a specification file, with topology = {topology!r}. "
                "Give that to gmid amp, or to gmid.circuits.size."
            )
        if topology not in TOPOLOGIES:
            raise UnknownNameError(
                f"Unknown topology {topology!r}. {suggest(topology, TOPOLOGIES)}"
            )
        topology = TOPOLOGIES[topology]
    if input not in ("nmos", "pmos"):
        raise InputError(f"input = {input!r} is not a polarity. Choose 'nmos' or 'pmos'.")
    if not isinstance(seed, int) or seed < 0:
        raise InputError(f"seed = {seed!r} must be a whole number from 0.")
    specification.read({**given, "temp": 27.0})
    tables = {
        polarity: _table(polarity, given[polarity], noise is not None)
        for polarity in ("nmos", "pmos")
    }
    if all(map(is_built, tables.values())) and tables["nmos"].path == tables["pmos"].path:
        raise InputError(f"nmos and pmos are both {tables['nmos'].name}. Each needs its own table.")
    if temp is None:
        temps = nodes_of(tables["nmos"])["temp"]
        given["temp"] = temps[0] if len(temps) == 1 else 27.0

    problem = Problem(topology, specification.read(given), tables, {} if fix is None else fix)
    return _confirmed(problem, seed)


def _table(polarity: str, device: Device, with_noise: bool) -> Table:
    if device is None:
        raise KeywordError(
            f'An amplifier needs {polarity}, as in {polarity}="generic180:{polarity}".'
        )
    table = table_from(device)
    source_for(polarity, table)
    for name in (*REQUIRED, "ic", *(("sth", "sfl") if with_noise else ())):
        if name not in table.quantities:
            raise InputError(f"The table {table.name} has no {name}, which this design needs.")
    return table


def _confirmed(problem: Problem, seed: int) -> Amplifier:
    """Analyse the design in full and with whole fingers, and correct the aim of each limit.

    Fingers that share their diffusions leave a surplus, and a coarse table may leave a miss.
    """
    spec, best, sound = problem.spec, search.least_current(problem, seed), list[Amplifier]()
    for _ in range(_CORRECTIONS):
        if problem.faults(best):
            if sound:
                break
            best = search.explain(problem, best, seed)
        amplifier = problem.amplifier(best.point)
        sound += [amplifier] if amplifier.meets_spec else []
        slacks = problem.limit_slacks(amplifier.predicted.to_dict())
        binding = [
            n for n, slack in zip(problem.checks, best.slacks[0], strict=True) if slack < GUARD
        ]
        off = [n for n, s in slacks.items() if s < GUARD / 4 or (s > 4 * GUARD and n in binding)]
        if not off:
            break
        for name in off:
            problem.guards[name] += GUARD - slacks[name]
        best = search.descend(problem, best.point)
    if sound:
        amplifier = sound[-1]
        _ = amplifier.devices  # so that a table's warnings come now, and not only when printed
        if "noise" in spec.limits and amplifier.predicted.flicker_noise == 0:
            warn(
                "These models have no flicker noise (KF = 0), so the noise limit holds without it."
            )
        return amplifier
    if slacks[name := min(slacks, key=slacks.__getitem__)] >= 0:
        raise OutOfRangeError(
            f"The best {amplifier.topology} fails. {amplifier.analysis.faults[0]}"
        )
    measure = spec.limits[name].measure
    reached = measure.formatted(getattr(amplifier.predicted, measure.name))
    raise OutOfRangeError(
        f"The tables promise {spec.state(name)}, but the circuit reaches {reached}. "
        "Relax that limit, or use finer tables."
    )
