"""The square law: published figures, ngspice's, and what happens at its kinks."""

from contextlib import nullcontext

import numpy as np
import pytest

import gmid

CARDS = """
.model n nmos level=1 vto=0.7 gamma=0.45 phi=0.9 nsub=9e14 ld=0.08u uo=350 lambda=0.1 tox=9n
+ cgdo=0.4n cgso=0.3n cgbo=0.1n
.model p pmos level=1 vto=-0.8 gamma=0.4 phi=0.8 ld=0.09u uo=100 lambda=0.2 tox=9n cgdo=0.3n
.model bare nmos level=1 vto=0.8 kp=92u
.model doped nmos level=1 tox=20n nsub=5e16 nss=1e10
.model doped_p pmos level=1 tox=20n nsub=5e16 tpg=-1 tnom=50
.model metal nmos level=1 tox=20n nsub=5e16 tpg=0
.model unstated nmos vto=0.8 kp=92u
.model resistive nmos level=1 vto=0.8 kp=92u rd=10 rs=0 cj=1m theta=0.1
"""
SIZE = {"L": 1e-6, "W": 10e-6}
UT = 1.380649e-23 * 300.15 / 1.602176634e-19

# From ngspice 39, whose rounded constants differ by some millionths.
NAMES = ("id", "gm", "gds", "gmb", "vt", "cgs", "cgd", "cgb")
# fmt: off
NGSPICE = [
    ("n", (1.2, 1.5, 0, 27), (2.298099e-4, 9.192397e-4, 1.998347e-5, 2.180168e-4, 0.7,
                              2.448623e-14, 4e-15, 8.4e-17)),
    ("n", (2, 0.3, 1, 125), (3.322585e-4, 3.233381e-4, 9.781143e-4, 5.465655e-5, 0.8224142,
                             2.056842e-14, 1.843201e-14, 8.4e-17)),
    ("n", (1, 0.9, -0.3, -40), (1.287581e-4, 8.096049e-4, 1.181267e-5)),
    ("p", (1.5, 2, 0.5, 85), (1.140105e-4, 3.385209e-4, 1.628721e-5, 6.164483e-5, 0.8264202,
                              2.097465e-14, 3e-15, 0)),
    ("p", (2.5, 0.4, 0, -40), (4.188578e-4, 2.952544e-4, 9.770835e-4, 6.217541e-5, 0.8813667,
                               1.710528e-14, 1.714826e-14, 0)),
    ("bare", (1.2, 2, 1, 100), (7.428761e-5, 3.140205e-4, 0, 0, 0.726862)),
    ("doped", (2, 2, 1, 27), (7.240542e-4, 1.224809e-3, 0, 3.426293e-4, 0.8176867)),
    ("doped_p", (2.5, 0.5, 1, 27), (1.374267e-4, 5.639854e-4, 0, 1.538843e-4, 2.012659)),
    ("metal", (2, 2, 0, 27), (1.260106e-3, 1.615796e-3, 0, 6.831364e-4, 0.4402657)),
]
# fmt: on


def close(expected, rel):
    return pytest.approx(expected, rel=rel, abs=0)


def random_points(count=300):
    rng = np.random.default_rng(1)
    spans = {"L": (0.5e-6, 5e-6), "W": (1e-6, 90e-6), "vgs": (0.4, 2), "vsb": (0, 1)}
    spans |= {"temp": (-40, 125), "vds": (0.01, 1)}
    return {name: rng.uniform(*span, count) for name, span in spans.items()}


@pytest.fixture(scope="module")
def card(tmp_path_factory):
    path = tmp_path_factory.mktemp("level1") / "level1.lib"
    path.write_text(CARDS)
    return lambda device: gmid.load_model(path, device)


@pytest.fixture(scope="module")
def square_table(card):
    return gmid.open_table(card("n"))


def test_published_values(card):
    model = card("bare")
    assert model.evaluate(**SIZE, vgs=[1.2, 1.8], vds=2).id == close([73.6e-6, 460e-6], 1e-14)
    current = model.replace(lambda_=0.095).evaluate(**SIZE, vgs=1.2, vds=0.9).id
    assert current == close(73.6e-6 * 1.0855, 1e-14)
    assert round(current, 7) == 79.9e-6
    assert model.evaluate(**SIZE, vgs=1.2, vds=0).ron == close(1 / (920e-6 * 0.4), 1e-14)


@pytest.mark.parametrize(("device", "bias", "expected"), NGSPICE)
def test_against_ngspice(card, device, bias, expected):
    at = dict(zip(("vgs", "vds", "vsb", "temp"), bias, strict=True))
    op = card(device).evaluate(**SIZE, **at)
    assert [op[name] for name in NAMES[: len(expected)]] == close(expected, 2e-5)


@pytest.mark.parametrize("extra", [{}, {"xi": 1.4}])
@pytest.mark.parametrize(("name", "by"), [("gm", "vgs"), ("gds", "vds"), ("gmb", "vsb")])
def test_conductances_are_slopes(card, name, by, extra):
    model, points = card("n").replace(**extra), random_points()
    points["vsb"] -= 0.3
    up, down = (model.evaluate(**points | {by: points[by] + step}).id for step in (1e-7, -1e-7))
    sign = -1 if by == "vsb" else 1
    assert model.evaluate(**points)[name] == close(sign * (up - down) / 2e-7, 1e-6)


