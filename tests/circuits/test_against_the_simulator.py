import pytest

import gmid

GAINS = {"common_source": 35, "ota5t": 45, "telescopic": 75, "folded_cascode": 70, "miller": 75}


def assert_proved(amp, limits):
    predicted, simulated = amp.predicted, amp.simulate()
    assert simulated.gain_db == pytest.approx(predicted.gain_db, abs=0.5)
    assert simulated.gbw == pytest.approx(predicted.gbw, rel=0.03)
    assert simulated.phase_margin == pytest.approx(predicted.phase_margin, abs=2)
    for name in ("noise", "thermal_noise", "flicker_noise"):
        assert getattr(simulated, name) == pytest.approx(getattr(predicted, name), rel=0.05, abs=0)
    assert simulated.supply_current == pytest.approx(predicted.supply_current, rel=1e-3, abs=0)
    assert {node: simulated.nodes[node] for node in predicted.nodes} == pytest.approx(
        predicted.nodes, abs=1e-3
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
