"""The unknowns of a circuit, and where in its sparse matrices each device and ideal part goes."""

import copy
import threading
import weakref
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from gmid.circuits.devices import linear
from gmid.circuits.devices.batch import Devices
from gmid.circuits.devices.group import Indices
from gmid.circuits.engine.pivots import Pivots
from gmid.circuits.netlist.circuit import GROUND, Circuit, Element
from gmid.circuits.netlist.technology import Technology
from gmid_kernels.circuits.records import Mixes, Pattern, Stamps

Mix = Mapping[str, float]
"""A weighted sum, by the names of nodes, of sources, or of their `linear.branch` currents."""

_KNOWN = weakref.WeakKeyDictionary[Technology, tuple[int, dict[Any, "Structure"]]]()


def structure_of(circuit: Circuit, devices: Devices) -> "Structure":
    """Those of one technology are kept, since a search solves the same few again and again.

    The transistors have the nodes that `circuit` gives them, which a bench may have changed.
    """
    pins = [node for transistor in circuit.transistors for node in transistor.nodes]
    pins += [node for group in devices.groups[1:] for node in group.nodes]
    wiring = ((e.name, e.kind, e.plus, e.minus, e.controls, e.held) for e in circuit.elements)
    key = *pins, *wiring, *(group.entries.tobytes() for group in devices.groups[1:])
    thread, known = _KNOWN.setdefault(devices.technology, (threading.get_ident(), {}))
    if key not in known:
        known.setdefault(key, Structure(pins, devices, circuit.elements, thread))
    return known[key]


