import json
import math
import runpy
from pathlib import Path

import pytest

import gmid
from gmid import cli
from gmid.circuits import design

SPEC = {"cl": "1p", "gbw": "10M", "gain_db": 40}


def test_node_voltages_and_currents_are_consistent(ota, nmos):
    v, m = ota.predicted.nodes, ota.devices
    assert (m["M2"].vgs, m["M2"].vds, m["M2"].vsb) == pytest.approx(
        (v["inn"] - v["tail"], v["out"] - v["tail"], v["tail"])
    )
    assert m["M1"].id + m["M2"].id == pytest.approx(m["M5"].id, rel=1e-6, abs=0)
    assert m["M4"].id == pytest.approx(m["M2"].id, rel=1e-6, abs=0)
    assert m["M6"].id == pytest.approx(ota.elements["Ibias"], rel=1e-6, abs=0)


def test_a_common_source_follows_the_hand_formulas(technology):
    amp = design("common_source", **technology(), cl="20f", gbw="500M", gain_db=30)
    driver, load = amp.devices["M1"], amp.devices["M2"]
    gain = driver.gm / (driver.gds + load.gds)
    assert amp.predicted.gain_db == pytest.approx(20 * math.log10(gain), abs=1e-6)
    self_load = driver.cdd + load.cdd
    assert self_load > 2e-15
    unity = driver.gm / (2 * math.pi * (20e-15 + self_load))
    assert amp.predicted.gbw == pytest.approx(unity, rel=0.03)


def test_the_same_seed_gives_the_same_design(technology):
    one, other = (design("ota5t", **technology(), **SPEC).to_dict() for _ in range(2))
    assert json.dumps(one) == json.dumps(other)


def test_fixed_values_are_kept_and_cost_current(technology):
    fix = {"M2": {"gm_id": 15, "L": "0.5u"}, "m3": {"ic": 5}, "M7": {"gm_id": 10}}
    free = design("miller", **technology(), **SPEC)
    amp = design("miller", **technology(), **SPEC, fix=fix)
    m = amp.devices
    assert (m["M1"].gm_id, m["M3"].ic, m["M7"].gm_id) == pytest.approx((15, 5, 10), rel=0.01)
    assert m["M1"].L == m["M2"].L == 0.5e-6
    assert amp.meets_spec
    assert amp.predicted.supply_current > free.predicted.supply_current


def test_the_best_value_that_an_error_names_can_be_reached(technology):
    with pytest.raises(gmid.OutOfRangeError, match=r"binds is DC gain ≥ 90 dB") as raised:
        design("ota5t", **technology(), **SPEC | {"gain_db": 90})
    best = float(str(raised.value).split()[-2])
    assert design("ota5t", **technology(), **SPEC | {"gain_db": best - 0.5}).meets_spec
    with pytest.raises(gmid.OutOfRangeError):
        design("ota5t", **technology(), **SPEC | {"gain_db": best + 0.5})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"swing": 1.75}, r"binds is output swing ≥ 1.75 V: .* best is 1\.\d+ V"),
        ({"gbw": "50G"}, r"binds is gain-bandwidth ≥ 50 GHz: .* best is 1\.7\d* GHz"),
        ({"vcm": 0.1}, "can be biased like this: M5 is not saturated"),
        ({"fix": {"M1": {"gm_id": 40}}}, "M1: gm/ID = 40 S/A is above"),
        ({"fix": {"M9": {"L": "1u"}}}, "no transistor 'M9'"),
        ({"fix": {"M1": {"L": "1u"}, "M2": {"L": "2u"}}}, "M2 matches M1"),
        ({"fix": {"M1": {"gm_id": 10, "ic": 1}}}, "Fix one"),
        ({"fix": {"M1": {"L": 1}}}, "write 1u"),
        ({"cl": 1}, "in F, as in 1p"),
        ({"gain_db": 1000}, "60 for a gain of 1000"),
        ({"gbw": -1}, "must be positive"),
        ({"noise_frequency": 1e-4}, "from 1 mHz"),
        ({"gbw": None}, "needs gbw"),
        ({"vcm": 2}, "between ground and vdd"),
        ({"temp": 200}, "T = 200 °C is outside the table"),
        ({"gain": 3}, "Did you mean 'gain_db'"),
        ({"input": "npn"}, "not a polarity"),
        ({"nmos": "generic180:pmos"}, "swapped"),
        ({"pmos": None}, "needs pmos"),
    ],
)
def test_a_bad_specification_is_explained(technology, change, message):
    with pytest.raises(gmid.GmidError, match=message):
        design("ota5t", **technology() | SPEC | change)


