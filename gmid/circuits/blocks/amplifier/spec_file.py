"""Read a specification file. docs/analysis.md describes the form."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gmid import arguments, files, toml
from gmid.circuits.blocks.amplifier import first_guess, pins
from gmid.circuits.blocks.amplifier.figures import MEASURES
from gmid.circuits.blocks.amplifier.pins import BIAS, OUTPUT_COMMON, PLUS
from gmid.circuits.blocks.amplifier.setup import UNITS, Feedback, Setup
from gmid.circuits.blocks.amplifier.topologies import TOPOLOGIES
from gmid.circuits.blocks.amplifier.topologies.schematic import Schematic
from gmid.circuits.blocks.amplifier.values import positive
from gmid.circuits.measures import curves
from gmid.circuits.measures.limits import Limit
from gmid.circuits.netlist import reading
from gmid.circuits.netlist.circuit import Circuit
from gmid.circuits.netlist.technology import Technology
from gmid.circuits.netlist.template import Parameter
from gmid.circuits.study import free_parameters, specification
from gmid.circuits.study.conditions import CORNERS, Conditions
from gmid.circuits.study.specification import params_of
from gmid.errors import InputError, KeywordError, UnknownNameError, suggest
from gmid.spice.places import clipped, listed
from gmid.text import printable
from gmid.units import engineering

Specification = specification.Specification[Setup]

_KEYS = {
    **dict.fromkeys(("netlist", "subcircuit", "tech", "nmos", "pmos", "common_mode_node"), str),
    **dict.fromkeys(("topology", "input", "minimise", "passives"), str),
    **dict.fromkeys(("include", "unsaturated"), list[str]),
    **dict.fromkeys(("conditions", "limits", "pins", "devices", "params", "free"), dict),
    "unity_gain_stable": bool,
}
_NETWORKS = {("cf", "cs"): "capacitive", ("rf", "rs"): "resistive"}
_OF_A_NETLIST = ("subcircuit", "include", "pins", "unsaturated", "common_mode_node")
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
        technology, setup = (
            specification.technology_of(data, path.parent),
            _setup(feedback, options),
        )
        setup = _with_waiver(setup, data.get("unity_gain_stable"), limits)
        lowerable = {name: m for name, m in MEASURES.items() if m.floor is not None}
        if (minimise := lowerable.get(data.get("minimise", "current"))) is None:
            raise InputError(f"minimise must be one of {listed(lowerable)}.")
        levels = (conditions["vout"].min(), conditions["vout"].max())
        setup = dataclasses.replace(
            setup,
            states_vout="vout" in given or (feedback.kind == "follower" and "vcm" in given),
            listed_levels=levels if "vout" in conditions.varied else None,
        )
    asked = Specification(Circuit("", (), (), ()), technology, conditions, setup, limits, minimise)
    if "topology" in data:
        with toml.blaming(path):
            spec = _of_topology(data, asked)
    else:
        circuit, free = _netlist(data, path, technology, conditions.nominal_corner)
        with toml.blaming(path):
            spec = asked._replace(
                circuit=circuit, setup=_with_names(setup, data, circuit), free=free
            )
    if spec.free and BIAS in spec.circuit.pins and "ibias" not in given:
        spec = _choosing_bias(spec)
    with toml.blaming(path):
        _check_fit(spec, "ibias" in given or bool(spec.chosen))
        _check_common_mode(spec, given)
        return spec._replace(notes=(*notes, *specification.notes_on_corners(spec)))


def _of_topology(data: Mapping[str, Any], asked: Specification) -> Specification:
    technology, at, setup = asked.technology, asked.conditions, asked.setup
    name, polarity = data["topology"], data.get("input", "nmos")
    if name not in TOPOLOGIES:
        advice = suggest(clipped(name), TOPOLOGIES)
        raise UnknownNameError(printable(f"There is no topology {clipped(name)!r}. {advice}"))
    if polarity not in ("nmos", "pmos"):
        raise InputError('input must be "nmos" or "pmos".')
    if misplaced := [key for key in _OF_A_NETLIST if key in data]:
        raise KeywordError(f"{misplaced[0]} goes with a netlist, and not with a topology.")
    ibias = float(at["ibias"][0]) if "ibias" in data["conditions"] else None
    if ibias is not None and not (np.sign(at["ibias"]) * ibias > 0).all():
        raise InputError("ibias must keep one sign, and not be 0. Left out, it is chosen.")
    schematic = Schematic(
        first_guess.guess(technology, polarity, at, setup, asked.limits, ibias),
        _passives(data, technology),
    )
    TOPOLOGIES[name](schematic)
    circuit, free = schematic.finish(name)
    unsaturated = frozenset(schematic.unsaturated)
    common_loop = schematic.common_loop if setup.feedback.kind != "open" else None
    setup = dataclasses.replace(
        setup,
        unsaturated=unsaturated,
        common_loop=common_loop,
        proportions=tuple(schematic.proportions),
    )
    ranges = free_parameters.ranges(data.get("free", {}), params_of(data))
    free = free_parameters.narrowed(free, ranges, params_of(data))
    spec = asked._replace(circuit=circuit, setup=setup, free=free)
    return _choosing_bias(spec, schematic.reference) if ibias is None else spec


def _passives(data: Mapping[str, Any], technology: Technology) -> Technology | None:
    """The technology whose resistors and capacitors a topology is drawn with."""
    if (kind := data.get("passives", "ideal")) not in ("ideal", "kit"):
        raise InputError('passives must be "ideal" or "kit".')
    return technology if kind == "kit" else None


def _netlist(
    data: Mapping[str, Any], path: Path, technology: Technology, corner: str | None
) -> tuple[Circuit, tuple[Parameter, ...]]:
    with toml.blaming(path):
        for key in data.keys() & {"input", "passives"}:
            raise KeywordError(f"{key} goes with a topology, and not with a netlist.")
        params = params_of(data)
        ranges = free_parameters.ranges(data.get("free", {}), params)
    circuit, own_values = reading.read(
        path.parent / files.as_path(data["netlist"]),
        technology,
        pins.Roles(data.get("pins", {})),
        corner=corner,
        subcircuit=data.get("subcircuit"),
        params=params,
        includes=[path.parent / files.as_path(name) for name in data.get("include", ())],
        free=ranges,
    )
    with toml.blaming(path):
        return circuit, free_parameters.of_netlist(circuit, ranges, own_values)


def _choosing_bias(spec: Specification, start: float = _USUAL_BIAS) -> Specification:
    """Its direction is the one that the transistor on the pin conducts."""
    fed = [t for t in spec.circuit.transistors if t.nodes[0] == BIAS]
    if spec.chosen or not fed or any(parameter.name == BIAS for parameter in spec.free):
        return spec
    is_nmos = spec.technology.polarity(fed[0], spec.conditions.nominal_corner) == "nmos"
    signs = np.full(len(spec.conditions), 1.0 if is_nmos else -1.0)
    return spec._replace(
        conditions=spec.conditions.having(ibias=signs),
        free=(*spec.free, Parameter(BIAS, *_BIAS_RANGE, start)),
        chosen=(BIAS,),
    )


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
        "[conditions]", given, dict.fromkeys((*CORNERS, *UNITS, "feedback"), object), ["vdd", "cl"]
    )
    lists = {name: v if isinstance(v, list) else [v] for name, v in given.items()}
    corners = {name: lists[name] for name in CORNERS if name in lists}
    toml.checked("[conditions]", corners, dict.fromkeys(corners, list[str]))
    for name in lists.keys() - corners.keys():
        lists[name] = [condition(name, value) for value in lists[name]]
    check_levels(at := combinations(lists))
    if feedback.kind != "follower" or not lists.keys() & {"vout", "vocm"}:
        return at, ()
    # A follower's input and output are at one level, so each that is listed is a condition.
    output = "vout" if "vout" in lists else "vocm"
    inputs, outputs = lists.pop("vcm", []), lists.pop(output)
    lists["vout"] = [*outputs, *(level for level in inputs if level not in outputs)]
    at = combinations(lists)
    levels = ", ".join(engineering(level, "V") for level in lists["vout"])
    note = f"A follower's input is at its output's level, so vcm and {output} are both {levels}."
    is_plain = not inputs or {*inputs} == {*outputs}
    return at.having(vcm=at["vout"]), () if is_plain else (note,)


def combinations(given: Mapping[str, list[Any]]) -> Conditions:
    """Left out, `vcm` is half of `vdd`, `vocm` is `vcm`, and `vout` is `vocm`."""
    at = Conditions.every_combination({"temp": [27.0], "ibias": [0.0], **given}, UNITS)
    vcm = at.values.get("vcm", at["vdd"] / 2)
    vocm = at.values.get("vocm", vcm)
    return at.having(vcm=vcm, vocm=vocm, vout=at.values.get("vout", vocm))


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
    if len(pins.outputs(circuit)) == 2 and np.ptp(at["vocm"]):
        raise InputError(
            f"{clipped(circuit.name)} has no pin vocm, so its common mode cannot be varied. "
            "Give the one level that it holds by itself."
        )
    if (
        len(pins.outputs(circuit)) == 1
        and "vout" in given
        and not np.isin(at["vocm"], at["vout"]).all()
    ):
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
    allows_negative = "phase_margin" in limits and -np.inf < limits["phase_margin"].least < 0
    is_needed = not allows_negative if stated is None else stated
    setup = dataclasses.replace(setup, unity_gain_stable=is_needed)
    if not setup.has_loop and (stepped := [name for name in limits if MEASURES[name].is_transient]):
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
        levels = at[name]
        for k in np.flatnonzero((levels < 0) | (levels > at["vdd"]))[:1]:
            raise InputError(
                f"{name} = {levels[k]:g} V must lie between ground and vdd = {at['vdd'][k]:g} V."
            )


def _limits(table: Mapping[str, Any]) -> tuple[dict[str, Limit], dict[str, float]]:
    if misplaced := sorted(table.keys() & _KEYS.keys()):
        raise InputError(f"{misplaced[0]} stands under [limits]. Move it above the first [table].")
    arguments.refuse_unknown("[limits]", table, MEASURES)
    limits, options = {}, dict[str, float]()
    for name, given in table.items():
        limits[name] = Limit.read(MEASURES[name], given)
        for key in given.keys() & set(MEASURES[name].options):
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
    can_follow = len(pins.outputs(circuit)) == 1 and PLUS in circuit.pins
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
