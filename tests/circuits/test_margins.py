"""Margins, peaking and poles, against systems whose answers are known in closed form."""

import numpy as np
import pytest
from scipy import optimize, signal

from gmid.circuits.engine import poles
from gmid.circuits.measures import margins
from gmid.circuits.measures.curves import FREQUENCIES
from gmid.circuits.measures.ringing import instability

S = 1j * FREQUENCIES


def resonant(gbw, resonance, quality):
    """A loop with one dominant pole and an inner resonance: its numerator and denominator."""
    return [1e4], np.polymul([1e4 / gbw, 1], [resonance**-2, 1 / (quality * resonance), 1])


def at(system, frequencies):
    return signal.freqs(*system, np.atleast_1d(frequencies))[1]


def exact_zeros(function):
    dense = np.geomspace(1e2, 1e10, 400_001)
    cells = np.flatnonzero(np.diff(np.sign(function(dense))))
    return [optimize.brentq(lambda f: function(f)[0], *dense[k : k + 2]) for k in cells]


@pytest.mark.parametrize("seed", range(40))
def test_margins_are_negative_just_where_a_pole_grows(seed):
    random = np.random.default_rng(seed)
    gbw, ratio, quality = 10 ** random.uniform([5, 0, -0.3], [7, 2, 2.2])
    system = resonant(gbw, ratio * gbw, quality)
    loop = at(system, FREQUENCIES)[None]
    is_stable = np.roots(np.polyadd(*system)).real.max() < 0

    (inverted,) = exact_zeros(lambda f: at(system, f).imag)
    gain_margin = -20 * np.log10(np.abs(at(system, inverted)))
    assert margins.gain_margin(loop) == pytest.approx(gain_margin, abs=0.05)
    phases = np.angle(-at(system, exact_zeros(lambda f: np.abs(at(system, f)) - 1)), deg=True)
    assert margins.phase_margin(loop) == pytest.approx(phases.min(), abs=0.5)
    assert (margins.phase_margin(loop) > 0) == (margins.gain_margin(loop) > 0) == is_stable


@pytest.mark.parametrize("damping", [0.9, 0.5, 0.3, 0.1, 0.02, 0.002])
@pytest.mark.parametrize("resonance", [1e6, 1.1e6, 3.05e7])
def test_the_peak_of_a_second_order_response(damping, resonance):
    response = 2 / (1 + 2 * damping * S / resonance + (S / resonance) ** 2)
    peak = 1 / (2 * damping * np.sqrt(1 - damping**2)) if damping < 0.5**0.5 else 1
    found = margins.peaking(response[None], np.array([2.0]))
    assert found == pytest.approx(20 * np.log10(peak), abs=0.01)


def test_a_conditionally_stable_loop_has_its_gain_margin_downwards():
    loop = 1e7 / S * (1 + 1e6 / S) ** 2 * (S / (S + 1)) ** 3
    assert margins.gain_margin(loop[None]) == pytest.approx(20 * np.log10(20), abs=0.02)
    assert margins.phase_margin(loop[None]) == pytest.approx(78.69, abs=0.02)


def test_feedthrough_sets_a_gain_margin_though_the_phase_never_passes_180():
    loop = 1e3 * (1 - S / 1e8) / (1 + S / 1e4)
    assert margins.gain_margin(loop[None]) == pytest.approx(20, abs=1e-4)
    assert margins.gain_margin((1e3 / (1 + S / 1e4))[None]) == np.inf


def test_a_loop_that_leakage_opens_has_the_margin_of_its_upper_crossing():
    loop = 100 * S / (S + 10) / (1 + S / 1e4) * (1 + S / 2e6) / (1 + S / 1e9)
    assert margins.phase_margin(loop[None]) == pytest.approx(120.4, abs=0.1)


@pytest.mark.parametrize("seed", range(20))
def test_poles_at_zero_and_infinity_never_grow_and_real_ones_do_however_far(seed):
    random = np.random.default_rng(seed)
    far = 10 ** random.uniform(11.5, 13)
    conductances = np.diag([1e-4, 1e-5, 0.0, 1e-3, 1e-2, 1.0])
    capacitances = np.diag([1e-12, 1e-13, 1e-12, 0.0, 0.0, 1 / (2 * np.pi * far)])
    # Mixing the equations keeps the roots, and spreads the rounding over them.
    mixed = np.linalg.qr(random.standard_normal((6, 6)))[0] * [1, 1, 1, 1, 1, 1e-3]

    def near(rows, shifts):
        shifted = mixed @ (conductances + 2 * np.pi * shifts[:, None, None] * capacitances)
        times = np.linalg.eigvals(np.linalg.solve(shifted, mixed @ capacitances)).astype(complex)
        with np.errstate(all="ignore"):
            return shifts[:, None] - 1 / (2 * np.pi * times)

    for sign in (1, -1):
        conductances[-1, -1] = sign
        (roots,) = poles.confirmed(near, 1)
        assert roots[roots.real > 0] == pytest.approx([far] * (sign < 0), rel=1e-3)


@pytest.mark.parametrize(
    ("growth", "tail", "seen"),
    [(-8, 0.0, ""), (0, 0.0, "oscillates at 40 Hz"), (1, 0.0, "oscillates"), (-99, 0.03, "")],
)
def test_ringing_is_told_from_a_decay_and_from_a_slow_tail(growth, tail, seen):
    times = np.linspace(0, 2, 4001)
    inner = 0.01 * np.exp(growth * times) * np.sin(2 * np.pi * 40 * times) + tail * times
    found = instability(times, {"inner": inner}, 1.0 * ((times > 0) & (times < 1)), 1.0)
    assert seen in found
    assert bool(seen) == bool(found)


def test_the_integrations_noise_is_no_oscillation():
    times, noise = np.linspace(0, 2, 4001), np.random.default_rng(0).normal(0, 5e-5, 4001)
    assert instability(times, {"weak": noise + 0.01 * times}, noise, 1.0) == ""


def test_an_output_that_does_not_return_has_latched():
    times = np.linspace(0, 2, 100)
    assert "stays 1 V from" in instability(times, {}, 1.0 * (times > 0), 0.01)
