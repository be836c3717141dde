"""Run ngspice on a netlist, in a folder that has all that it needs."""

import functools
import re
import shutil
import subprocess
from collections.abc import Mapping
from pathlib import Path

from gmid import files
from gmid.errors import SimulatorError
from gmid.simulators.process import execute

# Kits bin by the width of a finger, which ngspice does only in this mode.
START_UP = "* written by gmid\nset ngbehavior=hsa\nset num_threads=1\n"

_LEAST_VERSION = 44
_TIMEOUT = 1800.0


@functools.cache
def _version(program: str) -> int:
    banner = subprocess.run([program, "-v"], capture_output=True, check=False).stdout
    return int(found[1]) if (found := re.search(rb"ngspice-(\d+)", banner)) else 0


def is_installed() -> bool:
    program = shutil.which("ngspice")
    return program is not None and _version(program) >= _LEAST_VERSION


def require() -> None:
    if not is_installed():
        raise SimulatorError(
            f"This needs ngspice {_LEAST_VERSION} or later on the PATH, with OSDI. On Debian 12: "
            "sudo apt install -t bookworm-backports ngspice."
        )


def run(netlist: str, code: Mapping[str, Path], folder: Path) -> bytes:
    """Its log. `code` has the compiled models, by the names under which the netlist loads them."""
    require()
    with files.explained("write", folder):
        folder.mkdir(parents=True, exist_ok=True)
        for name, path in code.items():
            shutil.copyfile(path, folder / name)
        (folder / ".spiceinit").write_text(START_UP, encoding="utf-8")
        (folder / "bench.cir").write_text(netlist, encoding="utf-8")
    return execute("ngspice", ["ngspice", "-b", "bench.cir"], folder, _TIMEOUT)
