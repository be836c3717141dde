"""The kits' parts: values worked out by hand, the groups' contract, and what is refused."""

import math
import re

import numpy as np
import pytest

from gmid.circuits.devices import kit_parts
from gmid.circuits.netlist.circuit import KitPart
from gmid.cli import run
from gmid.errors import GmidWarning, InputError
from gmid.models.parts import decks, loading
from gmid.models.parts.corners import Corners, check_corner
from part_bench import NOISE_HERTZ, Case, Circuit, circuit, in_gmid
from part_cases import KITS, cases

K, Q = 1.380649e-23, 1.602176634e-19
POLY = {"r_width": 1e-6, "r_length": 50e-6}

# A made-up kit, whose numbers can be followed by hand.
LIBRARY = """
.lib nominal
.param sheet=100
.lib 'made.lib' parts
.endl
.lib high
.param sheet=150
.lib 'made.lib' parts
.endl
.lib parts
.subckt poly a b w=1u l=1u
.model body r tc1=2m tnom=20 kf=1e-24 af=2 rsh={sheet*(1+agauss(0,0.03,3))}
r1 a b body w={w} l={l}
.ends
.subckt bent a b
r1 a b r='1k*(1+0.5*v(b,a)**2)'
.ends
.subckt coil a b
l1 a b 1n
.ends
.subckt odd a b
.model body r rsh=1 wobble=2
r1 a b body w=1u l=1u
.ends
.subckt wavy a b
c1 a b c='1p*(2+exp(v(a,b)))'
.ends
.endl
"""
DESCRIPTION = """
devices = { nch = { library = "made.lib" } }
[[parts]]
kind = "resistor"
library = "made.lib"
corners = { tt = "nominal", ss = "high", ff = "nominal" }
area = "1p"
names = ["poly", "bent", "coil", "odd", "wavy"]
"""


@pytest.fixture
def made(tmp_path):
    (tmp_path / "made.lib").write_text(LIBRARY)
    (tmp_path / "made.toml").write_text(DESCRIPTION)
    return str(tmp_path / "made.toml")


def test_a_resistor_by_hand(made):
    case = Case("poly", {"w": 2e-6, "l": 20e-6}, (0.5, 0.0), m=3)
    (result,) = in_gmid(made, case, [(Corners(res="ss"), 70)], np.full((1, 1, 1), 2.0))
    ohms = 150 * 10 * (1 + 2e-3 * 50) * (1 + 2 * 0.01)
    assert result.currents[0] == pytest.approx(3 * 0.5 / ohms, rel=1e-12)
    flicker = 1e-24 * (0.5 / ohms) ** 2 / 40e-12 / np.array(NOISE_HERTZ)
    np.testing.assert_allclose(result.noise, 3 * (4 * K * 343.15 / ohms + flicker), 1e-12)


def test_a_resistor_that_follows_its_voltage_by_hand(made):
    (result,) = in_gmid(made, Case("bent", {}, (1.0, 0.0)), [(None, 27)])
    assert result.currents[0] == pytest.approx(1 / 1500, rel=1e-12)
    assert result.admittances[0, 0, 0].real == pytest.approx(0.5 / 1.5**2 / 1e3, rel=1e-12)


@pytest.mark.parametrize(
    ("kit", "device", "sizes", "by_hand", "tolerance"),
    [
        # The kits' published sheet resistances and densities. The rest is ends and edges.
        ("gf180", "ppolyf_u_1k", {"r_width": 20e-6, "r_length": 2e-3}, 1000 * 100, 0.002),
        ("sky130", "res_xhigh_po", {"w": 20, "l": 2000}, 2000 * 100, 0.003),
        ("ihp-sg13g2", "rppd", {"w": 20e-6, "l": 2e-3}, 260 * 100, 0.001),
        ("gf180", "mim_2p0fF", {"c_width": 1e-4, "c_length": 1e-4}, 2e-15 * 1e4, 0.001),
        ("sky130", "cap_mim_m3_1", {"w": 100, "l": 100}, 2e-15 * 1e4, 0.004),
        ("ihp-sg13g2", "cap_cmim", {"w": 1e-4, "l": 1e-4}, 1.5e-15 * 1e4, 0.002),
    ],
)
def test_passives_have_their_published_values(kit, device, sizes, by_hand, tolerance):
    model = loading.load(kit, device, None, sizes)
    assert model.nominal_value(sizes) == pytest.approx(by_hand, rel=tolerance, abs=0)
    assert model.area(sizes) == pytest.approx(
        4e-8 if model.kind == "resistor" else 1e-8, abs=0, rel=1e-12
    )


