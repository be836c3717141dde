"""Netlists analysed over conditions, against published figures and against ngspice."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import gmid
import ngspice_bench
from gmid import cli
from gmid.circuits import analyse
from gmid.circuits.blocks.amplifier import verification
from gmid.circuits.study.review import Simulated

EXAMPLES = Path(__file__).parents[2] / "examples"
DATA = Path(__file__).parents[1] / "data" / "circuits"
MILLER = 'vdd = [1.8, 1.62]\ntemp = [27, 125]\ncl = "2p"\nibias = "5u"\n'


@pytest.fixture
def spec(tmp_path):
    def spec(netlist, conditions, tech="generic180", more="", limits=""):
        path, technology = tmp_path / "spec.toml", f'tech = "{tech}"' if tech else ""
        path.write_text(
            f'netlist = "{DATA / netlist}"\n{technology}\n{more}\n'
            f"[conditions]\n{conditions}\n[limits]\n{limits}\n"
        )
        return path

    return spec


def verify_small_signal(analysis):
    """One run, for a kit that is slow to read."""
    found = verification.simulate_figures(analysis.solution, shown=False)
    analysis.simulated = Simulated(found, {}, [])


def assert_agrees(analysis, decibels=1e-3, share=5e-4, degrees=0.03, skip=()):
    compared = analysis.simulated.figures.keys() - {"slew_rate", "settling_time", *skip}
    assert len(compared) > 5
    for name in compared:
        relative, absolute = {
            "db": (0, decibels),
            "margin": (0, degrees),
            "error": (share, 1e-6),
        }.get(name.rpartition("_")[2], (share, 0))
        if name in ("cmrr_db", "psrr_db"):  # small differences, which feel ngspice's RELTOL
            absolute = 0.05
        if name in ("gain_margin_db", "peaking_db"):  # which rest on the phase, far past GBW
            absolute = 0.02
        theirs = analysis.simulated.figures[name]
        np.testing.assert_allclose(analysis.figures[name], theirs, relative, absolute, err_msg=name)


def test_the_hand_designed_buffer_is_reproduced(kits, capsys):
    assert cli.run(["amp", str(EXAMPLES / "buffer_by_hand.toml"), "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    found = {
        n: [own[key] for key in ("nominal", "min", "max")] for n, own in result["figures"].items()
    }
    assert (result["meets_spec"], result["conditions"]) == (True, 135)
    # From ngspice 46, in benches that were written by hand.
    assert found["current"] == pytest.approx([3.817e-6, 3.05e-6, 3.95e-6], rel=2e-3)
    assert found["bandwidth"] == pytest.approx([26.99e6, 15.86e6, 34.14e6], rel=1e-3)
    assert found["output_noise"] == pytest.approx([0.371e-3, 0.308e-3, 0.450e-3], rel=3e-3)
    assert found["error"][::2] == pytest.approx([0.56e-3, 11.1e-3], rel=0.01)
    nominal = [found[name][0] for name in ("gain_db", "gbw", "phase_margin", "area")]
    assert nominal == pytest.approx([31.63, 33.4e6, 53.1, 50e-12], rel=1e-3, abs=0)
    assert found["offset_sigma"][0] == pytest.approx(1.89e-3, rel=0.05)
    assert sum(result["shares"]["offset_sigma"][name] for name in ("XM1", "XM2")) > 0.8


def test_the_buffer_in_ngspice(kits, ngspice, spec):
    conditions = 'corner = ["tt", "fs"]\ntemp = [27, -40]\nvdd = 1.5\nvcm = [0.8, 0.7]\n'
    conditions += 'cl = "50f"\nibias = "20u"\nfeedback = "follower"'
    analysis = analyse(spec(EXAMPLES / "buffer_by_hand.spice", conditions, "ihp-sg13g2"))
    analysis.verify(progress=False)
    assert_agrees(analysis, decibels=0.005, skip=["output_noise"])
    theirs = analysis.simulated
    assert theirs.sigmas["offset_sigma"] == pytest.approx(
        analysis.figures["offset_sigma"][0], rel=0.1
    )
    assert theirs.sigmas["gbw"] == pytest.approx(analysis.sigmas["gbw"], rel=0.1)
    assert theirs.figures["slew_rate"] == pytest.approx(analysis.figures["slew_rate"], rel=0.35)


@pytest.mark.parametrize(
    "feedback", ['"open"', '"follower"', '{ cs = "2p", cf = "1p" }', '{ rs = "50k", rf = "100k" }']
)
def test_an_ekv_amplifier_in_every_bench(ngspice, spec, feedback):
    """Its tail is drawn upside down, and its zero's resistor is a transistor at VDS = 0."""
    analysis = analyse(spec("miller.spice", f"{MILLER}vout = [0.9, 1.1]\nfeedback = {feedback}"))
    analysis.verify(draws=400 if "follower" in feedback else 0, progress=False)
    assert_agrees(analysis, share=3e-3)
    for name, sigma in analysis.simulated.sigmas.items():
        own = (
            analysis.figures["offset_sigma"][0] if name == "offset_sigma" else analysis.sigmas[name]
        )
        assert sigma == pytest.approx(own, rel=0.1), name


