"""Cards fitted to the kits, against the kits at random points that the fit never saw."""

import json
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gmid
from fitting import medians
from gmid import cli, fit

# A fitted card states what it cannot follow, and these tests measure just that.
pytestmark = [
    pytest.mark.usefixtures("kits"),
    pytest.mark.filterwarnings("ignore::gmid.GmidWarning"),
]

# The aims of a fit, but for gm/ID, which at these points reaches 3.1 % on GF180's slow corner.
AIMS = {"id": 0.05, "gm_id": 0.032, "cgg": 0.10, "cdd": 0.10, "gm_gds": 0.20, "sigma_id": 0.10}
AMPLIFIER = """.subckt amp inp inn out vdd vss ibias
m1 mirror inp tail vss nmos w=8u l=0.4u
m2 out inn tail vss nmos w=8u l=0.4u
m3 mirror mirror vdd vdd pmos w=4u l=0.8u
m4 out mirror vdd vdd pmos w=4u l=0.8u
m5 tail ibias vss vss nmos w=4u l=2u
m6 ibias ibias vss vss nmos w=4u l=2u
.ends
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """GF180's NMOS at two corners, and its PMOS, as the command line writes them."""
    folder = tmp_path_factory.mktemp("cards")
    for name, more in (("nmos", "--corner tt,ss"), ("pmos", f"--plot {folder}/pmos.png")):
        assert cli.run(f"fit gf180:{name} -o {folder}/{name}.lib {more}".split()) == 0
    return folder


@pytest.mark.parametrize(("name", "corner"), [("nmos", "tt"), ("nmos", "ss"), ("pmos", None)])
def test_gf180_meets_the_aims(folder, name, corner):
    card = gmid.load_model(folder / f"{name}.lib", corner=corner)
    kit = gmid.load_model("gf180", name, corner=corner)
    for quantity, found in medians(card, kit).items():
        assert found.max() < AIMS[quantity], quantity
    assert medians(card, kit, temp=125)["id"].max() < 0.07


def test_sky130_meets_them_too():
    found = fit.ekv26("sky130:nmos")
    for quantity, own in medians(found.model, gmid.load_model("sky130:nmos")).items():
        assert own.max() < AIMS[quantity], quantity
        assert max(error.median for error in found.quantities[quantity].values()) < AIMS[quantity]
    assert any("With body bias" in text for text in found.limits)
    assert json.loads(json.dumps(found.to_dict()))["bin_edges"]["L"][0] == 0.15e-6


def test_no_result_steps_at_the_edge_of_a_bin(folder):
    card = gmid.load_model(folder / "pmos.lib")
    for axis, other in (("L", {"W": 3e-6}), ("W", {"L": 0.7e-6})):
        edges = np.unique(
            [v for n, v in card.parameters.items() if n.endswith(f"{axis.lower()}min")]
        )[1:]
        assert len(edges) >= 2
        sizes = edges[:, None, None] * np.array([1 - 1e-8, 1 + 1e-8])[:, None]
        op = card.evaluate(vgs=[0.6, 0.9, 2.5], vds=1.5, **other, **{axis: sizes})
        for name in ("id", "gm", "gds", "cgg", "cdd", "sfl", "sigma_id"):
            assert_allclose(op[name][:, 0], op[name][:, 1], rtol=2e-6)


def test_flicker_noise_follows_the_kit(folder):
    at = {"L": [0.3e-6, 1e-6, 5e-6], "W": 5e-6, "vgs": 0.75, "vds": 1.5}
    card, kit = gmid.load_model(folder / "nmos.lib", corner="tt"), gmid.load_model("gf180:nmos")
    assert card.evaluate(**at).af == pytest.approx(0.95)
    assert_allclose(card.evaluate(**at).sfl, kit.evaluate(**at).sfl, rtol=0.5)


def test_the_body_effect_is_in_doubt_and_the_rest_is_not(folder):
    card, at = (
        gmid.load_model(folder / "nmos.lib", corner="ss"),
        {"L": "1u", "W": "5u", "vgs": 1, "vds": 1},
    )
    quiet, biased = card.evaluate(**at), card.evaluate(**at, vsb=0.5)
    with pytest.warns(gmid.GmidWarning) as caught:
        assert min(quiet.id, quiet.ft, quiet.gm_gds, quiet.cdd, biased.id) > 0
    assert ["with body bias" in str(one.message) for one in caught] == [True]


def test_a_card_for_another_body_bias_holds_there(tmp_path):
    options = "--vsb 0.8 --lengths 0.5u:2u --widths 5u --temp 27"
    assert cli.run(f"fit gf180:nmos {options} -o {tmp_path}/n.lib".split()) == 0
    at = {"L": 0.8e-6, "W": 5e-6, "vgs": np.linspace(0.85, 1.8, 20), "vds": 1.5, "vsb": 0.8}
    card, kit = gmid.load_model(tmp_path / "n.lib"), gmid.load_model("gf180:nmos")
    assert np.median(np.abs(card.evaluate(**at).id / kit.evaluate(**at).id - 1)) < 0.02