def test_below_threshold_nothing_is_nan(card, square_table):
    for ask in (card("n").evaluate, square_table.size):
        op = ask(**SIZE, vgs=0.5, vds=1)
        assert (op.id, op.gm, op.gds, op.saturated) == (0, 0, 0, False)
        assert (op.cgs, op.cgb) == close((1.493679e-14, 7.246076e-15), 2e-5)  # ngspice's
        assert "cut off" in repr(op)
        assert "nan" not in repr(op).lower()
        with pytest.warns(gmid.GmidWarning, match="cut off"):
            assert op.gm_id == 0
        assert not np.isnan(list(op.to_dict().values())).any()
    with pytest.warns(gmid.GmidWarning, match="cut off"):
        assert square_table.lookup("gm_id", L=1e-6, vgs=0.5) == 0


def test_the_weak_inversion_formula_meets_the_square_law(card):
    plain, joint = card("bare"), 0.8 + 2 * 1.5 * UT
    model, at = plain.replace(xi=1.5), {**SIZE, "vds": 1}
    op = model.evaluate(**at, vgs=joint - np.array([1e-12, 0.1, 0.3]))
    assert op.gm_id == close(1 / (1.5 * UT), 1e-12)
    met = plain.evaluate(**at, vgs=joint).id
    assert op.id == close(met * np.exp((op.vgs - joint) / (1.5 * UT)), 1e-12)
    assert op.ic[0] == close(1, 1e-9)
    assert op.sth == close(2 * 1.602176634e-19 * op.id, 1e-12)
    assert model.evaluate(**at, vgs=1.2).id == plain.evaluate(**at, vgs=1.2).id


@pytest.mark.parametrize("name", ["ic", "ft", "cgg", "sfl", "n"])
def test_a_quantity_that_it_lacks(card, name):
    with pytest.raises(gmid.GmidError, match="bare has no"):
        card("bare").evaluate(**SIZE, vgs=1, vds=1)[name]


def test_a_table_is_exact_across_the_kinks(card, square_table):
    points, names = random_points(), ["id", "gm", "gds", "cgg"]
    op = card("n").evaluate(**points)
    assert min(np.sum(part) for part in (op.id == 0, op.saturated, op.vds < op.vdsat)) > 30
    for name, found in zip(names, square_table.lookup(names, **points), strict=True):
        assert found == close(op[name], 1e-12)
    on = op[op.id > 0]
    bias = {name: on[name] for name in ("L", "W", "vds", "vsb", "temp")}
    for name in ("id", "gm_id", "vdsat", "vstar"):
        assert square_table.lookup("vgs", **bias, **{name: on[name]}) == close(on.vgs, 1e-9)


@pytest.mark.parametrize("gm_id", [2, 15, 500])
def test_sizing_is_the_hand_calculation(card, square_table, gm_id):
    with pytest.warns(gmid.GmidWarning, match="above q/kT") if gm_id > 40 else nullcontext():
        op = square_table.size(id=1e-6 / gm_id * 100, gm_id=gm_id, L=5e-6, vds=1.5)
    assert op.vov == close(2 / gm_id, 1e-9)
    width = 2 * op.id * 4.84e-6 / (card("n").parameters["kp"] * (2 / gm_id) ** 2 * 1.15)
    assert op["W"] == close(width, 1e-8)


def test_sizing_along_a_line_and_for_the_length(card, square_table):
    found = square_table.size(id=1e-5, gm_id=10, ft=5e8, vgb=2, diode=True)
    op = card("n").evaluate(L=found.L, W=found.W, vgs=found.vgs, vds=found.vgs, vsb=2 - found.vgs)
    assert (op.id, op.gm_id, op.ft) == close((1e-5, 10, 5e8), 1e-7)


@pytest.mark.parametrize(
    ("at", "message"),
    [
        ({"gm_id": 0.1}, "is below the"),
        ({"id": 1.0}, "is above the"),
        ({"gm_id": 10, "vds": 9}, "outside the table"),
        ({"gm_id": 10, "vgb": 9}, "No bias in the table"),
        ({"vgs": 9}, "outside the table"),
    ],
)
def test_out_of_reach(square_table, at, message):
    with pytest.raises(gmid.GmidError, match=message):
        square_table.lookup("gm", L=1e-6, **at)
    assert np.isnan(square_table.lookup("gm", L=1e-6, errors="nan", **at))


@pytest.mark.parametrize("device", ["n", "p", "bare", "doped_p"])
def test_cards_read_back_equal(card, tmp_path, device):
    for model in (card(device), card(device).replace(xi=1.3, lmin=1e-6)):
        (tmp_path / "m.lib").write_text(model.to_card())
        assert gmid.load_model(tmp_path / "m.lib") == model


@pytest.mark.parametrize(
    ("device", "caveat"),
    [("unstated", "no LEVEL.*level 1"), ("resistive", r"ignores RD \(not modelled.*THETA")],
)
def test_caveats(card, device, caveat):
    with pytest.warns(gmid.GmidWarning, match=caveat):
        assert card(device) == card("bare")
