"""The engine alone, against closed forms, dense algebra and SciPy."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import constants, linalg, signal

import gmid
from circuit_bench import devices_of, solved
from gmid.circuits.blocks.amplifier.figures import MEASURES
from gmid.circuits.blocks.amplifier.pins import PINS
from gmid.circuits.devices import banks
from gmid.circuits.engine import ac, dc, poles, transient
from gmid.circuits.engine.system import System
from gmid.circuits.measures import damping
from gmid.circuits.netlist.circuit import Circuit, Element, KitPart, Transistor


def circuit(*parts, **fields):
    of = {
        kind: tuple(p for p in parts if type(p) is kind) for kind in (Transistor, Element, KitPart)
    }
    return Circuit("test", of[Transistor], of[Element], (), of[KitPart], **fields)


def ideal(line, *controls):
    name, plus, minus, value = line.split()
    return Element(name, name[0], plus, minus, float(value), controls)


def mos(name, device, nodes, W=10e-6, L=1e-6):
    return Transistor(name, device, tuple(nodes.split()), W, L)


def network(seed, count):
    """A random one, and its G and C by Kirchhoff's law. A current into n0 drives it."""
    random, parts = np.random.default_rng(seed), [ideal("Iin 0 n0 1e-6")]
    g, c = np.zeros((2, count + 1, count + 1))
    names = [*(f"n{k}" for k in range(count)), "0"]
    for k in range(count):
        for kind, other in (
            ("R", k - 1),
            ("R", -1),
            ("C", -1),
            ("C", random.integers(-1, k)) if k else ("C", -1),
        ):
            value = 10 ** (random.uniform(2, 8) if kind == "R" else random.uniform(-14, -11))
            parts.append(Element(f"{kind}{len(parts)}", kind, names[k], names[other], value))
            matrix, admittance = (g, 1 / value) if kind == "R" else (c, value)
            matrix[np.ix_([k, other], [k, other])] += admittance * np.array([[1, -1], [-1, 1]])
        by, gm = random.integers(count), 0.1 * g[k, k] * random.random()
        parts.append(Element(f"G{k}", "I", names[k], "0", 0.0, ((names[by], gm),)))
        g[k, by] += gm
    return parts, g[:-1, :-1], c[:-1, :-1]


@pytest.mark.parametrize(("seed", "count"), [(0, 3), (1, 12), (2, 40), (3, 200)])
def test_a_random_network_is_solved_as_dense_algebra_solves_it(seed, count):
    parts, g, c = network(seed, count)
    point, unit, hertz = solved(circuit(*parts)), np.eye(count)[0], np.geomspace(1e-3, 1e11, 29)
    levels = np.linalg.solve(g, 1e-6 * unit)
    assert_allclose([point.levels[f"n{k}"][0] for k in range(count)], levels, 1e-8, 1e-12)
    swept = ac.sweep(point.system, hertz, {"in": {"Iin": 1.0}}, {"out": {"n1": 1.0, "n2": -0.5}})
    exact = np.array([np.linalg.solve(g + 2j * np.pi * f * c, unit) for f in hertz])
    assert_allclose(swept.responses["in", "out"][0], exact[:, 1] - exact[:, 2] / 2, rtol=1e-9)


@pytest.mark.parametrize("count", [10, 300], ids=["all poles", "those that matter"])
@pytest.mark.parametrize("hertz", [30.0, 2e5, 7e9])
@pytest.mark.parametrize("ratio", [-0.01, 0.1])
def test_the_least_damped_pole_is_found_among_many(count, hertz, ratio):
    """A gyrator between two capacitors rings, and touches the network."""
    parts, g, c = network(4, count)
    gm, g, c = (
        2 * np.pi * hertz * 1e-9,
        linalg.block_diag(g, 0, 0),
        linalg.block_diag(c, 1e-9, 1e-9),
    )
    parts += [ideal("Ca a 0 1e-9"), ideal("Cb b 0 1e-9"), ideal("Ct a n1 1e-13")]
    parts += [ideal("Ia a 0 0", ("b", gm), ("a", 2 * ratio * gm)), ideal("Ib b 0 0", ("a", -gm))]
    g[-2:, -2:] = gm * np.array([[2 * ratio, 1], [-1, 0]])
    c[np.ix_([1, count], [1, count])] += 1e-13 * np.array([[1, -1], [-1, 1]])
    exact = damping.critical(linalg.eigvals(-g, c) / (2 * np.pi))
    pole = damping.critical(poles.poles(solved(circuit(*parts)).system))[0]
    assert damping.ratio(exact) == pytest.approx(ratio, rel=0.01)
    assert (pole.real, pole.imag) == pytest.approx((exact.real, exact.imag), rel=1e-4)


