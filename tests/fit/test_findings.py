"""A fitted card's limits follow it."""

import pickle

import numpy as np
import pytest
from matplotlib.text import Text

import gmid
from gmid import fit
from gmid.findings import Finding

AT = {"L": 1e-6, "W": 10e-6, "vgs": 0.6, "vds": 0.9}
FIRST_HEADER = """* EKV 2.6 NMOS model nmos, written by gmid
* Fitted to 519 currents above 1 nA: median error 1.2 %, 90th percentile 4.0 %.
* The data covers L 500 nm to 2 um, W 10 um, T 27 C,
* VGS 200 mV to 1.8 V, VDS 50 mV to 1.8 V, VSB 0 V. Beyond that the model is untested.
* Only ID was fitted: not overlap or junction capacitance, and not flicker noise.
"""
CARD = ".model nmos nmos\n+ level=44 cox=8m\n"


def currents(nmos, vds=(0.05, 0.9, 1.8), temp=27):
    axes = np.meshgrid([0.5e-6, 2e-6], np.linspace(0, 1.8, 25), vds, temp)
    bias = dict(zip(("L", "vgs", "vds", "temp"), axes, strict=True)) | {"W": 10e-6}
    return fit.read({**bias, "id": nmos.evaluate(**bias).id})


@pytest.fixture(scope="module")
def found(nmos):
    return fit.ekv26(currents(nmos), tox="4.08n")


def read(text, folder, *device):
    (folder / "card.lib").write_text(text)
    return gmid.load_model(folder / "card.lib", *device)


def test_currents_and_conductances_are_quiet(found):
    op = found.model.evaluate(**AT | {"W": 50e-6, "temp": 25})
    assert min(op.id, op.gm, op.gds, op.gmb, op.gm_id, op.id_w, op.W, op.L) > 0
    assert "temperatures" not in str(op)


@pytest.mark.parametrize(
    ("name", "at", "doubt"),
    [
        *((name, {}, "no overlap") for name in ("ft", "cgd", "cgb", "gm_cdd")),
        ("gamma", {}, "noise was not fitted"),
        ("id", {"temp": [27, 85]}, "default law"),
        ("gm_id", {"L": 10e-6}, "L of 500 nm to 2 um"),
        ("id", {"nf": 20}, "narrower"),
        ("gmb", {"vsb": 0.5}, "body effect"),
        ("id", {"vgs": 2.3}, "ended at 1.8 V"),
        ("gds", {"vds": [0.9, 2.3]}, "ended at 1.8 V"),
    ],
)
def test_what_is_in_doubt_warns(found, name, at, doubt):
    with pytest.warns(gmid.GmidWarning, match=doubt) as caught:
        found.model.evaluate(**AT | at)[name]
    assert len(caught) == 1


def test_findings_survive(found, tmp_path):
    model = found.model
    texts = [found.to_card(), model.to_card(), model.to_card("osdi")]
    copies = [read(text, tmp_path) for text in texts]
    copies += [model.replace(vto=0.4), pickle.loads(pickle.dumps(model))]  # noqa: S301
    assert [copy.findings for copy in copies] == [model.findings] * 5
    shouted = read(found.to_card().upper().replace(" ", "\t"), tmp_path)
    assert [one.quantities for one in shouted.findings] == [f.quantities for f in model.findings]


def test_they_reach_a_table(found, tmp_path):
    axes = {"L": ["1u", "2u"], "W": ["2u", "20u"], "vsb": 0, "temp": [27, 85]}
    gmid.build(found.model, tmp_path / "t.h5", progress=False, **axes)
    table = gmid.open_table(tmp_path / "t.h5")
    assert table.model.findings == found.model.findings
    assert table.lookup("id_w", gm_id=15, L="1u", W="10u") > 0
    with pytest.warns(gmid.GmidWarning, match="no overlap"):
        table.lookup("ft", gm_id=15, L="1u", W="10u")
    with pytest.warns(gmid.GmidWarning, match="default law"):
        assert table.size(id="30u", gm_id=15, L="1u", temp=85).gm > 0


def test_a_solved_bias_beyond_the_data_warns(found):
    table = gmid.open_table(found.model.replace(cox=4e-3))  # as for a process of 3.3 V
    device = {"L": "1u", "W": "10u", "vds": 1.5}
    assert table.lookup("vgs", id_w=5.0, **device) < 1.8
    with pytest.warns(gmid.GmidWarning, match="ended at 1.8 V"):
        assert table.lookup("vgs", id_w=300.0, **device) > 2.2


@pytest.mark.parametrize(
    "draw",
    [
        lambda model, **at: gmid.plot.chart(model, "id_w", "gm_id", L="1u", **at),
        lambda model, **at: gmid.plot.hand_formulas(model, L="1u", **at),
        lambda model, **at: gmid.plot.plane(model, **at),
        lambda model, **at: gmid.plot.sheet(model, L="1u", **at),
    ],
    ids=["chart", "hand", "plane", "sheet"],
)
@pytest.mark.filterwarnings("ignore::gmid.GmidWarning")
def test_a_chart_bears_the_doubts_of_its_own_bias(found, draw):
    def words(**at):
        figure = draw(found.model, **at).figure
        return " ".join(" ".join(one.get_text() for one in figure.findobj(Text)).split())

    assert "body effect" in words(vsb=0.5)
    assert "body effect" not in words()


def test_a_fitted_temperature_law_is_in_no_doubt(nmos, tmp_path):
    found = fit.sekv(currents(nmos, vds=[1.8], temp=[0, 80]), tox="4.08n")
    model = read(found.to_card(), tmp_path).replace(lsat=1e-8)
    assert model.findings == found.model.findings
    op = model.evaluate(**AT, temp=60)
    assert op.id > 0
    with pytest.warns(gmid.GmidWarning, match="no overlap"):
        assert op.ft > 0
    with pytest.warns(gmid.GmidWarning, match="0 C to 80 C, so temperatures far"):
        assert model.evaluate(**AT, temp=125).id > 0


def test_a_gds_that_the_data_cannot_show(nmos):
    with pytest.warns(gmid.GmidWarning, match="sweep of VDS"):
        model = fit.ekv26(currents(nmos, vds=[0.9]), tox="4.08n").model
    with pytest.warns(gmid.GmidWarning, match="gds and gain are unknown"):
        assert model.evaluate(**AT).gm_gds > 0


def test_the_first_cards_are_known_by_their_header(found, tmp_path):
    text = f"{FIRST_HEADER}.param a=1\n{CARD}.model other pmos level=44\n.model kin ako:nmos nmos"
    assert read(text, tmp_path, "nmos").findings == found.model.findings
    assert read(text, tmp_path, "kin").findings == found.model.findings
    assert read(text, tmp_path, "other").findings == ()


def test_a_findings_text_stays_text(nmos, tmp_path):
    hostile = Finding("doubt", "a\n.include x \\", ("cgg): \n.end",))
    model = nmos.replace().carrying([hostile])
    assert read(model.to_card(), tmp_path) == nmos
    assert nmos.findings == ()


def test_a_quantity_that_cannot_be_read_may_be_any(tmp_path):
    (finding,) = read(f"* gmid doubt (cgg L>big): odd.\n{CARD}", tmp_path).findings
    assert finding == Finding("doubt", "odd.")
