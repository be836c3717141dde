"""Run the README's main job on the lowest versions that pyproject.toml allows.

It works in a temporary environment, and needs nothing but Python's standard library to start.
"""

import json
import math
import os
import re
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

from environment import BIN, ROOT

GRID = ("--L", "0.5u", "--W", "10u", "--vsb", "0", "--temp", "27")
TARGET = ("--gm", "1m", "--gm-id", "15", "--L", "0.5u")
README_VGS = 0.5575

# What the commands leave out: a query on a model, xarray, a compressed table and SciPy's files.
IN_PYTHON = """
import gmid
on_model = gmid.open_table("sekv130:nmos").size(gm="1m", gm_id=[10, 15], L="0.5u")
assert abs(on_model.gm_id - [10, 15]).max() < 1e-6
table = gmid.open_table("nch.h5")
assert table.dataset.id.max() > 0
for name, options in (("packed.h5", {"compress": True}), ("nch.mat", {})):
    table.save(name, **options)
    ratio = gmid.open_table(name).lookup("id_w", gm_id=15) / table.lookup("id_w", gm_id=15)
    assert abs(ratio - 1) < 1e-3, (name, ratio)
"""


def lowest_versions() -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    pins = []
    for requirement in project["dependencies"]:
        if not (bound := re.fullmatch(r"([\w.-]+)>=([\w.]+)(,[^;]*)?(;.*)?", requirement)):
            sys.exit(f"{requirement} in pyproject.toml needs a lower bound, as in name>=1.2.")
        pins.append(f"{bound[1]}=={bound[2]}{bound[4] or ''}")
    return pins


def main(folder: Path) -> None:
    venv.create(folder / "venv", with_pip=True)
    tools = folder / "venv" / BIN.name
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    environment["GMID_CACHE_DIR"] = str(folder / "cache")

    def run(tool: str, *arguments: str) -> str:
        print("$", tool, *(word.strip().partition("\n")[0] for word in arguments), flush=True)
        command = [tools / tool, *arguments]
        done = subprocess.run(command, cwd=folder, env=environment, stdout=subprocess.PIPE)
        if done.returncode:
            sys.exit(f"{tool} fails on the lowest versions. Raise a bound in pyproject.toml.")
        return done.stdout.decode()

    quietly = ("--quiet", "--disable-pip-version-check", "--no-compile")
    run("python", "-m", "pip", "install", *quietly, str(ROOT), *lowest_versions())
    run("gmid", "--help")
    run("gmid", "build", "generic180:nmos", "-o", "nch.h5", *GRID)
    sized = json.loads(run("gmid", "size", "nch.h5", *TARGET, "--json"))
    if not math.isclose(sized["vgs"], README_VGS, rel_tol=2e-3):
        sys.exit(f"The lowest versions give VGS = {sized['vgs']} V, not {README_VGS} V.")
    run("gmid", "size", "nch.h5", *TARGET)
    run("gmid", "plot", "nch.h5", "-o", "chart.png")
    run("python", "-c", IN_PYTHON)
    print("The lowest versions build a table and size a transistor.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="gmid-lowest-") as name:
        main(Path(name))
