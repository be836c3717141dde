"""Cut a trace into stages, and find a place in the tile for each value that passes between them.

A whole bias point is one long chain of square roots and divisions, so a single loop over it waits
on latency. A stage is short enough for the processor to overlap several vectors of it.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from gmid_kernels.lanes.graph import Node
from gmid_kernels.lanes.tile import FINISH, FIRST_PASS
from gmid_kernels.lanes.trace import Trace, Write

STAGE = 36
"""About how many operations a stage has."""

_CACHE_LINE, _SHARED_BYTES = 64, 16


class Block(NamedTuple):
    """What runs if the caller's mask has any bit of this one's."""

    level: int
    mask: int
    shared: list[Node]
    """The values that are the same in all lanes."""
    stages: list[list[Node | Write]]


class Schedule(NamedTuple):
    blocks: list[Block]
    places: dict[Node, int]
    """The byte at which a value is kept. A shared one has its float64, and then its float32."""
    size: int


def schedule(trace: Trace, stage: int = STAGE) -> Schedule:
    members = defaultdict[tuple[int, int], list[Node | Write]](list)
    for node, home in sorted(_homes(trace.writes).items(), key=lambda item: item[0].order):
        members[home].append(node)
    for write in trace.writes:
        own = members[write.level, write.mask]
        is_near = write.kind != "state" and write.node.varies and write.node in own
        own.insert(own.index(write.node) + 1 if is_near else len(own), write)

    def order(home: tuple[int, int]) -> tuple[int, bool, int, int]:
        """What serves more outputs comes before what serves fewer."""
        level, mask = home
        return level, mask < FIRST_PASS, -mask.bit_count(), mask

    blocks = [_block(*home, members[home], stage) for home in sorted(members, key=order)]
    return _placed(blocks, trace)


def _homes(writes: list[Write]) -> dict[Node, tuple[int, int]]:
    """Each operation's pass and mask. What can wait for the last pass is done only if needed."""
    masks = defaultdict[Node, int](int)
    for write in writes:
        waiting = [write.node]
        while waiting:
            node = waiting.pop()
            if node.operands and write.mask & ~masks[node]:
                masks[node] |= write.mask
                waiting += node.operands
    last = FIRST_PASS << FINISH
    homes = {}
    for node, mask in masks.items():
        if node.level == 0 or mask & (last - FIRST_PASS):
            homes[node] = node.level, FIRST_PASS << node.level
        else:
            homes[node] = FINISH, last if mask & last else mask
    return homes


def _block(level: int, mask: int, members: list[Node | Write], stage: int) -> Block:
    shared = [x for x in members if isinstance(x, Node) and not x.varies]
    # A state is read all through its pass, and so is written at the very end.
    kept: list[Node | Write] = [x for x in members if isinstance(x, Write) and x.kind == "state"]
    steps = [x for x in members if x not in shared and x not in kept]
    stages = list(_cut(steps, stage)) or [[]]
    stages[-1] += kept
    return Block(level, mask, shared, [own for own in stages if own])


def operands(step: Node | Write) -> tuple[Node, ...]:
    return step.operands if isinstance(step, Node) else (step.node,)


def _cut(steps: list[Node | Write], stage: int) -> Iterator[list[Node | Write]]:
    """Each cut is where the fewest values of its stage must be stored, for the stage's length."""
    last_use = {x: index for index, step in enumerate(steps) for x in operands(step)}
    start = 0

    def stored_share(stop: int) -> float:
        own = (x for x in steps[start:stop] if isinstance(x, Node))
        return sum(last_use.get(x, stop) >= stop for x in own) / (stop - start)

    while len(steps) - start > 1.4 * stage:
        stop = min(range(start + 3 * stage // 4, start + 5 * stage // 4), key=stored_share)
        yield steps[start:stop]
        start = stop
    if steps:
        yield steps[start:]


def _placed(blocks: list[Block], trace: Trace) -> Schedule:
    """A row is used again once its value is spent, which keeps the tile within the first cache."""
    places, end = dict[Node, int](), trace.end
    for block in blocks:
        steps = itertools.chain(block.shared, *block.stages)
        for step in steps:
            is_scalar = isinstance(step, Node) and not step.varies
            for node in operands(step):
                is_kept = node.operands and not node.varies and node not in places
                if is_kept and not (is_scalar and node in block.shared):
                    places[node], end = end, end + _SHARED_BYTES
    end += -end % _CACHE_LINE

    timeline = [
        (step, (number, k), block.level)
        for number, block in enumerate(blocks)
        for k, stage in enumerate(block.stages)
        for step in stage
    ]
    born = {step: (stage, level) for step, stage, level in timeline if isinstance(step, Node)}
    spent_at = dict[Node, int]()
    for time, (step, stage, level) in enumerate(timeline):
        for node in operands(step):
            if node in born and born[node][0] != stage:
                # A later pass may be run again, and needs the value each time.
                spent_at[node] = time if born[node][1] == level else len(timeline)

    free = list[int]()
    for time, (step, _, _) in enumerate(timeline):
        free += [places[x] for x in dict.fromkeys(operands(step)) if spent_at.get(x) == time]
        if isinstance(step, Node) and step in spent_at:
            if not free:
                free, end = [end], end + trace.row_bytes // (2 if trace.form.single else 1)
            places[step] = free.pop()
    return Schedule(blocks, places, end)