def test_a_bipolar_and_a_diode_follow_is_exp_v_over_ut():
    ut = K * 298.15 / Q
    bipolar = Case("vpnp_10x10", {}, (0.0, 0.5, 1.0))
    model, (result,) = bipolar.model("gf180"), in_gmid("gf180", bipolar, [(None, 25)])
    (instance,) = model.flattened.instances
    (saturation,) = model.program.run([instance.varying["is"]], model.inputs({}))
    early = 1 + 0.5 / instance.card["vaf"] - 0.5 / instance.card["var"]
    by_hand = saturation * math.exp(0.5 / (instance.card["nf"] * ut)) * early
    assert -result.currents[0] == pytest.approx(by_hand, rel=1e-4, abs=0)

    diode = Case("pn_6p0", {"area": 1e-10}, (0.4, 0.0))
    (result,), card = (
        in_gmid("gf180", diode, [(None, 25)]),
        diode.model("gf180").flattened.instances[0].card,
    )
    by_hand = card["is"] * 1e-10 * math.exp(0.4 / (card["n"] * ut))
    assert result.currents[0] == pytest.approx(by_hand, rel=3e-3, abs=0)
    np.testing.assert_allclose(result.noise, 2 * Q * result.currents[0], 1e-3)


def test_vbics_white_noise_is_shot_noise_and_that_of_its_resistors():
    """ngspice's is 1 % higher here, so it cannot be the reference."""
    case = Case("npn13G2", {"selft": 0}, (0.72, 0.72, 0.0, 0.0))
    model, (result,) = case.model("ihp-sg13g2"), in_gmid("ihp-sg13g2", case, [(None, 27)])
    card = model.flattened.instances[0].varying
    re_, rbx, rbi = model.program.run(
        [card[n] for n in ("re", "rbx", "rbi")], model.inputs(case.arguments)
    )
    gm = result.admittances[0, 0, 1].real
    rbi /= 1 + 0.72 / model.flattened.instances[0].card["ver"]  # by the base charge
    by_hand = 2 * Q * result.currents[0] * (1 - gm * re_) ** 2
    by_hand += 4 * K * 300.15 * (re_ + rbx + rbi) * gm**2
    assert result.noise[1] == pytest.approx(by_hand, rel=2e-3, abs=0)


@pytest.mark.parametrize("kit", KITS)
def test_ss_is_the_high_value_and_each_family_has_its_own(kit):
    for kind, family, other in (("resistor", "res", "cap"), ("capacitor", "cap", "res")):
        passive = loading.passive(kit, kind)
        sizes = {passive.width: 6e-6 / passive.unit, passive.length: 20e-6 / passive.unit}

        def value(kind=kind, sizes=sizes, **corners):
            return loading.load(kit, kind, Corners(**corners), sizes).nominal_value(sizes)

        assert value(**{family: "ff"}) < 0.92 * value() < 0.86 * value(**{family: "ss"})
        assert value(**{other: "ss"}) == pytest.approx(value(), rel=1e-9, abs=0)
        assert value(**{family: "tt"}) == value()


@pytest.mark.parametrize("kit", KITS)
def test_the_default_passives_hold_over_their_whole_ranges(kit):
    for kind in ("resistor", "capacitor"):
        passive = loading.passive(kit, kind)
        widths, lengths = np.meshgrid(passive.widths, passive.lengths)
        sizes = {passive.width: widths / passive.unit, passive.length: lengths / passive.unit}
        model = loading.load(kit, kind, None, sizes)
        values = model.nominal_value(sizes)
        assert (values[1] > values[0]).all()
        assert values[1, 0] == pytest.approx(
            model.nominal_value({n: v[1, 0] for n, v in sizes.items()}), rel=1e-12, abs=0
        )
        np.testing.assert_allclose(model.area(sizes), widths * lengths, 1e-12)


