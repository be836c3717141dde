"""Write the benches as a folder that ngspice runs as it is."""

from pathlib import Path

import numpy as np

from gmid import files, overwriting
from gmid.arguments import Floats
from gmid.circuits.analysis.solution import Solution
from gmid.circuits.netlist import writing
from gmid.circuits.verification import decks, monte_carlo, steps
from gmid.simulators import ngspice

_DRAWS = 50


def write(
    solution: Solution, folder: Path, step: float, windows: Floats, mismatch: bool
) -> list[Path]:
    found, corners = {}, solution.at.corner
    for corner in dict.fromkeys(corners.tolist()):
        indices, name = (
            np.flatnonzero(corners == corner).tolist(),
            files.safe_name(corner or "nominal"),
        )
        found[f"{name}.cir"] = decks.small_signal(solution, indices)
        if solution.setup.has_loop:
            found[f"{name}-steps.cir"] = steps.deck(solution, indices, step, windows)
    if mismatch:
        found["mismatch.cir"] = monte_carlo.deck(solution, _DRAWS, 1)
    texts = {name: deck.text for name, deck in found.items()} | {".spiceinit": ngspice.START_UP}
    texts["amp.spice"] = writing.subcircuit(solution.circuit, solution.technology, corners[0])
    with files.explained("make the folder", folder):
        folder.mkdir(parents=True, exist_ok=True)
    for name in texts:
        overwriting.check(folder / name)
    for name, text in texts.items():
        files.write_text(folder / name, text)
    inputs = {name: path for deck in found.values() for name, path in deck.inputs.items()}
    ngspice.place(inputs, folder)
    return [folder / name for name in found]
