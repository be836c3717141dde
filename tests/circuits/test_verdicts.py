"""The verdict says only what was shown, and the warnings say what a reviewer would."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import gmid
import ngspice_bench
from gmid import cli
from gmid.circuits import InfeasibleError, analyse, size
from gmid.circuits.study import start_up
from gmid.circuits.study.review import Simulated
from gmid.errors import InputError

DATA = Path(__file__).parents[1] / "data"
VERDICTS = DATA / "verdicts"
MILLER = f'netlist = "{DATA / "circuits" / "miller.spice"}"\ntech = "generic180"\n'
NOMINAL = '[conditions]\nvdd = 1.8\ncl = "2p"\nibias = "5u"\n'
FOLLOWER = f'{MILLER}{NOMINAL}feedback = "follower"\n'
# Three equal poles and a gain of 1000, which any feedback factor over 8/1000 makes unstable.
THREE_POLES = """.subckt a inp inn out vdd vss
G1 vss a inp inn 1m
G2 vss b a vss 1m
G3 vss out b vss 1m
R1 a vss 10k
R2 b vss 10k
R3 out vss 10k
C1 a vss 1p
C2 b vss 1p
M1 vdd vss vss vss nmos w=1u l=1u
.ends
"""


@pytest.fixture
def written(tmp_path):
    def written(text, netlist=None):
        if netlist:
            (tmp_path / "amp.spice").write_text(netlist)
            text = f'netlist = "amp.spice"\n{text}'
        (tmp_path / "spec.toml").write_text(text)
        return tmp_path / "spec.toml"

    return written


def edited(written, name, pattern, replacement):
    netlist = re.sub(pattern, replacement, (VERDICTS / f"{name}.spice").read_text())
    return written((VERDICTS / f"{name}.toml").read_text().partition("\n")[2], netlist)


def warning(analysis, words):
    (found,) = (line for line in analysis.warnings if words in line)
    assert f"Warning: {found}" in str(analysis)
    return found


def test_an_inner_loop_far_above_gbw_fails_in_gmid_and_in_ngspice(kits, ngspice, tmp_path, capsys):
    page = tmp_path / "page.html"
    command = ["amp", str(VERDICTS / "oscillates.toml"), "--verify", "--draws", "0", "--json"]
    assert cli.run([*command, "--datasheet", str(page)]) == 0
    result = json.loads(capsys.readouterr().out)
    assert not result["meets_spec"]
    assert result["stability"]["pole"] == pytest.approx({"real": 10e6, "imaginary": 52.6e6}, 0.01)
    assert result["figures"]["phase_margin"]["nominal"] > 89
    assert not result["figures"]["phase_margin"]["met"]
    by_poles, by_ngspice = result["faults"]
    assert "52.6 MHz" in by_poles
    assert re.search(r"oscillates at 17 MHz, by 1\.5\d V", by_ngspice)
    assert result["verdict"] == "It is unstable, and so meets no specification."
    assert all(line in page.read_text() for line in (result["verdict"], by_poles, by_ngspice))


def test_ngspices_step_finds_an_oscillation_that_gmid_did_not(kits, ngspice):
    analysis = analyse(VERDICTS / "oscillates.toml")
    analysis.solution.poles = {"as a follower": np.array([[-1e6 + 0j]])}
    analysis.oscillations = np.array([np.nan])
    assert analysis.meets_spec
    analysis.verify(draws=0, progress=False)
    assert not analysis.meets_spec
    assert "It is unstable, and so" in str(analysis)


def test_sizing_holds_stability_as_a_limit(kits, written):
    with pytest.raises(InfeasibleError, match="It is unstable as a follower"):
        size(VERDICTS / "sized_to_oscillate.toml", progress=False)
    spec = (VERDICTS / "sized_to_oscillate.toml").read_text().partition("\n")[2]
    netlist = (VERDICTS / "sized_to_oscillate.spice").read_text()
    design = size(written(spec.replace('"0.12p"', '"5p"'), netlist), progress=False)
    assert design.to_dict()["stability"]["damping"] > 0.28


def test_with_no_feedback_sizing_keeps_a_positive_margin(kits):
    design = size(VERDICTS / "negative_margin.toml", progress=False)
    assert design.figures["phase_margin"].min() > 20
    assert "judged by the poles in open loop and in unity feedback" in str(design)


@pytest.mark.parametrize(
    ("top", "more", "meets"),
    [
        ("", "", False),
        ("", 'feedback = "open"', False),
        ("", "[limits]\nphase_margin = { max = 90 }", False),
        ("unity_gain_stable = false", "", True),
        ("", "[limits]\nphase_margin = { min = -90 }", True),
        ("", 'feedback = { rs = "1M", rf = "100M" }', False),
        ("", 'feedback = { rs = "1M", rf = "150M" }', True),
    ],
)
def test_a_negative_margin_passes_only_if_waived_or_in_a_weaker_loop(written, top, more, meets):
    text = f'tech = "generic180"\n{top}\n[conditions]\nvdd = 1.8\ncl = "1p"\n{more}'
    analysis = analyse(written(text, THREE_POLES))
    assert analysis.figures["phase_margin"] == pytest.approx(180 - 3 * 84.26, abs=0.02)
    assert analysis.meets_spec == meets
    assert ("is waived" in str(analysis)) == (meets and "feedback" not in more)
    if not more and not meets:  # (1 + s/p)³ = −1000
        pole = (10 * np.exp(1j * np.pi / 3) - 1) / (2 * np.pi * 1e-8)
        assert analysis.solution.critical_poles == pytest.approx(pole, rel=1e-9)


def test_heavy_peaking_is_a_figure_and_a_warning(kits, ngspice, written):
    """With no junctions, as ngspice reads it. Those of the kit's symbol make it oscillate."""
    path = edited(written, "rings", r"(l=\du)", r"\1 ad=0 as=0 pd=0 ps=0 nrd=0 nrs=0")
    analysis = analyse(path)
    bench = [*ngspice_bench.Kit("gf180", "nmos").head, f".include {VERDICTS / 'rings.spice'}"]
    bench += ["x1 in out out vdd 0 b amp", "v1 vdd 0 3.3", "v2 in 0 1.65 ac 1", "i1 0 b 10u"]
    commands = ["ac dec 4000 10meg 100meg", "let peak = maximum(db(out))", "print peak"]
    (peak,) = ngspice_bench.run([*bench, "c1 out 0 1p"], commands)["peak"]
    assert analysis.figures["peaking_db"] == pytest.approx(peak.real, abs=0.1)
    assert 0 < analysis.figures["gain_margin_db"] < 0.5
    assert analysis.meets_spec
    assert re.search(r"2[34]\.\d times", warning(analysis, "peaks"))
    analysis.verify(draws=0, progress=False)
    assert not analyse(VERDICTS / "rings.toml").meets_spec


