"""Write a circuit in its test bench, for VACASK or for ngspice with OSDI."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from gmid import files
from gmid.circuits.blocks.amplifier.benches import SINGLE_INPUT_SERVO
from gmid.circuits.blocks.amplifier.pins import MINUS, OUTPUT, PLUS, SUPPLY
from gmid.circuits.netlist.circuit import GROUND
from gmid.circuits.sketch.draft import Draft
from gmid.errors import InputError, KeywordError, UnknownNameError, suggest
from gmid.models.base import Model, Polarity
from gmid.models.export.cards import ModelCard, assignments, number, remark, statement

Models = Mapping[Polarity, Model]

SUPPLY_SOURCE, SIGNAL_SOURCE = "Vsupply", "Vsignal"
POINTS_PER_DECADE = 100
NEARLY_DC = 1e-9
"""The frequency of the DC gain. At 0 Hz itself the servo is closed."""
# With 1 Ω, this leaves the servo a loop gain of 2e-16 at NEARLY_DC, around a gain of 120 dB.
_SERVO_FARADS = 1e30

_VACASK_PARTS = {
    "R": "resistor r",
    "C": "capacitor c",
    "V": "vsource dc",
    "I": "isource dc",
    "E": "vcvs gain",
}


class _Part(NamedTuple):
    name: str
    nodes: tuple[str, ...]
    value: float


class _Sweeps(NamedTuple):
    low: str
    high: str
    noise: str


class Netlist(NamedTuple):
    text: str
    sources: dict[str, str]
    """The Verilog-A files that it needs, by name."""


def write(
    circuit: Draft,
    models: Models,
    folder: files.PathLike,
    simulator: str,
    *,
    frequencies: tuple[float, float],
    noise_frequency: float,
) -> Path:
    """Write a netlist and its Verilog-A files into `folder`, and return the netlist's path."""
    text, sources = compose(
        circuit, models, simulator, frequencies=frequencies, noise_frequency=noise_frequency
    )
    folder = files.as_path(folder)
    with files.explained("make the folder", folder):
        folder.mkdir(parents=True, exist_ok=True)
    for name, source in sources.items():
        files.write_text(folder / name, source)
    suffix = ".sim" if simulator == "vacask" else ".cir"
    path = folder / ((files.safe_name(circuit.topology) or "circuit") + suffix)
    files.write_text(path, text)
    return path


def compose(
    circuit: Draft,
    models: Models,
    simulator: str,
    *,
    frequencies: tuple[float, float],
    noise_frequency: float,
) -> Netlist:
    """What `write` writes."""
    writers = {"vacask": _vacask, "ngspice": _ngspice}
    if simulator not in writers:
        raise UnknownNameError(
            f"There is no netlist for {simulator!r}. {suggest(simulator, writers)}"
        )
    low, high = frequencies
    if not (NEARLY_DC <= low < high < float("inf") and NEARLY_DC <= noise_frequency < float("inf")):
        raise InputError(
            f"frequencies = ({low:g}, {high:g}) must rise, and they and noise_frequency = "
            f"{noise_frequency:g} must be finite and at least {NEARLY_DC:g} Hz."
        )
    _check_names(circuit)
    polarities = sorted({transistor.polarity for transistor in circuit.transistors})
    for polarity in polarities:
        if polarity not in models or models[polarity].polarity != polarity:
            raise KeywordError(
                f"This circuit needs a model of the polarity {polarity} as {polarity}."
            )
    sources = {f"{polarity}.va": models[polarity].to_verilog_a() for polarity in polarities}
    sweeps = _Sweeps(number(low), number(high), number(noise_frequency))
    title = f"Amplifier {remark(circuit.topology)} in its test bench, written by gmid"
    lines = writers[simulator](circuit, models, list(sources), sweeps)
    return Netlist("\n".join([title, "", *lines, ""]), sources)


def _check_names(circuit: Draft) -> None:
    names = list(circuit.nodes)
    for transistor in circuit.transistors:
        names += [transistor.name, transistor.drain, transistor.gate, transistor.source]
    for element in circuit.elements:
        names += [element.name, element.plus, element.minus]
    for name in names:
        if name != GROUND and not re.fullmatch(r"(?!bench_)[A-Za-z]\w*", name, re.ASCII):
            raise InputError(
                f"{name!r} cannot name a node or a part. Use a letter, then letters, digits or _, "
                "and leave bench_ to the test bench."
            )
    for element in circuit.elements:
        if element.name[0] not in "RCIV":
            raise InputError(f"{element.name!r} must start with its kind: R, C, I or V.")


def _parts(circuit: Draft) -> dict[str, list[_Part]]:
    """All but the transistors, under headings."""
    common, signal, held = "bench_common", "bench_signal", "bench_held"
    target, error, servo = "bench_target", "bench_error", "bench_servo"
    share = 0.5 if circuit.differential else 1.0
    servo_gain = 1.0 if circuit.differential else SINGLE_INPUT_SERVO
    plus = [_Part("Eplus", (PLUS, common, signal, GROUND), share)] if circuit.differential else []
    return {
        "Bias and compensation": [
            _Part(e.name, (e.plus, e.minus), e.value) for e in circuit.elements
        ],
        "Supply and load": [
            _Part(SUPPLY_SOURCE, (SUPPLY, GROUND), circuit.vdd),
            _Part("Cload", (OUTPUT, GROUND), circuit.load),
        ],
        "Input": [
            _Part("Vcommon", (common, GROUND), circuit.vin),
            _Part(SIGNAL_SOURCE, (signal, GROUND), 0.0),
            *plus,
            _Part("Eminus", (MINUS, held, signal, GROUND), -share),
        ],
        "A servo that holds the output next to Vtarget at DC, and is open at any frequency": [
            _Part("Vtarget", (target, GROUND), circuit.vout),
            _Part("Eerror", (error, GROUND, OUTPUT, target), servo_gain),
            _Part("Rservo", (error, servo), 1.0),
            _Part("Cservo", (servo, GROUND), _SERVO_FARADS),
            _Part("Eservo", (held, common, servo, GROUND), 1.0),
        ],
    }


