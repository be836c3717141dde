"""The graph against NumPy, and the emitted code against both, on seeded random programs."""

import ctypes
import platform

import numpy as np
import pytest

from gmid_kernels.dataflow import LANES, emit, stages
from gmid_kernels.dataflow.graph import Graph, UnreadableError
from gmid_kernels.dataflow.lowering import lowered
from gmid_kernels.dataflow.samples import Samples
from gmid_kernels.dataflow.stages import Place, Write
from gmid_kernels.native import machine

INPUTS, POINTS = 3, 5 * LANES
on_x86 = pytest.mark.skipif(platform.machine() != "x86_64", reason="needs x86-64")


def random_program(seed, values, apply, choose):
    """Well-conditioned arithmetic, with the constants and the repeats that the graph folds."""
    random, values = np.random.default_rng(seed), list(values)
    for _ in range(150):
        a, b, c = (values[k] for k in random.integers(len(values), size=3))
        k = float(random.choice([0, 1, -1, 2, 0.3]))
        new = [
            a + -b * k,
            -a - b,
            a * k * -b,
            -a / (b * b + 1) + c / (b * b + 1),
            apply("sqrt", abs(-a) + 1),
            apply("log", abs(a) + 0.5) - apply("exp", -abs(b)),
            choose(~(a > 0.11), b, choose(a > 0.11, c, a)),
            choose((a > 0.23) & ~(b >= 0.37) | (c < -0.41), a, b - b),
        ][random.integers(8)]
        values.append(new / apply("sqrt", new * new + 1) + 0.1 * a)
    return values[-6:]


def in_numpy(name, operand):
    return getattr(np, name)(operand)


def both_ways(seed):
    inputs, graph = np.random.default_rng(seed).uniform(-2, 2, (INPUTS, POINTS)), Graph()
    nodes = [graph.input(row, 1) for row in range(INPUTS)]
    roots = random_program(seed, nodes, graph.apply, lambda c, a, b: c.choose(a, b))
    return inputs, nodes, roots, random_program(seed, inputs, in_numpy, np.where)


def run(roots, inputs, masks=None, mask=1):
    """The roots' values by machine code, or NaN where `mask` leaves them out."""
    masks, roots = masks or [1] * len(roots), lowered(roots)
    given = {roots[0].graph.input(row, 1): Place(True, row) for row in range(len(inputs))}
    writes = [Write(root, Place(False, k), masks[k]) for k, root in enumerate(roots)]
    plan = stages.plan(writes, given, len(roots))
    engine, vectors = (
        machine.link([machine.assemble_text(emit.module({"f": plan}))]),
        inputs[0].size // LANES,
    )

    tile, shared = (aligned(vectors, rows) for rows in (plan.rows, len(inputs)))
    shared[:] = np.reshape(inputs, (len(inputs), vectors, LANES)).swapaxes(0, 1)
    function = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 5)(engine.get_function_address("f"))
    function(tile.ctypes.data, shared.ctypes.data, len(inputs), vectors, mask)
    return tile.swapaxes(0, 1).reshape(plan.rows, -1)[: len(roots)]


def aligned(vectors, rows):
    raw = np.full(vectors * rows * LANES + 8, np.nan)
    return raw[-raw.ctypes.data % 64 // 8 :][: vectors * rows * LANES].reshape(vectors, rows, LANES)


@pytest.mark.parametrize("seed", range(12))
def test_folding_keeps_the_values(seed):
    inputs, nodes, roots, expected = both_ways(seed)
    samples = Samples(POINTS, dict(zip(nodes, inputs, strict=True)))
    np.testing.assert_allclose([samples[root] for root in roots], expected, 1e-13, 1e-15)


def test_each_operation_occurs_once_and_a_zero_takes_its_term():
    graph = Graph()
    x, y = graph.input(0, 1), graph.input(1, 2)
    assert x * y + 0 * graph.apply("exp", x) is y * x
    assert (-x * -y).level == 2
    assert (graph.constant(2) * 3 > 5).choose(x, y) is x
    assert (x > y) & ~(y < x) is graph.false


@on_x86
@pytest.mark.parametrize("processor", [None, "haswell"])
@pytest.mark.parametrize("seed", range(4))
def test_the_code_gives_the_values(seed, processor, monkeypatch):
    if processor:  # AVX2, whatever else this machine has
        monkeypatch.setattr(machine, "processor", lambda: ("x86_64-pc-linux-gnu", processor, ""))
    monkeypatch.setattr(stages, "STAGE", 20)
    inputs, _, roots, expected = both_ways(seed)
    np.testing.assert_allclose(run(roots, inputs), expected, 1e-11, 1e-13)


@on_x86
def test_a_mask_leaves_out_only_what_is_not_wanted():
    inputs, _, roots, expected = both_ways(5)
    found = run(roots, inputs, [1, 2, 4, 2, 8, 4], mask=1 | 4)
    assert np.isnan(found[[1, 3, 4]]).all()
    np.testing.assert_allclose(found[[0, 2, 5]], np.array(expected)[[0, 2, 5]], 1e-11, 1e-13)


@on_x86
def test_functions_hold_to_the_ends_of_their_ranges():
    graph, random = Graph(), np.random.default_rng(0)
    x, y = graph.input(0, 1), graph.input(1, 1)
    edges = [0.0, 1.0, -1.0, 700.0, 720.0, -800.0, 1e300, 1e-300, np.inf, -np.inf, np.nan]
    xs = np.append(edges, random.uniform(-30, 30, POINTS - len(edges)))
    ys = np.append([0.0, 2.5], random.uniform(-1, 1, POINTS - 2))
    roots = [graph.apply(name, x) for name in ("exp", "log", "atan")]
    roots += [graph.apply("pow", abs(x), y), graph.apply("pow", graph.constant(2), y)]
    with np.errstate(all="ignore"):
        expected = [np.exp(xs), np.log(xs), np.arctan(xs), np.abs(xs) ** ys, 2**ys]
    np.testing.assert_allclose(run(roots, np.array([xs, ys])), expected, 2e-13, 0)


def test_bits_that_are_no_number_never_reach_a_result():
    graph = Graph()
    with pytest.raises(UnreadableError):
        lowered([graph.input(0, 1) + graph.unknown])
