import numpy as np
import pytest

import gmid
from gmid import fit

SIZES = {
    "W10u0_L10u0": (10e-6, 10e-6),
    "W10u0_L1u2": (10e-6, 1.2e-6),
    "W10u0_L0u5": (10e-6, 0.5e-6),
    "W0u3_L10u0": (0.3e-6, 10e-6),
}


def rows_of(path):
    """vg, vd, vb and id, read without gmid. The source is grounded in these files."""
    rows = []
    for block in path.read_text().split("BEGIN_DB")[1:]:
        head, _, body = block.partition("END_DB")[0].partition("#")
        fixed = {words[1]: float(words[2]) for words in map(str.split, head.split("\n")) if words}
        titles, *lines = body.strip().split("\n")
        for line in lines:
            row = fixed | dict(zip(titles.split(), map(float, line.split()), strict=True))
            rows.append([row[name] for name in ("vg", "vd", "vb", "id")])
    return np.transpose(rows)


def test_four_measured_geometries_are_met_in_weak_and_moderate_inversion(external_data, tmp_path):
    paths = sorted((external_data / "measured").glob("*nmosHV*.mdm"))
    data = fit.read(paths).select(vds=("50m", None), vsb=(0, 1.8))
    with pytest.warns(gmid.GmidWarning, match="The fit is poor"):
        found = fit.ekv26(data, tox="7.4n")
    (tmp_path / "hv.lib").write_text(found.to_card())
    model = gmid.load_model(tmp_path / "hv.lib")

    errors, regions = [], []
    for path in paths:
        W, L = next(size for name, size in SIZES.items() if name in path.name)
        vg, vd, vb, current = rows = rows_of(path)
        vg, vd, vb, current = rows[:, (current > 1e-9) & (vd >= 0.05) & (vb >= -1.8)]
        op = model.evaluate(W=W, L=L, vgs=vg, vds=vd, vsb=-vb)
        errors, regions = [*errors, *abs(op.id / current - 1)], [*regions, *op.region]
    assert len(paths) == 8
    for region, limit in (("weak", 0.15), ("moderate", 0.15), ("strong", 0.17)):
        assert np.median(np.array(errors)[np.array(regions) == region]) < limit
    with pytest.warns(gmid.GmidWarning, match="in weak inversion at W = 10 µm, L = 500 nm"):
        unbiased = fit.ekv26(data.select(vsb=0), tox="7.4n")
    assert max(error.median for error in unbiased.quantities["id"].values()) < 0.11
    assert found.error == pytest.approx((len(errors), *np.percentile(errors, [50, 90])), rel=1e-9)

    table = gmid.build(model, tmp_path / "hv.h5", temp=27, progress=False)
    sized = table.size(gm="1m", gm_id=10, L="0.5u")
    exact = model.evaluate(L=sized.L, W=sized.W, vgs=sized.vgs, vds=sized.vds)
    assert (exact.gm, exact.gm_id) == pytest.approx((1e-3, 10), rel=0.01, abs=0)


def test_a_measured_pmos(external_data):
    found = fit.ekv26(sorted((external_data / "measured").glob("*pmos*.mdm")), tox="2.6n")
    assert found.model.polarity == "pmos"
    assert -0.4 < found.fitted["vto"] < -0.3
    assert max(error.median for error in found.quantities["id"].values()) < 0.035


def test_freepdk45_fits_poorly_with_body_bias_and_says_so(external_data, tmp_path):
    data = fit.read(external_data / "tables" / "freepdk45_nmos.mat")
    with pytest.warns(gmid.GmidWarning, match="The fit is poor"):
        assert fit.ekv26(data, tox="1.3n").error.median < 0.25
    assert fit.sekv(data).error.median < 0.05
    found = fit.ekv26(data.select(vsb=0), tox="1.3n")
    assert found.quantities["id"]["weak"].median < 0.12
    assert found.quantities["id"]["moderate"].median < 0.06
    assert max(error.median for error in found.quantities["gm_gds"].values()) < 0.10
    table = gmid.build(found.model, tmp_path / "45.h5", temp=27, progress=False)
    assert table.axes["L"][0] == 50e-9
    assert table.size(id="10u", gm_id=15, L="50n").W > 0
