"""Slips that once cost a file, or gave a believable answer."""

import shutil

import numpy as np
import pytest

import gmid
from gmid import cli
from gmid.models.sources import bundled

SIZE = ["--gm", "1m", "--gm-id", "15", "--L", "0.5u"]


@pytest.fixture(scope="module")
def table():
    return gmid.open_table("generic180:nmos")


@pytest.fixture(scope="module")
def foundry(table, tmp_path_factory):
    """The same device as a simulator's table, with neither IC nor VDSAT."""
    path = tmp_path_factory.mktemp("foundry") / "nch.mat"
    table.save(path, quantities=["id", "gm", "gds", "gmb", "cgb", "cdd", "css"])
    return gmid.open_table(path)


def test_csv_never_replaces_a_card_or_its_own_input(tmp_path, table, capsys):
    card, sweep = tmp_path / "my.lib", tmp_path / "sweep.csv"
    shutil.copy(bundled()["generic180"], card)
    axes = {"L": 0.5e-6, "W": 10e-6, "vds": [0.9, 1.8], "vsb": 0, "temp": 27, "progress": False}
    gmid.build(table.model, tmp_path / "n.h5", **axes).save(sweep)
    before = card.read_bytes(), sweep.read_bytes()
    assert cli.run(["size", "generic180:nmos", *SIZE, "--csv", str(card)]) == 1
    assert cli.run(["size", str(sweep), *SIZE, "--csv", str(sweep)]) == 1
    assert capsys.readouterr().err.count("would overwrite") == 2
    assert (card.read_bytes(), sweep.read_bytes()) == before


def test_a_build_does_not_write_hdf5_under_another_formats_name(tmp_path, nmos):
    with pytest.raises(gmid.GmidError, match="gmid convert"):
        gmid.build(nmos, tmp_path / "n.mat", L=1e-6, temp=27, progress=False)
    assert not list(tmp_path.iterdir())


def test_an_estimated_vdsat_is_near_the_models_and_says_what_it_is(table, foundry):
    at = {"L": 1e-6, "gm_id": np.array([6, 10, 15, 25])}
    np.testing.assert_allclose(
        foundry.lookup("vdsat", **at), table.lookup("vdsat", **at), rtol=0.06
    )
    point = foundry.size(W=10e-6, L=1e-6, gm_id=10, vds=0.16)
    assert not point.saturated
    assert "Estimated on import: ic vdsat" in str(point)


def test_a_width_that_cannot_be_made_is_flagged(foundry):
    with pytest.warns(gmid.GmidWarning) as caught:
        foundry.size(id="1n", gm_id=5, L="1u")
    assert "cannot be made" in str(caught[-1].message)


def test_a_snap_in_the_wrong_unit_is_flagged(table):
    with pytest.warns(gmid.GmidWarning, match="snap moves L from 500 nm to 5 µm"):
        table.size(id="200u", gm_id=15, L="0.5u", snap="5u")


def test_swapped_gate_and_drain_voltages_are_named(table):
    with pytest.raises(gmid.GmidError, match=r"VDS = VGS − 900 mV and VGB = 1\.2 V"):
        table.size(id="20u", gm_id=15, L="0.5u", vgb=1.2, vdb=0.3)


def test_a_signed_pmos_bias_is_remarked_on(pmos):
    assert "magnitudes" in str(pmos.evaluate(L="1u", W="10u", vgs=-0.8, vds=0.9))
    assert "magnitudes" not in str(pmos.evaluate(L="1u", W="10u", vgs=0.8, vds=0.9))


def test_slips_in_an_amplifiers_specification(table, foundry):
    spec = {"vdd": 1.8, "cl": "1p", "gain_db": 40}
    with pytest.raises(gmid.GmidError, match="for mega, write M"):
        gmid.circuits.design("ota5t", nmos=table, pmos="generic180:pmos", gbw="20m", **spec)
    with pytest.raises(gmid.GmidError, match="both nch"):
        gmid.circuits.design("ota5t", nmos=foundry, pmos=foundry, gbw="20M", **spec)


def test_a_failed_check_names_its_cause_and_keeps_the_design(foundry, capsys):
    command = f"amp ota5t --nmos {foundry.path} --pmos generic180:pmos --check-temp 125"
    assert cli.run([*command.split(), "--vdd=1.8", "--cl=1p", "--gbw=10M", "--gain-db=40"]) == 1
    captured = capsys.readouterr()
    assert "DC gain" in captured.out
    assert "only temp is 27 °C" in captured.err


@pytest.fixture
def one_curve(tmp_path, nmos):
    point = nmos.evaluate(L="1u", W="10u", vgs=np.linspace(0.2, 1.8, 40), vds=0.9)
    point.to_csv(tmp_path / "curve.txt")
    return tmp_path / "curve.txt"


def test_a_card_never_replaces_measurements_or_a_library(tmp_path, one_curve, capsys):
    library, other = tmp_path / "pdk.lib", tmp_path / "other.dat"
    shutil.copy(bundled()["epfl500"], library)
    shutil.copy(one_curve, other)
    for target in (library, other):
        before = target.read_bytes()
        assert cli.run(["fit", str(one_curve), "--tox", "4n", "-o", str(target)]) == 1
        assert cli.run(["export", "generic180:nmos", "--format", "spice", "-o", str(target)]) == 1
        assert capsys.readouterr().err.count("would be lost") == 2
        assert target.read_bytes() == before
    for name in ("own.lib", "own.va") * 2:
        assert cli.run(["export", "generic180:nmos", "-o", str(tmp_path / name)]) == 0


def test_a_fit_to_one_drain_voltage_says_that_its_gain_is_unknown(one_curve, capsys):
    assert cli.run(["fit", str(one_curve), "--tox", "4.08n"]) == 0
    assert "gds and gain are unknown" in capsys.readouterr().err


def test_the_square_law_warns_above_the_thermal_limit(tmp_path):
    (tmp_path / "hand.lib").write_text(".model nch nmos level=1 vto=0.7 kp=100u lambda=0.05\n")
    with pytest.warns(gmid.GmidWarning, match="above q/kT"):
        gmid.open_table(tmp_path / "hand.lib").size(gm="1m", gm_id=60, L="2u")


def test_a_quantity_that_only_the_model_has_says_where_to_get_it(nmos, tmp_path):
    table = gmid.build(nmos, tmp_path / "n.h5", L="1u", W="10u", vsb=0, temp=27)
    with pytest.raises(gmid.GmidError, match="Its model has it"):
        table.lookup("n", gm_id=15)
