"""Sizing across conditions: the rules of a design, its failures, and the command line."""

import csv
import json
import math
import re

import numpy as np
import pytest

import gmid
from gmid import cli
from gmid.circuits import InfeasibleError, analyse, size, trade_off
from gmid.circuits.blocks.amplifier.topologies import TOPOLOGIES

CONDITIONS = 'vdd = [1.8, 1.62]\ntemp = [27, 125]\ncl = "1p"\n'
OTA = """
.param wp=10u lp=1u
.subckt ota inp inn out vdd vss ibias
M1 mirror inp tail vss nmos w={wp} l={lp}
M2 out inn tail vss nmos w={wp} l={lp}
M3 mirror mirror vdd vdd pmos w={wl} l=2u
M4 out mirror vdd vdd pmos w={wl} l=2u
M5 tail ibias vss vss nmos w={1.5*wb} l={lb} m={2*mt}
M6 ibias ibias vss vss nmos w={wb} l={lb} m={mr}
.ends
"""
FREE = """
[free]
wp = ["0.1u", "500u"]
lp = ["0.1u", "5u"]
wl = ["0.5u", "50u"]
wb = ["0.5u", "20u"]
lb = ["0.5u", "5u"]
mt = [1, 20]
mr = [1, 20]
"""
GBW = 'gbw = { min = "5M" }\n'


@pytest.fixture
def spec(tmp_path):
    def spec(limits=GBW, conditions=CONDITIONS, head='topology = "ota5t"', netlist=None, tail=""):
        if netlist is not None:
            (tmp_path / "amp.spice").write_text(netlist)
            head = 'netlist = "amp.spice"'
        path = tmp_path / "spec.toml"
        technology = "" if "nmos =" in head or "tech =" in head else 'tech = "generic180"'
        path.write_text(
            f"{head}\n{technology}\n[conditions]\n{conditions}\n[limits]\n{limits}\n{tail}"
        )
        return path

    return spec


def sized(path, **options):
    return size(path, progress=False, **options)


def assert_can_be_drawn(design):
    transistors = design.solution.circuit.transistors
    for t in transistors:
        assert (type(t.nf), type(t.m)) == (int, int)
        assert 0.25e-6 <= t.W / t.nf * (1 + 1e-9) <= 10.001e-6, t
        steps = np.array([t.W / t.nf, t.L]) / 5e-9
        np.testing.assert_allclose(steps, steps.round(), rtol=0, atol=1e-6)
    for diode in (t for t in transistors if t.nodes[0] == t.nodes[1]):
        mirror = [t for t in transistors if t.nodes[1:3] == diode.nodes[1:3]]
        assert len({(t.W, t.L, t.nf) for t in mirror}) == 1, mirror


@pytest.mark.parametrize("polarity", ["nmos", "pmos"])
@pytest.mark.parametrize("topology", TOPOLOGIES)
def test_every_topology_is_legal_and_confirmed_by_ngspice(spec, ngspice, topology, polarity):
    gain = 80 if "cascode" in topology or topology in ("telescopic", "miller") else 45
    conditions = CONDITIONS + 'ibias = "2u"\n'  # into the pin, whichever the input
    if topology == "common_source":
        vcm = {"nmos": 0.55, "pmos": 1.25}[polarity]
        conditions = f'vdd = 1.8\ncl = "1p"\nvout = 0.9\nvcm = {vcm}'
    if topology.startswith("differential"):
        conditions = 'vdd = 1.8\ncl = "1p"\nfeedback = { cs = "1p", cf = "1p" }'
    head = f'topology = "{topology}"\ninput = "{polarity}"'
    design = sized(spec(f"{GBW}gain_db = {{ min = {gain} }}", conditions, head))
    assert_can_be_drawn(design)
    circuit = design.solution.circuit
    assert {part.kind for part in circuit.elements} <= {"R", "C"}
    assert design.devices["M1"].id > 0
    assert circuit.transistors[0].device == polarity
    design.verify(draws=0, progress=False)
    theirs = design.simulated.figures
    assert design.meets_spec
    assert 5e6 <= theirs["gbw"].min() < 5.6e6 or topology.startswith("differential")
    assert theirs["gain_db"].min() >= gain
    assert theirs.get("loop_phase_margin", theirs["phase_margin"]).min() > 59.5


