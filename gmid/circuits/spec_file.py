"""Read a specification file. docs/analysis.md describes the form."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gmid import arguments, files, toml
from gmid.circuits.analysis import curves
from gmid.circuits.analysis.figures import FIGURES, Setup
from gmid.circuits.limits import Limit
from gmid.circuits.netlist import reading
from gmid.circuits.netlist.circuit import BIAS, PLUS, Circuit
from gmid.circuits.netlist.conditions import UNITS, Conditions, Feedback
from gmid.circuits.netlist.technology import Technology
from gmid.circuits.sketching.specification import positive
from gmid.errors import InputError, KeywordError
from gmid.models.sources import is_named
from gmid.spice.places import clipped, listed

MOST_CONDITIONS = 5000

_KEYS = {
    **dict.fromkeys(("netlist", "subcircuit", "tech", "nmos", "pmos", "common_mode_node"), str),
    **dict.fromkeys(("topology", "input", "minimise"), str),
    **dict.fromkeys(("include", "unsaturated"), list[str]),
    **dict.fromkeys(("conditions", "limits", "pins", "devices", "params", "free"), dict),
}
_OPTIONS = {
    **dict.fromkeys(("noise", "cmrr_db", "psrr_db"), ("at",)),
    "output_noise": ("from", "to"),
    "slew_rate": ("step",),
    "settling_time": ("step", "tolerance"),
}
_NETWORKS = {("cf", "cs"): "capacitive", ("rf", "rs"): "resistive"}


class Specification(NamedTuple):
    circuit: Circuit
    technology: Technology
    conditions: Conditions
    setup: Setup
    limits: Mapping[str, Limit]


def read(path: Path) -> Specification:
    data = toml.read(path)
    with toml.blaming(path):
        toml.checked("A specification", data, _KEYS, ["conditions"])
        if "topology" in data or data.get("free"):
            raise InputError(
                "gmid analyses a specification's netlist as it is sized, and does not yet size one "
                "across conditions. Give netlist, with any values in [params]. To size a topology "
                "at one condition, run gmid amp TOPOLOGY --subcircuit FILE."
            )
        if "netlist" not in data:
            raise KeywordError('A specification needs a netlist, as in netlist = "amp.spice".')
        given = dict(data["conditions"])
        feedback, conditions = _feedback(given.pop("feedback", "open")), _conditions(given)
        limits, options = _limits(data.get("limits", {}))
        technology = _technology(data, path.parent)
        params = {k.lower(): arguments.number(k, v) for k, v in data.get("params", {}).items()}
    circuit = reading.read(
        path.parent / files.as_path(data["netlist"]),
        technology,
        corner=conditions.corner[0],
        subcircuit=data.get("subcircuit"),
        roles=data.get("pins"),
        params=params,
        includes=[path.parent / files.as_path(name) for name in data.get("include", ())],
    )
    with toml.blaming(path):
        _check_fit(circuit, given, feedback)
        setup = _setup(data, circuit, feedback, options)
    return Specification(circuit, technology, conditions, setup, limits)


def _technology(data: Mapping[str, Any], folder: Path) -> Technology:
    def located(text: str) -> str:
        return text if is_named(text.partition(":")[0]) else str(folder / files.as_path(text))

    devices = {**data.get("devices", {}), **{k: data[k] for k in ("nmos", "pmos") if k in data}}
    toml.checked("[devices]", devices, dict.fromkeys(devices, str))
    # Without a technology, the netlist holds its own cards.
    library = located(data.get("tech", data["netlist"]))
    return Technology(library, {name.lower(): located(text) for name, text in devices.items()})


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


def _conditions(given: Mapping[str, Any]) -> Conditions:
    toml.checked(
        "[conditions]", given, dict.fromkeys(("corner", *UNITS, "feedback"), object), ["vdd", "cl"]
    )
    lists = {name: v if isinstance(v, list) else [v] for name, v in given.items()}
    if not 0 < (count := np.prod([len(v) for v in lists.values()], dtype=float)) <= MOST_CONDITIONS:
        raise InputError(
            f"[conditions] has {count:.0f} combinations. Give 1 to {MOST_CONDITIONS:,}."
        )
    toml.checked("[conditions]", {"corner": lists.get("corner", [])}, {"corner": list[str]})
    for name in lists.keys() - {"corner"}:
        lists[name] = [condition(name, value) for value in lists[name]]
    found = Conditions.every_combination(lists)
    check_levels(found)
    return found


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


def _limits(table: Mapping[str, Any]) -> tuple[dict[str, Limit], dict[str, float]]:
    arguments.refuse_unknown("[limits]", table, FIGURES)
    limits, options = {}, dict[str, float]()
    for name, given in table.items():
        own = ("min", "max", "sigmas", *_OPTIONS.get(name, ()))
        if not isinstance(given, dict) or not given.keys() & {"min", "max"}:
            raise InputError(f"The limit {name} needs min or max, as in {name} = {{ min = 1 }}.")
        toml.checked(f"The limit {name}", given, dict.fromkeys(own, object))
        unit = FIGURES[name].unit.partition("/")[0]
        least, most, sigmas = (
            arguments.number(f"{name}.{key}", given[key], unit) if key in given else default
            for key, default in zip(own, Limit(), strict=False)
        )
        if least > most or sigmas < 0:
            raise InputError(f"The limit {name} needs min up to max, and sigmas from 0.")
        limits[name] = Limit(least, most, sigmas)
        for key in given.keys() & set(own[3:]):
            value = positive(
                f"{name}.{key}", given[key], {"step": "V", "tolerance": ""}.get(key, "Hz")
            )
            if key not in ("step", "tolerance") and not curves.LOWEST <= value <= curves.HIGHEST:
                raise InputError(f"{name}.{key} = {value:g} must be from 1 mHz to 100 GHz.")
            if options.setdefault(name if key == "at" else key, value) != value:
                raise InputError("slew_rate and settling_time share one step. Give it once.")
    return limits, options


def _check_fit(circuit: Circuit, given: Mapping[str, Any], feedback: Feedback) -> None:
    if (BIAS in circuit.pins) != ("ibias" in given):
        has = "has a pin ibias, so [conditions] needs" if BIAS in circuit.pins else "has no pin for"
        raise InputError(f"{clipped(circuit.name)} {has} ibias.")
    if feedback.kind == "follower" and (len(circuit.outputs) == 2 or PLUS not in circuit.pins):
        raise InputError("A follower needs inp, inn and one output. Give cs and cf, or rs and rf.")


def _setup(
    data: Mapping[str, Any], circuit: Circuit, feedback: Feedback, options: dict[str, float]
) -> Setup:
    usual, unsaturated = Setup(), frozenset(name.lower() for name in data.get("unsaturated", ()))
    if unknown := unsaturated - {transistor.name.lower() for transistor in circuit.transistors}:
        raise InputError(f"unsaturated names {listed(sorted(unknown))}, which the netlist lacks.")
    node = data.get("common_mode_node", "").lower() or None
    if node and not any(t.nodes[1] == node != t.nodes[0] for t in circuit.transistors):
        raise InputError(f"common_mode_node = {clipped(node)!r} must be a node that drives gates.")
    band = options.pop("from", usual.band[0]), options.pop("to", usual.band[1])
    step, tolerance = options.pop("step", None), options.pop("tolerance", usual.tolerance)
    if band[0] >= band[1] or tolerance >= 1:
        raise InputError("A band must rise, and a tolerance is a share of the step, as in 0.01.")
    return Setup(feedback, options, band, step, tolerance, node, unsaturated)
