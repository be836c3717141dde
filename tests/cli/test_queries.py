import csv
import json
import shlex

import pytest

from gmid.cli import run

SIZE = "size generic180:nmos"
USUAL = f"{SIZE} --gm 1m --gm-id 15 --L 0.5u"
LOOKUP = "lookup generic180:nmos"


@pytest.fixture
def command(capsys):
    def succeed(line):
        assert run(shlex.split(line)) == 0
        return capsys.readouterr().out

    return succeed


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (USUAL, {"gm": 1e-3, "gm_id": 15, "L": 0.5e-6, "vds": 0.9}),
        (f"{SIZE} --id 20u --ic 1 --ft 2G", {"id": 20e-6, "ic": 1, "ft": 2e9}),
        (f"{SIZE} --W 5u --vdsat 0.2 --gm-gds 200", {"W": 5e-6, "vdsat": 0.2, "gm_gds": 200}),
        (f"{SIZE} --W 5u --ic 2 --gm-gds 200 --no-refine", {"ic": 2, "gm_gds": 200}),
        (f"{SIZE} --id 20u --id-w 5 --vgs 0.6", {"id": 20e-6, "W": 4e-6, "vgs": 0.6}),
        (f"{USUAL} --vds 0.6 --vsb 0.2 --temp=-20", {"vds": 0.6, "vsb": 0.2, "temp": -20}),
        (f"{USUAL} --diode", {"vds_vgs": 1, "gm": 1e-3}),
        (f"{USUAL} --vgb 0.9 --vdb 1.2", {"vgb": 0.9, "vdb": 1.2, "gm": 1e-3}),
        (f"{USUAL} --nf 4", {"nf": 4, "gm": 1e-3}),
        (f"{USUAL} --max-finger-width 5u", {"nf": 5, "gm": 1e-3}),
        (f"{USUAL} --snap 10u,0.3u", {"W": 20e-6, "L": 0.6e-6, "id": 1e-3 / 15}),
        (f"{USUAL} --refine", {"gm": 1e-3, "gm_id": 15}),
        (f"{LOOKUP} id ft --L 1u --ft 1G", {"ft": 1e9}),
        (f"{LOOKUP} gm_id --L 1u --ic=3 --diode", {"ic": 3, "vds_vgs": 1}),
        ("op generic180:nmos --L 1u --W 8u --nf 2 --vgs 0.6 --vds 0.9", {"nf": 2, "W": 8e-6}),
    ],
)
def test_every_mode_agrees_with_the_model(command, nmos, line, expected):
    printed = json.loads(command(f"{line} --json"))
    exact = nmos.evaluate(**{n: printed[n] for n in ("L", "W", "nf", "vgs", "vds", "vsb", "temp")})
    tolerance = 1e-9 if "--refine" in line else 2e-3
    for name, value in expected.items():
        assert exact[name] == pytest.approx(value, rel=tolerance, abs=0), name
    for name in printed.keys() & {"id", "gm_id", "ft"}:
        assert printed[name] == pytest.approx(exact[name], rel=tolerance, abs=0), name


@pytest.mark.parametrize("start", [f"{SIZE} --gm 1m", f"{LOOKUP} ft"])
def test_a_sweep_as_csv_and_json(command, tmp_path, start):
    line, path = f"{start} --L 0.5u,1u --gm-id 10:40:15 --errors nan", tmp_path / "sweep.csv"
    printed = json.loads(command(f"{line} --json --csv {path}"))
    assert command(f"{line} --csv -") == path.read_text(encoding="utf-8")
    rows = list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))
    assert [float(row["gm_id"]) for row in rows] == pytest.approx([10, 25, 40] * 2)
    assert [ft is None for ft in printed["ft"]] == [False, False, True] * 2
    assert float(rows[3]["ft"]) == pytest.approx(printed["ft"][3], rel=1e-9)


def test_text(command):
    assert "moderate inversion" in command(USUAL)
    assert "Warning: not saturated" in command(f"{SIZE} --id 100u --gm-id 4 --L 1u --vds 0.1")
    assert "gm/gds" in command(f"{LOOKUP} --L 1u --vgs 0.6")
    assert len(command(f"{LOOKUP} ft --L 1u --gm-id 5:20:5").splitlines()) == 5


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{SIZE} --gm 1m --gm-id 40 --L 0.5u", "is above the"),
        (f"{SIZE} --gm 1m --gm-id 10,40 --L 0.5u", "--errors nan"),
        (f"{SIZE} --gm 1m --gm-id 15 --L 0.5", "0.5u"),
        (f"{SIZE} --gm 1m --gm-id 15", "three targets"),
        (f"{SIZE} --gm much --gm-id 15 --L 1u", "much"),
        (f"{USUAL} --vds -0.9", "magnitudes"),
        (f"{USUAL} --snap ,", "snap"),
        (f"{USUAL} --gain 100", "--gain"),
        (f"{USUAL} --errors ignore", "ignore"),
        (f"{USUAL} --param x", "NAME=VALUE"),
        (f"{USUAL} --json --csv -", "both print"),
        (f"{USUAL} --csv absent/out.csv", "absent"),
        ("size generic180:nmso --gm 1m --gm-id 15 --L 1u", "nmos"),
        ("size absent.h5 --gm 1m --gm-id 15 --L 1u", "absent.h5"),
        (f"{LOOKUP} gmid --L 1u --vgs 0.6", "gm_id"),
        (f"{LOOKUP} id --L 1u --ft", "needs a value"),
        (f"{LOOKUP} id --L 1u --gm-id 10 --gm_id 12", "twice"),
        ("op generic180:nmos --L 1u", "needs --W"),
    ],
)
def test_a_mistake_ends_in_a_line_or_two(command, capsys, tmp_path, monkeypatch, line, message):
    command(USUAL)  # so that no first build or compilation adds its own lines
    monkeypatch.chdir(tmp_path)
    assert run(shlex.split(line)) != 0
    out, err = capsys.readouterr()
    assert not out
    assert message in err
    assert len(err.splitlines()) <= 2