@pytest.mark.parametrize("kit", KITS)
def test_jacobians_are_the_derivatives_of_currents_and_charges(kit):
    for case in cases(kit):
        bench = circuit(kit, case, [(None, 27)])
        voltages = bench.solve(case.bias)
        direction = np.random.default_rng(0).uniform(-1, 1, voltages.shape) * 1e-5
        direction[:, -1] = 0
        jacobians = bench.load(voltages)[2:]
        up, down = bench.load(voltages + direction), bench.load(voltages - direction)
        for k, jacobian in enumerate(jacobians):
            change, scale = (up[k] - down[k])[0] / 2, np.abs(jacobian[0]) @ np.abs(direction[0])
            error = np.abs(change - jacobian[0] @ direction[0])[:-1]
            assert (error <= 1e-5 * scale[:-1] + 1e-30).all(), (case, k)


def test_parts_that_share_groups_have_their_own_rows_and_leave_inactive_ones():
    kit, widths = "gf180", np.array([1e-6, 2e-6, 3e-6])
    chosen = [
        Case("nplus_u", {**POLY, "r_width": widths}, (1.0, 0.2, 0.0), np.array([1, 2, 3])),
        Case("nmoscap_3p3", {"c_width": widths, "c_length": 5e-6}, (0.7, 0.0)),
        Case("np_3p3", {"area": widths**2}, (0.6, 0.0), 4),
        Case("vpnp_5x5", {}, (0.0, 0.0, 0.7)),
    ]
    pins = [[f"n{k}_{pin}" for pin in range(len(case.bias))] for k, case in enumerate(chosen)]
    parts = [
        KitPart(f"x{k}", case.device, tuple(pins[k]), tuple(case.arguments.items()), case.m)
        for k, case in enumerate(chosen)
    ]
    corners, of_row = [Corners(), Corners("tt", "ss", "ff", "ss")], np.array([1, 0, 1])
    temps = np.array([-40.0, 27.0, 125.0])
    models = [[case.model(kit, one) for case in chosen] for one in corners]
    groups = kit_parts.groups(parts, models, of_row, temps, None)
    assert len(groups) == 3
    assert {owner for group in groups for owner in group.owners} == {"x0", "x1", "x2", "x3"}
    bench = Circuit(groups, [pin for of_part in pins for pin in of_part], 3)
    assert "x3.q0#b_int" in bench.names
    assert ["x3.q0#e_int", "x3.q0#b_int"] in np.array(bench.names)[bench.junctions].tolist()
    together, first = bench.measure([v for case in chosen for v in case.bias]), 0
    for case in chosen:
        span, first = slice(first, first + len(case.bias)), first + len(case.bias)
        for row in range(3):
            sizes = {name: np.broadcast_to(v, 3)[row] for name, v in case.arguments.items()}
            single = Case(case.device, sizes, case.bias)
            (alone,) = in_gmid(kit, single, [(corners[of_row[row]], temps[row])])
            m = np.broadcast_to(case.m, 3)[row]
            np.testing.assert_allclose(together[row].currents[span], m * alone.currents, 1e-6)
            np.testing.assert_allclose(
                together[row].admittances[1, span, span], m * alone.admittances[1], 1e-6
            )

    shared = bench.loads[0]
    for array in shared[1:5]:
        array[:] = 7.0
    for group, loads in zip(groups, bench.loads, strict=True):
        group.load(loads, np.array([True, False, True]), reactive=False)
    for array in (shared.currents, shared.conductances):
        assert (array == 7.0).any(axis=1).tolist() == [False, True, False]
    assert (shared.charges == 7.0).all()
    assert (shared.capacitances == 7.0).all()


