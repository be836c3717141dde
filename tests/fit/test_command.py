import json

import numpy as np
import pytest
from matplotlib import pyplot

import gmid
from gmid import cli, fit
from gmid.text import csv_columns


@pytest.fixture
def folder(measure, nmos, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    columns = measure(nmos, [(1e-5, 2e-6)], noise=0.01)
    del columns["W"], columns["L"]
    (tmp_path / "n.csv").write_text(csv_columns(columns))
    return tmp_path


@pytest.mark.parametrize("kind", ["ekv26", "sekv"])
def test_writes_a_card_a_plot_and_json(folder, capsys, kind):
    options = f"--W 10u --L 2u --tox 4.1n --model {kind} --vsb :0.6 --floor 5n --json"
    assert cli.run(f"fit n.csv {options} -o n.lib --plot n.svg".split()) == 0
    printed = json.loads(capsys.readouterr().out)
    assert dict(gmid.load_model("n.lib").parameters) == printed["parameters"]
    assert printed["range"]["vsb"] == [0, 0.6 if kind == "ekv26" else 0]
    assert (printed["floor"], printed["poor"]) == (5e-9, "")
    assert {row["region"] for row in printed["errors"]} == {"weak", "moderate", "strong", "all"}
    assert "<svg" in (folder / "n.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-o n.lib", "--tox 7.4n"),
        ("--tox 4n -o n.lib", "does not give W or L"),
        ("--tox 4n -o n.csv", "Choose another file"),
        ("--tox 4n --W 1u --L 1u --vds 5: -o n.lib", "No point has vds"),
        ("--tox 4n --W 1u --L 1u --vds 0:1:2 -o n.lib", "a pair"),
        ("--tox 4n --W 1u --L 1u --set vtoo=1 -o n.lib", "Did you mean 'vto'"),
        ("--tox 4n --W 1u --L 1u --plot n.gif -o n.lib", ".png, .svg or .pdf"),
    ],
)
def test_mistakes_write_nothing(folder, capsys, options, message):
    assert cli.run(f"fit n.csv {options}".split()) == 1
    assert message in capsys.readouterr().err
    assert [path.name for path in folder.iterdir()] == ["n.csv"]


def test_in_each_panel_the_lines_pass_through_the_dots(measure, nmos):
    pyplot.switch_backend("agg")
    figure = fit.ekv26(measure(nmos, [(1e-5, 2e-6)]), tox="4.08n").plot()
    pyplot.close(figure)
    assert len(figure.axes) == 4
    for ax, tolerance in zip(
        figure.axes, ({"rel": 0.03}, {"rel": 0.05}, {"rel": 0.03}, {"abs": 0.01}), strict=True
    ):
        assert ax.lines
        for dots, line in zip(ax.lines[::2], ax.lines[1::2], strict=True):
            drawn = np.interp(dots.get_xdata(), *line.get_data())
            assert drawn == pytest.approx(dots.get_ydata(), **{"abs": 0} | tolerance)