@pytest.mark.parametrize("feedback", ['{ cs = "2p", cf = "1p" }', '{ rs = "200k", rf = "400k" }'])
def test_a_fully_differential_amplifier_from_xschem(kits, ngspice, spec, feedback):
    conditions = (
        'corner = ["tt", "ss"]\nvdd = 3.3\ncl = "0.5p"\nibias = "10u"\nvcm = 1.5\nvocm = 1.7\n'
    )
    limits = 'cm_phase_margin = { min = 60 }\nsettling_time = { max = "300n", step = 0.4 }'
    analysis = analyse(
        spec(
            "differential.spice",
            f"{conditions}vout = 1.8\nfeedback = {feedback}",
            "gf180",
            limits=limits,
        )
    )
    assert "estimate" not in str(analysis)
    analysis.verify(draws=0, progress=False)
    # ngspice has the noise of BSIM 4.5, and a Jacobian too rough for a rejection of 100 dB.
    assert_agrees(analysis, skip=["noise", "output_noise", "cmrr_db"])
    assert analysis.meets_spec
    settling = analysis.simulated.figures["settling_time"]
    assert settling == pytest.approx(analysis.figures["settling_time"], rel=0.005)


def test_three_stages_in_the_benchmarks_style(kits, ngspice, spec):
    conditions = 'vdd = 1.8\ntemp = [27, -40]\nvcm = 0.5\ncl = "10p"\nfeedback = "follower"'
    more = f'include = ["{DATA / "three_stage.par"}"]'
    analysis = analyse(spec("three_stage.spice", conditions, "sky130", more))
    assert analysis.figures["gain_db"][0] > 110
    verify_small_signal(analysis)
    assert_agrees(analysis, decibels=0.01, skip=["noise", "output_noise"])


def test_the_subcircuit_simulates_alike_in_a_bench_of_ones_own(kits, ngspice, spec, tmp_path):
    """GF180's wrapper ignores m, so copies must be lines."""
    conditions = 'vdd = 3.3\ncl = "0.5p"\nibias = "10u"\nvcm = 1.5\nvocm = 1.7'
    analysis = analyse(spec("differential.spice", conditions, "gf180"))
    analysis.write_subcircuit(tmp_path / "amp.spice")
    bench = [*ngspice_bench.Kit("gf180", "nmos").head, f".include {tmp_path / 'amp.spice'}"]
    bench += ["x1 p n op on vdd 0 ib cm amp", "vdd vdd 0 3.3", "ib 0 ib 10u", "vc cm 0 1.7"]
    bench += ["vp p 0 1.5 ac 0.5", "vn n 0 1.5 ac -0.5", "c1 op 0 0.5p", "c2 on 0 0.5p"]
    frequency = analysis.figures["gbw"][0]
    commands = [
        "op",
        "print i(vdd)",
        f"ac lin 1 {frequency} {frequency}",
        "let a = v(op) - v(on)",
        "print a",
    ]
    found = ngspice_bench.run(bench, commands)
    assert -found["i(vdd)"][0].real == pytest.approx(analysis.figures["current"][0], rel=1e-6)
    assert abs(found["a"][0]) == pytest.approx(1, rel=1e-3)
    assert 180 + np.degrees(np.angle(found["a"][0])) == pytest.approx(
        analysis.figures["phase_margin"][0], abs=0.01
    )
    with pytest.raises(gmid.GmidError, match="gmid did not write it"):
        analysis.write_subcircuit(shutil.copy(DATA / "miller.spice", tmp_path))