def _transistors(
    circuit: Draft, models: Models
) -> tuple[dict[str, ModelCard], list[tuple[str, str, str]]]:
    """The cards by name, and each transistor's name, nodes, and card with its size."""
    cards, instances = {}, []
    for t in circuit.transistors:
        card = models[t.polarity].card_for(float(t.L), float(t.W / t.nf))
        name = ("nch" if t.polarity == "nmos" else "pch") + card.bin
        cards[name] = card
        size = f"{name} w={number(t.W)} l={number(t.L)} nf={number(t.nf)}"
        instances.append((t.name, f"{t.drain} {t.gate} {t.source} {t.bulk}", size))
    return cards, instances


def _nodesets(circuit: Draft) -> dict[str, str]:
    """Starting voltages for the nodes that no source holds."""
    held = {GROUND, SUPPLY, PLUS, MINUS}
    held |= {e.plus for e in circuit.elements if e.kind == "V" and e.minus in (GROUND, SUPPLY)}
    held |= {e.minus for e in circuit.elements if e.kind == "V" and e.plus in (GROUND, SUPPLY)}
    return {node: f"{float(v):.9g}" for node, v in circuit.nodes.items() if node not in held}


def _vacask(circuit: Draft, models: Models, sources: list[str], sweeps: _Sweeps) -> list[str]:
    cards, instances = _transistors(circuit, models)
    lines = [f'load "{name}"' for name in ("resistor.osdi", "capacitor.osdi", *sources)]
    lines += ["", *(f"model {kind} {kind}" for kind, _ in map(str.split, _VACASK_PARTS.values()))]
    for name, card in cards.items():
        body = [f"  {line}" for line in assignments(card.parameters)]
        lines += [f"model {name} {card.type} (", *body, ")"]
    lines += ["", "// Transistors: drain, gate, source, bulk"]
    lines += [f"{name} ({nodes}) {size}" for name, nodes, size in instances]
    for heading, parts in _parts(circuit).items():
        lines += ["", f"// {heading}"] if parts else []
        for name, terminals, value in parts:
            line = f"{name} ({' '.join(terminals)}) {_VACASK_PARTS[name[0]]}={number(value)}"
            lines.append(f"{line} mag=1" if name == SIGNAL_SOURCE else line)
    nodesets = [f'    "{node}", {volts}' for node, volts in _nodesets(circuit).items()]
    return [
        *lines,
        "",
        "control",
        "  abort always",
        f"  options temp={number(circuit.temp)} gmin=0 reltol=1e-6 vntol=1e-7 abstol=1e-13",
        "  // Settle for longer than the nodesets are forced, or they could pass as the answer.",
        "  options op_nsiter=2 nr_conviter=3",
        '  analysis bias op store="bias" nodeset={',
        ",\n".join(nodesets),
        "  }",
        f'  analysis gain ac nodeset="bias" values=[{number(NEARLY_DC)}]',
        f'  analysis response ac nodeset="bias" from={sweeps.low} to={sweeps.high} '
        f'mode="dec" points={POINTS_PER_DECADE}',
        "  save full",
        f'  analysis spot noise nodeset="bias" in="{SIGNAL_SOURCE}" out="{OUTPUT}" '
        f"values=[{sweeps.noise}]",
        "endc",
    ]


def _ngspice(circuit: Draft, models: Models, sources: list[str], sweeps: _Sweeps) -> list[str]:
    cards, instances = _transistors(circuit, models)
    lines = ["* This needs an ngspice with OSDI. Compile the models first:"]
    lines += [*(f"*   openvaf {name}" for name in sources), ""]
    for name, card in cards.items():
        lines += statement(name, card)
    lines += ["", "* Transistors: drain, gate, source, bulk"]
    lines += [f"N{name} {nodes} {size}" for name, nodes, size in instances]
    for heading, parts in _parts(circuit).items():
        lines += ["", f"* {heading}"] if parts else []
        for name, terminals, value in parts:
            stated = f"dc {number(value)}" if name[0] in "VI" else number(value)
            line = f"{name} {' '.join(terminals)} {stated}"
            lines.append(f"{line} ac 1" if name == SIGNAL_SOURCE else line)
    return [
        *lines,
        "",
        f".temp {number(circuit.temp)}",
        ".options gmin=1e-18 reltol=1e-6 vntol=1e-7 abstol=1e-13",
        *(f".nodeset v({node})={volts}" for node, volts in _nodesets(circuit).items()),
        "",
        ".control",
        *(f"pre_osdi {Path(name).stem}.osdi" for name in sources),
        "op",
        "print all",
        f"ac lin 1 {number(NEARLY_DC)} {number(NEARLY_DC)}",
        f"let gain_db = vdb({OUTPUT})",
        "print gain_db",
        f"ac dec {POINTS_PER_DECADE} {sweeps.low} {sweeps.high}",
        f"let margin = 180 + cph(v({OUTPUT})) * 180 / pi",
        f"meas ac gbw when vdb({OUTPUT})=0 fall=1",
        f"meas ac phase_margin find margin when vdb({OUTPUT})=0 fall=last",
        f"noise v({OUTPUT}) {SIGNAL_SOURCE} lin 1 {sweeps.noise} {sweeps.noise}",
        "print inoise_spectrum",
        ".endc",
        ".end",
    ]
