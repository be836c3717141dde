"""Run ngspice on a netlist, in a folder that has all that it needs."""

import functools
import os
import re
import shutil
import subprocess
from collections.abc import Mapping
from pathlib import Path
from threading import Event

from gmid import files
from gmid.errors import SimulatorError
from gmid.simulators.process import execute

# Kits bin by the width of a finger, as ngspice does in this mode. A netlist is too late to set it.
_MODE = "hsa"
_MODE_IN_LOG = re.compile(rb"Compatibility modes selected: hs a\s*$", re.MULTILINE)

START_UP = f"* written by gmid\nset ngbehavior={_MODE}\nset num_threads=1\nset gmid_start_up\n"

RESET = (
    "set filetype=binary",
    "unset appendwrite",
    "unset sqrnoise",
    "unset interp",
    "unset units",
)
"""Commands that undo what a user's start-up files may have done to the form of the results."""

CHECK_START_UP = (
    "set gmid_mode_differs = 1",
    "if $?gmid_start_up & $?ngbehavior",
    f"strcmp gmid_mode_differs $ngbehavior {_MODE}",
    "end",
    "if $gmid_mode_differs <> 0",
    f'echo "WARNING: RESULTS MAY BE WRONG. They need the .spiceinit that sets ngbehavior={_MODE}."',
    'echo "WARNING: Run ngspice in its folder, without -n, and with SPICE_USERINIT_DIR unset."',
    "end",
)
"""Commands that warn a user who runs a netlist without `START_UP`."""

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


def run(netlist: str, inputs: Mapping[str, Path], folder: Path, stop: Event | None = None) -> bytes:
    """Its log. `inputs` has the files that the netlist reads from its folder, by their names there.

    None of the user's start-up files is read, and none of ngspice's variables is passed on.
    """
    require()
    with files.explained("write", folder):
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "spinit").write_text(START_UP, encoding="utf-8")
        (folder / "bench.cir").write_text(netlist, encoding="utf-8")
    place(inputs, folder)
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("SPICE_", "NGSPICE_"))}
    environment["SPICE_SCRIPTS"] = "."  # where it looks for spinit
    # The mode is given here too, since a wrapper script may choose another spinit.
    command = ["ngspice", "--no-spiceinit", f"--define=ngbehavior={_MODE}", "-b", "bench.cir"]
    log = execute("ngspice", command, folder, _TIMEOUT, environment=environment, stop=stop)
    if not _MODE_IN_LOG.search(log):
        raise SimulatorError(
            f"ngspice did not run in the compatibility mode {_MODE}, so it may have chosen the "
            f"wrong model bins. If {shutil.which('ngspice')} is a script that chooses its own "
            "spinit, put the program itself first on the PATH."
        )
    return log


def place(inputs: Mapping[str, Path], folder: Path) -> None:
    """Copy compiled models into `folder`, and link libraries, whose includes lie beside them."""
    for name, path in inputs.items():
        target = folder / name
        if target.suffix == ".osdi":
            with files.replacing(target) as partial:
                shutil.copyfile(path, partial)
            continue
        with files.explained(
            "make a link, which a library with a space in its path needs, at", target
        ):
            if target.is_symlink():
                target.unlink()
            target.symlink_to(path)
