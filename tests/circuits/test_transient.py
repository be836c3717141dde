"""gmid's own step response, against ngspice and against a circuit with a known one."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from gmid.circuits.blocks.amplifier import spec_file, steps, verification
from gmid.circuits.blocks.amplifier.solution import AmplifierSolution
from gmid.errors import InputError
from gmid.models.ekv26.model import Ekv26

BUFFER = Path(__file__).parents[2] / "examples" / "buffer_by_hand.spice"
DATA = Path(__file__).parents[1] / "data" / "circuits"
MILLER = 'vdd = 1.8\ntemp = [27, 125]\nibias = "5u"\n'
FOLLOWER = f'{MILLER}cl = "2p"\nfeedback = "follower"\n'
DIFFERENTIAL = 'vdd = 3.3\ncl = "0.5p"\nibias = "10u"\nvcm = 1.5\nvocm = 1.7\n'


@pytest.fixture
def solve(tmp_path):
    def solve(netlist, conditions, tech="generic180"):
        path = tmp_path / "spec.toml"
        path.write_text(
            f'netlist = "{DATA / netlist}"\ntech = "{tech}"\n[conditions]\n{conditions}'
        )
        spec = spec_file.read(path)
        return AmplifierSolution(spec.circuit, spec.technology, spec.conditions, spec.setup)

    return solve


def figures(stepped):
    return np.array([(one.slew_rate, one.settling_time) for one in stepped])


def stepped(solution, step, window):
    solution.setup = replace(solution.setup, step=step)
    return steps.simulate(solution, np.full(len(solution.at), window))


def assert_agrees(solution, step, window, share):
    own = stepped(solution, step, window)
    theirs = verification.simulate_steps(solution, np.full(len(own), window), shown=False)
    assert np.isfinite(figures(theirs)).all()
    np.testing.assert_allclose(figures(own), figures(theirs), rtol=share)
    for one, other in zip(own, theirs, strict=True):
        output = np.interp(other.times, one.times, one.output)
        np.testing.assert_allclose(output, other.output, rtol=0, atol=0.005 * step)
    return own


def resized(solution, widths, capacitors):
    """The nominal condition, with these multiples of the pair's width and of the capacitors."""
    circuit = solution.circuit
    pair = [replace(t, W=t.W * widths) for t in circuit.transistors[:2]]
    elements = tuple(replace(part, value=part.value * capacitors) for part in circuit.elements)
    circuit = replace(circuit, transistors=(*pair, *circuit.transistors[2:]), elements=elements)
    return AmplifierSolution(
        circuit, solution.technology, solution.at.take([0] * np.size(widths)), solution.setup
    )


def test_a_follower_on_ihp(kits, ngspice, solve):
    conditions = 'corner = ["tt", "fs"]\ntemp = [27, -40]\nvdd = 1.5\nvcm = 0.8\ncl = "50f"\n'
    solution = solve(BUFFER, f'{conditions}ibias = "20u"\nfeedback = "follower"', "ihp-sg13g2")
    assert_agrees(solution, 0.3, 500e-9, 1e-3)


@pytest.mark.parametrize(
    ("load", "window", "slew_rate"),
    [("0.5p", 1e-6, 10e-6 / 1e-12), ("10p", 2e-6, 40e-6 / 11e-12)],
    ids=["by the tail", "by the output stage"],
)
def test_a_miller_amplifier_slews(ngspice, solve, load, window, slew_rate):
    solution = solve("miller.spice", f'{MILLER}cl = "{load}"\nfeedback = "follower"')
    found = assert_agrees(solution, 0.5, window, 2e-3)
    assert found[0].slew_rate == pytest.approx(slew_rate, rel=0.2)


def test_a_miller_amplifier_rings(ngspice, solve):
    """It is in open loop, and so is stepped as a follower."""
    found = assert_agrees(solve("miller.spice", f'{MILLER}cl = "30p"'), 0.05, 2e-6, 5e-3)
    assert np.ptp(found[0].output) > 2 * 0.05


@pytest.mark.parametrize("feedback", ['{ rs = "50k", rf = "100k" }', '{ cs = "1p", cf = "4p" }'])
def test_an_inverting_stage(ngspice, solve, feedback):
    """Where the gain is a quarter, the source goes far past the rails."""
    assert_agrees(
        solve("miller.spice", f'{MILLER}cl = "2p"\nfeedback = {feedback}'), 0.6, 2e-6, 1e-3
    )


@pytest.mark.parametrize("feedback", ['{ cs = "2p", cf = "1p" }', '{ rs = "200k", rf = "400k" }'])
def test_a_fully_differential_amplifier_on_gf180(kits, ngspice, solve, feedback):
    conditions = f"{DIFFERENTIAL}vout = [1.7, 2.0]\nfeedback = {feedback}"
    assert_agrees(solve("differential.spice", conditions, "gf180"), 0.8, 2e-6, 5e-3)


