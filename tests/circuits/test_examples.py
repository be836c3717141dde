"""The examples, sized by gmid and then measured in benches that are written here."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest

import ngspice_bench
from gmid import cli
from gmid.circuits import size

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_the_buffer_meets_its_limits_in_a_bench_of_ones_own(kits, ngspice, tmp_path, capsys):
    written = tmp_path / "amp.spice"
    options = ["--json", "--subcircuit", str(written)]
    assert cli.run(["amp", str(EXAMPLES / "buffer.toml"), *options]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["meets_spec"]

    circuit = [
        *("vdd vdd 0 1.5", "vin in 0 dc 0.8 ac 1", "iref 0 ibias 20u", "cl out 0 50f"),
        "x1 in out out vdd 0 ibias amp",
        written.read_text(),
    ]
    commands = []
    for temp, vdd, vcm in itertools.product([27, -40, 125], [1.5, 1.45, 1.55], [0.8, 0.7, 0.9]):
        commands += [f"option temp={temp}", f"alter vdd dc={vdd}", f"alter vin dc={vcm}", "op"]
        commands += ["let miss = v(out) - v(in)", "print miss", "print i(vdd)"]
        commands += ["ac lin 1 1 1", "print v(out)", "ac lin 1 10meg 10meg", "print v(out)"]
        commands += ["noise v(out) vin dec 20 1k 100meg", "print onoise_total", "destroy all"]
    currents = []
    for corner in ("tt", "ss", "ff", "sf", "fs"):
        kit = ngspice_bench.Kit("ihp-sg13g2", "sg13_lv_nmos", corner)
        found = ngspice_bench.run([*kit.head, *circuit], commands, kit.osdi)
        flat, at_the_limit = np.abs(found["v(out)"]).reshape(27, 2).T
        assert (at_the_limit / flat).min() > 0.5**0.5
        assert np.abs(found["miss"]).max() < 20e-3
        assert np.abs(found["onoise_total"]).max() < 1e-3
        currents.append(abs(found["i(vdd)"][0]))
    assert currents[0] == pytest.approx(result["figures"]["current"]["nominal"], rel=1e-3)
    assert currents[0] < 0.56e-6

    kit = ngspice_bench.Kit("ihp-sg13g2", "sg13_lv_nmos", mismatch=True)
    lines = [*kit.head, ".option seed=5", "vdd vdd 0 1.5", "vin in 0 0.8", written.read_text()]
    for k in range(200):
        lines += [f"i{k} 0 b{k} 20u", f"x{k} in o{k} o{k} vdd 0 b{k} amp"]
    found = ngspice_bench.run(lines, ["op", *(f"print v(o{k})" for k in range(200))], kit.osdi)
    sigma = np.std([found[f"v(o{k})"][0].real for k in range(200)])
    assert sigma == pytest.approx(result["figures"]["offset_sigma"]["nominal"], rel=0.15)


@pytest.mark.parametrize(
    ("topology", "his_current"),
    [("ota5t", 1.0e-6), ("telescopic", 1.0e-6), ("folded_cascode", 2.74e-6), ("miller", 4.52e-6)],
)
def test_enzs_amplifiers_take_less_current(ngspice, topology, his_current):
    design = size(EXAMPLES / f"enz_{topology}.toml", progress=False)
    design.verify(progress=False)
    theirs, limits = design.simulated, design.limits
    assert design.meets_spec
    assert theirs.figures["current"][0] + design.conditions[0]["ibias"] < 0.6 * his_current
    # 400 draws know a sigma to 3.5 %.
    assert theirs.sigmas["offset_sigma"] < 1.1 * limits["offset_sigma"].most
    assert theirs.sigmas["gbw"] / theirs.figures["gbw"][0] < 1.1 * limits["gbw"].spread


@pytest.mark.parametrize("name", ["buffer_improved", "differential"])
def test_an_example_on_a_kit_is_confirmed_by_ngspice(kits, ngspice, name, tmp_path):
    """At two corners and two temperatures, since ngspice takes minutes for them all."""
    text = (EXAMPLES / f"{name}.toml").read_text(encoding="utf-8")
    fewer = text.replace(', "ff", "sf", "fs"', "").replace("-40, ", "")
    (tmp_path / "spec.toml").write_text(fewer, encoding="utf-8")
    design = size(tmp_path / "spec.toml", progress=False)
    design.verify(draws=0, progress=False)
    assert design.meets_spec
    assert design.limits.keys() - design.simulated.figures.keys() <= {"offset_sigma"}


def test_three_stages_reach_their_targets(kits):
    """ngspice takes minutes to read five corners of SKY130, so the analysis tests compare one."""
    design = size(EXAMPLES / "three_stage.toml", progress=False)
    assert design.figures["gain_db"].min() >= 130
    assert design.figures["bandwidth"].min() > 1e6
    assert design.figures["current"][0] < 10e-6
