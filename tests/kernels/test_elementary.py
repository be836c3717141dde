"""gmid's own exp, log and charge solver, against NumPy's and SciPy's."""

import numba
import numpy as np
import pytest
from scipy.special import wrightomega

from gmid_kernels import charge, elementary
from gmid_kernels.jit import FAST

ULP = np.finfo(float).eps


def apply(function, x, results=1):
    """Run a kernel's helper over an array, compiled as the kernels compile it."""

    @numba.njit(fastmath=set(FAST), error_model="numpy")
    def loop(x, out):
        for i in range(len(x)):
            out[i] = function(x[i])

    out = np.empty((len(x), results))
    loop(x, out if results > 1 else out[:, 0])
    return out.T.squeeze()


def test_exp():
    x = np.concatenate([np.linspace(-707.9, 708.9, 400_001), [0, 1e-300, -1e-17]])
    np.testing.assert_allclose(apply(elementary.exp, x), np.exp(x), rtol=3 * ULP)


def test_exp_underflows_to_zero():
    assert not apply(elementary.exp, -np.geomspace(708.001, 1e300, 1000)).any()


def test_exp_near_zero():
    x = np.linspace(-0.1, 0.1, 10_001)
    np.testing.assert_allclose(apply(elementary.exp_near_zero, x), np.exp(x), rtol=2 * ULP)


def test_log():
    near_one = np.geomspace(1e-16, 0.5, 10_000)
    wide, narrow = np.geomspace(1e-307, 1e308, 100_001), np.linspace(0.5, 2, 100_001)
    x = np.concatenate([wide, narrow, 1 + near_one, 1 - near_one, [1]])
    np.testing.assert_allclose(apply(elementary.log, x), np.log(x), rtol=6 * ULP)


def test_rough_log():
    x = np.geomspace(1e-3, 1e9, 100_001)
    assert np.abs(apply(elementary.rough_log, x) - np.log(x)).max() < 0.02


def test_the_first_guess_is_within_reach_of_the_short_series():
    v = np.concatenate([np.linspace(-40, 40, 100_001), np.geomspace(40, 1e6, 10_000)])
    exact = np.log(wrightomega(v + np.log(2)) / 2)
    assert np.abs(apply(charge.guess_log_charge, v) - exact).max() < 0.1


@pytest.mark.parametrize(("low", "high"), [(-600, 2000), (-10, 10), (2000, 1e5)])
def test_the_charge_solver_matches_wright_omega(low, high):
    v = np.linspace(low, high, 500_001)
    exact = wrightomega(v + np.log(2)) / 2
    q, log_q = apply(charge.solve_charge, v, results=2)
    np.testing.assert_allclose(q, exact, rtol=1e-12)
    np.testing.assert_allclose(log_q, np.log(exact), rtol=1e-12, atol=1e-12)


def test_the_logarithm_of_the_charge_outlives_the_charge():
    v = -np.geomspace(709, 1e6, 100)
    q, log_q = apply(charge.solve_charge, v, results=2)
    assert not q.any()
    np.testing.assert_allclose(log_q, v, rtol=1e-15)
