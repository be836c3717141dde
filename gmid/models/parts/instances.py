"""Instances of one OSDI module with any number of terminals, whose inner nodes stay unknowns."""

import ctypes
import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gmid import runtime  # noqa: F401  (it says where kernels are cached)
from gmid.arguments import Floats
from gmid.errors import InputError
from gmid.models.osdi import abi, library
from gmid.models.osdi.instances import simulator_parameters
from gmid.models.osdi.library import Module
from gmid.models.parts.flattened import GROUND, MULTIPLIER, Instance
from gmid.spice.terms import Program
from gmid_kernels import entries
from gmid_kernels.constants import ZERO_CELSIUS
from gmid_kernels.osdi.records import NO_OFFSET
from gmid_kernels.parts import records

Blocks = NDArray[np.uint8]
Indices = NDArray[np.int64]


class Template:
    """The memory of one element's model and instance, and what each row must write into it."""

    def __init__(self, module: Module, instance: Instance) -> None:
        self.module, self.instance = module, instance
        self._block = np.zeros(module.block_size, np.uint8)
        module.give(self._block, instance.card, abi.SET)
        self._steps = (*instance.varying.values(), *instance.parameters.values())
        flags = [abi.SET] * len(instance.varying)
        flags += [abi.SET | abi.IN_INSTANCE] * len(instance.parameters)
        names = [*instance.varying, *instance.parameters]
        parameters, self._multiplier = (
            [module.parameters[n] for n in names],
            names.index(MULTIPLIER),
        )
        self._places = [
            (module.offset(self._block, parameter, flag), parameter.type == abi.INTEGER)
            for parameter, flag in zip(parameters, flags, strict=True)
        ]

    def fill(
        self, blocks: Blocks, program: Program, inputs: Mapping[str, Any], rows: Any, copies: Any
    ) -> None:
        blocks[rows] = self._block
        reals, integers = blocks.view(np.float64), blocks.view(np.int32)
        values = program.run(self._steps, inputs)
        values[self._multiplier] = values[self._multiplier] * copies
        for (offset, is_integer), value in zip(self._places, values, strict=True):
            if is_integer:
                integers[rows, offset // 4] = np.rint(value)
            else:
                reals[rows, offset // 8] = value


class _Layout(NamedTuple):
    """An instance once its nodes have collapsed. Ground comes after its last pin."""

    mapping: Indices
    """The pin of each of the module's nodes."""
    inner_nodes: list[str]
    entries: Indices
    slots: Indices
    """Which of `entries` each of the module's adds to. Ground's go after the last."""
    noise_pins: Indices


@functools.cache
def _layout(module: Module, collapsed: bytes) -> _Layout:
    d = module.descriptor
    ground, terminals = d.node_count, d.terminal_count
    groups = list(range(ground + 1))
    for pair, is_collapsed in zip(d.collapsible[: len(collapsed)], collapsed, strict=True):
        keep, lose = sorted((groups[pair.first], groups[min(pair.second, ground)]))
        if is_collapsed and lose >= terminals and not (lose == ground and keep < terminals):
            keep, lose = (lose, keep) if lose == ground else (keep, lose)
            groups = [keep if group == lose else group for group in groups]
    kept = sorted(set(groups))
    pins = [kept.index(group) for group in groups]
    pairs = [(pins[e.nodes.first], pins[e.nodes.second]) for e in d.jacobian[: d.jacobian_count]]
    distinct = sorted({pair for pair in pairs if pins[ground] not in pair})
    sources = d.noise_sources[: d.noise_count]
    noise = [(pins[s.nodes.first], pins[min(s.nodes.second, ground)]) for s in sources]
    return _Layout(
        np.array(pins[:ground]),
        [module.nodes[node] for node in kept[terminals:-1]],
        np.array(distinct, np.int64).reshape(-1, 2),
        np.array([distinct.index(pair) if pair in distinct else len(distinct) for pair in pairs]),
        np.array(noise, np.int64).reshape(-1, 2),
    )


@functools.cache
def _record(module: Module) -> NDArray[np.void]:
    d, record = module.descriptor, np.zeros(1, records.MODULE)
    for count, most in (
        (d.node_count, records.MOST_NODES),
        (d.jacobian_count, records.MOST_ENTRIES),
        (d.state_count, records.MOST_STATES),
        (d.noise_count, records.MOST_NOISE_SOURCES),
    ):
        if count > most:
            raise InputError(f"The module {module.name} has too many nodes or states for gmid.")
    for name in records.MODULE.names or ():
        record[name] = module.instance_offset if name == "instance_offset" else getattr(d, name)
    return record


@functools.cache
def _reactive_pointers(module: Module) -> tuple[Indices, Indices]:
    """The entries that have a capacitance, and the word of the instance that points to each."""
    d = module.descriptor
    offsets = np.array([entry.react_pointer_offset for entry in d.jacobian[: d.jacobian_count]])
    (reactive,) = np.nonzero(offsets != NO_OFFSET)
    return reactive, offsets[reactive] // 8


class Instances:
    """Elements of one module, each in every row of a batch. For one thread at a time.

    An element's pins are its terminals, its inner nodes, and last one on ground.
    """

    def __init__(
        self, templates: Sequence[Template], titles: Sequence[str], blocks: Blocks, temps: Floats
    ) -> None:
        """`blocks` is by row and element, and filled by the templates. `temps` are in °C."""
        self._module = module = templates[0].module
        self._blocks, self._record = blocks, _record(module)
        self._work = work = np.zeros(1, records.WORK)
        address = work.ctypes.data
        work["simulator_parameters"], work["address"] = simulator_parameters(), address
        for name in ("voltages", "states", "next_states"):
            work[f"{name}_address"] = address + records.offset(name)
        starts = module.block_size * np.arange(blocks[..., 0].size).reshape(blocks.shape[:2])
        self._addresses = blocks.ctypes.data + starts
        library.messages().clear()
        kelvins = np.asarray(temps + ZERO_CELSIUS, np.float64)
        refused = int(entries.set_up_parts(self._record, work, self._addresses, kelvins))
        if refused >= 0:
            raise self._refusal(titles[refused % len(titles)])

        self.nodes: list[list[str]] = []
        """By element and pin, as its part names them."""
        pin = entry = 0
        spans, pairs, noise, junctions = [], [], [], []
        for number, template in enumerate(templates):
            layout, instance = self._connect(number, titles[number]), template.instance
            inner = [f"{instance.name}#{node}" for node in layout.inner_nodes]
            self.nodes.append([*instance.nodes, *inner, GROUND])
            spans.append((pin, len(self.nodes[-1]), entry, len(layout.entries)))
            pairs.append(pin + layout.entries)
            noise.append(pin + layout.noise_pins)
            for ends in instance.junctions:
                junctions.append([pin + layout.mapping[module.nodes.index(end)] for end in ends])
            pin, entry = pin + len(self.nodes[-1]), entry + len(layout.entries)
        self._spans, self._pin_count = np.array(spans, np.int64), pin
        self.entries: Indices = np.concatenate(pairs)
        self.noise_pins: Indices = np.concatenate(noise)
        self.junctions: Indices = np.array(junctions, np.int64).reshape(-1, 2)

    def _connect(self, number: int, title: str) -> _Layout:
        """Tell an element's instances their nodes, and where to add their Jacobians."""
        module, d = self._module, self._module.descriptor
        memory = self._blocks[:, number, module.instance_offset :]
        collapsed = memory[:, d.collapsed_offset :][:, : d.collapsible_count]
        if (collapsed != collapsed[0]).any():
            raise InputError(
                f"{title} has a series resistance at some of its sizes or conditions, and none at "
                "others. Analyse them apart."
            )
        layout = _layout(module, collapsed[0].tobytes())
        words, pointers = memory.view(np.uint32), memory.view(np.int64)
        words[:, d.node_mapping_offset // 4 :][:, : d.node_count] = layout.mapping
        words[:, d.state_indices_offset // 4 :][:, : d.state_count] = np.arange(d.state_count)
        places = self._work.ctypes.data + 8 * layout.slots
        resistive = pointers[:, d.resist_pointers_offset // 8 :][:, : d.jacobian_count]
        resistive[:] = places + records.offset("conductances")
        reactive, offsets = _reactive_pointers(module)
        pointers[:, offsets] = places[reactive] + records.offset("capacitances")
        return layout

    def load(self, loads: Sequence[Any], active: NDArray[np.bool_], reactive: bool) -> None:
        """`loads` has the five arrays and the two first columns of the engine's `Loads`."""
        memory = self._record, self._work, self._addresses, self._spans
        entries.load_parts(*memory, active.view(np.uint8), int(reactive), *loads)

    def jacobians_at_rest(self) -> Floats:
        """The conductances and the capacitances with every node at 0 V, by row and entry."""
        count = len(self._addresses)
        jacobians = np.empty((2, count, len(self.entries)))
        by_pin = np.zeros((3, count, self._pin_count))
        self.load((*by_pin, *jacobians, 0, 0), np.ones(count, bool), True)
        return jacobians

    def noise(self, voltages: Floats, first_pin: int) -> Floats:
        """The densities at 1 Hz and at 2 Hz, by row and source."""
        densities = np.empty((2, len(self._addresses), len(self.noise_pins)))
        memory = self._record, self._work, self._addresses, self._spans
        entries.noise_of_parts(*memory, voltages, first_pin, densities)
        return np.abs(densities)

    def _refusal(self, title: str) -> InputError:
        work, outside = self._work[0], ""
        if count := int(work["setup_error_count"]):
            address = int(work["setup_errors"])
            numbers = (ctypes.c_uint32 * (2 * count)).from_address(address)[1::2]
            names = ", ".join(self._module.parameter_name(one).upper() for one in numbers)
            library.free(address)
            outside = f" Outside its bounds: {names}."
        said = " ".join(dict.fromkeys(library.messages()))
        return InputError(
            f"The module {self._module.name} refuses {title}.{outside} {said}".rstrip()
            + " Give it a size that the kit allows, in the units of its library."
        )
