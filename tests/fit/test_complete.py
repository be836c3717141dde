"""Sources that have more than currents, from cards whose parameters are known."""

import numpy as np
import pytest
from scipy.optimize import least_squares

import gmid
from gmid import fit
from gmid.fit import large_search, slopes
from gmid.fit.search import Loss


def test_a_model_gives_its_own_card_back(nmos):
    known = nmos.replace(af=1.1)
    found = fit.ekv26(known)
    assert not found.bin_edges
    assert not found.limits
    for name in ("vto", "kp", "gamma", "cox", "tcv", "bex", "cgdo", "kf", "af", "avto", "akp"):
        assert found.fitted[name] == pytest.approx(known.parameters[name], rel=0.02, abs=0), name
    at = {"L": 0.33e-6, "W": 3e-6, "vgs": [0.3, 0.6, 1.2], "vds": 1.1, "vsb": 0.3, "temp": 70}
    for name in ("id", "gm_gds", "cgg", "cdd", "sfl", "sigma_id"):
        assert found.model.evaluate(**at)[name] == pytest.approx(
            known.evaluate(**at)[name], rel=0.01, abs=0
        )


@pytest.fixture(scope="module")
def uneven(nmos, measure):
    """A threshold that rises and falls with the length, as no single card's does."""
    shifts = {0.2e-6: 0.0, 0.4e-6: 0.06, 1e-6: -0.03, 3e-6: 0.05, 10e-6: 0.0}
    parts = [measure(nmos.replace(vto=0.455 + v), [(1e-5, length)]) for length, v in shifts.items()]
    return fit.read(parts)


def test_bins_follow_what_one_card_cannot(uneven, tmp_path):
    found = fit.ekv26(uneven, tox="4.08n", fixed={"xj": "0.16u", "dl": "-50n"})
    assert found.bin_edges["L"] == [0.2e-6, 0.4e-6, 1e-6, 3e-6, 10e-6]
    assert found.error.p90 < 0.02
    assert found.model.parameters["vto"] == pytest.approx(0.455, abs=0.005)
    assert {v for name, v in found.model.parameters.items() if name.endswith("xj")} == {0.16e-6}
    (tmp_path / "n.lib").write_text(found.to_card(), encoding="ascii")
    again = gmid.load_model(tmp_path / "n.lib")
    assert (again, again.findings) == (found.model, found.model.findings)
    with pytest.warns(gmid.GmidWarning, match="extrapolated"):
        assert again.evaluate(L="30u", W="50u", vgs=1, vds=1).id > 0


def test_one_card_can_be_asked_for(uneven):
    with pytest.warns(gmid.GmidWarning, match="The fit is poor"):
        found = fit.ekv26(uneven, tox="4.08n", bins=False)
    assert not found.bin_edges
    assert any(text.startswith("ID is off") for text in found.limits)


def test_currents_alone_need_the_oxide(uneven):
    with pytest.raises(gmid.GmidError, match=r"--tox 7\.4n"):
        fit.ekv26(uneven)


@pytest.mark.parametrize(("noise", "share"), [(0.0, 0.7), (0.002, 0.2)])
def test_slopes_are_estimated_only_where_they_are_sure(measure, nmos, noise, share):
    data = slopes.with_slopes(fit.read(measure(nmos, noise=noise)).usable())
    exact = nmos.evaluate(**{name: data[name] for name in ("L", "W", "vgs", "vds", "vsb")})
    known = np.isfinite(data["gm"])
    assert known.mean() > share
    assert np.percentile(np.abs(data["gm"] / exact.gm - 1)[known], 95) < 0.03


def test_the_large_search_finds_what_scipy_does_in_full():
    random = np.random.default_rng(0)
    matrix, wanted = random.normal(size=(300, 6)), random.normal(size=300)

    class Problem:
        start, low, high, pulls = np.zeros(6), np.full(6, -50.0), np.full(6, 50.0), np.zeros((1, 6))

        def residuals(self, x):
            return np.exp(0.3 * matrix @ x) - 2 - wanted

        def normal_equations(self, x, weights):
            jacobian = 0.3 * np.exp(0.3 * matrix @ x)[:, None] * matrix
            return jacobian.T @ (weights * self.residuals(x)), jacobian.T * weights @ jacobian

    exact = least_squares(Problem().residuals, np.zeros(6), loss="soft_l1", ftol=1e-14).x
    assert large_search.solve(Problem(), Loss(scale=1.0), 1e-14) == pytest.approx(exact, abs=3e-3)


COLD = {"vt0": 0.45, "n": 1.25, "ispec": 6e-7, "lsat": 3e-8, "tnom": 27, "tcv": 4e-4, "bex": -1.0}


def cold_sweeps(model, kelvins, noise=0.0):
    temp, vgs = np.meshgrid(np.array(kelvins) - 273.15, np.linspace(0, 1.2, 241))
    at = {"L": 0.2e-6, "W": 5e-6, "vgs": vgs, "vds": 1.2, "temp": temp}
    return at | {
        "id": model.evaluate(**at).id * np.random.default_rng(0).normal(1, noise, vgs.shape)
    }


@pytest.mark.parametrize("nex0", [-0.5, -0.95])
def test_the_law_of_the_cold_is_recovered(nex0):
    known = gmid.load_model("sekv130:nmos").replace(**COLD, nex=0.05, n0=1.1, nex0=nex0)
    found = fit.sekv(cold_sweeps(known, [4, 20, 77, 300.15], noise=0.003))
    for name in ("vt0", "n", "n0", "nex0", "tcv", "bex"):
        assert found.fitted[name] == pytest.approx(known.parameters[name], rel=0.02), name
    between = {"L": 0.2e-6, "W": 5e-6, "vgs": [0.55, 0.6, 1.0], "vds": 1.2, "temp": 40 - 273.15}
    assert found.model.evaluate(**between).id == pytest.approx(
        known.evaluate(**between).id, rel=0.02, abs=0
    )


def test_one_cold_sweep_gives_the_stretch_there():
    known = gmid.load_model("sekv130:nmos").replace(**COLD, nex=0, nex0=-0.7)
    found = fit.sekv(cold_sweeps(known, [4.15]))
    assert found.fitted["n0"] == pytest.approx((4.15 / 300.15) ** -0.7, rel=1e-3)
    assert found.kept["nex0"] == "needs two temperatures"
    assert found.error.p90 < 1e-3