class Structure:
    """The unknowns are the nodes' voltages and then the voltage sources' currents.

    Each has the equation of its own number: Kirchhoff's at a node, and a source's voltage.
    """

    def __init__(
        self, pins: Sequence[str], devices: Devices, elements: Sequence[Element], thread: int
    ) -> None:
        named = dict.fromkeys([*pins, *(node for element in elements for node in element.nodes)])
        self.nodes = [node for node in named if node != GROUND]
        sources = [element for element in elements if element.kind == "V"]
        unknowns = [*self.nodes, *(linear.branch(source.name) for source in sources), GROUND]
        self.number = {name: k for k, name in enumerate(unknowns)}
        self.size = len(unknowns) - 1
        self.is_free = np.ones(len(self.nodes), bool)
        """Of each node: whether no source from ground sets it."""
        self._grounded = [
            (source.name, self.number[source.plus], source.held or not source.controls)
            for source in sources
            if source.minus == GROUND
        ]
        self.is_free[[node for _, node, _ in self._grounded]] = False
        outer = {node for part in devices.circuit.kit_parts for node in part.nodes}
        inner = {node for group in devices.groups[1:] for node in group.nodes} - outer
        self.is_outer = np.array(
            [node not in inner for node in unknowns[: len(self.nodes)]]
            + [False] * (len(sources) + 1)
        )
        """Of each unknown: whether it is a node outside the devices, and so surely a voltage."""

        terms = [(k, term) for k, element in enumerate(elements) for term in linear.terms(element)]
        self.term_elements = np.array([k for k, _ in terms], np.int64)
        self.factors = np.array([term.factor for _, term in terms])
        self.resistors, self.capacitors, self.held = (
            np.flatnonzero([term.kind == kind for _, term in terms]) for kind in ("R", "C", "held")
        )
        self.ports = {
            element.name: (k, *self.numbers(linear.port(element)).tolist())
            for k, element in enumerate(elements)
            if element.kind in "VI"
        }
        """For each source: its element, and the equations of `linear.port`."""
        self.rails = [
            k
            for k, e in enumerate(elements)
            if e.kind == "V" and e.minus == GROUND and not e.controls
        ]
        ends = self.numbers(name for _, term in terms for name in term[:4]).reshape(-1, 4)
        self._place(self.numbers(pins), devices.pairs("entries"), ends, self._matching(sources))
        self.junctions = self.stamps.pin_nodes[devices.pairs("junctions")]
        self._thread, self._pivots = thread, dict[tuple[str, bytes], Pivots]()

    def numbers(self, names: Iterable[str]) -> Indices:
        return np.array([self.number[name] for name in names], np.int64)

    def _matching(self, sources: Sequence[Element]) -> Indices:
        """A source's equation has no term in its current, so it trades columns with a node's."""
        matching = np.arange(self.size)
        for source in sorted(sources, key=lambda source: GROUND not in source.nodes[:2]):
            ends = (self.number[node] for node in source.nodes[:2] if node != GROUND)
            if (node := next((k for k in ends if matching[k] == k), None)) is not None:
                branch = self.number[linear.branch(source.name)]
                matching[node], matching[branch] = branch, node
        return matching

    def _place(self, pins: Indices, entries: Indices, ends: Indices, matching: Indices) -> None:
        size, each = self.size, np.arange(self.size)

        def key(equations: Indices, unknowns: Indices) -> Indices:
            return np.where(
                np.maximum(equations, unknowns) < size, unknowns * size + equations, size**2
            )

        of_entries, of_nodes = key(*pins[entries].T), key(each, each)[: len(self.nodes)]
        of_terms = key(ends[:, [0, 0, 1, 1]], ends[:, [2, 3, 2, 3]])
        keys = np.unique(
            np.r_[of_entries, of_terms.ravel(), of_nodes, key(each, matching), size**2]
        )
        slots = [keys.searchsorted(some) for some in (of_entries, of_terms, of_nodes)]
        arrays = pins, entries, slots[0], ends, *slots[1:]
        self.stamps = Stamps(*(np.ascontiguousarray(array, np.uint32) for array in arrays))
        self.columns, self.equations = np.divmod(keys[:-1], size)
        """Of each slot."""
        self._diagonal = matching

    def pivots(self, analysis: str, slots: Indices | None = None) -> Pivots:
        """For matrices with only these `slots`, if they are given.

        Another thread gets a copy, so that no result depends on which of them was quicker.
        """
        key = analysis, b"" if slots is None else slots.tobytes()
        if (pivots := self._pivots.get(key)) is None:
            kept: Any = slice(None) if slots is None else slots
            starts = self.columns[kept].searchsorted(np.arange(self.size + 1))
            pattern = Pattern(self.equations[kept].astype(np.uint32), int(starts[len(self.nodes)]))
            pivots = Pivots(pattern, starts, self._diagonal)
        if threading.get_ident() != self._thread:
            return copy.copy(pivots)
        return self._pivots.setdefault(key, pivots)

    def slots_between(self, stimuli: Iterable[Mix], outputs: Iterable[Mix]) -> Indices:
        """Those that matter from these stimuli to these outputs. A supply fills a row and a column.

        A node that a source holds needs no equation unless its current is asked for, and is ground
        unless that source is driven.
        """
        driven, asked = ({name for mix in mixes for name in mix} for mixes in (stimuli, outputs))
        is_idle, is_still = np.zeros((2, self.size), bool)
        for name, node, is_fixed in self._grounded:
            is_idle[node], is_still[node] = (
                linear.branch(name) not in asked,
                is_fixed and name not in driven,
            )
        is_needed = ~is_idle[self.equations] & ~is_still[self.columns]
        return np.flatnonzero(is_needed | (self._diagonal[self.equations] == self.columns))

    def outputs(self, mixes: Iterable[Mix]) -> Mixes:
        return _packed([[(self.number[name], k) for name, k in mix.items()] for mix in mixes])

    def stimuli(self, mixes: Iterable[Mix]) -> Mixes:
        """The right-hand sides that these sums of sources make."""
        return _packed(
            [
                [
                    (self.ports[n][end], sign * k)
                    for n, k in mix.items()
                    for end, sign in ((1, -1), (2, 1))
                ]
                for mix in mixes
            ]
        )


def _packed(mixes: Sequence[Sequence[tuple[int, float]]]) -> Mixes:
    starts = np.cumsum([0, *map(len, mixes)]).astype(np.uint32)
    places, weights = np.array([pair for mix in mixes for pair in mix], float).reshape(-1, 2).T
    return Mixes(starts, places.astype(np.uint32), weights.copy())
