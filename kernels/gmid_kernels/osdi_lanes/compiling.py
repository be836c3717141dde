"""From a compiled module to three functions on lanes: for a device, a sweep, and a point."""

import json

from gmid_kernels.dataflow import emit, stages
from gmid_kernels.dataflow.graph import Node, needed
from gmid_kernels.dataflow.lowering import lowered
from gmid_kernels.dataflow.stages import Place, Plan, Write
from gmid_kernels.native import machine
from gmid_kernels.osdi.records import TERMINALS
from gmid_kernels.osdi_lanes import layout, module
from gmid_kernels.osdi_lanes.layout import FINISH, NEEDS_SHIFT, STEP, Description
from gmid_kernels.osdi_lanes.module import OF_A_DEVICE, OF_A_POINT, OF_A_SWEEP
from gmid_kernels.osdi_lanes.terminals import Terminals


def compiled(device: Description) -> list[bytes]:
    """The sizes of `layout.PROGRAM` as JSON, and the object file."""
    plans, device_rows = planned(device)
    sizes = {"set_up_rows": plans["set_up"].rows, "rows": plans["evaluate"].rows}
    sizes |= {"device_rows": device_rows, "inner_nodes": int(device.example["size"]) - TERMINALS}
    return [json.dumps(sizes).encode(), machine.assemble_text(emit.module(plans))]


def planned(device: Description) -> tuple[dict[str, Plan], int]:
    """A function for each level, and the number of shared rows, in which the set-up hands on."""
    writes = _writes(device)
    nodes = needed(write.node for write in writes)
    uses = [(node.level, operand) for node in nodes for operand in node.operands]
    uses += [(OF_A_POINT, write.node) for write in writes]

    def handed_on(level: int, first_row: int, *, is_shared: bool) -> dict[Node, Place]:
        later = (stages.stored(used) for user, used in uses if used.level == level < user)
        return {node: Place(is_shared, k) for k, node in enumerate(dict.fromkeys(later), first_row)}

    def handing(places: dict[Node, Place]) -> list[Write]:
        return [Write(node, place, STEP) for node, place in places.items()]

    inputs = {node: Place(False, int(node.number)) for node in nodes if node.operation == "input"}
    of_device = handed_on(OF_A_DEVICE, 0, is_shared=True)
    of_sweep = handed_on(OF_A_SWEEP, layout.FIRST_FREE, is_shared=False)
    first_free = layout.FIRST_FREE + len(of_sweep)
    start = stages.plan(handing(of_sweep), inputs | of_device, first_free)
    evaluate = stages.plan(writes, inputs | of_device | of_sweep, first_free)
    rows = max(start.rows, evaluate.rows)
    return {
        "set_up": stages.plan(handing(of_device), inputs, len(device.devices)),
        "start": start._replace(rows=rows),
        "evaluate": evaluate._replace(rows=rows),
    }, len(of_device) | 1


def _writes(device: Description) -> list[Write]:
    traced = module.trace(device)
    terminals = Terminals(device, traced)
    is_solved, drops, solutions = terminals.newton_step()

    def write(node: Node, row: int, mask: int, *, is_last: bool = False) -> Write:
        return Write(node, Place(False, row), mask, is_last)

    writes = [write(is_solved.choose(0, 1), layout.UNSOLVED, STEP)]
    writes += [write(x, row, STEP, is_last=True) for row, x in enumerate(drops, layout.DROPS)]
    writes += [write(x, row, FINISH) for row, x in enumerate(solutions, layout.SOLUTIONS)]
    writes.append(write(traced.graph.all_of(traced.guards).choose(0, 1), layout.OFF_PATH, FINISH))
    for need, results in terminals.results().items():
        mask = need << NEEDS_SHIFT or FINISH
        writes += [write(node, layout.RESULTS + row, mask) for row, node in results.items()]
    nodes = lowered([write.node for write in writes])
    return [write._replace(node=node) for write, node in zip(writes, nodes, strict=True)]
