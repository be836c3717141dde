"""What a model's equations read from a tile, and what they write to it."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from gmid_kernels.lanes import tile
from gmid_kernels.lanes.graph import Graph, Node
from gmid_kernels.lanes.tile import DEVICE, FINISH, FIRST_PASS, START
from gmid_kernels.lanes.values import Condition, Real, Value, where
from gmid_kernels.tables.records import LENGTH, TEMP, VDS, VGS, VSB, WIDTH


class Source(NamedTuple):
    """Which equations the code is for."""

    title: str
    module: str
    """Its function `equations(trace, parameters)` gives the outputs, in groups."""
    outputs: tuple[str, ...]
    parameters: int
    zeros: tuple[int, ...] = ()
    """The numbers of the parameters that the code may take as 0."""


class Form(NamedTuple):
    """How the code is called."""

    lanes: int
    on_grid: bool = False
    """Whether the lanes differ in VGS alone, and the biases of one device in VDS alone."""
    single: bool = False
    """Whether the lanes compute in float32."""
    stores_single: bool = False
    one_temperature: bool = False
    """Whether scattered points share theirs."""


class Write(NamedTuple):
    kind: str
    """One of output, alarm, memory, and state: a memory that the same pass reads."""
    node: Node
    offset: int
    level: int
    mask: int
    """It is done if the caller's mask has any of these bits."""


class Trace:
    def __init__(self, form: Form) -> None:
        self.form, self.graph = form, Graph(single=form.single)
        self.writes: list[Write] = []
        self.row_bytes = 8 * form.lanes
        self.end = tile.CARD * self.row_bytes + 8 * tile.MOST_PARAMETERS
        """The first byte that is still free."""

        scattered = not form.on_grid
        self.celsius = self._input(
            tile.INPUTS + TEMP, DEVICE, scattered and not form.one_temperature
        )
        self.width, self.length = (
            self._input(tile.INPUTS + row, DEVICE, scattered) for row in (WIDTH, LENGTH)
        )
        self.vsb = self._input(tile.INPUTS + VSB, START if scattered else DEVICE, scattered)
        self.vgs = self._input(tile.INPUTS + VGS, START if scattered else DEVICE, True)
        self.vds = self._input(tile.INPUTS + VDS, START, scattered)
        self.ahead, self.behind = (self._input(r, START, False) for r in (tile.AHEAD, tile.BEHIND))

    def _input(self, row: int, level: int, varies: bool) -> Value:
        return Value(
            self.graph, self.graph.read("input", row * self.row_bytes, level, varies=varies)
        )

    def constant(self, number: float) -> Value:
        return Value(self.graph, self.graph.constant(number))

    def parameter(self, index: int) -> Value:
        offset = tile.CARD * self.row_bytes + 8 * index
        return Value(self.graph, self.graph.read("input", offset, DEVICE, varies=False))

    def write(self, kind: str, value: Real, offset: int, level: int, mask: int = 0) -> None:
        node = value.node if isinstance(value, Value) else self.graph.constant(value)
        self.writes.append(Write(kind, node, offset, level, mask or FIRST_PASS << level))

    def alarm(self, level: int, condition: Condition) -> None:
        self.write("alarm", where(condition, math.nan, 0.0), 0, level)

    def outputs(self, names: Sequence[str], groups: Sequence[Mapping[str, Real]]) -> None:
        """The first group is always computed, and another if any of its members is wanted."""
        targets = tile.TARGETS * self.row_bytes
        for number, group in enumerate(groups):
            if group.keys().isdisjoint(names):
                continue
            mask = sum(1 << names.index(name) for name in group) if number else 0
            for name, value in group.items():
                self.write("output", value, targets + 8 * names.index(name), FINISH, mask)


class Memory:
    """A row that lasts from one pass to the next. A pass reads it as it was when the pass began."""

    def __init__(self, trace: Trace) -> None:
        self._trace, self._offset = trace, trace.end
        self._readers, self._writers = set[int](), set[int]()
        trace.end += trace.row_bytes // (2 if trace.form.single else 1)

    def read(self, level: int) -> Value:
        assert level not in self._writers, "a pass must read a memory before it writes it"
        graph = self._trace.graph
        self._readers.add(level)
        return Value(graph, graph.read("memory", self._offset, level, varies=True))

    def write(self, level: int, value: Real) -> None:
        self._writers.add(level)
        self._trace.write(
            "state" if level in self._readers else "memory", value, self._offset, level
        )
