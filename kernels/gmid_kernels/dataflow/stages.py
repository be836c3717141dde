"""Cut a graph into short loops over a tile, and give a row to each value that passes between them.

A model is one long chain of divisions and roots, so a single loop over it waits on latency. A stage
is short enough for the processor to overlap several turns of it, and for LLVM to compile quickly.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from gmid_kernels.dataflow.graph import Node

STAGE = 100
"""About how many operations a stage has."""
FREE = ("negate", "not")
"""These fold into their users, so they are done again wherever they are needed."""


class Place(NamedTuple):
    is_shared: bool
    """Whether it is in the memory that other functions share, and not in the tile."""
    row: int


class Write(NamedTuple):
    node: Node
    place: Place
    mask: int
    """It is done if the caller's mask has any of these bits."""
    is_last: bool = False
    """Whether it waits for the end of its block, as it must to replace an input."""


Step = Node | Write


class Block(NamedTuple):
    mask: int
    stages: list[list[Step]]


class Plan(NamedTuple):
    """One function."""

    blocks: list[Block]
    places: dict[Node, Place]
    rows: int
    """Of its tile."""


def plan(writes: Sequence[Write], given: Mapping[Node, Place], first_row: int) -> Plan:
    """`given` has the values that exist already, and the tile is free from `first_row` on.

    What bit 0 of the mask needs comes first. It may be run again and again, before the rest.
    """
    members = defaultdict[int, list[Step]](list)
    for node, mask in _masks(writes, given).items():
        members[1 if mask & 1 else mask].append(node)
    for write in writes:
        members[write.mask].append(write)
    masks = sorted(members, key=lambda mask: (mask != 1, -mask.bit_count(), mask))
    blocks = [Block(mask, list(_cut(sorted(members[mask], key=_turn)))) for mask in masks]
    return _placed(blocks, dict(given), first_row)


def stored(node: Node) -> Node:
    """The one that must be kept, for this one to be had."""
    while node.operation in FREE:
        (node,) = node.operands
    return node


def _uses(step: Step) -> Iterable[Node]:
    return map(stored, step.operands if isinstance(step, Node) else (step.node,))


def _masks(writes: Sequence[Write], given: Mapping[Node, Place]) -> dict[Node, int]:
    masks = defaultdict[Node, int](int)
    for write in writes:
        waiting = [*_uses(write)]
        while waiting:
            node = waiting.pop()
            if node.operands and node not in given and write.mask & ~masks[node]:
                masks[node] |= write.mask
                waiting += _uses(node)
    return masks


def _turn(step: Step) -> tuple[bool, int, bool]:
    """The order in which they were made, which is the one that the model's compiler chose."""
    if isinstance(step, Node):
        return False, step.order, False
    return step.is_last, stored(step.node).order, True


def _cut(steps: list[Step]) -> Iterator[list[Step]]:
    """Each cut is where the fewest values of its stage must be stored, for the stage's length."""
    last_use = {node: index for index, step in enumerate(steps) for node in _uses(step)}
    firsts = [k for k, step in enumerate(steps) if isinstance(step, Write) and step.is_last]
    start, end = 0, min(firsts, default=len(steps))
    while end - start > 1.4 * STAGE:
        shares, live, ending = {}, 0, defaultdict[int, int](int)
        for index in range(start, start + 5 * STAGE // 4):
            if isinstance(step := steps[index], Node):
                live += 1
                ending[last_use.get(step, len(steps))] += 1
            live -= ending[index]
            if index >= start + 3 * STAGE // 4:
                shares[index + 1] = live / (index + 1 - start)
        stop = min(shares, key=shares.__getitem__)
        yield steps[start:stop]
        start = stop
    yield steps[start:]


def _placed(blocks: list[Block], places: dict[Node, Place], first_row: int) -> Plan:
    """A row is used again once its value is spent, which keeps the tile small."""
    stages = [stage for block in blocks for stage in block.stages]
    born = {step: k for k, stage in enumerate(stages) for step in stage if isinstance(step, Node)}
    spent_in = {
        node: k
        for k, stage in enumerate(stages)
        for step in stage
        for node in _uses(step)
        if born.get(node, k) != k
    }
    freed, free, rows = defaultdict[int, list[int]](list), list[int](), first_row
    for k, stage in enumerate(stages):
        for node in stage:
            if isinstance(node, Node) and node in spent_in:
                if not free:
                    free, rows = [rows], rows + 1
                places[node] = Place(False, free.pop())
                freed[spent_in[node]].append(places[node].row)
        free += freed[k]
    return Plan(blocks, places, rows | 1)  # an odd count spreads the tile over the cache's sets
