import pytest
from hypothesis import given
from hypothesis import strategies as st

import gmid
from gmid import cli
from gmid.models.base import Model
from gmid.models.ekv26.model import Ekv26
from gmid.models.export.cards import number

DIALECTS = ["spice", "osdi"]
HOSTILE = ["a\n.include x", "x\r.end", "*/ `include \\", "@MODULE@ $& ;", "1.2", "ünï\u2028", ""]


def read_back(text, folder):
    (folder / "out.lib").write_text(text)
    return gmid.load_model(folder / "out.lib")


@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.parametrize("source", ["generic180:nmos", "generic180:pmos", "epfl500:pmos"])
def test_a_card_reads_back_equal(source, dialect, tmp_path):
    model = gmid.load_model(source).replace(tox=4.1e-9, nsub=3e17, e0=0, theta=1 / 7)
    copy = read_back(model.to_card(dialect), tmp_path)
    assert (copy, copy.name) == (model, f"out:{model.polarity}")


@pytest.mark.parametrize("dialect", DIALECTS)
def test_bins_limits_and_native_devices_read_back_equal(dialect, binned, nmos, tmp_path):
    limited = read_back(".model p pmos level=44 lmin=1u", tmp_path)
    for model in (binned, limited, nmos.replace(vto=-0.1)):
        assert read_back(model.to_card(dialect), tmp_path) == model


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_numbers_keep_every_digit(value):
    assert float(number(value)) == value


def test_a_card_cannot_lean_on_a_modules_defaults(tmp_path):
    with pytest.raises(gmid.GmidError, match="Give every parameter"):
        read_back(".model n gmid_ekv26_nmos vto=0.4", tmp_path)


@pytest.mark.parametrize("name", HOSTILE)
def test_a_name_stays_text(name, nmos, tmp_path):
    model = Ekv26(name, "nmos", nmos.parameters)
    for dialect in DIALECTS:
        assert read_back(model.to_card(dialect), tmp_path) == nmos
        assert model.to_card(dialect).splitlines()[2:] == nmos.to_card(dialect).splitlines()[2:]
    title, *body = model.to_verilog_a().splitlines()
    assert body == nmos.to_verilog_a().splitlines()[1:]
    assert title.isascii()
    assert title.startswith("// ")
    assert not set(title) & set("\\`*$;")


def test_a_kind_without_an_export_says_so(nmos):
    class Plain(Ekv26):
        title = "plain"
        model_cards, to_verilog_a = Model.model_cards, Model.to_verilog_a

    model = Plain("p", "nmos", nmos.parameters)
    for write in (model.to_card, model.to_verilog_a):
        with pytest.raises(gmid.GmidError, match="kind plain, which gmid cannot write"):
            write()
    with pytest.raises(gmid.GmidError, match="'spice' or 'osdi'"):
        nmos.to_card("spectre")


def test_the_command(pmos, tmp_path, capsys):
    def export(*arguments):
        return cli.run(["export", "generic180:pmos", *map(str, arguments)])

    assert export("-o", tmp_path / "p.va") == export("-o", tmp_path / "p.lib") == 0
    assert (tmp_path / "p.va").read_text() == pmos.to_verilog_a()
    assert gmid.load_model(tmp_path / "p.lib") == pmos
    assert export("--format", "osdi") == 0
    assert capsys.readouterr().out == pmos.to_card("osdi")
    assert export("-o", tmp_path / "p.h5") == 1
    assert "--format" in capsys.readouterr().err
    assert cli.run(["export", f"{tmp_path}/p.lib:pmos", "-o", f"{tmp_path}/p.lib"]) == 1
    assert "would overwrite" in capsys.readouterr().err