def test_the_loop_gain_is_that_of_a_known_circuit(spec, tmp_path):
    (path := tmp_path / "ideal.spice").write_text(
        ".subckt a inp inn out vdd vss\nG1 vss out inp inn 1m\nR1 out vss 1meg\nC1 inn vss 3p\n"
        "M1 vdd vss vss vss nmos w=1u l=1u\n.ends"
    )
    found = analyse(spec(path, 'vdd = 1.8\ncl = "1p"\nfeedback = { cs = "2p", cf = "1p" }')).figures
    share = 1 / (1 + 2 + 3)
    assert found["loop_gain_db"][0] == pytest.approx(20 * np.log10(1000 * share), abs=0.02)
    assert found["closed_loop_gain"][0] == pytest.approx(2 / (1 + 1 / (1000 * share)), rel=1e-6)
    assert found["gbw"][0] == pytest.approx(1e-3 / (2 * np.pi * 1e-12), rel=1e-5)


def test_imported_tables_give_what_their_models_do(spec, tmp_path, nmos, pmos):
    grid = {
        "L": "0.5u,1u,2u",
        "W": "4u,6u,8u",
        "temp": 27,
        "vgs": "0:1.8:25m",
        "vds": "0:1.8:25m",
        "vsb": "0:1.2:0.1",
    }
    for model in (nmos, pmos):
        table = gmid.build(model, tmp_path / "t.h5", progress=False, **grid)
        with table.dataset as dataset:
            del dataset.attrs["model_kind"]
            dataset.to_netcdf(tmp_path / f"{model.polarity}.h5", engine="h5netcdf")
    conditions = 'vdd = 1.8\ncl = "2p"\nibias = "5u"\nfeedback = "follower"'
    exact = analyse(spec("miller.spice", conditions)).figures
    found = analyse(
        spec("miller.spice", conditions, None, 'nmos = "nmos.h5"\npmos = "pmos.h5"')
    ).figures
    assert "offset_sigma" not in found
    for name in ("gain_db", "gbw", "noise", "current"):
        assert found[name] == pytest.approx(exact[name], rel=0.01, abs=0), name


def test_sigmas_hold_a_limit_further_out(spec):
    nominal = 'vdd = 1.8\ncl = "2p"\nibias = "5u"'
    plain = analyse(spec("miller.spice", nominal))
    least = plain.figures["gbw"][0] - 2.5 * plain.sigmas["gbw"]
    verdicts = [
        analyse(
            spec("miller.spice", nominal, limits=f"gbw = {{ min = {least}, sigmas = {k} }}")
        ).meets_spec
        for k in (2, 3)
    ]
    assert verdicts == [True, False]


def test_an_unstable_loop_meets_no_specification(spec, tmp_path):
    swapped = 'pins = { inp = "inn", inn = "inp" }'
    analysis = analyse(spec("miller.spice", f'{MILLER}feedback = "follower"', more=swapped))
    assert not analysis.meets_spec
    assert "or a negative one, at 4 of 4" in str(analysis)
    (path := tmp_path / "amp.spice").write_text(
        ".subckt a inp inn out vdd vss\nG1 vss a inp inn 1m\nG2 vss b a vss 1m\n"
        "G3 vss out b vss 1m\n"
        "R1 a vss 10k\nR2 b vss 10k\nR3 out vss 10k\nC1 a vss 1p\nC2 b vss 1p\n"
        "M1 vdd vss vss vss nmos w=1u l=1u\n.ends"
    )
    ringing = analyse(spec(path, 'vdd = 1.8\ncl = "1p"\nfeedback = "follower"'))
    assert not ringing.meets_spec
    assert "It is unstable" in str(ringing)


