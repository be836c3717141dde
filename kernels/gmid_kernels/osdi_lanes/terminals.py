"""One Newton step of a traced module's inner nodes, and what its four terminals then see.

The equations are those of `osdi.inner`, `osdi.terminals` and `osdi.gate_noise`, written on nodes.
"""

from collections.abc import Iterable, Sequence

from gmid_kernels.constants import BOLTZMANN
from gmid_kernels.dataflow.graph import Node
from gmid_kernels.osdi import records
from gmid_kernels.osdi.records import BULK, DRAIN, GATE, PROBED_RNOIB, SOURCE, TERMINALS
from gmid_kernels.osdi_lanes import layout, module
from gmid_kernels.osdi_lanes.elimination import Factors
from gmid_kernels.osdi_lanes.layout import Description
from gmid_kernels.osdi_lanes.module import OF_A_POINT, OF_A_SWEEP, Matrix, Traced

_ENDS = range(TERMINALS)


class Terminals:
    def __init__(self, device: Description, traced: Traced) -> None:
        self._device, self._traced, self._module = device, traced, device.module[0]
        self._graph, self._sign = traced.graph, float(device.example["sign"])
        self._zero, g = traced.graph.constant(0), traced.conductances
        self._inner = inner = slice(TERMINALS, len(g) - 1)
        self._factors = factors = Factors([row[inner] for row in g[inner]], traced.samples)
        self._steps = [-step for step in factors.solve(traced.residuals[inner])]

        def with_ends(end: int, solved: list[Node]) -> list[Node]:
            ends = [traced.graph.constant(other == end) for other in _ENDS]
            return [*ends, *(-value for value in solved), self._zero]

        self._follows = [with_ends(k, factors.solve([row[k] for row in g[inner]])) for k in _ENDS]
        """By terminal and node, dV(node)/dV(terminal)."""
        self._reaches = [with_ends(k, factors.solve_transposed(g[k][inner])) for k in _ENDS]
        """By terminal and node, dI(terminal)/dI(node)."""

    def _dot(self, one: Iterable[Node], other: Iterable[Node]) -> Node:
        return sum((a * b for a, b in zip(one, other, strict=True)), self._zero)

    def newton_step(self) -> tuple[Node, list[Node], list[Node]]:
        """Whether a lane is solved, its drops for the next step, and those with this one taken.

        A solved lane keeps its drops, so that its results do not depend on its neighbours.
        """
        graph, longest = self._graph, self._zero
        vds, tolerance = (graph.input(row, OF_A_SWEEP) for row in (layout.VDS, layout.TOLERANCE))
        tolerance = (records.OF_VDS * abs(vds)).at_most(tolerance).at_least(records.FINEST)
        for step in self._steps:
            longest = abs(step).at_least(longest)
        is_solved = graph.all_of(abs(step) <= tolerance for step in self._steps)
        share = is_solved.choose(
            0, graph.constant(records.LONGEST_STEP) / longest.at_least(records.LONGEST_STEP)
        )
        drops = [graph.input(layout.DROPS + k, OF_A_POINT) for k in range(len(self._steps))]
        pairs = list(zip(drops, self._steps, strict=True))
        return is_solved, [d + share * step for d, step in pairs], [d + step for d, step in pairs]

    def results(self) -> dict[int, dict[int, Node]]:
        """For each `WITH_` bit, and for 0, the results by their rows."""
        noise, offsets = self._noise_sources(), self._module["variables"]
        variables = (self._traced.variables[k] for k in offsets[: self._module["variable_count"]])
        return {
            0: dict(enumerate(self._currents(), records.CURRENTS)),
            records.WITH_CAPACITANCES: dict(enumerate(self._capacitances(), records.CAPACITANCES)),
            records.WITH_NOISE: dict(enumerate(self._drain_noise(*noise), records.THERMAL)),
            records.WITH_VARIABLES: dict(enumerate(variables, records.VARIABLES)),
            records.WITH_GATE_NOISE: dict(enumerate(self._gate_noise(*noise), records.GATE_NOISE)),
            records.WITH_CHARGES: dict(enumerate(self._charges(), records.CHARGES)),
        }

    def _currents(self) -> list[Node]:
        """And then the conductances."""
        traced, inner = self._traced, self._inner
        g = [[self._dot(traced.conductances[row], x) for x in self._follows] for row in _ENDS]
        for column in _ENDS:
            g[column][column] = -sum((g[k][column] for k in _ENDS if k != column), self._zero)
        currents = [
            self._sign
            * (traced.residuals[k] + self._dot(traced.conductances[k][inner], self._steps))
            - g[k][DRAIN] * traced.nudge
            + g[k][BULK] * records.VSB_SHIFT
            for k in _ENDS
        ]
        return [*currents, *(entry for row in g for entry in row)]

    def _capacitances(self) -> list[Node]:
        charges = [[self._dot(row, x) for row in self._traced.capacitances] for x in self._follows]
        return [self._dot(z, by_terminal) for z in self._reaches for by_terminal in charges]

    def _charges(self) -> list[Node]:
        traced, charges = self._traced, [self._zero] * TERMINALS
        for node, anchor in enumerate(self._device.example["anchors"][: self._inner.stop]):
            if anchor >= 0:
                by_steps = self._dot(traced.capacitances[node][self._inner], self._steps)
                charges[anchor] += traced.charges[node] + by_steps
        return [self._sign * charge for charge in charges]

    def _noise_sources(self) -> Matrix:
        """At 1 Hz and at 2 Hz."""
        low, high = (list(own) for own in self._traced.noise)
        if self._device.example["rnoia"]:
            for number, density in self._holistic_noise().items():
                low[number] = high[number] = density
        return [low, high]

    def _holistic_noise(self) -> dict[int, Node]:
        traced, module = self._traced, self._module
        g, inputs, probed = traced.conductances, traced.inputs, traced.noise[0]
        drain, gate, source, bulk = (traced.mapping[k] for k in module["inner_terminals"])
        resistors = int(module["drain_noise"]), int(module["source_noise"])
        is_reversed = self._sign * (traced.voltages[drain] - traced.voltages[source]) < 0
        reverse, forward = (
            (-g[low][gate], -g[low][high], -g[low][bulk], -g[outer][low], probed[resistor])
            for low, high, outer, resistor in zip(
                (drain, source), (source, drain), (DRAIN, SOURCE), resistors, strict=True
            )
        )
        gm, gds, gmb, series, density = map(is_reversed.choose, reverse, forward)

        vdseff, current = (traced.variables[module[n]] for n in ("vdseff", "channel_current"))
        channel = (vdseff > records.LEAST_VDSEFF).choose(abs(current) / vdseff, gds)
        channel = channel.at_least(1e-9 * inputs["fingers"])
        four_kt = 4 * BOLTZMANN * inputs["kelvin"]
        excess = (density / (four_kt * series) - 1).at_least(0)
        u = (self._graph.apply("sqrt", excess * channel / series) / PROBED_RNOIB - 1).at_least(0)
        u = (series > 0).choose(u, 0)
        beta = inputs["rnoia"] * (1 + u)
        theta = inputs["rnoib"] * (1 + u * inputs["tnoib_over_tnoia"])
        theta = theta.at_most(0.9).at_most(0.9 * beta)
        whole, moved = beta * (gm + gmb) + gds, theta * (gm + gmb + gds)
        resistor = four_kt * series.at_least(0) * (1 + theta * theta * series / channel)
        return {
            int(module["channel_noise"]): four_kt * (whole * whole - moved * moved) / channel,
            resistors[0]: is_reversed.choose(resistor, probed[resistors[0]]),
            resistors[1]: is_reversed.choose(probed[resistors[1]], resistor),
        }

    def _shares(self, terminal: int) -> list[Node]:
        """Of each source's current, what reaches this terminal."""
        z = self._reaches[terminal]
        return [z[a] - z[b] for a, b in module.noise_nodes(self._device, self._traced)]

    def _is_white(self, low: Node, high: Node) -> Node:
        return self._graph.true if low is high else self._graph.apply("equal", low, high)

    def _drain_noise(self, lows: Sequence[Node], highs: Sequence[Node]) -> list[Node]:
        white = flicker = flicker_at_2_hz = self._zero
        for share, low, high in zip(self._shares(DRAIN), lows, highs, strict=True):
            is_white, power = self._is_white(low, high), share * share
            white += is_white.choose(power * abs(low), 0)
            flicker += is_white.choose(0, power * abs(low))
            flicker_at_2_hz += is_white.choose(0, power * abs(high))
        return [white, flicker, flicker_at_2_hz]

    def _gate_noise(self, lows: Sequence[Node], highs: Sequence[Node]) -> list[Node]:
        induced, leakage = int(self._module["induced_noise"]), self._zero
        for k, (share, low, high) in enumerate(zip(self._shares(GATE), lows, highs, strict=True)):
            if k != induced:
                leakage += self._is_white(low, high).choose(share * share * abs(low), 0)
        currents = [self._zero] * len(self._traced.voltages)
        if induced >= 0:
            plus, minus = module.noise_nodes(self._device, self._traced)[induced]
            currents[plus] = amplitude = self._graph.apply("sqrt", abs(lows[induced]))
            currents[minus] -= amplitude
        moments = []
        for _ in range(3):
            moments.append([self._dot(z, currents) for z in self._reaches])
            voltages = self._factors.solve(currents[self._inner])
            currents = [-self._dot(row[self._inner], voltages) for row in self._traced.capacitances]
        slope, bend = moments[1][GATE], moments[2][GATE]
        delay = self._graph.apply("equal", slope, self._zero).choose(0, -bend / slope)
        return [leakage, *moments[0], *moments[1], delay]
