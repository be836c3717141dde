"""The public docstrings are complete, and their examples print what they show."""

import doctest
import importlib
import inspect
import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot

import gmid

MODULES = ["gmid", *(f"gmid.{name}" for name in ("plot", "circuits", "fit", "sekv", "explorer"))]
METHODS = {
    gmid.Model: "evaluate replace to_card to_verilog_a",
    gmid.Table: "lookup size check save",
    gmid.OperatingPoint: "to_dict to_dataset to_csv",
    gmid.circuits.Analysis: "verify write_subcircuit write_netlist",
    gmid.circuits.Amplifier: "check simulate write_netlist",
    gmid.fit.Measurements: "select",
    gmid.compat.Lookup: "lookup lookupVGS",
}
REFERENCE = Path(__file__).parent.parent / "docs" / "reference"


def exported():
    modules = [importlib.import_module(name) for name in (*MODULES, "gmid.compat")]
    return {f"{m.__name__}.{name}": getattr(m, name) for m in modules for name in m.__all__}


FUNCTIONS = {name: own for name, own in exported().items() if inspect.isfunction(own)}
FUNCTIONS |= {f"{c.__name__}.{n}": getattr(c, n) for c, own in METHODS.items() for n in own.split()}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_docstring_has_every_argument_and_the_result(name):
    function, text = inspect.unwrap(FUNCTIONS[name]), inspect.getdoc(FUNCTIONS[name])
    code = function.__code__
    count = code.co_argcount + code.co_kwonlyargcount
    count += sum(
        bool(code.co_flags & flag) for flag in (inspect.CO_VARARGS, inspect.CO_VARKEYWORDS)
    )
    section = re.search(r"^Args:\n(.*?)\n\n", text, re.MULTILINE | re.DOTALL)
    described = re.findall(r"^    \**(\w+): ", section[1], re.MULTILINE) if section else []
    assert set(described) == set(code.co_varnames[:count]) - {"self"}
    assert ("\nReturns:\n" in text) == (function.__annotations__["return"] is not None)
    assert "\nExample:\n" in text


@pytest.mark.parametrize("name", FUNCTIONS)
def test_its_example_runs(name, tmp_path, monkeypatch, request):
    text = inspect.getdoc(FUNCTIONS[name])
    for tool, sign in (("kits", 'corners("gf180'), ("ngspice", ".verify(")):
        if sign in text:
            request.getfixturevalue(tool)
    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")
    page = (REFERENCE / "amplifiers.md").read_text(encoding="utf-8")
    for file, block in re.findall(r"<!-- file: (\S+) -->\n```\w*\n(.*?)```", page, re.DOTALL):
        Path(file).write_text(block, encoding="utf-8")
    test = doctest.DocTestParser().get_doctest(text, {"gmid": gmid, "np": np}, name, None, 0)
    report = []
    doctest.DocTestRunner().run(test, out=report.append)
    pyplot.close("all")
    assert not report, "".join(report)


def test_the_reference_has_every_public_name():
    pages = "".join(page.read_text(encoding="utf-8") for page in REFERENCE.glob("*.md"))
    listed = set(re.findall(r"\.\. auto\w+:: ([\w.]+)", pages))
    missing = {name for name in exported() if listed.isdisjoint((name, name.rpartition(".")[0]))}
    assert missing == {"gmid.__version__"}