def test_an_amplifier_comes_out_as_on_the_kit(folder):
    (folder / "amp.spice").write_text(AMPLIFIER)
    (folder / "both.lib").write_text('.lib tt\n.lib "nmos.lib" tt\n.include "pmos.lib"\n.endl\n')
    figures = []
    for tech in ("gf180", "both.lib"):
        conditions = 'corner = "tt", vdd = 3.3, cl = "1p", ibias = "10u"'
        (folder / "a.toml").write_text(
            f'netlist = "amp.spice"\ntech = "{tech}"\nconditions = {{ {conditions} }}'
        )
        figures.append(gmid.circuits.analyse(folder / "a.toml").figures)
    assert_allclose(figures[1]["gain_db"], figures[0]["gain_db"], atol=1.0)
    for name in ("gbw", "offset_sigma"):
        assert_allclose(figures[1][name], figures[0][name], rtol=0.08)


def test_a_kits_table_gives_a_complete_card(tmp_path):
    kit = gmid.load_model("ihp-sg13g2:nmos")
    axes = {
        "L": np.geomspace(0.13e-6, 10e-6, 11),
        "W": "5u",
        "vgs": "0:1.2:25m",
        "vds": "0.2:1:0.2",
    }
    table = gmid.build(kit, tmp_path / "t.h5", vsb=0, temp=27, progress=False, **axes)
    found = fit.ekv26(tmp_path / "t.h5")
    at = {
        "L": np.geomspace(0.15e-6, 8e-6, 9)[:, None],
        "W": 5e-6,
        "vgs": [0.3, 0.45, 0.7],
        "vds": 0.6,
    }
    for name, limit in (("id", 0.05), ("cgg", 0.1), ("cdd", 0.1), ("sfl", 0.4)):
        assert (
            np.median(np.abs(found.model.evaluate(**at)[name] / kit.evaluate(**at)[name] - 1))
            < limit
        )
    assert "idvar" not in table.quantities and found.kept["avto"] == "needs mismatch"  # noqa: PT018


@pytest.mark.parametrize("device", ["sky130:pmos", "gf180:nmos", "ihp-sg13g2:nmos"])
def test_the_four_numbers_give_the_kits_gm_by_hand(device):
    kit, ic = gmid.load_model(device), np.array([0.03, 0.3, 1, 3, 10])
    for length, own in fit.sekv_numbers(device, L=["0.3u", "1u", "4u"]).lengths.items():
        lam, current = own["lsat"] / length, ic * own["ispec"] * 5e-6 / length
        gms = (np.sqrt((lam * ic + 1) ** 2 + 4 * ic) - 1) / (lam * (lam * ic + 1) + 2)
        exact = gmid.open_table(kit).size(L=length, W=5e-6, id=current)
        assert_allclose(gms / ic / (own["n"] * 0.025865), exact.gm_id, rtol=0.08)
        assert abs(exact.vgs[2] - own["vt0"]) < 0.12


def test_the_command_for_the_four_numbers(tmp_path, capsys):
    options = f"--corner ss --temp 85 --W 2u --csv {tmp_path}/n.csv --plot {tmp_path}/n.svg"
    assert cli.run(f"sekv gf180:nmos {options}".split()) == 0
    assert "(ss) at W 2 µm, VDS 1.65 V, VSB 0 V, T 85 °C" in capsys.readouterr().out
    rows = np.genfromtxt(tmp_path / "n.csv", delimiter=",", names=True)
    assert (len(rows), rows["L"][0], rows["temp"][0]) == (11, 0.28e-6, 85)
    assert rows["gm_id_error"].max() < 0.04
    assert "<svg" in (tmp_path / "n.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fit gf180:nmos --corner tt,sss", "sss"),
        ("fit gf180:nmos --lengths 0.1u:1u", "280 nm"),
        ("fit gf180:nmos gf180:pmos", "Fit one at a time"),
        ("fit gf180:nmos gf180:nmos --corner ss", "Give one source"),
        ("fit generic180:nmos --corner all", "Only a kit"),
        ("sekv gf180:nmos --L 0.1u", "280 nm"),
        ("sekv gf180:nmos --vds 50m", "no sweep of VGS in saturation"),
    ],
)
def test_mistakes(capsys, command, message):
    assert cli.run(command.split()) == 1
    assert message in capsys.readouterr().err


def test_the_card_says_how_far_off_a_sized_width_can_be(folder):
    card = gmid.load_model(folder / "nmos.lib", corner="tt")
    (note,) = (one.text for one in card.findings if "sized by gm/ID" in one.text)
    length, stated = re.search(r"At L (\d+) nm.* off by (\d+) %", note).groups()
    at = {"L": f"{length}n", "W": "5u", "vds": 1.65, "gm_id": np.linspace(6, 22, 30)}
    ours, theirs = (gmid.open_table(own).lookup("id", **at) for own in (card, "gf180:nmos"))
    assert 100 * np.percentile(abs(ours / theirs - 1), 90) == pytest.approx(int(stated), rel=0.3)