def test_a_check_with_no_gain_has_no_bandwidth_and_says_so(ota):
    dead = ota.check(vcm=1.8, vout=1.0)
    assert dead.predicted.gain_db < 0
    assert math.isnan(dead.predicted.gbw)
    assert dead.margins["gbw"] == dead.margins["phase_margin"] == -math.inf
    assert not dead.meets_spec
    assert "gain-bandwidth none ≥ 1 MHz MISSED" in " ".join(dead.report().split())
    assert "none MISSED" in ota.report(checks={"dead": dead})
    gain, _ = gmid.plot.bode(dead)
    assert gain.get_xlim()[1] == pytest.approx(1e10)


def test_a_designers_own_topology(technology):
    def cascoded(c):
        current = c.current("drain")
        c.v["out"] = c.vdd / 2
        c.transistor("M1", "n", "x inn 0", id=current, vds=c.drop("M1.vds"))
        c.transistor("M2", "n", "out gate x", id=current)
        c.level("gate", beside="0")
        c.transistor("M3", "p", "out bias vdd", id=current)
        c.reference("M4", "M3")
        c.slews("M3")

    amp = design(cascoded, **technology(), **SPEC | {"gain_db": 55})
    assert amp.topology == "cascoded"
    assert amp.simulate().gain_db == pytest.approx(amp.predicted.gain_db, abs=0.5)


def test_imported_tables_size_what_their_models_then_confirm(technology, tmp_path, nmos, pmos):
    for polarity in ("nmos", "pmos"):
        technology()[polarity].save(tmp_path / f"{polarity}.mat")
    imported = {polarity: tmp_path / f"{polarity}.mat" for polarity in ("nmos", "pmos")}
    with pytest.warns(gmid.GmidWarning, match="scaled linearly"):
        amp = design("ota5t", **imported, vdd=1.8, **SPEC | {"gbw": "100M"})
    with pytest.warns(gmid.GmidWarning, match="scaled linearly"):
        assert design("ota5t", **imported, vdd=1.8, **SPEC | {"cl": "1n"}).meets_spec
    exact = amp.check(nmos=nmos, pmos=pmos).predicted
    assert amp.predicted.gain_db == pytest.approx(exact.gain_db, abs=0.5)
    assert amp.predicted.gbw == pytest.approx(exact.gbw, rel=0.03)
    assert amp.predicted.phase_margin == pytest.approx(exact.phase_margin, abs=2)
    with pytest.raises(gmid.GmidError, match="no model to simulate"):
        amp.simulate()


def test_the_command_line(tmp_path, capsys):
    command = "amp ota5t --tech generic180 --vdd 1.8 --cl 1p --gbw 1M --gain-db 50 --input pmos"
    extra = ["--fix", "M1.gm_id=20", "--check-temp=-40,85", "--verify", "--netlist", str(tmp_path)]
    assert cli.run([*command.split(), *extra, "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["devices"]["M2"]["gm_id"] == pytest.approx(20, rel=0.01)
    assert result["simulated"]["gbw"] == pytest.approx(result["predicted"]["gbw"], rel=0.03)
    assert (
        result["checks"]["-40 °C"]["margins"]["gbw"]
        > 0
        > result["checks"]["85 °C"]["margins"]["gbw"]
    )
    assert cli.run([*command.split(), *extra]) == 0
    assert "predicted simulated limit margin" in " ".join(capsys.readouterr().out.split())
    assert cli.run(command.replace("ota5t", "ota").split()) == 1
    assert "Did you mean 'ota5t'" in capsys.readouterr().err


def test_the_worked_flow_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "design_ota.py"))
    assert names["amp"].predicted.tail_current == pytest.approx(2 * names["pair"].id, rel=0.15)
    assert names["simulated"].gain_db >= 60


def test_no_inner_loop_rings(technology):
    # Left alone, the optimiser gave this one a mirror whose resonance fell between two frequencies.
    amp = design("folded_cascode", **technology(), cl="2p", gbw="10M", gain_db=70, input="pmos")
    simulated = amp.simulate()
    gain = abs(simulated.response[simulated.frequencies < 30e6])
    assert (gain[1:] <= gain[:-1] * (1 + 1e-6)).all()
