"""Run a function that is written for lanes over an array, compiled as the models are."""

import ctypes

import numpy as np

from gmid_kernels.lanes import emit, tile
from gmid_kernels.lanes.schedule import schedule
from gmid_kernels.lanes.trace import Form, Trace
from gmid_kernels.native import machine
from gmid_kernels.tables.records import VDS, VGS, VSB


def apply(function, *arguments, single=False, stage=36):
    """A row for each of its results. It takes up to three arguments."""
    count, kind = len(arguments[0]), np.float32 if single else np.float64
    form = Form(lanes=max(count + -count % 16, 32), single=single, stores_single=single)
    trace = Trace(form)
    found = function(*(trace.vgs, trace.vds, trace.vsb)[: len(arguments)])
    results = dict(enumerate(found if isinstance(found, tuple | list) else [found]))
    trace.outputs(list(results), [results])
    stages = schedule(trace, stage)
    engine = machine.link([machine.assemble(emit.module(stages, form, 8))])

    rows = np.ones((-(-stages.size // (8 * form.lanes)), form.lanes))
    for row, values in zip((VGS, VDS, VSB), arguments, strict=False):
        rows[tile.INPUTS + row, :count] = values
    out = np.empty((len(results), form.lanes), kind)
    rows[tile.TARGETS].view(np.int64)[: len(out)] = [row.ctypes.data for row in out]
    prototype = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_int64, ctypes.c_int64)
    prototype(engine.get_function_address("run"))(rows.ctypes.data, count, -1)
    return out[:, :count].squeeze()
