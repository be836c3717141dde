"""Write the benches as a folder that ngspice runs as it is."""

from collections.abc import Mapping
from pathlib import Path

from gmid import files, overwriting
from gmid.circuits.backends.decks import Deck
from gmid.circuits.study.conditions import CORNERS
from gmid.models.parts.corners import Corners
from gmid.simulators import ngspice


def name_of(corners: Corners) -> str:
    """As in `ss-res-ff`."""
    of_parts = zip(CORNERS[1:], corners[1:], strict=True)
    named = (f"{key.removesuffix('_corner')}-{corner}" for key, corner in of_parts if corner)
    return files.safe_name("-".join([corners.mos or "nominal", *named]))


def write(folder: Path, decks: Mapping[str, Deck], others: Mapping[str, str]) -> list[Path]:
    """Both are by file name. It returns the decks' paths."""
    texts = {name: deck.text for name, deck in decks.items()}
    texts |= {".spiceinit": ngspice.START_UP, **others}
    with files.explained("make the folder", folder):
        folder.mkdir(parents=True, exist_ok=True)
    for name in texts:
        overwriting.check(folder / name)
    for name, text in texts.items():
        files.write_text(folder / name, text)
    inputs = {name: path for deck in decks.values() for name, path in deck.inputs.items()}
    ngspice.place(inputs, folder)
    return [folder / name for name in decks]
