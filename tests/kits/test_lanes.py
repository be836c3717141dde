"""Kits on vector lanes, against the scalar module, and where they must give way to it."""

import os
import subprocess
import sys

import numpy as np
import pytest

import gmid
import ngspice_bench
from gmid import cli
from gmid.errors import InputError
from gmid.models.kits import description
from gmid.models.osdi import agreement, choosing, instances, lanes
from gmid.models.osdi.model import Compiled
from gmid.models.osdi.requests import Outputs, Sweeps
from gmid.models.osdi.sampling import sample
from gmid_kernels.dataflow import lowering
from gmid_kernels.native import code, machine
from gmid_kernels.osdi.records import RESULT_COUNT
from gmid_kernels.x86 import reader

KITS = ("gf180", "sky130", "ihp-sg13g2")
DEVICES = [(kit, device.name) for kit in KITS for device in description.named(kit).devices]
BSIM3 = ".model nch nmos level=49 version=3.3 tox=4n vth0={vth0} u0=300 rsh=7 cgdo=3e-10 cj=1m\n"
SQUARE_LAW = """`include "disciplines.vams"
module mos(d, g, s, b);
    inout d, g, s, b; electrical d, g, s, b, inner;
    (* type="instance" *) parameter real l = 1u from (0:inf);
    (* type="instance" *) parameter real w = 1u from (0:inf);
    parameter real kp = 1e-4; parameter integer type = 1;
    real over;
    analog begin
        over = 0.08 * ln(1 + exp((V(g, inner) - 0.4 + 0.2 * V(b, s)) / 0.08));
        if (V(g, s) > 40) over = 2 * over;
        I(d, inner) <+ kp * w / l * over * over * {shape}(V(d, inner) / (over + 0.1));
        I(inner, s) <+ V(inner, s) / 50;
        I(g, s) <+ ddt(5e-3 * w * l * over);
    end
endmodule
"""


def anew(model):
    """With no lanes prepared yet."""
    return Compiled(model.name, model.flattened, model.binary, model.origin)


@pytest.fixture
def own_cache(monkeypatch, tmp_path):
    """For the code of devices. The kernels are loaded first, from the usual one."""
    gmid.load_model("gf180:nmos").lanes.program()
    monkeypatch.setattr(code.Code, "cache_root", staticmethod(lambda: tmp_path / "kernels"))
    return tmp_path / "kernels"


@pytest.fixture
def both(monkeypatch):
    def both(work):
        results = []
        for setting in ("always", "never"):
            monkeypatch.setenv("GMID_LANES", setting)
            results.append(work())
        monkeypatch.delenv("GMID_LANES")
        return results

    return both


def assert_agrees(model, seed, count=600):
    """Every result of the kernels, at sizes, temperatures and biases that no trace has seen."""
    assert model.lanes.refusal() == ""
    points = sample(model.flattened, model._sizes, model._vdd, count, seed)
    sizes = instances.Sizes(model._device, points.inputs, points.branches, points.bins)
    sweeps, outputs = (
        Sweeps(np.arange(len(sizes.keys)), points.biases),
        Outputs(range(RESULT_COUNT)),
    )
    found, expected = np.empty((2, RESULT_COUNT, sweeps.size))
    on_lanes = lanes.OnLanes(model.lanes.program(), sizes)
    assert len(on_lanes.attempt(sweeps, outputs, found, instances.EXACT)) <= 0.01 * count
    on_lanes.fill(sweeps, outputs, found, instances.EXACT)
    instances.Instances(sizes).fill(sweeps, outputs, expected, instances.EXACT)
    assert agreement.errors(found, expected).max() < 2e-5


def assert_alike(found, expected, names, tolerance):
    """Relative to itself, down to 0.1 pA. A capacitance is relative to cgg."""
    for name in names:
        floor = {"c": np.abs(expected["cgg"]), "s": 1e-33, "v": 1e-3}.get(name[0], 1e-13)
        error = np.abs(found[name] - expected[name]) / (np.abs(expected[name]) + floor)
        assert error.max() < tolerance, name


@pytest.mark.parametrize(("kit", "device"), DEVICES)
def test_every_device_agrees_with_its_scalar_module(kit, device):
    seed = DEVICES.index((kit, device))
    corner = ("tt", "ss", "ff", "sf", "fs")[seed % 5]
    assert_agrees(gmid.load_model(kit, device, corner=corner), 100 + seed)


@pytest.mark.parametrize("kit", KITS)
def test_avx2_agrees_too(kit, own_cache, monkeypatch):
    monkeypatch.setattr(machine, "processor", lambda: ("x86_64-pc-linux-gnu", "haswell", "+avx2"))
    model = anew(gmid.load_model(kit, "nmos"))
    assert_agrees(model, 7)
    assert model.lanes.described() == "It runs on vector lanes, with AVX2."


