"""From a model's equations to machine code."""

from gmid_kernels.lanes import emit
from gmid_kernels.lanes.schedule import schedule
from gmid_kernels.lanes.trace import Form, Source, Trace
from gmid_kernels.native import code, machine

# A turn of a loop takes this much of each row. With narrower vectors, several run side by side,
# and one fills the other's waits.
_BYTES = 64


def traced(source: Source, form: Form) -> Trace:
    trace, numbers = Trace(form), range(source.parameters)
    card = [trace.constant(0.0) if k in source.zeros else trace.parameter(k) for k in numbers]
    trace.outputs(source.outputs, code.imported(f"{source.module}:equations")(trace, card))
    return trace


def compiled(source: Source, form: Form) -> list[bytes]:
    width = _BYTES // (4 if form.single else 8)
    return [machine.assemble(emit.module(schedule(traced(source, form)), form, width))]
