"""A kit's parts with a voltage source on each pin: through their groups, and in ngspice."""

from typing import NamedTuple

import numpy as np

import ngspice_bench
from gmid.circuits.devices import kit_parts
from gmid.circuits.devices.group import Loads
from gmid.circuits.netlist.circuit import KitPart
from gmid.models.parts import loading

AC_HERTZ = (1e6, 1e9)
NOISE_HERTZ = (10.0, 1e6)


class Case(NamedTuple):
    device: str
    arguments: dict
    bias: tuple
    m: float = 1

    def model(self, kit, corners=None):
        return loading.load(kit, self.device, corners, self.arguments)


class Result(NamedTuple):
    currents: np.ndarray
    """Into each pin."""
    admittances: np.ndarray
    """By frequency, pin of the current, and pin of the voltage."""
    noise: np.ndarray
    """Of the first pin's current, by frequency."""


class Circuit:
    """The dense matrices of some groups. The nodes in `pins` come first, and ground last."""

    def __init__(self, groups, pins, rows):
        self.groups, self.rows = groups, rows
        nodes = [node for group in groups for node in group.nodes]
        self.names = [*dict.fromkeys(n for n in (*pins, *nodes) if n != "0"), "0"]
        self.of_pin = np.array([self.names.index(node) for node in nodes])
        pin = np.cumsum([0, *(len(group.nodes) for group in groups)]).tolist()
        entry = np.cumsum([0, *(len(group.entries) for group in groups)]).tolist()
        # NaN shows whatever a group fails to overwrite.
        arrays = [np.full((rows, size), np.nan) for size in [pin[-1]] * 3 + [entry[-1]] * 2]
        self.loads = [Loads(*arrays, *first) for first in zip(pin, entry, strict=True)][:-1]
        self.entries, self.junctions = self._of_nodes("entries"), self._of_nodes("junctions")

    def _of_nodes(self, name):
        pairs = zip(self.groups, self.loads, strict=True)
        return self.of_pin[np.vstack([getattr(g, name) + loads.first_pin for g, loads in pairs])]

    def load(self, voltages):
        """The currents, the charges, and their Jacobians."""
        shared, size = self.loads[0], len(self.names)
        shared.voltages[:] = voltages[:, self.of_pin]
        for group, loads in zip(self.groups, self.loads, strict=True):
            group.load(loads, np.ones(self.rows, bool), reactive=True)
        vectors, matrices = np.zeros((2, self.rows, size)), np.zeros((2, self.rows, size, size))
        for k in range(2):
            np.add.at(vectors[k], (slice(None), self.of_pin), shared[1 + k])
            np.add.at(matrices[k], (slice(None), *self.entries.T), shared[3 + k])
        return *vectors, *matrices

    def solve(self, bias):
        """Newton's method, as the sources rise to `bias`."""
        pins, inner = slice(len(bias)), slice(len(bias), -1)
        voltages = np.zeros((self.rows, len(self.names)))
        for share in np.linspace(0, 1, 21 if self.junctions.size else 2):
            for _ in range(50):
                currents, _, g, _ = self.load(voltages)
                step = np.zeros_like(voltages)
                step[:, pins] = share * np.array(bias) - voltages[:, pins]
                residuals = currents[:, inner, None] + g[:, inner] @ step[..., None]
                step[:, inner] = np.linalg.solve(g[:, inner, inner], -residuals)[..., 0]
                voltages += step
                if np.abs(step).max() < (1e-2 if share < 1 else 1e-10):
                    break
            else:
                raise AssertionError(f"no convergence at {share} of {bias}")
        return voltages

    def measure(self, bias):
        """A `Result` for each row."""
        pins, inner = slice(len(bias)), slice(len(bias), -1)
        currents, _, g, c = self.load(self.solve(bias))

        def reduced(hertz):
            y = g + 2j * np.pi * hertz * c
            reach = np.zeros((self.rows, len(bias), len(self.names)), complex)
            reach[:, :, pins] = np.eye(len(bias))
            reach[:, :, inner] = -y[:, pins, inner] @ np.linalg.inv(y[:, inner, inner])
            return reach, reach @ y[:, :, pins]

        noise = np.zeros((self.rows, len(NOISE_HERTZ)))
        for group, loads in zip(self.groups, self.loads, strict=True):
            sources = group.noise(loads)
            a, b = self.of_pin[sources.pins + loads.first_pin].T
            for k, hertz in enumerate(NOISE_HERTZ):
                reach = reduced(hertz)[0][:, 0]
                density = sources.white + sources.flicker / hertz**sources.exponents
                noise[:, k] += (np.abs(reach[:, a] - reach[:, b]) ** 2 * density).sum(axis=1)
        admittances = np.stack([reduced(hertz)[1] for hertz in AC_HERTZ], axis=1)
        return [Result(*row) for row in zip(currents[:, pins], admittances, noise, strict=True)]


def circuit(kit, case, conditions, draws=None):
    """One part, with a row for each of `conditions`, which are corners and a temperature."""
    pins = [f"p{k}" for k in range(len(case.bias))]
    part = KitPart("x1", case.device, tuple(pins), tuple(case.arguments.items()), case.m)
    models = [[case.model(kit, corners)] for corners, _ in conditions]
    temps = np.array([temp for _, temp in conditions], float)
    groups = kit_parts.groups([part], models, np.arange(len(temps)), temps, draws)
    return Circuit(groups, pins, len(temps))


def in_gmid(kit, case, conditions, draws=None):
    return circuit(kit, case, conditions, draws).measure(case.bias)


def in_ngspice(head, cases, write, temp, code=(), noise=True):
    """A `Result` for each case. `write(case, name, nodes)` gives the lines of one instance."""
    lines, sources = [*head, f".temp {temp}"], []
    for k, case in enumerate(cases):
        for driven in range(len(case.bias)):
            nodes = [f"n{k}_{driven}_{pin}" for pin in range(len(case.bias))]
            for pin, (node, volts) in enumerate(zip(nodes, case.bias, strict=True)):
                lines.append(f"v{node} {node} 0 dc {volts} ac {int(pin == driven)}")
                sources.append(f"i(v{node})")
            lines += write(case, f"{k}_{driven}", nodes)
        lines.append(f"h{k} out{k} 0 vn{k}_0_0 1")
    prints = [f"print {' '.join(sources[k : k + 50])}" for k in range(0, len(sources), 50)]
    commands = [*(f"pre_osdi {path}" for path in code), "set sqrnoise", "op", *prints]
    for hertz in AC_HERTZ:
        commands += [f"ac lin 1 {hertz} {hertz}", *prints]
    for k in range(len(cases) * noise):
        commands.append(f"noise v(out{k}) vn{k}_0_0 lin 2 {NOISE_HERTZ[0]} {NOISE_HERTZ[1]}")
        commands += ["setplot previous", "print onoise_spectrum[0] onoise_spectrum[1]"]
    printed, results = ngspice_bench.run(lines, commands), []
    for k, case in enumerate(cases):
        pins = range(len(case.bias))
        values = -np.array([[printed[f"i(vn{k}_{d}_{pin})"] for d in pins] for pin in pins])
        densities = [printed[f"onoise_spectrum[{f}]"][k].real for f in range(2 * noise)]
        admittances = np.moveaxis(values[..., 1:], 2, 0)
        results.append(Result(values[:, 0, 0].real, admittances, np.array(densities)))
    return results
