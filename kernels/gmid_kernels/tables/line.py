"""The line through a table on which VDS and VSB follow VGS, and the target's value along it."""

import math

from gmid_kernels.native.jit import routine
from gmid_kernels.tables import program
from gmid_kernels.tables.interpolate import read_columns, set_inputs
from gmid_kernels.tables.records import VDS, VGS, VSB, Data, Nodes, Plan, Work
from gmid_kernels.tables.stencil import list_rows, place


@routine(inlined=True)
def moves(plan: Plan) -> bool:
    """Whether VDS or VSB follows VGS."""
    return plan.vds_slope != 0.0 or plan.vsb_slope != 0.0


@routine()
def move_to(plan: Plan, w: Work, nodes: Nodes, vgs: float) -> int:
    """Place the point at `vgs` on the line. Return the axis that it is outside of, or -1."""
    set_inputs(plan, w, 0, vgs)
    if not place(plan, w, nodes, VGS, vgs):
        return VGS
    if moves(plan):
        vds = w.inputs[VDS] + plan.vds_slope * vgs
        if not place(plan, w, nodes, VDS, vds):
            return VDS
        if not place(plan, w, nodes, VSB, w.inputs[VSB] + plan.vsb_slope * vgs):
            return VSB
        list_rows(plan, w, vds)
    return -1


@routine()
def probe(plan: Plan, w: Work, nodes: Nodes, data: Data, vgs: float) -> float:
    move_to(plan, w, nodes, vgs)
    read_columns(plan, w, nodes, data, plan.target_columns)
    program.run(plan.steps, w.variables, w.stack, 0, 1)
    return w.stack[0, 0]


@routine(inlined=True)
def span(plan: Plan, w: Work, nodes: Nodes) -> tuple[float, float]:
    """The range of VGS over which the line is inside the table."""
    axis = plan.axes[VGS]
    low, high = nodes[axis.start].value, nodes[axis.start + axis.size - 1].value
    for row, slope in ((VDS, plan.vds_slope), (VSB, plan.vsb_slope)):
        if slope != 0.0:
            axis = plan.axes[row]
            one = (nodes[axis.start].value - w.inputs[row]) / slope
            other = (nodes[axis.start + axis.size - 1].value - w.inputs[row]) / slope
            if math.isnan(one):
                return 1.0, 0.0
            low, high = max(low, min(one, other)), min(high, max(one, other))
    return low, high


@routine(inlined=True)
def knot(plan: Plan, w: Work, nodes: Nodes, node: int) -> float:
    return min(max(nodes[plan.axes[VGS].start + node].value, w.line[0]), w.line[1])
