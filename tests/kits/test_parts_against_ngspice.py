"""Every resistor, capacitor, bipolar and diode of the three kits, against ngspice."""

import functools
import re

import numpy as np
import pytest

import ngspice_bench
from gmid.models.parts import decks
from part_bench import Case, circuit, in_gmid, in_ngspice
from part_cases import CORNERS, KITS, cases, copied, head, installed

TEMPS = (-40, 125)
# Under these ngspice's results are rounding and gmin: amperes, siemens and A²/Hz.
_FLOORS = {"currents": 2e-14, "conductances": 1e-13, "noise": 1e-34}


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    return functools.cache(
        lambda kit: copied(kit, tmp_path_factory.mktemp(kit)) if kit == "sky130" else installed(kit)
    )


def simulated(kit, lines, chosen, temp, *, corrected=True, noise=True):
    models = {case.device: case.model(kit) for case in chosen}

    def write(case, name, nodes):
        model = case.model(kit)
        return decks.instance_lines(model, name, nodes, case.arguments, case.m, corrected=corrected)

    if corrected and not any(line.startswith(".subckt") for line in lines):
        lines = [*lines, *decks.corrected_subcircuits(models.values())]
    code = decks.compiled_code(models.values()).values()
    return in_ngspice(lines, chosen, write, temp, code, noise)


def errors(ours, theirs):
    """The worst of each quantity, relative to its largest element."""

    def error(a, b, floor=0.0):
        return max(np.abs(a - b).max() - floor, 0) / max(np.abs(b).max(), floor)

    low, high = zip(ours.admittances, theirs.admittances, strict=True)
    result = {
        "currents": error(ours.currents, theirs.currents, _FLOORS["currents"]),
        "conductances": error(low[0].real, low[1].real, _FLOORS["conductances"]),
        "capacitances": error(low[0].imag, low[1].imag, 1e-20),
        "at 1 GHz": error(*high),
    }
    for name, a, b in zip(("flicker", "white"), ours.noise, theirs.noise, strict=False):
        result[name] = error(a, b, _FLOORS["noise"])
    return result


def assert_agreement(kit, chosen, references, corners, temp, draws=None, corrected=True):
    misses = []
    for case, theirs in zip(chosen, references, strict=True):
        (ours,) = in_gmid(kit, case, [(corners, temp)], draws)
        misses += [
            f"{case.device} {case.bias}: {name} {error:.1e}"
            for name, error in errors(ours, theirs).items()
            if not error <= tolerance(kit, case, name, corrected)
        ]
    assert not misses, "\n".join(misses)


def tolerance(kit, case, quantity, corrected):
    if corrected and case.device.startswith("mim_"):
        return 6e-5  # their voltage coefficients, which only the kit's own subcircuits have
    if "npn13" in case.device and quantity in ("flicker", "white"):
        return 0.02  # ngspice's VBIC has more thermal noise than its resistors give
    if "npn13" in case.device and quantity == "at 1 GHz":
        return 1e-4
    if kit == "sky130" and "npn" in case.device and quantity == "at 1 GHz":
        return 1e-3  # excess phase is a delay in ngspice, and a filter here
    return 1e-5 if case.model(kit).kind in ("resistor", "capacitor") else 5e-5


def without_self_heating(chosen):
    """ngspice's small-signal analyses get it wrong. Other tests have it."""
    return [
        case._replace(arguments={**case.arguments, "selft": 0}) if "npn13" in case.device else case
        for case in chosen
    ]


@pytest.mark.parametrize("temp", TEMPS)
@pytest.mark.parametrize("corner", range(len(CORNERS)))
@pytest.mark.parametrize("kit", KITS)
def test_every_part_agrees(folders, kit, corner, temp):
    chosen = without_self_heating(cases(kit, temp))
    references = simulated(kit, head(kit, folders(kit), corner), chosen, temp)
    assert_agreement(kit, chosen, references, CORNERS[corner], temp)


