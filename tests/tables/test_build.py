import numpy as np
import pytest
import xarray

import gmid
from gmid.datasets.building import build as building

STORED = "id gm gds gmb vt vdsat ic cgg cgs cgd cdg csg cdd css sth sfl".split()  # noqa: SIM905


@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
@pytest.mark.parametrize("engine", ["h5netcdf", "netcdf4"])
@pytest.mark.parametrize("compress", [False, True])
def test_plain_xarray_reads_what_the_model_gives(build, nmos, small_grid, engine, compress):
    with xarray.open_dataset(build(compress=compress).path, engine=engine) as dataset:
        assert sorted(dataset.data_vars) == sorted(STORED)
        assert {name: dataset[name].values.tolist() for name in dataset.dims} == small_grid
        at = {name: dataset[name].broadcast_like(dataset.id).values for name in small_grid}
        exact = nmos.evaluate(**at)
        for name, variable in dataset.items():
            assert variable.dtype == np.float32
            assert {"units", "long_name"} <= variable.attrs.keys()
            np.testing.assert_allclose(variable, exact[name], rtol=3e-5, atol=1e-38, err_msg=name)
        assert dataset.attrs["gmid_format_version"] == 1
        assert dataset.attrs["param_vto"] == 0.455
        assert "magnitudes" in dataset.attrs["conventions"]


def test_the_table_remembers_its_model(build, pmos):
    changed = pmos.replace(vto=-0.51)
    table = build(model=changed)
    assert table.model == changed != pmos
    with table.dataset as dataset:
        assert dataset.sizes["vgs"] == 6


def test_quantities_and_precision_can_be_chosen(build, nmos):
    table = build(quantities=["ft", "gm_id"], dtype="float64")
    assert table.quantities == ("id", "gm", "cgg")
    at = {"L": 0.5e-6, "W": 1e-6, "vgs": 0.5, "vds": 0.6}
    assert table.lookup("ft", **at) == pytest.approx(nmos.evaluate(**at).ft, rel=1e-12)
    with pytest.raises(gmid.GmidError, match="has no gds, which gm_gds needs"):
        table.lookup("gm_gds", **at)


def test_it_shows_points_and_bytes_and_a_bar(build, capsys):
    build(progress=True)
    captured = capsys.readouterr()
    assert "864 points, 55.3 kB" in captured.err
    assert "100%" in captured.err
    assert captured.out == ""


def test_nothing_but_the_table_is_left(build, tmp_path):
    build(compress=True)
    build()
    assert [path.name for path in tmp_path.iterdir()] == ["n.h5"]


@pytest.mark.parametrize(
    ("text", "nodes"),
    [
        ("0:0.3:100m", [0, 0.1, 0.2, 0.3]),
        ("-0.3:0.3:0.3", [-0.3, 0, 0.3]),
        ("0.01:1:log3", [0.01, 0.1, 1]),
        ("0:0.2:0.1,0.2:1:0.4,1.5V", [0, 0.1, 0.2, 0.6, 1, 1.5]),
        ("1:0:0.5", [0, 0.5, 1]),
        ([0.9, "300m"], [0.3, 0.9]),
        (0.5, [0.5]),
    ],
)
def test_axes_as_users_write_them(build, text, nodes):
    assert build(vgs=text).axes["vgs"].tolist() == nodes


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"vgs": []}, "vgs axis is empty"),
        ({"vgs": [0.3, 0.1 + 0.2]}, "300 mV repeated"),
        ({"vgs": "0:1:0.3"}, "does not end on a step"),
        ({"vgs": "0:1:0"}, "larger step"),
        ({"vgs": "0:1:log5"}, "positive ends"),
        ({"vgs": "0:1"}, "not a range"),
        ({"vgs": [[0, 1], [2, 3]]}, "flat list"),
        ({"vgs": [0, np.nan]}, "NaN"),
        ({"vds": [-1, 0]}, "magnitudes"),
        ({"L": [0.5]}, "write 0.5u"),
        ({"L": ["50n", "1u"]}, r"L \+ DL must be positive"),
        ({"temp": [-300]}, "absolute zero"),
        ({"vbs": [0]}, "no argument 'vbs'"),
        ({"quantities": ["gmm"]}, "Did you mean 'gm"),
        ({"quantities": ["vgs"]}, "nothing to store"),
        ({"dtype": "int8"}, "float32 or float64"),
        ({"threads": 0}, "whole number from 1"),
        ({"model": "generic180"}, "load_model"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(build, tmp_path, change, message):
    with pytest.raises(gmid.GmidError, match=message) as raised:
        build(**change)
    assert isinstance(raised.value, ValueError)
    assert not list(tmp_path.iterdir())


def test_a_table_too_large_for_the_disk_is_refused_at_once(build, tmp_path):
    with pytest.raises(OSError, match=r"needs \S+ TB more, but the disk .* free"):
        build(vgs="0:1.8:50u", vds="0:1.8:50u", vsb="0:1:10m")
    assert not list(tmp_path.iterdir())


def test_a_path_that_cannot_be_written_is_explained(build, tmp_path):
    with pytest.raises(gmid.GmidError, match="does not exist"):
        build("nowhere/n.h5")
    with pytest.raises(gmid.GmidError, match="is a folder"):
        build(".")
    (tmp_path / "pdk.lib").write_text("* mine")
    with pytest.raises(gmid.GmidError, match="is not a table"):
        build("pdk.lib")
    assert (tmp_path / "pdk.lib").read_text() == "* mine"


def test_a_default_table_is_as_large_as_its_card_needs_up_to_a_limit(nmos):
    header = building.plan(nmos, {})
    assert header.bytes < 400e6
    assert 27 in header.axes["temp"]
    with pytest.warns(gmid.GmidWarning, match=r"stops at .* gds is about .* not 1 %"):
        assert building.plan(nmos.replace(cox=0.7e-3, gamma=1.5, tcv=3e-3), {}).bytes < 2.1e9


def test_a_real_card_builds_and_sizes(external_data, build, nmos):
    model = gmid.load_model(external_data / "cards" / "ekv018va.par", "ekvn_va")
    table = build(model=model, L=0.5e-6, W=None, vgs=None, vds=None, vsb=0, temp=27)
    sized = table.size(gm=1e-3, gm_id=15)
    exact = nmos.evaluate(L=0.5e-6, W=sized.W, vgs=sized.vgs, vds=sized.vds)
    assert exact.gm == pytest.approx(1e-3, rel=1e-3)
