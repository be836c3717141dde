"""A circuit solved at a batch of conditions: its bias, its responses, its noise and its offset."""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from gmid.arguments import Floats
from gmid.circuits.analysis import bias, curves, figures, stability
from gmid.circuits.analysis.banks import DRAIN
from gmid.circuits.analysis.devices import Deviations, Devices, Mismatch
from gmid.circuits.analysis.figures import Responses, Setup
from gmid.circuits.analysis.network import Network
from gmid.circuits.netlist import benches
from gmid.circuits.netlist.benches import Bench
from gmid.circuits.netlist.circuit import GROUND, MINUS, PLUS, Circuit, Transistor
from gmid.circuits.netlist.conditions import Conditions
from gmid.circuits.netlist.technology import Technology
from gmid.errors import OutOfRangeError
from gmid.text import printable
from gmid.units import engineering
from gmid_kernels.constants import BOLTZMANN, ZERO_CELSIUS


class Driven(NamedTuple):
    """One bench, by condition and frequency. Noise is at the output, with an axis for its parts."""

    responses: dict[tuple[str, str], Any]
    parts: list[str]
    transfers: Floats
    """The squared magnitude from a current through each part."""
    thermal: Floats
    flicker: Floats

    @property
    def noise(self) -> Floats:
        return np.asarray(self.thermal + self.flicker)


