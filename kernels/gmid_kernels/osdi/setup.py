"""Prepare an instance: run the library's set-up, merge collapsed nodes, and place its matrices."""

from gmid_kernels.native.addresses import addresses_at, bytes_at, call, words_at
from gmid_kernels.native.jit import part, routine
from gmid_kernels.osdi.records import NO_OFFSET, STOPPED, TERMINALS, Instance, Module, Work, offset

_REPORT = offset("setup_flags")
_CONDUCTANCES, _CAPACITANCES = offset("conductances"), offset("capacitances")


@routine()
def _merge(m: Module, w: Work, one: Instance, only_collapsed: bool) -> None:
    """Give each node the lowest number in its group. Ground is `node_count`, and rules its own."""
    pairs, collapsed = words_at(m.collapsible), bytes_at(one.memory + m.collapsed)
    ground = m.node_count
    for node in range(ground + 1):
        w.groups[node] = node
    for k in range(m.collapsible_count):
        a, b = w.groups[min(pairs[2 * k], ground)], w.groups[min(pairs[2 * k + 1], ground)]
        keep, lose = min(a, b), max(a, b)
        if (only_collapsed and not collapsed[k]) or lose < TERMINALS:
            continue
        if lose == ground:
            if keep < TERMINALS:
                continue
            keep, lose = lose, keep
        for node in range(ground):
            if w.groups[node] == lose:
                w.groups[node] = keep


@part
def _number_nodes(m: Module, w: Work, one: Instance) -> None:
    _merge(m, w, one, True)
    size = 0
    for node in range(m.node_count):
        if w.groups[node] == node:
            w.numbers[node] = size
            size += 1
    one.size = w.numbers[m.node_count] = size
    mapping = words_at(one.memory + m.node_mapping)
    for node in range(m.node_count):
        mapping[node] = w.numbers[w.groups[node]]
    # A node that could collapse onto a terminal is behind a resistor, so it starts from there.
    _merge(m, w, one, False)
    for node in range(m.node_count):
        if mapping[node] < size:
            one.anchors[mapping[node]] = w.groups[node] if w.groups[node] < TERMINALS else -1


@part
def set_up(m: Module, w: Work, one: Instance) -> bool:
    """False if the library refuses, and then `w` holds its report."""
    report = w.address + _REPORT
    call(m.setup_model, (0, one.model, w.address, report))
    if w.setup_error_count or w.setup_flags & STOPPED:
        return False
    call(m.setup_instance, (0, one.memory, one.model, one.kelvin, TERMINALS, w.address, report))
    if w.setup_error_count or w.setup_flags & STOPPED:
        return False
    _number_nodes(m, w, one)
    mapping, entries = words_at(one.memory + m.node_mapping), words_at(m.jacobian)
    for k in range(m.jacobian_count):
        place = 8 * (mapping[entries[4 * k]] * (one.size + 1) + mapping[entries[4 * k + 1]])
        addresses_at(one.memory + m.resist_pointers)[k] = w.address + _CONDUCTANCES + place
        if entries[4 * k + 2] != NO_OFFSET:
            addresses_at(one.memory + entries[4 * k + 2])[0] = w.address + _CAPACITANCES + place
    for k in range(m.state_count):
        words_at(one.memory + m.state_indices)[k] = k
    return True