def test_a_resistor_leaves_kt_over_c_on_a_capacitor():
    point = solved(circuit(ideal("R1 a 0 1e4"), ideal("C1 a 0 1e-12")), [-40.0, 125.0])
    hertz = np.geomspace(1, 1e14, 600)
    density = ac.sweep(point.system, hertz, {}, {"a": {"a": 1.0}}).noise
    kelvins = constants.zero_Celsius + np.array([-40, 125])
    power = np.trapezoid(density * hertz, np.log(hertz))
    assert_allclose(power, constants.k * kelvins / 1e-12, rtol=1e-6)


def test_a_transient_follows_several_sources():
    parts = ["Va a 0 0.2", "Ib 0 y 0", "R1 a x 1e3", "C1 x 0 1e-9", "R2 x y 2e3", "C2 y 0 3e-10"]
    waveforms = {
        "Va": transient.Waveform(np.array([1e-6, 1.1e-6, 4e-6, 7e-6]), np.array([0, 1, 1, -0.5])),
        "Ib": transient.Waveform(np.array([0, 2.5e-6, 2.6e-6]), np.array([0, 1e-4, -2e-4])),
    }
    ((times, levels, is_complete),) = transient.transient(
        solved(circuit(*map(ideal, parts))), waveforms, 1e-5, ["y"]
    )
    a = np.array([[-1.5e-3, 5e-4], [5e-4, -5e-4]]) / [[1e-9], [3e-10]]
    grid = np.linspace(0, 1e-5, 1001)
    inputs = np.column_stack([np.interp(grid, *waveform) for waveform in waveforms.values()])
    _, exact, _ = signal.lsim((a, np.diag([1e6, 1 / 3e-10]), [[0, 1]], [[0, 0]]), inputs, grid)
    assert is_complete
    assert_allclose(np.interp(grid, times, levels["y"]), 0.2 + exact, rtol=0, atol=1e-4)


@pytest.mark.parametrize("tech", ["generic180", "gf180"])
def test_pumping_a_gate_leaves_no_charge_behind(kits, tech):
    """Its capacitance changes several times over, and it rises far faster than it falls."""
    parts = ideal("Vp p 0 0"), ideal("C1 p g 1e-13"), ideal("R1 g 0 1e18"), ideal("Vd d 0 0.05")
    point = solved(circuit(mos("M1", "nmos", "d g 0 0"), *parts), tech=tech)
    corners = (1e-6 * (np.arange(20)[:, None] + [0, 0.01, 0.3, 0.8])).ravel()
    pulses = {"Vp": transient.Waveform(corners, np.tile([0, 2.5, 2.5, 0], 20))}
    ((_, levels, _),) = transient.transient(point, pulses, 20e-6, ["g"])
    assert np.ptp(levels["g"]) > 1
    assert levels["g"][-1] == pytest.approx(levels["g"][0], abs=1e-8)


@pytest.mark.parametrize("tech", ["generic180", "gf180", "sky130", "ihp-sg13g2"])
@pytest.mark.parametrize("device", ["nmos", "pmos"])
def test_the_capacitances_are_the_slopes_of_the_charges(kits, tech, device):
    devices = devices_of(circuit(mos("M1", device, "d g s b", W=4e-6)), [27.0] * 30, tech)
    volts = np.random.default_rng(0).uniform(0.1, 1.2, (30, 4)) * [1, 1, 0.5, 0]
    volts *= 1 if device == "nmos" else -1

    def charges(voltages):
        devices.loads.voltages[:] = voltages
        devices.load(np.ones(30, bool), banks.MOVING)
        return devices.loads.charges.copy()

    slopes = np.dstack([(charges(volts + h) - charges(volts - h)) / 2e-4 for h in 1e-4 * np.eye(4)])
    charges(volts)
    # The series resistors share out the ends' charges, but not the gate's.
    assert_allclose(slopes[:, 1], devices.capacitances[:, 0, 1], rtol=0, atol=2e-3 * slopes.max())
    assert_allclose(slopes, devices.capacitances[:, 0], rtol=0, atol=0.03 * slopes.max())