@pytest.mark.parametrize("kit", KITS)
def test_evaluate_tables_and_sizing_are_the_same_either_way(kit, both, tmp_path):
    model, random = gmid.load_model(kit, "nmos"), np.random.default_rng(3)
    vdd, count = model.ranges.vdd, 1500
    at = {"L": random.uniform(0.3e-6, 4e-6, count), "nf": random.integers(1, 9, count)}
    at |= {
        "W": at["nf"] * random.uniform(1e-6, 9e-6, count),
        "temp": random.uniform(-40, 125, count),
    }
    at |= {name: random.uniform(0, vdd, count).round(1) for name in ("vgs", "vds")}
    at["vsb"] = random.uniform(-0.4, vdd / 2, count)
    points = both(
        lambda: {n: v for op in [model.evaluate(**at)] for n in model.outputs for v in [op[n]]}
    )
    assert_alike(*points, set(model.outputs) - {"af"}, 1e-5)

    axes = {"L": [0.5e-6, 2e-6], "W": 5e-6, "temp": [27, 100], "vsb": [0, 0.5]}
    axes |= {"vgs": np.linspace(0, vdd, 41) ** 2 / vdd, "vds": np.linspace(0, vdd, 9)}

    def built():
        with gmid.build(model, tmp_path / "t.h5", **axes, progress=False).dataset as dataset:
            return {name: dataset[name].to_numpy() for name in model.stored}

    assert_alike(*both(built), model.stored, 5e-5)
    table, targets = gmid.open_table(f"{kit}:nmos"), np.linspace(5, 20, 40)
    sized = both(lambda: table.size(gm="1m", gm_id=targets, L="0.5u", vds=0.6).W)
    np.testing.assert_allclose(*sized, 1e-7)


@pytest.mark.parametrize("kit", ["gf180", "sky130"])
def test_a_switch_that_is_on_conducts_at_no_vds(kit, both):
    model, at = gmid.load_model(kit, "nmos"), {"L": 0.5e-6, "W": 10e-6, "vgs": 1.8}
    near = model.evaluate(**at, vds=1e-6)
    for point in both(lambda: model.evaluate(**at, vds=0.0)):
        assert (point.id, point.gm) == (0, 0)
        for name in ("gds", "ic", "css", "cdd", "sth", "gm_id"):
            assert point[name] == pytest.approx(near[name], rel=1e-4, abs=0), name
        assert "strong inversion" in str(point)
    if kit == "gf180":  # ngspice is quick to read it
        device = ngspice_bench.Kit(kit, "nmos_3p3")
        measured = ngspice_bench.measure([(device, 1, {**at, "vds": 1e-5})])
        assert point.gds == pytest.approx(measured["id"][0] / 1e-5, rel=1e-4)


@pytest.mark.parametrize("kit", ["gf180", "sky130"])
def test_a_junction_at_no_bias_keeps_its_capacitance(kit, both):
    """With the channel off, no current moves the inner source from the bulk."""
    model = gmid.load_model(kit, "nmos")
    at_zero = np.array([[27, 5e-6, 1e-6, 0, 1, -0.3], [27, 5e-6, 1e-6, 1, -1, -1.3]]).T
    beside = model.compute(at_zero + np.eye(6)[:, 3:4] * 1e-6, ["css", "cdd"])
    for found in both(lambda: model.compute(at_zero, ["css", "cdd"])):
        np.testing.assert_allclose(found, beside, 1e-5, 0)


def test_a_users_bsim3_runs_on_lanes_and_an_edited_card_is_not_stale(tmp_path, both):
    for vth0 in (0.4, 0.5, 0):
        (card := tmp_path / f"{vth0}.lib").write_text(BSIM3.format(vth0=vth0))
        assert_agrees(gmid.load_model(card, "nch"), 11, 300)


@pytest.mark.parametrize(
    "switches",
    ["igcmod=1 igbmod=1", "rdsmod=1 rdw=100 rsw=100", "rgatemod=1 rbodymod=1 tnoimod=1 capmod=1"],
)
def test_a_users_bsim4_runs_on_lanes_with_its_switches(tmp_path, switches):
    card = f".model nch nmos level=54 version=4.8 toxe=3n vth0=0.4 rsh=7 {switches}\n"
    (tmp_path / "n.lib").write_text(card)
    assert_agrees(gmid.load_model(tmp_path / "n.lib", "nch"), 12, 300)


def test_a_sigma_is_not_negative_where_leakage_turns_the_current():
    point = gmid.load_model("ihp-sg13g2:nmos").evaluate(L="0.5u", W="5u", vgs=0.8, vds=0)
    assert point.id < 0 < min(point.sigma_id, point.sigma_vt)


