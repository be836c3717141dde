"""The normalised functions, against their textbook forms in 60-digit arithmetic."""

from decimal import Decimal, localcontext

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import wrightomega

import gmid
from gmid import sekv

ICS = st.floats(-9, 4).map(lambda power: 10**power)
LAMBDAS = st.just(0.0) | st.floats(-12, 0.5).map(lambda power: 10**power)


def close(expected, rel=1e-13):
    return pytest.approx(float(expected), rel=rel, abs=0)


@given(ICS, LAMBDAS)
def test_no_form_cancels(ic, lam):
    with localcontext(prec=60):
        x, la = Decimal(ic), Decimal(lam)
        q = ((4 * x + 1 + la**2 * x**2).sqrt() - 1) / 2
        g = 2 * q / (2 + la**2 * x)
        older = (1 - (-x.sqrt()).exp()) / x.sqrt()
        v = 2 * q + q.ln()
    assert sekv.charge_from_ic(ic, lam) == close(q)
    assert sekv.gms(ic, lam) == close(g)
    assert sekv.efficiency(ic, lam) == close(g / x)
    assert sekv.interpolated_efficiency(ic) == close(older)
    assert sekv.voltage_from_ic(ic, lam) == pytest.approx(float(v), rel=1e-13, abs=1e-14)


@given(ICS, LAMBDAS)
def test_every_inverse_round_trips(ic, lam):
    assert sekv.ic_from_charge(sekv.charge_from_ic(ic, lam), lam) == close(ic)
    assert sekv.ic_from_voltage(sekv.voltage_from_ic(ic, lam), lam) == close(ic, 1e-12)
    assert sekv.interpolated_ic(sekv.voltage_from_interpolated_ic(ic)) == close(ic)
    # These four flatten out, so the rounding of their result is magnified by a known factor.
    assert sekv.ic_from_gms(sekv.gms(ic, lam), lam) == close(ic, 1e-13 * (1 + lam * ic))
    flat = 1e-13 + 1e-14 / ic
    assert sekv.ic_from_efficiency(sekv.efficiency(ic, lam), lam) == close(ic, flat)
    assert sekv.ic_from_saturation_voltage(sekv.saturation_voltage(ic)) == close(ic, flat)
    older = sekv.ic_from_interpolated_efficiency(sekv.interpolated_efficiency(ic))
    assert older == close(ic, 1e-13 + 1e-14 / ic**0.5)


def test_the_charge_is_wrights_omega():
    v = np.linspace(-600, 2000, 5000).reshape(50, 100)
    exact = wrightomega(v + np.log(2)).real / 2
    np.testing.assert_allclose(sekv.charge_from_voltage(v), exact, rtol=1e-12)


@pytest.mark.parametrize("lam", [0.05, 0.3, 1.5])
def test_gms_is_the_slope_of_ic_and_has_its_published_inverse(lam):
    ic, step = np.geomspace(0.01, 100, 9), 1e-5
    v, g = sekv.voltage_from_ic(ic, lam), sekv.gms(ic, lam)
    slope = (sekv.ic_from_voltage(v + step, lam) - sekv.ic_from_voltage(v - step, lam)) / (2 * step)
    np.testing.assert_allclose(g, slope, rtol=1e-8)
    top = 2 - lam**2 * g * (1 + 2 * g) - np.sqrt(4 - lam**2 * g**2 * (4 - lam**2))
    np.testing.assert_allclose(sekv.ic_from_gms(g, lam), top / (lam**2 * (lam**2 * g**2 - 1)), 1e-7)


def test_limits_and_plain_values():
    assert sekv.efficiency(0.0) == sekv.interpolated_efficiency(0.0) == 1
    assert sekv.ic_from_efficiency([1, 0.5]).tolist() == [0, close(2)]
    assert sekv.efficiency(1) == close((5**0.5 - 1) / 2)
    assert sekv.ic_from_voltage(0) == close(0.608, 1e-3)
    assert sekv.gms(1e12, 0.2) == close(5, 1e-9)
    assert sekv.slope_factor(gamma=3, psi0=36) == 1.25
    assert sekv.slope_factor_from_ic(2, gamma=3, psi0=34) == 1.25
    assert sekv.thermal_noise_parameter([1e-12, 1e12]).tolist() == pytest.approx([1 / 2, 2 / 3])
    assert sekv.noise_conductance(3, 3) == close(3)  # a resistor's, at VDS = 0
    assert sekv.noise_excess_factor(1, n=1.2) == close(1.2 * 2 / 3 * 1.75 / 2)
    assert sekv.short_channel_noise_excess_factor(10, 0.5, n=1.2) == close(2.1)
    assert sekv.region([0.099, 0.1, 9.9, 10]).tolist() == ["weak", "moderate", "moderate", "strong"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sekv.efficiency(-1), "ic = -1 must not be negative"),
        (lambda: sekv.gms(1, -0.1), "lam = -0.1"),
        (lambda: sekv.gms(np.nan), "NaN"),
        (lambda: sekv.ic_from_gms([1, 5], 0.2), "gms = 5 is not below 1/λ"),
        (lambda: sekv.ic_from_efficiency(15), "gm/ID times n Ut"),
        (lambda: sekv.ic_from_interpolated_efficiency(0), "above 0"),
        (lambda: sekv.ic_from_saturation_voltage(3), "below 4"),
        (lambda: sekv.voltage_from_ic(0), "must be positive"),
        (lambda: sekv.slope_factor(-40, gamma=3, psi0=36), "no depletion"),
        (lambda: sekv.noise_excess_factor(1, 1, n=1.2), "not below qs"),
        (lambda: sekv.gms([1, 2], [1, 2, 3]), "do not broadcast"),
    ],
)
def test_a_value_outside_the_domain_is_an_error(call, message):
    with pytest.raises(gmid.GmidError, match=message):
        call()
