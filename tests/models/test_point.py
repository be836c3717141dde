"""The operating point: reading it, printing it and exporting it."""

import csv
import math

import numpy as np
import pytest

POINT = {"L": 0.5e-6, "W": 10e-6, "vgs": 0.6, "vds": 0.9}


@pytest.fixture
def sweep(nmos):
    return nmos.evaluate(**POINT | {"L": [[0.5e-6], [1e-6]], "vgs": [0.2, 0.5, 1.8]})


def test_scalars_give_floats_and_text_is_read(nmos):
    op = nmos.evaluate(L="0.5um", W="10u", vgs="600m", vds=0.9)
    assert type(op.id) is float
    assert op.to_dict() == nmos.evaluate(**POINT, vsb=0, temp=27, nf=1).to_dict()


def test_derived_quantities(nmos):
    op = nmos.replace(af=0.8).evaluate(**POINT, vsb=0.2, temp=85)
    expected = {
        "cgb": op.cgg - op.cgs - op.cgd,
        "gms": op.gm + op.gds + op.gmb,
        "ft": op.gm / (2 * math.pi * op.cgg),
        "va": op.id / op.gds,
        "ron": 1 / op.gds,
        "vov": 0.6 - op.vt,
        "vgb": 0.8,
        "vstar": 2 * op.id / op.gm,
        "gamma": op.sth / (4 * 1.380649e-23 * 358.15 * op.gm),
        "fco": (op.sfl / op.sth) ** 1.25,
        "id_w": op.id / 10e-6,
        "GM_CGG": op.gm / op.cgg,
    }
    assert {name: op[name] for name in expected} == pytest.approx(expected, rel=1e-14, abs=0)


def test_a_sweep_broadcasts_and_indexes(nmos, sweep):
    assert sweep.shape == sweep.W.shape == (2, 3)
    alone = nmos.evaluate(**POINT | {"L": 1e-6, "vgs": 0.5})
    assert sweep[1, 1].gm == pytest.approx(alone.gm, rel=1e-12, abs=0)
    assert [row.L[0] for row in sweep] == [0.5e-6, 1e-6]
    assert sweep.region[0].tolist() == ["weak", "moderate", "strong"]
    assert sweep.saturated[1].tolist() == [True, True, False]


def test_an_empty_sweep(nmos):
    op = nmos.evaluate(**POINT | {"vgs": []})
    assert op.gm_id.shape == (0,)
    assert "0 points" in repr(op)


def test_results_cannot_drift(nmos):
    vgs = np.array([0.5, 0.6])
    op = nmos.evaluate(**POINT | {"vgs": vgs})
    vgs[0] = 1
    assert op.vgs[0] == 0.5
    with pytest.raises(ValueError, match="read-only"):
        op.id[0] = 0


def test_printing_a_point(nmos):
    op = nmos.evaluate(**POINT)
    shown = " ".join(str(op).split())
    assert shown.startswith("generic180:nmos: moderate inversion")
    for part in ("L 500 nm", "W 10 µm", "VGS 600 mV", "T 27 °C", f"ID {op.id * 1e6:.4g} µA"):
        assert part in shown
    assert "Warning" not in shown
    assert "not saturated. VDS = 0 V" in str(nmos.evaluate(**POINT | {"vds": 0}))
    assert repr(nmos) == "<EKV 2.6 NMOS model 'generic180:nmos'>"


def test_printing_a_sweep(nmos, sweep):
    lines = str(sweep).splitlines()
    assert lines[0] == "generic180:nmos: 2 × 3 points"
    assert len(lines) == 9
    assert "of 6 points are not saturated" in lines[-1]
    long = str(nmos.evaluate(**POINT, temp=np.linspace(0, 100, 1000))).splitlines()
    assert long[1].split()[-1] == "T"
    assert long[52].split()[0] == "..."


def test_to_dataset(sweep):
    dataset = sweep.to_dataset()
    assert dataset.gm_id.dims == ("L", "vgs")
    assert dataset.id.sel(L=1e-6, vgs=0.5) == sweep.id[1, 1]
    assert (dataset.id.units, dataset.L.units) == ("A", "m")
    assert sweep[0, 0].to_dataset().gm.item() == sweep.gm[0, 0]


def test_to_csv_keeps_every_digit(sweep, tmp_path):
    sweep.to_csv(tmp_path / "sweep.csv")
    rows = list(csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines()))
    for name in ("L", "vgs", "id", "cgg", "gm_id", "vov"):
        assert [float(row[name]) for row in rows] == sweep[name].ravel().tolist()
    assert rows[0]["region"] == "weak"
