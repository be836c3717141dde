import itertools
import warnings

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import gmid

pytestmark = pytest.mark.filterwarnings("ignore:The table has one width")
SWEPT = ("L", "vgs", "vds", "vsb")


@pytest.fixture(scope="module")
def freepdk(external_data):
    return gmid.open_table(external_data / "tables" / "freepdk45_nmos.mat")


def overshoot(table, name, random, between=SWEPT):
    """How far lookups leave the values at their cell's corners, relative to the largest of them."""
    values = table.dataset[name].squeeze(("W", "temp")).transpose(*SWEPT).values
    lows = [random.integers(max(size - 1, 1), size=2000) for size in values.shape]
    ends = [(low, np.minimum(low + 1, n - 1)) for low, n in zip(lows, values.shape, strict=True)]
    ends = [e if a in between else (e[0], e[0]) for a, e in zip(SWEPT, ends, strict=True)]
    at = {a: random.uniform(*table.axes[a][np.array(e)]) for a, e in zip(SWEPT, ends, strict=True)}
    corners = np.array(
        [values[tuple(e[i] for e, i in zip(ends, c, strict=True))] for c in np.ndindex(2, 2, 2, 2)]
    )
    found = table.lookup(name, **at)
    assert np.isfinite(found).all()
    outside = np.maximum(found - corners.max(axis=0), corners.min(axis=0) - found)
    return (outside / np.maximum(np.abs(corners).max(axis=0), 1e-30)).max()


@pytest.mark.filterwarnings("ignore:.* too coarse")
def test_bsim_data_does_not_ring(freepdk):
    worst = {n: overshoot(freepdk, n, np.random.default_rng(1)) for n in freepdk.quantities}
    assert max(worst.values()) < 0.01, worst


@pytest.mark.filterwarnings("ignore:.* too coarse")
@settings(max_examples=25)
@given(seed=st.integers(0, 2**32), shape=st.tuples(*[st.integers(1, 6)] * 4))
def test_rough_data_is_finite_and_steps_do_not_ring_along_an_axis(tmp_path_factory, seed, shape):
    random = np.random.default_rng(seed)
    nodes = [np.cumsum(random.uniform(0.02, 0.3, size)) for size in shape]
    fields = {name.upper(): axis for name, axis in zip(SWEPT, nodes, strict=True)}
    fields["VDS"] += 1  # near zero, gm is taken to vanish with VDS, as random data does not
    fields["GM"] = 10 ** random.uniform(-12, -3, shape) * (random.random(shape) > 0.4)
    fields["GDS"] = 10 ** random.uniform(-12, -3, shape)
    fields["CGB"] = random.normal(size=shape) * 1e-15
    path = tmp_path_factory.mktemp("rough") / "t.mat"

    def worst(between):
        scipy.io.savemat(path, {"t": fields | {"W": 1, "TEMP": 300}})
        table = gmid.open_table(path)
        return max(overshoot(table, name, random, between) for name in table.quantities)

    assert np.isfinite(worst(SWEPT))  # a peak may lie between nodes, so only steps have a bound
    for name, axis in itertools.product(("GM", "GDS", "CGB"), range(4)):
        fields[name] = np.maximum.accumulate(fields[name], axis)
    # One axis at a time: interpolating along one can make a peak along the next.
    assert max(worst([axis]) for axis in SWEPT) < 1e-9


@pytest.mark.parametrize(
    "targets",
    [
        *({"L": 63e-9, "ic": ic} for ic in (0.01, 1, 10)),
        {"L": 0.3e-6, "vdsat": 0.15},
        {"L": 0.3e-6, "gm_id": 15},
        {"L": 0.3e-6, "id_w": 2},
        {"ic": 1, "ft": 5e9},
        {"gm_id": 12, "gm_gds": 100},
    ],
)
def test_sizing_on_bsim_data(freepdk, targets):
    point = freepdk.size(id=1e-4, **targets)
    for name, value in (targets | {"id": 1e-4}).items():
        again = (
            point.L if name == "L" else freepdk.lookup(name, L=point.L, W=point.W, vgs=point.vgs)
        )
        assert again == pytest.approx(value, 1e-6, 0)