def test_the_folder_runs_as_it_is(ngspice, spec, tmp_path, capsys):
    path = spec("miller.spice", f'{MILLER}feedback = "follower"', limits='gbw = { min = "1G" }')
    assert cli.run(["amp", str(path), "--netlist", str(tmp_path / "benches")]) == 0
    assert "It misses gbw" in capsys.readouterr().out
    for deck in (tmp_path / "benches").glob("*.cir"):
        subprocess.run(
            ["ngspice", "-b", deck.name], cwd=deck.parent, capture_output=True, check=True
        )
    made = {path.name for path in (tmp_path / "benches").glob("*.raw")}
    assert {"3-closed-noise.raw", "3-step.raw", "draws-ac.raw"} <= made


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("M4 first mirror", "M4 first miror", r"line 5: M4 is on the node miror, which floats"),
        ("vdd pmos w=8u l=1u m=8", "vdd pch w=8u l=1u", r"line 7: M6 is a pch, which is neither"),
        ("Cc zero out 1p", "L1 zero out 1u", r"line 11: L1 is not among"),
        ("Cc zero out 1p", "V1 vdd vss 1.8", r"line 11: V1 closes a loop"),
        ("Cc zero out 1p", "Rz zero out 1k tc1=1m", r"line 11: Rz sets TC1"),
        ("Cc zero out 1p", "I1 vss zero 1", r"does not converge at 27 °C.* the node \w+ keeps"),
        ("w=4u l=0.5u", "w=4 l=0.5", r"line 10: MZ: L = 0.5 is in metres"),
        ("w=4u l=0.5u", "w=4u l=0.5u delvto=0.1", r"line 10: MZ sets DELVTO"),
        ("l=2u m=8", "l=2u m=2.5", r"line 8: m = 2.5 must be a whole"),
        ("M8 ibias", "M7 ibias", r"line 9: there is another M7"),
        ("vss ibias\n", "vss ibias enable\n", r"no role for enable"),
    ],
)
def test_a_fault_names_its_line_or_node(spec, tmp_path, old, new, message):
    (path := tmp_path / "amp.spice").write_text(
        (DATA / "miller.spice").read_text().replace(old, new, 1)
    )
    with pytest.raises(gmid.GmidError, match=message):
        analyse(spec(path, MILLER))


@pytest.mark.parametrize(
    ("conditions", "limits", "message"),
    [
        ('vdd = 1.8\ncl = "1p"', "", "needs ibias"),
        (f"{MILLER}vcm = 1.7", "", "vcm = 1.7 V must lie between"),
        (f"{MILLER}feedback = 'unity'", "", "feedback must be"),
        (MILLER, "gain = { min = 60 }", "Did you mean 'gain_db'"),
        (MILLER, "area = { max = '50u' }", "far too large"),
        (MILLER, "gain_db = { min = 1000 }", "is in dB"),
        (MILLER, "gbw = { min = '10m' }", "Mega is"),
        (MILLER, "minimise = 'area'", "Move it above"),
        (MILLER, "gain_db = 60", "needs min or max"),
        (MILLER, "bandwidth = { min = 1 }", "needs feedback"),
    ],
)
def test_a_bad_specification_is_explained(spec, conditions, limits, message):
    with pytest.raises(gmid.GmidError, match=message):
        analyse(spec("miller.spice", conditions, limits=limits))


