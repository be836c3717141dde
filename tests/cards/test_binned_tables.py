import numpy as np

import gmid

CARD = """\
.model nch.1 nmos level=44 cox=8m vto=0.40 kp=400u lmin=0.2u lmax=1u
.model nch.2 nmos level=44 cox=8m vto=0.55 kp=300u lmin=1u lmax=10u
"""


def test_queries_beside_the_edge_of_a_bin_are_exact(tmp_path):
    (tmp_path / "pdk.lib").write_text(CARD)
    model = gmid.load_model(tmp_path / "pdk.lib", "nch")
    grid = {"L": "0.2u:10u:log8", "W": "1u,10u,100u", "vsb": 0, "temp": 27}
    table = gmid.build(model, tmp_path / "n.h5", progress=False, **grid)
    lengths = np.array([0.8e-6, 0.99e-6, 1.01e-6, 1.2e-6])
    exact = model.evaluate(L=lengths, W=10e-6, vgs=0.5, vds=0.9)
    np.testing.assert_allclose(table.lookup("id", L=lengths, vgs=0.5), exact.id, rtol=1e-9)
    sized = table.size(L=lengths, id=exact.id, gm_id=exact.gm_id)
    np.testing.assert_allclose(sized.W, 10e-6, rtol=1e-4)
