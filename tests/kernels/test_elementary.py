"""gmid's own exp, log and charge solver, against NumPy's and SciPy's."""

import numpy as np
import pytest
from scipy.special import wrightomega

from gmid_kernels import charge
from gmid_kernels.lanes import elementary
from lanes_harness import apply

both = pytest.mark.parametrize("single", [False, True], ids=["double", "single"])


def rounded(x, single):
    """The arguments as the lanes hold them, and the spacing of their numbers at 1."""
    kind = np.float32 if single else np.float64
    return x.astype(kind).astype(float), float(np.finfo(kind).eps)


@both
def test_exp(single):
    top = 86.8 if single else 707.9
    x, ulp = rounded(np.concatenate([np.linspace(-top, top + 1, 100_001), [0, -1e-17]]), single)
    np.testing.assert_allclose(apply(elementary.exp, x, single=single), np.exp(x), rtol=3 * ulp)


@both
def test_exp_underflows_to_zero(single):
    x = -np.geomspace(87, 1e37, 1000) if single else -np.geomspace(708.001, 1e300, 1000)
    assert not apply(elementary.exp, x, single=single).any()


@both
def test_exp_near_zero(single):
    x, ulp = rounded(np.linspace(-0.1, 0.1, 10_001), single)
    found = apply(elementary.exp_near_zero, x, single=single)
    np.testing.assert_allclose(found, np.exp(x), rtol=2 * ulp)


@both
def test_log(single):
    near_one, most = np.geomspace(1e-16, 0.5, 10_000), 1e37 if single else 1e307
    wide, narrow = np.geomspace(1 / most, most, 30_001), np.linspace(0.5, 2, 30_001)
    x, ulp = rounded(np.concatenate([wide, narrow, 1 + near_one, 1 - near_one, [1]]), single)
    np.testing.assert_allclose(apply(elementary.log, x, single=single), np.log(x), rtol=6 * ulp)


def test_rough_log():
    x = np.geomspace(1e-3, 1e9, 100_001)
    assert np.abs(apply(elementary.rough_log, x) - np.log(x)).max() < 0.02


def test_the_first_guess_is_within_reach_of_the_short_series():
    v = np.concatenate([np.linspace(-40, 40, 100_001), np.geomspace(40, 1e6, 10_000)])
    exact = np.log(wrightomega(v + np.log(2)) / 2)
    assert np.abs(apply(charge.guess_log_charge, v) - exact).max() < 0.1


@both
@pytest.mark.parametrize(("low", "high"), [(-600, 2000), (-10, 10), (2000, 1e5)])
def test_the_charge_solver_matches_wright_omega(low, high, single):
    v, _ = rounded(np.linspace(max(low, -86) if single else low, high, 100_001), single)
    exact, tolerance = wrightomega(v + np.log(2)) / 2, 1e-6 if single else 1e-12
    q, log_q = apply(charge.solve_charge, v, single=single)
    np.testing.assert_allclose(q, exact, rtol=tolerance)
    np.testing.assert_allclose(log_q, np.log(exact), rtol=tolerance, atol=tolerance)


def test_the_logarithm_of_the_charge_outlives_the_charge():
    v = -np.geomspace(709, 1e6, 100)
    q, log_q = apply(charge.solve_charge, v)
    assert not q.any()
    np.testing.assert_allclose(log_q, v, rtol=1e-15)


def test_a_small_difference_of_charges_survives_single_precision():
    v, gap = (x.ravel() for x in np.meshgrid(np.arange(-60.0, 200), np.geomspace(1e-6, 300, 60)))

    def difference(v, gap):
        upper, lower = (charge.solve_charge(own)[0] for own in (v, v - gap))
        return charge.charge_difference(upper, lower, gap)

    exact = (wrightomega(v + np.log(2)) - wrightomega(v - gap + np.log(2))) / 2
    np.testing.assert_allclose(apply(difference, v, gap, single=True), exact, rtol=1e-5)
