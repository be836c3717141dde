"""The benches around an amplifier. gmid and the simulator solve the very same ones.

Both have the bias that the feedback sets. The open bench holds each fed-back input at its DC
level, and drives the inputs half each way. The closed bench has probes for the loop gain.
"""

from dataclasses import replace
from typing import NamedTuple

from gmid.circuits.blocks.amplifier import pins
from gmid.circuits.blocks.amplifier.pins import BIAS, MINUS, OUTPUT_COMMON, PLUS, SUPPLY
from gmid.circuits.blocks.amplifier.setup import Feedback
from gmid.circuits.devices.linear import branch
from gmid.circuits.engine.structure import Mix
from gmid.circuits.netlist.circuit import GROUND, Circuit, Element, Value
from gmid.circuits.study.bench import Bench
from gmid.circuits.study.conditions import Conditions

SUPPLY_SOURCE = "bench supply"
SUPPLY_CURRENT = branch(SUPPLY_SOURCE)
# A single input needs its own VGS, whatever vcm is, and that must not move the output.
SINGLE_INPUT_SERVO = 1e3
_RESET = 1e-3  # siemens, by which the DC level of a node between capacitors is set


class _Side(NamedTuple):
    """An output, and the input to which it is fed back."""

    output: str
    input: str
    sign: float
    level: Value
    other: str | None
    servo_gain: float = 1.0


def _sides(circuit: Circuit, at: Conditions) -> list[_Side]:
    first, *rest = pins.outputs(circuit)
    if not rest:
        gain = 1.0 if PLUS in circuit.pins else SINGLE_INPUT_SERVO
        return [_Side(first, MINUS, 1.0, at["vout"], None, gain)]
    mirrored = 2 * at["vocm"] - at["vout"]
    return [
        _Side(first, MINUS, 1.0, at["vout"], rest[0]),
        _Side(rest[0], PLUS, -1.0, mirrored, first),
    ]


def _level(node: str, value: Value, *controls: tuple[str, float], held: bool = False) -> Element:
    return Element(f"bench {node.removeprefix('bench ')}", "V", node, GROUND, value, controls, held)


def _surroundings(circuit: Circuit, at: Conditions) -> list[Element]:
    parts = [Element(SUPPLY_SOURCE, "V", SUPPLY, GROUND, at["vdd"])]
    parts += [
        Element(f"bench load {out}", "C", out, GROUND, at["cl"]) for out in pins.outputs(circuit)
    ]
    if BIAS in circuit.pins:
        parts.append(Element("bench reference", "I", GROUND, BIAS, at["ibias"]))
    if OUTPUT_COMMON in circuit.pins:
        parts.append(_level(OUTPUT_COMMON, at["vocm"]))
    return parts


def _source_level(side: _Side, at: Conditions, feedback: Feedback) -> Value:
    """What puts the output of a resistive stage at its level."""
    return (
        at["vcm"] + (side.level - (at["vocm"] if side.other else at["vcm"])) / feedback.ideal_gain
    )


def _fed_back(side: _Side, at: Conditions, feedback: Feedback) -> tuple[Value, dict[str, float]]:
    """The DC level of the side's input: a constant, and multiples of the outputs."""
    if feedback.kind == "follower":
        return 0 * at["vcm"], {side.output: 1.0}
    if feedback.kind == "resistive":
        share = feedback.series / (feedback.series + feedback.across)
        return (1 - share) * _source_level(side, at, feedback), {side.output: share}
    if side.other:
        return at["vcm"] - (side.level - at["vocm"]), {side.output: 0.5, side.other: -0.5}
    return at["vcm"] - side.servo_gain * side.level, {side.output: side.servo_gain}


def _bench(
    circuit: Circuit, parts: list[Element], stimuli: dict[str, Mix], probed: dict[str, Mix]
) -> Bench:
    output = dict(zip(pins.outputs(circuit), (1.0, -1.0), strict=False))
    whole = replace(circuit, elements=(*circuit.elements, *parts))
    return Bench(whole, stimuli, {"output": output, **probed})


def open_loop(circuit: Circuit, at: Conditions, feedback: Feedback) -> Bench:
    signal, common = "bench signal", "bench common"
    parts = [*_surroundings(circuit, at), _level(signal, 0.0), _level(common, 0.0)]
    share, sides = (0.5 if PLUS in circuit.pins else 1.0), _sides(circuit, at)
    for side in sides:
        held, (level, outputs) = f"bench held {side.input}", _fed_back(side, at, feedback)
        parts.append(_level(held, level, *outputs.items(), held=True))
        drive = (signal, -share * side.sign), (common, 1.0)
        parts.append(_level(side.input, 0.0, (held, 1.0), *drive))
        if feedback.kind == "resistive":
            across = (side.output, 1 / feedback.across), (held, -1 / feedback.across)
            parts.append(
                Element(f"bench rf {side.input}", "I", side.output, GROUND, 0.0, across, True)
            )
    if len(sides) == 1 and PLUS in circuit.pins:
        level = at["vout"] if feedback.kind == "follower" else at["vcm"]
        parts.append(_level(PLUS, level, (signal, share), (common, 1.0)))
    stimuli: dict[str, Mix] = {"signal": {signal: 1.0}, "supply": {SUPPLY_SOURCE: 1.0}}
    if PLUS in circuit.pins:
        stimuli["common"] = {common: 1.0}
    return _bench(circuit, parts, stimuli, {})