def test_the_datasheet_is_one_page_in_which_names_stay_text(spec, tmp_path):
    text = (DATA / "miller.spice").read_text().replace("MZ", "M<b>Z").replace("zero", "z`ls`")
    (path := tmp_path / "amp.spice").write_text(text)
    analysis = analyse(
        spec(path, f'{MILLER}feedback = "follower"', limits="gain_db = { min = 200 }")
    )
    gmid.plot.datasheet(analysis, tmp_path / "amp.html")
    analysis.write_subcircuit(tmp_path / "out.spice")
    page = (tmp_path / "amp.html").read_text()
    assert (page.count("<img"), page.count('<tr class="missed">')) == (9, 1)
    assert "M&lt;b&gt;Z" in page
    assert "<b>" not in page
    assert "`" not in (tmp_path / "out.spice").read_text()


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda c: c.transistor("M1", "nmos", "out inn 0", id=1e-6), 'must be "n" or "p"'),
        (lambda c: c.transistor("M1", "n", "out inn", id=1e-6), "drain gate source"),
        (lambda c: c.twin("M2", "M1", "out inn 0"), "no transistor 'M1'"),
        (lambda c: c.capacitor("C1", "out vdd", 1e-12), "'out' has no voltage"),
    ],
)
def test_a_sketch_checks_its_input(technology, draw, message):
    with pytest.raises(gmid.GmidError, match=message):
        gmid.circuits.design(draw, **technology(), cl="1p", gbw="1M", gain_db=30)


def test_a_doubt_about_a_model_follows_it_into_the_amplifier(spec, tmp_path, nmos):
    lengths = [[0.5e-6], [1e-6], [2e-6]]
    for name, length in zip("abc", lengths, strict=True):
        points = nmos.evaluate(L=length, W=6e-6, vgs=np.linspace(0.2, 1.8, 33), vds=[[0.05], [0.9]])
        rows = np.column_stack([points[key].ravel() for key in ("L", "W", "vgs", "vds", "id")])
        np.savetxt(
            tmp_path / f"{name}.csv", rows, delimiter=",", header="L,W,vgs,vds,id", comments=""
        )
    data = [str(tmp_path / f"{name}.csv") for name in "abc"]
    assert cli.run(["fit", *data, "--tox", "4.08n", "-o", str(tmp_path / "nch.lib")]) == 0
    with pytest.warns(gmid.GmidWarning) as caught:
        analysis = analyse(spec("miller.spice", MILLER, more='nmos = "nch.lib"'))
    assert any("capacitance" in str(warning.message) for warning in caught)
    assert any("capacitance" in remark for remark in analysis.to_dict()["remarks"])


def test_capacitances_without_overlap_make_no_amplifier():
    table = gmid.open_table(DATA.parent / "faults" / "ngspice_bsim4_intrinsic.txt", temp=27)
    with pytest.raises(gmid.GmidError, match=r"cannot make an amplifier.*overlap"):
        gmid.circuits.design(
            "ota5t", nmos=table, pmos="generic180:pmos", vdd=1.8, cl="1p", gbw="1M", gain_db=30
        )


def test_a_title_and_the_users_own_bench_are_passed_over(spec, tmp_path):
    text = (DATA / "miller.spice").read_text()
    bench = "My Miller amplifier of 2 stages\n.lib /elsewhere/kit.lib tt\n"
    bench += "X1 p n o vdd 0 b miller\nV1 vdd 0 1.8\n"
    (path := tmp_path / "bench.spice").write_text(bench + text)
    found, expected = (analyse(spec(own, MILLER)).figures["gbw"] for own in (path, "miller.spice"))
    assert (found == expected).all()


def test_a_scale_applies_to_junctions_too(kits, spec, tmp_path):
    def gbw(option, w, length, area):
        (path := tmp_path / "amp.spice").write_text(
            f"{option}\n.subckt a inn out vdd\nR1 vdd out 20k\n"
            f"X1 out inn 0 0 sky130_fd_pr__nfet_01v8 w={w} l={length} ad={area} pd={2 * w}\n.ends"
        )
        return analyse(spec(path, 'vdd = 1.8\ncl = "5f"\nvcm = 0.7', "sky130")).figures["gbw"][0]

    assert gbw(".option scale=10n", 1000, 50, 50000) == pytest.approx(gbw("", 10, 0.5, 5), rel=1e-9)


