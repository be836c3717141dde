"""A bench's operating point, AC sweeps and noise in VACASK, on the Verilog-A of gmid's models."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from gmid.arguments import Floats
from gmid.circuits.backends import decks
from gmid.circuits.devices import linear
from gmid.circuits.engine.ac import Sweep
from gmid.circuits.measures import curves
from gmid.circuits.netlist import writing
from gmid.circuits.netlist.circuit import GROUND, Element, described
from gmid.circuits.netlist.writing import Names
from gmid.circuits.study.bench import Bench
from gmid.circuits.study.solution import Solution
from gmid.errors import InputError
from gmid.models.export.cards import ModelCard, assignments, number, remark
from gmid.simulators import vacask

PER_DECADE = 100
FREQUENCIES = curves.samples(PER_DECADE)
TOLERANCES = "reltol=1e-6 vntol=1e-7 abstol=1e-13"

_MASTERS = {"R": "resistor r", "C": "capacitor c", "V": "vsource dc", "I": "isource dc"}
_CONTROLLED = {"V": "vcvs", "I": "vccs"}


class Analysis(NamedTuple):
    """An AC sweep under one of a bench's stimuli, or without one its noise."""

    stimulus: str | None
    low: float = curves.LOWEST
    high: float = curves.HIGHEST


class Netlist(NamedTuple):
    text: str
    sources: dict[str, str]
    """The Verilog-A files that it loads, by name."""
    names: Names


def netlist(
    solution: Solution[Any], bench: Bench, analyses: Mapping[str, Analysis], index: int = 0
) -> Netlist:
    """At one condition. It writes `bias.raw`, and a file under the name of each analysis."""
    circuit, names = bench.circuit, Names()
    if circuit.kit_parts:
        raise InputError(f"{described(circuit.kit_parts[0])} is a kit's, so it needs ngspice.")
    sources, cards, parts = dict[str, str](), list[ModelCard](), []
    for t in circuit.transistors:
        model = writing.model_of(solution.model(t, index))
        if f"{model.polarity}.va" not in sources:
            sources[f"{model.polarity}.va"] = model.to_verilog_a()
        if (card := model.card_for(t.L, t.W / t.nf)) not in cards:
            cards.append(card)
        size = f"w={number(t.W * t.m)} l={number(t.L)} nf={number(t.nf * t.m)}"
        parts.append(f"n{names(t.name)} {_on(names, *t.nodes)} card{cards.index(card)} {size}")
    parts += [line for part in circuit.elements for line in _element(part, names, index)]

    lines = [f"{remark(circuit.name)} in its bench, written by gmid", ""]
    lines += [f'load "{name}"' for name in ("resistor.osdi", "capacitor.osdi", *sources)]
    masters = (*(master.split()[0] for master in _MASTERS.values()), *_CONTROLLED.values())
    lines += ["", *(f"model {master} {master}" for master in masters)]
    for k, card in enumerate(cards):
        lines += [
            f"model card{k} {card.type} (",
            *(f"  {x}" for x in assignments(card.parameters)),
            ")",
        ]
    start = decks.start_of(solution, index)
    free = (node for node in bench.free_nodes if node in start)
    nodesets = ", ".join(f'"{names(node)}", {start[node]:.9g}' for node in free)
    commands = [
        "abort always",
        f"options temp={number(solution.at['temp'][index])} gmin=0 {TOLERANCES}",
        "// Settle for longer than the nodesets are forced, or they could pass as the answer.",
        "options op_nsiter=2 nr_conviter=3",
        'analysis bias op store="bias"' + (f" nodeset={{{nodesets}}}" if nodesets else ""),
        *(line for pair in analyses.items() for line in _analysis(*pair, bench, names)),
    ]
    lines += ["", *parts, "", "control", *(f"  {command}" for command in commands), "endc", ""]
    return Netlist("\n".join(lines), sources, names)


def _on(names: Names, *nodes: str) -> str:
    """In quotes, a node may start with a digit or be one of VACASK's keywords."""
    return "(" + " ".join(node if node == GROUND else f"'{names(node)}'" for node in nodes) + ")"


