"""Run VACASK on a netlist, and read what it writes."""

import re
import shutil
from collections.abc import Mapping

from gmid import files
from gmid.simulators.openvaf import compiled
from gmid.simulators.process import TIMEOUT, binaries, execute, failure
from gmid.simulators.raw import Vectors, read_raw
from gmid.simulators.stopping import temporary_folder


def run(
    netlist: str, sources: Mapping[str, str], *, timeout: float = TIMEOUT
) -> dict[str, Vectors]:
    """The results of each analysis of a VACASK netlist, by its name.

    `sources` holds the Verilog-A files that the netlist loads, by their names there.
    """
    vacask = binaries().VACASK_CMD
    with temporary_folder() as folder:
        with files.explained("write", folder):
            for index, (name, source) in enumerate(sources.items()):
                shutil.copyfile(compiled(source, timeout=timeout), folder / f"module{index}.osdi")
                netlist = netlist.replace(f'load "{name}"', f'load "module{index}.osdi"')
            (folder / "circuit.sim").write_text(netlist, encoding="utf-8")
        log = execute("VACASK", [vacask, "--quiet-progress", "circuit.sim"], folder, timeout)
        results = {}
        for name in re.findall(r"^\s*analysis\s+(\w+)", netlist, re.MULTILINE):
            try:
                results[name] = read_raw(folder / f"{name}.raw")
            except (OSError, ValueError):
                raise failure(f"VACASK gave no result for the analysis {name!r}", log) from None
        return results
