"""Traced arithmetic and its slopes, against NumPy and complex steps on random formulas."""

import types

import numpy as np
import pytest

import gmid
from gmid_kernels.lanes import compiling, elementary, emit, program, values
from gmid_kernels.lanes.schedule import schedule
from gmid_kernels.lanes.slopes import gradient
from lanes_harness import apply

TRACED = types.SimpleNamespace(
    sqrt=values.sqrt,
    exp=elementary.exp,
    log=elementary.log,
    abs=abs,
    larger=values.maximum,
    soft=elementary.soft,
)
PLAIN = types.SimpleNamespace(
    sqrt=np.sqrt,
    exp=np.exp,
    log=np.log,
    abs=lambda x: x * np.sign(x.real),
    larger=lambda a, b: np.where(a.real >= b.real, a, b),
    soft=lambda x, e: (x + np.sqrt(x * x + e)) / 2,
)
# Each keeps its result near 1, so that a long formula stays well conditioned.
OPERATIONS = [
    lambda f, a, b: 0.5 * (a + b),
    lambda f, a, b: 0.5 + f.abs(a - b - 0.1),
    lambda f, a, b: f.sqrt(a * b),
    lambda f, a, b: 2.0 * a / (a + b),
    lambda f, a, b: 1.0 / a + 0.0 * b,
    lambda f, a, b: f.exp(-a) + 0.5 * b,
    lambda f, a, b: f.log(1.0 + a) * 1.0 - -0.3,
    lambda f, a, b: f.larger(a, 0.9 * b),
    lambda f, a, b: f.soft(2.0 - a, 0.5),
]


def formula(functions, seed, inputs):
    random, known = np.random.default_rng(seed), list(inputs)
    for _ in range(60):
        a, b = known[-1 - random.integers(3)], known[random.integers(len(known))]
        known.append(OPERATIONS[random.integers(len(OPERATIONS))](functions, a, b))
    return sum(known[3::4])


@pytest.mark.parametrize("seed", range(12))
def test_a_random_formula_and_its_slopes(seed):
    points = np.random.default_rng(seed).uniform(0.5, 2, (3, 50))

    def traced(*inputs):
        result = formula(TRACED, seed, inputs)
        return [result, *gradient(result, inputs)]

    found = apply(traced, *points, stage=(4, 36, 10_000)[seed % 3])
    stepped = [formula(PLAIN, seed, points + 1e-30j * row[:, None]) for row in np.eye(3)]
    np.testing.assert_allclose(found[0], stepped[0].real, rtol=1e-13)
    np.testing.assert_allclose(found[1:], np.imag(stepped) / 1e-30, rtol=1e-11, atol=1e-13)


def test_lanes_cannot_branch():
    with pytest.raises(TypeError, match="where"):
        apply(lambda x: x if x > 0.0 else -x, np.ones(3))


@pytest.mark.parametrize("form", [program.POINTS, program.GRID, program.GRID_IN_SINGLE])
def test_the_code_calls_no_library(nmos, form):
    code = emit.module(schedule(compiling.traced(nmos.program.source, form)), form, 8)
    assert all(f.name.startswith("llvm.") for f in code.functions if f.is_declaration)


def test_single_precision_leaves_the_processor_as_it_was(nmos, tmp_path):
    axes = {"L": 1e-6, "W": 1e-6, "temp": 27, "vsb": 0, "vds": 1, "vgs": [0, 1]}
    out = np.empty((1, 2), np.float32)
    grid = [np.atleast_1d(axes[name]).astype(float) for name in gmid.quantities.AXES]
    nmos.fill(grid, range(1), ["id"], out, single=True)
    assert np.float32(1e-30) * np.float32(1e-10) > 0
