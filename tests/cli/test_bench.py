import json

from gmid import cli


def test_bench_reports_every_rate_and_leaves_no_file(tmp_path, capsys):
    assert cli.run(["bench", "--folder", str(tmp_path), "--json"]) == 0
    rates = json.loads(capsys.readouterr().out)
    assert set(rates) == {
        "kernel",
        "kernel_resistive",
        "kernel_threaded",
        "raw_write",
        "build",
        "lookup",
    }
    assert not list(tmp_path.iterdir())