def test_global_rails_an_enable_pin_and_its_switch(spec, tmp_path):
    text = (DATA / "miller.spice").read_text().replace("vdd vss ibias", "en ibias")
    switch = "M9 off en vss vss nmos w=1u l=1u\nM10 off en vdd vdd pmos w=1u l=1u\n"
    switch += "M11 ibias off vss vss nmos w=1u l=1u\n.ends"
    (path := tmp_path / "amp.spice").write_text(".global vdd vss\n" + text.replace(".ends", switch))
    found = analyse(spec(path, MILLER, more='pins = { en = "vdd" }')).figures
    plain = analyse(spec("miller.spice", MILLER)).figures
    assert found["saturation_margin"] == pytest.approx(plain["saturation_margin"], rel=1e-3)


def test_the_gain_at_an_edge_is_that_at_the_level_shown(spec):
    nominal = 'vdd = 1.8\ncl = "2p"\nibias = "5u"\nfeedback = "follower"'
    levels, gains = analyse(spec("miller.spice", nominal)).swing
    there = analyse(spec("miller.spice", f"{nominal}\nvcm = {levels[0]}")).figures
    assert there["gain_db"][0] == pytest.approx(gains[0], abs=0.3)


def test_mismatch_sets_a_differential_amplifiers_rejection(kits, spec):
    conditions = 'vdd = 3.3\ncl = "0.5p"\nibias = "10u"\nvcm = 1.5'
    one, three = (
        analyse(
            spec(
                "differential.spice",
                conditions,
                "gf180",
                limits=f"cmrr_db = {{ min = 0, sigmas = {k} }}",
            )
        ).margins("cmrr_db")[0]
        for k in (1, 3)
    )
    assert 60 < one < 130
    assert one - three == pytest.approx(20 * np.log10(3), abs=0.01)


def test_the_gain_holds_within_the_usable_swing_and_no_further(spec):
    analysis = analyse(spec("miller.spice", MILLER))
    low, high = analysis.to_dict()["swing"]["usable"]
    levels = [low, high, low - 0.04, high + 0.04]
    conditions = f'vdd = 1.8\ncl = "2p"\nibias = "5u"\nvout = {levels}'
    fall = (
        analysis.figures["gain_db"][0]
        - analyse(spec("miller.spice", conditions)).figures["gain_db"]
    )
    assert fall[:2].max() < 6 < fall[2:].min()
    assert "It holds within 6 dB only from" in str(analysis)


def test_the_report_gives_the_value_that_sigmas_are_judged_by_and_flags_an_idle_limit(spec):
    limits = "gbw = { min = '1M', sigmas = 3 }\noffset_sigma = { max = 3 }"
    analysis = analyse(spec("miller.spice", 'vdd = 1.8\ncl = "2p"\nibias = "5u"', limits=limits))
    judged = analysis.figures["gbw"][0] - 3 * analysis.sigmas["gbw"]
    assert f"At 3σ, the worst gain-bandwidth is {judged / 1e6:.4g} MHz." in str(analysis)
    assert "σ of offset is over 300 times inside its limit of ≤ 3 V" in str(analysis)
    assert "gain-bandwidth is over" not in str(analysis)


def test_a_simulators_rejection_is_judged_with_the_same_leak_by_mismatch(spec):
    """Where mismatch sets the CMRR, its value without mismatch hardly counts."""
    limits = "cmrr_db = { min = 40, sigmas = 3 }"
    analysis = analyse(spec("miller.spice", MILLER, limits=limits))
    own = analysis.margins("cmrr_db")
    leak, leak_at_reach = 10 ** (-analysis.figures["cmrr_db"] / 20), 10 ** (-(40 + own) / 20)
    analysis.simulated = Simulated({"cmrr_db": -20 * np.log10(2 * leak)}, {}, [])
    expected = -20 * np.log10(leak_at_reach + leak) - 40
    assert analysis.margins("cmrr_db") == pytest.approx(expected, rel=1e-9)
