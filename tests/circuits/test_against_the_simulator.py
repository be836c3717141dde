import re
import shutil
import subprocess

import pytest

import gmid
from gmid.simulators.openvaf import compiled_file

GAINS = {"common_source": 35, "ota5t": 45, "telescopic": 75, "folded_cascode": 70, "miller": 75}


def assert_proved(amp, limits):
    predicted, simulated = amp.predicted, amp.simulate()
    assert simulated.gain_db == pytest.approx(predicted.gain_db, abs=1e-3)
    assert simulated.gbw == pytest.approx(predicted.gbw, rel=5e-4)
    assert simulated.phase_margin == pytest.approx(predicted.phase_margin, abs=0.03)
    for name in ("noise", "thermal_noise", "flicker_noise"):
        assert getattr(simulated, name) == pytest.approx(getattr(predicted, name), rel=3e-3, abs=0)
    assert simulated.supply_current == pytest.approx(predicted.supply_current, rel=1e-6, abs=0)
    assert {node: simulated.nodes[node] for node in predicted.nodes} == pytest.approx(
        predicted.nodes, abs=1e-6
    )
    for name, limit in limits.items():
        assert getattr(simulated, name) >= limit
    return simulated


@pytest.mark.parametrize("polarity", ["nmos", "pmos"])
@pytest.mark.parametrize("topology", GAINS)
@pytest.mark.parametrize("name", ["generic180", "epfl500"])
def test_every_topology_simulates_as_predicted(technology, name, topology, polarity):
    limits = {"gain_db": GAINS[topology], "gbw": 10e6, "phase_margin": 60}
    amp = gmid.circuits.design(topology, **technology(name), cl="2p", input=polarity, **limits)
    assert all(device.saturated for device in amp.devices.values())
    assert amp.to_dict()["devices"]["M1"]["polarity"] == polarity
    assert_proved(amp, limits)


def test_the_ota_needs_no_more_current_than_the_published_hand_design(ota):
    assert ota.predicted.tail_current <= 0.5e-6
    assert_proved(ota, {"gain_db": 60, "gbw": 1e6})


@pytest.mark.parametrize("topology", ["folded_cascode", "miller"])
def test_a_fast_design_with_every_limit(technology, topology):
    limits = {"gain_db": 65, "gbw": 80e6, "phase_margin": 70}
    others = {"slew_rate": 60e6, "noise": 15e-9, "swing": 0.8, "vcm": 0.9, "max_area": 600e-12}
    amp = gmid.circuits.design(topology, **technology(), cl="1p", **limits, **others)
    assert amp.meets_spec
    assert amp.margins.keys() == {*limits, *others, "saturation_margin"} - {"vcm"}
    assert amp.predicted.nodes["inp"] == pytest.approx(0.9)
    assert assert_proved(amp, limits).noise <= 15e-9


def test_a_check_at_another_corner_and_temperature_simulates_as_predicted(ota, nmos, pmos):
    slow = ota.check(temp=125, nmos=nmos.replace(vto=0.5), pmos=pmos.replace(vto=-0.5), vcm=1.0)
    assert slow.devices["M1"].W == ota.devices["M1"].W
    assert slow.margins["gbw"] < -1e5
    assert not slow.meets_spec
    assert_proved(slow, {})


def test_check_takes_any_condition(ota):
    other = ota.check(vdd=1.62, cl="2p", vout=0.9)
    assert other.predicted.gbw == pytest.approx(ota.predicted.gbw / 2, rel=0.15)
    assert assert_proved(other, {}).nodes["vdd"] == 1.62


def test_the_slew_rate_is_an_estimate_until_a_transient_measures_it(technology, ngspice):
    amp = gmid.circuits.design(
        "miller", **technology(), cl="2p", gbw="10M", gain_db=70, slew_rate="20M"
    )
    simulated = amp.simulate()
    assert 0.4 * amp.predicted.slew_rate < simulated.slew_rate < amp.predicted.slew_rate
    report = amp.report(simulated)
    assert "V/µs (estimate)" in report
    assert "The output is at 90" in report


def test_the_netlist_for_ngspice_runs(ota, ngspice, tmp_path):
    netlist = ota.write_netlist(tmp_path)
    for polarity in ("nmos", "pmos"):
        shutil.copy(compiled_file(tmp_path / f"{polarity}.va"), tmp_path / f"{polarity}.osdi")
    log = subprocess.run(
        ["ngspice", "-b", netlist], cwd=tmp_path, capture_output=True, text=True
    ).stdout
    assert float(re.search(r"gbw\s*=\s*(\S+)", log)[1]) == pytest.approx(
        ota.predicted.gbw, rel=1e-3
    )


def test_a_design_on_a_kit(kits, ngspice):
    models = {polarity: f"gf180:{polarity}" for polarity in ("nmos", "pmos")}
    amp = gmid.circuits.design("ota5t", **models, vdd=3.3, cl="1p", gbw="10M", gain_db=40)
    slow = amp.check(corner="ss", temp=125)
    assert amp.meets_spec
    assert slow.predicted.gbw < amp.predicted.gbw
    for one in (amp, slow):
        simulated = one.simulate()
        assert simulated.gain_db == pytest.approx(one.predicted.gain_db, abs=0.01)
        assert simulated.gbw == pytest.approx(one.predicted.gbw, rel=1e-3)


def test_fingers_that_share_diffusions_leave_no_surplus(kits):
    models = {polarity: f"gf180:{polarity}" for polarity in ("nmos", "pmos")}
    limits = {"cl": "100p", "gbw": 30e6, "gain_db": 38}
    amp = gmid.circuits.design("ota5t", **models, vdd=3.3, input="pmos", **limits)
    assert amp.devices["M1"].nf > 10
    assert 1 < amp.predicted.gbw / limits["gbw"] < 1.015


def test_a_failed_transient_costs_only_the_slew_rate(ota, ngspice, monkeypatch):
    monkeypatch.setattr("gmid.simulators.ngspice.run", lambda *arguments: b"timestep too small")
    with pytest.warns(gmid.GmidWarning, match="slew rate is not simulated"):
        simulated = assert_proved(ota, {})
    assert simulated.slew_rate is None
