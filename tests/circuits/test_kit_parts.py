"""Amplifiers with a kit's resistors and capacitors: in a netlist, and drawn by a topology."""

import re
from pathlib import Path

import numpy as np
import pytest

import gmid
from gmid.circuits import analyse, size
from gmid.circuits.blocks.amplifier import verification
from gmid.simulators import ngspice as simulator

MILLER = """
.subckt a inp inn out vdd vss ibias
XM1 first inp tail vss nmos_3p3 w=20u l=0.75u nf=4
XM2 mirror inn tail vss nmos_3p3 w=20u l=0.75u nf=4
XM3 mirror mirror vdd vdd pmos_3p3 w=2.6u l=0.73u
XM4 first mirror vdd vdd pmos_3p3 w=2.6u l=0.73u
XM5 tail ibias vss vss nmos_3p3 w=4u l=2u nf=2
XM6 out first vdd vdd pmos_3p3 w=40u l=0.5u nf=8
XM7 out ibias vss vss nmos_3p3 w=24u l=2u nf=12
XM8 ibias ibias vss vss nmos_3p3 w=2u l=2u
XRz first zero vss ppolyf_u_1k r_width=2u r_length=4u
XCc zero out mim_2p0fF c_width=17u c_length=17u m=2
.ends
"""
CONDITIONS = 'vdd = 3.3\ncl = "5p"\nibias = "5u"\nfeedback = "follower"\n'
CORNERS = 'res_corner = ["tt", "ss"]\ncap_corner = ["tt", "ff"]\ntemp = [27, 125]\n'
LIMITS = '[limits]\ngain_db = { min = 70 }\ngbw = { min = "10M" }\nphase_margin = { min = 60 }\n'


@pytest.fixture
def spec(kits, tmp_path):
    def spec(head, conditions="", netlist=MILLER):
        (tmp_path / "amp.spice").write_text(f"* An amplifier{netlist}")
        (path := tmp_path / "spec.toml").write_text(
            f"{head}\n[conditions]\n{CONDITIONS}{conditions}"
        )
        return path

    return spec


NETLIST, TOPOLOGY = 'netlist = "amp.spice"\ntech = "gf180"', 'topology = "miller"\ntech = "gf180"'


def test_a_netlist_with_them_agrees_with_ngspice_at_their_corners(spec, ngspice):
    analysis = analyse(spec(NETLIST, CORNERS))
    theirs = verification.simulate_figures(analysis.solution, shown=False)
    for name in ("gain_db", "gbw", "phase_margin", "bandwidth"):
        np.testing.assert_allclose(analysis.figures[name], theirs[name], rtol=3e-4)
    assert np.ptp(analysis.figures["phase_margin"][analysis.solution.at["temp"] == 27]) > 3
    assert analysis.conditions[-1].items() >= {"res_corner": "ss", "cap_corner": "ff"}.items()
    parts, gates = analysis.to_dict()["parts"], 2 * 15 + 2 * 2.6 * 0.73 + 8 + 20 + 48 + 4
    assert parts["XCc"]["value"] == pytest.approx(2 * 17**2 * 2e-15, rel=0.03, abs=0)
    assert analysis.figures["area"][0] == pytest.approx(1e-12 * (gates + 8 + 578), rel=1e-9, abs=0)
    report = repr(analysis)
    assert "Ideal parts" not in report
    assert re.search("no mismatch to .*ppolyf_u_1k.*mim_2p0fF", report)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("ppolyf_u_1k", "efuse", "line 11: XRz: gmid does not model gf180's efuse"),
        ("ppolyf_u_1k", "ppolyf_u_9k", "line 11: XRz is a ppolyf_u_9k, which is neither"),
        ("zero vss pp", "zero pp", "line 11: XRz has 2 nodes"),
        ("r_length", "length", "line 11: XRz sets LENGTH, which ppolyf_u_1k lacks"),
        ("r_length=4u", "r_length=-4u", "line 11: XRz.* has no positive value"),
        ("XCc zero out", "XCc zero loose", "line 12: XCc is on the node loose, which floats"),
        (".ends", ".nodeset v(nowhere)=1\n.ends", "nodeset names nowhere"),
        (".ends", ".nodeset first=1\n.ends", r"line 13: write it as in .nodeset v\(node\)"),
    ],
)
def test_a_fault_in_one_names_its_line(spec, old, new, message):
    with pytest.raises(gmid.GmidError, match=message):
        analyse(spec(NETLIST, netlist=MILLER.replace(old, new)))


def test_corners_are_checked_and_idle_ones_are_told(spec):
    with pytest.raises(gmid.GmidError, match="no res_corner 'sf'"):
        analyse(spec(NETLIST, 'res_corner = "sf"'))
    notes = " ".join(analyse(spec(NETLIST, 'bjt_corner = ["tt", "ss"]\nres_corner = "ss"')).notes)
    assert "bjt_corner changes nothing" in notes
    assert "No cap_corner is given" in notes
    assert "res_corner" not in notes


def test_ideal_parts_are_told_once(spec):
    report = repr(size(spec(TOPOLOGY, LIMITS), progress=False))
    assert len(re.findall('Ideal parts have no .*Rz.*Cc.* passives = "kit"', report)) == 1


def test_a_topology_drawn_with_them_meets_its_limits_in_a_bench_of_ones_own(
    spec, ngspice, tmp_path
):
    design = size(spec(f'{TOPOLOGY}\npassives = "kit"', CORNERS + LIMITS), progress=False)
    sizes = [s for part in design.to_dict()["parts"].values() for s in part["sizes"].values()]
    assert np.array(sizes) / 5e-9 == pytest.approx(np.rint(np.array(sizes) / 5e-9))
    design.write_subcircuit(written := tmp_path / "sized.spice")
    assert not re.search(r"(?m)^[rc]", written.read_text().partition(".ends amp")[0])

    folder = Path(gmid.load_model("gf180", "nmos").origin.library).parent
    sections = (f".lib {folder}/sm141064.ngspice {s}" for s in ("typical", "res_ss", "mimcap_ff"))
    deck = [
        "* A bench", f".include {folder}/design.ngspice", *sections, f".include {written}",
        ".param sw_stat_global=0 sw_stat_mismatch=0", ".temp 125",
        "x1 p n out vdd 0 bias amp", "v1 vdd 0 3.3", "i1 0 bias 5u", "c1 out 0 5p",
        "vp p 0 1.65 ac 1", "l1 out n 1t", "c2 n 0 1",
        ".control", "ac dec 200 1meg 100meg", "meas ac gbw when vdb(out)=0",
        "meas ac lag find vp(out) when vdb(out)=0", "quit", ".endc", ".end",
    ]  # fmt: skip
    log = simulator.run("\n".join(deck), {}, tmp_path).decode()
    gbw, lag = (float(re.search(rf"{name} += *(\S+)", log)[1]) for name in ("gbw", "lag"))
    assert design.conditions[-1].items() >= {"res_corner": "ss", "temp": 125}.items()
    assert gbw == pytest.approx(design.figures["gbw"][-1], rel=2e-3)
    assert 180 + np.degrees(lag) == pytest.approx(design.figures["phase_margin"][-1], abs=0.3)


def test_only_a_kit_has_them(spec):
    with pytest.raises(gmid.GmidError, match="generic180 names no resistor"):
        size(spec('topology = "miller"\ntech = "generic180"\npassives = "kit"'))