def test_a_sweep_of_a_source_gives_the_models_own_curve(nmos):
    parts = mos("M1", "nmos", "d g 0 0"), ideal("Vg g 0 0"), ideal("Vd d 0 0.9")
    system, vgs = (
        System(one := circuit(*parts), devices_of(one, nmos=nmos)),
        np.linspace(0, 1.8, 19),
    )
    currents = [-point.levels["Vd#branch"][0] for point in dc.sweep(system, "Vg", vgs)]
    assert_allclose(currents, nmos.evaluate(L=1e-6, W=10e-6, vgs=vgs, vds=0.9).id, rtol=1e-9)
    with pytest.raises(gmid.GmidError, match="no source Vx"):
        next(dc.sweep(system, "Vx", vgs))


def test_two_bipolars_differ_by_kt_over_q_at_every_temperature(kits):
    pnps = (KitPart(f"Q{m}", "vpnp_5x5", ("0", "0", f"e{m}"), m=m) for m in (1, 8))
    pair = circuit(*pnps, ideal("I1 0 e1 1e-7"), ideal("I8 0 e8 1e-7"), ideal("V1 vdd 0 3.3"))
    temps = np.array([-40.0, 27.0, 85.0])
    points = dc.sweep(System(pair, devices_of(pair, tech="gf180")), dc.TEMPERATURE, temps)
    differences = [point.levels["e1"][0] - point.levels["e8"][0] for point in points]
    thermal = constants.k * (temps + constants.zero_Celsius) / constants.e
    assert_allclose(differences, thermal * np.log(8), rtol=0.01)


def test_a_junction_is_limited_on_its_way_from_far_off(kits):
    diode = KitPart("D1", "np_3p3", ("a", "0"), (("area", 1e-10),))
    parts = circuit(diode, ideal("V1 top 0 50"), ideal("R1 top a 1e5"))
    system = System(parts, devices_of(parts, tech="gf180"))
    point = dc.operating_point(system, {"top": 50.0, "a": 0.0}, dc.HASTY)
    assert point.converged.all()
    assert 0.6 < point.levels["a"][0] < 0.95
    assert system.devices.loads.currents.max() == pytest.approx((50 - point.levels["a"][0]) / 1e5)


@pytest.mark.parametrize(("high", "low"), ["ab", "ba"])
def test_a_nodeset_chooses_the_state_of_a_latch(high, low):
    halves = [("a", "b"), ("b", "a")]
    parts = [mos(f"Mn{d}", "nmos", f"{d} {g} 0 0") for d, g in halves]
    parts += [mos(f"Mp{d}", "pmos", f"{d} {g} vdd vdd") for d, g in halves]
    latch = circuit(*parts, ideal("V1 vdd 0 1.8"), nodesets={high: 1.3})
    levels = solved(latch, [27.0, 125.0], "generic180").levels
    assert_allclose([levels[high], levels[low]], [[1.8, 1.8], [0, 0]], atol=1e-4)


def test_source_stepping_reaches_a_gate_beyond_the_rails(nmos):
    boost = Element("E1", "V", "g", "0", 0.0, (("d", 6.0),))
    point = solved(circuit(mos("M1", "nmos", "d g 0 0"), ideal("V1 d 0 0.3"), boost), nmos=nmos)
    exact = nmos.evaluate(L=1e-6, W=10e-6, vgs=1.8, vds=0.3).id
    assert -point.levels["V1#branch"][0] == pytest.approx(exact, rel=1e-9)


def test_a_row_with_no_solution_names_its_node_and_spares_the_others(nmos):
    parts = mos("M1", "nmos", "d g 0 0"), ideal("Vg g 0 0.6"), ideal("V1 top 0 1.8")
    forced = circuit(*parts, replace(ideal("I1 top d 0"), value=np.array([1e-6, 1e-2])))
    system = System(forced, devices_of(forced, [27.0, 27.0], nmos=nmos))
    point = dc.operating_point(system, effort=dc.THOROUGH._replace(leaves_rails=False))
    assert point.converged.tolist() == [True, False]
    assert point.culprit(1, forced.nodes) == "the node d keeps moving, near 2.4 V"


def test_nothing_below_the_blocks_names_a_pin_or_a_figure():
    """Every circuit has an area and a saturation margin, and `noise` is an analysis too."""
    names = {*PINS, *MEASURES} - {"area", "saturation_margin", "noise"}
    root, literal = Path(gmid.circuits.__file__).parent, re.compile(r'"(\w+)"')
    general = [p for p in root.rglob("*.py") if not {"blocks", "sketch"} & {*p.parts}]
    assert len(general) > 50
    assert not {(p.name, n) for p in general for n in literal.findall(p.read_text()) if n in names}
