"""Run the examples of the README and the docs, and check what they claim to print."""

import doctest
import re
import shlex
from pathlib import Path

import pytest

from gmid import cli, quantities

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\n)?^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
LENIENT = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def run_console(block, capsys):
    for example in re.split(r"^\$ ", block.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
        command, _, expected = example.partition("\n")
        program, *arguments = shlex.split(command, comments=True)
        assert program == "gmid"
        capsys.readouterr()
        status = cli.run(arguments)
        captured = capsys.readouterr()
        assert (status != 0) == ("Error: " in expected), f"{command}\n{captured.err}"
        printed = captured.err if status else captured.out
        matches = doctest.OutputChecker().check_output(expected, printed, LENIENT)
        assert matches or not expected.strip(), f"{command}\n{printed}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_print_what_is_shown(page, tmp_path, monkeypatch, capsys, request):
    needs = {"kits": r"gmid kit install|ihp-sg13g2", "ngspice": r"\$ gmid amp \S+\.toml .*--verify"}
    for tool, sign in needs.items():
        if re.search(sign, page.read_text(encoding="utf-8")):
            request.getfixturevalue(tool)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    names = {}
    for file, language, block in BLOCK.findall(page.read_text(encoding="utf-8")):
        if file:
            Path(file).write_text(block, encoding="utf-8")
        elif language == "python":
            exec(compile(block, page.name, "exec"), names)  # noqa: S102
        elif language == "pycon":
            test = doctest.DocTestParser().get_doctest(block, names, page.name, None, 0)
            report = []
            doctest.DocTestRunner(optionflags=LENIENT).run(
                test, out=report.append, clear_globs=False
            )
            assert not report, "".join(report)
            names = test.globs
        elif language == "console":
            run_console(block, capsys)


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CONTRIBUTING.md"], ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_glossary_is_the_quantity_list():
    rows = [
        f"| `{q.name}` | {q.label} | {q.unit} | {q.description} |"
        for q in map(quantities.find, quantities.NAMES)
    ]
    lines = (ROOT / "docs" / "quantities.md").read_text(encoding="utf-8").splitlines()
    assert [line for line in lines if line.startswith("| `")] == rows