def test_a_single_pole_has_its_known_figures(solve, tmp_path):
    (path := tmp_path / "ideal.spice").write_text(
        ".subckt a inp inn out vdd vss\nG1 vss out inp inn 1m\nR1 out vss 1meg\n"
        "M1 vdd vss vss vss nmos w=1u l=1u\n.ends"
    )
    solution = solve(path, 'vdd = 1.8\ncl = "1p"\nfeedback = "follower"')
    (found,), tau = stepped(solution, 0.5, 20e-9), 1e-12 / 1.001e-3
    assert found.slew_rate == pytest.approx(0.6 * 0.5 / 1.001 / (tau * np.log(4)), rel=3e-4)
    assert found.settling_time == pytest.approx(tau * np.log(100) + 1e-12, rel=3e-4, abs=0)


def test_each_row_has_its_own_sizes(ngspice, solve):
    solution, sizes = solve("miller.spice", FOLLOWER), np.array([[1, 1], [0.5, 1], [1, 1.7]])
    together = figures(stepped(resized(solution, *sizes.T), 0.5, 1e-6))
    for found, own in zip(together, sizes, strict=True):
        alone = assert_agrees(resized(solution, *own), 0.5, 1e-6, 2e-3)
        np.testing.assert_allclose(found, figures(alone)[0], rtol=1e-9)


def test_the_figures_are_smooth_in_the_sizes(solve):
    changes = np.linspace(-0.03, 0.03, 13)
    solution = resized(solve("miller.spice", FOLLOWER), 1 + changes, 1 - changes)
    for own in np.log(figures(stepped(solution, 0.5, 1e-6))).T:
        assert np.abs(own - np.polyval(np.polyfit(changes, own, 2), changes)).max() < 1e-4


def test_a_response_that_has_not_settled_takes_for_ever(solve):
    found = figures(stepped(solve("miller.spice", f'{MILLER}cl = "30p"'), 0.05, 400e-9))
    assert np.isfinite(found[:, 0]).all()
    assert np.isposinf(found[:, 1]).all()


@pytest.mark.parametrize("fault", ["raises", "gives NaN"])
def test_a_row_that_fails_leaves_the_others_alone(solve, monkeypatch, fault):
    solution, compute = solve("miller.spice", f"{FOLLOWER}vcm = [0.9, 1.2]"), Ekv26.compute
    expected, is_high = figures(stepped(solution, 0.5, 1e-6)), solution.at["vcm"] > 1

    def fails_at_a_high_input(self, points, names):
        values, is_failing = compute(self, points, names), points[3] + points[5] > 1.3
        if is_failing.any() and self.polarity == "nmos" and fault == "raises":
            raise InputError("There is no convergence.")
        return np.where(is_failing & (self.polarity == "nmos"), np.nan, values)

    monkeypatch.setattr(Ekv26, "compute", fails_at_a_high_input)
    found = figures(stepped(solution, 0.5, 1e-6))
    assert np.isnan(found[is_high]).all()
    np.testing.assert_allclose(found[~is_high], expected[~is_high], rtol=1e-9)


@pytest.mark.parametrize(
    ("step", "centres"), [(0.4, [0.9, 0.8, 1.1]), (0.7, [0.95] * 3), (0.8, [0.9, 0.6, 1.3])]
)
def test_a_step_keeps_within_the_listed_levels_if_it_fits(solve, step, centres):
    solution = solve("miller.spice", f"{FOLLOWER}vout = [0.9, 0.6, 1.3]")
    assert steps.centres(solution, step)[:3] == pytest.approx(centres)


def test_the_levels_of_a_differential_output_count_on_both_sides(kits, solve):
    solution = solve("differential.spice", f"{DIFFERENTIAL}vout = [1.7, 2.0]", "gf180")
    for step, centres in (0.8, [1.7, 1.8]), (1.2, [1.7, 1.7]), (1.3, [1.7, 2.0]):
        assert steps.centres(solution, step) == pytest.approx(centres)


def test_some_of_the_conditions_keep_the_levels_of_all(solve):
    solution = solve("miller.spice", f"{FOLLOWER}vout = [0.9, 0.6, 1.3]")
    found = stepped(solution.moved([1, 2]), 0.2, 1e-6)
    assert [one.output[0] for one in found] == pytest.approx([0.6, 1.1], abs=2e-3)
    np.testing.assert_allclose(figures(found), figures(stepped(solution, 0.2, 1e-6))[1:3], 1e-9)


def test_rows_that_centring_makes_alike_are_solved_once(solve):
    found = stepped(solve("miller.spice", f"{FOLLOWER}vout = [0.9, 0.6, 1.3]"), 0.7, 1e-6)
    assert found[0] is found[1] is found[2] is not found[3]
