"""Tables of a stated error, measured here at points of the tests' own."""

import json
import warnings

import numpy as np
import pytest

import gmid
from gmid import cli

NAMES = ("id", "gm", "gds", "cgg")
ONE_DEVICE = {"W": "10u", "temp": 27}


def errors(table, model):
    random, axes, count = np.random.default_rng(77), table.axes, 20_000
    starts = {"vgs": 0.2, "vds": 0.05}
    at = {n: random.uniform(starts.get(n, axes[n][0]), axes[n][-1], count) for n in axes}
    at["L"] = np.exp(random.uniform(*np.log(axes["L"][[0, -1]]), count))
    with warnings.catch_warnings(action="ignore", category=gmid.GmidWarning):
        found, exact = table.lookup(NAMES, **at), model.evaluate(**at)
    return {name: np.percentile(np.abs(found[name] / exact[name] - 1), 99) for name in NAMES}


@pytest.mark.parametrize(
    ("name", "changes", "tolerance"),
    [
        ("generic180:pmos", {}, 0.002),
        ("epfl500:nmos", {}, 0.01),
        ("generic180:nmos", {"lambda": 0.05, "ucrit": 2e7, "leta": 0.02, "vto": 0.7}, None),
    ],
)
def test_the_error_is_met_with_little_to_spare(name, changes, tolerance, tmp_path):
    model = gmid.load_model(name).replace(**changes)
    options = {"tolerance": tolerance, "quantities": NAMES, "progress": False}
    table = gmid.build(model, tmp_path / "t.h5", **options, **ONE_DEVICE)
    found, limit = errors(table, model), tolerance or 0.01
    assert 0.65 * limit < max(found.values()) < limit
    for quantity, error in found.items():
        assert table.dataset.attrs[f"gmid_error_{quantity}"] == pytest.approx(error, rel=0.15)


@pytest.mark.parametrize("packing", [[], ["--compress"]])
def test_info_shows_the_measured_error_and_the_file_is_whole(tmp_path, capsys, packing):
    path, fixed = str(tmp_path / "t.h5"), ["--W=10u", "--temp=27", "--vsb=0", "--L=1u"]
    assert (
        cli.run(["build", "generic180:nmos", "-o", path, "--tolerance", "0.005", *fixed, *packing])
        == 0
    )
    assert cli.run(["info", path, "--check"]) == 0
    assert "measured error, for a tolerance of 0.5 %: id 0." in capsys.readouterr().out
    assert cli.run(["info", path, "--json"]) == 0
    described = json.loads(capsys.readouterr().out)
    assert 0.002 < described["measured_error_gds"] < described["tolerance"] == 0.005
    assert not gmid.open_table(path)._contents._checksums.edited


def test_a_recipe_takes_a_tolerance_and_is_then_up_to_date(tmp_path, capsys):
    grid = '[grid]\nW = "10u"\ntemp = 27\nvsb = 0\nL = "1u"'
    (tmp_path / "r.toml").write_text(
        f'source = "generic180"\ndevices = ["nmos"]\ntolerance = 0.01\n{grid}'
    )
    assert cli.run(["build", str(tmp_path / "r.toml")]) == 0
    assert cli.run(["build", str(tmp_path / "r.toml")]) == 0
    assert "is up to date" in capsys.readouterr().out
    assert "tolerance of 1 %" in str(gmid.open_table(tmp_path / "r_nmos.h5"))


def test_given_nodes_that_miss_it_draw_a_warning(nmos, tmp_path):
    axes = {"L": "1u", "vsb": 0, "vgs": "0:1.8:0.2", "vds": "0:1.8:0.2", **ONE_DEVICE}
    with pytest.warns(gmid.GmidWarning, match="misses its tolerance of 0.2 %: id is"):
        gmid.build(nmos, tmp_path / "t.h5", tolerance=0.002, progress=False, **axes)


@pytest.mark.parametrize("tolerance", [0, -1, 2, "tight", np.nan, [0.01, 0.02]])
def test_a_tolerance_that_makes_no_sense_is_refused(nmos, tmp_path, tolerance):
    with pytest.raises(gmid.GmidError, match="tolerance"):
        gmid.build(nmos, tmp_path / "t.h5", tolerance=tolerance)


def test_a_coarse_axis_warns_of_what_the_search_makes_of_its_error(pmos, tmp_path):
    """Between these nodes gm and ID are each under 1 % off, but gm/ID sets the bias."""
    axes = {"L": "0.5u", "vsb": "0:1.2:0.4", "vgs": "0:1.8:25m", "vds": "0:1.8:25m", **ONE_DEVICE}
    table = gmid.build(pmos, tmp_path / "t.h5", progress=False, **axes)
    at = {"gm_id": 13, "L": "0.5u", "vds": 0.2, "vsb": 0.2}
    with pytest.warns(gmid.GmidWarning, match="vsb axis is too coarse"):
        found = table.lookup("id_w", **at)
    assert abs(found / gmid.open_table(pmos).lookup("id_w", **at) - 1) > 0.02
    with pytest.warns(gmid.GmidWarning, match="vsb axis is too coarse"):
        table.size(W="10u", **at)
