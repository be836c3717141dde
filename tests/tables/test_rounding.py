"""Compressed tables of a stated tolerance, against the same tables with every digit."""

import h5py
import numpy as np
import pytest
import xarray

import gmid
from gmid import cli

TOLERANCE = 0.005
ONE_DEVICE = {"W": "10u", "temp": 27, "progress": False}


def stored(table):
    with xarray.open_dataset(table.path, engine="h5netcdf") as dataset:
        return dataset.load().astype(np.float64)


def both(model, folder, **options):
    options = {"tolerance": TOLERANCE, **ONE_DEVICE, **options}
    plain = gmid.build(model, folder / "plain.h5", **options)
    return plain, gmid.build(model, folder / "rounded.h5", compress=True, **options)


@pytest.fixture(scope="module", params=["float32", "float64"])
def tables(request, pmos, tmp_path_factory):
    return both(pmos, tmp_path_factory.mktemp("rounding"), dtype=request.param)


def test_no_value_moves_by_more_than_the_file_says(tables):
    exact, rounded = map(stored, tables)
    assert "rounding" not in exact.attrs
    assert rounded.attrs["rounding"] == pytest.approx(0.4 * TOLERANCE)
    assert "values rounded for compression, by at most 0.2 %" in str(tables[1])
    shares = {"id": 0.1, "gm": 0.1, "cgg": 0.1, "gds": 0.25}
    for name in exact:
        limit = shares.get(name, 0.4) * TOLERANCE
        np.testing.assert_allclose(rounded[name], exact[name], rtol=limit, atol=0, err_msg=name)
    assert (abs(rounded.sth / exact.sth - 1)).max() > 0.35 * TOLERANCE
    assert tables[1].check()["nodes"]["id"] < 0.1 * TOLERANCE


def test_differences_keep_their_digits(tables):
    exact, rounded = map(stored, tables)
    cgb, rounded_cgb = (one.cgg - one.cgs - one.cgd for one in (exact, rounded))
    assert abs(cgb / exact.cgg).min() < 0.01
    np.testing.assert_allclose(rounded_cgb, cgb, rtol=TOLERANCE, atol=0)
    assert abs(rounded.vt - exact.vt).max() < 50e-6


@pytest.mark.filterwarnings("ignore::gmid.GmidWarning")
@pytest.mark.parametrize("vds", [(0, 0.02), (0.02, 1.8)])
def test_lookups_stay_within_the_tolerance_of_those_with_every_digit(tables, vds):
    """Near VDS = 0 they rest on a slope along VGS, and on an extrapolation along VDS."""
    random, names = np.random.default_rng(3), (*tables[0].quantities, "cgb", "ft", "gm_id")
    spans = {"L": (0.18e-6, 5e-6), "vsb": (0, 1), "vds": vds, "vgs": (0.2, 1.8)}
    at = {name: random.uniform(*span, 5000) for name, span in spans.items()}
    exact, rounded = (table.lookup(names, **at) for table in tables)
    for name in names:
        assert np.percentile(abs(rounded[name] / exact[name] - 1), 99) < 0.4 * TOLERANCE, name


@pytest.mark.filterwarnings("ignore::gmid.GmidWarning")
def test_nodes_that_crowd_keep_the_digits_that_a_cubic_through_them_needs(pmos, tmp_path):
    axes = {"L": "1u", "vsb": 0, "vds": "0.5:1.5:0.1", "vgs": [0.8, 1.0, 1.001, 1.002, 1.2]}
    at = {"L": 1e-6, "vds": 1.0, "vgs": np.linspace(0.8, 1.2, 41)}
    exact, rounded = (table.lookup("sth", **at) for table in both(pmos, tmp_path, **axes))
    np.testing.assert_allclose(rounded, exact, rtol=TOLERANCE, atol=0)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("vds", ["0:1.8:0.1", "0:1.8:10m", "0:1.8:1m"])
def test_compression_without_a_tolerance_loses_nothing(pmos, tmp_path, dtype, vds):
    """The chunks end part of the way along L, VSB and VDS in turn."""
    options = {"L": "0.2u:2u:log11", "vsb": "0:1:0.25", "vds": vds, "vgs": "0:1.8:20m"}
    options |= {"dtype": dtype, "quantities": ["id"], **ONE_DEVICE}
    plain = gmid.build(pmos, tmp_path / "plain.h5", **options)
    packed = gmid.build(pmos, tmp_path / "packed.h5", compress=True, **options)
    with h5py.File(plain.path) as one, h5py.File(packed.path) as other:
        assert other["id"][:].tobytes() == one["id"][:].tobytes()
        assert "rounding" not in other.attrs


def test_a_copy_is_not_rounded_again(tables, tmp_path):
    for table in tables:
        table.save(tmp_path / "copy.h5", compress=True, progress=False)
        xarray.testing.assert_identical(
            stored(gmid.open_table(tmp_path / "copy.h5")), stored(table)
        )


def test_a_recipe_that_rounds_is_then_up_to_date(tmp_path, capsys):
    (recipe := tmp_path / "r.toml").write_text(
        'source = "generic180"\ndevices = ["nmos"]\ntolerance = 0.01\ncompress = true\n'
        '[grid]\nW = "10u"\ntemp = 27\nvsb = 0\nL = "1u"'
    )
    assert [cli.run(["build", str(recipe)]) for _ in range(2)] == [0, 0]
    assert "is up to date" in capsys.readouterr().out