def test_the_current_is_near_the_least_that_physics_allows(spec):
    """No pair has more gm than its current over nUT, and the hottest condition binds."""
    design = sized(spec(conditions=CONDITIONS + 'ibias = "2u"'))
    thermal_voltage = 1.380649e-23 * 398.15 / 1.602177e-19
    least = 2 * (2 * math.pi * 5e6 * 1e-12) * 1.2 * thermal_voltage
    assert least < design.figures["current"][0] < 1.45 * least


def test_matching_is_kept_though_no_limit_asks_for_it(spec):
    design = sized(spec())
    assert design.figures["offset_sigma"][0] < 2.5e-3
    assert design.sigmas["gbw"] < 0.04 * design.figures["gbw"][0]
    assert re.search(r"gain-bandwidth .* \d+ kHz\n", str(design))


def test_the_same_seed_gives_the_same_design_on_any_number_of_threads(spec, monkeypatch):
    path = spec(netlist=OTA.replace(".param wp=10u lp=1u", ""), tail=FREE)
    first = sized(path, seed=3).parameters
    monkeypatch.setenv("GMID_THREADS", "1")
    assert sized(path, seed=3).parameters == first
    assert sized(path, seed=4).parameters != first


def test_a_netlist_gets_whole_units_and_legal_fingers(spec, tmp_path):
    limits = GBW + 'offset_sigma = { max = "0.8m" }'
    design = sized(spec(limits, CONDITIONS + 'ibias = "2u"', netlist=OTA, tail=FREE))
    assert_can_be_drawn(design)
    chosen, drawn = design.parameters, {t.name: t for t in design.solution.circuit.transistors}
    assert drawn["M1"].nf > 1
    assert "M1, M2" in next(note for note in design.notes if note.startswith("Split"))
    wanted = [chosen["wp"], 3 * chosen["wb"] * chosen["mt"], chosen["wb"] * chosen["mr"]]
    totals = [drawn[name].W * drawn[name].m for name in ("M1", "M5", "M6")]
    assert totals == pytest.approx(wanted, rel=1e-7, abs=0)

    design.write_subcircuit(tmp_path / "out.spice")
    text = (tmp_path / "out.spice").read_text()
    assert len(re.findall(r"^n", text, re.MULTILINE)) == 6


def test_the_chosen_values_put_back_into_the_netlist_give_the_same_figures(spec):
    netlist = OTA.replace("1.5*wb", "wb")
    conditions, free = CONDITIONS + 'ibias = "2u"', FREE.replace('"500u"', '"10u"')
    design = sized(spec(GBW, conditions, netlist=netlist, tail=free.replace('"20u"', '"10u"')))
    stated = next(note for note in design.notes if note.startswith("Chosen: ")).split()[1:]
    params = "\n".join('{} = "{}"'.format(*pair.split("=")) for pair in stated)
    again = analyse(spec(GBW, conditions, netlist=netlist, tail=f"[params]\n{params}"))
    assert again.meets_spec
    np.testing.assert_allclose(again.figures["gbw"], design.figures["gbw"], rtol=1e-6)


def test_a_parameter_at_a_bound_is_flagged(spec):
    design = sized(
        spec(GBW + 'offset_sigma = { max = "3m" }', tail='[free]\nw_pair = ["1u", "5u"]')
    )
    assert design.parameters["w_pair"] == 5e-6
    assert design.at_bounds["w_pair"] == design.to_dict()["at_bounds"]["w_pair"] == "max"
    assert "w_pair (max)" in str(design)


def test_a_mirror_of_unlike_units_is_pointed_out(spec):
    netlist = OTA.replace("w={1.5*wb}", "w=3.3u")
    design = sized(spec(GBW, CONDITIONS + 'ibias = "2u"', netlist=netlist, tail=FREE))
    assert "Mirrors of unlike units: M5 and M6." in str(design)


