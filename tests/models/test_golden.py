"""Stored reference points, through both of the kernel's entry points."""

import csv
from pathlib import Path

import numpy as np
import pytest

import numpy_ekv26
from gmid.quantities import AXES

DEVICES = ["generic180_nmos", "generic180_pmos", "epfl500_nmos", "epfl500_pmos"]
CASES = [
    *(("complete", device, 1e-6) for device in DEVICES),
    *(("verilog-a-intrinsic", device, 2e-5) for device in [*DEVICES, "epfl500_nmos_theta"]),
]
# Below this float32 has no full precision. Only the flicker noise of an off device gets there.
FLOAT32_FLOOR = float(np.finfo(np.float32).smallest_subnormal)


@pytest.fixture(params=CASES, ids=lambda case: f"{case[0]}-{case[1]}")
def golden(request, models):
    file, device, tolerance = request.param
    with (Path(__file__).parents[1] / "data" / f"{file}.csv").open() as lines:
        rows = [row for row in csv.DictReader(lines) if row.pop("device") == device]
    assert len(rows) == 120
    expected = {name: np.array([float(row[name]) for row in rows]) for name in rows[0]}
    inputs = {name: expected.pop(name) for name in AXES}
    model = models[device.removesuffix("_theta")]
    if device.endswith("_theta"):
        model = model.replace(e0=0, theta=0.12)
    if file != "complete":
        model = model.replace(rsh=0, hdif=0, cgso=0, cgdo=0, cgbo=0)
    return model, inputs, expected, tolerance


def test_evaluate(golden, agree):
    model, inputs, expected, tolerance = golden
    agree(model.evaluate(**inputs), expected, tolerance)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("nodes", [1, 12], ids=["alone", "after-a-vds-sweep"])
def test_table_building(golden, filled, agree, dtype, nodes):
    model, inputs, expected, tolerance = golden
    tables = []
    for values in zip(*inputs.values(), strict=True):
        grid = dict(zip(inputs, values, strict=True))
        grid["vds"] = np.unique(np.linspace(grid["vds"], 0, nodes))
        tables.append(filled(model, grid, dtype))
    found = {name: np.array([table[name][-1] for table in tables]) for name in expected}
    agree(found, expected, tolerance, FLOAT32_FLOOR if dtype == "float32" else 0)


def test_the_numpy_reference(golden, agree):
    model, inputs, expected, tolerance = golden
    biased = inputs["vds"] > 0  # at 0 it leaves rounding errors where gmid has exact zeros
    point = {name: values[biased] for name, values in inputs.items()}
    found = numpy_ekv26.evaluate(model.parameters, model.polarity, **point)
    agree(found, {name: values[biased] for name, values in expected.items()}, tolerance)