def closed_loop(
    circuit: Circuit, at: Conditions, feedback: Feedback, common_loop: str | None = None
) -> Bench:
    """`common_loop` is the node at whose gates the common-mode loop is probed.

    With no feedback, it is a unity loop that keeps both the input's and the output's level.
    """
    signal, sides = "bench signal", _sides(circuit, at)
    parts = [*_surroundings(circuit, at), _level(signal, 0.0)]
    if len(sides) == 1 and PLUS in circuit.pins:
        level = at["vout"] if feedback.kind == "follower" else at["vcm"]
        is_driven = feedback.kind in ("follower", "open")
        parts.append(_level(PLUS, level, (signal, 1.0)) if is_driven else _level(PLUS, level))
    for side in sides:
        summing = side.output if feedback.kind == "follower" else f"bench summing {side.input}"
        parts += _probe(side.input, summing)
        if feedback.kind == "open":
            parts += _unity(side, summing, at)
        elif feedback.kind != "follower":
            parts += _network(side, summing, at, feedback, side.sign / len(sides))
    stimuli: dict[str, Mix] = {"signal": {signal: 1.0}}
    probed: dict[str, Mix] = {}
    loops = {"loop": {side.input: side.sign for side in sides}}
    if common_loop is not None:
        gates = f"{common_loop} gates"
        circuit = _with_gates_on(circuit, common_loop, gates)
        parts += _probe(gates, common_loop)
        loops["common loop"] = {gates: 1.0}
    for loop, signs in loops.items():
        stimuli[f"{loop} voltage"] = {f"bench probe {node}": sign for node, sign in signs.items()}
        stimuli[f"{loop} current"] = {f"bench feed {node}": sign for node, sign in signs.items()}
        shares = {node: sign / len(signs) for node, sign in signs.items()}
        probed[f"{loop} voltage"] = shares
        probed[f"{loop} current"] = {branch(f"bench probe {node}"): v for node, v in shares.items()}
    return _bench(circuit, parts, stimuli, probed)


def _probe(driven: str, driver: str) -> list[Element]:
    return [
        Element(f"bench probe {driven}", "V", driven, driver, 0.0),
        Element(f"bench feed {driven}", "I", GROUND, driven, 0.0),
    ]


def _unity(side: _Side, summing: str, at: Conditions) -> list[Element]:
    """A level shift from a single output, which the input so loads, or else an ideal servo."""
    level, outputs = _fed_back(side, at, Feedback())
    if side.other:
        return [_level(summing, level, *outputs.items(), ("bench signal", -side.sign / 2))]
    if side.servo_gain == 1:
        return [Element("bench shift", "V", summing, side.output, level)]
    held = _level("bench held shift", level, (side.output, side.servo_gain - 1), held=True)
    controls = (held.plus, 1.0), ("bench signal", -1.0)
    return [held, Element("bench shift", "V", summing, side.output, 0.0, controls)]


def _network(
    side: _Side, summing: str, at: Conditions, feedback: Feedback, share: float
) -> list[Element]:
    source, resistive = f"bench source {side.input}", feedback.kind == "resistive"
    level = _source_level(side, at, feedback) if resistive else at["vcm"]
    ends = {"series": (source, feedback.series), "across": (side.output, feedback.across)}
    parts = [_level(source, level, ("bench signal", share))]
    parts += [
        Element(f"bench {name} {side.input}", "R" if resistive else "C", end, summing, value)
        for name, (end, value) in ends.items()
    ]
    if not resistive:
        level, outputs = _fed_back(side, at, feedback)
        controls = ((summing, _RESET), *((node, -_RESET * k) for node, k in outputs.items()))
        name = f"bench reset {side.input}"
        parts.append(Element(name, "I", summing, GROUND, -_RESET * level, controls, held=True))
    return parts


def _with_gates_on(circuit: Circuit, node: str, gates: str) -> Circuit:
    """The gates that `node` drives move to `gates`. A diode's own stays."""
    transistors = (
        replace(t, nodes=(t.nodes[0], gates, *t.nodes[2:]))
        if t.nodes[1] == node != t.nodes[0]
        else t
        for t in circuit.transistors
    )
    return replace(circuit, transistors=tuple(transistors))