def test_gain_margin_and_peaking_can_be_sized_for(written):
    limits = "gbw = { min = '20M' }\nphase_margin = { min = 40 }\ngain_db = { min = 60 }\n"
    spec = f'topology = "miller"\ntech = "generic180"\n{NOMINAL}feedback = "follower"\n[limits]\n'
    loose = size(written(spec + limits), progress=False).figures
    limits += "peaking_db = { max = 0.3 }\ngain_margin_db = { min = 18 }"
    tight = size(written(spec + limits), progress=False).figures
    assert tight["peaking_db"] <= 0.3 < loose["peaking_db"]
    assert tight["gain_margin_db"] >= 18


def test_each_limit_says_who_measured_it(ngspice, written, tmp_path):
    limits = "[limits]\ngain_db = { min = 40 }\ngbw = { min = '1M', sigmas = 3 }\n"
    limits += "bandwidth = { min = '1M', sigmas = 3 }\noffset_sigma = { max = '50m' }\n"
    limits += "area = { max = '900um2' }\nflicker_corner = { max = '1G' }"
    analysis = analyse(written(FOLLOWER + limits))
    assert analysis.to_dict()["figures"]["gbw"]["measured_by"] == {"gmid": "at every condition"}
    analysis.verify(draws=40, progress=False)
    result = analysis.to_dict()
    assert {n: result["figures"][n]["measured_by"].get("ngspice") for n in analysis.limits} == {
        "gain_db": "at every condition",
        "gbw": "with σ at the nominal condition",
        "bandwidth": "without mismatch",
        "offset_sigma": "at the nominal condition",
        "area": None,
        "flicker_corner": None,
    }
    assert "and in ngspice" not in result["verdict"]
    assert "ngspice did not measure area and flicker_corner." in result["verdict"]
    gmid.plot.datasheet(analysis, tmp_path / "page.html")
    for shown in (str(analysis), (tmp_path / "page.html").read_text()):
        assert result["verdict"] in shown
        assert "gmid, ngspice (no σ)" in shown


