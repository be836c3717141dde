"""Find the copy of a kit that this machine has."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from gmid import files
from gmid.errors import MissingFileError
from gmid.models.kits.description import Kit, Place


class Copy(NamedTuple):
    models: Path
    verilog_a: Path | None
    origin: str
    """In words, as in "under $PDK_ROOT"."""

    def __str__(self) -> str:
        return f"{self.models} ({self.origin})"


def kits_folder() -> Path:
    """Where `gmid kit install` puts kits. `GMID_KITS_DIR` moves it."""
    if chosen := os.environ.get("GMID_KITS_DIR"):
        return files.as_path(chosen)
    if os.environ.get("GMID_CACHE_DIR"):  # kits follow a moved cache, to keep gmid's files together
        return files.cache_folder() / "kits"
    from platformdirs import user_data_path

    return user_data_path("gmid", appauthor=False) / "kits"


def installed_folder(kit: Kit) -> Path:
    assert kit.wheel is not None
    return kits_folder() / files.safe_name(f"{kit.name}-{kit.wheel.version}")


def _at(root: Path, place: Place, origin: str) -> Copy:
    verilog_a = root / files.as_path(place.verilog_a) if place.verilog_a else None
    return Copy(root / files.as_path(place.models), verilog_a, origin)


def present(kit: Kit) -> Iterator[Copy]:
    """The preferred copy comes first."""
    candidates = [_at(kit.path.parent, kit.beside, "described by you")] if kit.beside else []
    if root := os.environ.get("PDK_ROOT"):
        candidates += [_at(files.as_path(root), p, "under $PDK_ROOT") for p in kit.pdk_root]
    if kit.wheel:
        origin = f"installed from {kit.wheel.name} {kit.wheel.version}"
        candidates.append(_at(installed_folder(kit), kit.wheel.place, origin))
    for copy in candidates:
        needed = [copy.models / kit.devices[0].library, *filter(None, [copy.verilog_a])]
        if all(map(os.path.isfile, needed)):
            yield copy


def find(kit: Kit) -> Copy:
    if copy := next(present(kit), None):
        return copy
    if kit.wheel is None:
        raise MissingFileError(
            f"{kit.path} describes a kit whose {kit.devices[0].library} or Verilog-A is not there. "
            "Correct its models or verilog_a."
        )
    root = os.environ.get("PDK_ROOT")
    other = f"It is not under $PDK_ROOT, {root}, either." if root else "Or set PDK_ROOT to a copy."
    name = kit.name if kit.is_built_in else kit.path
    raise MissingFileError(
        f"The kit {kit.name} is not installed. Run gmid kit install {name}. {other}"
    )
