"""Tables computed in float32, against the same tables in float64."""

import numpy as np
import pytest

import gmid
from gmid import cli
from gmid.datasets.building import build
from gmid.datasets.storage.partial import Partial

# The arithmetic must hold in the cold, although the physics does not.
pytestmark = pytest.mark.filterwarnings("ignore:.*no law for temperatures")

SMALL = {"L": "1u", "W": "10u", "vsb": 0, "temp": 27, "vds": "0:1.8:0.1", "vgs": "0:1.8:0.1"}
CHANGES = [
    {},
    {"rsh": 0},
    {"rsh": 1e4, "gamma": 0.1},
    {"cgso": 0, "cgdo": 0, "hdif": 0, "e0": 0, "theta": 0.2},
]


def floors(exact):
    """Where a quantity passes through zero, its error counts against its larger sibling."""
    sizes = {name: np.abs(values) for name, values in exact.items()}
    siblings = {"gm": 0.02 * sizes["gmb"], "gmb": 0.02 * sizes["gm"]}
    siblings["sfl"] = sizes["sfl"] * (sizes["gmb"] * 0.05 / (sizes["gm"] + 1e-300)) ** 2
    siblings |= {name: 0.01 * sizes["cgg"] for name in sizes if name.startswith("c")}
    return {
        name: np.maximum(np.maximum(own, siblings.get(name, 0)), 1e-33)
        for name, own in sizes.items()
    }


@pytest.mark.parametrize("changes", CHANGES, ids=str)
@pytest.mark.parametrize(
    "name", ["generic180:nmos", "generic180:pmos", "epfl500:nmos", "epfl500:pmos"]
)
def test_it_holds_cold_off_and_near_zero_vds(name, changes, tmp_path):
    model = gmid.load_model(name).replace(**changes)
    ranges, random = model.ranges, np.random.default_rng(0)
    axes = {
        "temp": [-55, 27, 125],
        "W": np.geomspace(*ranges.widths, 2),
        "L": np.geomspace(*ranges.lengths, 4),
        "vsb": [-0.3, 0, ranges.vsb, ranges.vdd],
        "vds": [0, 1e-7, 1e-5, 1e-3, 0.004, 0.011, *np.linspace(0.025, ranges.vdd, 30)],
        "vgs": np.sort(random.uniform(-ranges.vdd, ranges.vdd, 150)),
    }
    single, double = (
        gmid.build(model, tmp_path / f"{dtype}.h5", dtype=dtype, progress=False, **axes).dataset
        for dtype in ("float32", "float64")
    )
    assert single.attrs["arithmetic"] == "float32"
    exact = {name: double[name].to_numpy() for name in model.stored}
    for name, scale in floors(exact).items():
        assert (np.abs(single[name].to_numpy() - exact[name]) / scale).max() < 1e-4, name
    assert not single.id.isel(vds=0).any()


def test_double_precision_is_a_choice(nmos, tmp_path):
    options = [f"--{name}={value}" for name, value in SMALL.items()]
    command = ["build", "generic180:nmos", "-o", str(tmp_path / "n.h5"), *options]
    assert cli.run([*command, "--arithmetic", "float64"]) == 0
    stored = gmid.open_table(tmp_path / "n.h5").dataset.squeeze().isel(vds=slice(1, None))
    exact = nmos.evaluate(L="1u", W="10u", vgs=stored.vgs.values, vds=stored.vds.values[:, None])
    assert stored.id.dtype == np.float32
    np.testing.assert_allclose(stored.id, exact.id, rtol=2e-7)


@pytest.mark.parametrize(
    "beyond", [{"temp": -195, "vsb": 1.2}, {"vds": [0, 20]}, {"vgs": [-15, 0]}]
)
def test_where_it_would_not_hold_it_is_not_used(nmos, beyond):
    assert build.plan(nmos, SMALL).in_single
    assert not build.plan(nmos, SMALL | beyond).in_single
    with pytest.raises(gmid.GmidError, match="very cold or the voltages are high"):
        build.plan(nmos, SMALL | beyond, arithmetic="float32")


def test_a_build_is_not_resumed_in_the_other_precision(nmos, tmp_path):
    single, double = (build.plan(nmos, SMALL, arithmetic=a) for a in ("float32", "float64"))
    Partial.create(tmp_path / "n.h5.partial", single)
    assert Partial.resume(tmp_path / "n.h5.partial", single) is not None
    assert Partial.resume(tmp_path / "n.h5.partial", double) is None
