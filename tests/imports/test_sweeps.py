from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import gmid

NGSPICE = Path(__file__).parent / "ngspice"
CLEAN = """L,W,vgs,vds,vsb,temp,id,cgg
1e-06,1e-05,0.5,0.9,0.2,27,1.5e-06,2e-17
1e-06,1e-05,0.6,0.9,0.2,27,2.5e-05,3e-17
"""
ROWS = CLEAN.partition("\n")[2]
SCALED = "1,10,500,0.9,0.2,300.15,1.5,20\n1,10,600,0.9,0.2,300.15,25,30\n"


def read(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    return gmid.open_table(tmp_path / "t.csv", **options)


def assert_clean(table):
    expected = {"L": 1e-6, "W": 1e-5, "vgs": [0.5, 0.6], "vds": 0.9, "vsb": 0.2, "temp": 27}
    for name, values in (expected | {"id": [1.5e-6, 2.5e-5], "cgg": [2e-17, 3e-17]}).items():
        assert_allclose(table.dataset[name].values.ravel(), values, rtol=1e-12, err_msg=name)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace("\n", ",,\n") + ",,,,\n",
        CLEAN + CLEAN,
        "MATLAB export of L, W sweep\n\n# " + CLEAN,
        "\n".join(",".join(f'"{cell}"' for cell in row.split(",")) for row in CLEAN.split()),
        CLEAN.replace("1e-06,1e-05", "1µm,10 u").replace("0.5", "500mV"),
        "L (µm),Width [um],VGS/mV,Vds in V,vsb,T (K),Id (uA),Cgg/aF\n" + SCALED,
        "l_um,w_um,vgs_mv,vds_v,vsb_v,temp_k,id_ua,cgg_af\n" + SCALED,
        "L,W,vgs,vds,vsb,temp,id,cgg\num,um,mV,V,V,K,uA,aF\n" + SCALED,
        CLEAN.replace("vsb", "vdb").replace(",0.2,", ",1.1,"),
        CLEAN.replace("vsb", "vbs").replace(",0.2,", ",-0.2,"),
        CLEAN.replace(",0.", ",-0.").replace(",27,", ",27,-"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_spreadsheet_forms(tmp_path, text, encoding):
    assert_clean(read(tmp_path, text, encoding))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN + "#REF!,1e-05,0.5,0.9,0.2,27,1e-6,1e-17", "line 4: L = '#REF!'"),
        (ROWS, "no row of headings"),
        (CLEAN.replace("2.5e-05", "#N/A"), "line 3: id = '#N/A'"),
        (CLEAN.replace("2.5e-05", ""), "id .* no finite value"),
        (CLEAN.replace("0.6", "0,6"), "line 3: it has 9 values"),
        (CLEAN.replace("0.6", "0.5"), "two values of id"),
        (CLEAN.replace("0.6,0.9", "0.6,0.8"), "none for .* VDS = 800 mV, VGS = 500 mV"),
        (CLEAN.replace("1e-06,1e-05", "1,10"), "too large to be in metres"),
        (CLEAN.replace("id", "id (A/um)"), "unit of the column"),
        (CLEAN.replace("cgg", "ids"), "two different columns"),
        (CLEAN.replace("cgg", "nf"), "nf .* one positive number"),
        ("L (nm);vgs;id\n1.000;0,5;1e-6\n", "thousands separator"),
        ("L (nm);vgs;id\n1,000;0.5;1e-6\n", "thousands separator"),
        ("vg,vs,id\n1,0,1e-5\n1,0.2,1e-6\n", "bulk's voltage"),
        pytest.param(CLEAN + " " * 10**6, "past the limit", id="long line"),
    ],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(gmid.GmidError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("cgg", "cox", "left out: cox"), (",27,", ",300,", "If you meant 300 K")],
)
def test_doubts_are_warnings(tmp_path, old, new, message):
    with pytest.warns(gmid.GmidWarning, match=message):
        read(tmp_path, CLEAN.replace(old, new))


@pytest.mark.filterwarnings("ignore::gmid.GmidWarning")
@given(st.lists(st.tuples(st.integers(0, len(CLEAN)), st.text('019e-.,;"\n #(v', max_size=3))))
def test_damage_raises_only_gmid_errors(tmp_path, edits):
    text = CLEAN
    for position, new in edits[:4]:
        text = text[:position] + new + text[position + 1 :]
    try:
        table = read(tmp_path, text)
    except gmid.GmidError:
        return
    assert all(np.isfinite(table.dataset[name]).all() for name in table.quantities)


@pytest.mark.filterwarnings("ignore:.* has no ic")
@pytest.mark.parametrize(
    ("name", "columns", "bulk"),
    [
        ("bare", "vgs,vds,-,id,-,gm", [0]),
        ("names", None, [0]),
        ("scale_only", "vgs,vds,-,id,-,gm", [0]),
        ("single_scale", None, [0]),
        ("pmos", "-,vg,vd,id,gm", [0]),
        ("pmos_device", None, [0]),
        ("appended", None, [0, 0.5]),
    ],
)
def test_wrdata_gives_the_square_law_of_its_netlist(name, columns, bulk):
    data = gmid.open_table(
        NGSPICE / f"{name}.txt", columns=columns, L="1u", W="10u", temp=27
    ).dataset
    assert (data.vgs.values.tolist(), data.vsb.values.tolist()) == ([0.6, 0.8, 1, 1.2], bulk)
    data = data.sel(vds=1.2).squeeze(("L", "W", "temp"))
    overdrive = -0.4 - 0.5 * (np.sqrt(0.7 + data.vsb) - np.sqrt(0.7)) + data.vgs
    assert_allclose(data.id, 1e-3 * 1.12 * overdrive**2, rtol=1e-5)
    assert_allclose(data.gm, 2e-3 * 1.12 * overdrive, rtol=1e-5)


@pytest.mark.parametrize(
    ("name", "columns", "message"),
    [
        ("bare", None, "wr_vecnames"),
        ("bare", "vds,id,gm", "swept value before each vector"),
        ("scale_only", None, "does not give vgs.* --columns"),
    ],
)
def test_wrdata_that_needs_its_columns_named(name, columns, message):
    with pytest.raises(gmid.GmidError, match=message):
        gmid.open_table(NGSPICE / f"{name}.txt", columns=columns, L="1u", W="10u", temp=27)


def test_a_model_takes_no_constants():
    with pytest.raises(gmid.GmidError, match="takes no temp"):
        gmid.open_table("generic180:nmos", temp=27)