@pytest.mark.parametrize(
    ("ratio", "draws", "words"),
    [
        (1.0, 400, "ngspice confirms offset_sigma at the nominal"),
        (1.08, 400, "Monte Carlo misses offset_sigma, by less than its sampling error"),
        (1.08, 40_000, "It misses offset_sigma"),
        (1.2, 400, "It misses offset_sigma"),
    ],
)
def test_the_simulators_sigma_is_judged(written, ratio, draws, words):
    sigma = analyse(written(FOLLOWER)).figures["offset_sigma"][0]
    analysis = analyse(written(f"{FOLLOWER}[limits]\noffset_sigma = {{ max = {1.05 * sigma} }}"))
    analysis.simulated = Simulated({}, {"offset_sigma": ratio * sigma}, [], draws)
    assert words in str(analysis)
    assert analysis.meets_spec == ("It misses" not in words)


def test_a_followers_vcm_is_applied_beside_its_vout(written):
    limits = "\n[limits]\ngbw = { min = '1M' }"
    analysis = analyse(written(f"{FOLLOWER}vcm = [0.9, 0.2]\nvout = 0.9{limits}"))
    alone = analyse(written(f"{FOLLOWER}vcm = 0.2{limits}"))
    assert [(at["vcm"], at["vout"]) for at in analysis.conditions] == [(0.9, 0.9), (0.2, 0.2)]
    assert analysis.figures["current"][1] == pytest.approx(alone.figures["current"][0], rel=1e-6)
    assert not analysis.meets_spec
    assert "vcm and vout are both 900 mV, 200 mV" in str(analysis)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{MILLER}{NOMINAL}vout = 0.9\nvocm = 1.0", "vocm cannot differ from vout"),
        (f"unity_gain_stable = false\n{FOLLOWER}", "that loop alone is judged"),
        (
            f"unity_gain_stable = false\n{MILLER}{NOMINAL}[limits]\nslew_rate = {{ min = 1 }}",
            "needs a stable loop to step",
        ),
        (f"{FOLLOWER}[limits]\ncommon_mode_error = {{ max = 1 }}", "needs two outputs"),
    ],
)
def test_what_cannot_be_applied_is_refused(written, text, message):
    with pytest.raises(InputError, match=message):
        analyse(written(text))


def test_a_vout_that_the_output_cannot_reach_is_not_met(written):
    loaded = f'{MILLER}{NOMINAL}feedback = {{ rs = "1k", rf = "1k" }}\nvout = [0.9, 0.4]'
    analysis = analyse(written(loaded))
    assert not analysis.meets_spec
    assert any("misses vout at 1 of 2 conditions" in fault for fault in analysis.faults)


def test_the_swing_lies_about_the_output_and_has_gain(kits):
    design = size(VERDICTS / "swing.toml", progress=False)
    (low, high), gains = design.swing
    assert low <= design.figures["output_level"][0] <= high
    assert gains.min() > 0


def test_a_bias_with_no_start_up_is_found_and_one_with_it_is_not(kits, written):
    analysis = analyse(VERDICTS / "no_start_up.toml")
    assert "at ss, -40 °C, vdd 1.8 V" in warning(analysis, "second operating point")
    started = analyse(edited(written, "no_start_up", r"\.ends", "RS vdd nb 10meg\n.ends"))
    assert not start_up.other_states(started.solution)


def test_a_latch_beside_the_amplifier_is_a_second_dc_operating_point(written):
    latch = "RA vdd qa 100k\nRB vdd qb 150k\nMA qa qb vss vss nmos w=4u l=1u\n"
    latch += "MB qb qa vss vss nmos w=4u l=1u\n.ends"
    netlist = re.sub(r"(?i)\.ends", latch, (DATA / "circuits" / "miller.spice").read_text())
    analysis = analyse(written(FOLLOWER.partition("\n")[2], netlist))
    assert "the node q" in warning(analysis, "second DC operating point")


def test_a_plain_amplifier_has_no_warning(written):
    assert analyse(written(FOLLOWER)).warnings == []


def test_a_gain_far_from_its_ratio_is_not_hidden_by_the_settling_time(kits):
    design = size(VERDICTS / "gain_error.toml", progress=False)
    gain = design.figures["closed_loop_gain"][0]
    assert f"it is {gain:.4g}, {100 - 12.5 * gain:.2g} % from the 8" in warning(design, "is off")


