import numpy as np
import pytest

import gmid
from gmid import fit

MDM = """! VERSION = 6.00
BEGIN_HEADER
 ICCAP_INPUTS
  vg V G GROUND SMU2 0.001 LIN 1 0.5 1 2 0.5
  vb V B GROUND SMU4 0.1 LIN 2 0 -0.9 2 -0.9
  vd V D GROUND SMU1 0.1 CON 1.25
  vs V S GROUND SMU3 0.1 CON 0
 ICCAP_OUTPUTS
  id I D GROUND SMU1 B
 ICCAP_VALUES
  TEMP " 85.0000 "
  MAIN.W "10.00u"
  MAIN.L "500.0n"
END_HEADER

BEGIN_DB
 ICCAP_VAR vb 0

 #vg id is
  0.5 6e-09 -1
  1 4e-05 -1
END_DB

BEGIN_DB
 ICCAP_VAR vb -0.9

 #is id vg
  -1 -2e-14 0.5
  -1 1e-05 1
END_DB
"""
WANTED = {
    **{"W": [10e-6] * 4, "L": [0.5e-6] * 4, "temp": [85] * 4, "vds": [1.25] * 4},
    **{"vgs": [0.5, 1, 0.5, 1], "vsb": [0, 0, 0.9, 0.9], "id": [6e-9, 4e-5, -2e-14, 1e-5]},
}
BARE = MDM.replace("MAIN.W", "AD").replace("MAIN.L", "AS")


@pytest.fixture
def read(tmp_path):
    def read(text, name="a.mdm", **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return fit.read(tmp_path / name, **options)

    return read


def columns(data):
    return {name: data[name].tolist() for name in WANTED}


def csv(**signs):
    rows = np.transpose([np.multiply(v, signs.get(name, 1)) for name, v in WANTED.items()])
    return "\n".join([",".join(WANTED), *(",".join(map(str, row)) for row in rows)])


@pytest.mark.parametrize(
    "text",
    [
        MDM,
        MDM.upper(),
        MDM.lower(),
        MDM.replace(" ", "\t"),
        MDM.replace("vg", "gate").replace(" id", " current"),
    ],
)
def test_mdm_in_any_order_case_and_naming(read, text):
    assert columns(read(text)) == WANTED


@pytest.mark.parametrize(
    "name", ["x~W10u0_L0u5_S5~dc.mdm", "w10um_l500nm.MDM", "L0.5u-W10u.mdm", "nW_W10uL0p5u.mdm"]
)
def test_sizes_from_the_name(read, name):
    assert columns(read(BARE, name)) == WANTED


def test_sizes_from_the_user_come_last(read):
    assert columns(read(BARE, W="10u", L="0.5u")) == WANTED
    with pytest.raises(gmid.GmidError, match="does not give W or L"):
        read(BARE)
    with pytest.warns(gmid.GmidWarning, match="gives its own W"):
        assert columns(read(MDM, W="3u")) == WANTED
    with pytest.warns(gmid.GmidWarning, match="another L"):
        assert columns(read(MDM, "L2u.mdm")) == WANTED


def test_fingers_and_multipliers_become_one_finger(read):
    data = read(MDM.replace("END_HEADER", 'MAIN.NF "2"\nMAIN.M "5"\nEND_HEADER'))
    assert (data["W"][1], data["id"][1]) == pytest.approx((5e-6, 4e-6), rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MDM.removesuffix("END_DB\n"), "cut short"),
        (MDM.replace("END_DB", "", 1), "line 24: BEGIN_DB is out of place"),
        (MDM.replace("4e-05 -1", "4e-05"), "line 21: it has 2 values"),
        (MDM.replace("4e-05", "4,5e-05"), "line 21: id = '4,5e-05' is not a number"),
        (MDM.replace(" ICCAP_VAR vb 0", ""), "Only some blocks"),
        (MDM.replace('"10.00u"', '"10"'), "too large to be in metres"),
        ("vgs,vds,id\n1,1,1", "no rows between"),
    ],
)
def test_damaged_mdm(read, text, message):
    with pytest.raises(gmid.GmidError, match=message):
        read(text)


@pytest.mark.parametrize("vsb", [1, -1])
@pytest.mark.parametrize("id", [1, -1])
def test_a_signed_pmos_in_any_convention(read, vsb, id):
    data = read(csv(vgs=-1, vds=-1, vsb=vsb, id=id), "p.csv")
    assert (data.polarity, columns(data)) == ("pmos", WANTED)


def test_signs_that_disagree(read):
    with pytest.warns(gmid.GmidWarning, match="sign turned"):
        assert columns(read(csv(vsb=-1), "n.csv")) == WANTED
    with pytest.raises(gmid.GmidError, match="falls as vgs rises"):
        read(csv(vgs=-1), "n.csv")
    with pytest.raises(gmid.GmidError, match="says PMOS"):
        read(csv(vgs=-1, vds=-1), "p.csv", polarity="nmos")


def test_rows_without_a_current_are_left_out(read):
    with pytest.warns(gmid.GmidWarning, match="1 of its rows"):
        assert len(read(csv().replace("4e-05", "9.91e37"), "n.csv")) == 3


def test_the_floor_follows_the_noise(measure, nmos):
    noisy = measure(nmos)
    assert fit.read(noisy).floor == 1e-9
    noisy["id"] += 1e-8 * np.random.default_rng(0).standard_normal(len(noisy["id"]))
    assert 5e-8 < fit.read(noisy).floor < 3e-7
    assert fit.read(noisy, floor="2p").floor == 2e-12


def test_a_table_gives_its_nodes(pmos, tmp_path):
    axes = {"L": [1e-6, 2e-6], "W": 1e-5, "vgs": "0:1.8:0.1", "vds": [0.1, 1], "vsb": [0, 0.5]}
    gmid.build(pmos, tmp_path / "p.h5", temp=27, progress=False, arithmetic="float64", **axes)
    data = fit.read(tmp_path / "p.h5")
    exact = pmos.evaluate(**{name: data[name] for name in axes}).id
    assert (data.polarity, len(data)) == ("pmos", 152)
    assert data["id"] == pytest.approx(exact, rel=1e-6, abs=0)
    with pytest.raises(gmid.GmidError, match="The data has L 1 µm to 2 µm"):
        data.select(L=(None, "0.5u"))