def test_gm_id_that_is_not_monotonic(struct, mat, nmos):
    fields = struct(VDS=(0.6, 0.9))
    fields["ID"] += 1e-11  # leakage, under which gm/ID falls again at low VGS
    table = gmid.open_table(mat(fields))
    assert table.lookup("gm_id", L="1u", vgs=0, vds=0.9) < 15  # so 15 is met twice
    vgs = table.lookup("vgs", L="1u", gm_id=15, vds=0.9)
    assert nmos.evaluate(L="1u", W="10u", vgs=vgs, vds=0.9).gm_id == pytest.approx(15, 0.01)


@pytest.mark.parametrize("polarity", ["nmos", "pmos"])
@pytest.mark.parametrize("technology", ["generic180", "epfl500"])
def test_estimated_ic_against_the_model(tmp_path, technology, polarity):
    """The figures in docs/importing.md."""
    lengths = [0.18e-6] * (technology == "generic180") + [0.5e-6, 1e-6, 2e-6, 5e-6]
    axes = {"L": lengths, "W": "10u", "vgs": "0:1.8:25m", "vds": "0:1.8:0.1", "vsb": [0, 0.4, 0.8]}
    model = gmid.load_model(technology, polarity)
    table = gmid.build(model, tmp_path / "t.h5", temp=27, progress=False, **axes)
    table.save(tmp_path / "t.mat", quantities=["id", "gm"])
    estimated = gmid.open_table(tmp_path / "t.mat")
    assert "estimated: ic vdsat" in repr(estimated)
    true = table.dataset.ic
    ratio, long = estimated.dataset.ic / true, true.L >= 0.5e-6
    moderate, strong = (true > 0.01) & (true < 10), (true >= 10) & (true < 100)
    for region, low, high in (
        (moderate & (true.vds > 0.5) & long, 0.85, 1.16),
        (moderate & (true.vds > 0.5), 0.85, 1.85),
        (strong & (true.vds > 0.8) & long, 0.6, 1.01),
        (strong & (true.vds > 0.8), 0.45, 1.1),
        ((moderate | strong) & (true.vds < 0.25) & long, 0.45, 1.1),
        ((moderate | strong) & (true.vds < 0.25), 0.3, 1.35),
    ):
        assert low < ratio.where(region).min() < ratio.where(region).max() < high


def test_no_ic_without_weak_inversion(struct, mat):
    with pytest.warns(gmid.GmidWarning, match="has no ic"):
        assert "ic" not in gmid.open_table(mat(struct(VGS=np.arange(8, 18) / 10))).quantities


def test_slopes_from_current_alone(nmos, tmp_path):
    axes = {"L": "1u", "W": "10u", "vgs": "0:1.2:25m", "vds": "0:1.2:25m", "vsb": "0:0.4:0.1"}
    table = gmid.build(nmos, tmp_path / "t.h5", temp=27, dtype="float64", progress=False, **axes)
    table.save(tmp_path / "t.csv", quantities=["id"])
    with warnings.catch_warnings(record=True, action="always") as caught:
        estimated = gmid.open_table(tmp_path / "t.csv")
    assert "no gm or gds or gmb" in str(caught[0].message)
    at = {"L": 1e-6, "vgs": np.arange(0.3, 0.9, 0.05), "vds": 0.9, "vsb": 0.2}
    true = nmos.evaluate(W=10e-6, **at)
    for name in ("gm", "gds", "gmb"):
        assert_allclose(estimated.lookup(name, **at), true[name], rtol=0.01, err_msg=name)
    assert estimated.dataset.gm.min() >= 0