@pytest.mark.parametrize(("polarity", "sign"), [("nmos", 1), ("pmos", -1)])
def test_a_reference_that_is_left_out_is_chosen_and_paid_for(spec, polarity, sign):
    design = sized(spec(head=f'topology = "ota5t"\ninput = "{polarity}"'))
    ibias, current = design.conditions[0]["ibias"], design.figures["current"][0]
    assert ibias == sign * design.parameters["ibias"]
    assert 0.03 < abs(ibias) / current < 0.3


def test_another_figure_can_be_minimised(spec):
    limits = GBW + 'offset_sigma = { max = "2m" }\ncurrent = { max = "20u" }'
    usual, small = (
        sized(spec(limits, head=f'topology = "ota5t"\n{m}')) for m in ("", 'minimise = "area"')
    )
    assert small.figures["area"][0] < 0.8 * usual.figures["area"][0]
    assert small.figures["current"][0] > usual.figures["current"][0]


def test_a_limit_holds_at_three_sigma_in_monte_carlo(spec, ngspice):
    design = sized(spec('gbw = { min = "5M", sigmas = 3 }', 'vdd = 1.8\ncl = "1p"'))
    design.verify(progress=False)
    theirs = design.simulated
    low = theirs.figures["gbw"][0] - 3 * theirs.sigmas["gbw"]
    assert low == pytest.approx(5e6, rel=0.015)
    assert theirs.sigmas["gbw"] > 0.005 * 5e6


def test_a_step_is_met_in_ngspice(spec, ngspice):
    limits = 'slew_rate = { min = "5M", step = 0.5 }\nsettling_time = { max = "200n" }\n'
    conditions = 'vdd = 1.8\ntemp = [27, 125]\ncl = "5p"\nvcm = 1.1\nfeedback = "follower"'
    design = sized(spec(limits + "gain_db = { min = 70 }", conditions, 'topology = "miller"'))
    design.verify(draws=0, progress=False)
    theirs = design.simulated.figures
    shares = theirs["slew_rate"].min() / 5e6, 200e-9 / theirs["settling_time"].max()
    assert 1 < min(shares) < 1.1
    assert "estimate" not in str(design)


def test_tables_serve_in_place_of_models(spec, tmp_path):
    for polarity in ("nmos", "pmos"):
        gmid.open_table(f"generic180:{polarity}").save(tmp_path / f"{polarity}.mat")
    head = 'topology = "ota5t"\nnmos = "nmos.mat"\npmos = "pmos.mat"'
    design = sized(spec(GBW + "gain_db = { min = 45 }", 'vdd = 1.8\ncl = "1p"\nibias = "2u"', head))
    fixed = "\n".join(f"{name} = {value}" for name, value in design.parameters.items())
    conditions = 'vdd = 1.8\ncl = "1p"\nibias = "2u"'
    on_the_model = sized(spec("", conditions, tail=f"[params]\n{fixed}"))
    assert on_the_model.figures["gbw"] == pytest.approx(design.figures["gbw"], rel=0.03)


def test_an_impossible_specification_names_its_conflict_and_the_best_to_be_had(spec):
    conditions = CONDITIONS + 'ibias = "2u"'
    with pytest.raises(InfeasibleError) as caught:
        sized(spec(GBW + 'current = { max = "1u" }\ngain_db = { min = 30 }', conditions))
    message, nearest = str(caught.value), caught.value.nearest
    assert "gain-bandwidth ≥ 5 MHz" in message
    assert "current ≤ 1 µA" in message
    assert "125 °C" in message
    assert "DC gain" not in message
    assert not nearest.meets_spec
    assert_can_be_drawn(nearest)

    (name,) = (name for name in nearest.limits if nearest.margins(name).min() < 0)
    eased = {
        "gbw": nearest.figures["gbw"].min() * 0.98,
        "current": nearest.figures["current"].max() * 1.02,
    }
    gbw, current = ({"gbw": 5e6, "current": 1e-6} | {name: eased[name]}).values()
    assert sized(
        spec(f"gbw = {{ min = {gbw} }}\ncurrent = {{ max = {current} }}", conditions)
    ).meets_spec


