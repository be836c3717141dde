"""Cards as other people published them."""

import pytest

import gmid


@pytest.fixture
def cards(external_data):
    return external_data / "cards"


@pytest.mark.parametrize("polarity", ["nmos", "pmos"])
@pytest.mark.parametrize(
    ("file", "technology"),
    [
        ("ekv018va.par", "generic180"),
        ("ekv018.mdl", "generic180"),
        ("epfl05_level44.par", "epfl500"),
        ("epfl05_osdi_ekv_va.par", "epfl500"),
    ],
)
def test_the_sources_of_the_bundled_technologies(cards, file, technology, polarity):
    assert gmid.load_model(cards / file, polarity) == gmid.load_model(technology, polarity)


def test_a_whole_deck_with_a_sparse_card(cards):
    values = gmid.load_model(cards / "ngspice_level44_theta.sp").parameters
    assert [values[name] for name in ("theta", "e0", "cox", "tnom")] == [0.05, 0, 0.7e-3, 25]


def test_pspice_expressions_and_tolerances(cards):
    path = cards / "c05_pspice_level5.lib"
    with pytest.raises(gmid.GmidError, match=r"line 94: .*VarN"):
        gmid.load_model(path, "nmos")
    values = gmid.load_model(path, "nmos", params={"varn": 1, "varp": 0}).parameters
    expected = {"cox": 3.61e-3, "vto": 0.54, "ucrit": 4.73e6, "rsh": 476, "hdif": 0.9e-6}
    assert {name: values[name] for name in expected} == pytest.approx(expected, rel=1e-14, abs=0)


def test_another_models_level_55(cards):
    with pytest.raises(gmid.GmidError, match="B3SOI"):
        gmid.load_model(cards / "not-ekv26" / "b3soifd_level55.mod")
