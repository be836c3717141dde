"""Table building hoists terms and predicts the series drop. It must still match `evaluate`."""

import numpy as np
import pytest

import gmid
from gmid.models.base import Model
from gmid.quantities import AXES

# The arithmetic must hold in the cold, although the physics does not.
pytestmark = pytest.mark.filterwarnings("ignore:.*no law for temperatures")

OUTER = {"temp": [-200, 27, 250], "W": [1e-6, 2e-5], "L": [0.18e-6, 3e-6], "vsb": [-0.3, 0, 1]}
GRIDS = {
    "uniform": OUTER | {"vds": np.linspace(0, 1.8, 73), "vgs": np.linspace(0, 1.8, 73)},
    "coarse": OUTER | {"vds": np.linspace(0, 5, 6), "vgs": np.linspace(-0.5, 5, 12)},
    "uneven": OUTER
    | {
        "vds": [0, 1e-4, 2e-4, 0.05, 0.051, 0.3, 0.31, 1.5, 1.5001, 3.3],
        "vgs": np.sort(np.random.default_rng(1).uniform(-0.2, 3.3, 37)),
    },
    "three-tiles": OUTER | {"vds": [0.1, 0.2, 0.4, 0.9], "vgs": np.linspace(0, 1.8, 181)},
}
TOLERANCES = {"float32": 1e-6, "float64": 1e-9}


def evaluated(model, grid, names=None):
    mesh = np.meshgrid(*(grid[name] for name in AXES), indexing="ij")
    point = model.evaluate(**dict(zip(AXES, mesh, strict=True)))
    return {name: point[name].ravel() for name in names or model.stored}


def floor(dtype):
    return float(np.finfo(dtype).smallest_normal)


@pytest.mark.parametrize("dtype", TOLERANCES)
@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("resistance", [0, 1, 100])
@pytest.mark.parametrize("device", ["generic180_nmos", "generic180_pmos", "theta"])
def test_a_grid_matches_evaluate(models, filled, agree, device, resistance, grid, dtype):
    model = models[device].replace(rsh=resistance * models[device].parameters["rsh"])
    expected = evaluated(model, GRIDS[grid])
    tolerance = TOLERANCES[dtype]
    if (resistance, grid, dtype) == (100, "uneven", "float64"):
        # The resistors leave nanovolts of VDS = 0.1 mV, between nodes that are rounded to 1e-16 V.
        tolerance = 1e-7
    agree(filled(model, GRIDS[grid], dtype), expected, tolerance, floor(dtype))


@pytest.mark.parametrize("nodes", [1, 7, 8, 9, 87, 88, 89, 176, 177, 969])
def test_any_number_of_vgs_nodes(nmos, filled, agree, nodes):
    grid = OUTER | {"temp": [27], "vds": [0.1, 0.9], "vgs": np.linspace(0.2, 1.8, nodes)}
    agree(filled(nmos, grid), evaluated(nmos, grid), 1e-9)


@pytest.mark.parametrize("dtype", TOLERANCES)
@pytest.mark.parametrize("grid", ["uneven", "three-tiles"])
@pytest.mark.parametrize("rows", [range(3, 4), range(7, 26), range(39, 143)], ids=str)
def test_a_slab_may_start_within_a_sheet(nmos, filled, agree, rows, grid, dtype):
    sweep = len(GRIDS[grid]["vgs"])
    whole = evaluated(nmos, GRIDS[grid])
    expected = {name: v[rows.start * sweep : rows.stop * sweep] for name, v in whole.items()}
    agree(filled(nmos, GRIDS[grid], dtype, rows), expected, TOLERANCES[dtype], floor(dtype))


@pytest.mark.parametrize("rsh", [0, 510])
def test_each_output_alone_is_as_among_all(models, filled, rsh):
    model, grid = models["theta"].replace(rsh=rsh), GRIDS["coarse"]
    together = filled(model, grid, names=model.outputs[::-1])
    for name in model.outputs:
        np.testing.assert_array_equal(filled(model, grid, names=[name])[name], together[name])


def test_the_fill_that_other_models_inherit(nmos):
    axes = [np.array(GRIDS["coarse"][name], float) for name in AXES]
    out = np.empty((2, 5 * 12))
    Model.fill(nmos, axes, range(4, 9), ["gm", "id"], out)
    expected = evaluated(nmos, GRIDS["coarse"], ["gm", "id"])
    np.testing.assert_allclose(out, [v[48:108] for v in expected.values()], rtol=1e-10)


def test_a_result_too_large_for_float32_is_refused(nmos, filled):
    with pytest.raises(gmid.GmidError, match="no finite result"):
        filled(nmos.replace(kf=1e40), GRIDS["coarse"], "float32")