def test_the_command_shows_the_nearest_design_and_fails(spec, capsys):
    assert cli.run(["amp", str(spec(GBW + "gain_db = { min = 100 }")), "--json"]) == 1
    printed = capsys.readouterr()
    assert json.loads(printed.out)["meets_spec"] is False
    assert re.search(r"Missed: DC gain ≥ 100 dB\. The best is [67]\d", printed.err)
    assert "Sizing ota5t: 9 parameters, 4 conditions" in printed.err


def test_a_trade_off_follows_the_square_law_of_matching(spec, tmp_path, capsys):
    path = spec(GBW + 'offset_sigma = { max = "1m" }', head='topology = "ota5t"\nminimise = "area"')
    table, chart = tmp_path / "t.csv", tmp_path / "t.svg"
    options = ["--sweep", "offset_sigma=1m,2m,1n", "--csv", str(table), "--chart", str(chart)]
    assert cli.run(["amp", str(path), *options]) == 0
    assert "misses" in capsys.readouterr().out
    rows = list(csv.DictReader(table.read_text().splitlines()))
    assert [row["meets_spec"] for row in rows] == ["True", "True", "False"]
    assert float(rows[0]["area"]) / float(rows[1]["area"]) == pytest.approx(4, rel=0.35)
    assert rows[2]["area"] == rows[2]["current"] == ""
    assert "no design meets it" in chart.read_text()


def test_current_goes_with_bandwidth(spec):
    swept = trade_off(spec(), "gbw", ["2M", "1M"], progress=False)
    faster, slower = swept.to_dict()["current"]
    assert faster / slower == pytest.approx(2, rel=0.1)


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"head": 'topology = "ota6t"'}, "Did you mean 'ota5t'"),
        ({"head": 'topology = "ota5t"\nnetlist = "a.spice"'}, "either netlist"),
        ({"head": 'topology = "ota5t"\ninput = "npn"'}, "input must be"),
        ({"head": 'topology = "ota5t"\nminimise = "gbw"'}, "minimise must be one of"),
        ({"head": 'topology = "ota5t"\nunsaturated = ["M1"]'}, "goes with a netlist"),
        ({"conditions": CONDITIONS + 'ibias = ["1u", "-1u"]'}, "one sign"),
        ({"limits": "gbw = { min = 1e6, spread = 2 }"}, "0.02 for 2 %"),
        ({"limits": "offset_sigma = { max = 1, sigmas = 3 }"}, "cannot have sigmas"),
        ({"limits": "bandwidth = { min = 1e6 }"}, "needs feedback"),
        ({"tail": "[free]\nw_piar = [1, 2]"}, "w_pair"),
        ({"tail": "[params]\nm_tail = 1.5"}, "whole number"),
        ({"tail": "[free]\nl_pair = [1, 2]"}, "No value in the range of l_pair can be drawn"),
        ({"netlist": OTA, "tail": FREE + "nope = [1, 2]"}, "does not use nope"),
        ({"netlist": OTA, "tail": FREE.replace("[1, 20]", "[20, 1]")}, "least value first"),
        ({"netlist": OTA, "tail": FREE.replace("[1, 20]", "4")}, "its least and its most"),
        ({"netlist": OTA, "tail": FREE.replace("[1, 20]", "[1.2, 1.8]")}, "no whole one"),
        ({"netlist": OTA, "tail": FREE.replace('"0.5u"', "0")}, "must be positive"),
        ({"netlist": OTA, "tail": FREE + "[params]\nwp = 1e-6"}, "both"),
        (
            {
                "netlist": OTA.replace(".ends", ".if (mt > 2)\nC1 out vss 1p\n.endif\n.ends"),
                "tail": FREE,
            },
            "cannot decide which parts",
        ),
        (
            {"netlist": OTA.replace(".ends", "G1 out vss inp vss {wp}\n.ends"), "tail": FREE},
            "cannot be free",
        ),
    ],
)
def test_bad_input_is_explained(spec, change, complaint):
    with pytest.raises(gmid.GmidError, match=re.escape(complaint)):
        sized(spec(**change))