def test_parts_are_found_by_any_of_their_names():
    assert loading.find("gf180", "CAP_MIM_2f0fF").name == "mim_2p0fF"
    described = loading.find("sky130", "sky130_fd_pr__pnp_05v5_W3p40L3p40")
    assert (described.kind, described.pins) == ("bipolar", ("c", "b", "e"))
    assert "mult" in described.parameters
    assert loading.find("gf180", "ppolyf_u_1k_corrected").name == "ppolyf_u_1k"
    assert loading.find("gf180", "nmos_3p3") is None
    assert loading.find("generic180", "resistor") is None
    typical = loading.load("gf180", "resistor", None, POLY)
    assert loading.load("gf180", "ppolyf_u_1k", Corners("ss", "res_typical", "ff"), POLY) is typical
    assert loading.load("gf180", "resistor", None, [*POLY, "par"]).unapplied == ("par",)


@pytest.mark.parametrize(
    ("action", "complaint"),
    [
        (lambda: loading.find("ihp-sg13g2", "cap_rfcmim"), "cap_rfcmim, since its model holds ind"),
        (lambda: loading.load("gf180", "ppolyf_u_4k"), "no part 'ppolyf_u_4k'. Did you mean"),
        (lambda: loading.load("gf180", "nwell", None, ["w", "l"]), "no parameter 'l'.*r_length"),
        (lambda: loading.load("gf180", "nwell", None, ["r_width"]), "nwell needs r_length"),
        (lambda: loading.load("ihp-sg13g2", "cap_cmim", None, ["ic"]), "ic chooses the elements"),
        (lambda: loading.passive("generic180", "resistor"), "names no resistor"),
        (
            lambda: check_corner("gf180", "res", "sf"),
            "no res_corner 'sf'. Choose from tt, ss, ff, res_",
        ),
        (lambda: check_corner("generic180", "cap", "ss"), "generic180 has none"),
        (
            lambda: circuit(
                "gf180", Case("nwell", {**POLY, "r_width": 3e-7}, (0, 0, 0)), [(None, 27)]
            ),
            "x1: nwell r_length=5e-05 r_width=3e-07 has no positive value for its rt1",
        ),
        (
            lambda: circuit("ihp-sg13g2", Case("rhigh", {"w": 1e-8}, (0, 0, 0)), [(None, 27)]),
            r"refuses x1 \(rhigh\). Outside its bounds: W",
        ),
        (
            lambda: circuit("gf180", Case("nwell", POLY, (0, 0)), [(None, 27)]),
            "has the pins 1, 2, 3",
        ),
        (
            lambda: decks.instance_lines(loading.load("gf180", "vpnp_5x5"), "1", "cbe", {}, 1.5),
            "whole copies",
        ),
    ],
)
def test_refusals_name_the_cause(action, complaint):
    with pytest.raises(InputError, match=complaint):
        action()


@pytest.mark.parametrize(
    ("device", "complaint"),
    [("coil", "line 19: coil holds l1"), ("odd", "WOBBLE"), ("wavy", "cannot integrate")],
)
def test_what_a_part_holds_is_applied_or_refused(made, device, complaint):
    with pytest.raises(InputError, match=complaint):
        loading.load(made, device)


def test_a_changed_library_is_read_again(made, tmp_path):
    assert loading.load(made, "poly").nominal_value({}) == pytest.approx(101.4)
    (tmp_path / "made.lib").write_text(LIBRARY.replace("sheet=100", "sheet=2000"))
    assert loading.load(made, "poly").nominal_value({}) == pytest.approx(2028)


def test_sky130s_bipolars_follow_the_other_corners_and_say_so():
    with pytest.warns(GmidWarning, match="follow corner and res_corner"):
        check_corner("sky130", "bjt", "ss")
    case = Case("pnp_05v5_W3p40L3p40", {}, (0.0, 0.0, 0.7))
    typical, bjt, res = in_gmid(
        "sky130", case, [(c, 27) for c in (None, Corners(bjt="ss"), Corners(res="ss"))]
    )
    assert bjt.currents[0] == typical.currents[0]
    assert res.currents[0] / typical.currents[0] < 0.9


def test_a_kits_listing_shows_its_parts_and_their_corners(capsys):
    run(["kit", "list", "ihp-sg13g2"])
    listing = capsys.readouterr().out
    assert re.search(r"resistors: rhigh \(resistor\), rppd", listing)
    assert "res_corner: tt (res_typ), ss (res_wcs), ff (res_bcs)" in listing