def _element(part: Element, names: Names, index: int) -> Iterator[str]:
    """A controlled source copies a stack of its value and its controls, filtered if it is held."""
    value = number(writing.value_at(part, index))
    name = writing.alterable(part, names, "")
    if not part.controls:
        yield f"{name} {_on(names, part.plus, part.minus)} {_MASTERS[part.kind]}={value}"
        return
    total = f"{part.name} constant"
    yield f"{name} {_on(names, total, GROUND)} vsource dc={value}"
    for k, (node, gain) in enumerate(part.controls):
        below, total = total, f"{part.name} sum {k}"
        yield f"e{names(total)} {_on(names, total, below, node, GROUND)} vcvs gain={number(gain)}"
    if part.held:
        fast, total = total, f"{part.name} slow"
        yield f"r{names(total)} {_on(names, fast, total)} resistor r=1"
        yield f"c{names(total)} {_on(names, total, GROUND)} capacitor c={writing.HOLD_FARADS}"
    nodes = _on(names, part.plus, part.minus, total, GROUND)
    yield f"b{names(part.name)} {nodes} {_CONTROLLED[part.kind]} gain=1"


def _analysis(name: str, analysis: Analysis, bench: Bench, names: Names) -> list[str]:
    def source(element: str) -> str:
        (part,) = (part for part in bench.circuit.elements if part.name == element)
        return writing.alterable(part, names, "")

    low, high = number(analysis.low), number(analysis.high)
    span = (
        f'from={low} to={high} mode="dec" points={PER_DECADE}' if low != high else f"values=[{low}]"
    )
    if analysis.stimulus is None:
        output = ", ".join(f'"{names(node)}"' for node in bench.output)
        ends = f'in="{source(bench.signal_source)}" out=[{output}]'
        return ["save full", f'analysis {name} noise nodeset="bias" {ends} {span}', "clear saves"]
    mix = bench.stimuli[analysis.stimulus]
    return [
        *(f'alter instance("{source(one)}") mag={number(k)}' for one, k in mix.items()),
        f'analysis {name} ac nodeset="bias" {span}',
        *(f'alter instance("{source(one)}") mag=0' for one in mix),
    ]


def simulate(solution: Solution[Any], bench: Bench) -> tuple[dict[str, Floats], Sweep]:
    """The bench's levels, and its sweep over `FREQUENCIES`, at every condition."""
    rows = [_run(solution, bench, index) for index in range(len(solution.at))]
    levels, responses, noise = (
        {key: np.array([row[key] for row in part]) for key in part[0]}
        for part in zip(*rows, strict=True)
    )
    return levels, Sweep(responses, noise["all"], noise["white"], noise["flicker"])


def _run(solution: Solution[Any], bench: Bench, index: int) -> tuple[dict[Any, Any], ...]:
    sweeps = {f"ac{k}": Analysis(stimulus) for k, stimulus in enumerate(bench.stimuli)}
    text, sources, names = netlist(solution, bench, sweeps | {"spectrum": Analysis(None)}, index)
    results = vacask.run(text, sources)

    def read(analysis: str, unknown: str) -> Any:
        source = linear.source_of(unknown)
        return results[analysis][f"v{names(source)}:flow(br)" if source else names(unknown)]

    independent = (e.name for e in bench.circuit.elements if e.kind == "V" and not e.controls)
    unknowns = *bench.circuit.nodes, *map(linear.branch, independent)
    levels = {GROUND: 0.0} | {unknown: read("bias", unknown)[0] for unknown in unknowns}
    responses = {
        (stimulus, response): sum(k * read(name, unknown) for unknown, k in mix.items())
        for name, stimulus in zip(sweeps, bench.stimuli, strict=True)
        for response, mix in bench.responses.items()
    }
    spectrum = results["spectrum"]
    assert np.allclose(spectrum["frequency"].real, FREQUENCIES, 1e-6, 0)
    noise = {kind: np.zeros(len(FREQUENCIES)) for kind in ("white", "flicker")}
    for name, power in spectrum.items():
        if "," in name:  # n(instance,source)
            noise["flicker" if name.endswith(",flicker)") else "white"] += power
    return levels, responses, noise | {"all": spectrum["onoise"]}