def test_analyse_and_size_each_point_to_the_other(spec):
    with pytest.raises(gmid.GmidError, match=r"gmid\.circuits\.size"):
        analyse(spec())
    params = "[params]\nwl = 4e-6\nwb = 2e-6\nlb = 2e-6\nmt = 1\nmr = 1"
    with pytest.raises(gmid.GmidError, match="Nothing in ota is free"):
        sized(spec(conditions=CONDITIONS + 'ibias = "2u"', netlist=OTA, tail=params))


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (["--sweep", "gbw"], "needs a limit and its values"),
        (["--sweep", "noise=1n,2n"], "noise is no limit of the specification"),
        (["--sweep", "gbw=1M"], "2 to 100 values"),
        (["--sweep", "gbw=1M,2M", "--verify"], "many designs"),
        (["--sweep", "gbw=1M,2M", "--chart", "a.txt"], "End it in .png"),
        (["--csv", "a.csv"], "go with --sweep"),
        (["--seed", "-1"], "whole number from 0"),
    ],
)
def test_bad_options_are_refused_before_the_search(spec, capsys, options, complaint):
    assert cli.run(["amp", str(spec()), *options]) == 1
    printed = capsys.readouterr().err
    assert complaint in printed
    assert "Sizing" not in printed


def test_fixed_widths_in_a_simple_ratio_are_no_units_of_each_other(spec):
    design = sized(spec(tail='[params]\nw_load = "0.3u"\nw_nbias = "0.45u"\nw_pair = "0.3u"'))
    assert design.parameters["w_nbias"] == 0.45e-6


def test_sizes_that_bsim_refuses_are_warned_of_and_avoided(kits, spec):
    """At ss, ngspice stops at an NMOS of 0.42 by 20 µm, whose PCLM is -0.0043."""
    netlist = OTA.replace("1.5*wb", "wb").replace("u\n", "\n").replace("wp=10u", "wp=10")
    fixed = ".param wl=2 wb=0.42 lb=20 mt=1 mr=1\n" + netlist
    conditions = 'corner = ["tt", "ss"]\nvdd = 1.8\nvcm = 1.1\ncl = "1p"\nibias = "0.1u"\n'
    path = spec('gbw = { min = "100k" }\n', conditions, netlist=fixed)
    path.write_text(path.read_text().replace("generic180", "sky130"))
    with pytest.warns(gmid.GmidWarning, match=r"size of M[56], .*\(ss\) .* simulators refuse it"):
        analyse(path)
    path.write_text(path.read_text() + "[free]\nwb = [0.42, 0.5]\n")
    assert sized(path).parameters["wb"] > 0.42


GF180 = 'topology = "ota5t"\ntech = "gf180"'


def test_a_mirror_near_a_whole_ratio_is_not_rounded_far_past_it(spec, kits):
    """It needs 1.06 times the reference, and a ratio of 3 to 2 would cost 40 % more."""
    conditions = 'vdd = 3.3\ncl = "1p"\nibias = "5u"'
    design = sized(spec('gain_db = { min = 40 }\ngbw = { min = "10M" }', conditions, GF180))
    assert design.figures["current"][0] < 5.6e-6


def test_a_supply_past_the_devices_rating_warns(spec, kits):
    with pytest.warns(gmid.GmidWarning, match=r"mos_3p3 is made for 3.3 V, and a supply of 3.7 V"):
        design = sized(spec(GBW, 'vdd = [3.3, 3.7]\ncl = "1p"', GF180))
    assert "Warning: nmos_3p3 is made for" in str(design)


def test_the_input_pair_is_fast_enough_for_a_quasi_static_model(spec, kits):
    head, conditions = 'topology = "ota5t"\ntech = "ihp-sg13g2"', 'vdd = 1.2\ncl = "1p"'
    design = sized(spec('gain_db = { min = 30 }\ngbw = { min = "10M" }', conditions, head))
    pair = design.devices["M2"]
    assert pair.gm / (2 * np.pi * abs(pair.cdg)) > 4.9 * design.figures["gbw"][0]


def test_settling_cannot_be_minimised_without_a_loop(tmp_path):
    (path := tmp_path / "spec.toml").write_text(
        'topology = "ota5t"\ntech = "generic180"\nminimise = "settling_time"\n'
        'unity_gain_stable = false\nconditions = { vdd = 1.8, cl = "1p" }\n'
    )
    with pytest.raises(gmid.GmidError, match="settling_time needs feedback"):
        size(path, progress=False)
