"""Read a specification file. docs/analysis.md describes the form."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gmid import arguments, files, toml
from gmid.circuits import free_parameters
from gmid.circuits.analysis import curves
from gmid.circuits.analysis.figures import FIGURES, OF_A_STEP, Setup
from gmid.circuits.limits import Limit
from gmid.circuits.netlist import reading
from gmid.circuits.netlist.circuit import BIAS, OUTPUT_COMMON, PLUS, Circuit
from gmid.circuits.netlist.conditions import UNITS, Conditions, Feedback
from gmid.circuits.netlist.technology import Technology
from gmid.circuits.netlist.template import Parameter
from gmid.circuits.specification import Specification
from gmid.circuits.synthesis import first_guess
from gmid.circuits.topologies import TOPOLOGIES
from gmid.circuits.topologies.schematic import Schematic
from gmid.circuits.values import positive
from gmid.errors import InputError, KeywordError, UnknownNameError, suggest
from gmid.models.sources import is_named
from gmid.spice.places import clipped, listed
from gmid.text import printable
from gmid.units import engineering

MOST_CONDITIONS = 5000

_KEYS = {
    **dict.fromkeys(("netlist", "subcircuit", "tech", "nmos", "pmos", "common_mode_node"), str),
    **dict.fromkeys(("topology", "input", "minimise"), str),
    **dict.fromkeys(("include", "unsaturated"), list[str]),
    **dict.fromkeys(("conditions", "limits", "pins", "devices", "params", "free"), dict),
    "unity_gain_stable": bool,
}
_LARGEST_AREA, _MOST_DECIBELS = 1e-6, 250.0  # past these, a limit is in the wrong unit
_OPTIONS = {
    **dict.fromkeys(("noise", "cmrr_db", "psrr_db"), ("at",)),
    "output_noise": ("from", "to"),
    "slew_rate": ("step",),
    "settling_time": ("step", "tolerance"),
}
_NETWORKS = {("cf", "cs"): "capacitive", ("rf", "rs"): "resistive"}
_OF_A_NETLIST = ("subcircuit", "include", "pins", "unsaturated", "common_mode_node")
_MINIMISED = (
    *("current", "total_current", "area", "noise", "flicker_corner", "output_noise"),
    *("error", "offset_sigma", "settling_time"),
)
_BIAS_RANGE, _USUAL_BIAS = (1e-9, 1e-2), 2e-6


def read(path: Path) -> Specification:
    data = toml.read(path)
    with toml.blaming(path):
        toml.checked("A specification", data, _KEYS, ["conditions"])
        if ("netlist" in data) == ("topology" in data):
            raise KeywordError(
                'A specification needs either netlist = "amp.spice" or a topology: '
                f"{listed(TOPOLOGIES)}."
            )
        given = dict(data["conditions"])
        feedback = _feedback(given.pop("feedback", "open"))
        conditions, notes = _conditions(given, feedback)
        limits, options = _limits(data.get("limits", {}))
        technology, setup = _technology(data, path.parent), _setup(feedback, options)
        setup = _with_waiver(setup, data.get("unity_gain_stable"), limits)
        minimise = data.get("minimise", "current")
        if minimise not in _MINIMISED:
            raise InputError(f"minimise must be one of {listed(_MINIMISED)}.")
    if "topology" in data:
        with toml.blaming(path):
            spec = _of_topology(data, technology, conditions, setup, limits)
    else:
        circuit, free = _netlist(data, path, technology, conditions.corner[0])
        with toml.blaming(path):
            setup = _with_names(setup, data, circuit)
        spec = Specification(circuit, technology, conditions, setup, limits, free)
    if spec.free and BIAS in spec.circuit.pins and "ibias" not in given:
        spec = _choosing_bias(spec)
    with toml.blaming(path):
        _check_fit(spec, "ibias" in given or spec.chooses_bias)
        _check_common_mode(spec, given)
    states_vout = "vout" in given or (feedback.kind == "follower" and "vcm" in given)
    return spec._replace(minimise=minimise, states_vout=states_vout, notes=notes)


def _of_topology(
    data: Mapping[str, Any],
    technology: Technology,
    at: Conditions,
    setup: Setup,
    limits: Mapping[str, Limit],
) -> Specification:
    name, polarity = data["topology"], data.get("input", "nmos")
    if name not in TOPOLOGIES:
        advice = suggest(clipped(name), TOPOLOGIES)
        raise UnknownNameError(printable(f"There is no topology {clipped(name)!r}. {advice}"))
    if polarity not in ("nmos", "pmos"):
        raise InputError('input must be "nmos" or "pmos".')
    if misplaced := [key for key in _OF_A_NETLIST if key in data]:
        raise KeywordError(f"{misplaced[0]} goes with a netlist, and not with a topology.")
    ibias = float(at.ibias[0]) if "ibias" in data["conditions"] else None
    if ibias is not None and not (np.sign(at.ibias) * ibias > 0).all():
        raise InputError("ibias must keep one sign, and not be 0. Left out, it is chosen.")
    schematic = Schematic(first_guess.guess(technology, polarity, at, setup, limits, ibias))
    TOPOLOGIES[name](schematic)
    circuit, free = schematic.finish(name)
    unsaturated = frozenset(schematic.unsaturated)
    common_loop = schematic.common_loop if setup.feedback.kind != "open" else None
    setup = dataclasses.replace(setup, unsaturated=unsaturated, common_loop=common_loop)
    ranges = free_parameters.ranges(data.get("free", {}), _params(data))
    free = free_parameters.narrowed(free, ranges, _params(data))
    spec = Specification(circuit, technology, at, setup, limits, free)
    spec = spec._replace(proportions=tuple(schematic.proportions))
    return _choosing_bias(spec, schematic.reference) if ibias is None else spec


def _params(data: Mapping[str, Any]) -> dict[str, float]:
    return {k.lower(): arguments.number(k, v) for k, v in data.get("params", {}).items()}


def _netlist(
    data: Mapping[str, Any], path: Path, technology: Technology, corner: str | None
) -> tuple[Circuit, tuple[Parameter, ...]]:
    with toml.blaming(path):
        if "input" in data:
            raise KeywordError("input goes with a topology, and not with a netlist.")
        params = _params(data)
        ranges = free_parameters.ranges(data.get("free", {}), params)
    circuit, own_values = reading.read(
        path.parent / files.as_path(data["netlist"]),
        technology,
        corner=corner,
        subcircuit=data.get("subcircuit"),
        roles=data.get("pins"),
        params=params,
        includes=[path.parent / files.as_path(name) for name in data.get("include", ())],
        free=ranges,
    )
    with toml.blaming(path):
        return circuit, free_parameters.of_netlist(circuit, ranges, own_values)


def _choosing_bias(spec: Specification, start: float = _USUAL_BIAS) -> Specification:
    """Its direction is the one that the transistor on the pin conducts."""
    fed = [t for t in spec.circuit.transistors if t.nodes[0] == BIAS]
    if spec.chooses_bias or not fed or any(parameter.name == BIAS for parameter in spec.free):
        return spec
    is_nmos = spec.technology.polarity(fed[0], spec.conditions.corner[0]) == "nmos"
    signs = np.full(len(spec.conditions), 1.0 if is_nmos else -1.0)
    return spec._replace(
        conditions=dataclasses.replace(spec.conditions, ibias=signs),
        free=(*spec.free, Parameter(BIAS, *_BIAS_RANGE, start)),
        chooses_bias=True,
    )


def _technology(data: Mapping[str, Any], folder: Path) -> Technology:
    def located(text: str) -> str:
        return text if is_named(text.partition(":")[0]) else str(folder / files.as_path(text))

    devices = {**data.get("devices", {}), **{k: data[k] for k in ("nmos", "pmos") if k in data}}
    toml.checked("[devices]", devices, dict.fromkeys(devices, str))
    library = data.get("tech", data.get("netlist"))  # which then holds its own cards
    if library is None and not {"nmos", "pmos"} <= devices.keys():
        raise KeywordError('A topology needs tech, as in tech = "generic180", or nmos and pmos.')
    named = {name.lower(): located(text) for name, text in devices.items()}
    return Technology(library and located(library), named)


def _feedback(given: Any) -> Feedback:
    if given in ("open", "follower"):
        return Feedback(given)
    keys = tuple(sorted(given)) if isinstance(given, dict) else ()
    if keys not in _NETWORKS:
        raise InputError(
            'feedback must be "open", "follower", { cs = …, cf = … } or { rs = …, rf = … }.'
        )
    unit = "F" if "cs" in given else "Ω"
    across, series = (positive(key, given[key], unit) for key in keys)
    return Feedback(_NETWORKS[keys], series, across)  # type: ignore[arg-type]


def _conditions(given: Mapping[str, Any], feedback: Feedback) -> tuple[Conditions, tuple[str, ...]]:
    """With notes on how they were understood."""
    toml.checked(
        "[conditions]", given, dict.fromkeys(("corner", *UNITS, "feedback"), object), ["vdd", "cl"]
    )
    lists = {name: v if isinstance(v, list) else [v] for name, v in given.items()}
    _check_count(lists)
    toml.checked("[conditions]", {"corner": lists.get("corner", [])}, {"corner": list[str]})
    for name in lists.keys() - {"corner"}:
        lists[name] = [condition(name, value) for value in lists[name]]
    check_levels(at := Conditions.every_combination(lists))
    if feedback.kind != "follower" or not lists.keys() & {"vout", "vocm"}:
        return at, ()
    # A follower's input and output are at one level, so each that is listed is a condition.
    output = "vout" if "vout" in lists else "vocm"
    inputs, outputs = lists.pop("vcm", []), lists.pop(output)
    lists["vout"] = [*outputs, *(level for level in inputs if level not in outputs)]
    _check_count(lists)
    at = Conditions.every_combination(lists)
    levels = ", ".join(engineering(level, "V") for level in lists["vout"])
    note = f"A follower's input is at its output's level, so vcm and {output} are both {levels}."
    is_plain = not inputs or {*inputs} == {*outputs}
    return dataclasses.replace(at, vcm=at.vout), () if is_plain else (note,)


def _check_count(lists: Mapping[str, list[Any]]) -> None:
    if not 0 < (count := np.prod([len(v) for v in lists.values()], dtype=float)) <= MOST_CONDITIONS:
        raise InputError(
            f"[conditions] has {count:.0f} combinations. Give 1 to {MOST_CONDITIONS:,}."
        )


def _check_common_mode(spec: Specification, given: Mapping[str, Any]) -> None:
    """Refuse a `vcm` or a `vocm` that nothing would apply."""
    circuit, at = spec.circuit, spec.conditions
    if (
        PLUS not in circuit.pins
        and spec.setup.feedback.kind != "resistive"
        and "vcm" in at.varied
        and "vout" in given
    ):
        raise InputError(
            f"{clipped(circuit.name)} has one input, which is held where it puts the output at "
            "vout. So vcm cannot be varied: remove it."
        )
    if "vocm" not in given or OUTPUT_COMMON in circuit.pins:
        return
    if len(circuit.outputs) == 2 and np.ptp(at.vocm):
        raise InputError(
            f"{clipped(circuit.name)} has no pin vocm, so its common mode cannot be varied. "
            "Give the one level that it holds by itself."
        )
    if len(circuit.outputs) == 1 and "vout" in given and not np.isin(at.vocm, at.vout).all():
        raise InputError(
            f"{clipped(circuit.name)} has one output, so vocm cannot differ from vout. "
            "List its levels as vout, and remove vocm."
        )


def _with_waiver(setup: Setup, stated: bool | None, limits: Mapping[str, Limit]) -> Setup:
    """A limit that allows a negative phase margin waives unity feedback too."""
    if stated is not None and setup.feedback.kind != "open":
        raise InputError(
            "With feedback, that loop alone is judged. Remove unity_gain_stable, or the feedback."
        )
    allows_negative = -np.inf < limits.get("phase_margin", Limit()).least < 0
    is_needed = not allows_negative if stated is None else stated
    setup = dataclasses.replace(setup, unity_gain_stable=is_needed)
    if not setup.has_loop and (stepped := [name for name in OF_A_STEP if name in limits]):
        raise InputError(
            f"The limit on {stepped[0]} needs a stable loop to step. Give the feedback that the "
            "amplifier will have."
        )
    return setup


def condition(name: str, value: Any) -> float:
    if name == "temp":
        return arguments.number(name, arguments.checked(name, value))
    if name in ("vdd", "cl"):
        return positive(name, value, UNITS[name], or_zero=name == "cl")
    number = arguments.number(name, value, UNITS[name])
    if name == "ibias" and abs(number) >= 0.1:
        raise InputError(
            f'ibias = {number:g} is in amperes. For microamperes, write "{number:g}u".'
        )
    return number


def check_levels(at: Conditions) -> None:
    for name in ("vcm", "vocm", "vout"):
        levels = getattr(at, name)
        for k in np.flatnonzero((levels < 0) | (levels > at.vdd))[:1]:
            raise InputError(
                f"{name} = {levels[k]:g} V must lie between ground and vdd = {at.vdd[k]:g} V."
            )


def check_limit(name: str, limit: Limit) -> None:
    if limit.least > limit.most or limit.sigmas < 0:
        raise InputError(f"The limit {name} needs min up to max, and sigmas from 0.")
    if FIGURES[name].unit == "dB" and limit.least > _MOST_DECIBELS:
        raise InputError(f"{name}.min = {limit.least:g} is in dB, as in 60 for a ratio of 1000.")
    if name in ("gbw", "bandwidth") and 0 < limit.least < 1:
        raise InputError(f'{name}.min = {limit.least:g} Hz is far too low. Mega is "M", not "m".')
    if name == "area" and _LARGEST_AREA < limit.most < np.inf:
        raise InputError(
            f'area.max = {limit.most:g} m² is far too large. Write 50 µm² as 50e-12 or "50um2".'
        )
    if limit.spread != np.inf and not 0 < limit.spread < 1:
        raise InputError(f"{name}.spread is σ as a share of the figure, as in 0.02 for 2 %.")
    if limit.needs_sigma and name in (*OF_A_STEP, "offset_sigma"):
        raise InputError(f"The limit on {name} cannot have sigmas. Only a small-signal figure can.")


def _limits(table: Mapping[str, Any]) -> tuple[dict[str, Limit], dict[str, float]]:
    if misplaced := sorted(table.keys() & _KEYS.keys()):
        raise InputError(f"{misplaced[0]} stands under [limits]. Move it above the first [table].")
    arguments.refuse_unknown("[limits]", table, FIGURES)
    limits, options = {}, dict[str, float]()
    for name, given in table.items():
        own = ("min", "max", "sigmas", "spread", *_OPTIONS.get(name, ()))
        if not isinstance(given, dict) or not given.keys() & {"min", "max", "spread"}:
            raise InputError(f"The limit {name} needs min or max, as in {name} = {{ min = 1 }}.")
        toml.checked(f"The limit {name}", given, dict.fromkeys(own, object))
        unit = FIGURES[name].unit
        least, most, sigmas, spread = (
            arguments.number(f"{name}.{key}", given[key], unit) if key in given else default
            for key, default in zip(own, Limit(), strict=False)
        )
        limits[name] = Limit(least, most, sigmas, spread)
        check_limit(name, limits[name])
        for key in given.keys() & set(own[4:]):
            value = positive(
                f"{name}.{key}", given[key], {"step": "V", "tolerance": ""}.get(key, "Hz")
            )
            if key not in ("step", "tolerance") and not curves.LOWEST <= value <= curves.HIGHEST:
                raise InputError(f"{name}.{key} = {value:g} must be from 1 mHz to 100 GHz.")
            if options.setdefault(name if key == "at" else key, value) != value:
                raise InputError("slew_rate and settling_time share one step. Give it once.")
    return limits, options


def _check_fit(spec: Specification, has_bias: bool) -> None:
    circuit = spec.circuit
    if (BIAS in circuit.pins) != has_bias:
        has = "has a pin ibias, so [conditions] needs" if BIAS in circuit.pins else "has no pin for"
        raise InputError(f"{clipped(circuit.name)} {has} ibias.")
    can_follow = len(circuit.outputs) == 1 and PLUS in circuit.pins
    if spec.setup.feedback.kind == "follower" and not can_follow:
        raise InputError("A follower needs inp, inn and one output. Give cs and cf, or rs and rf.")


def _setup(feedback: Feedback, options: dict[str, float]) -> Setup:
    usual = Setup()
    band = options.pop("from", usual.band[0]), options.pop("to", usual.band[1])
    step, tolerance = options.pop("step", None), options.pop("tolerance", usual.tolerance)
    if band[0] >= band[1] or tolerance >= 1:
        raise InputError("A band must rise, and a tolerance is a share of the step, as in 0.01.")
    return Setup(feedback, options, band, step, tolerance)


def _with_names(setup: Setup, data: Mapping[str, Any], circuit: Circuit) -> Setup:
    unsaturated = frozenset(name.lower() for name in data.get("unsaturated", ()))
    if unknown := unsaturated - {transistor.name.lower() for transistor in circuit.transistors}:
        raise InputError(f"unsaturated names {listed(sorted(unknown))}, which the netlist lacks.")
    node = data.get("common_mode_node", "").lower() or None
    if node and not any(t.nodes[1] == node != t.nodes[0] for t in circuit.transistors):
        raise InputError(f"common_mode_node = {clipped(node)!r} must be a node that drives gates.")
    return dataclasses.replace(setup, common_loop=node, unsaturated=unsaturated)