class Solution:
    def __init__(
        self,
        circuit: Circuit,
        technology: Technology,
        at: Conditions,
        setup: Setup,
        *,
        start: Mapping[str, Any] | None = None,
        deviations: Deviations | None = None,
        mismatch: Mismatch | None = None,
        strict: bool = True,
        effort: bias.Effort = bias.THOROUGH,
    ) -> None:
        """`start` is near the answer. Unless `strict`, a failure only clears `settled`."""
        self.circuit, self.technology, self.at, self.setup = circuit, technology, at, setup
        self.open_bench, self.closed_bench = benches.open_loop(circuit, at, setup.feedback), None
        if setup.feedback.kind != "open":
            self.closed_bench = benches.closed_loop(circuit, at, setup.feedback, setup.common_loop)
        self._network = network = Network((self.closed_bench or self.open_bench).circuit, len(at))
        self.devices = Devices(circuit, technology, at, deviations or {}, mismatch)
        self.with_mismatch = np.ones(len(at), bool)
        """The conditions at which to find it. On a kit it costs more than all the rest."""
        if start is None and PLUS not in circuit.pins:  # its servo is too stiff to start elsewhere
            start = {circuit.outputs[0]: at.vout}
        x, self.settled, steps = bias.settle(
            network, self.devices, at.vdd, self._unknowns(start), effort=effort
        )
        x = np.nan_to_num(x)
        self.devices.evaluate(x[:, network.terminals], np.ones(len(at), bool), whole=True)
        self.nodes = {node: x[:, network.column[node]] for node in (GROUND, *network.nodes)}
        self.supply_current = network.linearised(self.devices, x, slice(None))[0][:, -1]
        if strict:
            self._check(steps)
        self.settled &= self.devices.details["outside"].max(axis=1) < 1e-6

    def _unknowns(self, voltages: Mapping[str, Any] | None) -> Floats | None:
        if voltages is None:
            return None
        x = np.zeros((len(self.at), self._network.size + 1))
        for column, node in enumerate(self._network.nodes):
            x[:, column] = voltages.get(node, self.at.vcm)
        return x

    def where(self, index: int) -> str:
        return self.at.label(index, ("corner", "temp", "vdd", "vcm", *self.at.varied))

    def _check(self, steps: Floats) -> None:
        if not self.settled.all():
            index, own = int(np.argmin(self.settled)), set(self.circuit.nodes)
            moving = np.nan_to_num(np.abs(steps[index])) * [n in own for n in self._network.nodes]
            node = self._network.nodes[int(np.argmax(moving))]
            level = engineering(self.nodes[node][index], "V", 3)
            raise OutOfRangeError(
                printable(
                    f"The bias of {self.circuit.name} does not converge at {self.where(index)}: "
                    f"the node {node} keeps moving, near {level}. Check the sign of ibias, that "
                    "inn is the inverting input, and the headroom there."
                )
            )
        for index, number in np.argwhere(self.devices.details["outside"] > 1e-6)[:1]:
            transistor, biases = (
                self.circuit.transistors[number],
                self.devices.biases[:, index, number],
            )
            stated = (
                f"{n} = {engineering(v, 'V')}"
                for n, v in zip(("VGS", "VDS", "VSB"), biases, strict=True)
            )
            source = self.technology.of(transistor, self.at.corner[index])
            raise OutOfRangeError(
                printable(
                    f"{transistor.name} has {', '.join(stated)} at {self.where(index)}, which is "
                    f"outside the range of {source.name}. Check its bulk, or use a wider table."
                )
            )

    def drive(self, bench: Bench, frequencies: Floats) -> Driven:
        is_own = bench.circuit is self._network.circuit
        network = self._network if is_own else Network(bench.circuit, len(self.at))
        sources = list(dict.fromkeys(name for mix in bench.stimuli.values() for name in mix))
        resistors = [part for part in bench.circuit.elements if part.kind == "R"]
        ends = [(t.nodes[0], t.nodes[2]) for t in bench.circuit.transistors]
        ends += [(part.plus, part.minus) for part in resistors]
        details = self.devices.details
        gated = np.flatnonzero(
            (details["gate"] + np.abs(details["induced gate slope"])).any(axis=0)
        )
        ends += [self.circuit.transistors[k].nodes[1:3] for k in gated]  # type: ignore[misc]
        outputs = list(bench.responses.values())
        paths = [(k, *network.port[name]) for k in range(len(outputs)) for name in sources]
        noises = [(0, network.row[a], network.row[b]) for a, b in ends]
        found = network.respond(self.devices, frequencies, outputs, [*paths, *noises])
        driven = found[:, : len(paths)].reshape(len(found), len(outputs), len(sources), -1)
        responses = {
            (stimulus, response): sum(k * driven[:, row, sources.index(n)] for n, k in mix.items())
            for stimulus, mix in bench.stimuli.items()
            for row, response in enumerate(bench.responses)
        }
        through, by_gate = np.split(found[:, len(paths) :], [len(ends) - len(gated)], axis=1)
        transfers = _power(through)
        four_kt = 4 * BOLTZMANN * (self.at.temp + ZERO_CELSIUS)
        white = np.column_stack([details["sth"], *(four_kt / part.value for part in resistors)])
        count, flicker = len(self.circuit.transistors), np.zeros_like(transfers)
        slopes = np.exp(-details["af"][..., None] * np.log(frequencies))
        flicker[:, :count] = transfers[:, :count] * details["sfl"][..., None] * slopes
        parts = [t.name for t in self.circuit.transistors]
        parts += [part.name.removeprefix("bench ") for part in resistors]
        thermal = transfers * white[..., None]
        own = {name: values[:, gated, None] for name, values in details.items()}
        thermal[:, gated] += _of_the_gate(own, through[:, gated], by_gate, frequencies)
        return Driven(responses, parts, transfers, thermal, flicker)

    @functools.cached_property
    def open(self) -> Driven:
        return self.drive(self.open_bench, curves.samples(self.setup.per_decade))

    @functools.cached_property
    def closed(self) -> Driven | None:
        frequencies = curves.samples(self.setup.per_decade)
        return self.drive(self.closed_bench, frequencies) if self.closed_bench else None

    @functools.cached_property
    def responses(self) -> Responses:
        opened = {stimulus: values for (stimulus, _), values in self.open.responses.items()}
        closed = self.closed
        return Responses(
            self.nodes,
            self.supply_current,
            opened,
            self.open.noise.sum(axis=1),
            closed.responses if closed else {},
            closed.noise.sum(axis=1) if closed else None,
        )

    @functools.cached_property
    def variances(self) -> Floats:
        """Of each channel's current at a fixed bias. NaN where its model has no mismatch."""
        return self.devices.variances(self.with_mismatch)

    @functools.cached_property
    def offset_variances(self) -> Floats:
        """Each transistor's part, referred to the input. NaN where its model has no mismatch."""
        transfers = self.open.transfers[:, : len(self.circuit.transistors), 0]
        gain = np.abs(self.responses.open["signal"][:, :1]) + 1e-150
        return np.asarray(self.variances * transfers / gain**2)

    @property
    def drain_currents(self) -> Floats:
        return np.abs(self.devices.currents[..., DRAIN])

    def current_spreads(self) -> Floats:
        """The relative σ of each transistor's current in the circuit, by mismatch."""
        rows, variances = self.with_mismatch, np.full_like(self.variances, np.nan)
        shares = self._network.current_transfers(self.devices, rows) ** 2
        variances[rows] = (shares @ self.variances[rows, :, None])[..., 0]
        return np.asarray(np.sqrt(variances) / (self.drain_currents + 1e-30))

    @property
    def headroom(self) -> Floats:
        """VDS − VDSAT, by condition and transistor."""
        return np.abs(self.devices.biases[1]) - self.devices.details["vdsat"]

    @functools.cached_property
    def needs_saturation(self) -> list[bool]:
        """False for a dummy, a capacitor, a switch with its gate on a rail, or if so declared."""

        def needs(transistor: Transistor) -> bool:
            drain, gate, source, _ = transistor.nodes
            level = self.nodes[gate][0] / self.at.vdd[0]
            is_switch = gate not in (PLUS, MINUS) and min(abs(level), abs(1 - level)) < 0.01
            return not (
                drain == source or is_switch or transistor.name.lower() in self.setup.unsaturated
            )

        return list(map(needs, self.circuit.transistors))

    def measure(self, *, offset: bool = True) -> dict[str, Floats]:
        """All but the figures of a step. One that a model has no data for is left out."""
        found = figures.measure(self.responses, self.circuit, self.at, self.setup)
        thermal, flicker = (curves.logarithm(own.sum(axis=1)) for own in self.open[3:])
        corner = curves.crossing(flicker - thermal)
        found["flicker_corner"] = np.where(flicker[:, 0] <= thermal[:, 0], 0.0, corner)
        found["area"] = np.full(
            len(self.at), sum(t.W * t.L * t.m for t in self.circuit.transistors)
        )
        found["saturation_margin"] = self.headroom[:, self.needs_saturation].min(
            axis=1, initial=np.inf
        )
        if offset:
            found["offset_sigma"] = np.sqrt(self.offset_variances.sum(axis=1))
        for name in (
            "noise",
            "flicker_corner",
            "output_noise",
            "offset_sigma",
            "saturation_margin",
        ):
            if name in found and np.isnan(found[name]).all():
                del found[name]
        return found

    @functools.cached_property
    def poles(self) -> dict[str, Any]:
        """In Hz and by condition, under the description of each loop that must be stable."""
        feedback = self.setup.feedback
        # Between capacitors, a reset that the bench leaves out makes up for the gates' leakage.
        floating = (PLUS, MINUS) if feedback.kind == "capacitive" else ()
        poles = {str(feedback): self._network.poles(self.devices, floating)}
        if feedback.kind == "open" and self.setup.unity_gain_stable:
            unity = benches.closed_loop(self.circuit, self.at, feedback).circuit
            poles["in unity feedback"] = Network(unity, len(self.at)).poles(self.devices)
        return poles

    @property
    def critical_poles(self) -> Any:
        """At each condition, the one that grows fastest, or else the least damped."""
        return stability.critical(np.hstack(list(self.poles.values())))


def _power(values: Any) -> Floats:
    return np.asarray(values.real**2 + values.imag**2)


def _of_the_gate(
    own: dict[str, Floats], by_drain: Any, by_gate: Any, frequencies: Floats
) -> Floats:
    """What the gate's noise adds. The induced part is correlated with the drain's."""
    s = 2j * np.pi * frequencies
    slopes = by_drain * own["induced drain slope"] + by_gate * own["induced gate slope"]
    induced = slopes * (s / (1 + s * own["induced delay"]))
    shared = induced.real * by_drain.real + induced.imag * by_drain.imag
    return _power(induced) + 2 * own["induced drain"] * shared + _power(by_gate) * own["gate"]
