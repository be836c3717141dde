"""A query on one of gmid's own models is solved on the model, and needs no table."""

import itertools
import os
import pickle
import subprocess
import sys
import warnings

import numpy as np
import pytest
from scipy.optimize import brentq

import gmid
import numpy_ekv26
from gmid.queries.engine import Line
from gmid.queries.sizing.targets import TARGETS, assign
from gmid_kernels.tables import records

MODELS = ["generic180:nmos", "epfl500:pmos"]


def random_points(model, count, seed=0):
    ranges, random = model.ranges, np.random.default_rng(seed)
    sizes = {"L": ranges.lengths, "W": ranges.widths}
    even = {"vgs": (0.2, ranges.vdd), "vds": (0.1, ranges.vdd), "vsb": (0, ranges.vsb)}
    at = {name: np.exp(random.uniform(*np.log(ends), count)) for name, ends in sizes.items()}
    return at | {
        n: random.uniform(*ends, count) for n, ends in (even | {"temp": (-40, 125)}).items()
    }


@pytest.mark.parametrize("name", MODELS)
def test_a_lookup_is_the_root_that_scipy_finds_on_the_reference(name):
    model = gmid.load_model(name)
    at = {"L": 0.7e-6, "W": 3e-6, "vds": 0.33, "vsb": 0.21, "temp": 61.0}

    def reference(vgs):
        return numpy_ekv26.evaluate(model.parameters, model.polarity, vgs=vgs, **at)

    targets, table = np.linspace(3, 20, 40), gmid.open_table(model)
    roots = [
        brentq(lambda v, t=t: reference(v)["gm"] / reference(v)["id"] - t, 0.45, 2.5, xtol=1e-14)
        for t in targets
    ]
    expected = reference(np.array(roots))["gds"]
    np.testing.assert_allclose(table.lookup("gds", gm_id=targets, **at), expected, rtol=1e-9)
    one_by_one = [table.lookup("gds", gm_id=target, **at) for target in targets.tolist()]
    np.testing.assert_allclose(one_by_one, expected, rtol=1e-9)


@pytest.mark.parametrize("line", [Line(), Line(1.0, 0.0), Line(1.0, -1.0)], ids=str)
@pytest.mark.parametrize("against", ["gm_id", "id", "ft", "gm_gds", "cgg", "vov", "va", "gamma"])
@pytest.mark.parametrize("name", MODELS)
def test_the_compiled_search_agrees_with_the_general_one(name, against, line):
    table = gmid.open_table(name)
    at = random_points(table.model, 300)
    inputs = np.array([*(at[axis] for axis in gmid.quantities.AXES), np.ones(300), np.ones(300)])
    inputs[records.TARGET] = table.model.evaluate(**at)[against] * np.linspace(0.7, 1.3, 300)
    inputs[records.FINGERS, ::2], inputs[records.WIDTH, ::2] = 3, 3 * at["W"][::2]
    inputs[records.VDS] -= line.vds_slope * at["vgs"]
    inputs[records.VSB] -= line.vsb_slope * at["vgs"]
    plan = table._engine.plan(("vgs", "id_w", "cdd"), against, line, False)
    quick, general = table._engine.run(plan, inputs), table._engine._run_in_general(plan, inputs)
    np.testing.assert_array_equal(quick[records.STATUS], general[records.STATUS])
    found = general[records.STATUS] == records.FOUND
    assert found.mean() > 0.2
    rows = slice(records.FIRST_OUTPUT, None)
    np.testing.assert_allclose(quick[rows, found], general[rows, found], rtol=1e-7)


def independent_triples():
    for names in itertools.combinations(TARGETS, 3):
        try:
            assign(dict.fromkeys(names, np.ones(1)))
        except gmid.GmidError:
            continue
        yield names


@pytest.mark.parametrize("name", MODELS)
def test_no_saturated_device_is_refused(name):
    table = gmid.open_table(name)
    real = table.model.evaluate(**random_points(table.model, 300, seed=1))
    real = real[real.saturated & (real.ic > 1e-5)]
    bias = {key: real[key] for key in ("vds", "vsb", "temp")}
    for names in independent_triples():
        with warnings.catch_warnings(action="ignore", category=gmid.GmidWarning):
            sized = table.size(**{key: real[key] for key in names}, **bias)
        again = table.model.evaluate(L=sized.L, W=sized.W, nf=sized.nf, vgs=sized.vgs, **bias)
        for key in names:
            np.testing.assert_allclose(again[key], real[key], rtol=2e-6, err_msg=str(names))


def test_a_device_beyond_the_peak_comes_with_a_warning(nmos):
    """On the usual branch, so little current would need a width that cannot be made."""
    real = nmos.evaluate(L="1u", W="1u", vgs=0.05, vds=0.9, vsb=1)
    table = gmid.open_table(nmos)
    assert table.lookup("vgs", L="1u", vsb=1, gm_id=real.gm_id) > 0.3
    with pytest.warns(gmid.GmidWarning, match="beyond the peak of gm/ID"):
        sized = table.size(L="1u", id=real.id, gm_id=real.gm_id, vsb=1)
    assert sized.W == pytest.approx(1e-6, rel=1e-4)  # noqa: SIM300


def test_a_query_builds_no_table_and_then_loads_little(tmp_path):
    script = """
import sys
from gmid import cli
cli.run(["size", "generic180:nmos", "--gm", "1m", "--gm-id", "15", "--L", "0.5u"])
print("loaded:", *{"numba", "h5py", "scipy", "xarray", "matplotlib"} & set(sys.modules))
"""
    environment = os.environ | {"GMID_CACHE_DIR": str(tmp_path)}
    for _ in range(2):
        done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True)
    assert done.stdout.decode().splitlines()[-1] == "loaded:"
    assert 0 < sum(path.stat().st_size for path in tmp_path.rglob("*")) < 1e6


def test_its_table_is_built_when_it_is_asked_for(nmos):
    table = gmid.open_table(nmos)
    data = table.dataset
    assert set(data.data_vars) == set(table.quantities)
    for name, nodes in table.axes.items():
        np.testing.assert_array_equal(data[name], nodes)
    assert gmid.open_table(table.path).model == nmos
    assert table.check()["all"]["gds"] < 0.01
    twin = pickle.loads(pickle.dumps(table))  # noqa: S301
    assert twin.lookup("id", L="1u", vgs=0.61) == table.lookup("id", L="1u", vgs=0.61)


@pytest.mark.parametrize("source", ["generic180:nmos", "sekv130:pmos"])
@pytest.mark.parametrize("name", ["ft", "id", "ic"])
def test_a_target_that_falls_on_a_knot_of_the_search_is_found(source, name):
    table, vgs = gmid.open_table(source), np.arange(0.2, 0.8, 0.025)
    lengths = np.geomspace(0.18e-6, 5e-6, 40)[:, None]
    targets = table.lookup(name, L=lengths, vgs=vgs, vds=1.2)
    found = table.lookup("vgs", L=lengths, vds=1.2, **{name: targets})
    np.testing.assert_allclose(found, np.broadcast_to(vgs, found.shape), rtol=1e-9)