def test_a_bin_with_other_switches_runs_on_the_scalar_code(tmp_path, both):
    cards = (
        f".model nch.{k} nmos level=54 version=4.8 vth0=0.{k + 3} mobmod={int(k == 3)} "
        f"lmin={k}u lmax={k + 1}u wmin=1u wmax=20u\n"
        for k in (1, 2, 3)
    )
    (tmp_path / "bins.lib").write_text("".join(cards))
    model, lengths = gmid.load_model(tmp_path / "bins.lib", "nch"), np.linspace(1.1, 3.9, 50)
    found, expected = both(lambda: model.evaluate(L=1e-6 * lengths, W="5u", vgs=0.9, vds=1).gm)
    np.testing.assert_allclose(found, expected, 1e-9)
    assert "Of its bins, 1 run one point at a time" in model.lanes.described()


@pytest.fixture
def verilog_a(tmp_path):
    def load(shape="tanh"):
        (tmp_path / "mos.va").write_text(SQUARE_LAW.replace("{shape}", shape))
        (tmp_path / "mos.lib").write_text(".model nch mos type=1 kp=2e-4\n")
        return gmid.load_model(tmp_path / "mos.lib", "nch", osdi=tmp_path / "mos.va")

    return load


def test_a_lane_that_leaves_the_traced_path_gets_the_scalar_result(verilog_a, both):
    model, vgs = verilog_a(), np.tile([1.0, 45.0], 20)
    assert model.lanes.refusal() == ""
    points = np.array(np.broadcast_arrays(27.0, 1e-6, 1e-6, 0.0, 30.0, vgs))
    found, expected = both(lambda: model.compute(points, ["id", "gm"]))
    np.testing.assert_allclose(found, expected, 1e-9)
    assert found[0, 1] > 0.05  # which it is only on the branch that the samples never took


def test_a_function_that_is_not_known_means_the_scalar_code(verilog_a, both):
    model = verilog_a("asinh")
    assert "its code cannot be read" in model.lanes.described()
    assert len({*both(lambda: model.evaluate(L="1u", W="1u", vgs=1, vds=1).id)}) == 1


def test_each_reason_for_the_scalar_code_is_told(own_cache, monkeypatch, capsys, tmp_path):
    model = gmid.load_model("gf180:nmos")
    with monkeypatch.context() as patch:
        patch.delitem(reader._HANDLERS, reader.Mnemonic.VSQRTSD)
        assert "it has the instruction vsqrtsd" in anew(model).lanes.described()
    with monkeypatch.context() as patch:
        patch.setattr(machine, "processor", lambda: ("x86_64", "nehalem", "+sse4.2,-avx2"))
        assert "this processor has no AVX2" in anew(model).lanes.described()
    with monkeypatch.context() as patch:
        patch.setitem(lowering._FUNCTIONS, "exp", lambda x: lowering._exp(x) * 1.001)
        assert "the lanes failed their check" in anew(model).lanes.described()
    monkeypatch.setenv("GMID_LANES", "never")
    grid = ["--L", "1u", "--W", "5u", "--vgs", "0:1:0.1", "--vds", "1,2", "--vsb", "0"]
    for command in (["info"], ["build", "-o", str(tmp_path / "t.h5"), *grid, "--temp", "27"]):
        assert cli.run([*command, "gf180:nmos"]) == 0
        assert "It runs one point at a time, since GMID_LANES is never." in capsys.readouterr().out
    monkeypatch.setenv("GMID_LANES", "fast")
    with pytest.raises(InputError, match="must be auto, always or never"):
        model.evaluate(L="1u", W="1u", vgs=1, vds=1)


def test_a_small_job_compiles_nothing_and_corners_share_what_a_large_one_does(own_cache):
    ss, ff = (anew(gmid.load_model("gf180:nmos", corner=name)) for name in ("ss", "ff"))
    ss.evaluate(L="1u", W="1u", vgs=np.linspace(0, 1, 2 * choosing.WORTH_LOADING), vds=1)
    assert not own_cache.exists()
    assert ss.lanes.for_points(choosing.WORTH_COMPILING)
    assert ff.lanes.for_points(choosing.WORTH_LOADING)
    assert len(list(own_cache.glob("*.code"))) == 1


def test_another_process_finds_the_code_in_the_cache():
    gmid.load_model("sky130:nmos").lanes.program()
    script = "import gmid, sys; assert gmid.load_model('sky130:nmos').lanes.program()"
    script += "; assert not {'iced_x86', 'numba'} & {*sys.modules}"
    subprocess.run([sys.executable, "-c", script], check=True, env=os.environ)


def test_a_size_that_the_module_refuses_is_refused_on_lanes_too(both):
    model, lengths = gmid.load_model("ihp-sg13g2:nmos"), np.append(np.full(40, 1e-6), -1e-6)
    points = np.array(np.broadcast_arrays(27.0, 1e-6, lengths, 0.0, 0.5, 0.5))

    def refusal():
        with pytest.raises(InputError) as error:
            model.compute(points, ["id"])
        return str(error.value)

    assert len({*both(refusal)}) == 1
