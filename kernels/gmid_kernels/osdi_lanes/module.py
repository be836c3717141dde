"""Run a compiled module's set-up and evaluation on symbols."""

import ctypes
from typing import NamedTuple

import numpy as np

from gmid_kernels.dataflow.graph import Graph, Node, UnreadableError
from gmid_kernels.dataflow.samples import Samples
from gmid_kernels.osdi import records
from gmid_kernels.osdi.records import BULK, DRAIN, GATE, TERMINALS, offset
from gmid_kernels.osdi_lanes import layout
from gmid_kernels.osdi_lanes.layout import Description
from gmid_kernels.x86 import words
from gmid_kernels.x86.library import returning
from gmid_kernels.x86.reader import Reader
from gmid_kernels.x86.state import SCRATCH

OF_A_DEVICE, OF_A_SWEEP, OF_A_POINT = 1, 2, 3
"""The levels of the inputs. In a sweep only VGS moves, and the inner nodes with it."""

_MODEL = SCRATCH
_REACTIVE = records.REACTIVE_RESIDUAL | records.REACTIVE_JACOBIAN
_EVERYTHING = records.ALWAYS | _REACTIVE | records.NOISE | records.OPERATING_POINT
_SAMPLED_DROP = 0.03  # volts

Matrix = list[list[Node]]


class Traced(NamedTuple):
    """One evaluation, by collapsed node. Ground is the last."""

    graph: Graph
    samples: Samples
    guards: list[Node]
    voltages: list[Node]
    nudge: Node
    """What was added to VDS."""
    residuals: list[Node]
    charges: list[Node]
    conductances: Matrix
    capacitances: Matrix
    noise: list[list[Node]]
    """Of each source, at 1 Hz and at 2 Hz."""
    variables: dict[int, Node]
    """By offset in the instance."""
    mapping: list[int]
    """The collapsed node of each of the module's."""
    inputs: dict[str, Node]
    """`kelvin`, `fingers`, and the `NOISE_INPUTS`."""


def trace(device: Description) -> Traced:
    return _Tracer(device).run()