def test_the_common_mode_is_followed_over_the_swing(kits, ngspice, written, tmp_path):
    text = 'tech = "gf180"\n[conditions]\nvdd = 3.3\ncl = "1p"\nibias = "2u"\n'
    text += 'feedback = { rs = "200k", rf = "200k" }\n'
    weak = analyse(written(text, (VERDICTS / "common_mode.spice").read_text()))
    found = re.search(r"to (\S+) (m?)V at (\S+) V", warning(weak, "common mode moves"))
    weak.write_subcircuit(tmp_path / "drawn.spice")
    bench = [*ngspice_bench.Kit("gf180", "nmos").head, f".include {tmp_path / 'drawn.spice'}"]
    bench += ["x1 p n op on vdd 0 b cm amp", "v1 vdd 0 3.3", "v2 cm 0 1.65", "i1 0 b 2u"]
    bench += ["v3 a cm 0", "e1 cm c a cm 1", "r1 a p 200k", "r2 p on 200k", "r3 c n 200k"]
    commands = [f"alter v3 {level}\nop\nprint op\nprint on" for level in (0.9, 0.93, 0.96, 1.0)]
    levels = ngspice_bench.run([*bench, "r4 n op 200k"], commands)
    high, low = np.real([levels["op"], levels["on"]])
    common_mode = np.interp(float(found[3]), high - low, (high + low) / 2)
    assert common_mode == pytest.approx(float(found[1]) / (1000 if found[2] else 1), abs=0.005)
    warning(analyse(written(f'netlist = "amp.spice"\n{text}vout = 2.1')), "common mode misses vocm")


def test_a_chosen_bias_is_shown_and_can_be_limited(kits, written):
    design = size(VERDICTS / "chosen_bias.toml", progress=False)
    total = design.figures["current"] + design.parameters["ibias"]
    assert design.figures["total_current"] == pytest.approx(total, rel=1e-9)
    assert f"up to {1e6 * total[0]:.3g} µA" in warning(design, "chose an ibias")
    text = (VERDICTS / "chosen_bias.toml").read_text().replace(" current =", " total_current =")
    design = size(written(text), progress=False)
    assert design.figures["current"] + design.parameters["ibias"] <= 10e-6
    assert not any("ibias" in line for line in design.warnings)


def test_a_single_input_stage_is_held_at_vout_and_stepped_there(ngspice, written):
    netlist = (
        ".subckt a inn out vdd vss\nM1 out inn vss vss nmos w=10u l=1u\nR1 vdd out 100k\n.ends"
    )
    text = 'tech = "generic180"\n[conditions]\nvdd = 1.8\ncl = "1p"\ntemp = [27, 125]\nvout = 1.0\n'
    analysis = analyse(written(f"{text}[limits]\nslew_rate = {{ min = 1, step = 0.2 }}", netlist))
    analysis.verify(draws=100, progress=False)
    assert analysis.meets_spec
    assert analysis.figures["current"] == pytest.approx(0.8 / 100e3, rel=1e-3)
    assert analysis.swing.levels[0] < 0.3 < 1.5 < analysis.swing.levels[1]
    theirs = analysis.simulated
    assert theirs.figures["slew_rate"] == pytest.approx(analysis.figures["slew_rate"], rel=0.01)
    assert theirs.sigmas["offset_sigma"] == pytest.approx(
        analysis.figures["offset_sigma"][0], rel=0.2
    )


def test_the_monte_carlo_has_the_load_of_the_feedback(ngspice, written):
    loaded = f'{MILLER}{NOMINAL}feedback = {{ rs = "20k", rf = "20k" }}\nvout = 0.7'
    analysis = analyse(written(loaded))
    analysis.verify(progress=False)
    drawn = analysis.simulated.sigmas
    assert drawn["gain_db"] == pytest.approx(analysis.sigmas["gain_db"], rel=0.12)
    assert drawn["offset_sigma"] == pytest.approx(analysis.figures["offset_sigma"][0], rel=0.12)


def test_a_check_that_did_not_finish_is_told(written, monkeypatch):
    analysis = analyse(written(FOLLOWER))
    monkeypatch.setenv("PATH", "")
    with pytest.raises(gmid.errors.SimulatorError):
        analysis.verify(progress=False)
    warning(analysis, "ngspice did not finish")


def test_an_option_of_sketches_is_refused_beside_a_specification(written, capsys):
    assert cli.run(["amp", str(written(FOLLOWER)), "--input", "pmos"]) != 0
    assert "--input does not go with" in capsys.readouterr().err
