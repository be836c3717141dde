"""The linearised circuit: its nodal matrices, its frequency response and its noise."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from gmid.arguments import Floats
from gmid.circuits.blocks.amplifier.pins import MINUS, OUTPUT, PLUS, SUPPLY
from gmid.circuits.devices.banks import completed
from gmid.circuits.netlist.circuit import GROUND
from gmid.circuits.sketch.devices import State
from gmid.circuits.sketch.draft import Draft, Value
from gmid_kernels.constants import BOLTZMANN, ZERO_CELSIUS


class Network:
    """(G + sC) v = b over every node. The row of a driven node states its voltage instead.

    Values may be arrays of candidates, which then lead every result's dimensions.
    """

    def __init__(self, circuit: Draft, states: Mapping[str, State]) -> None:
        self._circuit, self._states = circuit, states
        free = [node for node in circuit.nodes if node not in (GROUND, SUPPLY)]
        self.index = {node: row for row, node in enumerate(free)}
        # Both rails share a last row and column, which is dropped.
        self._slot = {**self.index, GROUND: len(free), SUPPLY: len(free)}
        batch = np.shape(next(iter(states.values()))["gm"])
        g, c = np.zeros((2, len(free) + 1, len(free) + 1, *batch))
        self._stamp(g, c)

        sources = [element for element in circuit.elements if element.kind == "V"]
        inputs = [node for node in (PLUS, MINUS) if node in self.index]
        self.driven = [self.index[node] for node in (*inputs, *(v.plus for v in sources))]
        for source, matrix in itertools.product(sources, (g, c)):
            # Whatever charges the gates flows on through the source, into its other node.
            matrix[self._slot[source.minus]] += matrix[self._slot[source.plus]]
        g[self.driven] = c[self.driven] = 0.0
        g[self.driven, self.driven] = 1.0
        for source in sources:
            g[self._slot[source.plus], self._slot[source.minus]] = -1.0
        self.conductance = np.moveaxis(g[:-1, :-1], (0, 1), (-2, -1))
        self._capacitance = np.moveaxis(c[:-1, :-1], (0, 1), (-2, -1))

    def _stamp(self, g: Floats, c: Floats) -> None:
        def between(matrix: Floats, one: str, other: str, value: Value) -> None:
            a, b = self._slot[one], self._slot[other]
            for row, column, sign in ((a, a, 1), (b, b, 1), (a, b, -1), (b, a, -1)):
                matrix[row, column] += sign * value

        between(c, OUTPUT, GROUND, self._circuit.load)
        for element in self._circuit.elements:
            if element.kind == "R":
                between(g, element.plus, element.minus, 1 / element.value)
            elif element.kind == "C":
                between(c, element.plus, element.minus, element.value)
        for transistor in self._circuit.transistors:
            s = completed(self._states[transistor.name])
            terminals = (transistor.gate, transistor.drain, transistor.source)
            slots = dict(zip("gds", (self._slot[node] for node in terminals), strict=True))
            slopes = {"g": s["gm"], "d": s["gds"], "s": -(s["gm"] + s["gds"] + s["gmb"])}
            for by, column in slots.items():
                g[slots["d"], column] += slopes[by]
                g[slots["s"], column] -= slopes[by] - s.get(f"leak_{by}", 0.0)
                for of, row in slots.items():
                    c[row, column] += s[f"c{of}{by}"] * (1 if of == by else -1)

    def _adjoint(self, frequencies: Floats) -> Any:
        """What each entry of b adds to the output, at each frequency."""
        s = 2j * np.pi * frequencies[:, None, None]
        matrix = self.conductance[..., None, :, :] + s * self._capacitance[..., None, :, :]
        broken = ~np.isfinite(matrix).all(axis=(-2, -1))
        matrix[broken] = np.eye(len(self.index))
        output = np.eye(len(self.index))[:, [self.index[OUTPUT]]]
        weights = np.linalg.solve(np.swapaxes(matrix, -2, -1), output)[..., 0]
        weights[broken] = np.nan
        return weights

    def _gain(self, weights: Any) -> Any:
        minus = weights[..., self.index[MINUS]]
        return (weights[..., self.index[PLUS]] - minus) / 2 if PLUS in self.index else -minus

    def response(self, frequencies: Floats) -> Any:
        return self._gain(self._adjoint(frequencies))

    def damping(self, up_to: Value) -> Value:
        """The least damping ratio of the open loop's poles. Those above `up_to` Hz count ever less.

        A cascoded mirror is a loop of its own, and can ring in a band that a sweep steps over.
        """
        g, c = self.conductance, self._capacitance
        sound = np.isfinite(g + c).all(axis=(-2, -1))[..., None, None]
        identity = np.eye(len(self.index))
        times = np.linalg.eigvals(np.linalg.solve(*(np.where(sound, m, identity) for m in (g, c))))
        lengths = np.abs(times) + 1e-30
        beyond = -np.log(2 * np.pi * lengths * np.expand_dims(up_to, -1))
        return np.min(times.real / lengths + np.maximum(beyond, 0), axis=-1)

    def noise(self, frequency: float) -> tuple[Value, Value]:
        """Input-referred thermal and flicker noise in V²/Hz. NaN if a table has none."""
        weights = self._adjoint(np.array([frequency]))[..., 0, :]
        gain = self._gain(weights)
        weights[..., self.driven] = 0.0

        def transfer(one: str, other: str) -> Value:
            a, b = (weights[..., self.index[n]] if n in self.index else 0.0 for n in (one, other))
            return np.abs((a - b) / gain) ** 2

        thermal = flicker = 0.0
        for transistor in self._circuit.transistors:
            state, share = (
                self._states[transistor.name],
                transfer(transistor.drain, transistor.source),
            )
            thermal += share * state.get("sth", np.nan)
            flicker += share * state.get("sfl", np.nan) / frequency ** state["af"]
        four_kt = 4 * BOLTZMANN * (self._circuit.temp + ZERO_CELSIUS)
        for element in self._circuit.elements:
            if element.kind == "R":
                thermal += transfer(element.plus, element.minus) * four_kt / element.value
        return thermal, flicker
