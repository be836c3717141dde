"""The figures of benchmarks/accuracy.py, on smaller grids."""

import numpy as np
import pytest

import accuracy
import gmid


def test_lookups_on_the_usual_grid(usual):
    errors = accuracy.lookup_errors(usual, 5000)
    assert max(errors["id"], errors["gm"], errors["cgg"]) < 1e-3
    assert errors["gds"] < 3e-3


@pytest.mark.parametrize("source", ["generic180:nmos", "epfl500:pmos"])
def test_lookups_on_a_default_table(source):
    errors = accuracy.lookup_errors(gmid.open_table(source), 3000)
    assert max(errors["id"], errors["gm"]) < 5e-3


@pytest.mark.parametrize(
    "mode", [mode for mode in accuracy.modes() if mode.options != {"refine": False}], ids=str
)
def test_a_sized_device_meets_its_targets_on_the_model(table, mode):
    misses = accuracy.sizing_misses(table, mode, 40)
    assert misses.size > 35
    assert not np.isnan(misses).any()
    assert np.percentile(misses, 99) < 2e-3


def test_check_finds_the_coarse_axis(make):
    report = make(L="0.5u:1u:log6", vsb=[0, 0.5, 1]).check()
    assert list(report) == ["nodes", "vgs", "vsb", "L", "all"]
    assert report["nodes"]["id"] < 1e-5  # the rounding of single precision
    assert max(report["vgs"]["id"], report["L"]["id"]) < 1e-3
    assert min(report["vsb"]["id"], report["all"]["id"]) > 0.03


@pytest.mark.parametrize(
    ("axis", "nodes", "between"),
    [
        ("vgs", "0:1.8:0.3", 0.45),
        ("vds", [0.05, 0.5, 1, 1.8], 0.25),
        ("vsb", [0, 1], 0.4),
        ("temp", [-40, 125], 27),
        ("L", [0.18e-6, 1e-6, 10e-6], 0.4e-6),
    ],
)
def test_a_coarse_axis_warns_between_its_nodes_only(make, axis, nodes, between):
    coarse = make(**{axis: nodes})
    at = {"vgs": 0.5, axis: between}
    with pytest.warns(gmid.GmidWarning, match=f"{axis} axis is too coarse"):
        coarse.lookup("gm_gds", **at)
    with pytest.warns(gmid.GmidWarning, match=f"{axis} axis is too coarse"):
        coarse.size(W=10e-6, **{"L": 1e-6} | at)
    coarse.lookup("gm_gds", **at | {axis: coarse.axes[axis][1]})


@pytest.mark.parametrize("source", ["generic180:nmos", "epfl500:pmos"])
def test_ordinary_designs_draw_no_warning(source):
    default, random = gmid.open_table(source), np.random.default_rng(0)
    sized = default.size(
        gm=1e-3,
        gm_id=random.uniform(6, 20, 300),
        L=default.axes["L"][0] * random.uniform(1, 10, 300),
        vds=random.uniform(0.6, 1.5, 300),
        vsb=random.uniform(0, 0.5, 300),
        temp=random.uniform(0, 85, 300),
    )
    assert sized.saturated.all()
