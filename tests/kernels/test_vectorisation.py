"""The compiled table builder must stay vectorised, at whatever width this processor has."""

import re

import numba
import numpy as np
import pytest

import compiled
from gmid_kernels.ekv26 import kernels, steps

OTHER_LOOPS = {"_add_part", "_bracket", "_step", "predict_drops"}


def test_every_loop_of_the_kernel_is_vectorised():
    # One test, so that parallel workers do not each compile the kernel.
    kernel = kernels.fill["float32"]
    code = compiled.llvm_code(kernel.compile())
    routines = compiled.routines(kernel.function)
    stages = {name for name in routines if name.endswith("_stage")}
    declared = {
        f"{name}_full_stage"
        for name, step in vars(steps).items()
        if hasattr(step, "py_func") and "card" in step.py_func.__annotations__ and name != "scale"
    }
    assert {"current_full_stage", "current_newton_stage"} | declared <= stages

    scalar = [name for name in stages | OTHER_LOOPS if not compiled.own_loop(routines[name])]
    assert sorted(scalar) == []
    # Numba optimises them again when it links the kernel, and that copy is the one that runs.
    linked = {name: body for name, body in compiled.bodies(code).items() if "_stage" in name}
    assert linked
    assert [name for name, body in linked.items() if not compiled.vector_loop(body)] == []
    assert not re.findall(r"@(?:llvm\.)?(?:exp|log|pow)\w*[.(]", code.replace("experimental", ""))


@pytest.mark.parametrize("vectorisable", [True, False])
def test_the_inspection_tells_vector_from_scalar(vectorisable):
    @numba.njit(error_model="numpy")
    def loop(x):
        last = 1.0
        for i in range(len(x)):
            last = x[i] = np.sqrt(x[i]) / (x[i] + (1.0 if vectorisable else last))

    loop(np.ones(4))
    found = compiled.own_loop(loop)
    assert (found and (found.roots, found.divisions)) == ((1, 1) if vectorisable else None)