@pytest.mark.parametrize("kit", ["gf180", "sky130"])
def test_corrections_change_only_what_ngspice_misreads(tmp_path, kit):
    """Here ngspice has the kit's own subcircuits, but for the least edits, made apart from gmid."""

    def edit(text):
        text = re.sub(r"\w+_body +l=r_l +w=r_w", "", text)
        text = re.sub(r"(?m)^\+ *bv *= *0 *$", "", text)
        return re.sub(r"\brs *= *\{.*?\}", "rs = 0", text) if kit == "sky130" else text

    # The body of res_xhigh_po has its value at 25 °C, and ngspice keeps it there.
    temp = 25 if kit == "sky130" else 125
    chosen = [case for case in cases(kit, temp) if case.model(kit).flattened.corrections]
    lines = head(kit, copied(kit, tmp_path, edit), 1)
    references = simulated(kit, lines, chosen, temp, corrected=False, noise=False)
    assert_agreement(kit, chosen, references, CORNERS[1], temp, corrected=False)


@pytest.mark.parametrize(
    ("kit", "case", "temp", "ratio", "fault"),
    [
        (
            "gf180",
            Case("ppolyf_u_1k", {"r_width": 1e-6, "r_length": 50e-6}, (1, 0, 0)),
            27,
            298,
            "shorts",
        ),
        ("sky130", Case("res_xhigh_po", {"w": 1, "l": 50}, (1, 0, 0)), 125, 0.78, "temperature"),
    ],
)
def test_ngspice_misreads_what_the_notes_say(folders, kit, case, temp, ratio, fault):
    (theirs,) = simulated(kit, head(kit, folders(kit), 0), [case], temp, corrected=False)
    (ours,) = in_gmid(kit, case, [(None, temp)])
    assert theirs.currents[0] / ours.currents[0] == pytest.approx(ratio, rel=5e-3)
    assert fault in case.model(kit).simulator_note


def test_corrected_capacitors_run_a_transient_and_hold_the_same_charge():
    sizes = {"c_width": 40e-6, "c_length": 30e-6}
    for device in ("mim_2p0fF", "nmoscap_3p3"):
        case = Case(device, sizes, (3.0, 0.0))
        bench = circuit("gf180", case, [(None, 27)])
        charge = bench.load(bench.solve(case.bias))[1][0, 0]
        lines = [
            *decks.library_lines(CORNERS[0], [case.model("gf180")]),
            *decks.instance_lines(case.model("gf180"), "1", ["a", "0"], sizes),
            f"i1 0 a pwl(0 0 1n {charge / 1e-6} 1u {charge / 1e-6} 1.001u 0)",
            ".ic v(a)=0",
        ]
        commands = ["option gmin=1e-15", "tran 1n 1.1u", "print v(a)[length(time)-1]"]
        ((volts,),) = ngspice_bench.run(lines, commands).values()
        assert volts.real == pytest.approx(3.0, rel=1e-4)


@pytest.mark.parametrize(
    ("kit", "case"),
    [
        ("ihp-sg13g2", Case("npn13G2", {"nx": 2}, (1.2, 0.82, 0, 0))),
        ("gf180", Case("vnpn_5x5", {}, (1.2, 0.85, 0, 0))),
    ],
)
def test_at_high_current_the_slopes_are_those_of_ngspices_dc(kit, case):
    """Its AC analysis has self-heating the wrong way round, and a fixed base resistance."""
    step = 1e-4
    moved = [
        case._replace(bias=tuple(case.bias + sign * step * np.eye(4)[pin]))
        for pin in (0, 1)
        for sign in (1, -1)
    ]
    results = simulated(kit, head(kit, installed(kit), 0), [case, *moved], 27, noise=False)
    at_bias, *currents = (result.currents[0] for result in results)
    bench = circuit(kit, case, [(None, 27)])
    ours, _, (g,), _ = bench.load(bench.solve(case.bias))
    slopes = g[0, :2] - g[0, 4:-1] @ np.linalg.solve(g[4:-1, 4:-1], g[4:-1, :2])
    assert ours[0, 0] == pytest.approx(at_bias, rel=2e-5, abs=0)
    np.testing.assert_allclose(
        slopes, np.subtract(currents[::2], currents[1::2]) / (2 * step), 5e-4
    )


@pytest.mark.parametrize("temp", TEMPS)
def test_vbic_heats_itself_as_in_ngspice_at_a_bandgaps_currents(temp):
    kit, vbe = "ihp-sg13g2", 0.70 - 0.0016 * (temp - 27)
    chosen = [
        Case(name, {"nx": 2}, (1.2, vbe, 0, 0)) for name in ("npn13G2", "npn13G2l", "npn13G2v")
    ]
    references = simulated(kit, head(kit, installed(kit), 0), chosen, temp, noise=False)
    for case, theirs in zip(chosen, references, strict=True):
        (ours,) = in_gmid(kit, case, [(None, temp)])
        np.testing.assert_allclose(ours.currents[:3], theirs.currents[:3], 1e-3)


