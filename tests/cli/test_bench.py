import json

from gmid import cli


def test_bench_reports_every_rate_and_leaves_no_file(kits, ngspice, tmp_path, capsys):
    assert cli.run(["bench", "--folder", str(tmp_path), "--kit", "gf180", "--json"]) == 0
    rates = json.loads(capsys.readouterr().out)
    assert set(rates) == {
        "kernel",
        "kernel_resistive",
        "kernel_threaded",
        "raw_write",
        "build",
        "lookup",
        *(f"gf180_{name}" for name in ("build", "build_threaded", "ngspice")),
    }
    assert not list(tmp_path.iterdir())
