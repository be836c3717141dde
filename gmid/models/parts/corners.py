"""The corners of a kit's families of parts."""

import functools
from pathlib import Path
from typing import NamedTuple

from gmid import files
from gmid.errors import InputError, UnknownNameError, warn
from gmid.models import sources
from gmid.models.kits import description
from gmid.models.kits.description import Kit
from gmid.models.kits.parts import COMMON_CORNERS, FAMILIES
from gmid.spice.places import clipped


class Corners(NamedTuple):
    """A corner for each family. None is typical, and for passives `ss` is the high value."""

    mos: str | None = None
    res: str | None = None
    cap: str | None = None
    bjt: str | None = None
    """Of bipolars and diodes."""


def kit_of(library: str) -> Kit | None:
    """The kit that a technology's name or a description's path means, if it is one."""
    located, _ = sources.locate(library)
    if not isinstance(located, Kit):
        return None
    return located if located.is_built_in else _described(located.path, *files.stamp(located.path))


@functools.lru_cache(maxsize=16)
def _described(path: Path, *stamp: int) -> Kit:
    """The same object while the file is the same, since models are kept by their kit."""
    return description.read(path)


def check_corner(library: str, family: str, name: str | None) -> None:
    """Raise unless `name` is a corner of `family`, which is `res`, `cap` or `bjt`."""
    if name is None:
        return
    kit = kit_of(library)
    if kit is None or all(FAMILIES[part.kind] != family for part in kit.catalogue.parts):
        if name.lower() == "tt":
            return
        raise InputError(
            f"{family}_corner = {clipped(name)!r} needs a kit that has such parts, and "
            f"{clipped(library, 200)} has none. Leave it out."
        )
    if common_name(kit, family, name) != "tt" and not kit.catalogue.corners(family):
        others = "corner and res_corner" if "res" in kit.catalogue.corner_files else "corner"
        warn(
            f"{family}_corner = {name!r} changes nothing, since {kit.name} has no corners for "
            f"these parts alone. They follow {others}: sweep those."
        )


def common_name(kit: Kit, family: str, name: str | None) -> str:
    """Which of tt, ss and ff a corner is."""
    meanings = kit.catalogue.corners(family) or {common: common for common in COMMON_CORNERS}
    if (name or "tt").lower() not in meanings:
        raise UnknownNameError(
            f"{kit.name} has no {family}_corner {clipped(str(name))!r}. "
            f"Choose from {', '.join(meanings)}."
        )
    return meanings[(name or "tt").lower()]
