"""The real pygmid and gmid read the same files, and answer the same calls."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gmid.compat import Lookup
from requiring import imported

pygmid = imported("pygmid", "install the dev extra")

pytestmark = pytest.mark.filterwarnings(
    "ignore:::pygmid.*", "ignore:The table's .* axis is too coarse"
)


@pytest.fixture(scope="module", params=["exported", "freepdk45"])
def pair(request, exported):
    path = exported
    if request.param == "freepdk45":
        path = request.getfixturevalue("external_data") / "tables" / "freepdk45_nmos.mat"
    return Lookup(path), pygmid.Lookup(str(path))


@pytest.fixture(scope="module")
def theirs(exported):
    return pygmid.Lookup(str(exported))


def assert_same(found, expected, rtol=1e-9):
    assert (type(found), found.shape) == (type(expected), expected.shape)
    assert np.isfinite(expected).all()
    assert_allclose(found, expected, rtol=rtol, atol=0)


def test_fields(pair):
    ours, theirs = pair
    keys = "L W VGS VDS VSB TEMP NFING ID VT GM GMB GDS CGG CGS CGD CGB CDD CSS CDG STH SFL IGD X"
    for key in keys.split():
        assert (key in ours) == (key in theirs)
        if key in theirs:
            assert_same(ours[key], theirs[key], 1e-12)
    for key in ("INFO", "CORNER"):
        assert ours[key] == "".join(theirs[key])


@pytest.mark.parametrize("out", ["ID", "vt", "Cgg", "GM_ID", "ID_W", "gm_gds", "W_ID", "CGD_CGG"])
@pytest.mark.parametrize("vectors", ["", "VGS", "l", "VDS L", "vsb VGS L", "VSB VDS VGS L"])
def test_modes_1_and_2_are_equal_on_nodes(pair, out, vectors):
    ours, theirs = pair
    nodes = {
        "L": theirs["L"][[1, -1]],
        "VGS": theirs["VGS"][10::7],
        "VDS": theirs["VDS"][[12, 3, -1]],
        "VSB": theirs["VSB"][:4],
    }
    at = {key: nodes[key.upper()] for key in vectors.split()}
    at |= {key: nodes[key][0] for key in nodes if key not in vectors.upper()}
    assert_same(ours.lookup(out, **at), theirs.lookup(out, **at))


@pytest.mark.parametrize(
    "at", [{}, {"VGS": [0.6]}, {"VGS": np.array([[0.5], [0.6]])}, {"VDS": [0.3, 0.4]}, {"VGS": []}]
)
def test_defaults_and_odd_vectors(pair, at):
    assert_same(pair[0].look_up("ID", **at), pair[1].look_up("ID", **at))


def test_the_constructor_sets_defaults(exported):
    defaults = {"L": 1.0, "VDS": 0.5, "VSB": 0.2}
    ours, theirs = Lookup(exported, **defaults), pygmid.Lookup(str(exported), **defaults)
    assert_same(ours.lookup("ID"), theirs.lookup("ID"))


@pytest.mark.parametrize(
    ("out", "against"), [("ID_W", "GM_ID"), ("GM_GDS", "ID_W"), ("GM_ID", "GM_CGG")]
)
@pytest.mark.parametrize("vgs", [0.65, [0.6, 0.7, 0.65]])
def test_mode_3_and_vgs_are_equal_on_nodes(pair, out, against, vgs):
    ours, theirs = pair
    at = {"L": theirs["L"][4], "VDS": 0.6, "VSB": 0.2}
    at = {against: theirs.lookup(against, VGS=vgs, **at), **at}
    assert_same(ours.lookup(out, **at), theirs.lookup(out, **at), 1e-7)
    if against != "GM_CGG":
        assert_same(ours.lookupVGS(**at), theirs.lookupVGS(**at), 1e-7)


@pytest.mark.parametrize("target", [10, [10], np.array([8, 12, 10])])
@pytest.mark.parametrize(
    "at",
    [
        {},
        {"L": np.array([0.18, 1.0])},
        {"VDS": np.array([0.5, 0.6, 0.7, 0.8])},
        {"VSB": np.array([0, 0.2])},
        {"VGS": np.arange(0.5, 1.0, 0.025)},
        {"METHOD": "linear", "WARNING": "off"},
    ],
)
def test_mode_3_has_the_same_axes(pair, target, at):
    ours, theirs = (table.lookup("ID_W", GM_ID=target, **at) for table in pair)
    assert_same(ours, theirs, 0.02)  # between nodes, so only as near as pygmid's interpolation


@pytest.mark.parametrize("against", ["GM_ID", "ID_W"])
def test_an_unknown_source_is_equal_on_nodes(pair, against):
    ours, theirs = pair
    at = {"L": theirs["L"][4], "VGB": 0.9, "VDB": 0.8}
    target = theirs.lookup(against, L=at["L"], VGS=0.7, VSB=0.2, VDS=0.6)
    for value in (target, np.array([target, target])):
        found = ours.look_upVGS(**{against: value}, **at)
        assert_same(found, theirs.look_upVGS(**{against: value}, **at), 1e-7)


@pytest.mark.parametrize("function", ["gamma", "fco"])
def test_noise(ours, theirs, function):
    target = theirs.lookup("GM_ID", VGS=0.6)
    for at in ({}, {"VGS": 0.6}, {"VGS": [0.5, 0.6], "L": [0.18, 1]}, {"GM_ID": target}):
        assert_same(getattr(ours, function)(**at), getattr(theirs, function)(**at), 1e-7)


MODES = {
    "1": lambda t, p, at: t.lookup("ID", VGS=p.vgs, **at) / p.id,
    "2": lambda t, p, at: t.lookup("GM_GDS", VGS=p.vgs, **at) / p.gm_gds,
    "3": lambda t, p, at: t.lookup("ID_W", GM_ID=p.gm_id, **at) / (p.id / 10),
    "vgs": lambda t, p, at: t.lookupVGS(ID_W=p.id / 10, **at) / p.vgs,
    "source": lambda t, p, at: t.lookupVGS(GM_ID=p.gm_id, L=at["L"], VGB=p.vgb, VDB=p.vdb) / p.vgs,
    "gamma": lambda t, p, at: t.gamma(VGS=p.vgs, **at) / p.gamma,
    "fco": lambda t, p, at: t.fco(VGS=p.vgs, **at) / p.fco,
}


@pytest.mark.parametrize("mode", MODES)
def test_ours_is_nearer_the_model_between_nodes(ours, theirs, nmos, mode):
    errors = []
    bounds = [0.2, 0.55, 0.5, 0.0], [1.0, 0.9, 1.2, 0.4]
    for L, vgs, vds, vsb in np.random.default_rng(1).uniform(*bounds, (25, 4)):
        point = nmos.evaluate(L=L * 1e-6, W=10e-6, vgs=vgs, vds=vds, vsb=vsb)
        at = {"L": L, "VDS": vds, "VSB": vsb}
        errors.append([abs(MODES[mode](table, point, at) - 1) for table in (ours, theirs)])
    our_worst, their_worst = np.max(errors, axis=0)
    assert our_worst < min(their_worst / 3, 2e-3)