class _Tracer:
    def __init__(self, device: Description) -> None:
        self._device, self._module, self._graph = device, device.module[0], Graph()
        self._samples = Samples(device.biases.shape[1], {})
        self._reader = Reader(self._graph, self._samples, {device.log: returning(0)})
        self._instance = _MODEL + device.instance_offset
        self._work, self._size = device.work.ctypes.data, int(device.example["size"])

    def _input(self, row: int, level: int, values: np.ndarray) -> Node:
        node = self._graph.input(row, level)
        self._samples.give(node, values)
        return node

    def _call(self, function: str, *integers: int, doubles: tuple[Node, ...] = ()) -> words.Word:
        return self._reader.call(int(self._module[function]), integers, doubles)

    def _doubles(self, address: int, count: int) -> list[Node]:
        state = self._reader.state
        return [state.double(state.load(address + 8 * k)) for k in range(count)]

    def _require(self, word: words.Word, mask: int, expected: int, what: str) -> None:
        if self._reader.concrete(words.of_bits(lambda bits: bits & mask, word)) != expected:
            raise UnreadableError(what)

    def run(self) -> Traced:
        inputs = self._set_up()
        mapping, module, work = self._wire(), self._module, self._work
        voltages, nudge = self._bias()
        state, size = self._reader.state, self._size + 1
        for node, voltage in enumerate(voltages):
            state.store(work + offset("voltages") + 8 * node, voltage)
        state.store(work + offset("flags"), _EVERYTHING)
        for field, count in (
            ("residuals", size),
            ("charges", size),
            ("conductances", size**2),
            ("capacitances", size**2),
        ):
            state.memory |= dict.fromkeys(
                range(work + offset(field), work + offset(field) + 8 * count, 8), 0
            )

        own, one = (self._instance, _MODEL), self._graph.constant(1)
        self._require(self._call("eval", 0, *own, work), records.FATAL, 0, "its evaluation fails")
        self._call("load_residual", *own, work + offset("residuals"))
        self._call("load_charges", *own, work + offset("charges"))
        self._call("load_conductances", *own)
        self._call("load_capacitances", *own, doubles=(one,))
        noise = []
        for hertz in (one, one * 2):
            self._call("load_noise", *own, work + offset("noise"), doubles=(hertz,))
            noise.append(self._doubles(work + offset("noise"), module["noise_count"]))
        g, c = (
            [self._doubles(work + offset(field) + 8 * size * row, size) for row in range(size)]
            for field in ("conductances", "capacitances")
        )
        offsets = [*module["variables"][: module["variable_count"]]]
        offsets += [module["channel_current"], module["vdseff"]]
        variables = {int(at): self._doubles(self._instance + int(at), 1)[0] for at in offsets}
        residuals, q = (self._doubles(work + offset(n), size) for n in ("residuals", "charges"))
        found = voltages, nudge, residuals, q, g, c, noise, variables, mapping, inputs
        return Traced(self._graph, self._samples, self._reader.guards, *found)

    def _set_up(self) -> dict[str, Node]:
        device, state = self._device, self._reader.state
        rows = [self._input(k, OF_A_DEVICE, values) for k, values in enumerate(device.devices)]
        cells = device.block.view(np.uint64)
        used = np.flatnonzero(cells)
        state.memory |= zip((_MODEL + 8 * used).tolist(), cells[used].tolist(), strict=True)
        is_whole = [*device.is_whole, *[False] * len(device.card_offsets)]
        offsets = (*device.varying.tolist(), *device.card_offsets.tolist())
        for at, whole, node in zip(offsets, is_whole, rows[layout.CONDITIONS :], strict=False):
            state.store(_MODEL + at, words.Whole(node) if whole else node, 4 if whole else 8)

        report, kelvin = self._work + offset("setup_flags"), rows[layout.KELVIN]
        for function, arguments in (
            ("setup_model", (0, _MODEL)),
            ("setup_instance", (0, self._instance, _MODEL, TERMINALS)),
        ):
            self._call(function, *arguments, self._work, report, doubles=(kelvin,))
            flags, errors = (self._reader.state.load(report + k, 4) for k in (0, 4))
            self._require(flags, records.STOPPED, 0, "its set-up stops")
            self._require(errors, words.ONES, 0, "its set-up refuses the card")
        named = dict(zip(layout.NOISE_INPUTS, rows[-len(layout.NOISE_INPUTS) :], strict=True))
        return named | {"kelvin": kelvin, "fingers": rows[layout.FINGERS]}

    def _wire(self) -> list[int]:
        """Copy the example's nodes and matrix pointers. They hold if the same nodes collapse."""
        module, example = self._module, int(self._device.example["memory"])
        state = self._reader.state

        def copy(start: int, count: int, size: int) -> list[int]:
            values = [_read(example + start + size * k, size) for k in range(count)]
            for k, value in enumerate(values):
                state.store(self._instance + start + size * k, value, size)
            return values

        for at in int(module["collapsed"]) + np.arange(module["collapsible_count"]):
            flag, expected = state.load(self._instance + int(at), 1), _read(example + int(at), 1)
            self._require(flag, 0xFF, expected, "its sizes differ in which nodes collapse")
        copy(int(module["resist_pointers"]), module["jacobian_count"], 8)
        copy(int(module["state_indices"]), module["state_count"], 4)
        for k in range(module["jacobian_count"]):
            if (at := _read(int(module["jacobian"]) + 16 * k + 8, 4)) != records.NO_OFFSET:
                copy(at, 1, 8)
        return copy(int(module["node_mapping"]), module["node_count"], 4)

    def _bias(self) -> tuple[list[Node], Node]:
        device, zero = self._device, self._graph.constant(0)
        rows, levels = (layout.VGS, layout.VDS, layout.VSB), (OF_A_POINT, OF_A_SWEEP, OF_A_SWEEP)
        vgs, vds, vsb = map(self._input, rows, levels, device.biases)
        nudged = (abs(vds) < records.LEAST_VDS).choose(records.LEAST_VDS, vds)
        vsb = vsb + records.VSB_SHIFT
        sign, voltages = float(device.example["sign"]), [zero] * (self._size + 1)
        voltages[DRAIN], voltages[GATE], voltages[BULK] = sign * nudged, sign * vgs, -sign * vsb
        random, count = np.random.default_rng(0), self._samples.count
        for node in range(TERMINALS, self._size):
            drops = (
                _SAMPLED_DROP * random.uniform(-1, 1, count) ** 5 * random.integers(2, size=count)
            )
            anchor = int(device.example["anchors"][node])
            drop = self._input(layout.DROPS + node - TERMINALS, OF_A_POINT, drops)
            voltages[node] = drop + (voltages[anchor] if anchor >= 0 else zero)
        return voltages, nudged - vds


def _read(address: int, size: int) -> int:
    return int.from_bytes(ctypes.string_at(address, size), "little")


def noise_nodes(device: Description, traced: Traced) -> list[tuple[int, int]]:
    """The collapsed nodes between which each source lies."""
    module, ground = device.module[0], len(traced.voltages) - 1
    ends = [
        [_read(int(module["noise_sources"]) + 16 * k + at, 4) for at in (8, 12)]
        for k in range(module["noise_count"])
    ]
    collapsed = dict(enumerate(traced.mapping))
    return [(collapsed.get(a, ground), collapsed.get(b, ground)) for a, b in ends]