@pytest.mark.parametrize("kit", KITS)
def test_one_sigma_of_every_random_variable_moves_a_part_as_in_ngspice(tmp_path, kit):
    def edit(text):
        """Each draw of mismatch becomes its mean and one sigma."""
        draw = r"(?<!pr_switch\*)(?<!exp\()\ba?gauss\( *([01]) *,([^,]+),(?: *1 *| *\(mm_ok.*?\))\)"
        return re.sub(draw, r"(\1+\2)", text, flags=re.I)

    everything = without_self_heating(cases(kit))
    chosen = [case for case in everything if case.model(kit).random_variables]
    assert {case.model(kit).kind for case in chosen} >= {"bipolar"}
    lines = head(kit, copied(kit, tmp_path, edit), 0, mismatch=True)
    lines += map(edit, decks.corrected_subcircuits([c.model(kit) for c in chosen], mismatch=True))
    references = simulated(kit, lines, chosen, 27, noise=False)
    assert_agreement(kit, chosen, references, None, 27, np.ones((1, 1, 6)))


@pytest.mark.parametrize(
    ("kit", "devices"),
    [
        ("gf180", ["vpnp_5x5"]),
        ("sky130", ["res_high_po", "res_xhigh_po_0p69", "cap_mim_m3_1", "pnp_05v5_W0p68L0p68"]),
        ("ihp-sg13g2", ["rhigh", "cap_cmim", "npn13G2"]),
    ],
)
def test_written_copies_have_the_sigma_of_ngspices_monte_carlo(folders, kit, devices):
    count, m = 200, 2
    chosen = {case.device: case._replace(m=m) for case in cases(kit) if case.device in devices}
    models = [case.model(kit) for case in chosen.values()]
    lines = decks.library_lines(CORNERS[0], models, mismatch=True)
    lines = [line.replace(str(installed(kit)), str(folders(kit))) for line in lines]
    sources = []
    for k, (case, model) in enumerate(zip(chosen.values(), models, strict=True)):
        lines += [
            f"v{k}_{pin} n{k}_{pin} 0 dc {v} ac {int(not pin)}" for pin, v in enumerate(case.bias)
        ]
        for copy in range(count):
            nodes = [f"s{k}_{copy}", *(f"n{k}_{pin}" for pin in range(1, len(case.bias)))]
            lines += [f"vs{k}_{copy} n{k}_0 {nodes[0]} 0"]
            lines += decks.instance_lines(model, f"{k}_{copy}", nodes, case.arguments, m)
            sources.append(f"print i(vs{k}_{copy})")
    commands = [f"pre_osdi {path}" for path in decks.compiled_code(models).values()]
    commands += ["op", *sources, "ac lin 1 1e6 1e6", *sources]
    printed = ngspice_bench.run([*lines, ".option seed=3"], commands)
    for k, (case, model) in enumerate(zip(chosen.values(), models, strict=True)):
        variables = len(model.random_variables)
        draws = np.vstack([np.zeros(variables), np.eye(variables)])[:, None] / np.sqrt(m)
        results = in_gmid(kit, case, [(None, 27)] * len(draws), draws)
        dc, ac = np.array([printed[f"i(vs{k}_{copy})"] for copy in range(count)]).T
        if model.kind == "capacitor":
            ours, theirs = np.array([r.admittances[0, 0, 0].imag for r in results]), ac.imag
        else:
            ours, theirs = np.array([r.currents[0] for r in results]), dc.real
        sigma = np.linalg.norm(ours[1:] - ours[0])
        assert theirs.std() == pytest.approx(sigma, rel=0.15, abs=0), case.device
        assert abs(theirs.mean() - ours[0]) < 4 * sigma / np.sqrt(count), case.device


@pytest.mark.parametrize("kit", KITS)
def test_written_libraries_and_copies_give_the_same_parts(folders, kit):
    corners = CORNERS[1]._replace(cap="tt")  # for which SKY130 has no section
    chosen = [case._replace(m=3) for case in without_self_heating(cases(kit, 85))]
    lines = decks.library_lines(corners, [case.model(kit, corners) for case in chosen])
    lines = [line.replace(str(installed(kit)), str(folders(kit))) for line in lines]
    references = simulated(kit, lines, chosen, 85)
    assert_agreement(kit, chosen, references, corners, 85)
